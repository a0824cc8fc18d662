"""The years that stand for the future, and the form that its recruitment takes."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

import jax
import numpy as np

from assess.advice.checks import year_breaches
from assess.arrays import (
    EitherArray,
    Integers,
)
from assess.files.config import Breach, ConfigFile
from assess.formatting import format_ranges
from assess.model.presets.choices import level_is_given, recruitment_form
from assess.model.problem import Problem
from assess.model.processes.selectivity import period_by_year
from assess.stock.point_settings import BasisSettings
from assess.stock.stock import Fleet, Stock

RECENT_YEARS = 5
RECRUITMENT_YEARS = 10
_FEWEST_RECRUITMENTS = 3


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
    yield from year_breaches(stock, settings)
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
