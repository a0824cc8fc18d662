"""Notes on the basis of reference points and forecasts."""

import math
from collections.abc import Iterator

import numpy as np
import pandas as pd

from assess.advice.assumptions import (
    Assumptions,
    last_period,
    years_in,
)
from assess.advice.basis import Basis, is_flat_curve, with_effects_folded
from assess.arrays import Floats
from assess.core.equilibrium import numbers_per_recruit
from assess.formatting import format_list, format_number
from assess.model.presets.choices import recruitment_form
from assess.model.processes.recruitment import HOCKEY_STICK, RecruitmentProcess
from assess.run import Run
from assess.run.fitting import solution_of
from assess.stock.reader import within
from assess.stock.stock import Stock

CURVES = {"beverton-holt": "Beverton-Holt", "ricker": "Ricker"}
_OTHER_BIOLOGY = 0.005


def basis_notes(
    stock: Stock, assumptions: Assumptions, basis: Basis, with_recruitment: bool = True
) -> list[str]:
    mix = ", as is the mix of fleets" if len(stock.fleets) > 1 else ""
    return [
        f"{scale_note(stock)} Weights, maturity and M are averages of "
        f"{years_in(stock, assumptions.biology)}. Selectivity is the average of "
        f"{years_in(stock, assumptions.selectivity)}{mix}."
        + "".join(_fleet_notes(stock, assumptions, basis)),
        *(_recruitment_notes(stock, assumptions, basis) if with_recruitment else ()),
        *_option_notes(stock),
        *_variation_notes(stock, assumptions, basis),
    ]


def scale_note(stock: Stock) -> str:
    scale = "that of the hardest-fished age"
    if (ages := stock.settings.model.mean_f_ages) is not None:
        mean = f"the mean over ages {ages[0]} to {ages[1]}"
        scale = mean if ages[0] < ages[1] else f"that of age {ages[0]}"
    return f"F is {scale}, as in the fit."


def _recruitment_notes(stock: Stock, assumptions: Assumptions, basis: Basis) -> list[str]:
    process = basis.recruitment
    # A fitted curve is quoted by its parameters, and `_curve_notes` adds the covariates.
    if process.form not in CURVES or assumptions.form != "fitted" or is_flat_curve(stock, process):
        process = with_effects_folded(process)
    level, years = format_number(float(process.level)), years_in(stock, assumptions.recruitment)
    if process.form == HOCKEY_STICK:
        recruitment = (
            f"Recruitment follows a hockey stick (fitted): it is {level} thousand above a spawning "
            f"biomass of {format_number(float(process.breakpoint))} t, and falls in proportion "
            "below that."
        )
        if (width := float(process.rounding)) > 0:
            recruitment += (
                f" The corner has a rounding of {width:.3g}, so at that biomass recruitment is "
                f"{math.exp(-width / 2):.1%} of that level, which it nears as the stock grows."
            )
    elif is_flat_curve(stock, process):
        recruitment = (
            f"Recruitment is {level} thousand whatever the spawning biomass, as its Beverton-Holt "
            "curve has a steepness of 1."
        )
    elif process.has_curve:
        origin = "fitted" if assumptions.form == "fitted" else f"scaled to the recruits of {years}"
        recruitment = (
            f"Recruitment follows a {CURVES[process.form]} curve with a steepness of "
            f"{process.steepness:.3g} and an unfished level of {level} thousand ({origin})."
        )
    else:
        origin = f"the geometric mean of {years}"
        if assumptions.form == "fitted":
            since = f" since {last_period(stock)}" * bool(stock.settings.model.recruitment_breaks)
            effects = " with the covariates' effects" * bool(covariates_on(stock, "recruitment"))
            origin = f"the model's R{since}{effects}"
        recruitment = f"Recruitment is {level} thousand, {origin}, whatever the spawning biomass."
    return [
        f"{recruitment} {_spread_note(stock, process)} (yearly log SD {process.sd:.2f}, "
        f"autocorrelation {process.gamma:.2f}).",
        *_curve_notes(stock, assumptions, basis),
    ]


