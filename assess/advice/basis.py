"""The biology, selectivity and recruitment that a fit hands on to the future. Pure JAX."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from assess.advice.assumptions import RECENT_YEARS, Assumptions
from assess.arrays import ByAge, ByFleet, ByFleetAge, ByYear, ByYearFleet, EitherArray, Scalar
from assess.core.catch import as_rate
from assess.core.roots import falling_root
from assess.core.step import Removals
from assess.model.data import Data
from assess.model.dynamics import Biology, Dynamics, History, spawning_biomass
from assess.model.model import Model
from assess.model.processes.recruitment import RecruitmentProcess
from assess.model.series import reported_f

# A curve's unfished recruitment is sought within this many log units of the mean recruitment.
_LEVEL_RANGE = 7.0


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Basis:
    """All that an equilibrium or a projection holds constant."""

    selectivity: ByFleetAge  # each fleet's peaks at 1
    effort: ByFleet  # the fleets' fully selected rates, relative to each other
    catch_weight: ByFleetAge
    natural_mortality: ByAge
    weight: ByAge
    maturity: ByAge
    f_before_spawning: ByAge
    m_before_spawning: ByAge
    dynamics: Dynamics
    mean_f_ages: tuple[int, int] | None = field(metadata={"static": True})

    @property
    def removals(self) -> Removals:
        return self.dynamics.removals

    @property
    def recruitment(self) -> RecruitmentProcess:
        return self.dynamics.recruitment

    @property
    def biology(self) -> Biology:
        return Biology(*(getattr(self, name) for name in Biology._fields))

    @property
    def pattern(self) -> ByFleetAge:
        """Relative fishing by fleet and age. Its sum over fleets peaks at 1."""
        fishing = self.effort[:, None] * self.selectivity
        return fishing / fishing.sum(axis=0).max()

    def fishing(self, apical: Scalar) -> ByFleetAge:
        """What the step takes, when the hardest-fished age has this F."""
        return as_rate(self.removals, apical) * self.pattern

    def reported_f(self, fishing: ByFleetAge) -> Array:
        """F on the scale of the run's series."""
        return reported_f(self.removals, self.mean_f_ages, fishing)

    def f_of_apical(self, apical: Array) -> Array:
        # At 0 all ages tie for the highest F, and the maximum would have the wrong derivative.
        return apical if self.mean_f_ages is None else self.reported_f(self.fishing(apical))

    def ssb(self, numbers: ByAge, fishing: ByFleetAge) -> Array:
        """Spawning biomass at spawning time, from the numbers at the start of the year."""
        return spawning_biomass(self.removals, numbers, fishing, self.biology).sum()


def basis_of(model: Model, history: History, data: Data, assumptions: Assumptions) -> Basis:
    """A filled model's averages. The level of recruitment is NaN if no curve can be scaled."""
    fished = history.rate > 0
    years = fleet_years(fished, data, assumptions, assumptions.selectivity)
    selectivity, effort = (_by_fleet(_mean, t, years) for t in (history.selectivity, history.rate))
    effort *= fleets_in_mix(fished, assumptions)
    weighed = fleet_years(fished, data, assumptions, assumptions.biology)
    peak = selectivity.max(axis=1)
    basis = Basis(
        selectivity=selectivity / peak[:, None],
        effort=peak * jnp.where(effort.sum() > 0, effort, 1.0),
        catch_weight=_by_fleet(_mean_weight, data.catch_weight, weighed),
        **_mean_biology(model.biology(data), assumptions.biology)._asdict(),
        dynamics=model.dynamics(data),
        mean_f_ages=model.mean_f_ages,
    )
    if assumptions.form == "fitted":
        return basis
    if assumptions.form == "recentred":
        level = jnp.exp(_mean(jnp.log(history.numbers[:, 0]), assumptions.recruitment))
        process = replace(basis.recruitment, level=level)
    else:
        process = _scaled_recruitment(basis, history, assumptions)
    return replace(basis, dynamics=replace(basis.dynamics, recruitment=process))


