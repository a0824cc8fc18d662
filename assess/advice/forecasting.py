"""Catch options projected over many draws: the decision table, each year, and the risk curve."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from assess.advice import messages, reference_points, saved
from assess.advice.basis import Assumptions, BasisSettings, assumptions_of, in_both_sexes
from assess.advice.fitted_points import LIMIT_SHARE, FittedPoints
from assess.advice.messages import cap_warnings
from assess.advice.plans import ForecastSettings, Plans, last_catch, plans_of
from assess.advice.projection import (
    Control,
    Draws,
    Outcomes,
    Projector,
    Start,
    draw_starts,
    in_chunks,
    stacked,
    start_at_estimate,
    take,
)
from assess.advice.saved import Forecast
from assess.arrays import Floats, Integers
from assess.errors import Fault, InputError
from assess.files.config import ConfigFile
from assess.formatting import format_ranges
from assess.model.problem import Problem
from assess.posterior.draws import posterior_points, posterior_summary
from assess.run import Run
from assess.run.caveats import JOINT, caveats_of
from assess.run.fitting import converged_solution_of

_RISK_CATCHES = 25
_DRIFT = 0.1
_SOURCES = {"fit": "the normal approximation to the fit", "posterior": "the posterior"}
PERCENTILES = (2.5, 10, 25, 50, 75, 90, 97.5)
# A draw that is fished at its own reference point is not above it by rounding.
_ROUNDING = 1e-9


class RiskThresholds(NamedTuple):
    """The target's F, and spawning biomasses by name: each one number, or one for each draw."""

    f: Floats
    ssb: dict[str, Floats | float]
    warnings: list[str]

    def risks(self, f: Floats, ssb: Floats) -> dict[str, Floats]:
        """Shares of the draws, which are the last axis."""
        below = {
            f"p_below_{name}": (ssb < level * (1 - _ROUNDING)).mean(axis=-1)
            for name, level in self.ssb.items()
        }
        return {"p_f_above_target": (f > self.f * (1 + _ROUNDING)).mean(axis=-1)} | below


def project_options(
    run: Run, points: FittedPoints, settings: ForecastSettings, file: ConfigFile
) -> Forecast:
    """Project every option from the same draws. `file` is where the settings were written."""
    solution, stock = converged_solution_of(run), run.stock
    keys = set(BasisSettings.model_fields)
    own = settings.model_dump(include=keys, exclude_none=True)
    averaging = BasisSettings(**points.settings.model_dump(include=keys) | own)
    assumptions = assumptions_of(solution.problem, averaging, file)
    sample = _draws(run, assumptions, settings)
    plans = plans_of(run, points, settings, file, np.asarray(sample.starts.last_f))
    thresholds, seed = None, None
    if settings.uncertainty != "none":
        seed = settings.seed
        thresholds = _risk_thresholds_of(solution.problem, points, plans.thresholds, sample.points)
    projector = Projector(_landing(sample.starts, points.female), settings.highest_f, seed)
    state, before = projector.run(plans.intermediate.controls if plans.intermediate else [])
    # The decision table needs the year after the first, and no catch that was listed is dropped.
    first, horizon = len(before), max(settings.years, 2, *(len(p.controls) for p in plans.options))
    years = stock.years[0] + assumptions.first_projected + np.arange(first + horizon)
    fleets = [fleet.settings.name for fleet in stock.fleets]
    # A posterior does not rest on the method by which the fit was made.
    warnings = [c for c in caveats_of(run) if c != JOINT or settings.uncertainty != "posterior"]
    unused = [
        f"{key} has no effect: a deterministic forecast has no draws and no risks."
        for key in ("draws", "seed", "thresholds")
        if settings.uncertainty == "none" and key in settings.model_fields_set
    ]
    if settings.uncertainty != "posterior":
        warnings += solution.verdict.on_bounds.values()
        warnings += messages.flat_warnings(solution)
    warnings += messages.scaling_warnings(solution, assumptions)
    warnings += [*file.warnings, *unused, *sample.warnings]
    warnings += thresholds.warnings if thresholds else []
    warnings += messages.setting_warnings(run, averaging)
    warnings += messages.sex_ratio_warnings(stock, points.settings.proportion_female)
    if "years" in settings.model_fields_set and horizon > settings.years:
        warnings.append(
            f"The options run for {horizon} years, not {settings.years}: the decision table needs "
            "two, and no year that an option lists is dropped."
        )
    if before:
        warnings += cap_warnings("The intermediate year", before, years[:first], settings.highest_f)
    rows, by_year, quantiles = [], {}, {}
    for plan in plans.options:
        after = projector.run(plan.over(horizon), state, first)[1]
        outcomes = stacked([*before, *after])
        table = _by_year_table(outcomes, years, fleets, points.female, thresholds)
        by_year[plan.name] = table
        quantiles[plan.name] = _quantile_table(outcomes, years)
        row = _decision_row(table, outcomes, first, thresholds)
        rows.append({"option": plan.name, **row, "basis": plan.description})
        warnings += cap_warnings(plan.name, after, years[first:], settings.highest_f)
    options, risk = pd.DataFrame(rows), pd.DataFrame()
    if thresholds is not None:
        project = partial(projector.run, state=state, first=first)
        risk = _risk_curve(project, run, points, thresholds)
    estimate = take(start_at_estimate(solution, assumptions), 0).basis
    notes = [
        _opening_note(settings, plans, years[: first + 1].tolist()),
        *(messages.status_quo_notes(run, assumptions) if plans.use_status_quo else []),
        *messages.sex_notes(stock, points.female, "Catches, given or reported,"),
        *messages.catch_notes(stock),
        *messages.scaling_notes(stock),
        *messages.basis_notes(stock, assumptions, estimate),
        *messages.carry_over_notes(estimate, by_year[plans.options[0].name]),
        *messages.future_notes(stock),
        *messages.level_notes(run, assumptions),
        points.result.notes[-1],
    ]
    if own:
        notes[-1] += " Both keep the years of the reference points, not the forecast's own."
    if thresholds is not None:
        notes.append(
            "Each draw is judged by its own reference points, which vary about these estimates. "
            "A level given in tonnes is the same in all."
        )
    if assumptions.unreported:
        unknown = stock.years[assumptions.last_reported + 1 : assumptions.first_projected].tolist()
        warnings.append(
            f"There are no catch data for {format_ranges(unknown)}. The forecast starts from the "
            "fishing that the fit extrapolated for those years."
        )
    warnings += messages.cliff_warnings(points.msy_is_at_crash, points.levels.target)
    warnings += messages.fleet_warnings(stock, assumptions, estimate.effort)
    warnings += messages.recruitment_warnings(run, assumptions, estimate)
    warnings += messages.spread_warnings(estimate) if thresholds else []
    fans = _joined(quantiles) if thresholds else pd.DataFrame()
    return Forecast(stock.name, options, _joined(by_year), fans, risk, notes, warnings)


