"""Densities as families of small terms.

A term can read only what its family lists. So the states that meet in the Hessian, and with them
its band, follow from the model and are declared nowhere.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import numpy as np

from assess.arrays import Array, EitherArray
from assess.core.lazy_jax import jax, jnp
from assess.model.dynamics import History

HALF_LOG_TWO_PI = 0.5 * math.log(2 * math.pi)
# By what of a lognormal its expected value is taken to be: the log median's excess, in variances.
CENTRES = {"median": 0.0, "mean": -0.5, "mode": 1.0}

Tree = TypeVar("Tree")


class Lag(NamedTuple):
    """The stock some years before a term's own, at all ages or from one column up to another."""

    years: int = 0
    ages: tuple[int | None, int | None] = (None, None)
    younger: int = 0  # each column holds the age this far below its own

    def of(self, by_year: Tree) -> Tree:
        ages = slice(*self.ages)

        def moved(array: EitherArray) -> EitherArray:
            if array.ndim > 1 and array.shape[-1] > 1:
                array = earlier(array, self.younger, axis=-1)[..., ages]
            return earlier(array, self.years)

        return jax.tree.map(moved, by_year)


class Terms(NamedTuple):
    """A family: nll(stock, values, data) gives the negative log density of each of its terms.

    If `counted` is by year, a term is a year. If it is by year and age, a term is one cell, and
    reads only its own column. An array's first axis is years, and a second and last is ages;
    either may have a length of 1. If `counted` is one mark, there is one term, of parameters alone.
    """

    component: str
    nll: Callable[[tuple[History, ...], Any, Any], Array]  # a function of a module, not a closure
    counted: EitherArray
    stock: tuple[Lag, ...]
    values: Any  # filled slots, which may be sliced and moved but not computed with
    data: Any = ()
    apart: bool = False  # compiled apart from the terms that every model has
    correlated: bool = False  # if it reads many states too, its third derivatives are differenced

    def total(self, history: History) -> Array:
        stock = tuple(lag.of(history) for lag in self.stock)
        return jnp.where(self.counted, self.nll(stock, self.values, self.data), 0.0).sum()


def earlier(by_year: EitherArray, years: int = 1, axis: int = 0) -> EitherArray:
    """Each row replaced by the one some years before it, or else by the first."""
    if years == 0:
        return by_year
    rows = by_year.swapaxes(0, axis)
    parts = [rows[:1]] * min(years, len(rows)) + [rows[:-years]]
    return join(parts, axis=0).swapaxes(0, axis)


def join(arrays: list[EitherArray], axis: int) -> EitherArray:
    """Concatenate, with NumPy where the arrays are positions and not traced values."""
    plain = all(isinstance(array, np.ndarray) for array in arrays)
    return (np if plain else jnp).concatenate(arrays, axis=axis)


def after_first(active: EitherArray) -> EitherArray:
    """The years that are reached by a step from another."""
    return active & (np.arange(active.size) > 0)


def normal_nll(residual: Array, sd: Array | float) -> Array:
    return HALF_LOG_TWO_PI + jnp.log(sd) + 0.5 * (residual / sd) ** 2
