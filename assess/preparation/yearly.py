"""Sampled fish as the tables that `fit` reads (Fargo et al. 2000, sections 6.2, 6.5 and 7.3)."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import kolmogorov

from assess.formatting import format_ranges
from assess.preparation.curves import Curve
from assess.preparation.sheet import Remarks

# A mean at age needs this many fish.
FEWEST_FOR_A_MEAN = 3
# Above this share, the sexed fish may not be like the rest.
MANY_UNSEXED = 0.1
GROUPS = {"female": "Females", "male": "Males", "all": "All fish"}


@dataclass(frozen=True)
class Design:
    """What the tables cover. The last age is a plus group. `key_width` is in cm."""

    years: range
    ages: range
    min_fish: int
    key_width: float | None

    @property
    def age_labels(self) -> list[str]:
        return [*map(str, self.ages[:-1]), f"{self.ages[-1]}+"]


def predicted(curves: Mapping[str, Curve], model: str, values: pd.Series) -> pd.Series:
    """A curve's predictions, or gaps if it was not fitted."""
    result = curves[model].predict(values.to_numpy(float)) if model in curves else np.nan
    return pd.Series(result, index=values.index, dtype=float)


def tables_at_age(
    fish: pd.DataFrame, sex: str, curves: Mapping[str, Curve], design: Design, remarks: Remarks
) -> dict[str, pd.DataFrame]:
    """Ages, sample sizes, weight and maturity of one group of fish, as far as it has them."""
    aged = fish.assign(
        stands_for=_expansion(fish, sex, design, remarks),
        age_class=np.floor(fish["age"]).clip(upper=design.ages[-1]),
        weight=fish["weight"].fillna(predicted(curves, "length-weight", fish["length"])),
        mature=fish["mature"].fillna(predicted(curves, "maturity at length", fish["length"])),
    )
    aged = aged[(aged["age_class"] >= design.ages[0]) & (aged["stands_for"] > 0)]
    if aged.empty:
        return {}
    length = predicted(curves, "growth", pd.Series(design.ages, index=design.ages))
    length = length.where(length > 0)
    weight = _pooled(aged, "weight", predicted(curves, "length-weight", length), sex, remarks)
    ogive = predicted(curves, "maturity at length", length)
    ogive = ogive.fillna(predicted(curves, "maturity at age", length.index.to_series()))
    mature = _pooled(aged, "mature", ogive, sex, remarks)
    tables = _composition(aged, sex, design, remarks) if design.years else {}
    if weight is not None and design.years:
        tables |= _weight_by_year(aged, weight, sex, design, remarks)
    elif weight is not None:
        tables["weight"] = pd.DataFrame({"age": design.age_labels, "weight": weight.to_numpy()})
    if mature is not None:
        tables["maturity"] = pd.DataFrame({"age": design.age_labels, "maturity": mature.to_numpy()})
    return {f"{name}_{sex}": table for name, table in tables.items()}


def proportion_female(
    fish: pd.DataFrame, curves: Mapping[str, Mapping[str, Curve]], design: Design, remarks: Remarks
) -> pd.DataFrame | None:
    """The females' share of the weight of each year's sexed fish, of every age."""
    weight = fish["weight"]
    for sex, fitted in curves.items():
        by_length = predicted(fitted, "length-weight", fish["length"])
        weight = weight.fillna(by_length if sex == "all" else by_length.where(fish["sex"] == sex))
    sexed = fish.assign(weight=weight * fish["raised"])[(fish["sex"] != "unsexed") & weight.notna()]
    if sexed["sex"].nunique() < 2:
        remarks.notes.append("There is no proportion female, which needs weights of both sexes.")
        return None
    by_year = sexed.groupby("year")["weight"]
    females = sexed["weight"].where(sexed["sex"] == "female", 0).groupby(sexed["year"]).sum()
    share = (females / by_year.sum()).where(by_year.count() >= design.min_fish)
    share = share.reindex(design.years)
    if share.isna().all():
        remarks.warnings.append(
            f"There is no proportion female, as no year has {design.min_fish} sexed fish."
        )
        return None
    if (one_sex := share.isin([0, 1])).any():
        remarks.warnings.append(
            f"Every sexed fish is of one sex in {_where(one_sex)}. If only that sex was sampled, "
            "the proportion female is wrong there."
        )
    if share.isna().any():
        remarks.warnings.append(
            f"The proportion female in {_where(share.isna())} is the mean of the other years, "
            f"as fewer than {design.min_fish} fish were sexed and sized."
        )
    values = share.fillna(share.mean()).to_numpy()
    return pd.DataFrame({"year": design.years, "proportion_female": values})


