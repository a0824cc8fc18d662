"""Reference points of a fitted run, as tables with intervals and with what is in doubt."""

import re
from typing import Annotated, Any, NamedTuple

import jax
import numpy as np
import pandas as pd
from pydantic import Field, StrictFloat

from assess.advice import messages, reference_points
from assess.advice.basis import Assumptions, BasisSettings, assumptions_of
from assess.advice.projection import check_recruitments, start_at_estimate
from assess.advice.reference_points import UNFISHED, Equilibria, Estimates, Percentages
from assess.advice.saved import Levels, ReferencePoints, levels_of
from assess.advice.sexes import female_shares
from assess.arrays import Floats
from assess.errors import Fault, InputError, suggest
from assess.files.config import ConfigFile
from assess.formatting import format_list
from assess.inference.solution import Solution
from assess.intervals import Z_95
from assess.run import Run
from assess.run.caveats import caveats_of
from assess.run.fitting import converged_solution_of
from assess.stock.schema import Name, Positive
from assess.stock.settings import plain
from assess.stock.stock import Stock

# The target is the first of these that the data determine, unless one is named.
TARGETS = ("Fmsy", "F40%", "F0.1", "F=M")
LIMIT_SHARE = 0.5
# As for the fit's series: an estimate is loose if flat directions add this share to its variance.
_LOOSE_SHARE, _ROUNDING = 0.05, 1e-6


class PointSettings(BasisSettings):
    spr: Percentages = (30.0, 40.0, 50.0)
    target: Name | None = None
    limit: Positive | None = None
    proportion_female: Annotated[StrictFloat, Field(gt=0, le=1)] | None = None

    @property
    def percentages(self) -> tuple[float, ...]:
        """Those asked for, any that the target names, and the usual stand-in for Fmsy."""
        return tuple(sorted({*self.spr, 40.0, _percentage_in(self.target or "") or 40.0}))


class FittedPoints(NamedTuple):
    """The result, and what a forecast needs besides."""

    result: ReferencePoints
    settings: PointSettings
    levels: Levels
    female: Floats | None  # each fleet's proportion female, if the fit is to females
    assumptions: Assumptions
    points: pd.DataFrame  # the result's, indexed by name
    msy_is_at_crash: bool


def fitted_points(run: Run, config: ConfigFile) -> FittedPoints:
    settings = config.validate(PointSettings)
    solution = converged_solution_of(run)
    assumptions = assumptions_of(solution.problem, settings, config)
    check_recruitments(solution, assumptions)
    if settings.steepness is not None:
        start_at_estimate(solution, assumptions)  # refuses a curve that cannot be scaled
    female = female_shares(run.stock, settings.proportion_female)
    arguments = reference_points.pack_inputs(
        solution.problem, assumptions, settings.percentages, female
    )
    values, slopes, equilibria = _estimates(solution, arguments)
    meanings = reference_points.meanings(settings.percentages)
    undetermined = messages.undetermined(list(meanings), equilibria, run.stock)
    undetermined = _loose_points(list(meanings), slopes, solution) | undetermined
    every = _points(values, slopes, equilibria, run.stock, female is not None).iloc[: len(meanings)]
    every = every.set_axis(pd.Index(meanings, name="point")).assign(meaning=list(meanings.values()))
    points = every.drop(index=list(undetermined)).sort_values("F", kind="stable")
    target = _target(points, undetermined, settings, config, equilibria.msy_is_at_crash)
    limit = settings.limit or LIMIT_SHARE * float(points["ssb"][target])
    yields = _yields(values, slopes, equilibria, female is not None)
    yields = yields.iloc[: len(meanings)].set_axis(every.index)
    curves = pd.DataFrame(_states(equilibria.curve, equilibria, run.stock))
    if female is not None:
        curves["yield_both_sexes"] = np.asarray(equilibria.curve_landed)
    notes = [
        *messages.basis_notes(run.stock, assumptions, equilibria.basis),
        *messages.level_notes(run, assumptions),
        *messages.sex_notes(run.stock, female, "Yields"),
        *messages.catch_notes(run.stock),
        *messages.scaling_notes(run.stock),
        messages.target_note(target, settings.target is not None, limit, settings.limit is None),
    ]
    warnings = [
        *messages.undetermined_warnings(undetermined),
        *caveats_of(run),
        *solution.verdict.on_bounds.values(),
        *solution.undetermined,
        *messages.scaling_warnings(solution, assumptions),
        *messages.setting_warnings(run, settings),
        *messages.sex_ratio_warnings(run.stock, settings.proportion_female),
        *messages.point_warnings(points, equilibria),
        *messages.cliff_warnings(equilibria.msy_is_at_crash, target),
        *messages.recruitment_warnings(run, assumptions, equilibria.basis),
    ]
    result = ReferencePoints(
        run.stock.name,
        points.reset_index(),
        curves,
        yields.loc[points.index.drop([UNFISHED, "Fcrash"], errors="ignore")].reset_index(),
        undetermined,
        notes,
        warnings,
        plain(settings),
        _status(values, slopes, list(meanings).index(target), run.stock, assumptions),
        target,
        limit,
    )
    levels = levels_of(result.points, target, limit)
    return FittedPoints(
        result, settings, levels, female, assumptions, points, equilibria.msy_is_at_crash
    )


