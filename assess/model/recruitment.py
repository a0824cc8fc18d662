"""Recruitment as both models see it: an expected level, and autocorrelated deviations from it."""

from dataclasses import dataclass, field

import jax
import jax.numpy as jnp
from jax import Array

from assess.arrays import ByAge, Scalar
from assess.core import recruitment as curves
from assess.core.equilibrium import numbers_per_recruit
from assess.core.step import partway
from assess.model.interface import Data
from assess.model.layout import RecruitmentLayout

_CURVES = {
    "beverton-holt": (curves.beverton_holt, curves.beverton_holt_equilibrium),
    "ricker": (curves.ricker, curves.ricker_equilibrium),
}


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Recruitment:
    """log R[t] = log_expected(SSB[t - lag]) + d[t], where d[t] = gamma d[t - 1] + sd shock[t].

    A random walk has a level of 1 and gamma = 1. Steepness refers to the first year's biology.
    """

    level: Scalar
    gamma: Scalar
    sd: Scalar
    steepness: Scalar
    unfished_ssb_per_recruit: Scalar
    form: str = field(metadata={"static": True})
    lag: int = field(metadata={"static": True})

    @property
    def has_curve(self) -> bool:
        return self.form in _CURVES

    def log_expected(self, ssb: Array) -> Array:
        if not self.has_curve:
            return jnp.broadcast_to(jnp.log(self.level), ssb.shape)
        depletion = ssb / (self.level * self.unfished_ssb_per_recruit)
        return jnp.log(self.level * _CURVES[self.form][0](depletion, self.steepness))

    def equilibrium(self, ssb_per_recruit: Array) -> Array:
        """The recruitment that replaces itself. It is negative beyond the crash."""
        if not self.has_curve:
            return jnp.asarray(self.level)
        ratio = ssb_per_recruit / self.unfished_ssb_per_recruit
        return self.level * _CURVES[self.form][1](ratio, self.steepness)


def recruitment_of(
    layout: RecruitmentLayout, values: Array, sd: Scalar, natural: ByAge, data: Data
) -> Recruitment:
    """`natural` is the first year's M."""
    unfished = jnp.zeros((1, natural.size))
    numbers = numbers_per_recruit("baranov", unfished, natural)
    spawners = partway("baranov", numbers, unfished, natural, 0, data.m_before_spawning[0])
    walks = layout.form == "random-walk"
    return Recruitment(
        level=1.0 if layout.level is None else values[layout.level],
        gamma=float(walks) if layout.gamma is None else values[layout.gamma],
        sd=sd,
        steepness=1.0 if layout.steepness is None else values[layout.steepness],
        unfished_ssb_per_recruit=(spawners * data.spawning_weight[0]).sum(),
        form=layout.form,
        lag=layout.lag,
    )
