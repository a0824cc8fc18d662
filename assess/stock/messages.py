"""What is said of a stock that could be read, so that a user can compare it with their files."""

from collections.abc import Sequence

import numpy as np

from assess.arrays import Floats
from assess.formatting import format_list, format_number, format_ranges, format_span
from assess.stock.point_settings import agreed_points
from assess.stock.schema import (
    EVERY_AGE,
    BlockSettings,
    DeviationSettings,
    EffectSettings,
    FleetSettings,
    Range,
    SelectivityBlockSettings,
    StockSettings,
    SurvivalDeviationSettings,
)
from assess.stock.stock import NOT_SAMPLED, AtAge, Covariate, Fleet, Index, Stock, Tags, Total

_CORRELATIONS = {
    "independent": "independent between ages",
    "ar1": "AR(1) between ages",
    "equal": "equally correlated between ages",
    "unstructured": "unstructured correlation between ages",
}
_PROCESSES = {
    "independent": "independent",
    "ar1": "AR(1)",
    "random-walk": "a random walk",
    "constant": "constant",
}


def describe_stock(stock: Stock) -> list[str]:
    """What was read, in a few lines that a user can compare with their files."""
    (first, last), (youngest, oldest) = stock.settings.years, stock.settings.ages
    ages = f"{youngest}-{oldest}{'+' if stock.has_plus_group else ' with no plus group'}"
    lines = [
        stock.name,
        f"Years {first}-{last}, ages {ages}, {_model(stock.settings)}",
        "",
        "Biology",
        _line("weight", _biology(stock.weight, " kg")),
        _line("maturity", _biology(stock.maturity)),
    ]
    if stock.natural_mortality is not None:
        lines.append(_line("M", _biology(stock.natural_mortality)))
    lines += [*_processes(stock, None), *_population(stock)]
    for position, fleet in enumerate(stock.fleets):
        lines += [f"Fleet {fleet.settings.name}", *_fleet(stock, fleet), *_gear(stock, fleet)]
        lines += [*_processes(stock, position), *_fishing(fleet.settings)]
        lines += _landings(fleet)
        if not fleet.fished.all():
            lines.append(_line("not fished", _years(stock.years[~fleet.fished].tolist())))
    for index in stock.indices:
        used = [*_index(stock, index), *_gear(stock, index)] if index.settings.use else []
        lines += [f"Index {index.settings.name}{'' if used else ' (not used)'}", *used]
    for block in stock.settings.selectivity_block:
        lines += [f"Selectivity block {block.name}", *_curve(block)]
    for covariate in stock.covariates:
        lines += [f"Covariate {covariate.settings.name}", *_covariate(covariate)]
    for summed in stock.catch_sums:
        lines += [
            f"Sum {summed.settings.name}",
            _line("fleets", format_list(summed.settings.fleets)),
            _line("catch at age", _at_age(stock, summed.catch_at_age)),
        ]
    for tags in stock.tags:
        used = _tags(stock, tags) if tags.settings.use else []
        lines += [f"Tags {tags.settings.name}{'' if used else ' (not used)'}", *used]
    return lines + _agreed(stock.settings)


def _model(stock: StockSettings) -> str:
    model = stock.model
    said = [
        ("a free first year", model.fishing == "known-catch" and model.has_free_first_year),
        ("ASAP's objective", stock.asap is not None),
        ("observations centred on their means", model.observation_centre == "mean"),
    ]
    options = format_list(text for text, holds in said if holds)
    return f"{model.fishing} model" + (f" with {options}" if options else "")


def _population(stock: Stock) -> list[str]:
    model, said = stock.settings.model, []
    if stock.january_weight is not None:
        said.append(("1 Jan weight", _biology(stock.january_weight, " kg")))
    if model.M_groups:
        groups = format_list(_ages([group]) for group in model.M_groups)
        said.append(("M groups", f"ages {groups}"))
    if model.M_deviations:
        said.append(("M deviations", _deviations(model.M_deviations)))
    if survival := model.survival_deviations:
        coupled = ", coupled with recruitment" if survival.coupled else ""
        said.append(("survival", f"deviations {_deviations(survival)}{coupled}"))
    if stock.recruitment_cv is not None:
        said.append(("recruitment", f"cv {format_span(stock.recruitment_cv)}"))
    return [_line(*each) for each in said]


def _deviations(deviations: DeviationSettings | SurvivalDeviationSettings) -> str:
    return f"{_PROCESSES[deviations.years]} over years and {_PROCESSES[deviations.ages]} over ages"


def _curve(block: SelectivityBlockSettings) -> list[str]:
    said = [("form", block.form + ("" if block.rescale else ", not rescaled"))]
    if fixed := sorted(block.fixed_ages.items()):
        said.append(("fixed", ", ".join(f"{value:g} at age {age}" for age, value in fixed)))
    if block.deviations:
        said.append(("deviations", _deviations(block.deviations)))
    return [_line(*each) for each in said]