def check_aged_like_the_rest(fish: pd.DataFrame, remarks: Remarks) -> None:
    """Warn where Kolmogorov and Smirnov's test finds the aged fish unlike the others in length."""
    p_values = {}
    for year, sample in fish.dropna(subset="length").groupby("year", dropna=False):
        counts = pd.crosstab(sample["length"], sample["age"].isna())
        if counts.shape[1] == 2:
            gap = (counts.cumsum() / counts.sum()).diff(axis=1).abs().max().max()
            p_values[year] = kolmogorov(gap * np.sqrt(1 / (1 / counts.sum()).sum()))
    if (unlike := pd.Series(p_values, dtype=float) * len(p_values) < 0.01).any():
        remarks.warnings.append(
            f"In {_where(unlike)} the aged fish differ in length from those not aged, so their "
            "ages may not be those of the catch. If otoliths were chosen by length, use "
            "--key-width to apply an age-length key."
        )


def raised_to_unsexed(fish: pd.DataFrame, key_width: float | None, remarks: Remarks) -> pd.Series:
    """How many fish each sexed one stands for, where many were measured and no more.

    Fish chosen by length to be aged are often the only ones sexed, so the key must share out the
    rest between the sexes too.
    """
    measured = fish["length"].notna()
    sexed = measured & (fish["sex"] != "unsexed")
    bare = measured & ~sexed & fish["age"].isna()
    if key_width is None or not sexed.any() or bare.mean() <= MANY_UNSEXED:
        return pd.Series(1.0, index=fish.index)
    remarks.notes.append(
        "In the tables, fish with neither sex nor age are shared between the sexes as are the "
        "sexed fish of their year and length class."
    )
    cells = [fish["year"], _length_classes(fish, key_width)]
    extra, known = (kind.groupby(cells, dropna=False).transform("sum") for kind in (bare, sexed))
    return (1 + extra / known).where(sexed, 1.0)


def _length_classes(fish: pd.DataFrame, width: float) -> pd.Series:
    return np.floor(fish["length"] / width + 1e-9)


def _where(chosen: pd.Series) -> str:
    labels = chosen.index[chosen]
    undated = ["the samples with no year"] * labels.hasnans
    return " and ".join(filter(None, [format_ranges(map(int, labels.dropna())), *undated]))


def _expansion(fish: pd.DataFrame, sex: str, design: Design, remarks: Remarks) -> pd.Series:
    """How many fish each aged one stands for. With a key, it is those of its year and length."""
    stands_for = fish["age"].notna().astype(float)
    if design.key_width is None:
        return stands_for
    bins = _length_classes(fish, design.key_width)
    raised = pd.Series(1.0, index=fish.index) if sex == "all" else fish["raised"]
    borrowed = {}
    for year, sample in bins.dropna().groupby(fish["year"], dropna=False):
        aged = sample[stands_for[sample.index] > 0]
        if aged.empty:
            continue
        known, which, counts = np.unique(aged, return_inverse=True, return_counts=True)
        nearest = np.searchsorted((known[1:] + known[:-1]) / 2, sample)
        measured = np.bincount(nearest, raised[sample.index], minlength=known.size)
        stands_for[aged.index] = (measured / counts)[which]
        borrowed[year] = (known[nearest] != sample).mean()
    if (sparse := pd.Series(borrowed, dtype=float) > 0.1).any():
        remarks.warnings.append(
            f"{GROUPS[sex]}: in {_where(sparse)} over a tenth are in length classes with no aged "
            "fish, and take the ages of the nearest class. A greater --key-width would help."
        )
    return stands_for