def _landing(starts: Start, female: Floats | None) -> Start:
    """The draws, with every catch in tonnes of both sexes."""
    if female is None:
        return starts
    basis, first = (in_both_sexes(each, female) for each in (starts.basis, starts.first_basis))
    return starts._replace(basis=basis, first_basis=first)


def _draws(run: Run, assumptions: Assumptions, settings: ForecastSettings) -> Draws:
    solution, random = converged_solution_of(run), np.random.default_rng([settings.seed, 0])
    if settings.uncertainty == "none":
        start = start_at_estimate(solution, assumptions.without_errors())
        return Draws(solution.point[None, :], start, [])
    if settings.uncertainty == "fit":
        sample = draw_starts(solution, assumptions, settings.draws, random)
        logs = np.log(sample.starts.last_ssb / solution.series("ssb").value[-1])
        if abs(drift := np.median(logs)) > _DRIFT + 3 * logs.std() / np.sqrt(logs.size):
            sample.warnings.append(
                f"The draws' median spawning biomass in the last year is {np.exp(drift):.2f} times "
                "the estimate, so the normal approximation is poor. Use the posterior."
            )
        return sample
    if (posterior := posterior_points(run)) is None:
        remedy, where = "Run `assess sample`.", str(run.folder) if run.folder else None
        if where is None:
            remedy = f"Draws are kept in a run's folder, so save the run first. {remedy}"
        raise InputError(Fault("there are no posterior draws.", remedy, where))
    sample = draw_starts(solution, assumptions, settings.draws, random, posterior)
    if (summary := posterior_summary(run)) and not summary["converged"]:
        sample.warnings.extend([saved.UNCONVERGED_DRAWS, *summary["warnings"]])
    if len(posterior) < settings.draws:
        sample.warnings.append(
            f"The posterior has only {len(posterior):,} draws, so each is used more than once."
        )
    return sample


def _risk_curve(
    project: Callable[..., Any], run: Run, points: FittedPoints, thresholds: RiskThresholds
) -> pd.DataFrame:
    """What each catch in the advice year does to its F and to the next year's SSB."""
    advised = np.median(project([Control("rule", (points.levels.target_f,))])[1][0].catch)
    highest, rows = max(2.5 * advised, 1.5 * last_catch(run, points)[1]), []
    for catch in np.linspace(0, highest, _RISK_CATCHES):
        now, then = project([Control("catch", (catch,))] * 2)[1]
        row = {"catch": catch, "F": np.median(now.f), "ssb": np.median(then.ssb)}
        row |= {"p_capped": now.capped.mean()} | thresholds.risks(now.f, then.ssb)
        rows.append(row | {"p_decline": (then.ssb < now.ssb).mean()})
    return pd.DataFrame(rows)