def _covariate(covariate: Covariate) -> list[str]:
    values, sd, seen = covariate.values, covariate.sd, np.isfinite(covariate.values)
    said = [
        ("values", f"{format_span(values)} in {_years(covariate.years[seen].tolist())}"),
        ("sd", "estimated" if sd is None else format_span(sd[seen])),
        ("process", _PROCESSES[covariate.settings.process]),
    ]
    said += [
        ("acts on", text) for text in [*map(_effect, covariate.settings.effects)] or ["nothing"]
    ]
    return [_line(*each) for each in said]


def _effect(effect: EffectSettings) -> str:
    target = f"the catchability of {effect.index}" if effect.index else effect.on
    said = [target + (_at([effect.ages]) if effect.ages else ""), f"lag {effect.lag}"]
    said += [effect.how] if effect.how != "controlling" else []
    said += [f"degree {effect.degree}"] if effect.degree > 1 else []
    return ", ".join(said)


def _processes(stock: Stock, fleet: int | None) -> list[str]:
    lines = []
    for measured in (each for each in stock.measurements if each.fleet == fleet):
        seen = np.isfinite(measured.values)
        years = _years(stock.years[seen.any(axis=1)].tolist())
        label = measured.table.replace("_", " ")
        lines.append(_line("process", f"{label}, fitted to {seen.sum():,} values in {years}"))
    return lines


def _fishing(fleet: FleetSettings) -> list[str]:
    said = [("fished ages", _ages(fleet.fished_ages))] if fleet.fished_ages else []
    for tie in fleet.f_same_as:
        source = f"age {tie.age}" + (f" in {tie.fleet}" if tie.fleet else "")
        said.append(("shared F", f"age {_ages(tie.ages)} has that of {source}"))
    if fleet.f_process == "separable":
        said.append(("F", "separable"))
    elif fleet.f_correlation != "ar1" or fleet.f_heavy_tails:
        tails = f", heavy tails {fleet.f_heavy_tails:g}" if fleet.f_heavy_tails else ""
        said.append(("steps in F", f"{_CORRELATIONS[fleet.f_correlation]}{tails}"))
    if fleet.catch_scaling:
        said.append(("catch scaling", _blocks(fleet.catch_scaling)))
    return [_line(*each) for each in said]


def _errors(stock: Stock, gear: Fleet | Index) -> list[str]:
    settings = gear.settings
    said = [_CORRELATIONS[settings.correlation]] if settings.correlation != "independent" else []
    for name in ("relative_weight", "log_variance"):
        if gear.errors and np.isfinite(values := getattr(gear.errors, name)).any():
            years = _years(stock.years[np.isfinite(values).any(axis=1)].tolist())
            said.append(f"{name.replace('_', ' ')} {format_span(values)} in {years}")
    if settings.extra_sd:
        said.append(f"extra SD: {_blocks(settings.extra_sd)}")
    if settings.variance_link:
        said.append(f"variance linked to the prediction{_at(settings.variance_link)}")
    if settings.heavy_tails:
        said.append(f"heavy tails {settings.heavy_tails:g}")
    return [_line("errors", text) for text in said]


def _tags(stock: Stock, tags: Tags) -> list[str]:
    seen = np.isfinite(tags.recaptured)
    if not seen.any():
        return [_line("recaptured", "none")]
    released = sorted(set(stock.years[tags.release_year[seen]].tolist()))
    ages = format_ranges(stock.ages[tags.release_age[seen]])
    fish, years = tags.recaptured[seen].sum(), stock.years[seen.any(axis=1)].tolist()
    return [
        _line("released", f"at age {ages} in {_years(released)}"),
        _line("recaptured", f"{format_number(fish)} fish in {_years(years)}; {seen.sum():,} rows"),
    ]


def _ages(ranges: Sequence[Range]) -> str:
    return format_ranges(age for first, last in ranges for age in range(first, last + 1))


def _at(groups: Sequence[Range]) -> str:
    return "" if EVERY_AGE in groups else f" at age {_ages(groups)}"


def _blocks(blocks: Sequence[BlockSettings]) -> str:
    first, last = min(b.years[0] for b in blocks), max(b.years[1] for b in blocks)
    years = f"{first}" if first == last else f"{first}-{last}"
    return f"{len(blocks)} factor{'s' if blocks[1:] else ''} in {years}"


def _fleet(stock: Stock, fleet: Fleet) -> list[str]:
    if fleet.catch_at_age is not None:
        return [_line("catch at age", _at_age(stock, fleet.catch_at_age))]
    if fleet.total is not None:
        return _totals(stock, fleet, fleet.total)
    assert fleet.catch is not None
    caught = np.where(fleet.catch > 0, fleet.catch, np.nan)
    females = " of females" if fleet.settings.proportion_female else ""
    return [_line("catch", _series(stock, caught, f" t{females}"))]


def _landings(fleet: Fleet) -> list[str]:
    if (landings := fleet.landings) is None:
        return []
    lines = [_line("landed", f"{format_span(landings.proportion)} of the fish caught")]
    if landings.weight is not None and np.isfinite(landings.weight).any():
        lines.append(_line("their weight", f"{format_span(landings.weight)} kg"))
    return lines


