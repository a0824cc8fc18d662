"""A profile's grid: out from the fit until the tails are negligible, then filled in."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from assess.arrays import Floats
from assess.posterior.holding import Holder, Node

# Five standard errors of a normal curve, where its density is 4 millionths of its peak.
NEGLIGIBLE = 12.5
# What a straight line between rows may miss by. Each Laplace fit costs many joint ones.
INTERPOLATION_ERROR = {"joint": 4e-4, "laplace": 2e-2}
# On a log scale, a factor of a thousand from the estimate; on a logit, within 0.005% of a bound.
_LOG_REACH, _LOGIT_REACH = 7.0, 10.0
_LONGEST_STEP = 0.5
_STEP_IN_SES = 0.36
_LARGEST_RISE = 5.0
_MOST_RETREATS = 8
_MOST_STEPS = 120
_MOST_NODES = 1000

# Why a side stopped: its tail is negligible; it ran out of room; or fits began to fail.
Ending: TypeAlias = Literal["negligible", "reach", "failed"]


class Grid(NamedTuple):
    """Nodes in rising order, and values at which no fit was found."""

    nodes: list[Node]
    endings: tuple[Ending, Ending]
    missed: list[float]


def lay_grid(holder: Holder, asked: Sequence[float]) -> Grid | None:
    """None if there is no fit even at the estimate."""
    centre = holder.first(_starting_value(holder))
    if centre is None:
        return None
    above, upper_ending = _walk(holder, [centre], +1, centre.nll)
    lowest = min(node.nll for node in (centre, *above))
    below, lower_ending = _walk(holder, [*above[:1], centre], -1, lowest)
    nodes = [*below[::-1], centre, *above]
    missed = []
    for value in sorted(asked, key=lambda value: abs(value - centre.value)):
        if (node := _reach(holder, nodes, value)) is None:
            missed.append(value)
        else:
            nodes = _with(nodes, node)
    for _ in range(2):
        nodes = _filled_in(holder, nodes)
    return Grid(_with_minimum(holder, nodes), (lower_ending, upper_ending), missed)


def _starting_value(holder: Holder) -> float:
    """The estimate, unless it sits on a bound or has run off, whence no step would lead back."""
    quantity, scale = holder.quantity, holder.quantity.scale
    if not quantity.is_parameter:
        return quantity.estimate
    if scale.is_bounded:
        ends = scale.value_at(-_LOGIT_REACH), scale.value_at(_LOGIT_REACH)
        return float(np.clip(quantity.estimate, *ends))
    if scale.holds(quantity.estimate) and holder.spread < 100:
        return quantity.estimate
    usual = holder.problem.parameters[quantity.position].value
    return usual if scale.holds(usual) else scale.value_at(-2.0)


def _walk(
    holder: Holder, behind: list[Node], direction: int, lowest: float
) -> tuple[list[Node], Ending]:
    """Steps from the last node `behind`, each as long as the curve's bend allows."""
    scale, path = holder.quantity.scale, list(behind)
    origin, reach = (0.0, _LOGIT_REACH) if scale.is_bounded else (path[-1].place, _LOG_REACH)
    step, retreats = min(_STEP_IN_SES * holder.spread, _LONGEST_STEP / 2), 0
    ending: Ending = "failed"
    while retreats <= _MOST_RETREATS and len(path) < _MOST_STEPS:
        last = path[-1]
        if last.nll - lowest > NEGLIGIBLE or direction * (last.place - origin) >= reach - 1e-9:
            ending = "negligible" if last.nll - lowest > NEGLIGIBLE else "reach"
            break
        place = last.place + direction * step
        start = holder.drawn_in(_start_at(place, path[-3:]))
        node = holder.at(scale.value_at(place), start, step / 10)
        if node is None:
            node = holder.at(scale.value_at(place), last.start, step / 10)
        if node is None or (node.nll - last.nll > _LARGEST_RISE and retreats < _MOST_RETREATS):
            step, retreats = step / 3, retreats + 1
            continue
        path.append(node)
        lowest = min(lowest, node.nll)
        bend = _bends([each.place for each in path[-3:]], path[-3:]).max(initial=1e-9)
        steady = step * (_LARGEST_RISE / 2) / max(abs(node.nll - last.nll), 1e-9)
        step = min(max(_STEP_IN_SES / math.sqrt(bend), step / 2), 2 * step, steady, _LONGEST_STEP)
    return path[len(behind) :], ending


