"""The years that stand for the future, and the biology, selectivity and recruitment they give."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from assess.arrays import (
    ByAge,
    ByFleet,
    ByFleetAge,
    ByYear,
    ByYearFleet,
    EitherArray,
    Integers,
    Scalar,
)
from assess.core.catch import as_rate
from assess.core.roots import falling_root
from assess.core.step import Removals
from assess.files.config import Breach, ConfigFile
from assess.formatting import format_ranges
from assess.model.data import Data
from assess.model.dynamics import Biology, Dynamics, History, spawning_biomass
from assess.model.model import Model
from assess.model.presets.choices import level_is_given, recruitment_form
from assess.model.problem import Problem
from assess.model.processes.recruitment import RecruitmentProcess
from assess.model.processes.selectivity import period_by_year
from assess.model.series import reported_f
from assess.stock.point_settings import BasisSettings
from assess.stock.stock import Fleet, Stock

RECENT_YEARS = 5
RECRUITMENT_YEARS = 10
_FEWEST_RECRUITMENTS = 3
# A curve's unfished recruitment is sought within this many log units of the mean recruitment.
_LEVEL_RANGE = 7.0
# A Beverton-Holt steepness above this is 1, or is an estimate on that bound.
_FLAT_STEEPNESS = 0.999


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Assumptions:
    """The settings as arrays. Years are counted from the model's first."""

    biology: EitherArray  # this and the next two: by year, 1 in the years that are averaged
    selectivity: EitherArray
    recruitment: EitherArray
    last: EitherArray  # the last year of the fit
    first_projected: EitherArray  # `last` if that year has no catch data, otherwise the next
    unreported: EitherArray  # years before `first_projected` that follow the last catch data
    steepness: EitherArray  # at the same year's biology as the model's parameter
    has_errors: EitherArray  # 0 if a projection takes no process error, and otherwise 1
    # "fitted"; "recentred", which is that about the mean of the recruitments; or a form whose
    # level and spread both come from the recruitments: "constant" or a curve
    form: str = field(metadata={"static": True})

    @property
    def last_reported(self) -> EitherArray:
        """The year of the status, and of the status quo: the last whose fishing is known."""
        return self.first_projected - 1 - self.unreported

    def without_errors(self) -> "Assumptions":
        """Shocks of 0 give median errors, which are not 0 if a mean or a mode is centred."""
        return replace(self, has_errors=np.array(0.0))


def assumptions_of(
    problem: Problem, settings: BasisSettings | None = None, config: ConfigFile | None = None
) -> Assumptions:
    """Fill in the defaults and check the rest. `config` is where the settings were written."""
    stock, settings = problem.stock, settings or BasisSettings()
    (config or stock.config).check(_breaches(stock, settings))
    first, last = stock.settings.years
    end = last if has_final_catch(stock) else last - 1
    reported = first + int(max(problem.years_reported(), default=end - first))
    form = _form(stock, settings)
    recruited = (min(last_period(stock), end) if form == "fitted" else first, end)
    if form == "constant" and recruitment_form(stock) != "free":
        recruited = (reported - RECRUITMENT_YEARS + 1, reported)
    calendar = first + np.arange(problem.data.active.size)

    def within(years: tuple[int, int]) -> EitherArray:
        return 1.0 * ((calendar >= years[0]) & (calendar <= years[1]))

    spawned_in_the_fit = (calendar >= first + stock.ages[0]) | (settings.steepness is None)
    return Assumptions(
        biology=within(settings.biology_years or (reported - RECENT_YEARS + 1, reported)),
        selectivity=1.0 * np.isin(calendar, _selectivity_years(stock, settings, reported)),
        recruitment=within(settings.recruitment_years or recruited) * spawned_in_the_fit,
        last=np.array(last - first),
        first_projected=np.array(end + 1 - first),
        unreported=np.array(end - reported),
        steepness=np.array(settings.steepness or 1.0),
        has_errors=np.array(1.0),
        form=form,
    )


def has_final_catch(stock: Stock) -> bool:
    """Whether the last year's fishing is known. If not, a projection begins in that year."""
    tables = [fleet.total or fleet.catch_at_age for fleet in stock.fleets]
    tables += [f.discards.total for f in stock.fleets if f.discards and f.discards.total]
    tables += [summed.catch_at_age for summed in stock.catch_sums]
    known = any(table is None or np.isfinite(table.values[-1]).any() for table in tables)
    return known or stock.years[-1] not in years_fished(stock)


