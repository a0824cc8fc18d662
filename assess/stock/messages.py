"""What is said of a stock that could be read: its description, and doubts about its tables."""

from collections.abc import Iterator

import numpy as np

from assess.arrays import Floats
from assess.files.cells import plain_name, shown
from assess.files.config import TableSource
from assess.formatting import format_list, format_number, format_ranges, format_span
from assess.stock.quantities import Quantity
from assess.stock.schema import GearSettings, IndexSettings, StockSettings
from assess.stock.stock import NOT_SAMPLED, AtAge, Fleet, Index, Stock
from assess.stock.tables.grids import Grid


def describe_stock(stock: Stock) -> list[str]:
    """What was read, in a few lines that a user can compare with their files."""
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
    # An index of spawning biomass is seen at spawning, whatever its timing.
    timing = index.timing[observed & (index.settings.units != "ssb")]
    for label, values in (("timing", timing), ("cv", index.cv[observed])):
        if not np.isnan(values).all():
            lines.append(_line(label, format_span(values)))
    return lines


def _gear(stock: Stock, gear: Fleet | Index) -> list[str]:
    lines = [_line("weight", _biology(gear.weight, " kg"))] if gear.settings.weight else []
    if gear.composition is not None:
        lines.append(_line("ages", _at_age(stock, gear.composition)))
        for pooled in gear.settings.pooled:
            first, last = pooled.years
            lines.append(_line("pooled", f"{pooled.from_age}+ in {first}-{last}"))
        if not np.isnan(gear.composition.sample_size).all():
            lines.append(_line("sample size", format_span(gear.composition.sample_size)))
    return lines


def _line(label: str, text: str) -> str:
    return f"  {label:<14}{text}"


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
    plus = "+" if classes[-1] != NOT_SAMPLED or (heads == heads[-1]).sum() > 1 else ""
    ages = format_ranges(stock.ages[heads])
    return f"{ages}{plus} in {_years(years)}" if years else "none"


def table_warnings(
    grid: Grid,
    values: Floats,
    source: TableSource,
    quantity: Quantity,
    gear: GearSettings | None,
    stock: StockSettings,
) -> list[str]:
    """Signs that a table is not what the stock file takes it for. `values` are those in use."""
    doubts = []
    gears = {plain_name(other.name) for other in (*stock.fleet, *stock.index)}
    if rivals := [heading for heading in grid.passed_over if plain_name(heading) not in gears]:
        doubts.append(
            f"the {quantity.label} is read from {shown(grid.heading)}, not from "
            f"{format_list(map(shown, rivals[:8]))}. To confirm or correct this, name the column: "
            f"{source.written_with(column=grid.heading)}."
        )
    if isinstance(gear, IndexSettings) and quantity.measure == "index" and gear.use:
        doubts += _index_warnings(grid, values[np.isfinite(values)], source, gear, stock)
    return [f"{grid.place.name}: {doubt}" for doubt in doubts]


def _index_warnings(
    grid: Grid, values: Floats, source: TableSource, index: IndexSettings, stock: StockSettings
) -> Iterator[str]:
    if values.size > 1 and (values == values[0]).all():
        yield (
            f"the index is {format_number(values[0])} in every year. If this is the wrong "
            f"column, name the right one: {source.written_with(column='...')}."
        )
    if "month" in grid.unused and index.timing is None and "timing" not in grid.extras:
        yield "'month' is not used as the timing. Head it 'timing (month)', or set 'timing'."
    if grid.unit is None:
        return
    as_it_is = source.written_with(units="relative")
    in_numbers = index.units == "numbers" or grid.ages is not None
    if grid.unit.kind == "count" and not in_numbers:
        yield (
            "the table gives numbers of fish, but the index is compared with biomass. Set units = "
            f'"numbers" for the index; or, if the label misleads, write {as_it_is}.'
        )
    elif grid.unit.kind == "mass" and in_numbers:
        change = "Give numbers at age" if index.at_age else 'Set units = "biomass" for the index'
        yield (
            f"the table gives weights, but the index is compared with numbers of fish. {change}; "
            f"or, if the label misleads, write {as_it_is}."
        )
    elif grid.unit.size != 1e3 and _has_known_catchability(index, stock):
        yield (
            "the index is not converted to tonnes or thousands of fish, though its catchability is "
            f"fixed or has a prior. State its unit to convert it, or keep it with {as_it_is}."
        )


def _has_known_catchability(index: IndexSettings, stock: StockSettings) -> bool:
    return any(
        given.fixed or given.prior
        for name, given in stock.parameters.items()
        if name == "q" or (name.startswith("q") and (index.catchability or index.name) in name)
    )
