"""Lognormal errors. The density is that of the log, as in SAM and WHAM, so it has no unit.

Where a year's errors are correlated, a cell's share of the density is that of its error given
those of younger ages. Cells without an observation are left out of the covariance.
"""

from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from assess.arrays import Array, EitherArray, Floats
from assess.core.lazy_jax import jax, jnp
from assess.model.likelihoods.base import Likelihood
from assess.model.observations.table import Observation, Observed, Prediction
from assess.model.tails import mixture_nll
from assess.model.terms import HALF_LOG_TWO_PI, Lag


class Standardised(NamedTuple):
    """Errors over their SDs."""

    values: Array
    sd: EitherArray
    counted: EitherArray
    heavy_tails: EitherArray

    def nll(self, innovations: Array, spread: Array | float) -> Array:
        """Given what is left of the values once younger ages are allowed for, and its SD."""
        nll = mixture_nll(innovations, spread, self.heavy_tails) + jnp.log(self.sd)
        return jnp.where(self.counted, nll, 0.0)


class Lognormal(Likelihood):
    outcome = "logs"

    def prepare(self, table: Observation) -> Observed:
        present = np.isfinite(table.values)
        logs = np.log(np.where(present, table.values, 1.0))
        return Observed(logs, present, table.classes, None, gaps=table.gaps)

    def nll(self, observed: Observed, prediction: Prediction) -> Array:
        errors = standardised(observed, prediction)
        if prediction.neighbours is not None:
            return nll_given_younger(errors, Lag(younger=1).of(errors), prediction.neighbours)
        if prediction.correlation is None:
            return errors.nll(errors.values, 1.0)
        return errors.nll(
            *_given_all_younger(errors.values, errors.counted, prediction.correlation)
        )

    def sample(
        self, table: Observation, prediction: Prediction, random: np.random.Generator
    ) -> Floats:
        shape, seen = table.values.shape, np.isfinite(table.values)
        errors = random.standard_normal(shape)
        if prediction.heavy_tails is not None:
            heavy = random.random(shape) < prediction.heavy_tails.item()
            errors = np.where(heavy, random.standard_t(3, shape), errors)
        if prediction.correlation is not None:
            counted = seen if table.gaps is None else seen | table.gaps
            pairs = counted[:, :, None] & counted[:, None, :]
            root = np.linalg.cholesky(np.where(pairs, prediction.correlation, np.eye(shape[1])))
            errors = np.einsum("yab,yb->ya", root, errors)
        return np.where(seen, np.exp(prediction.expected + prediction.spread * errors), np.nan)

    def fitted(
        self, table: Observation, observed: Observed, prediction: Prediction
    ) -> tuple[Floats, Floats]:
        residuals = (np.log(table.values) - prediction.expected) / prediction.spread
        return np.exp(prediction.expected), residuals


def standardised(observed: Observed, prediction: Prediction) -> Standardised:
    sd, counted = prediction.spread, observed.present
    if observed.added_variance is not None:
        sd = jnp.sqrt(sd**2 + observed.added_variance)
    missing = 0.0 if observed.gaps is None else prediction.missing
    errors = jnp.where(counted, observed.values - prediction.expected, missing) / sd
    counted = counted if observed.gaps is None else counted | observed.gaps
    return Standardised(errors, sd, counted, prediction.heavy_tails)


def nll_given_younger(own: Standardised, younger: Standardised, rho: EitherArray) -> Array:
    """Under AR(1). `rho` is 0 at the youngest age."""
    rho = rho * younger.counted
    return own.nll(own.values - rho * younger.values, jnp.sqrt(1 - rho**2))


def correlated_nll(observed: Observed, prediction: Prediction) -> Array:
    """By year, without heavy tails. Its derivatives cost a third of those of each cell's share."""
    values, sd, counted, _ = standardised(observed, prediction)
    unit, pairs = np.eye(values.shape[1])[None], counted[:, :, None] & counted[:, None, :]
    kernel = _normal_kernel()(values * counted, jnp.where(pairs, prediction.correlation, unit))
    return kernel + jnp.where(counted, HALF_LOG_TWO_PI + jnp.log(sd), 0.0).sum(axis=1)


@cache
def _normal_kernel() -> Callable[[Array, Array], Array]:
    """(e' P e - log det P) / 2 for a stack of errors e and of covariances, whose inverses are P."""

    @jax.custom_jvp
    def inverse(matrices: Array) -> tuple[Array, Array]:
        root = _inverse_root()(matrices)
        diagonal = (root * np.eye(root.shape[1])[None]).sum(axis=2)
        return root.swapaxes(1, 2) @ root, -jnp.log(diagonal).sum(axis=1)

    @inverse.defjvp
    def _(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Any, Any]:
        (precision, _), (change,) = (found := inverse(*primals)), tangents
        return found, (-precision @ change @ precision, (precision * change).sum(axis=(1, 2)) / 2)

    def parts(errors: Array, matrices: Array) -> tuple[Array, Array, Array]:
        precision, half_log_determinant = inverse(matrices)
        scaled = (precision * errors[:, None, :]).sum(axis=2)
        return (errors * scaled).sum(axis=1) / 2 + half_log_determinant, scaled, precision

    kernel = jax.custom_jvp(lambda errors, matrices: parts(errors, matrices)[0])

    @kernel.defjvp
    def _(primals: tuple[Array, Array], tangents: tuple[Array, Array]) -> tuple[Array, Array]:
        value, scaled, precision = parts(*primals)
        slope = (precision - scaled[:, :, None] * scaled[:, None, :]) / 2
        return value, (scaled * tangents[0]).sum(axis=1) + (slope * tangents[1]).sum(axis=(1, 2))

    return kernel


def _given_all_younger(
    errors: Array, counted: EitherArray, correlation: Array
) -> tuple[Array, Array]:
    """Innovations and their SDs under any correlation."""
    errors = errors * counted
    unit, pairs = np.eye(errors.shape[1])[None], counted[:, :, None] & counted[:, None, :]
    inverse = _inverse_root()(jnp.where(pairs, correlation, unit))
    sd = 1 / (inverse * unit).sum(axis=2)
    return sd * (inverse * errors[:, None, :]).sum(axis=2), sd


@cache
def _inverse_root() -> Callable[[Array], Array]:
    """The inverses of a stack of Cholesky factors. Terms cannot call LAPACK.

    Its derivative is given as a formula, which compiles far sooner than that of the loop.
    """

    @jax.custom_jvp
    def inverse_root(matrices: Array) -> Array:
        size = matrices.shape[1]
        unit, row = np.eye(size)[None], np.arange(size)[None, :, None]

        def eliminate(j: int, both: Array) -> Array:
            column = jax.lax.dynamic_slice_in_dim(both, j, 1, axis=2)
            root = jnp.sqrt(jax.lax.dynamic_slice_in_dim(column, j, 1, axis=1))
            pivot = jax.lax.dynamic_slice_in_dim(both, j, 1, axis=1) / root
            return jnp.where(row == j, pivot, both - (row > j) * column / root * pivot)

        both = jnp.concatenate([matrices, jnp.broadcast_to(unit, matrices.shape)], axis=2)
        with jax.disable_jit(False):
            return jax.lax.fori_loop(0, size, eliminate, both)[:, :, size:]

    @inverse_root.defjvp
    def _(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
        inverse, size = inverse_root(*primals), primals[0].shape[1]
        lower = jnp.asarray(np.tri(size) - np.eye(size) / 2)[None]
        return inverse, -(lower * (inverse @ tangents[0] @ inverse.swapaxes(1, 2))) @ inverse

    return inverse_root
