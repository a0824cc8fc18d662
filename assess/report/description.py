"""The model in words, with the options that a stock uses."""

from collections.abc import Iterator

from assess.formatting import format_list, format_ranges
from assess.model.presets.choices import recruitment_form
from assess.report.implied import declared
from assess.stock.schema import FleetSettings, GearSettings
from assess.stock.stock import Stock

CENTRES = {"median": "median", "mean": "mean", "mode": "modal"}
_RECRUITMENT = {
    "ar1": "is an AR(1) series on the log scale",
    "random-walk": "is a random walk on the log scale",
    "beverton-holt": "follows a Beverton-Holt curve",
    "ricker": "follows a Ricker curve",
    "hockey-stick": "follows a hockey stick",
    "constant": "varies about a constant level",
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
    if stock.settings.model.fishing == "known-catch":
        states = "The model takes the catch as known and the recruitments as its latent states "
        curve = f" {_recruitment(stock)}" if recruitment_form(stock) != "ar1" else ""
        return [f"{states}(Schnute and Richards 1995).{curve}"]
    paragraphs = (_processes(stock), _observations(stock))
    return [text for sentences in paragraphs if (text := " ".join(sentences))]


def catch_label(stock: Stock, *fleets: str) -> str:
    """A lone fleet goes unnamed, as its name is often "catch"."""
    return f"catch of {format_list(fleets)}" if stock.fleets[1:] else "catch"


def biology_label(stock: Stock, table: str, fleet: int | None) -> str:
    if fleet is None:
        return _BIOLOGY[table]
    return f"weight in the {catch_label(stock, stock.fleets[fleet].settings.name)}"


def _recruitment(stock: Stock) -> str:
    model, text = stock.settings.model, _RECRUITMENT[recruitment_form(stock)]
    if breaks := [str(year) for year in model.recruitment_breaks if year <= stock.years[-1]]:
        text = f"varies about a level that changes in {format_list(breaks)}"
    widths = (each for each in declared(stock).parameters if each.kind.role == "rounding")
    if any(width.value > 0 or not width.fixed for width in widths):
        text += " whose corner is rounded"
    return f"Recruitment {text}{', with heavy tails' if model.recruitment_heavy_tails else ''}."


def _processes(stock: Stock) -> Iterator[str]:
    model, fleets = stock.settings.model, stock.settings.fleet
    yield (
        "The model takes log numbers and log fishing mortality (F) at age as latent states, and "
        "the catch at age as observed with error."
    )
    yield _recruitment(stock)
    tails = ", with heavy tails" if any(model.survival_heavy_tails.values()) else ""
    yield f"Survival has errors on the log scale{tails}."
    centres = {"recruitment": model.recruitment_centre, "survival": model.survival_centre}
    for process, centre in centres.items():
        if centre != "median":
            yield f"Expected {process} is the {centre} of its distribution, not the median."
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
