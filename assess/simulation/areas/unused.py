"""Keys of an areas config that have no effect beside the others."""

from collections.abc import Iterator, Mapping
from typing import Any, get_args

from assess.simulation.areas.settings import (
    AreasSettings,
    CaseSettings,
    Driven,
    ExperimentSettings,
    GridExperimentSettings,
    SeriesSettings,
    StockSettings,
)
from assess.simulation.unused import Unused

# sizes.csv and the figure of the ogives show these for [stock], whatever the cases have.
_SHOWN = ("ages", "growth_multiplier", "maturity", "selection", "utilisation")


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
    varied = [_varied(series) for series in settings.series]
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


def _varied(series: SeriesSettings) -> set[str]:
    return {name for case in series.case for name in case.varying}
