"""A fitted stock carried forward a year at a time, from one point of the fit.

    start = start_of(model, inputs, point, assumptions_of(problem), shocks)
    state, year = advance(start.first_basis, start.state, at_catch(500.0), more_shocks)
    state, year = advance(start.basis, state, at_f(0.2), yet_more_shocks)

Shocks are standard normal, one for each age class of the next year: the first is for its recruits
and the rest for survival into the older classes. One for each covariate follows them. Zeros give
median recruitment and no error.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from assess.advice.assumptions import Assumptions
from assess.advice.basis import Basis, basis_of, mean_over
from assess.arrays import ByAge, ByFleet, ByFleetAge, Scalar
from assess.core.catch import HIGHEST_F, f_for_catch, rates_for_catch
from assess.core.roots import falling_root
from assess.model import dynamics
from assess.model.dynamics import Fishing, Population
from assess.model.model import Model
from assess.model.objective import model_at
from assess.model.problem import Inputs, Problem
from assess.model.processes.biology import row_of

# Chooses the year's fishing, given its basis, the numbers at its start and the M that will act.
Harvest: TypeAlias = Callable[[Basis, ByAge, ByAge], ByFleetAge]

_ROUNDING = 1e-7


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
    lowest_ssb: Array
    recruitments: Array  # by year
    last_fishing: ByFleetAge  # in the last year of the fit
    mean_fishing: ByFleetAge  # over the years of the selectivity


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
        lowest_ssb=jnp.where(data.active, history.ssb, jnp.inf).min(),
        recruitments=jnp.where(data.active, history.numbers[:, 0], 1.0),
        last_fishing=history.fishing[last],
        mean_fishing=mean_over(history.fishing, assumptions.selectivity),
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
        rates = _rates(basis, highest, wanted, numbers, total, weight, natural)
        return _capped(basis, rates[0] * basis.pattern, highest)

    return harvest


def at_quotas(quotas: ByFleet, highest: Scalar = HIGHEST_F) -> Harvest:
    """Let each fleet take its own catch. Beyond `highest`, all fleets are cut back alike."""

    def harvest(basis: Basis, numbers: ByAge, natural: ByAge) -> ByFleetAge:
        gears = basis.selectivity, basis.catch_weight
        rates = _rates(basis, highest, quotas, numbers, *gears, natural)
        return _capped(basis, rates[:, None] * basis.selectivity, highest)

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


def _rates(basis: Basis, highest: Scalar, *fishery: Any) -> ByFleet:
    if basis.removals == "pulse":
        return rates_for_catch("pulse", *fishery).rate
    return f_for_catch(*fishery, highest=jnp.maximum(highest, HIGHEST_F)).rate  # type: ignore[misc]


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
