"""The biology, selectivity and recruitment of the future, as averages over the chosen years."""

from dataclasses import dataclass, field, replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from assess.advice.assumptions import RECENT_YEARS, Assumptions
from assess.arrays import (
    ByAge,
    ByFleet,
    ByFleetAge,
    ByYear,
    ByYearFleet,
    EitherArray,
    Scalar,
)
from assess.core.catch import as_rate
from assess.core.roots import falling_root
from assess.core.step import Removals
from assess.model.data import Data
from assess.model.dynamics import Biology, Dynamics, History, spawning_biomass
from assess.model.model import Model
from assess.model.processes.recruitment import RecruitmentProcess
from assess.model.series import reported_f
from assess.stock.stock import Stock

# A curve's unfished recruitment is sought within this many log units of the mean recruitment.
_LEVEL_RANGE = 7.0
# A Beverton-Holt steepness above this is 1, or is an estimate on that bound.
_FLAT_STEEPNESS = 0.999


def is_flat_curve(stock: Stock, process: RecruitmentProcess) -> bool:
    """ASAP asks for a constant mean recruitment as a Beverton-Holt curve of steepness 1."""
    if process.form != "beverton-holt" or not stock.settings.model.has_free_first_year:
        return False
    # Steepness refers to a covariate's observed mean, and may be far lower in recent years.
    rate = np.exp(np.minimum(process.shifts[0], 0.0)) if process.shifts else 1.0
    slope = process.steepness * rate
    return bool(slope / (1 - process.steepness + slope) > _FLAT_STEEPNESS)


def follows_spawners(stock: Stock, process: RecruitmentProcess) -> bool:
    return process.has_curve and not is_flat_curve(stock, process)


def with_effects_folded(process: RecruitmentProcess) -> RecruitmentProcess:
    """The same expected recruitment, with covariates' mean effects taken into its parameters."""
    if process.shifts is None:
        return process
    rate, density = map(jnp.exp, process.shifts)
    return replace(
        process,
        level=process.level * rate / density,
        unfished_ssb_per_recruit=process.unfished_ssb_per_recruit / rate,
        breakpoint=None if process.breakpoint is None else process.breakpoint / density,
        shifts=None,
    )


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
    def has_plus_group(self) -> bool:
        return self.dynamics.survival.plus_group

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
    selectivity = jax.vmap(mean_over, in_axes=1)(history.selectivity, years)
    effort = jax.vmap(mean_over, in_axes=1)(history.rate, years) * fleets_in_mix(
        fished, assumptions
    )
    weighed = fleet_years(fished, data, assumptions, assumptions.biology)
    peak, biology = selectivity.max(axis=1), model.biology(data)
    means = Biology(*(mean_over(table, assumptions.biology) for table in biology))
    basis = Basis(
        selectivity=selectivity / peak[:, None],
        effort=peak * jnp.where(effort.sum() > 0, effort, 1.0),
        catch_weight=jax.vmap(_mean_weight, in_axes=1)(history.catch_weight, weighed),
        **means._replace(weight=_mean_weight(biology.weight, assumptions.biology))._asdict(),
        dynamics=_with_errors(model.dynamics(data, assumptions.biology), assumptions.has_errors),
        mean_f_ages=model.mean_f_ages,
    )
    process, window = basis.recruitment, assumptions.recruitment
    if assumptions.form == "recentred":
        # That level is a median. The SD is still the fitted one, and belongs with its tails.
        process = replace(process, level=jnp.exp(_log_level(process, history, window)), centre=0.0)
    elif assumptions.form != "fitted":
        unfished = _unfished_at_mean_effects(model, data, basis)
        process = replace(process, unfished_ssb_per_recruit=unfished)
        process = _scaled_recruitment(process, history, assumptions)
    if process.past_shifts is not None and not process.has_curve:
        # A level stands for its own years, and a curve for the same ones as the biology.
        process = replace(process, shifts=tuple(mean_over(s, window) for s in process.past_shifts))
    return replace(basis, dynamics=replace(basis.dynamics, recruitment=process))


def _with_errors(dynamics: Dynamics, has_errors: EitherArray) -> Dynamics:
    def switched(part: Any) -> Any:
        return replace(part, sd=has_errors * part.sd) if getattr(part, "centre", 0) else part

    recruitment, survival = switched(dynamics.recruitment), switched(dynamics.survival)
    return replace(dynamics, recruitment=recruitment, survival=survival)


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


def mean_over(by_year: Array, window: ByYear) -> Array:
    return jnp.tensordot(window / window.sum(), by_year, axes=1)


def _mean_weight(weight: EitherArray, window: ByYear) -> ByAge:
    """A weight of 0 is an age that was not weighed. With no other, the nearest year's stands in."""
    year, weighed = np.arange(window.size), weight > 0
    distance = jnp.abs(year - (year * (window > 0)).max())
    nearest = year[:, None] == jnp.where(weighed, distance[:, None], jnp.inf).argmin(0)[None, :]
    counted = window[:, None] * weighed
    counted = jnp.where(counted.any(axis=0, keepdims=True), counted, nearest)
    return (counted * weight).sum(axis=0) / counted.sum(axis=0)


def _log_level(process: RecruitmentProcess, history: History, window: ByYear) -> Array:
    """The mean of log recruitment, less the covariates' effects, which the process adds again."""
    return mean_over(replace(process, form="constant", level=1.0).deviations(history), window)


def _unfished_at_mean_effects(model: Model, data: Data, basis: Basis) -> EitherArray:
    """The SSB per recruit to which a given steepness refers.

    It has the covariates' mean effects, so that the zero of their scales does not matter.
    """
    unfished, shifts = basis.recruitment.unfished_ssb_per_recruit, basis.recruitment.shifts
    if (environment := basis.dynamics.environment) is not None and environment.on_m:
        model = replace(model, natural_mortality=model.natural_mortality * environment.usual_m)
        unfished = model.recruitment_process(data).unfished_ssb_per_recruit
    return unfished if shifts is None else unfished * jnp.exp(shifts[0])


def _scaled_recruitment(
    process: RecruitmentProcess, history: History, assumptions: Assumptions
) -> RecruitmentProcess:
    """A level that leaves the chosen years' deviations a mean of 0, and an AR(1) about it."""
    window = assumptions.recruitment
    shape = replace(process, form=assumptions.form, steepness=assumptions.steepness)
    # The recruitments' own mean and SD already hold any centring and heavy tails.
    shape = replace(shape, centre=0.0, heavy_tails=None, breakpoint=None, rounding=None)

    def mean_deviation(log_level: Array) -> Array:
        return mean_over(replace(shape, level=jnp.exp(log_level)).deviations(history), window)

    log_level = _log_level(shape, history, window)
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
