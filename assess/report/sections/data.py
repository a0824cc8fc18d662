"""The data that went into the fit."""

from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from assess.advice.sexes import is_of_females
from assess.arrays import Floats, Integers
from assess.formatting import format_list, format_ranges
from assess.report import implied
from assess.report.description import biology_label
from assess.report.page import Plot, Section, Table
from assess.report.panels import age_axis, draw_by_year
from assess.report.sections.history import label_of
from assess.report.style import (
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    PALETTE,
    PURPLE,
    VERMILION,
    amount_axis,
    as_label,
    new_figure,
    year_axis,
)
from assess.run import Run
from assess.stock.stock import Stock

_COLOURS = {
    "catch": BLUE,
    "index": VERMILION,
    "age": GREEN,
    "not": GREY,
    "recaptures": ORANGE,
    "biology": PURPLE,
}


class Source(NamedTuple):
    name: str
    kind: str
    years: Integers


def sections(run: Run) -> list[Section]:
    stock, sources = run.stock, _sources(run.stock)
    oldest = "the last of which is a plus group"
    if not stock.has_plus_group:
        oldest = "with no plus group: fish leave the model after the last"
    text = [
        f"The assessment covers {stock.years[0]}-{stock.years[-1]} and ages {stock.ages[0]} to "
        f"{stock.ages[-1]}, {oldest}."
    ]
    if stock.settings.source:
        text.append(f"Source: {stock.settings.source}")
    unused = [index.name for index in stock.settings.index if not index.use]
    unused += [f"the tags {tags.name}" for tags in stock.settings.tags if not tags.use]
    if unused:
        text.append(f"Left out of the fit: {format_list(unused)}.")
    coverage = pd.DataFrame(
        [(s.name, s.kind, s.years.size, format_ranges(s.years.tolist())) for s in sources],
        columns=["Source", "Data", "Count", "Years"],
    )
    tonnes = implied.reported_by_source(run)
    names = [f"{name} (t)" for name, _ in tonnes]
    catches = pd.DataFrame(np.column_stack([each for _, each in tonnes]), columns=names)
    catches.insert(0, "Year", stock.years)
    catch_caption = "Catch by fleet, as given to the model."
    if any(fleet.catch is None for fleet in stock.fleets):
        catch_caption += " It is the reported numbers at age, where given, times their weights."
    if any(implied.has_estimated_weight(stock, number) for number in range(len(stock.fleets))):
        catch_caption += " Weights that the model estimates take the place of those given."
    for summed in stock.settings.catch_sum:
        catch_caption += f" The sum {summed.name} is of {format_list(summed.fleets)}."
    if stock.catch_sums:
        catch_caption += " A sum takes its fleets' weights in proportion to their fitted catches."
    if implied.is_scaled(stock):
        catch_caption += " The model's scaling is not included."
    estimated = [biology_label(stock, m.table, None) for m in stock.measurements if m.fleet is None]
    if is_of_females(stock):
        catch_caption += " Where a proportion female is given, it is the catch of females."
    items: list[str | Plot | Table] = [
        " ".join(text),
        Plot("data_coverage", "The years with each kind of data.", partial(_cover, stock, sources)),
        Table("data_coverage", "The years with each kind of data.", coverage, folded=True),
        Plot("catch", catch_caption, partial(_catches, run, tonnes)),
        Table("catch", catch_caption, catches, folded=True),
        Plot(
            "biology",
            "Weight, maturity and natural mortality (M) at age in the stock. One that changes with "
            "time has a line for each year."
            + (f" The model's estimates are shown for {format_list(estimated)}." * bool(estimated)),
            partial(_biology, run),
        ),
    ]
    if stock.notes:
        notes = pd.DataFrame({"Note": stock.notes})
        caption = "What was folded or left out as the data were read."
        items.append(Table("data_notes", caption, notes, folded=len(notes) > 5))
    return [Section("Data", items)]


