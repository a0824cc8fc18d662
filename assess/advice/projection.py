"""A fitted stock carried forward a year at a time, at one point of the fit or in many draws.

    start = start_of(model, inputs, point, assumptions_of(problem), shocks)
    state, year = advance(start.first_basis, start.state, at_catch(500.0), more_shocks)
    state, year = advance(start.basis, state, at_f(0.2), yet_more_shocks)

Shocks are standard normal, one for each age class of the next year: the first is for its recruits
and the rest for survival into the older classes. One for each covariate follows them. Zeros give
median recruitment and no error.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, Literal, NamedTuple, TypeAlias, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from assess.advice.basis import Assumptions, Basis, basis_of
from assess.arrays import ByAge, ByFleet, ByFleetAge, EitherArray, Floats, Scalar
from assess.core.catch import HIGHEST_F, rates_for_catch
from assess.core.roots import falling_root
from assess.errors import Fault, InputError
from assess.formatting import format_ranges
from assess.inference.program import BriefProgram
from assess.inference.solution import Solution
from assess.model import dynamics
from assess.model.dynamics import Fishing, Population
from assess.model.model import Model
from assess.model.objective import model_at
from assess.model.packing import pack
from assess.model.problem import Inputs, Problem
from assess.model.processes.biology import row_of

# Chooses the year's fishing, given its basis, the numbers at its start and the M that will act.
Harvest: TypeAlias = Callable[[Basis, ByAge, ByAge], ByFleetAge]

_ROUNDING = 1e-7
Tree = TypeVar("Tree")  # of arrays whose first axis is the draws
# Programs take this many draws at a time, so that the number asked for compiles nothing.
CHUNK = 250
_LEAST_USABLE = 0.1
_VANISHED = 1e-4  # of the median recruitment
_KINDS = ("rule", "catch", "quotas")


class Outcome(NamedTuple):
    """A projected year, with the figures that advice quotes."""

    year: dynamics.Year
    catch: ByFleet  # in weight
    f: Array  # on the scale of the run's series

    @property
    def ssb(self) -> Array:
        return self.year.ssb


class Start(NamedTuple):
    """Where a projection begins, at one point of a fitted model."""

    basis: Basis
    first_basis: Basis  # for the first year, which has its own biology if it is in the fit
    state: Population
    last_f: Array  # in the last year with catch data or a stated closure
    last_ssb: Array  # in the last year of the fit
    supplied: Array  # whether the stock at this point could supply the historical catch


def shock_count(problem: Problem) -> int:
    """How many shocks a year takes."""
    return problem.stock.ages.size + len(problem.stock.covariates)


def start_of(
    model: Model, inputs: Inputs, point: Array, assumptions: Assumptions, shocks: ByAge
) -> Start:
    """The shocks carry the stock into the year after the fit, if that is the first projected."""
    (model, _), data, last = model_at(model, inputs, point), inputs.data, assumptions.last
    history = model.history(data)
    basis = basis_of(model, history, data, assumptions)
    last_basis = replace(basis, **row_of(model.biology(data), last)._asdict())
    own = model.dynamics(data, np.arange(data.active.size) == last).environment
    last_basis = replace(last_basis, dynamics=replace(basis.dynamics, environment=own))
    final = model.population(history, basis.recruitment, last)
    # The fit has no survival error in its last year, since no data follow it.
    following = advance(last_basis, final, lambda *_: history.fishing[last], shocks)[0]
    inside = assumptions.first_projected == last
    either = partial(jax.tree.map, partial(jnp.where, inside))
    return Start(
        basis=basis,
        first_basis=either(last_basis, basis),
        state=either(final, following),
        last_f=basis.reported_f(history.fishing[assumptions.last_reported]),
        last_ssb=history.ssb[last],
        supplied=(history.excess == 0).all(),
    )


def advance(
    basis: Basis, state: Population, harvest: Harvest, shocks: ByAge
) -> tuple[Population, Outcome]:
    """The model's own year, with the basis's biology and a harvest in place of its fishing."""
    this_year = basis
    if (environment := basis.dynamics.environment) is not None:
        natural = basis.natural_mortality * environment.m_factor(state.covariates)
        this_year = replace(basis, natural_mortality=natural)

    def fishing(numbers: ByAge, realised_m: ByAge) -> Fishing:
        at_age = harvest(this_year, numbers, realised_m)
        return Fishing(
            at_age, basis.selectivity, at_age.max(axis=1), jnp.array(0.0), basis.catch_weight
        )

    state, year = dynamics.advance(
        basis.dynamics, basis.biology, fishing, state, shocks, drawn=True
    )
    landed = (year.catch * basis.catch_weight).sum(axis=1)
    return state, Outcome(year, landed, basis.reported_f(year.fishing))


def at_f(f: Scalar, highest: Scalar = HIGHEST_F) -> Harvest:
    """Fish at an F on the run's scale. No age is fished at an F above `highest`."""
    return lambda basis, numbers, natural: basis.fishing(apical_f(basis, f, highest))


