"""Weight, maturity or M as a Gaussian field over years and ages, of which the table is a sample.

With x the field less its mean, the density is exp(-x'Qx / (2 sd^2)), where Q = I + sum of phi G.
Each G joins pairs of cells: one age in two years, a cohort in two years, or the plus group in two.
"""

from dataclasses import replace
from typing import Any, Self

import numpy as np

from assess.arrays import Array, EitherArray, Floats
from assess.core.lazy_jax import jax, jnp, pytree, static
from assess.model.data import Data
from assess.model.declarations import NONE, Declarations
from assess.model.dynamics import History
from assess.model.groups import by_age, declare_groups, grouped
from assess.model.parameters import Domain, Kind
from assess.model.terms import Terms, earlier, normal_nll
from assess.stock.biology import carried_on
from assess.stock.stock import Measurements

# As in SAM, a field runs on past its table. Those years bear on the fit.
YEARS_BEYOND = 10
# Starting values keep this far inside 0 and 1.
_LEAST_SHARE = 0.01


@pytree
class Latent:
    """Stands for a table of biology until its values are needed. Arrays are by year and age."""

    states: EitherArray
    factor: EitherArray  # None is 1
    is_share: bool = static()  # the states are logits, and otherwise logs

    def values(self) -> Array:
        values = jax.nn.sigmoid(self.states) if self.is_share else jnp.exp(self.states)
        return values if self.factor is None else self.factor * values


def resolved(tables: Any) -> Any:
    """A tuple of tables, with each Latent's values in its place."""
    return [table.values() if isinstance(table, Latent) else table for table in tables]


@pytree
class Field:
    states: EitherArray  # by year and age, to the end of the years beyond
    within: EitherArray  # by year: which are not padding
    median: EitherArray  # by age
    sd: EitherArray
    phi: EitherArray  # along years, along cohorts, and along the plus group
    factor: EitherArray
    table: str = static()
    fleets: tuple[int, ...] = static()  # those whose catch has these weights

    def latent(self, years: int) -> Latent:
        states = self.states[:years]
        factor = self.factor
        factor = None if factor is None else factor.repeat(years, 0).repeat(states.shape[1], 1)
        return Latent(states, factor, self.table == "maturity")

    def terms(self, data: Data) -> list[Terms]:
        years, ages = self.states.shape
        own, before = (self.states, self.median), earlier(self.states)
        cohort = tuple(earlier(array, axis=1) for array in (before, self.median))
        values = own, before, cohort, self.sd, [self.phi[:, n : n + 1] for n in range(3)]
        follows, age = np.arange(years)[:, None] > 0, np.arange(ages)[None, :]
        joined = follows, follows & (age > 0), follows & (age == ages - 1)
        nll = _logit_nll if self.table == "maturity" else _log_nll
        counted, alone = self.within[:, None] & (age >= 0), np.ones((), bool)
        shape = self.within, np.zeros(ages)
        return [
            Terms("biology", nll, counted, (), values, joined, apart=True),
            Terms("biology", _normaliser, alone, (), self.phi, shape),
        ]

    def drawn(self, shocks: Self) -> Self:
        roots, gains = _factor(self.phi[0], self.within, self.states.shape[1])

        def back(later: Array, year: Any) -> tuple[Array, Array]:
            root, gain, shock = year
            own = jax.scipy.linalg.solve_triangular(root.T, shock - gain @ later)
            return own, own

        by_year = roots, gains, shocks.states
        field = jax.lax.scan(back, jnp.zeros(self.states.shape[1]), by_year, reverse=True)[1]
        return replace(self, states=_link(self.median, self.table == "maturity") + self.sd * field)


