"""What the keys of one fleet or index must satisfy together."""

from collections.abc import Iterator
from itertools import product

from assess.errors import suggest
from assess.files.config import Breach, Key
from assess.stock.rules.foreign import (
    ERRORS_AT_AGE,
    OF_CATCH_AT_AGE,
    OF_COMPOSITIONS,
    OF_DISCARDS,
    OF_TOTALS,
)
from assess.stock.schema import (
    EVERY_AGE,
    FISHERY_UNITS,
    OWN_SDS,
    FleetSettings,
    GearSettings,
    IndexSettings,
    StockSettings,
)

_CURVES = ("selectivity", "selectivity_blocks")


def breaches(stock: StockSettings, key: Key, gear: GearSettings) -> Iterator[Breach]:
    name = f"{key[0]} {gear.name}"
    if isinstance(gear, FleetSettings):
        yield from _catch(stock, key, gear)
        yield from _years_without_catch(key, gear)
    elif isinstance(gear, IndexSettings):
        yield from _index_tables(key, gear)
        yield from _index_options(stock, key, gear)
        yield from _references(stock, key, gear)
    yield from _sample_sizes(key, gear, "")
    if gear.selectivity and gear.selectivity_blocks:
        problem = f"{name} has both 'selectivity' and 'selectivity_blocks'."
        yield (*key, "selectivity"), problem, "Keep one."
    if gear.correlation_groups is not None and gear.correlation != "ar1":
        problem = "'correlation_groups' needs correlation = \"ar1\"."
        yield (*key, "correlation_groups"), problem, "Add that, or remove the groups."


def _sample_sizes(key: Key, gear: GearSettings, prefix: str) -> Iterator[Breach]:
    needed = getattr(gear, f"{prefix}ages") and gear.age_likelihood != "multivariate-logistic"
    if needed and getattr(gear, f"{prefix}sample_size") is None:
        name = f"{key[0]} {gear.name}"
        problem = f"the {gear.age_likelihood} likelihood of {name} needs '{prefix}sample_size'."
        where = "discard_ages" if prefix else "age_likelihood"
        yield (*key, where), problem, "Add it, as a number or a table by year."


def _catch(stock: StockSettings, key: Key, fleet: FleetSettings) -> Iterator[Breach]:
    given, name, fishing = fleet.model_fields_set, f"fleet {fleet.name}", stock.model.fishing
    if fishing != "separable":
        needed = "catch_at_age" if fishing == "random-walk" else "catch"
        if needed not in given:
            yield (*key, needed), f"{name} has no '{needed}'.", f'Add {needed} = "FILE".'
        return
    if fleet.catch and fleet.catch_at_age:
        remedy = "Keep one. With 'catch', the proportions at age are given as 'ages'."
        yield (*key, "catch_at_age"), f"{name} has both 'catch' and 'catch_at_age'.", remedy
    elif fleet.catch_at_age:
        for other in sorted(given & (OF_TOTALS | OF_COMPOSITIONS)):
            problem = f"'{other}' goes with a total 'catch', and {name} has 'catch_at_age'."
            yield (*key, other), problem, "Remove it, or give 'catch' and 'ages' instead."
    elif fleet.catch:
        for other in sorted(given & OF_CATCH_AT_AGE):
            problem = f"'{other}' goes with 'catch_at_age', and {name} has a total 'catch'."
            yield (*key, other), problem, "Remove it. The errors of a total are set by 'cv'."
        yield from _discards(key, fleet)
    else:
        remedy = 'Add catch = "FILE", or catch_at_age = "FILE".'
        yield (*key, "catch"), f"{name} has no 'catch'.", remedy
    if fleet.observed_ages and fleet.age_range:
        (first, last), (youngest, oldest) = fleet.observed_ages, fleet.age_range
        if last < youngest or first > oldest:
            problem = f"{name} catches none of its 'observed_ages', which are outside 'age_range'."
            yield (*key, "observed_ages"), problem, "Correct one of the two."


