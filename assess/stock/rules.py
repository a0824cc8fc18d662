"""What the keys of a stock file must satisfy together, and which are left without effect."""

from collections.abc import Iterator
from itertools import pairwise, product

import numpy as np

from assess.errors import suggest
from assess.files.config import Breach, Key, Settings
from assess.stock.schema import GearSettings, IndexSettings, StockSettings
from assess.stock.stock import Fleet, Index, Stock

MOST_YEARS = 300
MOST_AGES = 100
MOST_SERIES = 50

_GROUPS = (
    "variance_groups",
    "f_groups",
    "f_variance_groups",
    "catchability_groups",
    "survival_variance_groups",
)
_OWN_KEYS = {
    "known-catch": {"catch", "proportion_female", "selectivity", "ages", "pooled"}
    | {"age_likelihood", "sample_size", "removals", "first_year", "initial_plus_age"}
    | {"grouping_threshold"},
    "random-walk": {"catch_at_age", "at_age", "index_scale", *_GROUPS},
}
Reasons = Iterator[tuple[str, str]]  # a dotted key within one table, and why it has no effect


def size_breaches(stock: StockSettings) -> Iterator[Breach]:
    """Faults of size, after which no table is aligned."""
    for name, fewest, most, top in (("years", 3, MOST_YEARS, 9999), ("ages", 2, MOST_AGES, 999)):
        first, last = getattr(stock, name)
        if not fewest <= last - first + 1 <= most:
            problem = f"{name} = [{first}, {last}] spans {last - first + 1:,}."
            yield (name,), problem, f"Give from {fewest} to the limit of {most} {name}."
        elif first < 0 or last > top:
            yield (name,), f"{name} = [{first}, {last}] cannot be used.", f"Keep to 0-{top}."
    if (count := len(stock.fleet) + len(stock.index)) > MOST_SERIES:
        problem = f"there are {count} fleets and indices, past the limit of {MOST_SERIES} series."
        yield ("index" if stock.index else "fleet",), problem, "Combine or remove some."


def breaches(stock: StockSettings) -> Iterator[Breach]:
    for key, table in [(("model",), stock.model), *_gears(stock)]:
        yield from _foreign_keys(stock, key, table)
        yield from _ages_outside(stock, key, table)
    for key, gear in _gears(stock):
        yield from _missing_keys(stock, key, gear)
        earlier = [other.name.casefold() for other in getattr(stock, str(key[0]))[: key[1]]]
        if gear.name.casefold() in earlier:
            yield (*key, "name"), f"the name '{gear.name}' is used twice.", "Rename one."
    for position, index in enumerate(stock.index):
        yield from _references(stock, ("index", position), index)
    for position, fleet in enumerate(stock.fleet):
        for closed, unsampled in product(fleet.not_fished, fleet.not_sampled):
            if (year := max(closed[0], unsampled[0])) <= min(closed[1], unsampled[1]):
                problem = f"{year} is in both 'not_fished' and 'not_sampled'."
                yield ("fleet", position, "not_sampled"), problem, "Keep it in one."


def out_of_range(stock: StockSettings) -> Iterator[str]:
    """Settings that have no effect within the stock's years, as in a retrospective peel."""
    first, last = stock.years
    for key, gear in _gears(stock):
        name = f"{str(key[0]).capitalize()} {gear.name}"
        for year in gear.selectivity.breaks if gear.selectivity else ():
            if not first < year <= last:
                yield f"{name}: the selectivity break in {year} divides none of {first}-{last}."
        for start, end in (pooled.years for pooled in gear.pooled):
            if end < first or start > last:
                yield f"{name}: the pooled years {start}-{end} are outside {first}-{last}."


def _gears(stock: StockSettings) -> list[tuple[Key, GearSettings]]:
    return [
        ((kind, position), gear)
        for kind in ("fleet", "index")
        for position, gear in enumerate(getattr(stock, kind))
    ]


