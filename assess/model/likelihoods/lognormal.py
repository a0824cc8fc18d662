"""Lognormal errors. The density is that of the log, as in SAM and WHAM, so it has no unit.

Where a year's errors are correlated, a cell's share of the density is that of its error given
those of younger ages. Cells without an observation are left out of the covariance.
"""

from collections.abc import Callable
from functools import cache

import numpy as np

from assess.arrays import Array, EitherArray, Floats
from assess.core.lazy_jax import jax, jnp
from assess.model.likelihoods.base import Likelihood
from assess.model.observations.table import Observation, Observed, Prediction
from assess.model.tails import mixture_nll


class Lognormal(Likelihood):
    outcome = "logs"

    def prepare(self, table: Observation) -> Observed:
        present = np.isfinite(table.values)
        return Observed(np.log(np.where(present, table.values, 1.0)), present, table.classes, None)

    def nll(self, observed: Observed, prediction: Prediction) -> Array:
        sd, counted, gaps = prediction.spread, observed.present, prediction.gaps
        errors = observed.values - prediction.expected
        if observed.added_variance is not None:
            sd = jnp.sqrt(sd**2 + observed.added_variance)
        if gaps is not None:
            errors, counted = jnp.where(counted, errors, gaps.states), counted | gaps.marks
        if prediction.correlation is None:
            return jnp.where(counted, mixture_nll(errors, sd, prediction.heavy_tails), 0)
        errors = jnp.where(counted, errors, 0.0) / sd
        if prediction.distance is None:
            errors, spread = _given_all_younger(errors, counted, prediction.correlation)
        else:
            errors, spread = _given_the_last(errors, counted, prediction.distance)
        return jnp.where(
            counted, mixture_nll(errors, spread, prediction.heavy_tails) + jnp.log(sd), 0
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
            counted = seen if prediction.gaps is None else seen | prediction.gaps.marks
            pairs = counted[:, :, None] & counted[:, None, :]
            root = np.linalg.cholesky(np.where(pairs, prediction.correlation, np.eye(shape[1])))
            errors = np.einsum("yab,yb->ya", root, errors)
        return np.where(seen, np.exp(prediction.expected + prediction.spread * errors), np.nan)

    def fitted(
        self, table: Observation, observed: Observed, prediction: Prediction
    ) -> tuple[Floats, Floats]:
        residuals = (np.log(table.values) - prediction.expected) / prediction.spread
        return np.exp(prediction.expected), residuals


def _given_the_last(errors: Array, counted: EitherArray, distance: Array) -> tuple[Array, Array]:
    """Innovations and their SDs under AR(1), where only the nearest younger age matters."""
    age = np.arange(errors.shape[1])
    younger = jnp.where(counted[:, None, :] & (age[:, None] > age)[None], age[None, None], -1)
    nearest = younger.max(axis=2)
    pick = 1.0 * (nearest[:, :, None] == age[None, None])
    before, there = ((pick * each[:, None, :]).sum(axis=2) for each in (errors, distance))
    rho = jnp.where(counted & (nearest >= 0), jnp.exp(there - distance), 0.0)
    return errors - rho * before, jnp.sqrt(1 - rho**2)


def _given_all_younger(
    errors: Array, counted: EitherArray, correlation: Array
) -> tuple[Array, Array]:
    """Innovations and their SDs under any correlation."""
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
