"""An index of swept-area biomass from a stratified survey (Fargo et al. 2000, section 9.2)."""

import math
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from assess.arrays import Floats
from assess.errors import Fault, Faults, InputError
from assess.files.results import load_summary, load_table
from assess.formatting import format_list, format_ranges
from assess.headings import in_words
from assess.notebook import Display, Displayed
from assess.preparation.sheet import Remarks, Source
from assess.preparation.tows import read_survey

USUAL_TRIM = 0.1
MOST_REPLICATES = 100_000
# A year is kept in the index only if strata without tows usually hold no more of the biomass.
MOST_FILLED = 0.25


@dataclass(frozen=True, eq=False, repr=False)
class SurveyBiomass(Displayed):
    """What `survey_biomass` returns. Biomass is in tonnes."""

    index: pd.DataFrame
    """The table that a stock file names as an index's `data`."""
    biomass: pd.DataFrame
    """The same with its intervals, the untrimmed estimate and the numbers of tows."""
    by_stratum: pd.DataFrame
    """The tows, density and biomass of each stratum in each year."""
    warnings: list[str]
    """What a reader should know before using it."""
    notes: list[str]
    """What was assumed."""
    simulated: bool
    """Whether the tows are marked as simulated."""
    # For the figures and the summary: trim, replicates, and the bootstrap's quartiles by year.
    _record: dict[str, Any] = field(default_factory=dict, kw_only=True)

    def _display(self) -> Display:
        table = in_words(self.biomass)
        return Display("Swept-area biomass (t)", table, self.warnings, self.notes, self.simulated)


def estimate_biomass(
    tows: Source, strata: Source, trim: float, replicates: int, seed: int
) -> SurveyBiomass:
    remarks = Remarks()
    hauls, areas, simulated = read_survey(tows, strata, remarks)
    cells = by_stratum(hauls, areas, trim)
    _check_trim(trim, int(cells["tows"].max()), remarks)
    biomass, draws = _by_year(hauls, cells, trim, replicates, seed)
    _check_strata(cells, areas, biomass, remarks)
    index = _index(biomass, remarks)
    said = remarks.warnings, remarks.notes
    quartiles = np.quantile(list(draws.values()), [0.25, 0.75], axis=1)
    record = {"trim": trim, "replicates": replicates, "seed": seed, "quartiles": quartiles}
    return SurveyBiomass(index, biomass, cells, *said, simulated, _record=record)


def load_biomass(folder: Path) -> SurveyBiomass | None:
    """What `assess survey` wrote. None if that was an earlier release, which kept no quartiles."""
    record = load_summary(folder, "summary.json", "survey")
    if record is None or "quartiles" not in record:
        return None
    index, biomass, cells = (
        load_table(folder, f"{name}.csv", "survey", ("stratum",))
        for name in ("index", "biomass", "by_stratum")
    )
    said = record["warnings"], record["notes"]
    return SurveyBiomass(index, biomass, cells, *said, record["simulated"], _record=record)


def check_options(trim: float, replicates: int, seed: int) -> None:
    faults = Faults()
    if not 0 <= trim < 0.5:
        problem = "--trim must be from 0 to under 0.5."
        faults.add(Fault(problem, "Give 0.1 to trim 10% at each end."))
    if not 100 <= replicates <= MOST_REPLICATES:
        problem = f"--replicates must be from 100 to {MOST_REPLICATES:,}."
        faults.add(Fault(problem, "1,000 is enough for most uses."))
    if not seed >= 0:
        faults.add(Fault("--seed must not be negative.", "Give a whole number from 0 up."))
    faults.raise_any()


def _check_trim(trim: float, most_tows: int, remarks: Remarks) -> None:
    if trim == 0 or tows_trimmed(most_tows, trim):
        return
    problem = f"--trim {trim:g} drops no tow, as no stratum has more than {most_tows} in a year."
    if trim != USUAL_TRIM:
        raise InputError(Fault(problem, "Give --trim 0, or a greater share."))
    remarks.notes.append(problem)


