"""The model in words, with the options that a stock uses."""

from collections.abc import Iterator

from assess.formatting import format_list, format_ranges, format_span
from assess.model.groups import groups_of_m
from assess.model.presets.choices import recruitment_form
from assess.model.processes.recruitment import CURVES
from assess.report.implied import declared
from assess.stock.schema import (
    DeviationSettings,
    EffectSettings,
    FleetSettings,
    GearSettings,
    SurvivalDeviationSettings,
)
from assess.stock.stock import Fleet, Index, Stock

CENTRES = {"median": "median", "mean": "mean", "mode": "modal"}
_RECRUITMENT = {
    "ar1": "is an AR(1) series on the log scale",
    "random-walk": "is a random walk on the log scale",
    "beverton-holt": "follows a Beverton-Holt curve",
    "ricker": "follows a Ricker curve",
    "hockey-stick": "follows a hockey stick",
    "constant": "varies about a constant level",
    "free": "is a free parameter in each year",
}
_PATTERNS = {
    "independent": "independent",
    "ar1": "AR(1)",
    "random-walk": "a random walk",
    "constant": "constant",
}
_FORMS = {"by-age": "set age by age", "logistic": "logistic", "double-logistic": "double logistic"}
_AGE_LIKELIHOODS = {
    "multivariate-logistic": "multivariate logistic",
    "multinomial": "multinomial",
    "dirichlet-multinomial": "Dirichlet-multinomial",
    "dirichlet-multinomial-saturating": "Dirichlet-multinomial, with a concentration of their own",
    "logistic-normal": "logistic-normal, without the ages that were not seen",
    "logistic-normal-pooled": "logistic-normal, with ages that were not seen pooled",
    "logistic-normal-ar1": "logistic-normal and AR(1) over ages, without those that were not seen",
}
_STEPS = {
    "ar1": "a random walk whose steps are more alike the nearer the ages",
    "equal": "a random walk whose steps are equally correlated between ages",
    "independent": "a random walk whose steps are independent between ages",
}
_SEPARABLE = "separable, with an AR(1) series for its mean and for each age's departure from that"
_CORRELATIONS = {
    "ar1": "an AR(1) correlation between ages",
    "unstructured": "an unstructured correlation between ages",
}
_ERRORS = {
    "relative_weight": "relative weights",
    "log_variance": "given variances",
    "extra_sd": "a factor on the SD of some observations",
    "variance_link": "a variance that is linked to the prediction",
    "heavy_tails": "heavy tails",
}
_BIOLOGY = {"weight": "weight in the stock", "maturity": "maturity", "M": "natural mortality"}


def describe_model(stock: Stock) -> list[str]:
    """Paragraphs."""
    paragraphs = [_processes(stock), _variation(stock), _observations(stock), _asap(stock)]
    return [text for sentences in paragraphs if (text := " ".join(sentences))]


def catch_label(stock: Stock, *fleets: str) -> str:
    """A lone fleet goes unnamed, as its name is often "catch"."""
    return f"catch of {format_list(fleets)}" if stock.fleets[1:] else "catch"


def biology_label(stock: Stock, table: str, fleet: int | None) -> str:
    if fleet is None:
        return _BIOLOGY[table]
    return f"weight in the {catch_label(stock, stock.fleets[fleet].settings.name)}"


def effect_label(effect: EffectSettings) -> str:
    if effect.on == "catchability":
        return f"the catchability of {effect.index}"
    if effect.on == "M":
        return f"M at {_ages(*effect.ages)}" if effect.ages else "M"
    return "recruitment" + f" ({effect.how})" * (effect.how != "controlling")


def lag_label(effect: EffectSettings) -> str:
    return {0: "in the same year", 1: "a year before"}.get(effect.lag, f"{effect.lag} years before")


def _ages(first: int, last: int) -> str:
    return f"age {first}" if first == last else f"ages {first}-{last}"


def _recruitment(stock: Stock) -> str:
    model, text = stock.settings.model, _RECRUITMENT[recruitment_form(stock)]
    if breaks := [str(year) for year in model.recruitment_breaks if year <= stock.years[-1]]:
        text = f"varies about a level that changes in {format_list(breaks)}"
    parameters = declared(stock).parameters
    kinds = {each.kind.name: each for each in parameters}
    if (width := kinds.get("rounding")) and (width.value > 0 or not width.fixed):
        text += " whose corner is rounded"
    steepness = kinds.get("steepness")
    if recruitment_form(stock) == "beverton-holt" and steepness.fixed and steepness.value == 1:  # type: ignore[union-attr]
        text = "varies about a constant level, as steepness is fixed at 1"
    return f"Recruitment {text}{', with heavy tails' if model.recruitment_heavy_tails else ''}."


