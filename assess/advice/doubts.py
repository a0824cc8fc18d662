"""Warnings: what is in doubt in reference points and forecasts."""

import math

import numpy as np
import pandas as pd

from assess.advice.assumptions import (
    RECENT_YEARS,
    RECRUITMENT_YEARS,
    Assumptions,
    BasisSettings,
    is_closed_in,
)
from assess.advice.basis import Basis
from assess.advice.catalogue import POINTS, Details
from assess.advice.sexes import is_of_females, shares_by_year
from assess.advice.wording import CURVES
from assess.arrays import EitherArray
from assess.formatting import format_list
from assess.model.presets import recruitment_form
from assess.run import Run
from assess.stock.stock import Stock

_FLAT_TOP = 0.98
_NEAR_BOUND = 0.03
_VAGUE_STEEPNESS = 0.15
_OTHER_REGIME = 1.5
_OTHER_SHARE = 0.1


def of_points(points: pd.DataFrame, vague: list[str], details: Details) -> list[str]:
    doubts = []
    if vague:
        doubts.append(
            f"The data say little about {format_list(vague)}: the interval for F or for spawning "
            "biomass spans more than a factor of ten."
        )
    for name, heights in (("Fmax", "yield_per_recruit"), ("Fmsy", "catch")):
        place = list(POINTS).index(name)
        peak = getattr(details.at_points, heights)[place]
        near = details.curve.f[getattr(details.curve, heights) > _FLAT_TOP * peak]
        if name in points.index and near.size and near.max() > 3 * near.min():
            doubts.append(
                f"{name} is poorly defined: yield is within {1 - _FLAT_TOP:.0%} of its peak from "
                f"F = {near.min():.2g} to {near.max():.2g} or more."
            )
    crashed = [str(name) for name in points.index[points["ssb"] == 0] if name != "Fcrash"]
    if crashed:
        doubts.append(
            f"The stock cannot replace itself at {format_list(crashed)}, so its equilibrium "
            "biomass and yield there are 0."
        )
    return doubts


def of_recruitment(run: Run, assumptions: Assumptions, basis: Basis) -> list[str]:
    process = basis.recruitment
    if process.has_curve and assumptions.form == "fitted":
        return _of_steepness(run, process.form)
    if process.has_curve:
        return ["Steepness is given, not estimated, and the intervals leave out its uncertainty."]
    recent = run.series("recruitment")["estimate"].iloc[-RECRUITMENT_YEARS:]
    ratio = math.exp(np.log(recent).mean()) / float(process.level)
    if 1 / _OTHER_REGIME < ratio < _OTHER_REGIME:
        return []
    return [
        f"Recruitment in {recent.index[0]}-{recent.index[-1]} was {ratio:.2g} times the level "
        "assumed for the long run. Equilibrium biomass and yield are proportional to that level; "
        "recruitment_years (--recruitment-years) chooses another."
    ]


def of_shares(stock: Stock, given: float | None) -> list[str]:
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


def of_settings(stock: Stock, settings: BasisSettings) -> list[str]:
    """Choices of years that change nothing in this stock, or that change more than they say."""
    doubts = of_closed_years(stock, settings)
    tables = [stock.weight, stock.maturity, stock.f_before_spawning, stock.m_before_spawning]
    tables += [fleet.weight for fleet in stock.fleets]
    tables += [] if stock.natural_mortality is None else [stock.natural_mortality]
    if settings.biology_years and not any(np.ptp(table, axis=0).any() for table in tables):
        doubts.append(
            "biology_years has no effect: weights, maturity and M are the same in every year."
        )
    fleet, *others = stock.settings.fleet
    steady = fleet.catch is not None and not (fleet.selectivity and fleet.selectivity.breaks)
    if settings.selectivity_years and steady and not others:
        doubts.append("selectivity_years has no effect: the one fleet's selectivity has no breaks.")
    if (
        settings.recruitment_years
        and settings.steepness is None
        and recruitment_form(stock) in CURVES
    ):
        doubts.append(
            "recruitment_years replaces the fitted stock-recruit curve, so recruitment no longer "
            "falls with spawning biomass. To keep a curve, give `assess refpoints` a steepness."
        )
    return doubts


def of_closed_years(stock: Stock, settings: BasisSettings) -> list[str]:
    if not (settings.selectivity_years and is_closed_in(stock, settings.selectivity_years)):
        return []
    return [
        f"No fleet fished in selectivity_years = {list(settings.selectivity_years)}, so other "
        "years stand in. The notes name them."
    ]


def of_fleets(stock: Stock, assumptions: Assumptions, effort: EitherArray) -> list[str]:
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


def _of_steepness(run: Run, form: str) -> list[str]:
    steepness, se, fixed = (run.parameters[key]["steepness"] for key in ("estimate", "se", "fixed"))
    setting = run.stock.settings.parameters.get("steepness")
    bounds = (0.2, 1.0 if form == "beverton-holt" else math.inf)
    bounds = setting.bounds if setting and setting.bounds and not fixed else bounds
    if min(abs(steepness - bound) for bound in bounds) < _NEAR_BOUND:
        doubt = f"Steepness, {steepness:.3g}, is at or near a bound"
    elif fixed:
        doubt = f"Steepness is fixed at {steepness:.3g}"
    elif se > _VAGUE_STEEPNESS * max(steepness, 1.0):
        doubt = f"Steepness, {steepness:.2g}, has a standard error of {se:.2g}"
    elif setting and setting.prior:
        return ["Steepness has a prior, so Fmsy and Fcrash rest on it as well as on the data."]
    else:
        return []
    return [f"{doubt}, so the data do not determine Fmsy and Fcrash. Compare F40%."]