def _foreign_keys(stock: StockSettings, key: Key, table: Settings) -> Iterator[Breach]:
    fishing = stock.model.fishing
    other = next(name for name in _OWN_KEYS if name != fishing)
    foreign = _OWN_KEYS[other]
    if key[0] == "fleet" and other == "known-catch":
        foreign = foreign | {"age_range"}
    for name in sorted(table.model_fields_set & foreign):
        remedy = f'Remove it, or set fishing = "{other}" under [model].'
        yield (*key, name), f"'{name}' is not used by the {fishing} model.", remedy


def _missing_keys(stock: StockSettings, key: Key, gear: GearSettings) -> Iterator[Breach]:
    random_walk = stock.model.fishing == "random-walk"
    given, name = gear.model_fields_set, f"{key[0]} {gear.name}"
    if not isinstance(gear, IndexSettings):
        needed = "catch_at_age" if random_walk else "catch"
        if needed not in given:
            yield (*key, needed), f"{name} has no '{needed}'.", f'Add {needed} = "FILE".'
    elif not given & {"data", "at_age"}:
        remedy = 'Add data = "FILE"' + (', or at_age = "FILE".' if random_walk else ".")
        yield (*key, "data"), f"{name} has no 'data'.", remedy
    elif random_walk and given >= {"data", "at_age"}:
        yield (*key, "data"), f"{name} has both 'data' and 'at_age'.", "Keep one."
    elif random_walk and gear.data:
        for group in sorted(given.intersection(_GROUPS)):
            yield (*key, group), f"{name} is not by age, so has no '{group}'.", "Remove it."
    if gear.ages and gear.age_likelihood != "multivariate-logistic" and "sample_size" not in given:
        problem = f"the {gear.age_likelihood} likelihood of {name} needs 'sample_size'."
        yield (*key, "age_likelihood"), problem, "Add it, as a number or a table by year."


def _ages_outside(stock: StockSettings, key: Key, table: Settings) -> Iterator[Breach]:
    youngest, oldest = stock.ages
    given: dict[Key, tuple[int, ...]] = {}
    for name in ("age_range", "mean_f_ages", "initial_plus_age"):
        if (value := getattr(table, name, None)) is not None:
            given[(name,)] = value if isinstance(value, tuple) else (value,)
    for name in _GROUPS:
        groups = sorted(getattr(table, name, None) or ())
        given[(name,)] = tuple(age for group in groups for age in group)
        for earlier, later in pairwise(groups):
            if later[0] <= earlier[1]:
                problem = f"in '{name}', {list(earlier)} and {list(later)} overlap."
                yield (*key, name), problem, "Put each age in one group at most."
    if isinstance(table, GearSettings):
        if table.selectivity and table.selectivity.flat_from is not None:
            given["selectivity", "flat_from"] = (table.selectivity.flat_from,)
        for fixed in table.selectivity.fixed_ages if table.selectivity else ():
            first, last = table.age_range or stock.ages
            if outside := [age for age in fixed if not first <= age <= last]:
                problem = f"'fixed_ages' has age {outside[0]}, outside ages {first}-{last}."
                yield (*key, "selectivity", "fixed_ages"), problem, "Use ages within that range."
        for position, pooled in enumerate(table.pooled):
            given["pooled", position, "from_age"] = (pooled.from_age,)
    for inner, ages in given.items():
        if outside := [age for age in ages if not youngest <= age <= oldest]:
            problem = f"'{inner[-1]}' has age {outside[0]}, outside ages = [{youngest}, {oldest}]."
            yield (*key, *inner), problem, "Use ages within that range."


def _references(stock: StockSettings, key: Key, index: IndexSettings) -> Iterator[Breach]:
    fleets = [fleet.name for fleet in stock.fleet]
    if index.fleet is not None and index.fleet not in fleets:
        yield (*key, "fleet"), f"there is no fleet '{index.fleet}'.", suggest(index.fleet, fleets)
    if index.fleet is not None and index.selectivity is not None:
        problem = f"index {index.name} has both 'fleet' and 'selectivity'."
        yield (*key, "fleet"), problem, "Keep one: it takes a fleet's selectivity or has its own."
    shares = {other.name: other.catchability for other in stock.index}
    if index.catchability is not None and index.catchability not in shares:
        problem = f"there is no index '{index.catchability}' to share a catchability with."
        yield (*key, "catchability"), problem, suggest(index.catchability, shares)
    name = index.catchability
    for _ in shares:
        if name == index.name:
            problem = f"the catchability of index {index.name} leads back to itself."
            yield (*key, "catchability"), problem, "Leave 'catchability' out of one index."
            break
        name = shares.get(name or "")


