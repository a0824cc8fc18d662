"""Catches that are estimated to be a multiple of those reported."""

from functools import partial
from itertools import cycle

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from assess.arrays import Floats, Integers
from assess.formatting import format_ranges
from assess.model.series import LABELS
from assess.report.description import catch_label
from assess.report.implied import Estimates, catch_scale, fleet_tonnes
from assess.report.items import Item, Plot, Section, Table
from assess.report.panels import MOST_HEADROOM, interval, with_legend
from assess.report.style import BLACK, GREY, PALETTE, amount_axis, new_figure, year_axis
from assess.run import Run
from assess.stock.schema import BlockSettings
from assess.stock.stock import Stock


def sections(run: Run) -> list[Section]:
    items: list[Item] = []
    for number, fleet in enumerate(run.stock.fleets):
        if not fleet.settings.catch_scaling:
            continue
        name, scale = fleet.settings.name, catch_scale(run, number)
        if (blocks := _blocks(run.stock, fleet.settings.catch_scaling, scale)).empty:
            continue
        reported = fleet_tonnes(run, number)
        scaled = fleet_tonnes(run, number, np.nan_to_num(scale.value, nan=1.0))
        catch = catch_label(run.stock, name)
        factors = f"true {catch} over that reported, with 95% intervals"
        caption = (
            f"Above: the {factors}. It is 1 in all other years and ages. Below: the reported "
            "catch, and that times these factors."
        )
        draw = partial(_draw, run.stock.years, blocks, reported, scaled)
        tonnes = {"Year": run.stock.years, "Reported (t)": reported, "Scaled (t)": scaled}
        items += [
            Plot(f"catch_scaling_{name}", caption, draw),
            Table(f"catch_scaling_{name}", f"The {factors}.", blocks),
            Table(
                f"scaled_catch_{name}",
                f"The reported {catch}, and that times its scaling.",
                pd.DataFrame(tonnes),
                folded=True,
            ),
        ]
    return [Section("Catch scaling", items)] if items else []


def _blocks(stock: Stock, blocks: tuple[BlockSettings, ...], scale: Estimates) -> pd.DataFrame:
    """Those that bear on any catch."""
    rows = []
    for block in blocks:
        years, ages = (
            np.flatnonzero((ends[0] <= values) & (values <= ends[1]))
            for values, ends in (
                (stock.years, block.years),
                (stock.ages, block.ages or (0, np.inf)),
            )
        )
        if years.size and ages.size and np.isfinite(value := scale.value[years[0], ages[0]]):
            ends = interval(value, scale.se[years[0], ages[0]])
            rows.append(
                (*stock.years[years[[0, -1]]], format_ranges(stock.ages[ages]), value, *ends)
            )
    return pd.DataFrame(
        rows, columns=["First year", "Last year", "Ages", "Factor", "Lower", "Upper"]
    )


def _draw(years: Integers, blocks: pd.DataFrame, reported: Floats, scaled: Floats) -> Figure:
    figure, (factors, catches) = new_figure(2, 1, height=4.6, sharex=True)
    factors.axhline(1, color=GREY, linestyle=":", linewidth=1)
    for (ages, alike), colour in zip(blocks.groupby("Ages", sort=False), cycle(PALETTE)):
        left, right = alike["First year"] - 0.45, alike["Last year"] + 0.45
        label = f"Age{'s' * ('-' in str(ages))} {ages}"
        factors.hlines(alike["Factor"], left, right, colour, linewidth=1.8, label=label)
        height = alike["Upper"] - alike["Lower"]
        factors.bar(
            left, height, right - left, alike["Lower"], align="edge", color=colour, alpha=0.2
        )
    highest = min(blocks[["Factor", "Upper"]].max().max(), MOST_HEADROOM * blocks["Factor"].max())
    amount_axis(factors, "True / reported", 1.08 * max(highest, 1))
    catches.plot(years, scaled, color=GREY, marker="o", markersize=2, label="Scaled catch")
    catches.plot(years, reported, "x", color=BLACK, markersize=4, mew=0.8, label="Reported catch")
    year_axis(catches)
    amount_axis(catches, LABELS["catch"])
    figure.align_ylabels()
    return with_legend(figure, 5)
