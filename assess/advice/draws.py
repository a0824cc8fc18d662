"""Many draws of where a projection begins, from the fit or from its posterior."""

from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeVar

import jax
import numpy as np
from jax import Array

from assess.advice.assumptions import Assumptions
from assess.advice.projection import Start, shock_count, start_of
from assess.arrays import Floats
from assess.errors import Fault, InputError
from assess.formatting import format_ranges
from assess.inference.program import BriefProgram
from assess.inference.solution import Solution
from assess.model.model import Model
from assess.model.packing import pack
from assess.model.problem import Inputs, Problem

Tree = TypeVar("Tree")  # of arrays whose first axis is the draws
# Programs take this many draws at a time, so that the number asked for compiles nothing.
CHUNK = 250
_LEAST_USABLE = 0.1
_VANISHED = 1e-4  # of the median recruitment


class Draws(NamedTuple):
    """Every array in `starts` has a first axis of draws, as `points` has."""

    points: Floats
    starts: Start
    warnings: list[str]


@BriefProgram
def _starts(model: Model, given: tuple[Inputs, Assumptions], points: Array, shocks: Array) -> Start:
    inputs, assumptions = given
    starts = jax.vmap(lambda point, shock: start_of(model, inputs, point, assumptions, shock))
    return starts(points, shocks)


def starts_at(problem: Problem, assumptions: Assumptions, points: Floats, shocks: Floats) -> Start:
    """`start_of` for each row of points and of shocks."""
    program = _starts.bind(problem.model, pack((problem.inputs, assumptions)))
    return in_chunks(program, points, shocks)


def check_recruitments(solution: Solution, assumptions: Assumptions) -> None:
    """A free year-class of which no fish was seen falls towards 0, and so would their mean."""
    stock = solution.problem.stock
    if stock.settings.model.recruitment != "free":
        return
    recruits = np.asarray(solution.evaluation.history.numbers)[: stock.years.size, 0]
    averaged = assumptions.recruitment[: stock.years.size] > 0
    if (years := stock.years[averaged & (recruits < _VANISHED * np.median(recruits))]).size:
        problem = (
            f"recruitment in {format_ranges(years.tolist())} is estimated as almost 0, so the "
            "geometric mean and the spread of recruitment would be arbitrary."
        )
        remedy = (
            "Leave that out of recruitment_years (--recruitment-years), or fit again with "
            'model.recruitment = "constant".'
        )
        raise InputError(Fault(problem, remedy))


def start_at_estimate(solution: Solution, assumptions: Assumptions) -> Start:
    """The fit's own estimates with no shocks, as a single draw."""
    check_recruitments(solution, assumptions)
    shocks = np.zeros((1, shock_count(solution.problem)))
    start = starts_at(solution.problem, assumptions, solution.point[None, :], shocks)
    if not np.isfinite(start.basis.recruitment.level).all():
        problem = (
            f"no curve with a steepness of {assumptions.steepness:g} gives as many recruits for "
            "each spawner as this stock has had."
        )
        raise InputError(Fault(problem, "Give a higher steepness, or other recruitment_years."))
    return start


def draw_starts(
    solution: Solution,
    assumptions: Assumptions,
    count: int,
    random: np.random.Generator,
    posterior: Floats | None = None,
    fixed_parameters: bool = False,
) -> Draws:
    """Draws from the normal approximation, or from the rows of `posterior` in random order.

    The historical catch was taken, so a stock that could not have supplied it is drawn again.
    With `fixed_parameters`, the states keep all their spread and the parameters have none.
    """
    start_at_estimate(solution, assumptions)
    problem, root = solution.problem, solution.covariance_root()
    kept: list[tuple[Floats, Start]] = []
    tried = usable = overrun = 0
    order = None if posterior is None else posterior[random.permutation(len(posterior))]
    while usable < count:
        if order is None:
            points = solution.point + random.standard_normal((CHUNK, root.shape[1])) @ root.T
        else:
            points = order[(tried + np.arange(CHUNK)) % len(order)]
        if fixed_parameters:
            points[:, : len(problem.parameters)] = solution.point[: len(problem.parameters)]
        shocks = random.standard_normal((CHUNK, shock_count(problem)))
        starts = starts_at(problem, assumptions, points, shocks)
        finite = [np.isfinite(a).reshape(CHUNK, -1).all(axis=1) for a in jax.tree.leaves(starts)]
        good = np.all([starts.supplied, *finite], axis=0)
        kept.append((points[good], take(starts, good)))
        tried, usable = tried + CHUNK, usable + int(good.sum())
        overrun += int((~starts.supplied).sum())
        if usable < _LEAST_USABLE * tried:
            text = " ".join(_rejections(tried, usable, overrun))
            remedy = "Run `assess sample`, and draw from the posterior."
            raise InputError(Fault(f"too few draws of the stock are usable. {text}", remedy))
    points, starts = joined(kept, count)
    return Draws(points, starts, _rejections(tried, usable, overrun))


def take(by_draw: Tree, rows: np.ndarray | int) -> Tree:
    return jax.tree.map(lambda array: array[rows], by_draw)


def in_chunks(program: Callable[..., Tree], *by_draw: np.ndarray) -> Tree:
    """Run a program on CHUNK rows of its arguments at a time, and join the results."""
    count = len(by_draw[0])
    return joined([program(*take(by_draw, rows)) for rows in chunks_of(count)], count)


def joined(parts: Sequence[Tree], count: int) -> Tree:
    return jax.tree.map(lambda *arrays: np.concatenate(arrays)[:count], *parts)


def chunks_of(count: int) -> list[np.ndarray]:
    """Row numbers in sets of CHUNK. The last set is filled by repeating the last row."""
    return [np.minimum(first + np.arange(CHUNK), count - 1) for first in range(0, count, CHUNK)]


def _rejections(tried: int, usable: int, overrun: int) -> list[str]:
    reasons = {
        "could not have supplied the historical catch": overrun,
        "gave no finite stock or stock-recruit curve": tried - usable - overrun,
    }
    return [
        f"{number:,} of {tried:,} draws {reason}, and were replaced. The rest are conditional on "
        "that; where many are lost, posterior draws from `assess sample` are the better guide."
        for reason, number in reasons.items()
        if number
    ]
