"""The equilibrium model of Fargo et al. (2000), Appendix B, whose equation numbers are used.

Fish are fully selected and mature from the age at which they recruit, and grow by Brody's rule.
The catch is a pulse, and spawning follows it. Pure JAX.
"""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from assess.advice import per_recruit
from assess.advice.per_recruit import Equilibrium, Solved
from assess.arrays import Scalar
from assess.core.step import partway, pulse
from assess.inference.program import BriefProgram

# The order of the points that `solve_case` gives. The spawner-per-recruit ratios follow.
MSY, CRASH, F01, FMAX, FIRST_RATIO = range(5)


class LifeHistory(NamedTuple):
    """Equation 16, with M for delta."""

    phi: Scalar
    unfished_biomass: Scalar
    gamma: Scalar
    natural: Scalar
    recruit_weight: Scalar
    brody_lambda: Scalar
    brody_kappa: Scalar


def equilibrium(life: LifeHistory, f: Array) -> Equilibrium:
    """Equations 4 to 12, at the harvest rate 1 - exp(-f)."""
    state = _per_recruit(life, f)
    unfished = _per_recruit(life, jnp.array(0.0))
    # rho / alpha, as alpha is phi times the unfished rho (equation 14).
    relative = unfished.ssb_per_recruit / (life.phi * state.ssb_per_recruit)
    # Equations 8 and 15. Their ratio is smooth through gamma = 0, which is the Ricker curve.
    gamma = jnp.where(jnp.abs(life.gamma) < 1e-12, 1e-12, life.gamma)
    depletion = jnp.expm1(gamma * jnp.log(relative)) / jnp.expm1(-gamma * jnp.log(life.phi))
    spawners = life.unfished_biomass * jnp.maximum(depletion, 0.0)
    return state._replace(recruitment=spawners / state.ssb_per_recruit)


@BriefProgram
def solve_case(
    _: None, life: LifeHistory, ratios: Array, rates: Array
) -> tuple[Solved, Equilibrium, Equilibrium]:
    """The reference points, the equilibrium at each of them, and that at each F in `rates`."""
    curve = partial(equilibrium, life)
    unfished = per_recruit.criteria(curve, jnp.array(0.0))[0]
    spawners, slope = per_recruit.SSB_PER_RECRUIT, per_recruit.YIELD_PER_RECRUIT_SLOPE
    criteria = [per_recruit.YIELD_SLOPE, spawners, slope, slope] + [spawners] * ratios.size
    levels = jnp.array([0.0, unfished[spawners] / life.phi, 0.1 * unfished[slope], 0.0])
    solved = jax.vmap(partial(per_recruit.solve_for, curve))(
        jnp.array(criteria), jnp.append(levels, ratios * unfished[spawners])
    )
    return solved, jax.vmap(curve)(solved.apical), jax.vmap(curve)(rates)


def _per_recruit(life: LifeHistory, f: Array) -> Equilibrium:
    fish, harvest = jnp.ones(1), jnp.reshape(-jnp.expm1(-f), (1, 1))
    natural = jnp.reshape(life.natural, 1)
    outcome = pulse(fish, harvest, natural)
    survival = outcome.survivors[0]
    weight = (1 - survival) * life.recruit_weight + survival * life.brody_lambda
    weight /= 1 - life.brody_kappa * survival
    biomass = weight / (1 - survival)
    return Equilibrium(
        f=f,
        ssb_per_recruit=biomass * partway("pulse", fish, harvest, natural, 1.0, 0.0)[0],
        yield_per_recruit=biomass * outcome.catch[0, 0],
        exploitable_per_recruit=biomass,
        recruitment=jnp.array(1.0),
        mean_age=survival / (1 - survival),
        mean_weight=weight,
    )
