"""Environmental series, read or generated, as yearly multiples of mean recruitment and growth."""

from typing import NamedTuple, get_args

import numpy as np

from assess.errors import Fault, Faults, InputError
from assess.files.columns import read_columns
from assess.files.config import ConfigFile
from assess.files.source import TableSource
from assess.formatting import format_number, format_ranges
from assess.simulation.areas.cases import mean_increments
from assess.simulation.areas.settings import (
    AreasSettings,
    Driven,
    GeneratorSettings,
    RecruitmentDriverSettings,
    SeriesSettings,
)

# A series that averages outside these multiples is probably in other units than its equation.
PLAUSIBLE_MEAN = (2 / 3, 3 / 2)
LARGEST_MULTIPLIER = 1e6


class Forcing(NamedTuple):
    """Multipliers by replicate and year. A series from a file has one replicate."""

    multiplier: np.ndarray
    generated: bool
    warnings: list[str]


def forcings(
    file: ConfigFile, settings: AreasSettings, experiment: SeriesSettings, seed: int
) -> dict[Driven, Forcing]:
    """What drives the cases of an experiment. All its cases meet the same years."""
    found, faults = {}, Faults()
    for stream, driven in enumerate(get_args(Driven)):
        if any(driven in case.varying for case in experiment.case):
            with faults.gathering():
                random = np.random.default_rng([seed, stream])
                found[driven] = _forcing(file, settings, experiment, driven, random)
    faults.raise_any()
    return found


def _forcing(
    file: ConfigFile,
    settings: AreasSettings,
    experiment: SeriesSettings,
    driven: Driven,
    random: np.random.Generator,
) -> Forcing:
    driver = getattr(settings.environment, driven)
    if driver.generate:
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
    table = read_columns(source, file.folder, ("year", column))
    notes, table = list(table.attrs["notes"]), table.dropna()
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
