"""The hockey-stick harvest control rule. Pure JAX."""

import jax.numpy as jnp
from jax import Array

from assess.advice.basis import Basis
from assess.advice.projection import Harvest, at_f
from assess.arrays import ByAge, ByFleetAge, Scalar
from assess.core.catch import HIGHEST_F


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
