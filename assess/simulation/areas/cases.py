"""A case's settings as the arrays that the model takes."""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from assess.core.growth import seasonal_share, von_bertalanffy
from assess.simulation.areas.model import Fishery, Growth, Ogive, Population
from assess.simulation.areas.settings import AreasSettings, OgiveSettings, StockSettings

DAYS_IN_A_YEAR = 365
GRAMS_IN_A_KILOGRAM = 1000


def population_of(settings: AreasSettings, case: StockSettings) -> Population:
    days = np.array([area.day for area in settings.area])
    season = settings.growth.season
    grown = _seasonal(days, season.midpoint, season.slope) if season else days / DAYS_IN_A_YEAR
    growth = Growth(
        increment=mean_increments(settings, case.ages[1]),
        multiplier=case.growth_multiplier,
        carried=_array(case.growth_carried),
        grown=_array(grown),
        coefficient=_array([area.weight.a / GRAMS_IN_A_KILOGRAM for area in settings.area]),
        exponent=_array([area.weight.b for area in settings.area]),
    )
    return Population(
        growth=growth,
        natural=case.M,
        recruits=_array(case.recruits),
        first_age=_array(case.ages[0]),
        plus_group=_array(case.plus_group),
        maturity=_ogive(case.maturity),
        mature_shares=shares_of(case.mature_shares),
        immature_shares=shares_of(case.immature_shares),
    )


def fishery_of(settings: AreasSettings, case: StockSettings, on_grid: bool = False) -> Fishery:
    """Under a quota or on a grid of F, the case's F gives only the areas' relative rates."""
    rate = np.broadcast_to(case.F or 1.0, len(settings.area))
    quota = None if on_grid else case.quota
    if on_grid or quota is not None:
        rate = rate / rate.max()
    ogives = _ogive(case.selection), _ogive(case.utilisation)
    return Fishery(_array(rate), quota, *ogives, case.discard_mortality)


def mean_increments(settings: AreasSettings, last_age: int) -> Array:
    """The length added at each age from 0. Fish are born at length 0."""
    return _increments(last_age, settings.growth.Linf, settings.growth.K, settings.growth.t0)


def shares_of(amounts: tuple[float, ...] | np.ndarray) -> Array | None:
    return _array(np.divide(amounts, np.sum(amounts))) if len(amounts) else None


_seasonal = jax.jit(seasonal_share)


@partial(jax.jit, static_argnames="last_age")
def _increments(last_age: int, asymptote: float, rate: float, age_at_zero: float) -> Array:
    lengths = von_bertalanffy(jnp.arange(1, last_age + 2), asymptote, rate, age_at_zero)
    return jnp.diff(lengths, prepend=0.0)


def _ogive(settings: OgiveSettings) -> Ogive:
    return Ogive(settings.midpoint, settings.slope)


def _array(values: object) -> Array:
    return jax.device_put(np.asarray(values))