def _spread_note(stock: Stock, process: RecruitmentProcess) -> str:
    """How the median and the mean of a long random projection stand to the level."""
    variance, gamma = float(process.sd) ** 2, float(process.gamma)
    median = (
        process.centre * variance / max(1 - gamma**2 if process.stationary else 1 - gamma, 1e-12)
    )
    logs = median, median + variance / max(1 - gamma**2, 1e-12) / 2
    factors = [format_number(math.exp(min(log, 100.0))) for log in logs]
    text = "That is the median, with no bias correction: "
    if process.centre:
        what = "recruitment in the long run" if process.stationary else "a year's recruitment"
        text = (
            f"That is the {stock.settings.model.recruitment_centre} of {what}, and "
            f"is used as it is: the long-run median is {factors[0]} times it, and "
        )
    if process.heavy_tails is not None:
        return f"{text}with heavy tails, recruitment has no mean"
    return f"{text}the long-run mean is {factors[1]} times it"


def _option_notes(stock: Stock) -> Iterator[str]:
    model = stock.settings.model
    if not stock.has_plus_group:
        yield f"There is no plus group: fish leave the stock after age {stock.ages[-1]}."
    if model.survival_centre != "median":
        side = "fewer" if model.survival_centre == "mean" else "more"
        yield (
            f"Equilibria and projections without error take the {model.survival_centre} number of "
            f"survivors. The median of a random projection has {side}."
        )
    if tables := dict.fromkeys(each.table.replace("_", " ") for each in stock.measurements):
        yield (
            f"The averages of {format_list(tables)} are of the model's estimates, not of the "
            "tables. They are uncertain, but do not vary from year to year in the future."
        )


def covariates_on(stock: Stock, subject: str) -> list[str]:
    covariates = stock.settings.covariate
    return [each.name for each in covariates if any(e.on == subject for e in each.effects)]


def deviating_blocks(stock: Stock) -> list[str]:
    """The fleets' blocks that change from year to year."""
    used = {use.block for fleet in stock.settings.fleet for use in fleet.selectivity_blocks}
    return [
        block.name
        for block in stock.settings.selectivity_block
        if block.name in used and block.deviations and block.deviations.years != "constant"
    ]


def m_deviates(stock: Stock) -> bool:
    deviations = stock.settings.model.M_deviations
    return deviations is not None and deviations.years != "constant"


def _variation_notes(stock: Stock, assumptions: Assumptions, basis: Basis) -> Iterator[str]:
    if stock.recruitment_cv is not None and assumptions.form == "fitted":
        yield "That SD is the spread of the fitted deviations, not the recruitment_cv of the fit."
    if varied := ["M"] * m_deviates(stock) + ["selectivity"] * bool(deviating_blocks(stock)):
        yield (
            f"The estimated deviations of {format_list(varied)} are in those averages. They do not "
            "fade or vary in the future."
        )
    biology = years_in(stock, assumptions.biology)
    if names := covariates_on(stock, "M"):
        yield f"At equilibrium M has the mean effect of {format_list(names)} in {biology}."
    if names := covariates_on(stock, "recruitment"):
        years = biology if basis.recruitment.has_curve else years_in(stock, assumptions.recruitment)
        yield (
            f"At equilibrium recruitment has the mean effect of {format_list(names)} in {years}. "
            "Its SD and autocorrelation are of what that leaves unexplained."
        )


def future_notes(stock: Stock) -> Iterator[str]:
    """What goes on into a projection from the end of the fit, besides recruitment."""
    survival = stock.settings.model.survival_deviations
    if survival is not None and survival.years == "ar1":
        yield "Errors in survival go on from those of the last year, and fade as the fit has them."
    for covariate in stock.covariates:
        settings, last = covariate.settings, covariate.years[-1]
        if acts := [on for on in ("recruitment", "M") if settings.name in covariates_on(stock, on)]:
            course = "returns to its mean" if settings.process == "ar1" else "is a random walk"
            yield (
                f"The covariate {settings.name} goes on acting on {format_list(acts)}. It is "
                f"estimated from its observations up to {last}, and then {course}, so a projection "
                "need not settle at the equilibrium of the reference points."
            )