def _agreed(stock: StockSettings) -> list[str]:
    forms = {"F": "an F of {:g}", "ssb": "{:,.10g} t of spawning biomass"}
    points = agreed_points(stock.agreed_points).items()
    lines = [_line(name, forms[quantity].format(value)) for name, (quantity, value) in points]
    return ["Agreed points", *lines] if lines else []


def _totals(stock: Stock, fleet: Fleet, total: Total) -> list[str]:
    settings, discards = fleet.settings, fleet.discards
    unit = " t" if settings.catch_units == "weight" else " thousand fish"
    lines = _total(stock, "landings" if discards else "catch", total, unit)
    if settings.errors == "estimated":
        lines.append(_line("errors", "their SD is estimated"))
    if discards is None:
        return lines
    dying = f"; release mortality {settings.release_mortality:g}"
    lines.append(_line("released", _biology(discards.released) + dying))
    if discards.total:
        lines += _total(stock, "discards", discards.total, unit)
    if settings.discard_weight:
        lines.append(_line("their weight", _biology(discards.weight, " kg")))
    if discards.composition:
        lines.append(_line("discard ages", _at_age(stock, discards.composition)))
    return lines


def _total(stock: Stock, label: str, total: Total, unit: str) -> list[str]:
    cvs = total.cv[np.isfinite(total.values) & np.isfinite(total.cv)]
    cv = f", cv {format_span(cvs)}" if cvs.size else ""
    return [_line(label, _series(stock, total.values, unit) + cv)]


def _index(stock: Stock, index: Index) -> list[str]:
    if index.at_age is not None:
        lines = [_line("at age", _at_age(stock, index.at_age))]
        observed = ~np.isnan(index.at_age.values).all(axis=1)
    else:
        assert index.values is not None
        lines = [_line(index.settings.units, _series(stock, index.values))]
        observed = ~np.isnan(index.values)
    if powers := index.settings.catchability_power:
        lines.append(_line("catchability", f"with a power{_at(powers)}"))
    if drift := index.settings.catchability_deviations:
        lines.append(_line("catchability", f"deviations are {_PROCESSES[drift]}"))
    if index.settings.whole_year:
        lines.append(_line("timing", "the whole year"))
    timing = index.timing[observed & index.settings.has_timing]
    for label, values in (("timing", timing), ("cv", index.cv[observed])):
        if not np.isnan(values).all():
            lines.append(_line(label, format_span(values)))
    return lines


def _gear(stock: Stock, gear: Fleet | Index) -> list[str]:
    lines = [_line("weight", _biology(gear.weight, " kg"))] if gear.settings.weight else []
    if uses := gear.settings.selectivity_blocks:
        years = [f" in {use.years[0]}-{use.years[1]}" if use.years else "" for use in uses]
        blocks = (use.block + when for use, when in zip(uses, years, strict=True))
        lines.append(_line("selectivity", ", ".join(blocks)))
    if isinstance(gear, Fleet) and gear.settings.observed_ages:
        lines.append(_line("observed ages", _ages([gear.settings.observed_ages])))
    if gear.composition is not None:
        weighed = isinstance(gear, Index) and gear.settings.age_units == "biomass"
        lines.append(_line("ages", _at_age(stock, gear.composition) + ", by weight" * weighed))
        for pooled in gear.settings.pooled:
            first, last = pooled.years
            lines.append(_line("pooled", f"{pooled.from_age}+ in {first}-{last}"))
        if not np.isnan(gear.composition.sample_size).all():
            lines.append(_line("sample size", format_span(gear.composition.sample_size)))
    return [*lines, *_errors(stock, gear)]


def _line(label: str, text: str) -> str:
    return f"  {label:<13} {text}"


def _biology(values: Floats, unit: str = "") -> str:
    varies = {"year": np.ptp(values, axis=0).any(), "age": np.ptp(values, axis=1).any()}
    by = " and ".join(name for name, does in varies.items() if does)
    return f"{format_span(values)}{unit}" + (f", by {by}" if by else "")


def _years(years: list[int]) -> str:
    return f"{len(years)} year{'' if len(years) == 1 else 's'} ({format_ranges(years)})"


def _series(stock: Stock, values: Floats, unit: str = "") -> str:
    years = stock.years[~np.isnan(values)].tolist()
    return f"{format_span(values)}{unit} in {_years(years)}" if years else "none"


def _at_age(stock: Stock, table: AtAge) -> str:
    years = stock.years[~np.isnan(table.values).all(axis=1)].tolist()
    classes = table.classes.max(axis=0)
    heads = classes[classes != NOT_SAMPLED]
    open_ended = classes[-1] != NOT_SAMPLED and stock.has_plus_group
    plus = "+" if open_ended or (heads == heads[-1]).sum() > 1 else ""
    ages = format_ranges(stock.ages[heads])
    return f"{ages}{plus} in {_years(years)}" if years else "none"
