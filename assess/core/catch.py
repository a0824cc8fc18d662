"""The fishing rates that take given catches."""

import math
from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from assess.core.shapes import ByAge, ByFleet, ByFleetAge, Scalar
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


def rates_for_catch(
    removals: Removals,
    catch: ByFleet,
    numbers: ByAge,
    selectivity: ByFleetAge,
    weight: ByFleetAge,
    natural: ByAge,
) -> Rates:
    """The harvest rates (pulse) or F (Baranov) at which each fleet lands its catch in a year.

    Each fleet's selectivity peaks at 1.
    """
    if removals == "pulse":
        return harvest_for_catch(catch, numbers, selectivity, weight)
    return f_for_catch(catch, numbers, selectivity, weight, natural)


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
    natural: ByAge,
    duration: Scalar = 1.0,
    highest: Scalar = HIGHEST_F,
) -> Rates:
    """Solve Baranov's equation for every fleet's F at once. No F goes above `highest`."""

    def landed(rate: ByFleet) -> ByFleet:
        outcome = baranov(numbers, rate[:, None] * selectivity, natural, duration)
        return (outcome.catch * weight).sum(axis=1)

    def is_capped(rate: ByFleet) -> Array:
        return (rate >= highest) & (landed(rate) < catch)

    def miss(rate: ByFleet, capped: Array) -> ByFleet:
        return jnp.where(capped, rate - highest, landed(rate) - catch)

    def newton(state: tuple[ByFleet, Array, Array]) -> tuple[ByFleet, Array, Array]:
        rate, _, count = state
        capped = is_capped(rate)
        gap, slope = jax.linearize(lambda trial: miss(trial, capped), rate)
        better = jnp.clip(rate - _solve(slope, gap), 0.5 * rate, highest)
        return better, jnp.abs(better - rate).max(), count + 1

    # Catch is concave in F, so Newton's method climbs from 0 without overshooting.
    root = jax.lax.while_loop(
        lambda state: (state[1] > 1e-9) & (state[2] < _MOST_NEWTON_STEPS),
        lambda state: jax.lax.stop_gradient(newton(state)),
        (jnp.zeros(catch.shape), jnp.array(1.0), jnp.array(0)),
    )[0]
    capped = is_capped(root)
    # Derivatives come from the equation at its root, not from the iterations.
    rate = jax.lax.custom_root(lambda trial: miss(trial, capped), root, lambda _, x: x, _solve)
    overrun = jnp.where(capped, catch, 1.0) / jnp.where(capped, landed(rate), 1.0)
    return Rates(rate, jnp.log(overrun).sum())


def _solve(linear: Callable[[ByFleet], ByFleet], target: ByFleet) -> ByFleet:
    if target.size == 1:
        return target / linear(jnp.ones(1))
    return jnp.linalg.solve(jax.vmap(linear, out_axes=1)(jnp.eye(target.size)), target)