def _discards(key: Key, fleet: FleetSettings) -> Iterator[Breach]:
    given, name = fleet.model_fields_set, f"fleet {fleet.name}"
    if fleet.proportion_released is None:
        for other in sorted(given & {"release_mortality", *OF_DISCARDS}):
            problem = f"{name} has '{other}' but no 'proportion_released'."
            yield (*key, other), problem, "Add the share of its catch at each age that is released."
    elif fleet.release_mortality is None:
        problem = f"{name} has 'proportion_released' but no 'release_mortality'."
        remedy = "Add the share of released fish that die, from 0 to 1."
        yield (*key, "proportion_released"), problem, remedy
    yield from _sample_sizes(key, fleet, "discard_")


def _years_without_catch(key: Key, fleet: FleetSettings) -> Iterator[Breach]:
    for closed, unsampled in product(fleet.not_fished, fleet.not_sampled):
        if (year := max(closed[0], unsampled[0])) <= min(closed[1], unsampled[1]):
            problem = f"{year} is in both 'not_fished' and 'not_sampled'."
            yield (*key, "not_sampled"), problem, "Keep it in one."


def _index_tables(key: Key, index: IndexSettings) -> Iterator[Breach]:
    given, name = index.model_fields_set, f"index {index.name}"
    if not given & {"data", "at_age"}:
        yield (*key, "data"), f"{name} has no 'data'.", 'Add data = "FILE", or at_age = "FILE".'
    elif given >= {"data", "at_age"}:
        yield (*key, "data"), f"{name} has both 'data' and 'at_age'.", "Keep one."
    elif index.data:
        for group in sorted(given & {"catchability_groups", *ERRORS_AT_AGE}):
            yield (*key, group), f"{name} is not by age, so has no '{group}'.", "Remove it."
    else:
        for other in sorted(given & {*OF_COMPOSITIONS, *_CURVES, "age_units"}):
            problem = f"'{other}' goes with a total as 'data', and {name} has 'at_age'."
            yield (*key, other), problem, "Remove it, or give 'data' and 'ages' instead."


def _index_options(stock: StockSettings, key: Key, index: IndexSettings) -> Iterator[Breach]:
    name = f"index {index.name}"
    if index.at_age and index.units in FISHERY_UNITS:
        problem = f'{name} is by age, and units = "{index.units}" is a total over ages.'
        yield (*key, "units"), problem, "Remove 'units', or give the total as 'data'."
    elif index.units in FISHERY_UNITS:
        for other in (other for other in ("ages", *_CURVES) if getattr(index, other)):
            problem = f"{name} has units = \"{index.units}\", so has no '{other}' of its own."
            yield (*key, other), problem, 'Remove it, or set units = "biomass" or "numbers".'
    if index.data and index.catchability_power not in ((), (EVERY_AGE,)):
        problem = f"{name} is not by age, so 'catchability_power' cannot list ages."
        yield (*key, "catchability_power"), problem, "Write catchability_power = true."
    if index.cv is not None or index.errors == "given":
        stated = "'cv'" if index.cv is not None else 'errors = "given"'
        for rival in (rival for rival in OWN_SDS if getattr(index, rival)):
            problem = f"{name} has both {stated} and '{rival}'."
            yield (*key, rival), problem, "Keep one: each sets the SDs of its observations."
    if index.whole_year:
        yield from _whole_year(stock, (*key, "whole_year"), index)


def _whole_year(stock: StockSettings, key: Key, index: IndexSettings) -> Iterator[Breach]:
    name = f"index {index.name}"
    if index.at_age:
        yield key, f"{name} is by age, and 'whole_year' is for a total.", "Give it a 'timing'."
    elif index.units in ("ssb", "catch", "mean-f"):
        yield key, f'units = "{index.units}" says when {name} is taken.', "Remove 'whole_year'."
    elif index.timing is not None:
        yield key, f"{name} has both 'whole_year' and 'timing'.", "Keep one."
    elif stock.model.fishing == "known-catch" and stock.model.removals != "baranov":
        problem = "'whole_year' needs fishing that is spread through the year."
        yield key, problem, "Set removals = \"baranov\" under [model], or give a 'timing'."


def _references(stock: StockSettings, key: Key, index: IndexSettings) -> Iterator[Breach]:
    fleets = [fleet.name for fleet in stock.fleet]
    if index.fleet is not None and index.fleet not in fleets:
        yield (*key, "fleet"), f"there is no fleet '{index.fleet}'.", suggest(index.fleet, fleets)
    for curve in (curve for curve in _CURVES if index.fleet and getattr(index, curve)):
        problem = f"index {index.name} has both 'fleet' and '{curve}'."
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