def declare_field(declare: Declarations, measured: Measurements) -> Field:
    stock, table, is_share = declare.stock, measured.table, measured.table == "maturity"
    gear = () if measured.fleet is None else (stock.fleets[measured.fleet].settings.name,)
    label, ages = table.replace("_", " "), stock.ages.tolist()
    guess = np.nan_to_num(carried_on(measured.values), nan=0.5)
    guess = guess.clip(_LEAST_SHARE, 1 - _LEAST_SHARE) if is_share else guess.clip(1e-9)
    year = np.arange(declare.years + YEARS_BEYOND)[:, None]
    within = year < max(measured.years + YEARS_BEYOND, stock.years.size)
    start: Floats = np.log(guess / (1 - guess * is_share))[year[:, 0].clip(max=len(guess) - 1)]
    kind = ("logit_" if is_share else "log_") + table
    age = np.arange(declare.ages)
    states = declare.add_states(kind, year, age, varies=within, start=start, lasting=True)
    domain = Domain(0, 1 if is_share else np.inf)
    usual = None if is_share else (float(np.median(guess)), 3.0)
    median = Kind(f"median_{table}", f"long-run median {label}", domain, usual=usual)
    groups = grouped(ages, measured.settings.mean_groups, ())
    starts = [float(np.median(guess[:, np.isin(ages, group.ages)])) for group in groups]
    medians = declare_groups(declare, median, starts, groups, *gear)
    sd = Kind(f"sigma_{table}", f"SD of the process of {label}", role="sd", usual=(0.5, 1.5))
    phi = Kind(f"phi_{table}", f"smoothness of the process of {label}", usual=(20.0, 2.5))
    along = ["years", "cohorts", *["plus"] * measured.settings.plus_group]
    phis = [declare.add(phi, 5.0, *gear, name) for name in along]
    natural, fleets = stock.natural_mortality, enumerate(stock.settings.fleet)
    unweighed = [n for n, fleet in fleets if table == "weight" and fleet.weight is None]
    scatter = declare.add(sd, 0.5, *gear)
    declare.process_sds.append(scatter)
    return Field(
        declare.state_slot(states),
        declare.mask(within[:, 0]),
        declare.slot(by_age(ages, medians)),
        declare.slot([[scatter]]),
        declare.slot([[*phis, NONE][:3]], otherwise=0.0),
        # The parameter M multiplies a table that has a mean of 1.
        declare.constant([[1 / natural.mean()]]) if table == "M" and natural is not None else None,
        table,
        (measured.fleet,) if measured.fleet is not None else tuple(unweighed),
    )


def _link(values: Array, is_share: bool) -> Array:
    return jnp.log(values / (1 - values) if is_share else values)


def _log_nll(_: tuple[History, ...], values: Any, joined: Any) -> Array:
    return _cell_nll(values, joined, is_share=False)


def _logit_nll(_: tuple[History, ...], values: Any, joined: Any) -> Array:
    return _cell_nll(values, joined, is_share=True)


def _cell_nll(values: Any, joined: Any, is_share: bool) -> Array:
    """A cell's share of x'Qx: its own square, and its differences from last year's neighbours."""
    own, before, cohort, sd, phis = values
    x, x_cohort = (states - _link(median, is_share) for states, median in (own, cohort))
    changes = own[0] - before, x - x_cohort, own[0] - before
    rough = sum(phi * on * change**2 for phi, on, change in zip(phis, joined, changes, strict=True))
    return normal_nll(x, sd) + rough / (2 * sd**2)


def _normaliser(_: tuple[History, ...], phi: Array, shape: Any) -> Array:
    """Minus half the log determinant of Q."""
    roots = _factor(phi[0], shape[0], shape[1].size)[0]
    return -jnp.log(jnp.diagonal(roots, axis1=1, axis2=2)).sum()


def _factor(phi: Array, within: EitherArray, ages: int) -> tuple[Array, Array]:
    """Q's Cholesky factor by year: its diagonal blocks, and the transposes of those below them."""
    unit = np.eye(ages)
    # How strongly each age of one year is joined to each age of the next.
    joins = phi[0] * unit + phi[1] * np.eye(ages, k=1) + phi[2] * np.outer(unit[-1], unit[-1])

    def year(inherited: Array, goes_on: Array) -> tuple[Array, tuple[Array, Array]]:
        onward = goes_on * joins
        root = jnp.linalg.cholesky(unit + inherited + jnp.diag(onward.sum(axis=1)))
        gain = -jax.scipy.linalg.solve_triangular(root, onward, lower=True)
        return jnp.diag(onward.sum(axis=0)) - gain.T @ gain, (root, gain)

    return jax.lax.scan(year, jnp.zeros((ages, ages)), jnp.append(within[1:], False))[1]
