"""What a forecast assumed, and what is in doubt in it."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from assess.advice import sam_conventions
from assess.advice.assumptions import years_in
from assess.advice.basis import Basis
from assess.advice.fitted_points import FittedPoints
from assess.advice.future import Future
from assess.advice.given import FIELDS
from assess.advice.landings import has_discards
from assess.advice.messages import doubts, notes
from assess.advice.plans import Plans
from assess.advice.projector import Outcomes, stacked
from assess.advice.targets import level_warnings
from assess.arrays import Integers
from assess.formatting import format_list, format_number, format_ranges
from assess.run import Run
from assess.run.caveats import JOINT, caveats_of
from assess.stock.forecast_settings import RESAMPLE
from assess.stock.point_settings import BasisSettings

_SOURCES = {"fit": "the normal approximation to the fit", "posterior": "the posterior"}
_NOTABLE_SHARE = 0.01
_NOUNS = {"weight": "stock weights", "catch_weight": "catch weights"}


def forecast_notes(
    run: Run,
    points: FittedPoints,
    future: Future,
    plans: Plans,
    estimate: Basis,
    projected: pd.DataFrame,
    first_year: int,
) -> Iterator[str]:
    """`projected` is one option by year, and `first_year` is that of the options."""
    stock, settings, assumptions = run.stock, future.settings, future.assumptions
    yield _opening_note(future, plans, first_year)
    yield from notes.status_quo_notes(run, points.assumptions) if plans.use_status_quo else ()
    yield from notes.sex_notes(stock, points.female, "Catches, given or reported,")
    yield from notes.catch_notes(stock)
    if has_discards(stock):
        yield "A catch is landings plus dead discards, split as in the years of the biology."
    yield from notes.scaling_notes(stock)
    if settings.conventions == "sam":
        yield from sam_conventions.notes(stock, settings, assumptions)
    else:
        yield from notes.basis_notes(stock, assumptions, estimate, _uses_process(future))
        if _uses_process(future):
            yield from notes.carry_over_notes(estimate, projected)
            yield from notes.level_notes(run, assumptions)
        yield from notes.future_notes(stock)
    yield from _replacement_notes(future)
    own = settings.model_fields_set & {*BasisSettings.model_fields, *FIELDS, "recruitment"}
    estimated = any(level.point for level in points.named.chosen.values())
    kept = estimated and (own or settings.conventions == "sam")
    also = " Estimated points keep their own years and averages, not the forecast's."
    yield points.result.notes[-1] + also * bool(kept)
    if settings.uncertainty != "none" and estimated:
        yield (
            "Each draw is judged by its own reference points, which vary about these estimates. "
            "A level that is agreed, or given as a number, is the same in all."
        )


def forecast_warnings(
    run: Run, points: FittedPoints, future: Future, plans: Plans, estimate: Basis
) -> Iterator[str]:
    stock, settings, solution = run.stock, future.settings, future.solution
    assumptions, usual = future.assumptions, points.assumptions
    # A posterior does not rest on the method by which the fit was made.
    yield from (c for c in caveats_of(run) if c != JOINT or settings.uncertainty != "posterior")
    if settings.uncertainty != "posterior":
        yield from solution.verdict.on_bounds.values()
        yield from doubts.flat_warnings(solution)
    yield from doubts.scaling_warnings(solution, assumptions)
    if settings.uncertainty == "none":
        for key in ("draws", "seed", "thresholds", "f_noise"):
            if key in settings.model_fields_set:
                yield f"{key} has no effect: a deterministic forecast has no draws and no risks."
        for key in (key for key in FIELDS if getattr(settings, key) == RESAMPLE):
            yield f"{key} is averaged, not resampled: a deterministic forecast has no draws."
    yield from doubts.sex_ratio_warnings(stock, points.settings.proportion_female)
    if usual.unreported and settings.conventions != "sam":
        unknown = stock.years[usual.last_reported + 1 : usual.first_projected].tolist()
        yield (
            f"There are no catch data for {format_ranges(unknown)}. The forecast starts from the "
            "fishing that the fit extrapolated for those years."
        )
    if plans.count_landings and not has_discards(stock):
        yield (
            "The stock file has no discards, so landings are the whole catch. If the catch "
            "includes discards, give the fleet's proportion_landed."
        )
    yield from cautions(run, points, future, estimate)
    yield from doubts.fleet_warnings(stock, assumptions, estimate.effort)
    if _uses_process(future):
        yield from doubts.recruitment_warnings(run, assumptions, estimate)
        yield from doubts.spread_warnings(estimate) if settings.uncertainty != "none" else ()


def cautions(run: Run, points: FittedPoints, future: Future, estimate: Basis) -> Iterator[str]:
    """The warnings that belong beside the advice itself."""
    levels = points.levels
    yield from doubts.cliff_warnings(points.msy_is_at_crash, levels.target, levels.agreed)
    yield from level_warnings(run, levels)
    yield from _scale_warnings(run, future, estimate)
    if _uses_process(future):
        yield from doubts.regime_warnings(run, future.assumptions, estimate)


def shortfall_warnings(
    name: str, by_year: list[Outcomes], years: Integers, highest: float
) -> Iterator[str]:
    """Where the plan could not be carried out, in a notable share of the draws."""
    outcomes = stacked(by_year)
    for place in np.flatnonzero(outcomes.missed.any(axis=1)):
        is_closed = not outcomes.catch[place].any()
        why = (
            "even with no catch it is lower" if is_closed else "even at the highest F it is higher"
        )
        yield (
            f"{name}: the spawning biomass that is aimed at in {years[place] + 1} cannot be "
            f"reached: {why}."
        )
    short = outcomes.capped | (outcomes.shortfall > 0)
    if short.mean(axis=1).max() < _NOTABLE_SHARE:
        return
    draws = short.shape[1]
    share = f" in up to {short.sum(axis=1).max():,} of {draws:,} draws" if draws > 1 else ""
    text = (
        f"{name}: F reaches its cap ({highest:.2g} at the hardest-fished age) in "
        f"{format_ranges(years[short.any(axis=1)].tolist())}{share}."
    )
    if (most := outcomes.shortfall.mean(axis=1).max()) > 0:
        text += f" The catch cannot be taken in full: the shortfall averages up to {most:,.1f} t."
    yield text


def discard_warnings(decision: pd.DataFrame) -> Iterator[str]:
    if (
        "discards" in decision
        and (decision["discards"] < -_NOTABLE_SHARE * decision["catch"]).any()
    ):
        yield (
            "The landings weigh more than the whole catch, so the discards are negative. Check "
            "that proportion_landed and landings_weight agree with the catch's weights."
        )


def _uses_process(future: Future) -> bool:
    """Whether the fit's recruitment process gives any year's recruits."""
    recruitment = future.settings.recruitment
    replaced = recruitment == RESAMPLE or isinstance(recruitment, float)
    return not replaced and future.settings.conventions != "sam"


def _opening_note(future: Future, plans: Plans, first_year: int) -> str:
    settings = future.settings
    text = "This is one projection from the estimates, with no uncertainty and no process error."
    if source := _SOURCES.get(settings.uncertainty):
        text = (
            f"Figures are medians of {settings.draws:,} draws from {source}, projected with "
            f"process error (seed {settings.seed}). A shortfall is a mean."
        )
    if plans.intermediate is not None:
        span = format_ranges(range(first_year - len(plans.intermediate.controls), first_year))
        text += f" Assumed for {span}: {plans.intermediate.description}."
    return f"{text} The options begin in {first_year}, and are carried out without error."


def _replacement_notes(future: Future) -> Iterator[str]:
    stock, settings, assumptions = future.stock, future.settings, future.assumptions
    is_random = settings.uncertainty != "none"
    for key in (key for key in FIELDS if is_random and getattr(settings, key) == RESAMPLE):
        window = assumptions.selectivity if key == "selectivity" else assumptions.biology
        yield (
            f"In place of the average, each year after {stock.years[-1]} takes the "
            f"{_NOUNS.get(key, key)} of a year drawn from {years_in(stock, window)}."
        )
    if settings.recruitment == RESAMPLE and settings.conventions != "sam":
        how = "resampled from the estimates" if is_random else "the geometric mean"
        years = years_in(stock, assumptions.recruitment)
        yield f"Recruitment after {stock.years[-1]} is {how} of {years}."
    for key, fleet, year, values in future.given:
        whose = "" if fleet is None else f" of {stock.fleets[fleet].settings.name}"
        when = f"in {year}" if year else f"after {stock.years[-1]}"
        numbers = format_list(format_number(value, 4) for value in np.ravel(values))
        when += ", with no uncertainty" * is_random
        unit = " thousand" * (key == "recruitment")
        yield f"Given for {_NOUNS.get(key, key)}{whose} {when}: {numbers}{unit}."


def _scale_warnings(run: Run, future: Future, estimate: Basis) -> Iterator[str]:
    """Given values that are probably in other units."""
    recruits = run.series("recruitment")["estimate"]
    ranges = {"recruitment": (recruits.min(), recruits.max(), "thousands of fish")}
    for key in ("weight", "catch_weight"):
        heaviest = float(getattr(estimate, key).max())
        ranges[key] = heaviest, heaviest, "kilograms"
    for key, _, _, values in future.given:
        if key in ranges and not ranges[key][0] / 10 < values.max() < ranges[key][1] * 10:
            yield f"The given {key} is far from any in the fit. It is read as {ranges[key][2]}."
