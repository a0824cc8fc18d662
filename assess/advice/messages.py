"""Notes on the basis of reference points and forecasts, and warnings of what is in doubt."""

import math
from collections.abc import Collection, Iterator
from itertools import zip_longest

import numpy as np
import pandas as pd

from assess.advice.basis import (
    RECENT_YEARS,
    RECRUITMENT_YEARS,
    Assumptions,
    Basis,
    follows_spawners,
    is_closed_in,
    is_flat_curve,
    last_period,
    selectivity_breaks,
    with_effects_folded,
    years_in,
)
from assess.advice.reference_points import POINTS, UNFISHED, Equilibria
from assess.advice.sexes import is_of_females, shares_by_year
from assess.arrays import EitherArray, Floats
from assess.core.catch import HIGHEST_HARVEST
from assess.core.equilibrium import numbers_per_recruit
from assess.formatting import format_list, format_number
from assess.inference.solution import Solution
from assess.model.observations.catch import CatchAtAge
from assess.model.presets.choices import recruitment_form
from assess.model.processes.recruitment import HOCKEY_STICK, RecruitmentProcess
from assess.run import Run
from assess.run.fitting import solution_of
from assess.stock.point_settings import BasisSettings
from assess.stock.reader import within
from assess.stock.stock import Fleet, Stock

CURVES = {"beverton-holt": "Beverton-Holt", "ricker": "Ricker"}
IMPRECISE_SPAN = 10.0
_OTHER_BIOLOGY = 0.005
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
        scale = f"the mean over ages {ages[0]} to {ages[1]}"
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
            effects = " with the covariates' effects" * bool(_covariates_on(stock, "recruitment"))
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


def _covariates_on(stock: Stock, subject: str) -> list[str]:
    covariates = stock.settings.covariate
    return [each.name for each in covariates if any(e.on == subject for e in each.effects)]


def _deviating_blocks(stock: Stock) -> list[str]:
    """The fleets' blocks that change from year to year."""
    used = {use.block for fleet in stock.settings.fleet for use in fleet.selectivity_blocks}
    return [
        block.name
        for block in stock.settings.selectivity_block
        if block.name in used and block.deviations and block.deviations.years != "constant"
    ]


def _m_deviates(stock: Stock) -> bool:
    deviations = stock.settings.model.M_deviations
    return deviations is not None and deviations.years != "constant"


def _variation_notes(stock: Stock, assumptions: Assumptions, basis: Basis) -> Iterator[str]:
    if stock.recruitment_cv is not None and assumptions.form == "fitted":
        yield "That SD is the spread of the fitted deviations, not the recruitment_cv of the fit."
    if varied := ["M"] * _m_deviates(stock) + ["selectivity"] * bool(_deviating_blocks(stock)):
        yield (
            f"The estimated deviations of {format_list(varied)} are in those averages. They do not "
            "fade or vary in the future."
        )
    biology = years_in(stock, assumptions.biology)
    if names := _covariates_on(stock, "M"):
        yield f"At equilibrium M has the mean effect of {format_list(names)} in {biology}."
    if names := _covariates_on(stock, "recruitment"):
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
        if acts := [
            on for on in ("recruitment", "M") if settings.name in _covariates_on(stock, on)
        ]:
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


def flat_warnings(solution: Solution) -> list[str]:
    held = "Every projection starts from the one set of such values that the fit ended with."
    return [f"{text} {held}" for text in solution.undetermined]


def spread_warnings(basis: Basis) -> list[str]:
    if basis.recruitment.sd > _NO_SPREAD:
        return []
    return ["Recruitment has no deviations in the fit, so none are drawn and risks are too low."]


def scaling_notes(stock: Stock) -> list[str]:
    blocks = [block.years for fleet in stock.settings.fleet for block in fleet.catch_scaling]
    if not blocks:
        return []
    return [
        "Every catch and yield here is a true catch. The fit takes the reported catch to differ "
        f"from that in {years_in(stock, within(stock.years, blocks))}."
    ]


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


def level_notes(run: Run, assumptions: Assumptions) -> list[str]:
    """Why the table of parameters has another level of recruitment."""
    if assumptions.form == "fitted" or recruitment_form(run.stock) in ("random-walk", "free"):
        return []
    why = "the options replace the recruitment that was fitted"
    if assumptions.form == "recentred":
        why = "under autocorrelation it rests mostly on the first and last cohorts"
    name = _recruitment_parameter(run, "level")
    level = run.parameters["estimate"][name]
    return [
        f"The model's parameter {name}, {format_number(level)} thousand, is "
        f"the level about which the fit's recruitment process varies. It is not used here: {why}."
    ]


def _recruitment_parameter(run: Run, field: str) -> str:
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
    moved = _covariates_on(stock, "M") or (has_curve and _covariates_on(stock, "recruitment"))
    varies = moved or _m_deviates(stock) or any(np.ptp(table, axis=0).any() for table in tables)
    if settings.biology_years and not varies:
        warnings.append(
            "biology_years has no effect: weights, maturity and M are the same in every year."
        )
    fleet, *others = stock.fleets
    steady = stock.settings.model.fishing != "random-walk" and not (
        selectivity_breaks(stock, fleet)
        or _deviating_blocks(stock)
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
    name, ssb = _recruitment_parameter(run, "breakpoint"), run.series("ssb")["estimate"]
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
    name = _recruitment_parameter(run, "steepness")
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