def at_catch(catch: Scalar, highest: Scalar = HIGHEST_F) -> Harvest:
    """Take a total catch with the basis's mix of fleets, or as much as `highest` allows."""

    def harvest(basis: Basis, numbers: ByAge, natural: ByAge) -> ByFleetAge:
        total = basis.pattern.sum(axis=0, keepdims=True)
        weight = (basis.pattern * basis.catch_weight).sum(axis=0, keepdims=True)
        weight /= jnp.where(total > 0, total, 1.0)
        wanted = jnp.reshape(catch, 1)
        rates = rates_for_catch(basis.removals, wanted, numbers, total, weight, natural)
        return _capped(basis, rates.rate[0] * basis.pattern, highest)

    return harvest


def at_quotas(quotas: ByFleet, highest: Scalar = HIGHEST_F) -> Harvest:
    """Let each fleet take its own catch. Beyond `highest`, all fleets are cut back alike."""

    def harvest(basis: Basis, numbers: ByAge, natural: ByAge) -> ByFleetAge:
        gears = basis.selectivity, basis.catch_weight
        rates = rates_for_catch(basis.removals, quotas, numbers, *gears, natural)
        return _capped(basis, rates.rate[:, None] * basis.selectivity, highest)

    return harvest


def shortfall(wanted: Scalar, taken: Array) -> Array:
    """The catch that could not be taken. It is exactly 0 where the catch was met."""
    return jnp.where(taken < wanted * (1 - _ROUNDING), wanted - taken, 0.0)


def apical_f(basis: Basis, f: Scalar, highest: Scalar = HIGHEST_F) -> Array:
    """The F of the hardest-fished age that gives an F on the run's scale, up to `highest`."""
    if basis.removals == "pulse" and basis.mean_f_ages is not None:
        root = falling_root(lambda apical: f - basis.f_of_apical(apical), 0.0, highest)
        return jnp.where(f > 0, root, 0.0)
    return jnp.minimum(f / basis.f_of_apical(jnp.array(1.0)), highest)


def _capped(basis: Basis, fishing: ByFleetAge, highest: Scalar) -> ByFleetAge:
    most = basis.fishing(highest).sum(axis=0).max()
    return fishing * (most / jnp.maximum(fishing.sum(axis=0).max(), most))


def hockey_stick(ssb: Array, f: Scalar, trigger: Scalar, cutoff: Scalar = 0.0) -> Array:
    """F is `f` from the trigger up, 0 from the cutoff down, and on a straight line between."""
    rise = (ssb - cutoff) / jnp.where(trigger > cutoff, trigger - cutoff, 1.0)
    return f * jnp.where(ssb >= trigger, 1.0, jnp.clip(rise, 0.0, 1.0))


