"""What the keys of a stock file must satisfy together."""

from collections.abc import Iterator
from itertools import product

from assess.errors import suggest
from assess.files.config import Breach, Key, Settings
from assess.stock import ranges
from assess.stock.schema import (
    EVERY_AGE,
    FISHERY_UNITS,
    OWN_SDS,
    PROCESSES,
    FleetSettings,
    GearSettings,
    IndexSettings,
    StockSettings,
)

MOST_YEARS = 300
MOST_AGES = 100
MOST_SERIES = 50
MOST_BLOCKS = 1000
_SERIES = ("fleet", "index", "catch_sum", "tags")

_AT_AGE = {"variance_groups", "catchability_groups", "correlation", "correlation_groups"}
_AT_AGE |= {"extra_sd", "variance_link", "heavy_tails"}
_OF_THE_WALK = {"f_variance_groups", "f_correlation", "f_heavy_tails"}
_OWN_KEYS = {
    "known-catch": {"catch", "proportion_female", "selectivity", "ages", "pooled"}
    | {"age_likelihood", "sample_size", "removals", "first_year", "initial_plus_age"}
    | {"grouping_threshold"},
    "random-walk": {"catch_at_age", "at_age", "index_scale", "catchability_power", "catch_scaling"}
    | {"f_groups", "fished_ages", "f_same_as", "f_order", "f_process"}
    | {"recruitment_breaks", "recruitment_centre", "recruitment_heavy_tails"}
    | {"survival_variance_groups", "survival_centre", "survival_heavy_tails"}
    | {*_AT_AGE, *_OF_THE_WALK, *OWN_SDS, *PROCESSES},
}
_RANDOM_WALK_WORDS = {
    "recruitment": ("hockey-stick", "constant"),
    "units": FISHERY_UNITS,
    "plus_group": (False,),
}


def size_breaches(stock: StockSettings) -> Iterator[Breach]:
    """Faults of size, after which no table is aligned."""
    for name, fewest, most, top in (("years", 3, MOST_YEARS, 9999), ("ages", 2, MOST_AGES, 999)):
        first, last = getattr(stock, name)
        if not fewest <= last - first + 1 <= most:
            problem = f"{name} = [{first}, {last}] spans {last - first + 1:,}."
            yield (name,), problem, f"Give from {fewest} to the limit of {most} {name}."
        elif first < 0 or last > top:
            yield (name,), f"{name} = [{first}, {last}] cannot be used.", f"Keep to 0-{top}."
    if (count := sum(len(getattr(stock, kind)) for kind in _SERIES)) > MOST_SERIES:
        kinds = "fleets and indices"
        if stock.catch_sum or stock.tags:
            kinds = "fleets, indices, sums and sets of tags"
        problem = f"there are {count} {kinds}, past the limit of {MOST_SERIES} series."
        yield ("index" if stock.index else "fleet",), problem, "Combine or remove some."
    limits = dict.fromkeys(ranges.BLOCKS, MOST_BLOCKS) | {"recruitment_breaks": MOST_YEARS}
    for (key, table), (name, most) in product(_tables(stock), limits.items()):
        if (count := len(getattr(table, name, ()))) > most:
            problem = f"'{name}' has {count:,} entries, past the limit of {most:,}."
            yield (*key, name), problem, "Combine or remove some."


def _tables(stock: StockSettings) -> list[tuple[Key, Settings]]:
    return [(("biology",), stock.biology), (("model",), stock.model), *ranges.gears_of(stock)]


def breaches(stock: StockSettings) -> Iterator[Breach]:
    for key, table in _tables(stock):
        yield from _foreign_keys(stock, key, table)
        yield from ranges.breaches(stock, key, table)
    for key, gear in ranges.gears_of(stock):
        yield from _missing_keys(stock, key, gear)
    yield from _repeated_names(stock, "fleet", "catch_sum", "tags")
    yield from _repeated_names(stock, "index")
    if stock.model.fishing == "random-walk":
        yield from _random_walk(stock)
    else:
        for kind in (kind for kind in ("catch_sum", "tags") if getattr(stock, kind)):
            yield (kind,), *_foreign(f"'{kind}'", "known-catch")
    for position, index in enumerate(stock.index):
        yield from _references(stock, ("index", position), index)
    for position, fleet in enumerate(stock.fleet):
        for closed, unsampled in product(fleet.not_fished, fleet.not_sampled):
            if (year := max(closed[0], unsampled[0])) <= min(closed[1], unsampled[1]):
                problem = f"{year} is in both 'not_fished' and 'not_sampled'."
                yield ("fleet", position, "not_sampled"), problem, "Keep it in one."


def _repeated_names(stock: StockSettings, *kinds: str) -> Iterator[Breach]:
    taken = set()
    for kind in kinds:
        for position, series in enumerate(getattr(stock, kind)):
            if series.name.casefold() in taken:
                problem = f"the name '{series.name}' is used twice."
                yield (kind, position, "name"), problem, "Rename one."
            taken.add(series.name.casefold())


def _other_model(fishing: str) -> str:
    return next(name for name in _OWN_KEYS if name != fishing)


def _foreign(what: str, fishing: str) -> tuple[str, str]:
    remedy = f'Remove it, or set fishing = "{_other_model(fishing)}" under [model].'
    return f"{what} is not used by the {fishing} model.", remedy


