"""Life history and a stock's tables, from a table of sampled fish."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial

import pandas as pd

from assess.errors import Fault, InputError
from assess.headings import in_words
from assess.notebook import Display, Displayed
from assess.preparation.curves import (
    Curve,
    Estimate,
    UndeterminedError,
    fit_growth,
    fit_length_weight,
    fit_maturity,
    pauly_m,
)
from assess.preparation.fish import OLDEST_AGE, USUAL_MIN_FISH, read_fish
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

# Each curve, with the columns that it relates.
MODELS: dict[str, tuple[Callable[..., Curve], str, str]] = {
    "length-weight": (fit_length_weight, "length", "weight"),
    "growth": (fit_growth, "age", "length"),
    "maturity at length": (partial(fit_maturity, symbol="L", unit="cm"), "length", "mature"),
    "maturity at age": (partial(fit_maturity, symbol="A", unit="years"), "age", "mature"),
}


@dataclass(frozen=True, eq=False, repr=False)
class LifeHistory(Displayed):
    """What `fit_biology` returns."""

    parameters: pd.DataFrame
    """A row for each sex, model and parameter."""
    tables: dict[str, pd.DataFrame]
    """The tables for a stock file, named as their files are."""
    warnings: list[str]
    """What a reader should know before using it."""
    notes: list[str]
    """What was assumed."""
    simulated: bool
    """Whether the samples are marked as simulated."""
    # By sex, for the figures.
    _fish: dict[str, pd.DataFrame] = field(default_factory=dict, kw_only=True)
    _curves: dict[str, dict[str, Curve]] = field(default_factory=dict, kw_only=True)

    def _display(self) -> Display:
        table = in_words(self.parameters)
        return Display("Life history", table, self.warnings, self.notes, self.simulated, digits=4)


@dataclass(frozen=True)
class Options:
    """The options of `fit_biology`, which are checked when they are made."""

    temperature: float | None
    ages: tuple[int, int] | None
    years: tuple[int, int] | None
    min_fish: int
    key_width: float | None
    mature_from: int | None
    sex_codes: tuple[str, str] | None

    def __post_init__(self) -> None:
        if faults := [Fault(problem, remedy) for problem, remedy in self._breaches()]:
            raise InputError(*faults)

    def _breaches(self) -> Iterator[tuple[str, str]]:
        ages, years, codes = self.ages, self.years, self.sex_codes
        if self.temperature is not None and not 0 < self.temperature <= 35:
            remedy = "Give the mean temperature of the stock's water in Celsius."
            problem = "--temperature must be above 0 and at most 35."
            yield problem, f"{remedy} Pauly's M takes its log."
        if ages is not None and not 0 <= ages[0] < ages[1] <= OLDEST_AGE:
            remedy = "Give the youngest age and then the plus group, as in the stock file."
            yield "--ages is not a range of ages.", remedy
        if years is not None and not 0 <= years[0] <= years[1] <= years[0] + 1000:
            remedy = "Give the first year and then the last, as in the stock file."
            yield "--years is not a range of years.", remedy
        if not self.min_fish >= 1:
            yield "--min-fish must be at least 1.", "Give 1 to keep every year."
        if self.key_width is not None and not 0 < self.key_width < math.inf:
            yield "--key-width must be positive.", "Give the width of a length class in cm."
        if self.mature_from is not None and not self.mature_from >= 2:
            remedy = "Leave it out if maturity is written as 0 and 1."
            yield "--mature-from must be at least 2, or every fish would be mature.", remedy
        if codes is not None and len({str(code).casefold() for code in codes}) != 2:
            remedy = "Give the female's and then the male's."
            yield "--sex-codes must be two different codes.", remedy


def life_history_of(fish: Source, options: Options) -> LifeHistory:
    remarks = Remarks()
    sample, simulated = read_fish(fish, options.sex_codes, options.mature_from, remarks)
    _refuse_idle_options(sample, options)
    sample["raised"] = raised_to_unsexed(sample, options.key_width, remarks)
    groups = _groups(sample, remarks)
    curves = {sex: _fit_curves(members, sex, remarks) for sex, members in groups.items()}
    parameters = _parameters(curves, options.temperature, remarks)
    years, ages = _years(sample, options.years), _ages(sample, options.ages, remarks)
    design = Design(years, ages, options.min_fish, options.key_width)
    tables = _tables(sample, groups, curves, design, remarks)
    if parameters.empty and not tables:
        remedy = "\n".join([*remarks.warnings, "Give fish with a weight, an age or a maturity."])
        raise InputError(Fault("Nothing can be fitted or tabulated from these fish.", remedy))
    tables["samples"] = _samples(sample)
    said = remarks.warnings, remarks.notes
    return LifeHistory(parameters, tables, *said, simulated, _fish=groups, _curves=curves)


def _refuse_idle_options(fish: pd.DataFrame, options: Options) -> None:
    """Refuse an option on which these fish give nothing to act."""
    aged, measured = fish["age"].notna(), fish["length"].notna()
    no_years = "no fish has a year" * bool(fish["year"].isna().all())
    no_growth = "no fish has both an age and a length" * (not (aged & measured).any())
    all_aged = "every measured fish is aged" * bool(aged[measured].all())
    uncounted = not aged.any() and not {"female", "male"} <= set(fish["sex"])
    no_tables = "there are neither ages nor both sexes to tabulate by year" * uncounted
    reasons = {
        "--temperature": options.temperature is not None and no_growth,
        "--ages": options.ages is not None and "no fish has an age" * (not aged.any()),
        "--years": options.years is not None and (no_years or no_tables),
        "--min-fish": options.min_fish != USUAL_MIN_FISH and (no_years or no_tables),
        "--key-width": options.key_width is not None and (no_growth or all_aged),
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
        meaning = f"Pauly's M at {temperature:g} C (per year): a rough guide"
        # No error is given: growth's is small beside that of Pauly's regression, so would mislead.
        estimate = Estimate("M", mortality, meaning=meaning)
        rows.append((sex, "natural mortality", *estimate, growth.fish))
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
