"""The change without one datum: one Newton step from the fit, on the objective that lacks it.

To first order, it is the response to the datum's own nll. But the fit is drawn towards the datum,
which hides a share h of its error: its leverage. Dividing by 1 - h makes the step exact for a
linear model with normal errors of known SD. What the datum says of that SD is not hidden in this
way, and is kept out of the division.
"""

from dataclasses import replace
from typing import NamedTuple

import jax
import numpy as np

from assess.arrays import Floats
from assess.model.likelihoods.base import normalised
from assess.model.likelihoods.logistic_normal import LogisticNormal
from assess.model.observations.table import Observation, Observed
from assess.review.influence.adjoint import Response
from assess.review.influence.programs import Information
from assess.stock.stock import NOT_SAMPLED

# Beyond this, the other data say next to nothing of what the datum measures.
_MOST_LEVERAGE = 1 - 1e-4
# In the log of the datum's prediction. A longer step can overshoot many times over.
_FARTHEST_MOVE = 1.0


class _Cells(NamedTuple):
    """Each given the rest of its block."""

    score: Floats
    precision: Floats  # of its error
    inner: Floats  # the variance of its prediction, from the states with the parameters held
    outer: Floats  # and from the parameters


def without_each_age(table: Observation) -> Observed | None:
    """A composition whole, and then as if the fish of each age had not been sampled."""
    if table.quantity != "ages":
        return None
    assert table.classes is not None
    tables, shares = [table], normalised(np.nan_to_num(table.values))
    for age in range(shares.shape[1]):
        gone, size = table.classes == age, table.sample_size
        if size is not None and table.likelihood.counts_fish:
            size = size * (1 - shares[:, age])
        values, classes = (
            np.where(gone, np.nan, table.values),
            np.where(gone, NOT_SAMPLED, table.classes),
        )
        tables.append(replace(table, values=values, classes=classes, sample_size=size))
    return jax.tree.map(lambda *each: np.stack(each), *(each.prepared() for each in tables))


def log_changes(response: Response, number: int, table: Observation, observed: Observed) -> Floats:
    """In the log of the quantity, by cell of one table. NaN where one step cannot tell."""
    forward, back = (
        _cells(
            table,
            observed,
            side.information[number],
            side.covariances[number] if side.covariances else 0 * response.covariances[number],
            response.covariances[number],
        )
        for side in response.sides
    )
    cells = _Cells(*((one + other) / 2 for one, other in zip(forward, back, strict=True)))
    slopes = _Cells(*((a - b) / (2 * response.step) for a, b in zip(forward, back, strict=True)))
    # A count's precision follows its mean, and not an SD.
    sharpening = slopes.precision * (not table.likelihood.counts_fish)
    of_sd = sharpening * (cells.inner + cells.outer) / 2
    of_leverage = slopes.inner + cells.inner * _ratio(sharpening, cells.precision, 0.0)
    leverage = cells.precision * (cells.inner + cells.outer)
    spare = np.where(leverage < _MOST_LEVERAGE, 1 - leverage, np.nan)
    changes = (response.terms.own_nll[number] + of_sd) / spare
    # Under the Laplace method, the parameters also set how far the states follow the datum.
    changes += cells.score**2 * of_leverage / (2 * spare * (1 - cells.precision * cells.inner))
    if table.quantity != "covariates":  # whose predictors have the user's units
        move = cells.score * (cells.inner + cells.outer) / spare
        changes[np.abs(move) > _FARTHEST_MOVE] = np.nan
    return changes.reshape(table.values.shape)


def _cells(
    table: Observation, observed: Observed, information: Information, inner: Floats, outer: Floats
) -> _Cells:
    links = information.hessian
    precision = np.diagonal(links, axis1=1, axis2=2).clip(0)
    if table.quantity == "ages" and table.likelihood.counts_fish:
        # A Dirichlet-multinomial's own Hessian can pass through 0, so take the multinomial's.
        shares = np.exp(information.predictors) * observed.present
        shares = _ratio(shares, shares.sum(axis=1, keepdims=True), 0.0)
        links = shares[:, :, None] * (np.eye(shares.shape[1]) - shares[:, None, :])
    contrasts = _ratio(links, np.diagonal(links, axis1=1, axis2=2)[:, :, None], 0.0)
    variances = [((contrasts @ each) * contrasts).sum(axis=2) for each in (inner, outer)]
    # Heavy tails give an outlier less weight than a normal error would have.
    weight = _ratio(information.score, information.normal_score, 1.0).clip(0, 1)
    if table.quantity != "ages":
        return _Cells(information.score, weight * precision, *variances)
    # Where small classes were joined, each has its share of the group's information.
    parts = information.score, precision, *variances, np.asarray(observed.values)
    groups, given = np.asarray(observed.groups), np.nan_to_num(table.values)
    score, precision, inner, outer, total = (np.take_along_axis(p, groups, 1) for p in parts)
    share = np.ones_like(given) if table.likelihood.counts_fish else _ratio(given, total, 0.0)
    if isinstance(table.likelihood, LogisticNormal):
        # Another age takes the place of the oldest in every ratio, so little is lost with it.
        share *= groups < groups.max(axis=1, keepdims=True)
    return _Cells(share * score, share * precision, inner, outer)


def _ratio(above: Floats, below: Floats, otherwise: float) -> Floats:
    return np.divide(above, below, out=np.full(above.shape, otherwise), where=below != 0)