def _foreign_keys(stock: StockSettings, key: Key, table: Settings) -> Iterator[Breach]:
    fishing = stock.model.fishing
    other = _other_model(fishing)
    foreign = _OWN_KEYS[other]
    if key[0] == "fleet" and other == "known-catch":
        foreign = foreign | {"age_range"}
    for name in sorted(table.model_fields_set & foreign):
        yield (*key, name), *_foreign(f"'{name}'", fishing)
    for name, words in _RANDOM_WALK_WORDS.items() if fishing == "known-catch" else ():
        if (word := getattr(table, name, None)) in words:
            written = "false" if word is False else f'"{word}"'
            yield (*key, name), *_foreign(f"{name} = {written}", fishing)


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
        for group in sorted(given & _AT_AGE):
            yield (*key, group), f"{name} is not by age, so has no '{group}'.", "Remove it."
    if gear.ages and gear.age_likelihood != "multivariate-logistic" and "sample_size" not in given:
        problem = f"the {gear.age_likelihood} likelihood of {name} needs 'sample_size'."
        yield (*key, "age_likelihood"), problem, "Add it, as a number or a table by year."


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


def _random_walk(stock: StockSettings) -> Iterator[Breach]:
    for (key, table), (process, name) in product(_tables(stock), PROCESSES.items()):
        if getattr(table, process, None) and getattr(table, name) is None:
            problem = f"'{process}' needs a table of {name} beside it."
            yield (*key, process), problem, f'Add {name} = "FILE", by year and age.'
    for key, gear in ranges.gears_of(stock):
        if gear.correlation_groups is not None and gear.correlation != "ar1":
            problem = "'correlation_groups' needs correlation = \"ar1\"."
            yield (*key, "correlation_groups"), problem, "Add that, or remove the groups."
    for position, fleet in enumerate(stock.fleet):
        yield from _fishing(stock, position, fleet)
    for position, index in enumerate(stock.index):
        yield from _index_options(("index", position), index)
    yield from _sums(stock)
    yield from _recruitment_breaks(stock)


def _fishing(stock: StockSettings, position: int, fleet: FleetSettings) -> Iterator[Breach]:
    key, names = ("fleet", position), [other.name for other in stock.fleet]
    if fleet.fished_ages == ():
        yield (*key, "fished_ages"), "'fished_ages' is empty.", "List ages, or remove the fleet."
    if fleet.f_process == "separable":
        for name in sorted(fleet.model_fields_set & _OF_THE_WALK):
            problem = f"'{name}' is for the random walk of F, and not the separable process."
            yield (*key, name), problem, "Remove it, or remove 'f_process'."
    tied = [ages for tie in fleet.f_same_as for ages in tie.ages]
    for number, tie in enumerate(fleet.f_same_as):
        where = (*key, "f_same_as", number)
        if not tie.ages:
            yield (*where, "ages"), "in 'f_same_as', 'ages' is empty.", "List the ages."
        if tie.fleet in (None, fleet.name):
            if any(first <= tie.age <= last for first, last in tied):
                problem = f"in 'f_same_as', age {tie.age} has no F of its own to share."
                yield (*where, "age"), problem, "Name an age that is not among the 'ages' listed."
        elif tie.fleet not in names:
            yield (*where, "fleet"), f"there is no fleet '{tie.fleet}'.", suggest(tie.fleet, names)
        elif tie.fleet not in names[:position]:
            problem = f"'f_same_as' names fleet {tie.fleet}, which comes after {fleet.name}."
            yield (*where, "fleet"), problem, "Move the key to the later fleet, or swap the two."


def _index_options(key: Key, index: IndexSettings) -> Iterator[Breach]:
    name = f"index {index.name}"
    if index.at_age and index.units in FISHERY_UNITS:
        problem = f'{name} is by age, and units = "{index.units}" is a total over ages.'
        yield (*key, "units"), problem, "Remove 'units', or give the total as 'data'."
    if index.data and index.catchability_power not in ((), (EVERY_AGE,)):
        problem = f"{name} is not by age, so 'catchability_power' cannot list ages."
        yield (*key, "catchability_power"), problem, "Write catchability_power = true."
    if index.cv is not None or index.errors == "given":
        stated = "'cv'" if index.cv is not None else 'errors = "given"'
        for rival in (rival for rival in OWN_SDS if getattr(index, rival)):
            problem = f"{name} has both {stated} and '{rival}'."
            yield (*key, rival), problem, "Keep one: each sets the SDs of its observations."


def _sums(stock: StockSettings) -> Iterator[Breach]:
    fleets = [fleet.name for fleet in stock.fleet]
    for position, summed in enumerate(stock.catch_sum):
        key = ("catch_sum", position, "fleets")
        for name in list(dict.fromkeys(summed.fleets))[: MOST_SERIES + 1]:
            if name not in fleets:
                yield key, f"there is no fleet '{name}'.", suggest(name, fleets)
            elif summed.fleets.count(name) > 1:
                yield key, f"the sum {summed.name} lists fleet {name} twice.", "List each once."


def _recruitment_breaks(stock: StockSettings) -> Iterator[Breach]:
    key, breaks = ("model", "recruitment_breaks"), list(stock.model.recruitment_breaks)
    if breaks and stock.model.recruitment != "constant":
        problem = "'recruitment_breaks' needs recruitment = \"constant\"."
        yield key, problem, "Set that, or remove the breaks."
    if breaks != sorted(set(breaks)):
        yield key, "'recruitment_breaks' are out of order.", "List the breaks in order, each once."
    elif breaks and breaks[0] <= stock.years[0]:
        problem = f"the recruitment break in {breaks[0]} leaves no year before it."
        yield key, problem, f"Give the first year of each new period, after {stock.years[0]}."
