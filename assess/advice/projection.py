"""A fitted stock carried forward a year at a time. Pure JAX: `vmap` it over draws.

    start = start_of(model, inputs, point, assumptions_of(problem), shocks)
    state, year = advance(start.first_basis, start.state, at_catch(500.0), more_shocks)
    state, year = advance(start.basis, state, at_f(0.2), yet_more_shocks)

Shocks are standard normal, one for each age class of the next year: the first is for its recruits
and the rest for survival into the older classes. Zeros give median recruitment and no error.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from assess.advice.assumptions import Assumptions
from assess.advice.basis import Basis, basis_of, deviations, with_biology_of
from assess.advice.roots import falling_root
from assess.arrays import ByAge, ByFleet, ByFleetAge, Scalar
from assess.core.catch import HIGHEST_F, rates_for_catch
from assess.core.step import grow_older, perturb_survival, step
from assess.model.interface import Model
from assess.model.objective import evaluate
from assess.model.problem import Inputs

# Chooses the year's fishing, given the basis, the numbers at its start and the M that will act.
Harvest: TypeAlias = Callable[[Basis, ByAge, ByAge], ByFleetAge]

_SPAWNING_PASSES = 4
_ROUNDING = 1e-7
_FEWEST = 1e-100  # so that a stock that dies out never divides a catch by 0


class State(NamedTuple):
    """The stock at the start of a year."""

    numbers: ByAge
    deviation: Array  # of this year's log recruitment from its expectation
    spawned: Array  # the SSB of earlier years, oldest first, back to the recruits' parents


class Year(NamedTuple):
    """What happened in a year."""

    numbers: ByAge  # at its start
    fishing: ByFleetAge
    catch_at_age: ByFleetAge  # in numbers
    catch: ByFleet  # in weight
    f: Array  # on the scale of the run's series
    ssb: Array


class Start(NamedTuple):
    """Where a projection begins, at one point of a fitted model."""

    basis: Basis
    first_basis: Basis  # for the first year, which has its own biology if it is in the fit
    state: State
    last_f: Array  # in the last year with catch data or a stated closure
    last_ssb: Array  # in the last year of the fit
    supplied: Array  # whether the stock at this point could supply the historical catch


def start_of(
    model: Model, inputs: Inputs, point: Array, assumptions: Assumptions, shocks: ByAge
) -> Start:
    """The shocks carry the stock into the year after the fit, if that is the first projected."""
    evaluation, data = evaluate(model, inputs, point), inputs.data
    history, last = evaluation.history, assumptions.last
    basis = basis_of(model, evaluation.values, history, data, assumptions)
    earlier = jnp.maximum(last - np.arange(max(basis.recruitment.lag, 1), 0, -1), 0)
    deviation = deviations(basis.recruitment, history)[last]
    final = State(history.numbers[last], deviation, history.ssb[earlier])
    # The fit has no survival error in its last year, since no data follow it.
    natural = history.natural[last]
    survivors = history.survivors[last] * jnp.exp(natural - _with_error(basis, natural, shocks))
    following = _next_state(basis, final, survivors, history.ssb[last], shocks)
    inside = assumptions.first_projected == last
    either = partial(jax.tree.map, partial(jnp.where, inside))
    return Start(
        basis=basis,
        first_basis=either(with_biology_of(basis, history, data, last), basis),
        state=either(final, following),
        last_f=basis.reported_f(history.fishing[assumptions.last_reported]),
        last_ssb=history.ssb[last],
        supplied=(history.excess == 0).all(),
    )


def advance(basis: Basis, state: State, harvest: Harvest, shocks: ByAge) -> tuple[State, Year]:
    """One year of fishing, death, spawning and recruitment."""
    natural, process = _with_error(basis, basis.natural, shocks), basis.recruitment

    def respawn(_: int, numbers: ByAge) -> ByAge:
        ssb = basis.ssb(numbers, harvest(basis, numbers, natural))
        return numbers.at[0].set(jnp.exp(process.log_expected(ssb) + state.deviation))

    numbers = jnp.asarray(state.numbers)
    if process.has_curve and process.lag == 0:
        # Recruits of age 0 come from this year's spawners, whom this year's fishing may thin.
        numbers = jax.lax.fori_loop(0, _SPAWNING_PASSES, respawn, numbers)
    fishing = harvest(basis, numbers, natural)
    caught, survivors = step(basis.removals, numbers, fishing, natural)
    landed, ssb = (caught * basis.catch_weight).sum(axis=1), basis.ssb(numbers, fishing)
    year = Year(numbers, fishing, caught, landed, basis.reported_f(fishing), ssb)
    return _next_state(basis, state, survivors, ssb, shocks), year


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


def _with_error(basis: Basis, natural: ByAge, shocks: ByAge) -> ByAge:
    """Both classes that enter the plus group share its error."""
    errors = basis.survival_error.logit_sd * jnp.append(shocks[1:], shocks[-1])
    return perturb_survival(natural, errors)


def _next_state(basis: Basis, state: State, survivors: ByAge, ssb: Array, shocks: ByAge) -> State:
    process, spawned = basis.recruitment, jnp.append(state.spawned[1:], ssb)
    deviation = process.gamma * state.deviation + process.sd * shocks[0]
    numbers = grow_older(survivors, jnp.exp(process.log_expected(spawned[0]) + deviation))
    numbers *= jnp.exp(basis.survival_error.log_sd * shocks)
    return State(jnp.maximum(numbers, _FEWEST), deviation, spawned)
