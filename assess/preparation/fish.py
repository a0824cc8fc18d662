"""Reading sampled fish: a row for each, with whatever was recorded of it."""

import re

import numpy as np
import pandas as pd

from assess.files.cells import plain_name, shown
from assess.files.units import AGE, LENGTH, MASS
from assess.formatting import format_number
from assess.preparation.sheet import Column, Remarks, Sheet, Source

COLUMNS = {
    "length": Column(("fork_length", "total_length", "len"), LENGTH, required=True),
    "weight": Column(("round_weight", "total_weight", "wt", "mass"), MASS),
    "age": Column(units=AGE),
    "year": Column(("yr",)),
    "sex": Column(text=True),
    "maturity": Column(("mature", "maturity_stage", "stage", "mat"), text=True),
    "count": Column(("frequency",)),
    "species": Column(text=True, label=True),
}
MOST_FISH = 5_000_000
OLDEST_AGE = 250
USUAL_MIN_FISH = 20  # for a year's age composition or sex ratio

_COUNTS = re.compile(r"(n|no|num|numbers?|freq|counts)(_(of_)?fish|_at_length|_measured)?")
_SEXES = dict.fromkeys(("f", "female", "females"), "female")
_SEXES |= dict.fromkeys(("m", "male", "males"), "male")
_SEXES |= dict.fromkeys(("u", "unknown", "unsexed", "undetermined", "?", "-1"), "unsexed")
_SEXES |= dict.fromkeys(("i", "indeterminate", "immature", "j", "juvenile"), "unsexed")
_MATURE = dict.fromkeys(("mature", "m", "yes", "y", "true"), 1.0)
_MATURE |= dict.fromkeys(("immature", "i", "no", "n", "false"), 0.0)
_MATURE |= dict.fromkeys(("u", "unknown", "?", "-1"), np.nan)
_ROMAN = {stage: n for n, stage in enumerate(("i", "ii", "iii", "iv", "v", "vi", "vii", "viii"), 1)}


def read_fish(
    source: Source, sex_codes: tuple[str, str] | None, mature_from: int | None, remarks: Remarks
) -> tuple[pd.DataFrame, bool]:
    """Year, sex, age, length (cm), weight (kg) and mature (0 or 1); and whether simulated."""
    sheet = Sheet(source, "fish", COLUMNS, remarks)
    sheet.rows = rows = sheet.rows.reindex(columns=list(COLUMNS))
    for name in ("length", "weight", "age", "year"):
        rows[name] = rows[name].mask(rows[name] == -1)
    for name in ("length", "weight", "age"):
        sheet.refuse(rows[name] < 0, f"the {name} is negative.", "Leave it empty if unknown.")
    sheet.refuse_bad_years(needed=False)
    _refuse_coded_ages(sheet)
    rows["sex"] = _sexes(sheet, sex_codes)
    rows["mature"] = _maturity(sheet, mature_from)
    counts = _counts(sheet)
    sheet.faults.raise_any()
    for name in ("length", "weight"):
        if (zero := rows[name] == 0).any():
            sheet.warn(f"a {name} of 0 is treated as missing ({sheet.lines(zero)}).")
            rows[name] = rows[name].mask(zero)
    _drop_outliers(sheet)
    _check_age_zero(sheet)
    _check_units(sheet)
    if "year" in sheet.headings and (undated := rows["year"].isna()).any():
        sheet.warn(f"fish with no year are left out of the yearly tables ({sheet.lines(undated)}).")
    fish = rows.loc[rows.index.repeat(counts), ["year", "sex", "age", "length", "weight", "mature"]]
    return fish.reset_index(drop=True), sheet.simulated


def _words(column: pd.Series) -> pd.Series:
    """Codes in lower case, with 1.0 as 1."""
    words = column.astype("string").fillna("?").str.casefold()
    return words.str.replace(r"[.,]0+$", "", regex=True)


def _sexes(sheet: Sheet, codes: tuple[str, str] | None) -> pd.Series:
    words = _words(sheet.rows["sex"])
    given = {str(codes[0]).casefold(): "female", str(codes[1]).casefold(): "male"} if codes else {}
    sexes = words.map(_SEXES | given)
    if codes and not words.isin(given).any():
        raise sheet.refusal(f"no fish has the sex {codes[0]} or {codes[1]}.", "Check --sex-codes.")
    if codes and (other := sexes.isna() & words.str.isdigit()).any():
        sheet.note(f"sex {', '.join(sorted(words[other].unique()))} is read as unsexed.")
        sexes = sexes.mask(other, "unsexed")
    remedy = (
        "Write F, M, or U if unsexed. For other codes, give the female's and then the male's, "
        "as in --sex-codes 2 1."
    )
    for word in words[sexes.isna()].unique()[:5]:
        sheet.refuse(words == word, f"the sex {shown(word)} is not known.", remedy)
    return sexes


