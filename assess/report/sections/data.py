"""The data that went into the fit."""

from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from assess.advice.sexes import is_of_females
from assess.arrays import Integers
from assess.formatting import format_list, format_ranges
from assess.report.page import Plot, Section, Table
from assess.report.panels import age_axis, draw_by_year
from assess.report.sections.history import label_of, natural_mortality
from assess.report.style import (
    BLUE,
    GREEN,
    GREY,
    PALETTE,
    VERMILION,
    amount_axis,
    as_label,
    new_figure,
    year_axis,
)
from assess.run import Run
from assess.stock.stock import Stock

_COLOURS = {"catch": BLUE, "index": VERMILION, "age": GREEN, "not": GREY}


class Source(NamedTuple):
    name: str
    kind: str
    years: Integers


def sections(run: Run) -> list[Section]:
    stock, sources = run.stock, _sources(run.stock)
    text = [
        f"The assessment covers {stock.years[0]}-{stock.years[-1]} and ages {stock.ages[0]} to "
        f"{stock.ages[-1]}, the last of which is a plus group."
    ]
    if stock.settings.source:
        text.append(f"Source: {stock.settings.source}")
    if unused := [index.settings.name for index in stock.indices if not index.settings.use]:
        text.append(f"Left out of the fit: {format_list(unused)}.")
    coverage = pd.DataFrame(
        [(s.name, s.kind, s.years.size, format_ranges(s.years.tolist())) for s in sources],
        columns=["Source", "Data", "Count", "Years"],
    )
    catches = pd.DataFrame({f"{f.settings.name} (t)": f.tonnes for f in stock.fleets})
    catches.insert(0, "Year", stock.years)
    catch_caption = "Catch by fleet, as given to the model."
    if any(fleet.catch is None for fleet in stock.fleets):
        catch_caption += " It is the reported numbers at age times their weights."
    if is_of_females(stock):
        catch_caption += " Where a proportion female is given, it is the catch of females."
    items: list[str | Plot | Table] = [
        " ".join(text),
        Plot("data_coverage", "The years with each kind of data.", partial(_cover, stock, sources)),
        Table("data_coverage", "The years with each kind of data.", coverage, folded=True),
        Plot("catch", catch_caption, partial(_catches, run)),
        Table("catch", catch_caption, catches, folded=True),
        Plot(
            "biology",
            "Weight, maturity and natural mortality (M) at age in the stock. One that changes with "
            "time has a line for each year.",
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


def _catches(run: Run) -> Figure:
    stock, (figure, (axes,)) = run.stock, new_figure(height=2.8)
    below = np.zeros(stock.years.size)
    for number, fleet in enumerate(stock.fleets):
        catch, (round_, colour) = np.nan_to_num(fleet.tonnes), divmod(number, len(PALETTE))
        label = as_label(fleet.settings.name, 28)
        bars = {"color": PALETTE[colour], "hatch": "//" * round_, "edgecolor": "white"}
        axes.bar(stock.years, catch, bottom=below, label=label, linewidth=0, **bars)  # type: ignore[arg-type]
        below = below + catch
    if (unknown := np.isnan([fleet.tonnes for fleet in stock.fleets]).any(axis=0)).any():
        heights, label = below[unknown] + 0.025 * below.max(), "A fleet's catch is missing"
        axes.plot(stock.years[unknown], heights, "kx", markersize=4, label=label, clip_on=False)
    figure.legend(loc="outside upper center", ncols=3)
    year_axis(axes)
    amount_axis(axes, label_of(run, "catch"), top=1.05 * below.max() or 1)
    return figure


def _biology(run: Run) -> Figure:
    stock = run.stock
    tables = {
        "Weight (kg)": stock.weight,
        "Proportion mature": stock.maturity,
        "M (per year)": natural_mortality(run),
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
        age_axis(axes, stock.ages, stock.ages[-1], most=12 if varying else 6)
        amount_axis(axes, label)
    return figure
