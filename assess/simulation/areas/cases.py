"""A case's settings and environmental series, as the arrays that the model takes."""

from functools import partial
from itertools import product
from typing import NamedTuple, TypeAlias, get_args

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from assess.core.growth import seasonal_share, von_bertalanffy
from assess.errors import Fault, Faults, InputError
from assess.files.config import ConfigFile, TableSource
from assess.files.finding import read_records
from assess.formatting import format_number, format_ranges
from assess.simulation.areas.model import Fishery, Growth, Ogive, Population
from assess.simulation.areas.settings import (
    AreasSettings,
    Driven,
    GeneratorSettings,
    OgiveSettings,
    RecruitmentDriverSettings,
    SeriesSettings,
    StockSettings,
)

DAYS_IN_A_YEAR = 365
GRAMS_IN_A_KILOGRAM = 1000
# A series that averages outside these multiples is probably in other units than its equation.
PLAUSIBLE_MEAN = (2 / 3, 3 / 2)
LARGEST_MULTIPLIER = 1e6


def population_of(settings: AreasSettings, case: StockSettings) -> Population:
    days = np.array([area.day for area in settings.area])
    season = settings.growth.season
    grown = _seasonal(days, season.midpoint, season.slope) if season else days / DAYS_IN_A_YEAR
    growth = Growth(
        increment=mean_increments(settings, case.ages[1]),
        multiplier=case.growth_multiplier,
        carried=_array(case.growth_carried),
        grown=_array(grown),
        coefficient=_array([area.weight.a / GRAMS_IN_A_KILOGRAM for area in settings.area]),
        exponent=_array([area.weight.b for area in settings.area]),
    )
    return Population(
        growth=growth,
        natural=case.M,
        recruits=_array(case.recruits),
        first_age=_array(case.ages[0]),
        plus_group=_array(case.plus_group),
        maturity=ogive_of(case.maturity),
        mature_shares=shares_of(case.mature_shares),
        immature_shares=shares_of(case.immature_shares),
    )


def fishery_of(settings: AreasSettings, case: StockSettings, on_grid: bool = False) -> Fishery:
    """Under a quota or on a grid of F, the case's F gives only the areas' relative rates."""
    rate = np.broadcast_to(case.F or 1.0, len(settings.area))
    quota = None if on_grid else case.quota
    if on_grid or quota is not None:
        rate = rate / rate.max()
    ogives = ogive_of(case.selection), ogive_of(case.utilisation)
    return Fishery(_array(rate), quota, *ogives, case.discard_mortality)


def mean_increments(settings: AreasSettings, last_age: int) -> Array:
    """The length added at each age from 0. Fish are born at length 0."""
    return _increments(last_age, settings.growth.Linf, settings.growth.K, settings.growth.t0)


def shares_of(amounts: tuple[float, ...] | np.ndarray) -> Array | None:
    return _array(np.divide(amounts, np.sum(amounts))) if len(amounts) else None


_seasonal = jax.jit(seasonal_share)


@partial(jax.jit, static_argnames="last_age")
def _increments(last_age: int, asymptote: float, rate: float, age_at_zero: float) -> Array:
    lengths = von_bertalanffy(jnp.arange(1, last_age + 2), asymptote, rate, age_at_zero)
    return jnp.diff(lengths, prepend=0.0)


def ogive_of(settings: OgiveSettings) -> Ogive:
    return Ogive(settings.midpoint, settings.slope)


def _array(values: object) -> Array:
    return jax.device_put(np.asarray(values))


class Forcing(NamedTuple):
    """Multipliers by replicate and year. A series from a file has one replicate."""

    multiplier: np.ndarray
    generated: bool
    warnings: list[str]


Drivers: TypeAlias = dict[tuple[str, Driven], Forcing]


def forcings(file: ConfigFile, settings: AreasSettings, seed: int) -> Drivers:
    """What drives each [[series]], by its name. All the cases of one meet the same years."""
    found, faults = {}, Faults()
    for series, driven in product(settings.series, get_args(Driven)):
        if any(driven in case.varying for case in series.case):
            with faults.gathering():
                found[series.name, driven] = _forcing(file, settings, series, driven, seed)
    faults.raise_any()
    return found


def _forcing(
    file: ConfigFile, settings: AreasSettings, experiment: SeriesSettings, driven: Driven, seed: int
) -> Forcing:
    driver = getattr(settings.environment, driven)
    if driver.generate:
        random = np.random.default_rng([seed, get_args(Driven).index(driven)])
        series = _generate(driver.generate, experiment.replicates, len(experiment.calendar), random)
        warnings = [f"The series that drives {driven} is generated at random, not observed."]
    else:
        years = [year - driver.lag for year in experiment.calendar]
        series, warnings = _read(file, driver.data, years)
    with np.errstate(over="ignore"):
        if isinstance(driver, RecruitmentDriverSettings):
            multiplier = driver.scale * np.exp(driver.slope * series) / driver.reference
        else:
            at_age_one = np.asarray(mean_increments(settings, 1))[1]
            multiplier = (driver.intercept + driver.slope * series) / at_age_one

    remedy = f"Check that the series is in the units that [environment.{driven}] expects."
    if not 0 < multiplier.max() < LARGEST_MULTIPLIER:
        problem = f"the series makes {driven} at most {multiplier.max():.3g} times its mean."
        raise InputError(file.fault(("environment", driven), problem, remedy))
    if not PLAUSIBLE_MEAN[0] < multiplier.mean() < PLAUSIBLE_MEAN[1]:
        average = format_number(multiplier.mean())
        warnings.append(f"The series makes {driven} average {average} times its mean. {remedy}")
    if shrinking := np.mean(multiplier < 0):
        warnings.append(f"Growth would be negative in {shrinking:.2%} of years, and is set to 0.")
    return Forcing(np.maximum(multiplier, 0), driver.generate is not None, warnings)


def _generate(
    generator: GeneratorSettings, replicates: int, years: int, random: np.random.Generator
) -> np.ndarray:
    """A stationary normal AR(1) series for each replicate."""
    rho = generator.autocorrelation
    noise = random.standard_normal((replicates, years))
    for year in range(1, years):
        noise[:, year] = rho * noise[:, year - 1] + np.sqrt(1 - rho**2) * noise[:, year]
    return generator.mean + generator.sd * noise


def _read(file: ConfigFile, source: TableSource, years: list[int]) -> tuple[np.ndarray, list[str]]:
    """The series, and what was left out of its table."""
    column = source.column or "value"
    records = read_records(source, file.folder, ("year", column))
    notes, table = records.notes, records.rows.dropna()
    faults = Faults()
    for line, year in table["year"][table["year"].duplicated()].items():
        problem, remedy = f"the year {year:g} is given twice.", "Keep one row for each year."
        faults.add(Fault(problem, remedy, source.file, int(str(line))))
    if missing := set(years) - set(table["year"]):
        problem = f"there is no value for {format_ranges(missing)}."
        remedy = f"With its lag, this series is needed for {format_ranges(years)}."
        faults.add(Fault(problem, remedy, source.file))
    faults.raise_any()
    return table.set_index("year")[column].reindex(years).to_numpy()[None, :], notes