def _sources(stock: Stock) -> list[Source]:
    tables = []
    for fleet in stock.fleets:
        kind = "catch" if fleet.catch_at_age is None else "catch at age"
        tables.append((fleet.settings.name, kind, np.where(fleet.tonnes > 0, 1.0, np.nan)))
        tables.append((fleet.settings.name, "not fished", np.where(fleet.fished, np.nan, 1.0)))
    for index in stock.indices:
        if index.at_age is None:
            tables.append((index.settings.name, "index", np.asarray(index.values)))
        else:
            tables.append((index.settings.name, "index at age", index.at_age.values))
    for gears in (stock.fleets, stock.indices):
        tables += [
            (gear.settings.name, "age composition", gear.composition.values)
            for gear in gears
            if gear.composition is not None
        ]
    tables += [(s.settings.name, "catch at age", s.catch_at_age.values) for s in stock.catch_sums]
    tables += [(tags.settings.name, "recaptures", tags.recaptured) for tags in stock.tags]
    biology = zip(implied.biology_names(stock), stock.measurements, strict=True)
    tables += [(name, "biology", measured.values) for name, measured in biology]
    sources = [
        Source(name, kind, stock.years[np.isfinite(values).reshape(len(values), -1).any(axis=1)])
        for name, kind, values in tables
    ]
    return [source for source in sources if source.years.size]


def _cover(stock: Stock, sources: list[Source]) -> Figure:
    figure, (axes,) = new_figure(height=0.7 + 0.26 * len(sources))
    for row, source in enumerate(sources):
        colour = _COLOURS[source.kind.split()[0]]
        axes.broken_barh([(year - 0.4, 0.8) for year in source.years], (row - 0.3, 0.6), fc=colour)
    labels = [f"{as_label(source.name, 24)}: {source.kind}" for source in sources]
    axes.set_yticks(range(len(sources)), labels)
    axes.set_ylim(len(sources) - 0.4, -0.6)
    axes.set_xlim(stock.years[0] - 1, stock.years[-1] + 1)
    year_axis(axes)
    return figure


def _catches(run: Run, tonnes: list[tuple[str, Floats]]) -> Figure:
    stock, (figure, (axes,)) = run.stock, new_figure(height=2.8)
    below = np.zeros(stock.years.size)
    for number, (name, reported) in enumerate(tonnes):
        catch, (round_, colour) = np.nan_to_num(reported), divmod(number, len(PALETTE))
        label = as_label(name, 28)
        if number >= len(stock.fleets):
            summed = stock.catch_sums[number - len(stock.fleets)].settings
            members = format_list(summed.fleets)
            shown = members if len(members) <= 28 else f"{len(summed.fleets)} fleets"
            label = f"Sum of {as_label(shown, 28)}"
        bars = {"color": PALETTE[colour], "hatch": "//" * round_, "edgecolor": "white"}
        axes.bar(stock.years, catch, bottom=below, label=label, linewidth=0, **bars)  # type: ignore[arg-type]
        below = below + catch
    if (unknown := implied.unreported_years(stock)).any():
        heights, label = below[unknown] + 0.025 * below.max(), "A fleet's catch is missing"
        axes.plot(stock.years[unknown], heights, "kx", markersize=4, label=label, clip_on=False)
    figure.legend(loc="outside upper center", ncols=3)
    year_axis(axes)
    amount_axis(axes, label_of(run, "catch"), top=1.05 * below.max() or 1)
    return figure


def _biology(run: Run) -> Figure:
    stock = run.stock
    tables = {
        "Weight (kg)": implied.stock_weight(run),
        "Proportion mature": implied.maturity(run),
        "M (per year)": implied.natural_mortality(run),
    }
    varying = any(np.ptp(table, axis=0).any() for table in tables.values())
    figure, panels = new_figure(3, 1, height=6) if varying else new_figure(1, 3, height=2.4)
    for axes, (label, table) in zip(panels, tables.items(), strict=True):
        if np.ptp(table, axis=0).any():
            draw_by_year(axes, stock.ages, stock.years, table)
        else:
            axes.plot(stock.ages, table[0], marker="o", markersize=3)
        axes.update_datalim([(stock.ages[0], 0)])
        axes.autoscale_view()
        age_axis(axes, stock.ages, implied.plus_age(stock), most=12 if varying else 6)
        amount_axis(axes, label)
    return figure
