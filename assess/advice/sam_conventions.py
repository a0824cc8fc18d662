"""A forecast as SAM makes it. `checks.py` says which stocks and settings allow one."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from assess.advice.assumptions import RECENT_YEARS, RECRUITMENT_YEARS, Assumptions, years_in
from assess.advice.basis import Basis
from assess.advice.future import RECRUITMENT, SELECTIVITY, Future
from assess.advice.landings import Landed, landed_from, landing_tables, mean_of_known
from assess.advice.messages.notes import scale_note
from assess.arrays import Floats
from assess.inference.solution import Solution
from assess.model.declarations import NONE
from assess.model.processes.f_processes import EvenWalk
from assess.stock.forecast_settings import ForecastSettings
from assess.stock.point_settings import BasisSettings
from assess.stock.stock import Stock

# SAM has no cap on F. This one only ends a search.
_NO_CAP = 50.0


def averaging_of(stock: Stock, settings: ForecastSettings) -> BasisSettings:
    """SAM counts back from the model's last year, even if that has no catch."""
    first, last = stock.settings.years
    return BasisSettings(
        biology_years=settings.biology_years or (max(first, last - RECENT_YEARS + 1), last),
        selectivity_years=settings.selectivity_years,
        recruitment_years=settings.recruitment_years
        or (max(first, last - RECRUITMENT_YEARS + 1), last),
    )


def from_base_year(stock: Stock, settings: ForecastSettings, usual: Assumptions) -> Assumptions:
    """The projection begins within the fit."""
    base = np.array((settings.base_year or stock.years[-1]) - stock.years[0])
    unreported = base - 1 - min(usual.last_reported, base)
    return replace(usual, last=base, first_projected=base, unreported=np.array(unreported))


def notes(stock: Stock, settings: ForecastSettings, assumptions: Assumptions) -> list[str]:
    base, recruited = stock.years[assumptions.last], years_in(stock, assumptions.recruitment)
    fishing = "Each draw keeps its own selectivity."
    if settings.selectivity_years:
        years = years_in(stock, assumptions.selectivity)
        fishing = f"After {base}, selectivity is that of the mean F of {years}."
    elif settings.f_noise and settings.uncertainty != "none":
        fishing = "F at age goes on as a random walk."
    recruitment = f"resampled from the estimates of {recruited}"
    if settings.uncertainty == "none":
        recruitment = f"the arithmetic mean of {recruited}"
    return [
        f"The forecast follows SAM's conventions, from the base year {base}. An option is met by "
        "the median, unless its catch is exact, and the parameters stay at their estimates.",
        f"{scale_note(stock)} {fishing} Where the tables have no row, weights, maturity, M and "
        f"the proportion landed are averages of {years_in(stock, assumptions.biology)}. "
        f"Recruitment after {base} is {recruitment}.",
    ]


