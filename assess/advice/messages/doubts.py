"""Warnings of what is in doubt in reference points and forecasts."""

import math
from collections.abc import Collection, Iterator
from itertools import zip_longest

import numpy as np
import pandas as pd

from assess.advice.assumptions import (
    RECENT_YEARS,
    RECRUITMENT_YEARS,
    Assumptions,
    is_closed_in,
    last_period,
    selectivity_breaks,
    years_in,
)
from assess.advice.basis import Basis, follows_spawners, is_flat_curve, with_effects_folded
from assess.advice.messages.notes import (
    CURVES,
    covariates_on,
    deviating_blocks,
    m_deviates,
    recruitment_parameter,
)
from assess.advice.reference_points import POINTS, UNFISHED, Equilibria
from assess.advice.sexes import is_of_females, shares_by_year
from assess.arrays import EitherArray, Floats
from assess.core.catch import HIGHEST_HARVEST
from assess.formatting import format_list, format_number
from assess.inference.solution import Solution
from assess.model.observations.catch import CatchAtAge
from assess.model.presets.choices import recruitment_form
from assess.model.processes.recruitment import HOCKEY_STICK
from assess.run import Run
from assess.run.fitting import solution_of
from assess.stock.point_settings import BasisSettings
from assess.stock.stock import Fleet, Stock

IMPRECISE_SPAN = 10.0
_FLAT_TOP = 0.98
_NEAR_BOUND = 0.03
_IMPRECISE_STEEPNESS = 0.15
_OTHER_REGIME = 1.5
_OTHER_SHARE = 0.1
_IMPRECISE_BREAKPOINT = 0.3  # a CV
_NO_SPREAD = 1e-6


def _has_fitted_curve(stock: Stock) -> bool:
    return recruitment_form(stock) in (*CURVES, HOCKEY_STICK)


def undetermined(names: list[str], equilibria: Equilibria, stock: Stock) -> dict[str, str]:
    """Why each point that does not exist does not."""
    reach = f"at any F up to the one that takes {HIGHEST_HARVEST:.0%} of the most selected age"
    reasons = {}
    for place, (name, kind) in enumerate(zip_longest(names, POINTS)):
        if kind in ("Fmsy", "Fcrash") and not equilibria.basis.recruitment.has_curve:
            remedy = "leave out recruitment_years" if _has_fitted_curve(stock) else "fit one"
            reasons[name] = (
                f"there is no stock-recruit curve; {remedy}, or use `assess refpoints --steepness`"
            )
        elif kind in ("Fmsy", "Fcrash") and is_flat_curve(stock, equilibria.basis.recruitment):
            reasons[name] = (
                "at a steepness of 1 recruitment does not fall with the stock, so there is no "
                "stock-recruit curve; use a lower one, as in `assess refpoints --steepness`"
            )
        elif equilibria.solved.found[place] or kind == UNFISHED:
            continue
        elif equilibria.solved.apical[place] == 0 and kind is None:
            reasons[name] = "even an unfished stock would be smaller"
        elif equilibria.solved.apical[place] == 0:
            reasons[name] = "at that rate of recruitment even an unfished stock would decline"
        elif kind in ("Fmsy", "Fmax"):
            curve = "yield" if kind == "Fmsy" else "yield per recruit"
            reasons[name] = f"{curve} has no maximum {reach}"
        else:
            reasons[name] = f"it is not reached {reach}"
    return reasons


def flat_warnings(solution: Solution) -> list[str]:
    held = "Every projection starts from the one set of such values that the fit ended with."
    return [f"{text} {held}" for text in solution.undetermined]


def spread_warnings(basis: Basis) -> list[str]:
    if basis.recruitment.sd > _NO_SPREAD:
        return []
    return ["Recruitment has no deviations in the fit, so none are drawn and risks are too low."]


def catch_scales(solution: Solution) -> Iterator[tuple[Fleet, Floats]]:
    """Each fleet whose catch is scaled, with its factors by year and age. NaN is no scaling."""
    problem = solution.problem
    fleets = {fleet.settings.name: fleet for fleet in problem.stock.fleets}
    for table, observer in zip(problem.observations, problem.model.observers, strict=True):
        if isinstance(observer, CatchAtAge) and observer.scale is not None:
            scales = solution.slot(observer.scale).value.reshape(observer.scale.shape)
            yield fleets[table.name], scales[: problem.stock.years.size]


def scaling_warnings(solution: Solution, assumptions: Assumptions) -> Iterator[str]:
    """Fleets whose catch is scaled in the years that stand for the future, or in later ones."""
    stock = solution.problem.stock
    first = min(np.argmax(assumptions.selectivity), int(assumptions.last_reported))
    for fleet, scales in catch_scales(solution):
        assert fleet.catch_at_age is not None
        scaled = np.isfinite(scales * fleet.catch_at_age.values)
        scaled[:first] = False
        if scaled.any():
            ends = dict.fromkeys(f"{end(scales[scaled]):.3g}" for end in (np.min, np.max))
            yield (
                f"The advice is in true catch, not reported catch. Where it is scaled in "
                f"{years_in(stock, scaled.any(axis=1))}, the true catch of {fleet.settings.name} "
                f"is {' to '.join(ends)} times that reported. If that goes on, a quota of reported "
                "catch must allow for it."
            )