def _processes(stock: Stock) -> Iterator[str]:
    model, fleets = stock.settings.model, stock.settings.fleet
    if model.has_free_first_year:
        yield from _free_numbers(stock)
    elif model.fishing == "known-catch":
        yield (
            "The model takes the catch as known and the recruitments as its latent states "
            "(Schnute and Richards 1995)."
        )
        if recruitment_form(stock) != "ar1":
            yield _recruitment(stock)
    else:
        yield (
            "The model takes log numbers and log fishing mortality (F) at age as latent states, "
            "and the catch at age as observed with error."
        )
        yield _recruitment(stock)
    tails = ", with heavy tails" if any(model.survival_heavy_tails.values()) else ""
    if survival := model.survival_deviations:
        yield f"Survival has errors on the log scale, {_pattern(survival)}{tails}."
        if survival.coupled and "ar1" in (survival.years, survival.ages):
            yield "The deviations of recruitment share that correlation, as the youngest age."
    elif model.fishing == "random-walk":
        yield f"Survival has errors on the log scale{tails}."
    elif model.has_free_first_year:
        yield "Survival has no errors."
    centres = {"recruitment": model.recruitment_centre, "survival": model.survival_centre}
    for process, centre in centres.items():
        if centre != "median":
            yield f"Expected {process} is the {centre} of its distribution, not the median."
    if model.fishing == "random-walk":
        for process, names in _alike({fleet.name: _f_process(fleet) for fleet in fleets}).items():
            yield f"Log F{f' of {names}' if fleets[1:] else ''} is {process}."
    for fleet in fleets:
        for tie in fleet.f_same_as:
            ages = format_ranges(age for low, high in tie.ages for age in range(low, high + 1))
            source = f"{tie.fleet or fleet.name} at age {tie.age}"
            yield f"The F of {fleet.name} at age {ages} is that of {source}."
    if tables := [biology_label(stock, each.table, each.fleet) for each in stock.measurements]:
        yield (
            f"The model estimates {format_list(tables)} as smooth over years and cohorts, and "
            f"takes the {'tables' if tables[1:] else 'table'} as observed with error."
        )


def _free_numbers(stock: Stock) -> Iterator[str]:
    settings = stock.settings
    if settings.model.fishing == "known-catch":
        yield "The model takes the catch as known."
    else:
        yield (
            "Fishing mortality (F) is separable: each fleet has an F for each year, which "
            "multiplies its selectivity. The catch is observed with error."
        )
    for fleet in settings.fleet:
        if fleet.proportion_released is not None:
            yield (
                f"The fleet {fleet.name} releases some of its fish, of which "
                f"{100 * (fleet.release_mortality or 0):g}% die."
            )
    older = ", apart from its recruits," * (stock.recruitment_cv is not None)
    yield f"The first year's numbers at age{older} are parameters."
    yield _recruitment(stock)
    asap = settings.asap
    if asap and not asap.recruitment_deviations:
        yield "Its deviations are not estimated, and are all 0."
    elif asap and not asap.recruitment_weight:
        yield "Its deviations have no penalty, so each year's recruitment is free."
    elif stock.recruitment_cv is not None:
        yield f"Its deviations are penalised, with a CV of {format_span(stock.recruitment_cv)}."
    elif recruitment_form(stock) != "free":
        gamma = next((p for p in declared(stock).parameters if p.kind.name == "gamma"), None)
        follows = recruitment_form(stock) in CURVES and gamma and (gamma.value or not gamma.fixed)
        yield f"Its deviations are {'autocorrelated ' * bool(follows)}random effects."


def _pattern(deviations: DeviationSettings | SurvivalDeviationSettings, ages: str = "ages") -> str:
    years, across = _PATTERNS[deviations.years], _PATTERNS[deviations.ages]
    if years == across:
        return f"{years} over years and {ages}"
    return f"{years} over years and {across} over {ages}"