def _estimates(solution: Solution, arguments: Any) -> tuple[Estimates, Estimates, Equilibria]:
    """The slopes are NaN for whatever a flat direction of the likelihood moves."""
    root = solution.covariance_root()
    if not solution.verdict.undetermined:
        return reference_points.estimate_points(*arguments, solution.point, root)
    directions = np.hstack([root, solution.flat_root()])
    values, slopes, equilibria = reference_points.estimate_points(
        *arguments, solution.point, directions
    )

    def withheld(value: Floats, moves: Floats) -> Floats:
        known, flat = np.split(moves, [root.shape[1]], axis=-1)
        allowed = _LOOSE_SHARE * (known**2).sum(axis=-1) + (_ROUNDING * value) ** 2
        return np.where(((flat**2).sum(axis=-1) > allowed)[..., None], np.nan, known)

    return values, jax.tree.map(withheld, values, slopes), equilibria


def _loose_points(names: list[str], slopes: Estimates, solution: Solution) -> dict[str, str]:
    """Why the points that rest on a flat direction are not given."""
    if not (flat := solution.verdict.undetermined):
        return {}
    # At the crash there is no stock, and the slopes of its size are rounding.
    rates, sizes = (np.isnan(each.sum(axis=1)) for each in (slopes.f, slopes.ssb + slopes.catch))
    loose = [
        name
        for name, rate, size in zip(names, rates, sizes, strict=False)
        if rate or (size and name != "Fcrash")
    ]
    if np.isnan(slopes.fitted_ssb).any():
        # A quantile has the slope of one or two years, though any other year could displace them.
        loose += ["Flow", "Fmed", "Fhigh"]
    cause = f"other values of {format_list(flat)} fit the data as well"
    if UNFISHED in loose:
        remedy = (
            "Fix one of them or give it a prior, and fit again. If they bear on recruitment alone, "
            "recruitment_years or a steepness can take their place."
        )
        raise InputError(Fault(f"the equilibrium is not determined: {cause}.", remedy))
    return dict.fromkeys(loose, f"{cause}, and give other answers")


def find_point(name: str, points: pd.DataFrame, undetermined: dict[str, str]) -> str:
    """A point's name as the table has it. Otherwise an InputError that says why there is none."""
    known = {str(each).casefold(): str(each) for each in [*points.index, *undetermined]}
    share = _percentage_in(name)
    found = known.get(f"f{share:g}%" if share else _bare(name))
    if found is None:
        remedy = suggest(name, points.index)
        if share:
            remedy = f"Add --spr {share:g} to the options of `assess refpoints`, and run it again."
        elif name.endswith("%") or re.fullmatch(r"[\d.]+|b.*|ssb.*", _bare(name)):
            usable = points.index[(points["F"] > 0) & (points["ssb"] > 0)]
            remedy = (
                "A point is named for a rate of fishing, and its biomass is the equilibrium at "
                f"that rate. Use one of: {', '.join(usable)}."
            )
        raise InputError(Fault(f"'{name}' is not one of the reference points.", remedy))
    if found in undetermined:
        problem = f"{found} is not determined: {undetermined[found]}."
        raise InputError(Fault(problem, f"Use one of: {', '.join(points.index)}."))
    return found


def _bare(name: str) -> str:
    return name.casefold().replace(" ", "").replace("_", "")


def _percentage_in(name: str) -> float | None:
    """35 from F35%."""
    named = re.fullmatch(r"f([1-9]\d?(?:\.\d+)?)%", _bare(name))
    return float(named[1]) if named else None


def _target(
    points: pd.DataFrame,
    undetermined: dict[str, str],
    settings: PointSettings,
    config: ConfigFile,
    msy_is_at_crash: bool,
) -> str:
    usable = points[(points["ssb"] > 0) & (points["F"] > 0)]
    if settings.target is None:
        precise = usable.index[usable["F_upper"] <= messages.IMPRECISE_SPAN * usable["F_lower"]]
        choices = [name for names in (precise, usable.index) for name in TARGETS if name in names]
        choices.sort(key=lambda name: msy_is_at_crash and name == "Fmsy")
    else:
        choices = [find_point(settings.target, points, undetermined)]
    if not choices or choices[0] not in usable.index:
        problem = f"{settings.target or 'each usual target'} leaves no stock or no fishery."
        remedy = f"Name another target: {', '.join(usable.index)}."
        if usable.empty:
            remedy = "With this biology and steepness the stock cannot bear fishing. Check both."
        raise InputError(config.fault(("target",), problem, remedy))
    return choices[0]