def undetermined_warnings(undetermined: dict[str, str]) -> list[str]:
    by_reason: dict[str, list[str]] = {}
    for name, reason in undetermined.items():
        by_reason.setdefault(reason, []).append(name)
    return [
        f"Not determined: {', '.join(names)}. {why[0].upper()}{why[1:]}."
        for why, names in by_reason.items()
    ]


def point_warnings(points: pd.DataFrame, equilibria: Equilibria, order: list[str]) -> list[str]:
    warnings = []
    f, ssb = (points[f"{k}_upper"] > IMPRECISE_SPAN * points[f"{k}_lower"] for k in ("F", "ssb"))
    if imprecise := list(points.index[f | ssb]):
        warnings.append(
            f"The data say little about {format_list(imprecise)}: the interval for F or for "
            "spawning biomass spans more than a factor of ten."
        )
    for kind, heights in (("Fmax", "yield_per_recruit"), ("Fmsy", "catch")):
        name = order[place := list(POINTS).index(kind)]
        peak = getattr(equilibria.at_points, heights)[place]
        near = equilibria.curve.f[getattr(equilibria.curve, heights) > _FLAT_TOP * peak]
        if name in points.index and near.size and near.max() > 3 * near.min():
            warnings.append(
                f"{name} is poorly defined: yield is within {1 - _FLAT_TOP:.0%} of its peak from "
                f"F = {near.min():.2g} to {near.max():.2g} or more."
            )
    crash = order[list(POINTS).index("Fcrash")]
    crashed = [str(name) for name in points.index[points["ssb"] == 0] if name != crash]
    if crashed:
        warnings.append(
            f"The stock cannot replace itself at {format_list(crashed)}, so its equilibrium "
            "biomass and yield there are 0."
        )
    return warnings


def cliff_warnings(msy_is_at_crash: bool, target: str, agreed: Collection[str]) -> list[str]:
    if not msy_is_at_crash or target in agreed:
        return []
    text = (
        "Fmsy is at or near Fcrash: yield rises with F until spawning biomass is down to about the "
        "hockey stick's breakpoint, and a little more F ends in collapse. It is not a safe target."
    )
    remedy = " Name a lower one, such as a higher spawning ratio, with `assess refpoints --target`."
    return [text + remedy * (target == "Fmsy")]


def recruitment_warnings(run: Run, assumptions: Assumptions, basis: Basis) -> list[str]:
    process = basis.recruitment
    if process.form == HOCKEY_STICK:
        return _breakpoint_warnings(run, float(with_effects_folded(process).breakpoint))
    if follows_spawners(run.stock, process) and assumptions.form == "fitted":
        return _steepness_warnings(run, process.form)
    if follows_spawners(run.stock, process):
        return ["Steepness is given, not estimated, and the intervals leave out its uncertainty."]
    return regime_warnings(run, assumptions, basis)


def regime_warnings(run: Run, assumptions: Assumptions, basis: Basis) -> list[str]:
    """Where recruitment does not follow the spawners, and has lately been far from its level."""
    process = basis.recruitment
    if follows_spawners(run.stock, process):
        return []
    recent = run.series("recruitment")["estimate"].iloc[-RECRUITMENT_YEARS:]
    if assumptions.form == "fitted":
        recent = recent[recent.index >= last_period(run.stock)]
    ratio = math.exp(np.log(recent).mean()) / float(with_effects_folded(process).level)
    if 1 / _OTHER_REGIME < ratio < _OTHER_REGIME:
        return []
    return [
        f"Recruitment in {recent.index[0]}-{recent.index[-1]} was {ratio:.2g} times the level "
        "assumed for the long run. Equilibrium biomass and yield are proportional to that level; "
        "recruitment_years (--recruitment-years) chooses another."
    ]


def sex_ratio_warnings(stock: Stock, given: float | None) -> list[str]:
    if given is not None or not is_of_females(stock):
        return []
    return [
        f"The proportion female of {stock.settings.fleet[place].name} is {recent:.2f} in its "
        f"latest years, but catches are scaled by its mean, {shares.mean():.2f}. "
        "`assess refpoints --proportion-female` sets another."
        for place, (_, shares) in enumerate(shares_by_year(stock).items())
        if abs((recent := shares.dropna().iloc[-RECENT_YEARS:].mean()) - shares.mean())
        > _OTHER_SHARE * shares.mean()
    ]


