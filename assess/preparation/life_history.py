"""`fit_biology`: life history and a stock's tables, from a table of sampled fish."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import pandas as pd

from assess.errors import Fault, InputError
from assess.files.folders import check_replaceable
from assess.preparation.curves import (
    Curve,
    Estimate,
    UndeterminedError,
    fit_growth,
    fit_length_weight,
    fit_maturity,
    pauly_m,
)
from assess.preparation.fish import OLDEST_AGE, read_fish
from assess.preparation.sheet import Remarks, Source
from assess.preparation.yearly import (
    GROUPS,
    MANY_UNSEXED,
    Design,
    check_aged_like_the_rest,
    proportion_female,
    raised_to_unsexed,
    tables_at_age,
)

FOLDER_KIND = "biology"
USUAL_MIN_FISH = 20
# Each curve, with the columns that it relates.
MODELS: dict[str, tuple[Callable[..., Curve], str, str]] = {
    "length-weight": (fit_length_weight, "length", "weight"),
    "growth": (fit_growth, "age", "length"),
    "maturity at length": (partial(fit_maturity, symbol="L", unit="cm"), "length", "mature"),
    "maturity at age": (partial(fit_maturity, symbol="A", unit="years"), "age", "mature"),
}


@dataclass(frozen=True, eq=False, repr=False)
class LifeHistory:
    """`parameters` has a row for each sex, model and parameter. `tables` are named as files are."""

    parameters: pd.DataFrame
    tables: dict[str, pd.DataFrame]
    warnings: list[str]
    notes: list[str]
    simulated: bool


def fit_biology(
    fish: Source,
    out: str | Path | None = None,
    *,
    temperature: float | None = None,
    ages: tuple[int, int] | None = None,
    years: tuple[int, int] | None = None,
    min_fish: int = USUAL_MIN_FISH,
    key_width: float | None = None,
    mature_from: int | None = None,
    sex_codes: tuple[str, str] | None = None,
) -> LifeHistory:
    """Fit weight, growth and maturity by sex, and make the tables that `fit` reads.

    `fish` is a file or DataFrame with `length` (cm) and any of `year`, `sex`, `age`, `weight` (kg)
    and `maturity`. `temperature` (Celsius) adds Pauly's M. `ages` and `years` are the stock's.
    A year needs `min_fish` for an age composition or a sex ratio. `key_width` (cm) applies an
    age-length key. `mature_from` is the first mature stage; `sex_codes` are female, then male.
    """
    _check_options(temperature, ages, years, min_fish, key_width, mature_from, sex_codes)
    if out is not None:
        check_replaceable(Path(out), FOLDER_KIND)
    remarks = Remarks()
    sample, simulated = read_fish(fish, sex_codes, mature_from, remarks)
    _refuse_idle_options(sample, temperature, ages, years, min_fish, key_width)
    sample["raised"] = raised_to_unsexed(sample, key_width, remarks)
    groups = _groups(sample, remarks)
    curves = {sex: _fit_curves(members, sex, remarks) for sex, members in groups.items()}
    parameters = _parameters(curves, temperature, remarks)
    design = Design(_years(sample, years), _ages(sample, ages, remarks), min_fish, key_width)
    tables = _tables(sample, groups, curves, design, remarks)
    if parameters.empty and not tables:
        remedy = "\n".join([*remarks.warnings, "Give fish with a weight, an age or a maturity."])
        raise InputError(Fault("Nothing can be fitted or tabulated from these fish.", remedy))
    tables["samples"] = _samples(sample)
    result = LifeHistory(parameters, tables, remarks.warnings, remarks.notes, simulated)
    if out is not None:
        from assess.preparation.output import write_folder
        from assess.report.preparation.life_history import sections

        summary = {"simulated": simulated, "temperature": temperature, "ages": ages, "years": years}
        summary |= {"min_fish": min_fish, "key_width": key_width, "mature_from": mature_from}
        files, page = {"parameters": parameters} | tables, sections(result, groups, curves)
        settings = summary | {"sex_codes": sex_codes}
        write_folder(out, FOLDER_KIND, "Life history", files, page, remarks, settings)
    return result


def _check_options(
    temperature: float | None,
    ages: tuple[int, int] | None,
    years: tuple[int, int] | None,
    min_fish: int,
    key_width: float | None,
    mature_from: int | None,
    sex_codes: tuple[str, str] | None,
) -> None:
    rules = [
        (
            temperature is None or 0 < temperature <= 35,
            "--temperature must be above 0 and at most 35.",
            "Give the mean temperature of the stock's water in Celsius. Pauly's M takes its log.",
        ),
        (
            ages is None or 0 <= ages[0] < ages[1] <= OLDEST_AGE,
            "--ages is not a range of ages.",
            "Give the youngest age and then the plus group, as in the stock file.",
        ),
        (
            years is None or 0 <= years[0] <= years[1] <= years[0] + 1000,
            "--years is not a range of years.",
            "Give the first year and then the last, as in the stock file.",
        ),
        (min_fish >= 1, "--min-fish must be at least 1.", "Give 1 to keep every year."),
        (
            key_width is None or 0 < key_width < math.inf,
            "--key-width must be positive.",
            "Give the width of a length class in cm.",
        ),
        (
            mature_from is None or mature_from >= 2,
            "--mature-from must be at least 2, or every fish would be mature.",
            "Leave it out if maturity is written as 0 and 1.",
        ),
        (
            sex_codes is None or len({str(code).casefold() for code in sex_codes}) == 2,
            "--sex-codes must be two different codes.",
            "Give the female's and then the male's.",
        ),
    ]
    if faults := [Fault(problem, remedy) for holds, problem, remedy in rules if not holds]:
        raise InputError(*faults)


def _refuse_idle_options(
    fish: pd.DataFrame,
    temperature: float | None,
    ages: tuple[int, int] | None,
    years: tuple[int, int] | None,
    min_fish: int,
    key_width: float | None,
) -> None:
    """Refuse an option on which these fish give nothing to act."""
    aged, measured = fish["age"].notna(), fish["length"].notna()
    no_years = "no fish has a year" * bool(fish["year"].isna().all())
    no_growth = "no fish has both an age and a length" * (not (aged & measured).any())
    all_aged = "every measured fish is aged" * bool(aged[measured].all())
    uncounted = not aged.any() and not {"female", "male"} <= set(fish["sex"])
    no_tables = "there are neither ages nor both sexes to tabulate by year" * uncounted
    reasons = {
        "--temperature": temperature is not None and no_growth,
        "--ages": ages is not None and "no fish has an age" * (not aged.any()),
        "--years": years is not None and (no_years or no_tables),
        "--min-fish": min_fish != USUAL_MIN_FISH and (no_years or no_tables),
        "--key-width": key_width is not None and (no_growth or all_aged),
    }
    if faults := [
        Fault(f"{option} would have no effect, as {reason}.", f"Leave out {option}.")
        for option, reason in reasons.items()
        if reason
    ]:
        raise InputError(*faults)


def _groups(fish: pd.DataFrame, remarks: Remarks) -> dict[str, pd.DataFrame]:
    """Each sex that was sampled; then all fish together, unless they are all of one sex."""
    groups = {sex: fish[fish["sex"] == sex] for sex in ("female", "male")}
    groups = {sex: members for sex, members in groups.items() if not members.empty}
    unsexed = fish["sex"] == "unsexed"
    if groups and unsexed.any():
        where = "shape only the curves of" if (fish["raised"] > 1).any() else "count only under"
        text = f"{unsexed.sum():,} of {len(fish):,} fish are unsexed, and {where} 'all'."
        if unsexed.mean() > MANY_UNSEXED:
            remarks.warnings.append(
                f"{text} If they are the small ones, each sex's results lack young fish."
            )
        else:
            remarks.notes.append(text)
    return groups | {"all": fish} if len(groups) == 2 or unsexed.any() else groups


def _fit_curves(fish: pd.DataFrame, sex: str, remarks: Remarks) -> dict[str, Curve]:
    curves = {}
    for model, (fit, x, y) in MODELS.items():
        pairs = fish[[x, y]].dropna()
        if pairs.empty:
            remarks.notes.append(f"{GROUPS[sex]}: there are no data for {model}.")
            continue
        try:
            curves[model] = fit(pairs[x].to_numpy(float), pairs[y].to_numpy(float))
        except UndeterminedError as reason:
            remarks.warnings.append(f"{GROUPS[sex]}, {model}: not fitted, as {reason}.")
            continue
        if curves[model].doubt:
            remarks.warnings.append(f"{GROUPS[sex]}, {model}: {curves[model].doubt}")
    return curves


def _parameters(
    curves: dict[str, dict[str, Curve]], temperature: float | None, remarks: Remarks
) -> pd.DataFrame:
    rows: list[tuple[object, ...]] = []
    for sex, fitted in curves.items():
        for model, curve in fitted.items():
            rows += [(sex, model, *estimate, curve.fish) for estimate in curve.estimates]
        if temperature is None:
            continue
        if (growth := fitted.get("growth")) is None or growth.doubt:
            remarks.warnings.append(f"{GROUPS[sex]}: no Pauly's M, as growth is not determined.")
            continue
        mortality = pauly_m(growth["Linf"], growth["K"], temperature)
        # Growth's error is small beside that of Pauly's regression, so it would mislead.
        unknown = [math.nan] * 3
        meaning = f"Pauly's M at {temperature:g} C (per year): a rough guide"
        rows.append((sex, "natural mortality", "M", mortality, *unknown, meaning, growth.fish))
    if temperature is None and any("growth" in fitted for fitted in curves.values()):
        remarks.notes.append("Pauly's M needs the mean water temperature: give --temperature.")
    return pd.DataFrame(rows, columns=["sex", "model", *Estimate._fields, "fish"])


def _years(fish: pd.DataFrame, given: tuple[int, int] | None) -> range:
    if fish["year"].isna().all():
        return range(0)
    first, last = given or (int(fish["year"].min()), int(fish["year"].max()))
    if not fish["year"].between(first, last).any():
        problem = f"No fish was sampled within --years {first} {last}."
        raise InputError(Fault(problem, "Correct the years."))
    return range(first, last + 1)


def _ages(fish: pd.DataFrame, given: tuple[int, int] | None, remarks: Remarks) -> range:
    if fish["age"].isna().all():
        return range(0)
    first, last = given or (int(fish["age"].min()), int(fish["age"].max()))
    if not (fish["age"] >= first).any():
        raise InputError(Fault(f"No fish is as old as --ages {first} {last}.", "Correct the ages."))
    if young := int((fish["age"] < first).sum()):
        remarks.notes.append(f"The tables at age leave out {young:,} fish younger than {first}.")
    if given is None:
        remarks.notes.append(
            f"The tables run to the oldest fish, of age {last}. Give the stock's --ages, so that "
            "the weight and maturity of its plus group are means over all the older fish."
        )
    return range(first, last + 1)


def _tables(
    fish: pd.DataFrame,
    groups: dict[str, pd.DataFrame],
    curves: dict[str, dict[str, Curve]],
    design: Design,
    remarks: Remarks,
) -> dict[str, pd.DataFrame]:
    tables: dict[str, pd.DataFrame] = {}
    if not design.years:
        remarks.notes.append("The fish have no years, so there are no yearly tables.")
    if design.ages:
        if design.key_width is None:
            check_aged_like_the_rest(fish, remarks)
        for sex, members in groups.items():
            tables |= tables_at_age(members, sex, curves[sex], design, remarks)
    if design.years and (share := proportion_female(fish, curves, design, remarks)) is not None:
        tables["proportion_female"] = share
    return tables


def _samples(fish: pd.DataFrame) -> pd.DataFrame:
    counted = {"length": "measured", "weight": "weighed", "age": "aged", "mature": "staged"}
    by_year_and_sex = fish.groupby([fish["year"].astype("Int64"), "sex"], dropna=False)
    counts = by_year_and_sex[list(counted)].count().rename(columns=counted)
    counts.insert(0, "fish", by_year_and_sex.size())
    return counts.reset_index()