def by_rule(
    f: Scalar, trigger: Scalar, cutoff: Scalar = 0.0, highest: Scalar = HIGHEST_F
) -> Harvest:
    """Apply the rule to the year's own SSB, as it would be at spawning under the full F."""

    def harvest(basis: Basis, numbers: ByAge, natural: ByAge) -> ByFleetAge:
        ssb = basis.ssb(numbers, at_f(f, highest)(basis, numbers, natural))
        return at_f(hockey_stick(ssb, f, trigger, cutoff), highest)(basis, numbers, natural)

    return harvest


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
) -> Draws:
    """Draws from the normal approximation, or from the rows of `posterior` in random order.

    The historical catch was taken, so a stock that could not have supplied it is drawn again.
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
    points, starts = _joined(kept, count)
    return Draws(points, starts, _rejections(tried, usable, overrun))


def take(by_draw: Tree, rows: np.ndarray | int) -> Tree:
    return jax.tree.map(lambda array: array[rows], by_draw)


def in_chunks(program: Callable[..., Tree], *by_draw: Floats) -> Tree:
    """Run a program on CHUNK rows of its arguments at a time, and join the results."""
    count = len(by_draw[0])
    return _joined([program(*take(by_draw, rows)) for rows in _chunks_of(count)], count)


def _joined(parts: Sequence[Tree], count: int) -> Tree:
    return jax.tree.map(lambda *arrays: np.concatenate(arrays)[:count], *parts)


def _chunks_of(count: int) -> list[np.ndarray]:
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


class Control(NamedTuple):
    """One year's fishing. Each amount is a number, or has one for each draw.

    They are F, trigger and cutoff for a rule, of which a plain F has the first alone; the total
    for a catch; and each fleet's catch for quotas.
    """

    kind: Literal["rule", "catch", "quotas"]
    amounts: tuple[Any, ...]


class Outcomes(NamedTuple):
    """By year and draw."""

    fleet_catch: EitherArray  # and by fleet
    f: EitherArray
    ssb: EitherArray
    recruitment: EitherArray
    shortfall: EitherArray
    capped: EitherArray

    @property
    def catch(self) -> EitherArray:
        return self.fleet_catch.sum(axis=-1)

    @property
    def quantities(self) -> dict[str, EitherArray]:
        return {"catch": self.catch, "F": self.f, "ssb": self.ssb, "recruitment": self.recruitment}


@BriefProgram
def _year(
    _: None, bases: Basis, kind: Array, highest: Array, *by_draw: Array
) -> tuple[Population, Outcomes]:
    def one_draw(basis: Basis, amounts: Array, shocks: Array, *state: Array) -> Any:
        quotas = amounts[: basis.effort.size]
        choices = (
            by_rule(amounts[0], amounts[1], amounts[2], highest),
            at_catch(amounts[0], highest),
            at_quotas(quotas, highest),
        )

        def harvest(basis: Basis, numbers: ByAge, natural: ByAge) -> ByFleetAge:
            return jax.lax.switch(kind, choices, basis, numbers, natural)

        following, outcome = advance(basis, Population(*state), harvest, shocks)
        missed = [
            0.0,
            shortfall(amounts[0], outcome.catch.sum()),
            shortfall(quotas, outcome.catch).sum(),
        ]
        hardest = outcome.year.fishing.sum(axis=0).max()
        most = basis.fishing(highest).sum(axis=0).max()
        capped = hardest >= most * (1 - 1e-12)
        lost = jnp.array(missed)[kind]
        return following, Outcomes(
            outcome.catch, outcome.f, outcome.ssb, outcome.year.numbers[0], lost, capped
        )

    return jax.vmap(one_draw)(bases, *by_draw)


class Projector:
    """Every plan meets the same draws and shocks, so that plans differ by their fishing alone.

    With no `seed` there are no shocks.
    """

    def __init__(self, starts: Start, highest: float, seed: int | None) -> None:
        self.starts, self.highest, self.seed = starts, np.array(highest), seed
        self.count = len(starts.last_f)
        self._chunks = _chunks_of(self.count)
        self._programs = [
            [_year.bind(None, pack(take(basis, rows))) for rows in self._chunks]
            for basis in (starts.first_basis, starts.basis)
        ]

    def run(
        self, controls: Sequence[Control], state: Population | None = None, first: int = 0
    ) -> tuple[Population, list[Outcomes]]:
        """Go on from `state`, which is `first` years into the projection, or from its start."""
        state, years = state or self.starts.state, []
        ages = state.numbers.shape[1]
        for year, control in enumerate(controls, start=first):
            amounts = np.zeros((self.count, max(3, self.starts.basis.effort.shape[1])))
            for place, amount in enumerate(control.amounts):
                amounts[:, place] = amount
            shocks = np.zeros((self.count, self.starts.basis.dynamics.shocks(ages)))
            if self.seed is not None:
                np.random.default_rng([self.seed, 1, year]).standard_normal(out=shocks)
            kind = np.array(_KINDS.index(control.kind))
            parts = [
                program(kind, self.highest, *take((amounts, shocks, *state), rows))
                for program, rows in zip(self._programs[year > 0], self._chunks, strict=True)
            ]
            state, outcomes = _joined(parts, self.count)
            years.append(outcomes)
        return state, years


def stacked(years: Sequence[Outcomes]) -> Outcomes:
    return Outcomes(*map(np.stack, zip(*years, strict=True)))