def setting_warnings(run: Run, settings: BasisSettings) -> list[str]:
    """Choices of years that change nothing in this stock, or that change more than they say."""
    stock, warnings = run.stock, closed_year_warnings(run.stock, settings)
    discards = [fleet.discards for fleet in stock.fleets if fleet.discards]
    tables = [stock.weight, stock.maturity, stock.f_before_spawning, stock.m_before_spawning]
    tables += [fleet.weight for fleet in stock.fleets]
    tables += [] if stock.natural_mortality is None else [stock.natural_mortality]
    tables += [table for each in discards for table in (each.weight, each.released)]
    has_curve = _has_fitted_curve(stock) or settings.steepness is not None
    moved = covariates_on(stock, "M") or (has_curve and covariates_on(stock, "recruitment"))
    varies = moved or m_deviates(stock) or any(np.ptp(table, axis=0).any() for table in tables)
    if settings.biology_years and not varies:
        warnings.append(
            "biology_years has no effect: weights, maturity and M are the same in every year."
        )
    fleet, *others = stock.fleets
    steady = stock.settings.model.fishing != "random-walk" and not (
        selectivity_breaks(stock, fleet)
        or deviating_blocks(stock)
        or any(np.ptp(each.released, axis=0).any() for each in discards)
    )
    if settings.selectivity_years and steady and not others:
        warnings.append(
            "selectivity_years has no effect: the one fleet's selectivity has no breaks."
        )
    replaced = settings.recruitment_years and settings.steepness is None
    if replaced and _has_fitted_curve(stock) and not _has_fitted_flat_curve(run):
        warnings.append(
            "recruitment_years replaces the fitted stock-recruit curve, so recruitment no longer "
            "falls with spawning biomass. To keep a curve, give `assess refpoints` a steepness."
        )
    return warnings


def _has_fitted_flat_curve(run: Run) -> bool:
    return is_flat_curve(run.stock, solution_of(run).model.recruitment.process)


def closed_year_warnings(stock: Stock, settings: BasisSettings) -> list[str]:
    if not (settings.selectivity_years and is_closed_in(stock, settings.selectivity_years)):
        return []
    return [
        f"No fleet fished in selectivity_years = {list(settings.selectivity_years)}, so other "
        "years stand in. The notes name them."
    ]


def fleet_warnings(stock: Stock, assumptions: Assumptions, effort: EitherArray) -> list[str]:
    """Fleets that share the future F, although they have stopped and others have not."""
    last = int(assumptions.last)
    if not any(fleet.fished[last] for fleet in stock.fleets):
        return []
    return [
        f"The fleet {fleet.settings.name} did not fish in {stock.years[-1]}, but did in the years "
        "that selectivity is averaged over, so it has a share of every F and total catch. To keep "
        "it closed, give each fleet's catch in a forecast file."
        for fleet, share in zip(stock.fleets, effort, strict=True)
        if share > 0 and not fleet.fished[last]
    ]


def _breakpoint_warnings(run: Run, breakpoint: float) -> list[str]:
    name, ssb = recruitment_parameter(run, "breakpoint"), run.series("ssb")["estimate"]
    parents = ssb.iloc[: max(len(ssb) - int(run.stock.ages[0]), 1)]
    setting = run.stock.settings.parameters.get(name)
    if not parents.min() < breakpoint < parents.max():
        doubt = "is outside the spawning biomasses whose recruits have been seen"
    elif run.parameters["fixed"][name]:
        doubt = "is fixed"
    elif not run.parameters["se"][name] < _IMPRECISE_BREAKPOINT * run.parameters["estimate"][name]:
        doubt = "is poorly known"
    elif setting and (setting.prior or setting.penalty):
        kind = "prior" if setting.prior else "penalty"
        return [f"The breakpoint has a {kind}, so Fcrash rests on it as well as on the data."]
    else:
        return []
    return [
        f"The hockey stick's breakpoint, {format_number(breakpoint)} t, {doubt}, so the data do "
        "not determine Fcrash, or whether the stock can bear Fmsy."
    ]


def _steepness_warnings(run: Run, form: str) -> list[str]:
    name = recruitment_parameter(run, "steepness")
    steepness, se, fixed = (run.parameters[key][name] for key in ("estimate", "se", "fixed"))
    setting = run.stock.settings.parameters.get(name)
    bounds = (0.2, 1.0 if form == "beverton-holt" else math.inf)
    bounds = setting.bounds if setting and setting.bounds and not fixed else bounds
    if min(abs(steepness - bound) for bound in bounds) < _NEAR_BOUND:
        doubt = f"Steepness, {steepness:.3g}, is at or near a bound"
    elif fixed:
        doubt = f"Steepness is fixed at {steepness:.3g}"
    elif se > _IMPRECISE_STEEPNESS * max(steepness, 1.0):
        doubt = f"Steepness, {steepness:.2g}, has a standard error of {se:.2g}"
    elif setting and (setting.prior or setting.penalty):
        kind = "prior" if setting.prior else "penalty"
        return [f"Steepness has a {kind}, so Fmsy and Fcrash rest on it as well as on the data."]
    else:
        return []
    return [f"{doubt}, so the data do not determine Fmsy and Fcrash. Compare F40%."]
