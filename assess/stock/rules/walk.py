"""What the keys of F as a random walk must satisfy together."""

from collections.abc import Iterator

from assess.errors import suggest
from assess.files.config import Breach
from assess.stock.rules.foreign import OF_THE_WALK
from assess.stock.rules.sizes import MOST_SERIES
from assess.stock.schema import FleetSettings, StockSettings


def breaches(stock: StockSettings) -> Iterator[Breach]:
    for position, fleet in enumerate(stock.fleet):
        yield from _fishing(stock, position, fleet)
    yield from _sums(stock)


def _fishing(stock: StockSettings, position: int, fleet: FleetSettings) -> Iterator[Breach]:
    key, names = ("fleet", position), [other.name for other in stock.fleet]
    if fleet.fished_ages == ():
        yield (*key, "fished_ages"), "'fished_ages' is empty.", "List ages, or remove the fleet."
    if fleet.f_process == "separable":
        for name in sorted(fleet.model_fields_set & OF_THE_WALK):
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


def _sums(stock: StockSettings) -> Iterator[Breach]:
    fleets = [fleet.name for fleet in stock.fleet]
    for position, summed in enumerate(stock.catch_sum):
        key = ("catch_sum", position, "fleets")
        for name in list(dict.fromkeys(summed.fleets))[: MOST_SERIES + 1]:
            if name not in fleets:
                yield key, f"there is no fleet '{name}'.", suggest(name, fleets)
            elif summed.fleets.count(name) > 1:
                yield key, f"the sum {summed.name} lists fleet {name} twice.", "List each once."