def _by_year(
    tows: pd.DataFrame, cells: pd.DataFrame, trim: float, replicates: int, seed: int
) -> tuple[pd.DataFrame, dict[int, Floats]]:
    """The estimates, and each year's bootstrap values. A year that cannot be raised is NaN."""
    grid = cells.pivot(index="year", columns="stratum", values="biomass")
    scatter = relative_densities(tows)
    rows, draws = [], {}
    for year in grid.index.tolist():
        random = np.random.default_rng([seed, year])
        sampled, hauls = cells[cells["year"] == year], tows[tows["year"] == year]
        total = np.zeros(replicates)
        for stratum, area in zip(sampled["stratum"], sampled["area"], strict=True):
            density = hauls["density"][hauls["stratum"] == stratum].to_numpy()
            total += area * resample(density, trim, scatter, replicates, random) / 1000
        factor = 1.0
        if len(sampled) < grid.shape[1]:
            factor, factors = raising_factors(grid, year)
            total *= factor * random.choice(factors / factors.mean(), replicates)
        estimate = factor * sampled["biomass"].sum()
        # Rounding error alone must not pass for a standard error.
        se = total.std(ddof=1) if np.ptp(total) > 1e-9 * estimate else math.nan
        draws[year] = total.clip(min=0)
        lower, upper = np.quantile(draws[year], [0.025, 0.975]) if se > 0 else (math.nan, math.nan)
        rows.append(
            {
                "year": year,
                "biomass": estimate,
                "lower": lower,
                "upper": upper,
                "se": se,
                "cv": se / estimate if estimate > 0 else math.nan,
                "untrimmed": factor * (sampled["area"] * sampled["mean_density"]).sum() / 1000,
                "tows": len(hauls),
                "tows_with_catch": sampled["tows_with_catch"].sum(),
                "filled_share": 1 - 1 / factor,
            }
        )
    return pd.DataFrame(rows), draws


def _check_strata(
    cells: pd.DataFrame, areas: pd.Series, biomass: pd.DataFrame, remarks: Remarks
) -> None:
    counts = cells.pivot(index="year", columns="stratum", values="tows")
    if (never := ~areas.index.isin(counts.columns)).any():
        remarks.warnings.append(
            f"There are no tows in any year in stratum {format_list(areas.index[never])}. The "
            f"biomass leaves out that {areas[never].sum() / areas.sum():.1%} of the area."
        )
    if (counts == 1).any(axis=None):
        remarks.warnings.append(
            f"There is only one tow in {_cells(counts == 1)}. A lone tow is given the relative "
            "scatter of the tows in strata that have more, if there are any."
        )
    if counts.isna().any(axis=None):
        shares = biomass["filled_share"].dropna()
        size = f" (up to {shares.max():.1%})" if shares.any() else ""
        remarks.warnings.append(
            f"There are no tows in {_cells(counts.isna())}. Such a stratum is given the share of "
            f"the biomass that it holds in years when every stratum was sampled{size}."
        )


def _cells(chosen: pd.DataFrame) -> str:
    named = [
        f"stratum {name} ({format_ranges(years.index[years].tolist())})"
        for name, years in chosen.items()
        if years.any()
    ]
    return format_list(named if len(named) <= 8 else [*named[:6], f"{len(named) - 6} more strata"])


def _index(biomass: pd.DataFrame, remarks: Remarks) -> pd.DataFrame:
    def warn(chosen: pd.Series, text: str) -> None:
        if chosen.any():
            remarks.warnings.append(text.format(format_ranges(biomass["year"][chosen].tolist())))

    value, filled = biomass["biomass"], biomass["filled_share"]
    warn(
        filled.isna(),
        "There is no estimate for {}: no year with every stratum shows what those without tows "
        "hold. Merge strata, or remove from both tables those that are seldom sampled.",
    )
    warn(
        filled > MOST_FILLED,
        f"The index leaves out {{}}, when strata that usually hold over {MOST_FILLED:.0%} of the "
        "biomass had no tows.",
    )
    warn(
        value == 0,
        "The index leaves out {}, when the biomass is 0, as a lognormal index must be positive. "
        "Leaving out the lowest years makes a stock look steadier than it is.",
    )
    warn(
        value < 0.5 * biomass["untrimmed"],
        "Trimming removes over half of the biomass in {}, as the fish are in a few tows. "
        "Compare the results with --trim 0.",
    )
    kept = (value > 0) & (filled <= MOST_FILLED)
    if not kept.any():
        remarks.warnings.append("No year is left, so the index is empty.")
    index = pd.DataFrame({"year": biomass["year"], "value": value, "cv": biomass["cv"]})[kept]
    lacking = kept & biomass["cv"].isna()
    if index["cv"].isna().all():
        warn(lacking, "The index has no cv, as the tows of {} show no scatter within strata.")
        return index.drop(columns="cv").reset_index(drop=True)
    warn(
        lacking,
        "The tows of {} show no scatter, so the index has the largest cv of any year there.",
    )
    return index.fillna({"cv": index["cv"].max()}).reset_index(drop=True)


