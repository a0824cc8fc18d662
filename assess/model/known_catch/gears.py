"""What each fleet and index sees of the stock in the known-catch model."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from assess.arrays import ByAge, ByYear, ByYearAge
from assess.core import selectivity as curves
from assess.core.step import Removals, baranov, partway
from assess.model.densities import Prediction, log_where_observed
from assess.model.interface import Data, History
from assess.model.known_catch.layout import GearLayout, Layout
from assess.model.known_catch.selectivity_layout import Curve


def selectivity_by_year(
    gear: GearLayout, values: Array, period: np.ndarray, ages: int
) -> ByYearAge:
    """Each year's curve, which peaks at 1 and is 0 outside the gear's ages."""
    start, stop = gear.ages
    by_period = [jnp.pad(_curve(curve, values), (start, ages - stop)) for curve in gear.curves]
    by_year = jnp.broadcast_to(by_period[0], (period.size, ages))
    for number, curve in enumerate(by_period[1:], start=1):
        by_year = jnp.where((period == number)[:, None], curve[None, :], by_year)
    return by_year


def predict_gears(
    layout: Layout, removals: Removals, values: Array, tau1: Array, history: History, data: Data
) -> tuple[Prediction, ...]:
    """D.14 to D.16, for each fleet's ages and then each index and its ages."""

    def ages_of(gear: GearLayout, numbers: ByYearAge) -> list[Prediction]:
        spread = jnp.array(1.0) if gear.age_spread is None else values[gear.age_spread]
        return [Prediction(numbers, spread)] if gear.age_likelihood else []

    predictions, ages = [], history.numbers.shape[1]
    selected = history.selectivity * history.numbers[:, None, :]
    caught = selected if removals == "pulse" else _relative_catch(history)
    for number, fleet in enumerate(layout.fleets):
        predictions += ages_of(fleet, caught[:, number])
    for index, given in zip(layout.indices, data.indices, strict=True):
        own = selectivity_by_year(index, values, given.period, ages) if index.curves else None
        peak = jnp.ones(given.timing.size)
        if any(curve.may_be_domed for curve in index.curves or layout.fleets[index.follows].curves):
            peak = curves.smooth_peak(history.selectivity[:, index.follows] if own is None else own)
        covered = np.isin(np.arange(ages), range(*index.ages))[None, :]
        seen = selected[:, index.follows] * covered if own is None else own * history.numbers
        alive = _share_alive(removals, history, given.timing, index, peak)
        if alive.shape[1] > 1:
            seen, alive = seen * alive, jnp.ones((1, 1))
        weight = given.weight if index.units == "biomass" else 1.0
        total = (seen * weight).sum(axis=1) * alive[:, 0] / peak
        total = history.ssb if index.units == "ssb" else total
        sd = given.given_sd + given.relative_sd * tau1
        observed = data.observed[len(predictions)]
        predictions += [
            Prediction(log_where_observed(values[index.catchability] * total, observed), sd, own)
        ]
        predictions += ages_of(index, seen)
    return tuple(predictions)


def _curve(curve: Curve, values: Array) -> ByAge:
    ages = np.arange(*curve.ages, dtype=float)
    parameters = [values[position] for position in curve.positions]
    if curve.form == "power":
        alpha, beta1, *delta = parameters
        return curves.power(ages.size, beta1 + sum(delta), alpha)
    if curve.form == "logistic":
        shape = curves.logistic(jnp.asarray(ages), *parameters)
        return shape / shape[-1]
    if curve.fixed:
        fixed, free = dict(curve.fixed), iter(parameters)
        return jnp.array([fixed[age] if age in fixed else next(free) for age in range(*curve.ages)])
    if curve.form == "double-logistic":
        shape = curves.double_logistic(jnp.asarray(ages), *parameters)
    else:
        shape = jnp.append(jnp.array(parameters), jnp.ones(ages.size - len(parameters)))
    return shape / shape.max()


def _relative_catch(history: History) -> Array:
    """The ages that each fleet catches by Baranov's equation, or would if it fished a little."""
    trace = jnp.where(history.rate > 0, history.rate, 1e-12)[:, :, None] * history.selectivity
    return jax.vmap(baranov)(history.numbers, trace, history.natural).catch


def _share_alive(
    removals: Removals, history: History, timing: ByYear, index: GearLayout, peak: ByYear
) -> ByYearAge:
    """At the time of the index. It has one column if every age has the same share."""
    fishing, natural = history.fishing, history.natural
    if removals == "pulse":
        if not index.curves:
            # D.14: the fleet's whole catch comes out of the fish that it selects, so B - f D.
            whole = (history.rate * peak[:, None])[:, :, None]
            followed = (np.arange(fishing.shape[1]) == index.follows)[None, :, None]
            fishing = whole if followed.all() else jnp.where(followed, whole, fishing)
        natural = jnp.zeros_like(fishing[:, 0])
    alive = jax.vmap(lambda *year: partway(removals, *year))
    return alive(jnp.ones_like(natural), fishing, natural, timing, timing)