def _opening_note(settings: ForecastSettings, plans: Plans, years: list[int]) -> str:
    text = "This is one projection from the estimates, with no uncertainty and no process error."
    if source := _SOURCES.get(settings.uncertainty):
        text = (
            f"Figures are medians of {settings.draws:,} draws from {source}, projected with "
            f"process error (seed {settings.seed}). A shortfall is a mean."
        )
    if plans.intermediate is not None:
        span = f"{years[0]}" if len(years) == 2 else f"{years[0]}-{years[-2]}"
        text += f" Assumed for {span}: {plans.intermediate.description}."
    return f"{text} The options begin in {years[-1]}, and are carried out without error."


def _joined(by_option: dict[str, pd.DataFrame]) -> pd.DataFrame:
    return pd.concat(by_option, names=["option"]).reset_index("option").reset_index(drop=True)


def _risk_thresholds_of(
    problem: Problem, fitted: FittedPoints, named: dict[str, float | str], draws: Floats
) -> RiskThresholds:
    """Each draw is judged by its own reference points, which share its errors."""
    percentages, warnings = fitted.settings.percentages, []
    program = reference_points.by_draw.bind(
        *reference_points.pack_inputs(problem, fitted.assumptions, percentages)
    )

    def solved(name: str) -> tuple[Floats, Floats, Floats]:
        place = np.array(list(reference_points.meanings(percentages)).index(name))
        f, ssb, found, lowest = in_chunks(lambda points: program(points, place), draws)
        lacking = ~(found | (name == reference_points.UNFISHED)) | ~np.isfinite(f + ssb)
        if lacking.any():
            warnings.append(
                f"{name} does not exist in {lacking.sum():,} of {len(draws):,} draws, which are "
                "judged by its estimate instead."
            )
        estimate = fitted.points.loc[name].to_dict()
        return np.where(lacking, estimate["F"], f), np.where(lacking, estimate["ssb"], ssb), lowest

    f, ssb, lowest = solved(fitted.levels.target)
    levels = {"target": ssb, "limit": fitted.settings.limit or LIMIT_SHARE * ssb, "lowest": lowest}
    for name, level in named.items():
        levels[name] = solved(level)[1] if isinstance(level, str) else level
    return RiskThresholds(f, levels, list(dict.fromkeys(warnings)))


def _by_year_table(
    outcomes: Outcomes,
    years: Integers,
    fleets: list[str],
    female: Floats | None,
    thresholds: RiskThresholds | None,
) -> pd.DataFrame:
    """Medians. With no thresholds there is one draw, and so no interval and no probability."""
    columns: dict[str, Floats | Integers] = {"year": years}
    for name, values in outcomes.quantities.items():
        columns[name] = np.median(values, axis=1)
        if thresholds is not None:
            ends = np.percentile(values, [2.5, 97.5], axis=1)
            columns |= {f"{name}_lower": ends[0], f"{name}_upper": ends[1]}
    if female is not None:
        columns["catch_of_females"] = np.median(outcomes.fleet_catch @ female, axis=1)
    if len(fleets) > 1:
        medians = np.median(outcomes.fleet_catch, axis=1).T
        columns |= {f"catch:{fleet}": row for fleet, row in zip(fleets, medians, strict=True)}
    columns |= {"shortfall": outcomes.shortfall.mean(axis=1)}
    columns |= {"p_capped": outcomes.capped.mean(axis=1)}
    risks = thresholds.risks(outcomes.f, outcomes.ssb) if thresholds else {}
    return pd.DataFrame(columns | risks)


def _quantile_table(outcomes: Outcomes, years: Integers) -> pd.DataFrame:
    headings, tables = [f"{percent:g}%" for percent in PERCENTILES], []
    for name, values in outcomes.quantities.items():
        table = pd.DataFrame(np.percentile(values, PERCENTILES, axis=1).T, columns=headings)
        tables.append(pd.DataFrame({"year": years, "quantity": name}).join(table))
    return pd.concat(tables, ignore_index=True)


def _decision_row(
    by_year: pd.DataFrame, outcomes: Outcomes, first: int, thresholds: RiskThresholds | None
) -> dict[str, float]:
    """Fishing in the advice year, which is number `first`, and the SSB of the year after."""
    now, then = (by_year.iloc[[number]].to_dict("records")[0] for number in (first, first + 1))

    def of(row: dict, *starts: str) -> dict[str, float]:
        return {name: value for name, value in row.items() if name.startswith(starts)}

    before, after = outcomes.ssb[first], outcomes.ssb[first + 1]
    change = np.median(after / np.where(before > 0, before, np.inf)) - 1
    row = of(now, "year", "catch", "F") | {"ssb_year": then["year"]} | of(then, "ssb")
    row |= {"ssb_change": float(change)} | of(now, "shortfall", "p_capped", "p_f_above")
    if thresholds is not None:
        ever = (outcomes.ssb[first + 1 :] < thresholds.ssb["limit"]).any(axis=0)
        row |= of(then, "p_below") | {"p_decline": float((after < before).mean())}
        row |= {"p_ever_below_limit": float(ever.mean())}
    return row