def catch_notes(stock: Stock) -> Iterator[str]:
    """What a catch or a yield holds, where that is more than the table of catch does."""
    fleets = stock.settings.fleet
    if names := [fleet.settings.name for fleet in stock.fleets if fleet.discards]:
        yield (
            f"Every catch and yield here is of the fish that die: landings plus the dead discards "
            f"of {format_list(names)}. F and selectivity are of those fish too. A quota of "
            "landings must be lower."
        )
    if names := [f.name for f in fleets if f.observed_ages not in (None, stock.settings.ages)]:
        yield (
            f"Catches and yields include every age that is killed, although the data of "
            f"{format_list(names)} count only some."
        )
    if names := [fleet.name for fleet in fleets if fleet.catch_units == "numbers"]:
        yield f"Catches and yields are in tonnes, although {format_list(names)} reports numbers."


def scaling_notes(stock: Stock) -> list[str]:
    blocks = [block.years for fleet in stock.settings.fleet for block in fleet.catch_scaling]
    if not blocks:
        return []
    return [
        "Every catch and yield here is a true catch. The fit takes the reported catch to differ "
        f"from that in {years_in(stock, within(stock.years, blocks))}."
    ]


def level_notes(run: Run, assumptions: Assumptions) -> list[str]:
    """Why the table of parameters has another level of recruitment."""
    if assumptions.form == "fitted" or recruitment_form(run.stock) in ("random-walk", "free"):
        return []
    why = "the options replace the recruitment that was fitted"
    if assumptions.form == "recentred":
        why = "under autocorrelation it rests mostly on the first and last cohorts"
    name = recruitment_parameter(run, "level")
    level = run.parameters["estimate"][name]
    return [
        f"The model's parameter {name}, {format_number(level)} thousand, is "
        f"the level about which the fit's recruitment process varies. It is not used here: {why}."
    ]


def recruitment_parameter(run: Run, field: str) -> str:
    """The name of the parameter that fills a field of the recruitment process in the last year."""
    problem = solution_of(run).problem
    slot = getattr(problem.model.recruitment.process, field)
    return problem.scalar_names[problem.wiring.parameter[slot.cells][-1]]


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


def status_quo_notes(run: Run, assumptions: Assumptions) -> list[str]:
    year = run.stock.years[int(assumptions.last_reported)]
    f = run.series("F")["estimate"][year]
    value = f"estimated at {format_number(f)}" if f > 0 else "when there was no fishing"
    return [f"The status quo is the F of {year}, {value}."]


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
    if process.form not in CURVES or is_flat_curve(stock, process):
        return
    process = with_effects_folded(process)
    natural = basis.natural_mortality
    numbers = numbers_per_recruit(basis.removals, unfished, natural, basis.has_plus_group)
    per_recruit = basis.ssb(numbers, unfished)
    ratio, given = float(per_recruit / process.unfished_ssb_per_recruit), float(process.steepness)
    has_effects = assumptions.form == "fitted" and basis.recruitment.shifts is not None
    if abs(ratio - 1) < _OTHER_BIOLOGY and not has_effects:
        return
    # The slope at the origin, in recruits per unfished spawner, changes by the ratio.
    steepness = given * ratio**0.8
    if process.form == "beverton-holt":
        steepness = given * ratio / (1 - given + given * ratio)
    level = format_number(max(float(process.equilibrium(per_recruit)), 0.0))
    year = f"{stock.years[-1]}, the last" if stock.settings.asap else f"{stock.years[0]}, the first"
    if has_effects:
        yield (
            f"That steepness and unfished level refer to the biology of {year} year, and to no "
            f"effect of the covariates. With the biology and the effects of "
            f"{years_in(stock, assumptions.biology)} the same curve has a steepness of "
            f"{steepness:.3g} and an unfished level of {level} thousand."
        )
        return
    yield (
        f"That steepness and unfished level refer to the biology of {year} "
        f"year. With that of {years_in(stock, assumptions.biology)} a recruit gives {ratio:.3g} "
        f"times as much spawning biomass, so the same curve has a steepness of {steepness:.3g} and "
        f"an unfished level of {level} thousand."
    )