def _composition(
    aged: pd.DataFrame, sex: str, design: Design, remarks: Remarks
) -> dict[str, pd.DataFrame]:
    aged = aged[aged["year"].isin(design.years)]
    sizes = aged.groupby("year").size()
    if (few := sizes < design.min_fish).any():
        remarks.warnings.append(
            f"{GROUPS[sex]}: {_where(few)} left out of the age composition, with fewer than "
            f"{design.min_fish} aged fish (--min-fish)."
        )
    sizes = sizes[~few]
    if sizes.empty:
        return {}
    numbers = aged.groupby(["year", "age_class"])["stands_for"].sum().unstack(fill_value=0)
    numbers = numbers.reindex(index=sizes.index, columns=design.ages, fill_value=0)
    ages = _wide(numbers.div(numbers.sum(axis=1), axis=0), design)
    return {"ages": ages, "sample_size": ages[["year"]].assign(sample_size=sizes.to_numpy())}


def _means(aged: pd.DataFrame, column: str, by: list[str]) -> pd.DataFrame:
    """The mean of a column in each cell, and the number of fish behind it."""
    known = aged.dropna(subset=column)
    cells = known.assign(total=known[column] * known["stands_for"]).groupby(by)
    mean = cells["total"].sum() / cells["stands_for"].sum()
    return pd.DataFrame({"mean": mean, "fish": cells.size()})


def _pooled(
    aged: pd.DataFrame, column: str, from_curves: pd.Series, sex: str, remarks: Remarks
) -> pd.Series | None:
    """The mean at each age over all years. Scarce ages take the curves' values, if any."""
    if aged[column].isna().all():
        return None
    cells = _means(aged, column, ["age_class"]).reindex(from_curves.index)
    scarce = ~(cells["fish"] >= FEWEST_FOR_A_MEAN)
    values = cells["mean"].mask(scarce).fillna(from_curves).fillna(cells["mean"])
    values = values.interpolate(limit_area="inside")
    name = "weight" if column == "weight" else "maturity"
    if values.isna().any():
        remarks.warnings.append(
            f"{GROUPS[sex]}: there is no table of {name}, as neither fish nor a fitted curve "
            f"gives it at age {_where(values.isna())}. Narrow --ages."
        )
        return None
    if (filled := scarce & (values != cells["mean"])).any():
        remarks.notes.append(
            f"{GROUPS[sex]}: {name} at age {_where(filled)} comes from the fitted curves or the "
            f"ages on each side, as there are fewer than {FEWEST_FOR_A_MEAN} fish in all."
        )
    return values


def _weight_by_year(
    aged: pd.DataFrame, pooled: pd.Series, sex: str, design: Design, remarks: Remarks
) -> dict[str, pd.DataFrame]:
    grid = pd.MultiIndex.from_product([design.years, design.ages])
    cells = _means(aged, "weight", ["year", "age_class"]).reindex(grid)
    fish = cells["fish"].fillna(0).astype(int).unstack()
    weight = cells["mean"].unstack().where(fish >= FEWEST_FOR_A_MEAN)
    if gaps := int(weight.isna().sum().sum()):
        unsampled = weight.isna().all(axis=1)
        (remarks.warnings if unsampled.any() else remarks.notes).append(
            f"{GROUPS[sex]}: {gaps} of {weight.size} weights at age rest on fewer than "
            f"{FEWEST_FOR_A_MEAN} fish, and take that age's weight over all years"
            + (f"; in {_where(unsampled)}, every age does." if unsampled.any() else ".")
        )
    return {"weight": _wide(weight.fillna(pooled), design), "weight_counts": _wide(fish, design)}


def _wide(by_year_and_age: pd.DataFrame, design: Design) -> pd.DataFrame:
    table = by_year_and_age.set_axis(design.age_labels, axis=1)
    return table.set_axis(pd.Index(table.index.astype(int), name="year")).reset_index()
