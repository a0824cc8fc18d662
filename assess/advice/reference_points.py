"""The reference points of a fitted run: their names, their equations and their derivatives."""

from collections.abc import Iterable
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from assess.advice import per_recruit
from assess.advice.assumptions import Assumptions
from assess.advice.basis import Basis, basis_of, in_both_sexes
from assess.advice.per_recruit import (
    MINUS_F,
    SSB_PER_RECRUIT,
    YIELD_PER_RECRUIT_SLOPE,
    YIELD_SLOPE,
    Equilibrium,
    Solved,
)
from assess.core.catch import HIGHEST_F
from assess.core.step import step
from assess.inference.program import BriefProgram
from assess.model.dynamics import History
from assess.model.model import Model
from assess.model.objective import model_at
from assess.model.packing import Packed, pack
from assess.model.problem import Inputs, Problem

UNFISHED = "F=0"
# Each point's criterion and meaning, in the order of `_levels`. Each `Equation` follows.
POINTS = {
    UNFISHED: (MINUS_F, "no fishing"),
    "Fmsy": (YIELD_SLOPE, "the maximum sustainable yield"),
    "Fcrash": (SSB_PER_RECRUIT, "the stock can no longer replace itself"),
    "F0.1": (YIELD_PER_RECRUIT_SLOPE, "yield per recruit rises a tenth as fast as at F = 0"),
    "Fmax": (YIELD_PER_RECRUIT_SLOPE, "the maximum yield per recruit"),
    "Flow": (SSB_PER_RECRUIT, "90% of year-classes would have replaced their spawners"),
    "Fmed": (SSB_PER_RECRUIT, "half of year-classes would have replaced their spawners"),
    "Fhigh": (SSB_PER_RECRUIT, "10% of year-classes would have replaced their spawners"),
    "F=M": (MINUS_F, "F equals natural mortality"),
    "F=0.75M": (MINUS_F, "F is three quarters of natural mortality"),
}
# A rounded corner moves Fmsy off the cliff, but above this share of Fcrash it is hardly safer.
_NEAR_CRASH = 0.8
_EQUATION_SLOTS = 6  # equations are padded to a multiple of this, so that most compile nothing
_CURVE_SPACING = np.linspace(0, 1, 161) ** 1.5


class Equation(NamedTuple):
    """The F at which a criterion falls to `level` plus a `share` of its unfished value."""

    criterion: int
    meaning: str
    share: float = 0.0
    level: float = 0.0


class ReferencePointInputs(NamedTuple):
    inputs: Inputs
    assumptions: Assumptions
    equations: np.ndarray  # rows of criteria, shares and levels
    female: np.ndarray  # each fleet's proportion female


class Estimates(NamedTuple):
    """What is given with an interval: by point, but for the last two, which are by year."""

    f: Array
    ssb: Array
    catch: Array
    final_catch: Array  # from the stock of the last year
    landed: Array  # this and the next: those two catches for both sexes
    final_landed: Array
    fitted_f: Array
    fitted_ssb: Array


class Equilibria(NamedTuple):
    solved: Solved
    at_points: Equilibrium
    curve: Equilibrium
    curve_landed: Array  # its yield of both sexes
    final_biomass: Array  # exploitable, in the last year: in the fit, and of both sexes
    basis: Basis

    @property
    def msy_is_at_crash(self) -> bool:
        """Whether yield rises until the stock collapses, or nearly, as it can on a hockey stick."""
        places = [list(POINTS).index(name) for name in ("Fmsy", "Fcrash")]
        apical, found = (np.asarray(part)[places] for part in self.solved)
        if (rounding := self.basis.recruitment.rounding) is not None and rounding > 0:
            return bool(found.all() and apical[0] > _NEAR_CRASH * apical[1])
        return bool(found.all() and per_recruit.is_at_crash(*apical))


def pack_inputs(
    problem: Problem,
    assumptions: Assumptions,
    equations: Iterable[Equation],
    female: np.ndarray | None = None,
) -> tuple[tuple[Model, int], Packed]:
    """The first two arguments of either program."""
    rows = np.array([(each.criterion, each.share, each.level) for each in equations]).T
    rows = np.pad(rows, ((0, 0), (0, -rows.shape[1] % _EQUATION_SLOTS)), "edge")
    female = np.ones(len(problem.stock.fleets)) if female is None else female
    given = ReferencePointInputs(problem.inputs, assumptions, rows, female)
    return (problem.model, problem.stock.years.size), pack(given)