def _variation(stock: Stock) -> Iterator[str]:
    settings, model = stock.settings, stock.settings.model
    indices = [index for index in settings.index if index.use]
    gears: list[GearSettings] = [*settings.fleet, *indices]
    used = {use.block for gear in gears for use in gear.selectivity_blocks}
    blocks = [block for block in settings.selectivity_block if block.name in used]
    for form, names in _alike({block.name: _FORMS[block.form] for block in blocks}).items():
        yield f"Selectivity is {form} in the block{'s' * (' and ' in names)} {names}."
    for block in blocks:
        if block.deviations:
            pattern = _pattern(block.deviations, "ages" if block.form == "by-age" else "parameters")
            yield f"The block {block.name} has deviations, {pattern}."
    if model.M_groups is not None:
        groups = format_list(_ages(g.ages[0], g.ages[-1]) for g in groups_of_m(stock))
        yield f"Natural mortality (M) has a parameter for each of {groups}."
    if model.M_deviations:
        yield f"Log M has deviations, {_pattern(model.M_deviations)}."
    drifts = {i.name: _PATTERNS[drift] for i in indices if (drift := i.catchability_deviations)}
    for form, names in _alike(drifts).items():
        yield f"The log catchability of {names} has deviations, {form} over years."
    for covariate in settings.covariate:
        process = "a random walk" if covariate.process == "random-walk" else "an AR(1) series"
        yield f"The covariate {covariate.name} is {process}, observed with error."
        for effect in covariate.effects:
            shape = f", by a polynomial of degree {effect.degree}" * (effect.degree > 1)
            yield f"Its value {lag_label(effect)} acts on {effect_label(effect)}{shape}."
        if not covariate.effects:
            yield "It has no effect on the stock."


def _asap(stock: Stock) -> Iterator[str]:
    if (asap := stock.settings.asap) is None:
        return
    yield "The fit minimises ASAP's objective (Legault and Restrepo)."
    if asap.recruitment_deviations:
        yield "Recruitment deviations sum to zero."
    penalties = {
        "the first year's numbers": asap.first_numbers and asap.first_numbers.weight,
        "changes in F": any(each.weight for each in asap.f_steps.values()),
        f"F above {asap.maximum_f or 0:g}": asap.maximum_f,
        "changes in catchability": any(each.weight for each in asap.q_steps.values()),
    }
    if asap.q_steps:
        yield f"The catchability of {format_list(asap.q_steps)} changes at each observation."
    if penalised := format_list(what for what, applies in penalties.items() if applies):
        yield f"The objective penalises {penalised}."
    weights = {
        "recruitment deviations": asap.recruitment_weight if asap.recruitment_deviations else 1,
        **{f"the catch of {name}": value for name, value in asap.catch_weights.items()},
        **{f"the discards of {name}": value for name, value in asap.discard_weights.items()},
        **{f"the index {name}": value for name, value in asap.index_weights.items()},
    }
    unequal = {name: f"{value:g}" for name, value in weights.items() if value != 1}
    for weight, names in _alike(unequal).items():
        yield f"It gives a weight of {weight} to {names}."


def _f_process(fleet: FleetSettings) -> str:
    if fleet.f_process == "separable":
        return _SEPARABLE
    return _STEPS[fleet.f_correlation] + (", with heavy tails" if fleet.f_heavy_tails else "")


def _observations(stock: Stock) -> Iterator[str]:
    settings = stock.settings
    indices = [index for index in settings.index if index.use]
    gears = {f"the {catch_label(stock, fleet.name)}": _errors(fleet) for fleet in settings.fleet}
    for errors, names in _alike(gears | {index.name: _errors(index) for index in indices}).items():
        if errors:
            yield f"The errors of {names} have {errors}."
    used: list[Fleet | Index] = [*stock.fleets, *(i for i in stock.indices if i.settings.use)]
    aged = {
        gear.settings.name: _AGE_LIKELIHOODS[gear.settings.age_likelihood]
        for gear in used
        if gear.composition
        or (isinstance(gear, Fleet) and gear.discards and gear.discards.composition)
    }
    for likelihood, names in _alike(aged).items():
        yield f"The age compositions of {names} are {likelihood}."
    if settings.model.observation_centre == "mean":
        yield "An expected catch or index is the mean of its distribution, not the median."
    if scaled := [fleet.name for fleet in settings.fleet if fleet.catch_scaling]:
        yield f"In some years the reported {catch_label(stock, *scaled)} is scaled by a factor."
    for summed in settings.catch_sum:
        yield f"The table {summed.name} is the catch of {format_list(summed.fleets)} together."
    if powers := [index.name for index in indices if index.catchability_power]:
        yield f"The catchability of {format_list(powers)} has a power."
    if any(tags.use for tags in settings.tags):
        yield "Recaptures of tags are negative binomial."


def _errors(gear: GearSettings) -> str:
    said = [_CORRELATIONS[gear.correlation]] if gear.correlation in _CORRELATIONS else []
    return format_list(said + [text for key, text in _ERRORS.items() if getattr(gear, key)])


def _alike(by_name: dict[str, str]) -> dict[str, str]:
    """For each text, a list of the names that have it."""
    return {
        text: format_list(name for name, own in by_name.items() if own == text)
        for text in by_name.values()
    }
