"""Age-structured equilibrium under constant fishing, and the F that meets a criterion. Pure JAX."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from assess.advice.basis import Basis, with_effects_folded
from assess.arrays import Scalar
from assess.core.catch import HIGHEST_F
from assess.core.equilibrium import numbers_per_recruit
from assess.core.roots import falling_root
from assess.core.step import step
from assess.model.processes.recruitment import HOCKEY_STICK

# What falls to a given level as F rises. The last two are slopes in F, and are 0 at a maximum.
SSB_PER_RECRUIT, MINUS_F, SSB, YIELD_PER_RECRUIT_SLOPE, YIELD_SLOPE = range(5)
_GRID = np.append(0.0, np.geomspace(1e-3, HIGHEST_F, 100))
# Points on a hockey stick's cliff are put this far to one side, so that rounding cannot choose.
_BESIDE_CLIFF = 1e-9
_SAME_F = 1e-6


class Equilibrium(NamedTuple):
    """Recruitment is the median, and is 0 beyond the crash."""

    f: Array  # on the scale of the run's series
    ssb_per_recruit: Array
    yield_per_recruit: Array
    exploitable_per_recruit: Array
    recruitment: Array
    mean_age: Array  # in years since recruitment
    mean_weight: Array

    @property
    def ssb(self) -> Array:
        return self.recruitment * self.ssb_per_recruit

    @property
    def catch(self) -> Array:
        return self.recruitment * self.yield_per_recruit


# The equilibrium at each F of the hardest-fished age.
Curve: TypeAlias = Callable[[Array], Equilibrium]


class Solved(NamedTuple):
    """If no F up to HIGHEST_F meets the criterion, `apical` is an end of that range: no answer."""

    apical: Array
    found: Array


def equilibrium(basis: Basis, apical: Array) -> Equilibrium:
    """The stock after many years in which the hardest-fished age has this F."""
    fishing, plus_group = basis.fishing(apical), basis.has_plus_group
    numbers = numbers_per_recruit(basis.removals, fishing, basis.natural_mortality, plus_group)
    caught, survivors = step(basis.removals, numbers, fishing, basis.natural_mortality)
    ssb = basis.ssb(numbers, fishing)
    # Those in the plus group have been there for survival / (1 - survival) years on average.
    extra_years = plus_group * numbers[-1] * survivors[-1] / (numbers[-1] - survivors[-1])
    return Equilibrium(
        f=basis.f_of_apical(apical),
        ssb_per_recruit=ssb,
        yield_per_recruit=(caught * basis.catch_weight).sum(),
        exploitable_per_recruit=(basis.pattern * basis.catch_weight * numbers[None, :]).sum(),
        recruitment=jnp.maximum(basis.recruitment.equilibrium(ssb), 0.0),
        mean_age=((np.arange(numbers.size) * numbers).sum() + extra_years) / numbers.sum(),
        mean_weight=(basis.weight * numbers).sum() / numbers.sum(),
    )


def criteria(curve: Curve, apical: Array) -> tuple[Array, Array]:
    """The five criteria; and beside each slope, the height of its curve."""

    def heights_at(apical: Array) -> Array:
        state = curve(apical)
        falling = state.ssb_per_recruit, -state.f, state.ssb
        return jnp.stack([*falling, state.yield_per_recruit, state.catch])

    heights, slopes = jax.jvp(heights_at, (apical,), (jnp.ones_like(apical),))
    return jnp.append(heights[:3], slopes[3:] / -slopes[MINUS_F]), heights


def crash_level(basis: Basis) -> Array:
    """The SSB per recruit at which recruits only just replace the smallest of stocks."""
    process = with_effects_folded(basis.recruitment)
    if process.form == HOCKEY_STICK:
        return (1 - _BESIDE_CLIFF) * process.breakpoint / process.level
    few = 1e-12 * process.level * process.unfished_ssb_per_recruit
    return few / jnp.exp(process.log_expected(jnp.asarray(few)))


def solve_on(basis: Basis, criterion: Array | int, level: Scalar) -> Solved:
    """`solve_for` on a basis's equilibrium.

    A sharp hockey stick's yield drops to 0 at the crash. A maximum there has no slope of 0, so it
    is found, and differentiated, as the F that leaves the breakpoint's spawning biomass.
    """
    curve = partial(equilibrium, basis)
    solved = solve_for(curve, criterion, level)
    if basis.recruitment.form != HOCKEY_STICK:
        return solved
    edge = solve_for(curve, SSB_PER_RECRUIT, (1 + 2 * _BESIDE_CLIFF) * crash_level(basis))
    on_edge = (criterion == YIELD_SLOPE) & edge.found & is_at_crash(solved.apical, edge.apical)
    return Solved(jnp.where(on_edge, edge.apical, solved.apical), solved.found)


def is_at_crash(f: Array, crash: Array) -> Array:
    return f > (1 - _SAME_F) * crash


def solve_for(curve: Curve, criterion: Array | int, level: Scalar) -> Solved:
    """The lowest F at which a criterion falls to a level; for a slope of 0, the highest peak."""
    grid = jnp.asarray(_GRID)
    values, heights = (by_f[:, criterion] for by_f in jax.vmap(partial(criteria, curve))(grid))
    crossings = (values[:-1] > level) & (values[1:] <= level)
    is_peak = (criterion >= YIELD_PER_RECRUIT_SLOPE) & (level == 0)
    place = jnp.where(crossings, jnp.where(is_peak, heights[:-1], 1.0), -1.0).argmax()
    # A local peak is no maximum if the curve climbs higher again.
    found = crossings.any() & ~(is_peak & (heights.argmax() == grid.size - 1))
    root = falling_root(
        lambda apical: criteria(curve, apical)[0][criterion] - level, grid[place], grid[place + 1]
    )
    return Solved(jnp.where(found, root, jnp.where(values[0] > level, HIGHEST_F, 0.0)), found)
