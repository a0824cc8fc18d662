"""Parameters that the stock file makes the same as another."""

from collections.abc import Iterator, Mapping, Sequence

from assess.errors import suggest
from assess.files.config import Breach


def roots_of(
    wanted: Mapping[int, tuple[str, str]],
    spellings: Sequence[Sequence[str]],
    domains: Sequence[object],
) -> tuple[dict[int, int], list[Breach]]:
    """For each tied parameter, the one at the end of its chain of ties; and the faults.

    `wanted` gives, by position, the entry that ties a parameter and the name that it gives.
    `spellings` are each parameter's names.
    """
    places: dict[str, set[int]] = {}
    for position, names in enumerate(spellings):
        for name in names:
            places.setdefault(name, set()).add(position)
    targets, faults = {}, list[Breach]()
    for position, (key, name) in wanted.items():
        where, found = ("parameters", key, "same_as"), places.get(name, set())
        if len(found) != 1:
            problem = f"'{name}' is not the name of one parameter."
            faults.append((where, problem, suggest(name, [names[0] for names in spellings])))
        elif domains[min(found)] != domains[position]:
            problem = f"{spellings[position][0]} and {name} do not take the same range of values."
            faults.append((where, problem, "Tie parameters of one kind."))
        elif found != {position}:  # an entry for a whole kind may name one of them
            targets[position] = min(found)
    roots = {position: list(_chain(position, targets))[-1] for position in targets}
    for position in (position for position, root in roots.items() if root in targets):
        problem = f"the ties of {spellings[position][0]} run in a circle."
        faults.append((("parameters", wanted[position][0]), problem, "Leave one of them untied."))
    return {position: root for position, root in roots.items() if root not in targets}, faults


def _chain(position: int, targets: Mapping[int, int]) -> Iterator[int]:
    for _ in targets:
        yield (position := targets.get(position, position))
