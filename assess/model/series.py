"""The yearly series that every model reports, from its history."""

from functools import partial

import jax
import jax.numpy as jnp
from jax import Array

from assess.arrays import ByAge, ByFleetAge, ByYear, ByYearAge, ByYearFleetAge
from assess.core.step import Removals, partway
from assess.labels import LABELS
from assess.model.interface import Data, History, Model

SERIES = tuple(LABELS)


def series_of(model: Model, history: History, data: Data) -> Array:
    """A row for each of SERIES. Fleets' exploitable biomasses are averaged by their catches."""
    landed = (history.catch * data.catch_weight).sum(axis=2)
    exploitable = (history.selectivity * data.catch_weight * history.numbers[:, None, :]).sum(
        axis=2
    )
    shares = jnp.where(landed.sum(axis=1, keepdims=True) > 0, landed, 1.0)
    shares = jnp.ones_like(shares) if shares.shape[1] == 1 else shares
    return jnp.stack(
        [
            history.ssb,
            (shares * exploitable).sum(axis=1) / shares.sum(axis=1),
            history.numbers[:, 0],
            jax.vmap(partial(reported_f, model.removals, model.mean_f_ages))(history.fishing),
            landed.sum(axis=1),
        ]
    )


def f_at_age(removals: Removals, fishing: ByFleetAge) -> ByAge:
    """F over all fleets. A pulse's harvest rate h is an F of -log(1 - h)."""
    total = fishing.sum(axis=0)
    return -jnp.log1p(-total) if removals == "pulse" else total


def reported_f(
    removals: Removals, mean_f_ages: tuple[int, int] | None, fishing: ByFleetAge
) -> Array:
    """The one F that stands for a year."""
    by_age = f_at_age(removals, fishing)
    return by_age.max() if mean_f_ages is None else by_age[slice(*mean_f_ages)].mean()


def spawning_biomass(
    removals: Removals, numbers: ByYearAge, fishing: ByYearFleetAge, natural: ByYearAge, data: Data
) -> ByYear:
    alive = jax.vmap(lambda *year: partway(removals, *year))
    shares = jnp.asarray(data.f_before_spawning)[:, None, :], data.m_before_spawning
    return (alive(numbers, fishing, natural, *shares) * data.spawning_weight).sum(axis=1)