def last_period(stock: Stock) -> int:
    """The first year of the level of recruitment that goes on."""
    first, last = stock.settings.years
    return max([first, *(y for y in stock.settings.model.recruitment_breaks if y <= last)])


def years_fished(stock: Stock) -> Integers:
    """The years in which any fleet fished."""
    return stock.years[np.any([fleet.fished for fleet in stock.fleets], axis=0)]


def is_closed_in(stock: Stock, span: tuple[int, int]) -> bool:
    """Whether the stock was fished at some time, but in none of these years."""
    fished = years_fished(stock)
    return fished.size > 0 and not np.any((fished >= span[0]) & (fished <= span[1]))


def years_in(stock: Stock, window: EitherArray) -> str:
    return format_ranges((stock.years[0] + np.flatnonzero(window)).tolist())


def _selectivity_years(stock: Stock, settings: BasisSettings, reported: int) -> Integers:
    """Years that were fished: those chosen, or else the latest since any break.

    If none of those chosen was fished, the latest before them stand in, or else the first after.
    """
    fished = years_fished(stock)
    first, last = settings.selectivity_years or (stock.years[0], reported)
    if not fished.size:
        fished = np.arange(first, last + 1)
    years = fished[fished <= max(last, fished[0])]
    if settings.selectivity_years and not is_closed_in(stock, settings.selectivity_years):
        return years[years >= first]
    fleets = [fleet for fleet in stock.fleets if fleet.fished.any()]
    breaks = [y for fleet in fleets for y in selectivity_breaks(stock, fleet) if y <= years[-1]]
    return years[years >= max(breaks, default=years[0])][-RECENT_YEARS:]


def selectivity_breaks(stock: Stock, fleet: Fleet) -> list[int]:
    """The years in which it takes up another curve or block."""
    if not (uses := fleet.settings.selectivity_blocks):
        return list(fleet.settings.selectivity.breaks) if fleet.settings.selectivity else []
    blocks = np.array([use.block for use in uses])[period_by_year(stock, fleet, stock.years)]
    return stock.years[1:][blocks[1:] != blocks[:-1]].tolist()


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


def _curve(stock: Stock, settings: BasisSettings) -> str:
    return settings.curve or ("ricker" if recruitment_form(stock) == "ricker" else "beverton-holt")


def _form(stock: Stock, settings: BasisSettings) -> str:
    if settings.steepness is not None:
        return _curve(stock, settings)
    # A random walk has no level to return to, so it has no equilibrium and no bounded future.
    # Free recruitments have no process at all.
    if settings.recruitment_years or recruitment_form(stock) in ("random-walk", "free"):
        return "constant"
    # Under strong autocorrelation an estimated R rests mostly on the first and last cohorts.
    estimated = recruitment_form(stock) == "ar1" and not level_is_given(stock)
    return "recentred" if estimated else "fitted"


def _breaches(stock: Stock, settings: BasisSettings) -> Iterator[Breach]:
    first, last = stock.settings.years
    for key in ("biology_years", "selectivity_years", "recruitment_years"):
        years = getattr(settings, key)
        if years and not first <= years[0] <= years[1] <= last:
            problem = f"{key} = {list(years)} reaches outside the fit."
            yield (key,), problem, f"Choose years in {first}-{last}."
    start, end = settings.recruitment_years or (first, last)
    if settings.steepness is not None:
        start = max(start, first + int(stock.ages[0]))
    scaled = _form(stock, settings) not in ("fitted", "recentred")
    if scaled and end - start + 1 < _FEWEST_RECRUITMENTS:
        problem = "there are too few recruitments to give a level and a spread."
        remedy = f"Let recruitment_years hold at least {_FEWEST_RECRUITMENTS}"
        remedy += " whose spawners are in the fit." if settings.steepness else "."
        yield ("recruitment_years",), problem, remedy
    if settings.curve and settings.steepness is None:
        remedy = "Give a steepness too, or fit the curve with model.recruitment in the stock file."
        yield ("curve",), "a curve is named without a steepness.", remedy
    if (settings.steepness or 0) > 1 and _curve(stock, settings) == "beverton-holt":
        problem = "the steepness of a Beverton-Holt curve cannot be above 1."
        yield ("steepness",), problem, "Lower it, or use the Ricker curve."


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