def fleet_years(
    fished: EitherArray, data: Data, assumptions: Assumptions, window: EitherArray
) -> ByYearFleet:
    """The years of a window in which each fleet fished; if there are none, its latest that were."""
    year = np.arange(fished.shape[0])[:, None]
    chosen = window[:, None] * fished
    earlier = fished & (year <= assumptions.last_reported)
    period = jnp.take_along_axis(data.period, (year * earlier).argmax(axis=0)[None, :], axis=0)
    earlier &= data.period == period
    latest = earlier & (jnp.cumsum(earlier[::-1], axis=0)[::-1] <= RECENT_YEARS)
    otherwise = jnp.where(latest.any(axis=0, keepdims=True), latest, window[:, None])
    return jnp.where(chosen.any(axis=0, keepdims=True), chosen, otherwise)


def fleets_in_mix(fished: EitherArray, assumptions: Assumptions) -> ByFleet:
    """Which fleets share a future F: those that still fished in the last year that is averaged."""
    averaged = (assumptions.selectivity > 0) & fished.any(axis=1)
    return jnp.asarray(fished)[(np.arange(averaged.size) * averaged).argmax()]


def in_both_sexes(basis: Basis, female: EitherArray) -> Basis:
    """The basis whose catches are those of both sexes, given each fleet's proportion female."""
    return replace(basis, catch_weight=basis.catch_weight / female[:, None])


def _mean_biology(by_year: Biology, window: ByYear) -> Biology:
    means = Biology(*(_mean(table, window) for table in by_year))
    return means._replace(weight=_mean_weight(by_year.weight, window))


def _mean(by_year: Array, window: ByYear) -> Array:
    return jnp.tensordot(window / window.sum(), by_year, axes=1)


def _mean_weight(weight: EitherArray, window: ByYear) -> ByAge:
    """A weight of 0 is an age that was not weighed. With no other, the nearest year's stands in."""
    year, weighed = np.arange(window.size), weight > 0
    distance = jnp.abs(year - (year * (window > 0)).max())
    nearest = year[:, None] == jnp.where(weighed, distance[:, None], jnp.inf).argmin(0)[None, :]
    counted = window[:, None] * weighed
    counted = jnp.where(counted.any(axis=0, keepdims=True), counted, nearest)
    return (counted * weight).sum(axis=0) / counted.sum(axis=0)


def _by_fleet(mean: Callable[..., Array], table: EitherArray, years: ByYearFleet) -> Array:
    return jax.vmap(mean, in_axes=1)(table, years)


def _scaled_recruitment(
    basis: Basis, history: History, assumptions: Assumptions
) -> RecruitmentProcess:
    """A level that leaves the chosen years' deviations a mean of 0, and an AR(1) about it."""
    # The curve keeps the model's unfished SSB per recruit, so steepness has the model's meaning.
    window = assumptions.recruitment
    shape = replace(basis.recruitment, form=assumptions.form, steepness=assumptions.steepness)

    def mean_deviation(log_level: Array) -> Array:
        return _mean(replace(shape, level=jnp.exp(log_level)).deviations(history), window)

    log_level = _mean(jnp.log(history.numbers[:, 0]), window)
    if shape.has_curve:
        lower, upper = log_level - _LEVEL_RANGE, log_level + _LEVEL_RANGE
        root = falling_root(mean_deviation, lower, upper)
        log_level = jnp.where(mean_deviation(upper) < 0, root, jnp.nan)
    shape = replace(shape, level=jnp.exp(log_level))
    residuals = window * shape.deviations(history)
    squares = (residuals**2).sum()
    # A few years can give a negative autocorrelation by chance, which would understate risk.
    gamma = jnp.maximum((residuals[1:] * residuals[:-1]).sum() / (squares + 1e-12), 0.0)
    return replace(shape, gamma=gamma, sd=jnp.sqrt(squares / (window.sum() - 1) * (1 - gamma**2)))