def _maturity(sheet: Sheet, mature_from: int | None) -> pd.Series:
    words = _words(sheet.rows["maturity"])
    if mature_from is None:
        meanings = _MATURE | {"0": 0.0, "1": 1.0}
        remedy = (
            "Write 1 if mature and 0 if not. For stages, give the first mature one, "
            "as in --mature-from 3."
        )
    else:
        stages = _ROMAN | {str(stage): stage for stage in range(1, 99)}
        meanings = {word: float(stage >= mature_from) for word, stage in stages.items()}
        meanings |= {word: value for word, value in _MATURE.items() if np.isnan(value)}
        remedy = (
            "Write a stage from 1 up, or leave the cell empty if the fish was not staged. If "
            "the column says only whether a fish is mature, leave out --mature-from."
        )
        if "maturity" not in sheet.headings:
            raise sheet.refusal("there is no column 'maturity'.", "Leave out --mature-from.")
        if words.map(meanings).isna().all() and words.isin(meanings).all():
            raise sheet.refusal("no fish has a stage of maturity.", "Leave out --mature-from.")
    unknown = ~words.isin(meanings)
    found = ", ".join(map(shown, sorted(words[unknown].unique())[:6]))
    sheet.refuse(unknown, f"the maturity cannot be read (found {found}).", remedy)
    return words.map(meanings).astype(float)


def _counts(sheet: Sheet) -> pd.Series:
    if "count" not in sheet.headings:
        for heading in sheet.unread:
            if _COUNTS.fullmatch(plain_name(heading)):
                sheet.warn(
                    f"each row is taken as one fish. If {shown(heading)} is the number of such "
                    "fish, head it 'count'."
                )
        return pd.Series(1, index=sheet.rows.index)
    counts = sheet.rows["count"]
    bad = ~(counts >= 0) | (counts % 1 != 0)
    sheet.refuse(bad, "the count is not a whole number.", "Give the number of such fish sampled.")
    if counts.sum() > MOST_FISH or not (counts > 0).any():
        problem = f"the counts must add to between 1 and {MOST_FISH:,} fish."
        raise sheet.refusal(problem, "Give the numbers sampled, not numbers raised to the catch.")
    sheet.note(f"each row stands for as many fish as its {shown(sheet.headings['count'])}.")
    return counts.mask(bad, 0).astype(int)


def _refuse_coded_ages(sheet: Sheet) -> None:
    age = sheet.rows["age"]
    coded = (age > OLDEST_AGE) | ((age == 99) & (not age.between(70, 98).any()))
    problem = "this is not a fish's age in years, and may be a code for one that was not read."
    sheet.refuse(coded, problem, "Leave the cell empty if the fish was not aged.")


def _check_age_zero(sheet: Sheet) -> None:
    age, length = sheet.rows["age"], sheet.rows["length"]
    next_age = age[(age >= 1) & length.notna()].min()
    if length[age == 0].median() > length[age == next_age].median():
        sheet.warn(
            f"the fish of age 0 are longer than those of age {next_age:g} "
            f"({sheet.lines(age == 0)}). If 0 means that a fish was not aged, leave the cell empty."
        )


def _drop_outliers(sheet: Sheet) -> None:
    """Leave out sizes that only a slipped decimal point or a wrong unit would give."""
    rows = sheet.rows
    length = rows["length"]
    condition = rows["weight"] / length**3
    at_age = length.groupby(np.floor(rows["age"]))
    usual = at_age.transform("median").where(at_age.transform("count") >= 5)
    slips = (
        (np.abs(np.log(condition / condition.median())) > np.log(5))
        # The youngest fish can grow several times over within their year.
        | ((np.abs(np.log(length / usual)) > np.log(4)) & (rows["age"] >= 1))
        | (length > 4 * length.quantile(0.99, "lower"))
    )
    if slips.sum() > max(5, 0.05 * length.count()):
        problem = "the size is far from those of other fish, as if the table mixed units."
        sheet.refuse(slips, problem, "Give every length in cm and every weight in kg.")
        sheet.faults.raise_any()
    if slips.any():
        sheet.warn(
            f"left out the length and weight on {sheet.lines(slips)}, which are several times "
            "too large or small beside other fish. Look for a slipped decimal point."
        )
        rows.loc[slips, ["length", "weight"]] = np.nan


def _check_units(sheet: Sheet) -> None:
    length, weight = sheet.rows["length"], sheet.rows["weight"]
    # Fulton's condition factor is near 1 for most fish, and 0.05 to 5 from eels to sunfish.
    condition = (1e5 * weight / length**3).median()
    in_mm = "If lengths are in millimetres, head their column 'length_mm'."
    in_grams = "If weights are in grams, head their column 'weight_g'."
    typical = f"the median fish is {format_number(length.median())} cm long"
    if weight.notna().any():
        typical += f" and weighs {format_number(weight.median())} kg"
    if condition > 20:
        sheet.warn(f"{typical}, which is too heavy. {in_grams}")
    elif condition < 0.02:
        sheet.warn(f"{typical}, which is too light. {in_mm}")
    elif length.median() > 120:
        sheet.warn(f"{typical}, which few fish do. {in_mm} {in_grams}")