def _reach(holder: Holder, nodes: list[Node], value: float) -> Node | None:
    """The node at exactly this value, approached in steps if it lies beyond the grid."""
    scale = holder.quantity.scale
    place = scale.place_of(value)
    path = sorted(nodes, key=lambda node: -abs(node.place - place))[-2:]
    steps = math.ceil(abs(place - path[-1].place) / (_LONGEST_STEP / 2))
    for between in np.linspace(path[-1].place, place, min(steps, _MOST_STEPS) + 1)[1:-1]:
        if (node := holder.at(scale.value_at(between), path[-1].start, 0.01)) is None:
            return None
        path.append(node)
    node = holder.at(value, path[-1].start)
    return None if node is None else node._replace(place=place, value=value)


def _filled_in(holder: Holder, nodes: list[Node]) -> list[Node]:
    """Divide each interval until a straight line across it is close to the curve."""
    if len(nodes) < 3:
        return nodes
    values, nll = np.array([(node.value, node.nll) for node in nodes]).T
    bends = np.pad(_bends(values, nodes), 1, mode="edge")
    errors = np.maximum(bends[:-1], bends[1:]) * np.diff(values) ** 2 / 8
    parts = np.sqrt(errors / INTERPOLATION_ERROR[holder.problem.method])
    parts[np.minimum(nll[:-1], nll[1:]) > nll.min() + NEGLIGIBLE] = 0
    parts = np.ceil(parts * min(1, (_MOST_NODES - len(nodes)) / max(parts.sum(), 1)))
    filled = [nodes[0]]
    for number, (left, right) in enumerate(pairwise(nodes)):
        count = max(int(parts[number]), 1)
        around, within = nodes[max(number - 1, 0) : number + 3], (right.place - left.place) / count
        for value in np.linspace(left.value, right.value, count + 1)[1:-1]:
            start = _start_at(holder.quantity.scale.place_of(value), around)
            node = holder.at(float(value), start, within / 10)
            if node is not None and filled[-1].value < node.value < right.value:
                filled.append(node)
        filled.append(right)
    return filled


def _with_minimum(holder: Holder, nodes: list[Node]) -> list[Node]:
    """Add the bottom of the parabola through the lowest nodes, unless it is there already."""
    lowest = int(np.argmin([node.nll for node in nodes]))
    if not 0 < lowest < len(nodes) - 1:
        return nodes
    around, middle = nodes[lowest - 1 : lowest + 2], nodes[lowest]
    offsets = [node.place - middle.place for node in around]
    bend, slope, _ = np.polyfit(offsets, [node.nll - middle.nll for node in around], 2)
    if not bend > 0 or slope**2 / (4 * bend) < 1e-7:
        return nodes
    place = middle.place - slope / (2 * bend)
    node = holder.at(holder.quantity.scale.value_at(place), _start_at(place, around), 1e-6)
    return _with(nodes, node) if node is not None and node.nll < middle.nll - 1e-7 else nodes


def _with(nodes: list[Node], new: Node) -> list[Node]:
    """A twin of the new node gives way to it: their difference would be rounding error."""
    others = [node for node in nodes if abs(node.place - new.place) > 1e-7]
    return sorted([*others, new], key=lambda node: node.place)


def _start_at(place: float, nodes: list[Node]) -> Floats:
    """The polynomial through the nodes' solutions."""
    weights = [
        math.prod((place - o.place) / (node.place - o.place) for o in nodes if o is not node)
        for node in nodes
    ]
    return np.array(weights) @ np.array([node.start for node in nodes])


def _bends(along: Sequence[float] | Floats, nodes: list[Node]) -> Floats:
    """The size of the second derivative at each node but the first and last."""
    gaps = np.diff(along)
    slopes = np.diff([node.nll for node in nodes]) / gaps
    return np.abs(2 * np.diff(slopes) / (gaps[:-1] + gaps[1:]))
