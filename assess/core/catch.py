"""The fishing rates that take given catches."""

import math
from typing import NamedTuple

import numpy as np

from assess.arrays import Array, ByAge, ByFleet, ByFleetAge, EitherArray, Scalar
from assess.core.lazy_jax import jax, jnp
from assess.core.step import Removals, baranov

# A catch may take this share of the fully selected fish, or its equal as an F, and no more.
HIGHEST_HARVEST = 0.99
HIGHEST_F = -math.log(1 - HIGHEST_HARVEST)
_MOST_NEWTON_STEPS = 60


class Rates(NamedTuple):
    """Each fleet's fully selected rate, and the log of how far the catches overran the stock.

    `excess` is exactly 0 when the catches are taken in full.
    """

    rate: ByFleet
    excess: Array


def as_f(removals: Removals, rate: EitherArray) -> EitherArray:
    """A pulse's harvest rate h is an F of -log(1 - h)."""
    log1p = np.log1p if isinstance(rate, np.ndarray) else jnp.log1p
    return -log1p(-rate) if removals == "pulse" else rate


def as_rate(removals: Removals, f: Scalar) -> Scalar:
    """The inverse of `as_f`."""
    return -jnp.expm1(-f) if removals == "pulse" else f


def rates_for_catch(
    removals: Removals,
    catch: ByFleet,
    numbers: ByAge,
    selectivity: ByFleetAge,
    weight: ByFleetAge,
    natural_mortality: ByAge,
) -> Rates:
    """The harvest rates (pulse) or F (Baranov) at which each fleet lands its catch in a year.

    Each fleet's selectivity peaks at 1.
    """
    if removals == "pulse":
        return harvest_for_catch(catch, numbers, selectivity, weight)
    return f_for_catch(catch, numbers, selectivity, weight, natural_mortality)


def harvest_for_catch(
    catch: ByFleet, numbers: ByAge, selectivity: ByFleetAge, weight: ByFleetAge
) -> Rates:
    """h = catch / exploitable biomass, eased smoothly so that no class is ever emptied."""
    harvest = catch / (selectivity * weight * numbers[None, :]).sum(axis=1)
    hardest = harvest[0] if harvest.size == 1 else (harvest[:, None] * selectivity).sum(0).max()
    wanted = jnp.where(hardest > HIGHEST_HARVEST, hardest, HIGHEST_HARVEST)
    least = 1 - HIGHEST_HARVEST
    # This meets 1 - h in value and slope at the limit, and never reaches 0.
    escapement = least**2 / (least + wanted - HIGHEST_HARVEST)
    over = hardest > HIGHEST_HARVEST
    eased = jnp.where(over, (1 - escapement) / wanted, 1.0)
    return Rates(harvest * eased, jnp.where(over, jnp.log(wanted / HIGHEST_HARVEST), 0.0))


def f_for_catch(
    catch: ByFleet,
    numbers: ByAge,
    selectivity: ByFleetAge,
    weight: ByFleetAge,
    natural_mortality: ByAge,
    duration: Scalar = 1.0,
    highest: Scalar = HIGHEST_F,
) -> Rates:
    """Solve Baranov's equation for every fleet's F at once. No F goes above `highest`.

    Derivatives are exact up to the third, which the Laplace approximation needs.
    """
    fishery = _Fishery(catch, numbers, selectivity, weight, natural_mortality, duration, highest)
    rate, capped, inverse_slope = _search(jax.lax.stop_gradient(fishery))
    # The search is not differentiated. Each step from its root, along the slope there, makes one
    # more derivative exact. (lax.custom_root loses all but the first inside a scan.)
    for _ in range(3):
        rate = rate - (inverse_slope * fishery.miss(rate, capped)[None, :]).sum(axis=1)
    rate = jnp.where(catch > 0, rate, rate - jax.lax.stop_gradient(rate))
    overrun = jnp.where(capped, catch, 1.0) / jnp.where(capped, fishery.landed(rate), 1.0)
    return Rates(rate, jnp.log(overrun).sum())


class _Fishery(NamedTuple):
    catch: ByFleet
    numbers: ByAge
    selectivity: ByFleetAge
    weight: ByFleetAge
    natural_mortality: ByAge
    duration: Scalar
    highest: Scalar

    def landed(self, rate: ByFleet) -> ByFleet:
        fishing = rate[:, None] * self.selectivity
        outcome = baranov(self.numbers, fishing, self.natural_mortality, self.duration)
        return (outcome.catch * self.weight).sum(axis=1)

    def miss(self, rate: ByFleet, capped: Array) -> ByFleet:
        return jnp.where(capped, rate - self.highest, self.landed(rate) - self.catch)


def _search(fishery: _Fishery) -> tuple[ByFleet, Array, Array]:
    """The rates, which of them are capped, and the inverse of the miss's slope there."""

    def newton(state: tuple[Array, ...]) -> tuple[Array, ...]:
        rate, count = state[0], state[-1]
        capped = (rate >= fishery.highest) & (fishery.landed(rate) < fishery.catch)
        slope = jax.jacfwd(fishery.miss)(rate, capped)
        inverse = 1 / slope if rate.size == 1 else jnp.linalg.inv(slope)
        step = (inverse * fishery.miss(rate, capped)[None, :]).sum(axis=1)
        better = jnp.clip(rate - step, 0.5 * rate, fishery.highest)
        # Rounding could leave a capped rate just under the cap, and the next step would free it.
        better = jnp.where(capped, fishery.highest, better)
        return better, capped, inverse, jnp.abs(better - rate).max(), count + 1

    def unsettled(state: tuple[Array, ...]) -> Array:
        return (state[-2] > 1e-11) & (state[-1] < _MOST_NEWTON_STEPS)

    # Catch is concave in F, so Newton's method climbs from 0 without overshooting.
    none = jnp.zeros(fishery.catch.shape)
    start: tuple[Array, ...] = (none, none > 0, jnp.eye(none.size), jnp.array(1.0), jnp.array(0))
    rate, capped, inverse = jax.lax.while_loop(unsettled, newton, start)[:3]
    return rate, capped, inverse
