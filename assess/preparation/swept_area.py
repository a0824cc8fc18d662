"""Stratified swept-area biomass and its bootstrap (Fargo et al. 2000, section 9.2)."""

import math

import numpy as np
import pandas as pd

from assess.arrays import Floats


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
