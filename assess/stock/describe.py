"""What was read, in a few lines that a user can compare with their files."""

import numpy as np

from assess.arrays import Floats
from assess.formatting import format_number, format_ranges
from assess.stock.stock import NOT_SAMPLED, AtAge, Fleet, Index, Stock


def describe_stock(stock: Stock) -> list[str]:
    (first, last), (youngest, oldest) = stock.settings.years, stock.settings.ages
    lines = [
        stock.name,
        f"Years {first}-{last}, ages {youngest}-{oldest}+, {stock.settings.model.fishing} model",
        "",
        "Biology",
        _line("weight", _biology(stock.weight, " kg")),
        _line("maturity", _biology(stock.maturity)),
    ]
    if stock.natural_mortality is not None:
        lines.append(_line("M", _biology(stock.natural_mortality)))
    for fleet in stock.fleets:
        lines += [f"Fleet {fleet.settings.name}", *_fleet(stock, fleet), *_gear(stock, fleet)]
        if not fleet.fished.all():
            lines.append(_line("not fished", _years(stock.years[~fleet.fished].tolist())))
    for index in stock.indices:
        used = [*_index(stock, index), *_gear(stock, index)] if index.settings.use else []
        lines += [f"Index {index.settings.name}{'' if used else ' (not used)'}", *used]
    return lines


def _fleet(stock: Stock, fleet: Fleet) -> list[str]:
    if fleet.catch_at_age is not None:
        return [_line("catch at age", _at_age(stock, fleet.catch_at_age))]
    assert fleet.catch is not None
    caught = np.where(fleet.catch > 0, fleet.catch, np.nan)
    females = " of females" if fleet.settings.proportion_female else ""
    return [_line("catch", _series(stock, caught, f" t{females}"))]


def _index(stock: Stock, index: Index) -> list[str]:
    if index.at_age is not None:
        lines = [_line("at age", _at_age(stock, index.at_age))]
        observed = ~np.isnan(index.at_age.values).all(axis=1)
    else:
        assert index.values is not None
        lines = [_line(index.settings.units, _series(stock, index.values))]
        observed = ~np.isnan(index.values)
    for label, values in (("timing", index.timing[observed]), ("cv", index.cv[observed])):
        if not np.isnan(values).all():
            lines.append(_line(label, _span(values)))
    return lines


def _gear(stock: Stock, gear: Fleet | Index) -> list[str]:
    lines = [_line("weight", _biology(gear.weight, " kg"))] if gear.settings.weight else []
    if gear.composition is not None:
        lines.append(_line("ages", _at_age(stock, gear.composition)))
        for pooled in gear.settings.pooled:
            first, last = pooled.years
            lines.append(_line("pooled", f"{pooled.from_age}+ in {first}-{last}"))
        if not np.isnan(gear.composition.sample_size).all():
            lines.append(_line("sample size", _span(gear.composition.sample_size)))
    return lines


def _line(label: str, text: str) -> str:
    return f"  {label:<14}{text}"


def _span(values: Floats) -> str:
    ends = (format_number(end) for end in (np.nanmin(values), np.nanmax(values)))
    return " to ".join(dict.fromkeys(ends))


def _biology(values: Floats, unit: str = "") -> str:
    varies = {"year": np.ptp(values, axis=0).any(), "age": np.ptp(values, axis=1).any()}
    by = " and ".join(name for name, does in varies.items() if does)
    return f"{_span(values)}{unit}" + (f", by {by}" if by else "")


def _years(years: list[int]) -> str:
    return f"{len(years)} year{'' if len(years) == 1 else 's'} ({format_ranges(years)})"


def _series(stock: Stock, values: Floats, unit: str = "") -> str:
    years = stock.years[~np.isnan(values)].tolist()
    return f"{_span(values)}{unit} in {_years(years)}" if years else "none"


def _at_age(stock: Stock, table: AtAge) -> str:
    years = stock.years[~np.isnan(table.values).all(axis=1)].tolist()
    classes = table.classes.max(axis=0)
    heads = classes[classes != NOT_SAMPLED]
    plus = "+" if classes[-1] != NOT_SAMPLED or (heads == heads[-1]).sum() > 1 else ""
    ages = format_ranges(stock.ages[heads].tolist())
    return f"{ages}{plus} in {_years(years)}" if years else "none"
