"""From settings to the arrays that a year needs, and runs at a given effort with no manager."""

from collections.abc import Iterator
from dataclasses import dataclass

import jax
import numpy as np
import pandas as pd

from assess.arrays import Floats, Integers
from assess.core.equilibrium import numbers_per_recruit
from assess.core.growth import gompertz
from assess.simulation.management.settings import (
    WEEKS,
    Equilibrium,
    ManagementSettings,
    Recruitment,
    Stock,
)
from assess.simulation.management.year import Biology, Conditions, Form, Population, Year, advance

# A stock that starts in equilibrium is fished at a constant effort for this long.
SETTLING_YEARS = 300
_numbers_per_recruit = jax.jit(numbers_per_recruit, static_argnums=(0, 3))
# A stock has settled when its biomass moves by less than this share in each of its last years.
SETTLED_CHANGE, SETTLED_YEARS = 0.005, 3
_EXTINCT = 1e-9


@dataclass(frozen=True)
class Model:
    """One scenario, ready to run."""

    settings: ManagementSettings
    form: Form
    biology: Biology
    first_weights: Floats
    unfished_numbers: Floats

    @classmethod
    def build(cls, settings: ManagementSettings) -> "Model":
        stock, recruitment = settings.stock, settings.recruitment
        ages = np.array(stock.classes)
        form = Form(
            plus_group=stock.plus_group,
            dome=recruitment.form == "ricker",
            spawners_by_weight=recruitment.measure == "biomass",
            closes_midweek=settings.season.closes_midweek and settings.feedback is not None,
        )
        weights = _weights_by_week(stock)
        group_rates = np.array(
            [m.rate * ((ages >= m.ages[0]) & (ages <= m.ages[1])) for m in stock.mortality]
        )
        no_fishing, natural = np.zeros((1, ages.size)), group_rates.sum(axis=0)
        alive = _numbers_per_recruit("baranov", no_fishing, natural, stock.plus_group)
        unfished = recruitment.recruits * np.asarray(alive)
        mature = 1.0 * (ages >= recruitment.spawning_age)
        spawning = mature * (weights[0] if form.spawners_by_weight else 1.0)
        biology = Biology(
            recruit_weight=weights[0, 0],
            increments=np.diff(weights, axis=0),
            group_rates=group_rates,
            densities=tuple(np.array(group.numbers, dtype=float) for group in stock.mortality),
            multipliers=tuple(np.array(m.multipliers, dtype=float) for m in stock.mortality),
            mature=mature,
            fishable=1.0 * (ages >= (stock.fishable_age or 0)),
            selectivity=extend(settings.fleet.selectivity, ages.size),
            recruits=np.float64(recruitment.recruits),
            spawners=np.float64(recruitment.spawners or unfished @ spawning),
            steepness=np.float64(_steepness_of_power(recruitment)),
            depensation=np.float64(recruitment.depensation),
        )
        return cls(settings, form, jax.device_put(biology), weights[0], unfished)

    def advance(self, population: Population, conditions: Conditions) -> tuple[Population, Year]:
        population, year = advance(self.form, self.biology, population, conditions)
        return population, jax.device_get(year)

    def start(self, replicates: int) -> Population:
        """The population at the start of the first year, the same in every replicate."""
        start = self.settings.start
        numbers = start.numbers or np.asarray(self._settled(start.effort or 0.0)[0].numbers)[0]
        return self._population(np.array(numbers) * start.scale, replicates)

    def unfished_biomass(self) -> float:
        """End-of-year biomass without fishing, with M as crowding makes it."""
        return float(self._settled(0.0)[1].biomass[0])

    def under_effort(self, efforts: Floats, recruitment: Floats) -> Iterator[Year]:
        """Years without errors or limits, given efforts (year, run) and recruitment multipliers."""
        population = self.start(efforts.shape[1])
        for effort, multiplier in zip(efforts, recruitment, strict=True):
            population, year = self.advance(population, self._fixed_effort(effort, multiplier))
            yield year

    def recruitment_multipliers(self, years: Integers) -> Floats:
        """The trend, which stays at its last level, times any single years' multipliers."""
        recruitment = self.settings.recruitment
        multipliers = np.ones(years.size)
        if recruitment.trend is not None:
            first, last = recruitment.trend.years
            elapsed = np.clip(years - first + 1, 0, last - first + 1)
            multipliers *= (1 + recruitment.trend.change) ** elapsed
        for event in recruitment.events:
            multipliers[years == event.year] *= event.multiplier
        return multipliers

    def cpue(self, year: Year) -> Floats:
        """Catch per unit effort: NaN where there was no fishing."""
        effort = np.where(year.season.effort > 0, year.season.effort, np.nan)
        return self.settings.units.cpue_scale * np.asarray(year.season.catch) / effort

    def _settled(self, effort: float) -> tuple[Population, Year]:
        population = self._population(self.unfished_numbers, 1)
        conditions = self._fixed_effort(np.array([effort]), 1.0)
        for _ in range(SETTLING_YEARS):
            population, year = advance(self.form, self.biology, population, conditions)
        return population, jax.device_get(year)

    def _population(self, numbers: Floats, replicates: int) -> Population:
        lag = self.settings.recruitment.lag
        lag = self.settings.stock.ages[0] if lag is None else lag
        each = self.first_weights if self.form.spawners_by_weight else 1.0
        spawners = np.full(lag + 1, (numbers * each) @ np.asarray(self.biology.mature))
        parts = (numbers.astype(float), self.first_weights, spawners)
        return Population(*(jax.device_put(np.tile(part, (replicates, 1))) for part in parts))

    def _fixed_effort(self, effort: Floats, recruitment: float) -> Conditions:
        season = self.settings.season
        weeks = season.weeks or season.last - season.opens + 1
        share = np.zeros(WEEKS)
        share[season.opens - 1 :][:weeks] = 1 / weeks
        steady = np.ones((effort.size, WEEKS))
        return Conditions(
            limit=np.full(effort.size, np.inf),
            recruitment=np.full(effort.size, recruitment),
            effort=np.outer(effort, share),
            catchability=steady * self.settings.fleet.catchability,
            mortality=steady,
            growth=steady,
            sampled=steady,
        )