def tows_trimmed(count: int, trim: float) -> int:
    """How many of a stratum's tows are dropped from each end."""
    return math.floor(trim * count + 1e-9)


def trimmed_mean(values: Floats, trim: float) -> Floats:
    """The mean along the last axis, without the floor(trim n) lowest and as many highest."""
    count = values.shape[-1]
    cut = tows_trimmed(count, trim)
    return np.sort(values)[..., cut : count - cut].mean(axis=-1)


def by_stratum(tows: pd.DataFrame, areas: pd.Series, trim: float) -> pd.DataFrame:
    """Each sampled stratum of each year, with densities in kg/km2 and biomass in tonnes."""
    cells = tows.groupby(["year", "stratum"])["density"].agg(
        tows="size",
        tows_with_catch=lambda density: (density > 0).sum(),
        mean_density="mean",
        trimmed_density=lambda density: trimmed_mean(density.to_numpy(), trim),
    )
    table = cells.reset_index()
    table.insert(2, "area", table["stratum"].map(areas))
    table["biomass"] = table["area"] * table["trimmed_density"] / 1000
    table["order"] = areas.index.get_indexer(pd.Index(table["stratum"]))
    return table.sort_values(["year", "order"], ignore_index=True).drop(columns="order")


def relative_densities(tows: pd.DataFrame) -> Floats:
    """Tows over the means of their strata: the scatter that a lone tow is taken to have."""
    cells = tows.groupby(["year", "stratum"])["density"]
    count, mean = cells.transform("size"), cells.transform("mean")
    usable = (count > 1) & (mean > 0)
    deviations = (tows["density"] / mean - 1) * np.sqrt(count / (count - 1))
    return np.sort(1 + deviations[usable].to_numpy())


def resample(
    density: Floats, trim: float, scatter: Floats, replicates: int, random: np.random.Generator
) -> Floats:
    """Bootstrap values of one stratum's trimmed mean density."""
    count = density.size
    if count == 1:
        return density[0] * random.choice(scatter if scatter.size else np.ones(1), replicates)
    # Sorted, so that the order of the rows does not change the result; in blocks, to bound memory.
    density, block = np.sort(density), max(1, 1_000_000 // count)
    sizes = np.diff([*range(0, replicates, block), replicates])
    means = np.concatenate([trimmed_mean(random.choice(density, (n, count)), trim) for n in sizes])
    # Resampling n of n tows gives only (n - 1)/n of the variance: half of it with two tows.
    return means.mean() + (means - means.mean()) * math.sqrt(count / (count - 1))


def raising_factors(biomass: pd.DataFrame, year: int) -> tuple[float, Floats]:
    """What raises a year's sampled strata to all of them, judged by years with every stratum.

    `biomass` is by year and stratum, NaN where there were no tows. Gives the factor, and each
    complete year's own as a sample of its error. The factor is NaN if nothing can be judged.
    """
    complete = biomass.dropna()
    whole = complete.sum(axis=1)
    part = complete[biomass.loc[[year]].dropna(axis=1).columns].sum(axis=1)
    if not part.sum() > 0:
        return math.nan, np.full(1, math.nan)
    return whole.sum() / part.sum(), (whole / part)[part > 0].to_numpy()
