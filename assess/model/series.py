"""The yearly series that every model reports, from its history."""

from assess.arrays import Array, EitherArray
from assess.core.catch import as_f
from assess.core.lazy_jax import jnp
from assess.core.step import Removals
from assess.model.dynamics import History

LABELS = {
    "ssb": "Spawning biomass (t)",
    "exploitable_biomass": "Exploitable biomass (t)",
    "recruitment": "Recruitment (thousands)",
    "F": "Fishing mortality (per year)",
    "catch": "Catch (t)",
}
SERIES = tuple(LABELS)


def series_of(
    removals: Removals,
    mean_f_ages: tuple[int, int] | None,
    history: History,
    latest_catch: EitherArray,
) -> Array:
    """A row for each of SERIES.

    Fleets' exploitable biomasses are averaged by their catches, or in a closure by the latest.
    """
    weight = history.catch_weight
    landed = (history.catch * weight).sum(axis=2)
    exploitable = (history.selectivity * weight * history.numbers[:, None, :]).sum(axis=2)
    shares = jnp.where(landed.sum(axis=1, keepdims=True) > 0, landed, latest_catch)
    shares = jnp.ones_like(shares) if shares.shape[1] == 1 else shares
    return jnp.stack(
        [
            history.ssb,
            (shares * exploitable).sum(axis=1) / shares.sum(axis=1),
            history.numbers[:, 0],
            reported_f(removals, mean_f_ages, history.fishing),
            landed.sum(axis=1),
        ]
    )


def f_at_age(removals: Removals, fishing: EitherArray) -> EitherArray:
    """F over all fleets, which are the last axis but one."""
    return as_f(removals, fishing.sum(axis=-2))


def reported_f(removals: Removals, mean_f_ages: tuple[int, int] | None, fishing: Array) -> Array:
    """The one F that stands for a year."""
    by_age = f_at_age(removals, fishing)
    if mean_f_ages is None:
        return by_age.max(axis=-1)
    return by_age[..., slice(*mean_f_ages)].mean(axis=-1)
