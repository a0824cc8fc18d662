"""Reading an areas config: cases inherit from [stock], and keys must agree and have an effect."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any, get_args

from assess.errors import suggest
from assess.files.config import ConfigFile, Key
from assess.formatting import format_number
from assess.simulation.areas.settings import (
    EXPERIMENT_KINDS,
    AreasSettings,
    CaseSettings,
    Driven,
    EquilibriumSettings,
    ExperimentSettings,
    GridExperimentSettings,
    SeriesSettings,
    StockSettings,
)
from assess.simulation.keys import Breaches, Unused, repeated_names

_TWICE = "the name '{}' is used twice.", "Give each its own name."
MOST_POINTS = 100_000
MOST_REPLICATE_YEARS = 200_000
TABLE_SUFFIXES = ("-maxima", "-ages", "-areas", "-comparison", "-summary")
COLUMNS = re.compile(
    "M|F|yield|discards|biomass|ssb|area|age|length|weight|numbers|landed|percent|year|replicate"
    "|environment|at_edge|quantity|observed|margin|simulated|within|mature_share|shortfall"
    "|(recruitment|growth)_multiplier|(mean|sd|cv)_yield|cv_(recruitment|growth)"
)
_SOUND_STOCK = {
    "ages": [0, 1],
    "M": 1,
    "recruits": [],
    "maturity": {"midpoint": 0, "slope": 1},
    "selection": {"midpoint": 0, "slope": 1},
}
# sizes.csv and the figure of the ogives show these for [stock], whatever the cases have.
_SHOWN = ("ages", "growth_multiplier", "maturity", "selection", "utilisation")


def read_settings(file: ConfigFile) -> AreasSettings:
    # Cases first inherit from a sound stand-in, so that a fault in [stock] is told only once.
    _inherit(file, _SOUND_STOCK).validate(AreasSettings)
    settings = _inherit(file, file.document["stock"]).validate(AreasSettings)
    file.check(_check(settings, file.document))
    return settings


def unit_warnings(settings: AreasSettings) -> list[str]:
    """Weights that no fish has: W / L^3 is near 0.01 in grams and centimetres."""
    length = settings.growth.Linf
    grams = {area.name: area.weight.a * length**area.weight.b for area in settings.area}
    return [
        f"In '{name}' a fish of {length:g} cm weighs {format_number(weight)} g."
        " Check that weight's a and b give grams from centimetres."
        for name, weight in grams.items()
        if not 2e-4 < weight / length**3 < 0.2
    ]


def _inherit(file: ConfigFile, stock: Mapping[str, Any]) -> ConfigFile:
    """The file with `stock` beneath every case. An experiment with no case has one."""

    def beneath(case: dict[str, Any]) -> dict[str, Any]:
        # A case that sets F means that F, not the pattern of an inherited quota.
        dropped = "quota" if "F" in case else None
        return {key: value for key, value in stock.items() if key != dropped} | case

    def fill(experiment: Any) -> Any:
        cases = experiment.get("case", [{}]) if isinstance(experiment, dict) else None
        if not isinstance(cases, list):
            return experiment
        return experiment | {"case": [beneath(c) if isinstance(c, dict) else c for c in cases]}

    document = dict(file.document)
    for kind in EXPERIMENT_KINDS:
        if isinstance(document.get(kind), list):
            document[kind] = [fill(experiment) for experiment in document[kind]]
    return replace(file, document=document)


def _check(settings: AreasSettings, document: Mapping[str, Any]) -> Breaches:
    yield from repeated_names(("area",), settings.area, *_TWICE)
    yield from _check_stock(settings.stock, len(settings.area), ("stock",))
    names = []  # in lower case, since they name files
    for kind, index, experiment in settings.experiments():
        if (name := experiment.name.lower()) in names:
            yield (kind, index, "name"), _TWICE[0].format(name), _TWICE[1]
        names.append(name)
    if not names:
        remedy = "Add [[curves]], [[contours]], [[equilibrium]] or [[series]]."
        yield (), "there is no experiment to run.", remedy
    for kind, index, experiment in settings.experiments():
        key = (kind, index)
        yield from _check_names(experiment, key)
        written = document[kind][index].get("case", [{}])
        for place, case in enumerate(experiment.case):
            here = (*key, "case", place)
            for found in _check_stock(case, len(settings.area), here):
                if found[0][-1] in written[place]:
                    yield found
            if isinstance(experiment, GridExperimentSettings):
                yield from _check_grid_case(experiment, case, written[place], here)
            elif case.F is None and case.quota is None:
                yield here, f"'{case.name}' has no fishing.", "Give F or quota, here or in [stock]."
            if case.quota is not None and case.F is not None and not any(case.F):
                problem = f"'{case.name}' has a quota, but F = 0 closes every area."
                yield here, problem, "With a quota, F gives the areas' relative rates."
        if isinstance(experiment, GridExperimentSettings):
            yield from _check_grid(experiment, key)
        if isinstance(experiment, EquilibriumSettings):
            yield from _check_observed(experiment, settings.area_names, key)
        if isinstance(experiment, SeriesSettings):
            yield from _check_series(experiment, settings, key)


def _check_names(experiment: ExperimentSettings, key: Key) -> Breaches:
    yield from repeated_names((*key, "case"), experiment.case, *_TWICE)
    if experiment.name.lower() == "sizes" or experiment.name.lower().endswith(TABLE_SUFFIXES):
        problem = f"'{experiment.name}' is kept for another table of results."
        yield (*key, "name"), problem, "Choose another name."
    if COLUMNS.fullmatch(experiment.label):
        problem = f"'{experiment.label}' is already a column of the results."
        yield (*key, "label"), problem, "Choose another label."


def _check_stock(stock: StockSettings, areas: int, key: Key) -> Breaches:
    allowed = {"recruits": (), "mature_shares": (0,), "immature_shares": (0,), "F": (1,)}
    for name, other_lengths in allowed.items():
        values = getattr(stock, name)
        if values is not None and len(values) not in (areas, *other_lengths):
            problem = f"{name} has {len(values)} values for {areas} areas."
            yield (*key, name), problem, "Give one for each [[area]], in their order."
        elif values and name != "F" and not any(values):
            yield (*key, name), f"{name} is 0 in every area.", "Make at least one positive."


def _check_grid_case(
    experiment: GridExperimentSettings, case: StockSettings, written: Mapping[str, Any], key: Key
) -> Breaches:
    if "quota" in written:
        yield (*key, "quota"), "a grid of F cannot have a quota.", "Use it in [[equilibrium]]."
    if "M" in written and experiment.M:
        yield (*key, "M"), "the experiment's M replaces this one.", "Remove one of the two."
    if case.F is not None and not any(case.F):
        yield key, "F = 0 closes every area.", "In a grid, a case's F gives relative rates."


def _check_grid(experiment: GridExperimentSettings, key: Key) -> Breaches:
    natural = experiment.M.points.size if experiment.M else 1
    if experiment.M and experiment.M.points[0] == 0:
        yield (*key, "M"), "M = 0 cannot be used.", "Start above 0."
    if natural * experiment.F.points.size > MOST_POINTS:
        yield (*key, "F"), f"the grid has over {MOST_POINTS:,} points.", "Take longer steps."
    if key[0] == "contours" and min(natural, experiment.F.points.size) < 2:
        yield key, "contours need a grid of both F and M.", "Give two values or more of each."
    if experiment.observed_yield and experiment.observed_yield[0] >= experiment.observed_yield[1]:
        yield (*key, "observed_yield"), "observed_yield is not a range.", "Give [lower, upper]."


def _check_observed(experiment: EquilibriumSettings, areas: list[str], key: Key) -> Breaches:
    wanted = {"observed_yield": (len(areas), "areas")}
    if ages := experiment.observed_ages:
        wanted["observed_ages"] = (ages.ages[1] - ages.ages[0] + 1, "ages")
        if ages.area not in areas:
            problem = f"'{ages.area}' is not an area."
            yield (*key, "observed_ages", "area"), problem, suggest(ages.area, areas)
    for name, (count, things) in wanted.items():
        observed = getattr(experiment, name)
        if observed and not len(observed.mean) == len(observed.margin) == count:
            problem = f"{name} does not fit its {count} {things}."
            yield (*key, name), problem, f"Give {count} values of both mean and margin."
    has_yield = experiment.observed_yield and any(experiment.observed_yield.mean)
    for place, case in enumerate(experiment.case):
        if case.solve_mature_shares and not has_yield:
            here = (*key, "case", place, "solve_mature_shares")
            yield here, "there is no yield to solve for.", "Give the experiment an observed_yield."


def _check_series(experiment: SeriesSettings, settings: AreasSettings, key: Key) -> Breaches:
    years = experiment.years[1] - experiment.years[0] + 1
    if years * experiment.replicates > MOST_REPLICATE_YEARS:
        problem = f"years times replicates is over {MOST_REPLICATE_YEARS:,}."
        yield (*key, "years"), problem, "Run fewer, and more with another seed."
    for place, case in enumerate(experiment.case):
        for driven in case.varying:
            if getattr(settings.environment, driven) is None:
                problem = f"nothing drives {driven}."
                yield (*key, "case", place, "varying"), problem, f"Add [environment.{driven}]."


def unused_keys(settings: AreasSettings, document: Mapping[str, Any]) -> Unused:
    yield from _environment(settings)
    inherited: dict[str, list[str | None]] = {name: [] for name in StockSettings.model_fields}
    for kind, index, experiment in settings.experiments():
        for axis in ("F", "M"):
            if (grid := getattr(experiment, axis, None)) and grid.values:
                for key in ("from", "to", "step"):
                    yield (kind, index, axis, key), "the list of values replaces it"
        written = document[kind][index].get("case", [{}])
        for place, case in enumerate(experiment.case):
            reasons = dict(_of_case(experiment, case, len(settings.area)))
            # One F in a case evens out the rates by area that it would inherit.
            evens = len(set(settings.stock.F or ())) > 1
            for name, reason in reasons.items():
                if not (name == "F" and evens):
                    yield (kind, index, "case", place, name), reason
            for name in inherited.keys() - written[place].keys():
                if name != "quota" or "F" not in written[place]:
                    inherited[name].append(reasons.get(name))
    shown = _SHOWN if settings.stock.growth_multiplier == 1 else (*_SHOWN, "growth_carried")
    for name, why in inherited.items():
        if name not in shown and all(why):
            yield ("stock", name), next(filter(None, why), "every case replaces it")


def _of_case(
    experiment: ExperimentSettings, case: CaseSettings, areas: int
) -> Iterator[tuple[str, str]]:
    on_grid = isinstance(experiment, GridExperimentSettings)
    if isinstance(experiment, GridExperimentSettings):
        yield "quota", "a grid of F has no quota"
        if experiment.M:
            yield "M", "the experiment's M replaces it"
        if not (case.mature_shares or case.immature_shares):
            yield "maturity", "a grid gives only yield, and no fish move when they mature"
    if (on_grid or case.quota is not None) and case.F is not None and len(case.F) == 1:
        yield "F", "on a grid or under a quota it gives only the areas' relative rates"
    if areas == 1:
        yield from ((name, "there is one area") for name in ("mature_shares", "immature_shares"))
    if getattr(case, "solve_mature_shares", False):
        yield "mature_shares", "solve_mature_shares replaces it"
    if case.utilisation.knife_edge and case.utilisation.midpoint == 0:
        yield "discard_mortality", "without utilisation no fish are discarded"
    if case.growth_multiplier == 1 and "growth" not in getattr(case, "varying", ()):
        yield "growth_carried", "growth is always at its mean"


def _environment(settings: AreasSettings) -> Unused:
    drivers = {name: getattr(settings.environment, name) for name in get_args(Driven)}
    generated = {name for name, driver in drivers.items() if driver and driver.generate}
    varied = [{name for case in s.case for name in case.varying} for s in settings.series]
    if not generated & set().union(*varied):
        yield ("seed",), "no case uses a generated series, so nothing is random"
    for name in drivers:
        if name not in set().union(*varied):
            yield ("environment", name), f"no case of a [[series]] has {name} in `varying`"
        elif name in generated:
            yield ("environment", name, "lag"), "a generated series has no dates"
    for index, names in enumerate(varied):
        if not names & generated:
            yield ("series", index, "replicates"), "none of its cases uses a generated series"
        if not names:
            yield ("series", index, "spin_up"), "nothing varies in its cases"