def keys_without_effect(stock: Stock) -> Iterator[tuple[Key, str]]:
    """Each key that was given to no purpose, with the reason."""
    tables: list[tuple[Key, Reasons]] = [(("biology",), _idle_in_biology(stock))]
    tables += [(("model",), _idle_in_model(stock))]
    tables += [(("fleet", n), _idle_in_fleet(stock, fleet)) for n, fleet in enumerate(stock.fleets)]
    tables += [
        (("index", n), _idle_in_index(stock, index)) for n, index in enumerate(stock.indices)
    ]
    for table, reasons in tables:
        for name, reason in reasons:
            if stock.config.has(key := (*table, *name.split("."))):
                yield key, reason


def _idle_in_biology(stock: Stock) -> Reasons:
    biology = stock.settings.biology
    if biology.f_before_spawning and biology.m_before_spawning:
        yield "spawning_time", "'f_before_spawning' and 'm_before_spawning' take its place"


def _idle_in_model(stock: Stock) -> Reasons:
    gears: list[GearSettings] = [*stock.settings.fleet, *stock.settings.index]
    if not any(gear.ages and gear.age_likelihood == "multivariate-logistic" for gear in gears):
        yield "grouping_threshold", "no ages have the multivariate-logistic likelihood"
    if not any(index.follows_fleet for index in stock.settings.index):
        yield "index_scale", "no index has a fleet's selectivity"


def _idle_in_gear(gear: Fleet | Index) -> Reasons:
    settings, ages = gear.settings, gear.composition
    if settings.ages is None:
        for name in ("age_likelihood", "sample_size", "pooled"):
            yield name, "there are no 'ages'"
    elif ages and settings.age_likelihood == "multivariate-logistic" and ages.sample_size.all():
        yield "sample_size", "the multivariate-logistic likelihood estimates the ages' spread"
    if settings.selectivity and "by-age" not in settings.selectivity.form:
        yield "selectivity.flat_from", 'the form is not "by-age"'


def _idle_in_fleet(stock: Stock, fleet: Fleet) -> Reasons:
    yield from _idle_in_gear(fleet)
    if fleet.catch is not None and fleet.settings.ages is None:
        yield "not_sampled", "there are no 'ages' to leave out"


def _idle_in_index(stock: Stock, index: Index) -> Reasons:
    settings = index.settings
    yield from _idle_in_gear(index)
    if settings.at_age is not None:
        for name in ("weight", "fleet"):
            yield name, "an index at age is in numbers, with a catchability for each age"
        if settings.units != "numbers":
            yield "units", "an index at age is in numbers"
    elif settings.units != "biomass":
        yield "weight", f'the index has units = "{settings.units}"'
    if settings.units == "ssb" and settings.at_age is None and settings.ages is None:
        for name in ("fleet", "age_range", "selectivity"):
            yield name, "the index is of the whole spawning biomass"
        # The spawning time itself is true of the index, and harmless.
        if (index.timing != stock.m_before_spawning[:, -1]).any():
            yield "timing", "the index is of the biomass at 'spawning_time'"
    if settings.errors == "given":
        yield "variance_groups", 'the index has errors = "given"'
    if settings.catchability is not None:
        yield "catchability_groups", f"the index has the catchability of {settings.catchability}"
    if settings.errors == "estimated" and settings.use and _cvs_are_alike(stock, index):
        yield "cv", 'estimated errors use CVs only to weigh values; try errors = "given"'


def _cvs_are_alike(stock: Stock, index: Index) -> bool:
    """Among the values that share an estimated SD with this index's."""
    sharing = stock.indices if stock.settings.model.fishing == "known-catch" else (index,)
    estimated = (each for each in sharing if each.settings.errors == "estimated")
    cvs = np.concatenate([each.cv for each in estimated if each.settings.use])
    return np.unique(cvs[np.isfinite(cvs)]).size < 2