@BriefProgram
def estimate_points(
    shape: tuple[Model, int], given: ReferencePointInputs, point: Array, directions: Array
) -> tuple[Estimates, Estimates, Equilibria]:
    """Every reference point; and, on a last axis, its slope along each column of `directions`."""
    years, data, last = shape[1], given.inputs.data, given.assumptions.last

    def estimated(point: Array) -> tuple[Estimates, Equilibria]:
        history, basis, criteria, levels = _equations(shape, given, point)
        curve = partial(per_recruit.equilibrium, basis)
        solved = jax.vmap(partial(per_recruit.solve_on, basis))(criteria, levels)
        states = jax.vmap(curve)(solved.apical)
        landing = jax.vmap(partial(per_recruit.equilibrium, in_both_sexes(basis, given.female)))
        numbers, own = history.numbers[last], history.catch_weight[last]
        weight = jnp.where((own > 0) & data.fished[last][:, None], own, basis.catch_weight)

        def tonnes(by_fleet_and_age: Array) -> Array:
            by_fleet = (by_fleet_and_age * weight).sum(axis=1)
            return jnp.stack([by_fleet.sum(), (by_fleet / given.female).sum()])

        def final_catch(apical: Array) -> Array:
            fishing, natural = basis.fishing(apical), history.natural_mortality[last]
            return tonnes(step(basis.removals, numbers, fishing, natural).catch)

        catches = jax.vmap(final_catch, out_axes=1)(solved.apical)
        top = jnp.minimum(1.25 * (solved.apical * solved.found).max(), HIGHEST_F)
        rates, biomass = top * _CURVE_SPACING, tonnes(basis.pattern * numbers[None, :])
        estimates = Estimates(
            f=states.f,
            ssb=states.ssb,
            catch=states.catch,
            final_catch=catches[0],
            landed=landing(solved.apical).catch,
            final_landed=catches[1],
            fitted_f=jax.vmap(basis.reported_f)(history.fishing[:years]),
            fitted_ssb=history.ssb[:years],
        )
        along_f = jax.vmap(curve)(rates), landing(rates).catch
        return estimates, Equilibria(solved, states, *along_f, biomass, basis)

    def along(direction: Array) -> tuple[Estimates, Estimates, Equilibria]:
        return jax.jvp(estimated, (point,), (direction,), has_aux=True)

    return jax.vmap(along, in_axes=1, out_axes=(None, -1, None))(directions)


def solved_at(
    shape: tuple[Model, int], given: ReferencePointInputs, point: Array, places: Array
) -> tuple[Array, Array, Array]:
    """F and SSB at some reference points, and whether each exists."""
    _, basis, criteria, levels = _equations(shape, given, point)
    solved = jax.vmap(partial(per_recruit.solve_on, basis))(criteria[places], levels[places])
    states = jax.vmap(partial(per_recruit.equilibrium, basis))(solved.apical)
    return states.f, states.ssb, solved.found


@BriefProgram
def by_draw(
    shape: tuple[Model, int], given: ReferencePointInputs, points: Array, places: Array
) -> tuple[Array, Array, Array]:
    return jax.vmap(lambda point: solved_at(shape, given, point, places))(points)


def _equations(
    shape: tuple[Model, int], given: ReferencePointInputs, point: Array
) -> tuple[History, Basis, Array, Array]:
    (model, years), data = shape, given.inputs.data
    model = model_at(model, given.inputs, point)[0]
    history = model.history(data)
    basis = basis_of(model, history, data, given.assumptions)
    usual = np.array([criterion for criterion, _ in POINTS.values()])
    criteria = jnp.append(usual, given.equations[0].astype(int))
    return history, basis, criteria, _levels(basis, history, years, given.equations)


def _levels(basis: Basis, history: History, years: int, equations: np.ndarray) -> Array:
    unfished = per_recruit.criteria(partial(per_recruit.equilibrium, basis), jnp.array(0.0))[0]
    crash, lag = per_recruit.crash_level(basis), basis.recruitment.lag
    replacement = jnp.full(3, jnp.inf)
    if years > lag:
        survival = history.numbers[lag:years, 0] / history.ssb[: years - lag]
        replacement = 1 / jnp.quantile(survival, np.array([0.1, 0.5, 0.9]))
    if basis.mean_f_ages is None:
        natural = jnp.average(basis.natural_mortality, weights=basis.pattern.sum(axis=0))
    else:
        natural = basis.natural_mortality[slice(*basis.mean_f_ages)].mean()
    first = jnp.array([0.0, 0.0, crash, 0.1 * unfished[YIELD_PER_RECRUIT_SLOPE], 0.0])
    by_m = -natural * np.array([1, 0.75])
    others = equations[1] * unfished[equations[0].astype(int)] + equations[2]
    return jnp.concatenate([first, replacement, by_m, others])
