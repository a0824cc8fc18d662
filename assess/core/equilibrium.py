"""A cohort's fate under constant fishing, from the same step as every other run."""

import numpy as np

from assess.arrays import ByAge, ByFleetAge
from assess.core.lazy_jax import jnp
from assess.core.step import Removals, step


def numbers_per_recruit(
    removals: Removals, fishing: ByFleetAge, natural_mortality: ByAge, plus_group: bool = True
) -> ByAge:
    """Equilibrium numbers at the start of the year, for one recruit a year.

    A plus group holds 1 / (1 - survival) times the fish that enter it.
    """
    ages = natural_mortality.size
    survival = step(removals, jnp.ones(ages), fishing, natural_mortality).survivors
    reaching = jnp.exp(np.tri(ages, k=-1) @ jnp.log(survival))
    return reaching / jnp.where(plus_group & (np.arange(ages) == ages - 1), 1 - survival, 1.0)
