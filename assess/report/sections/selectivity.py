"""Selectivity by period or block (Fargo et al. 2000, Figure 10)."""

from collections.abc import Sequence
from functools import partial
from itertools import cycle
from typing import Any, NamedTuple

import pandas as pd
from matplotlib.figure import Figure

from assess.formatting import format_ranges
from assess.model.processes.selectivity import period_by_year
from assess.report.heat_maps import draw_heat
from assess.report.implied import plus_age
from assess.report.items import Item, Plot, Section, Table
from assess.report.panels import age_axis, draw_by_year, grid_figure
from assess.report.style import PALETTE, as_label
from assess.run import Run
from assess.stock.stock import Fleet, Index, Stock

_BELOW: dict[str, Any] = {
    "loc": "upper center",
    "bbox_to_anchor": (0.5, -0.26),
    "handlelength": 1.6,
    "handletextpad": 0.4,
    "columnspacing": 1,
}
_LONGEST_PAIRED = 18  # of the labels that fit side by side under a panel


class Curves(NamedTuple):
    """A gear's selectivity by year and age, and the name of its block in each year, if any."""

    name: str
    role: str
    by_year: pd.DataFrame
    blocks: pd.Series

    @property
    def title(self) -> str:
        return f"{as_label(self.name, 28)} ({self.role})"

    def periods(self) -> list[tuple[str, str, pd.Series]]:
        """The block, years and curve of each run of years in which nothing changes."""
        blocks = self.blocks[self.by_year.index]
        changes = (self.by_year.diff().abs() > 1e-9).any(axis=1) | (blocks != blocks.shift())
        return [
            (blocks[rows.index[0]], format_ranges(rows.index), rows.iloc[0])
            for _, rows in self.by_year.groupby(changes.cumsum())
        ]


def sections(run: Run) -> list[Section]:
    stock, ages = run.stock, run.numbers_at_age.columns[1:]
    gears = [
        _curves(stock, rows) for _, rows in run.selectivity.groupby(["name", "role"], sort=False)
    ]
    rows = [
        (gear.name, gear.role, block, years, *curve)
        for gear in gears
        for block, years, curve in gear.periods()
    ]
    table = pd.DataFrame(rows, columns=["Name", "Role", "Block", "Years", *ages])
    table = table if any(table["Block"]) else table.drop(columns="Block")
    caption = "Selectivity at age of each fleet and index that has one, in each period. "
    caption += f"A fleet has none in a year that it did not fish.{_on_scaling(stock)}"
    yearly = any(len(gear.periods()) > len(PALETTE) for gear in gears)
    key = " One that changes from year to year is coloured by year." if yearly else ""
    items: list[Item] = [Plot("selectivity", caption + key, partial(_draw, gears, plus_age(stock)))]
    changing = [gear for gear in gears if any(gear.blocks) and gear.periods()[1:]]
    if changing:
        about = "Selectivity by year and age, where it changes."
        if any(gear.blocks.nunique() > 1 for gear in changing):
            about += " White lines divide the blocks."
        if any(len(gear.by_year) < stock.years.size for gear in changing):
            about += " A year that was not fished is grey."
        draw = partial(_maps, changing, ages)
        items.append(Plot("selectivity_by_year", about + _on_scaling(stock), draw))
    return [Section("Selectivity", [*items, Table("selectivity", caption, table, folded=True)])]


def _curves(stock: Stock, rows: pd.DataFrame) -> Curves:
    name, role = rows[["name", "role"]].iloc[0]
    by_year = rows.pivot(index="year", columns="age", values="selectivity")
    gears: Sequence[Fleet | Index] = stock.fleets if role == "fleet" else stock.indices
    gear = next(gear for gear in gears if gear.settings.name == name)
    names = [""] * stock.years.size
    if uses := gear.settings.selectivity_blocks:
        names = [uses[period].block for period in period_by_year(stock, gear, stock.years)]
    if isinstance(gear, Fleet) and gear.fished.any():
        by_year = by_year[gear.fished]
    return Curves(name, role, by_year, pd.Series(names, stock.years))


def _on_scaling(stock: Stock) -> str:
    """Why a fleet's curve may not be that of its block's parameters."""
    if any(fleet.discards for fleet in stock.fleets):
        return " A fleet's is that of the fish that die, landed or released, over its peak."
    separable = stock.settings.model.fishing == "separable"
    in_blocks = any(fleet.selectivity_blocks for fleet in stock.settings.fleet)
    return " A fleet's is scaled to peak at 1." * (separable and in_blocks)


def _draw(gears: list[Curves], plus: int | None) -> Figure:
    # Blocks' curves cross the whole panel, so their keys go below it.
    keyed = [gear for gear in gears if any(gear.blocks) and 1 < len(gear.periods()) <= len(PALETTE)]
    below = {(gear.name, gear.role) for gear in keyed}
    margin = 0.5 + 0.45 * len({n // 2 for n, gear in enumerate(gears) if gear[:2] in below})
    figure, panels = grid_figure(len(gears), 2, 2.5 if len(gears) < 3 else 2.0, margin)
    for axes, gear in zip(panels, gears, strict=True):
        table, periods = gear.by_year, gear.periods()
        ages = table.columns.to_numpy()
        if len(periods) > len(PALETTE):
            draw_by_year(axes, ages, table.index.to_numpy(), table.to_numpy())
        else:
            for (block, years, curve), line in zip(periods, cycle(["-", "-.", "--", ":"])):
                label = f"{as_label(block, 14)}, {years}" if block not in ("", gear.name) else years
                axes.plot(ages, curve, linestyle=line, marker="o", markersize=3, label=label)
            longest = max(map(len, axes.get_legend_handles_labels()[1]))
            beneath = _BELOW | {"ncols": 2 if longest <= _LONGEST_PAIRED else 1}
            axes.legend(**(beneath if gear[:2] in below else {"handlelength": 3}))
        axes.set(title=gear.title, ylabel="Selectivity", ylim=(0, 1.05))
        age_axis(axes, ages, plus)
    return figure


def _maps(gears: list[Curves], ages: pd.Index) -> Figure:
    figure, panels = grid_figure(len(gears), 1, 2.0, sharex=True)
    for axes, gear in zip(panels, gears, strict=True):
        table = gear.by_year.reindex(gear.blocks.index).set_axis(ages, axis=1)
        mesh = draw_heat(axes, table, cmap="viridis_r", vmin=0, vmax=1)
        for year in gear.blocks.index[gear.blocks != gear.blocks.shift()][1:]:
            axes.axvline(year - 0.5, color="white", linewidth=1.5)
        axes.set(title=gear.title, xlabel="Year" * (axes is panels[-1]), ylabel="Age")
    figure.colorbar(mesh, ax=panels, label="Selectivity", shrink=1 / len(panels) ** 0.5, pad=0.02)
    return figure