def extend(values: tuple[float, ...], size: int) -> Floats:
    """`size` values, the last one given standing for all that follow."""
    return np.array(values, dtype=float)[np.minimum(np.arange(size), len(values) - 1)]


def _weights_by_week(stock: Stock) -> Floats:
    """Weight by week and age, from the start of the year to its end: 53 rows."""
    age = np.array(stock.classes) + np.linspace(0, 1, WEEKS + 1)[:, None]
    if stock.growth is None:
        return np.interp(age, stock.classes, np.array(stock.weights))
    curve = stock.growth
    return np.asarray(jax.jit(gompertz)(age, curve.asymptote, curve.b, curve.k))


def _steepness_of_power(recruitment: Recruitment) -> float:
    """The steepness for a curve in depletion^depensation, so that 0.2 still gives the user's."""
    if recruitment.form == "ricker":
        return recruitment.steepness
    fifth = 0.2**recruitment.depensation
    return 1 / (1 + 4 * fifth * (1 / recruitment.steepness - 1) / (1 - fifth))


def equilibrium(model: Model, settings: Equilibrium) -> pd.DataFrame:
    """The last year of a long run at each effort. Recruitment follows its curve alone."""
    efforts = np.tile(np.array(settings.efforts, dtype=float), (settings.years, 1))
    years = list(model.under_effort(efforts, np.ones(settings.years)))
    biomass = np.array([year.biomass for year in years])
    recent = biomass[-SETTLED_YEARS - 1 :]
    steady = (np.abs(np.diff(recent, axis=0)) <= SETTLED_CHANGE * recent[1:]).all(axis=0)
    settled = steady | (biomass[-1] <= _EXTINCT * biomass[0])
    return pd.DataFrame({"effort": efforts[0], **_columns(model, years[-1]), "settled": settled})


def hindcast(model: Model, data: pd.DataFrame) -> pd.DataFrame:
    """The catch that each year's effort takes, beside the catch observed."""
    calendar, efforts = data["year"].to_numpy(int), data["effort"].to_numpy(float)
    years = model.under_effort(efforts[:, None], model.recruitment_multipliers(calendar))
    table = pd.concat([pd.DataFrame(_columns(model, year)) for year in years], ignore_index=True)
    table.insert(0, "year", calendar)
    table.insert(1, "effort", efforts)
    table.insert(3, "observed_catch", data["catch"].to_numpy(float))
    return table


def _columns(model: Model, year: Year) -> dict[str, Floats]:
    columns = {
        "catch": year.season.catch,
        "cpue": model.cpue(year),
        "F": year.season.F,
        "biomass": year.biomass,
        "fishable_biomass": year.fishable_biomass,
        "recruits": year.recruits,
    }
    return {name: np.asarray(values) for name, values in columns.items()}