@dataclass(frozen=True, eq=False)
class SamFuture(Future):
    _patterns: list[Floats] = field(default_factory=list, init=False)

    @property
    def shares_one_multiplier(self) -> bool:
        return self.seed is not None

    @property
    def highest_f(self) -> float:
        return self.settings.highest_f if "highest_f" in self.settings.model_fields_set else _NO_CAP

    def usual_basis(self, year: int) -> Basis:
        stock, basis, pattern = self.stock, self.starts.first_basis, self._pattern(year)
        names = ("weight", "maturity", "f_before_spawning", "m_before_spawning")
        tables: dict[str, Any] = {name: self._row(getattr(stock, name), year) for name in names}
        tables["catch_weight"] = self._row(self._catch_weight, year)
        if (natural := stock.natural_mortality) is not None:
            change = self._row(natural, year) / self._row(natural, 0)
            tables["natural_mortality"] = basis.natural_mortality * change
        tables = {
            name: np.broadcast_to(table, getattr(basis, name).shape)
            for name, table in tables.items()
        }
        survival = replace(basis.dynamics.survival, centre=0.0, heavy_tails=None, plus_group=True)  # type: ignore[call-arg]
        return replace(
            basis,
            **tables,
            selectivity=pattern / pattern.max(axis=2, keepdims=True),
            dynamics=replace(basis.dynamics, survival=survival),
        )

    def ageing_basis(self, year: int) -> Basis | None:
        """SAM ages the stock with the next year's M, and with any selectivity that is held."""
        own, following = self.basis(year), self.basis(year + 1)
        names = ["natural_mortality", *["selectivity"] * bool(self.settings.selectivity_years)]
        changes = {name: getattr(following, name) for name in names}
        is_same = all(np.array_equal(getattr(own, name), new) for name, new in changes.items())
        return None if is_same else replace(own, **changes)

    def first_f(self) -> Floats:
        return self._mean_f(self._pattern(0))

    def drift(self, year: int) -> Floats | float:
        if year == 0 or self.settings.selectivity_years:
            return 1.0
        return self._mean_f(self._pattern(year)) / self._mean_f(self._pattern(year - 1))

    def landed(self, year: int) -> Landed:
        fleet = self.stock.fleets[0]
        proportion, weight, _ = landing_tables(fleet)
        tables = proportion, self._catch_weight if weight is fleet.weight else weight
        return landed_from(*(self._row(t, year)[None, :] for t in (*tables, self._catch_weight)))

    def usual_recruits(self, year: int) -> Floats | None:
        window = self.assumptions.recruitment
        if year == 0:
            return None
        if self.seed is None:
            return np.asarray(self.starts.recruitments)[:, window > 0].mean(axis=1)
        estimates = np.asarray(self.solution.evaluation.history.numbers)[:, 0]
        return estimates[self.drawn_years(RECRUITMENT, year, window)]

    @cached_property
    def _step_root(self) -> Floats:
        return _root_of_steps(self.solution)

    @cached_property
    def _catch_weight(self) -> Floats:
        fleet = self.stock.fleets[0]
        if fleet.weighed is None:
            return fleet.weight
        return np.where(fleet.weighed | ~fleet.weighed.any(axis=0), fleet.weight, np.nan)

    def _row(self, table: Floats, year: int) -> Floats:
        """The table's own row, or where it has none the mean. A weight of 0 counts."""
        mean = mean_of_known(table, self.window(self.assumptions.biology))
        row = self.calendar(year) - self.stock.years[0]
        return np.where(np.isnan(table[row]), mean, table[row]) if row < len(table) else mean

    def _pattern(self, year: int) -> Floats:
        """F at age, before any option scales it."""
        if year and self.settings.selectivity_years:
            if self.seed is None:
                return np.asarray(self.starts.mean_fishing)
            estimates = np.asarray(self.solution.evaluation.history.fishing)
            mean = estimates[self.assumptions.selectivity > 0].mean(axis=0)
            return np.broadcast_to(mean, self.starts.mean_fishing.shape)
        if self.seed is None or not self.settings.f_noise:
            return np.asarray(self.starts.last_fishing)
        patterns, root = self._patterns, self._step_root
        while len(patterns) <= year:
            shocks = self.random(SELECTIVITY, len(patterns)).standard_normal(
                (self.count, len(root))
            )
            step = np.exp(shocks @ root)[:, None, :]
            patterns.append(
                patterns[-1] * step if patterns else np.asarray(self.starts.last_fishing)
            )
        return patterns[year]

    def _mean_f(self, fishing: Floats) -> Floats:
        ages = self.starts.basis.mean_f_ages
        return (
            fishing[:, 0].max(axis=1) if ages is None else fishing[:, 0, slice(*ages)].mean(axis=1)
        )


def _root_of_steps(solution: Solution) -> Floats:
    """Standard normal shocks times this are a year's steps in log F, by age."""
    slots, wiring = solution.problem.model.fishing, solution.problem.wiring
    walk: Any = solution.model.fishing.processes[0]  # type: ignore[union-attr]
    states, by_age = (
        wiring.state[slot.cells].reshape(slot.shape)[0]
        for slot in (slots.processes[0].states, slots.log_f[0])  # type: ignore[union-attr]
    )
    used = states != NONE
    distance = np.abs(np.subtract.outer(*[np.arange(used.sum())] * 2))
    correlation = float(walk.rho[0, 0]) ** (
        distance > 0 if isinstance(walk, EvenWalk) else distance
    )
    root = np.linalg.cholesky(correlation).T * np.ravel(walk.sd)[used]
    return root @ (states[used, None] == by_age)