def _interval(name: str, value: Any, slopes: Any) -> dict[str, Floats]:
    """95%, by the delta method on the log scale. An estimate of 0 has no spread."""
    log_se = np.linalg.norm(slopes, axis=-1) / np.where(value > 0, value, np.inf)
    factor = np.exp(np.minimum(Z_95 * log_se, 100.0))
    return {name: value, f"{name}_lower": value / factor, f"{name}_upper": value * factor}


def _interval_from_zero(name: str, value: Any, slopes: Any) -> dict[str, Floats]:
    """An F or a yield that may as well be 0 has no useful interval on the log scale."""
    columns, se = _interval(name, value, slopes), np.linalg.norm(slopes, axis=-1)
    near_zero = (se > value) & (value > 0)
    columns[f"{name}_lower"] = np.where(near_zero, 0.0, columns[f"{name}_lower"])
    columns[f"{name}_upper"] = np.where(near_zero, value + Z_95 * se, columns[f"{name}_upper"])
    return columns


def _states(state: Any, equilibria: Equilibria, stock: Stock) -> dict[str, Any]:
    return {
        "F": state.f,
        "ssb": state.ssb,
        "yield": state.catch,
        "exploitable_biomass": state.recruitment * state.exploitable_per_recruit,
        "recruitment": state.recruitment,
        "spr": state.ssb_per_recruit / equilibria.at_points.ssb_per_recruit[0],
        "ssb_per_recruit": state.ssb_per_recruit,
        "yield_per_recruit": state.yield_per_recruit,
        "mean_age": stock.ages[0] + state.mean_age,
        "mean_weight": state.mean_weight,
    }


def _points(
    values: Estimates, slopes: Estimates, equilibria: Equilibria, stock: Stock, of_females: bool
) -> pd.DataFrame:
    # At the crash itself there is no stock, whatever rounding leaves.
    alive = np.arange(values.f.size) != list(reference_points.POINTS).index("Fcrash")
    states = equilibria.at_points._replace(recruitment=alive * equilibria.at_points.recruitment)
    columns = _interval_from_zero("F", values.f, slopes.f)
    columns |= _interval("ssb", states.ssb, slopes.ssb)
    columns |= _interval_from_zero("yield", states.catch, slopes.catch)
    columns |= _states(states, equilibria, stock)
    if of_females:
        landed = _interval_from_zero("yield", alive * values.landed, slopes.landed)
        columns |= {f"{name}_both_sexes": column for name, column in landed.items()}
    return pd.DataFrame(columns)


def _yields(
    values: Estimates, slopes: Estimates, equilibria: Equilibria, of_females: bool
) -> pd.DataFrame:
    biomass, of_both = map(float, equilibria.final_biomass)
    table = pd.DataFrame({"F": values.f, "h": values.final_catch / biomass, "biomass": biomass})
    table = table.assign(**_interval_from_zero("yield", values.final_catch, slopes.final_catch))
    if of_females:
        landed = _interval_from_zero("yield", values.final_landed, slopes.final_landed)
        both = pd.DataFrame({"biomass": of_both} | landed).add_suffix("_both_sexes")
        table = table.assign(proportion_female=biomass / of_both).join(both)
    return table


def _status(
    values: Estimates, slopes: Estimates, place: int, stock: Stock, assumptions: Assumptions
) -> pd.DataFrame:
    """Ratios to the target. The two rest on the same parameters, so their errors partly cancel."""
    tables = []
    for name, field, years in (
        ("F", "f", stock.years[: int(assumptions.last_reported) + 1]),
        ("ssb", "ssb", stock.years),
    ):
        series, series_slopes = (getattr(m, f"fitted_{field}") for m in (values, slopes))
        target, target_slopes = (getattr(m, field)[place] for m in (values, slopes))
        ratio = series / target
        moves = (series_slopes - ratio[:, None] * target_slopes) / target
        table = pd.DataFrame(_interval("ratio", ratio, moves)).iloc[: years.size]
        tables.append(table.assign(year=years, quantity=name))
    table = pd.concat(tables, ignore_index=True)
    table = table.rename(columns={"ratio_lower": "lower", "ratio_upper": "upper"})
    return table[["year", "quantity", "ratio", "lower", "upper"]]
