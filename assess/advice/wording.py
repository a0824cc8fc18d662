"""What the reader of reference points and forecasts is told of their basis."""

import math
from collections.abc import Iterator

import numpy as np
import pandas as pd

from assess.advice.assumptions import (
    Assumptions,
    recruitment_form,
    years_in,
)
from assess.advice.basis import Basis
from assess.advice.catalogue import UNFISHED, Details
from assess.arrays import Floats
from assess.core.catch import HIGHEST_HARVEST
from assess.core.equilibrium import numbers_per_recruit
from assess.formatting import format_list, format_number
from assess.run import Run
from assess.stock.stock import Stock

CURVES = {"beverton-holt": "Beverton-Holt", "ricker": "Ricker"}
_OTHER_BIOLOGY = 0.005


def undetermined(names: list[str], details: Details, stock: Stock) -> dict[str, str]:
    """Why each point that does not exist does not."""
    reach = f"at any F up to the one that takes {HIGHEST_HARVEST:.0%} of the most selected age"
    reasons = {}
    for place, name in enumerate(names):
        if name in ("Fmsy", "Fcrash") and not details.basis.recruitment.has_curve:
            remedy = (
                "leave out recruitment_years" if recruitment_form(stock) in CURVES else "fit one"
            )
            reasons[name] = (
                f"there is no stock-recruit curve; {remedy}, or use `assess refpoints --steepness`"
            )
        elif details.solved.found[place] or name == UNFISHED:
            continue
        elif details.solved.apical[place] == 0:
            reasons[name] = "at that rate of recruitment even an unfished stock would decline"
        elif name in ("Fmsy", "Fmax"):
            curve = "yield" if name == "Fmsy" else "yield per recruit"
            reasons[name] = f"{curve} has no maximum {reach}"
        else:
            reasons[name] = f"it is not reached {reach}"
    return reasons


def basis_notes(stock: Stock, assumptions: Assumptions, basis: Basis) -> list[str]:
    process, ages = basis.recruitment, stock.settings.model.mean_f_ages
    scale = "that of the hardest-fished age"
    if ages is not None:
        scale = f"the mean over ages {ages[0]} to {ages[1]}"
    mix = ", as is the mix of fleets" if len(stock.fleets) > 1 else ""
    level, years = format_number(float(process.level)), years_in(stock, assumptions.recruitment)
    if process.has_curve:
        origin = "fitted" if assumptions.form == "fitted" else f"scaled to the recruits of {years}"
        recruitment = (
            f"Recruitment follows a {CURVES[process.form]} curve with a steepness of "
            f"{process.steepness:.3g} and an unfished level of {level} thousand ({origin})."
        )
    else:
        origin = f"the geometric mean of {years}"
        origin = "the model's R" if assumptions.form == "fitted" else origin
        recruitment = f"Recruitment is {level} thousand, {origin}, whatever the spawning biomass."
    variance = process.sd**2 / max(1 - float(process.gamma) ** 2, 1e-12)
    mean = format_number(math.exp(min(variance / 2, 100.0)))
    return [
        f"F is {scale}, as in the fit. Weights, maturity and M are averages of "
        f"{years_in(stock, assumptions.biology)}. Selectivity is the average of "
        f"{years_in(stock, assumptions.selectivity)}{mix}."
        + "".join(_fleet_notes(stock, assumptions, basis)),
        f"{recruitment} That is the median, with no bias correction: the long-run mean is {mean} "
        f"times it (yearly log SD {process.sd:.2f}, autocorrelation {process.gamma:.2f}).",
        *_curve_notes(stock, assumptions, basis),
    ]


def level_notes(run: Run, assumptions: Assumptions) -> list[str]:
    """Why the table of parameters has another level of recruitment."""
    if assumptions.form == "fitted" or "R" not in run.parameters.index:
        return []
    why = "the options replace the recruitment that was fitted"
    if assumptions.form == "recentred":
        why = "under autocorrelation it rests mostly on the first and last cohorts"
    return [
        f"The model's parameter R, {format_number(run.parameters['estimate']['R'])} thousand, is "
        f"the level about which the fit's recruitment process varies. It is not used here: {why}."
    ]


def sex_notes(stock: Stock, female: Floats | None, what: str) -> list[str]:
    if female is None:
        return []
    names = [f" for {fleet.settings.name}" * bool(np.ptp(female)) for fleet in stock.fleets]
    shares = dict.fromkeys(f"{share:.3g}{name}" for share, name in zip(female, names, strict=True))
    return [
        f"{what} are tonnes of both sexes: those of females divided by a proportion female of "
        f"{format_list(shares)}. Spawning biomass, recruitment and F are those of females."
    ]


def carry_over_notes(basis: Basis, projected: pd.DataFrame) -> list[str]:
    """Autocorrelation can keep a forecast far from the long-run level. One option is quoted."""
    gamma = float(basis.recruitment.gamma)
    if gamma <= 0:
        return []
    first, last = (projected.iloc[row] for row in (0, -1))
    return [
        "The forecast does not start at that recruitment: the last estimate's departure from it "
        f"carries on, and fades by {1 - gamma:.0%} a year. Under the first option recruitment is "
        f"{format_number(first['recruitment'])} thousand in {first['year']:.0f} and "
        f"{format_number(last['recruitment'])} thousand in {last['year']:.0f}."
    ]


def target_note(target: str, chosen: bool, limit: float, usual_limit: bool) -> str:
    why = "" if chosen or target == "Fmsy" else ", standing in for Fmsy"
    origin = "by convention half the target's" if usual_limit else "as given"
    return (
        f"The target is {target}{why}. The limit to spawning biomass is "
        f"{format_number(limit)} t, {origin}."
    )


def _fleet_notes(stock: Stock, assumptions: Assumptions, basis: Basis) -> Iterator[str]:
    """Fleets that did not fish in every year that is averaged."""
    window = np.asarray(assumptions.selectivity)[: stock.years.size] > 0
    for fleet, effort in zip(stock.fleets, np.asarray(basis.effort), strict=True):
        if effort == 0:
            yield (
                f" The fleet {fleet.settings.name} did not fish in {stock.years[window][-1]}, so "
                "it has no share of any F or total catch."
            )
        elif (fished := window & fleet.fished).any() and not fleet.fished[window].all():
            years = years_in(stock, fished)
            yield f" The fleet {fleet.settings.name} is averaged over {years}, when it fished."


def _curve_notes(stock: Stock, assumptions: Assumptions, basis: Basis) -> Iterator[str]:
    """The same curve has another steepness and unfished level where the biology has changed."""
    process, unfished = basis.recruitment, 0 * basis.selectivity
    if not process.has_curve:
        return
    per_recruit = basis.ssb(
        numbers_per_recruit(basis.removals, unfished, basis.natural_mortality), unfished
    )
    ratio, given = float(per_recruit / process.unfished_ssb_per_recruit), float(process.steepness)
    if abs(ratio - 1) < _OTHER_BIOLOGY:
        return
    # The slope at the origin, in recruits per unfished spawner, changes by the ratio.
    steepness = given * ratio**0.8
    if process.form == "beverton-holt":
        steepness = given * ratio / (1 - given + given * ratio)
    level = format_number(max(float(process.equilibrium(per_recruit)), 0.0))
    yield (
        f"That steepness and unfished level refer to the biology of {stock.years[0]}, the first "
        f"year. With that of {years_in(stock, assumptions.biology)} a recruit gives {ratio:.3g} "
        f"times as much spawning biomass, so the same curve has a steepness of {steepness:.3g} and "
        f"an unfished level of {level} thousand."
    )
