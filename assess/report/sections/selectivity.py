"""Selectivity by period (Fargo et al. 2000, Figure 10)."""

from functools import partial
from itertools import cycle

import pandas as pd
from matplotlib.figure import Figure

from assess.formatting import format_ranges
from assess.report.implied import plus_age
from assess.report.page import Plot, Section, Table
from assess.report.panels import age_axis, draw_by_year, grid_figure
from assess.report.style import PALETTE, as_label
from assess.run import Run


def sections(run: Run) -> list[Section]:
    curves = {
        (str(name), str(role)): rows.pivot(index="year", columns="age", values="selectivity")
        for (name, role), rows in run.selectivity.groupby(["name", "role"], sort=False)
    }
    for fleet in run.stock.fleets:
        if (gear := (fleet.settings.name, "fleet")) in curves and fleet.fished.any():
            curves[gear] = curves[gear][fleet.fished]
    rows = [
        (*gear, years, *curve)
        for gear, table in curves.items()
        for years, curve in _periods(table).items()
    ]
    table = pd.DataFrame(rows, columns=["Name", "Role", "Years", *run.numbers_at_age.columns[1:]])
    caption = "Selectivity at age of each fleet and index that has one, in each period. "
    caption += "A fleet has none in a year that it did not fish."
    yearly = any(len(_periods(table)) > len(PALETTE) for table in curves.values())
    key = " One that changes from year to year is coloured by year." if yearly else ""
    plot = Plot("selectivity", caption + key, partial(_draw, curves, plus_age(run.stock)))
    return [Section("Selectivity", [plot, Table("selectivity", caption, table, folded=True)])]


def _periods(by_year: pd.DataFrame) -> dict[str, pd.Series]:
    """The curve of each run of years in which it does not change."""
    period = (by_year.diff().abs() > 1e-9).any(axis=1).cumsum()
    return {format_ranges(rows.index): rows.iloc[0] for _, rows in by_year.groupby(period)}


def _draw(curves: dict[tuple[str, str], pd.DataFrame], plus: int | None) -> Figure:
    figure, panels = grid_figure(len(curves), 2, 2.5 if len(curves) < 3 else 2.0)
    for axes, ((name, role), table) in zip(panels, curves.items(), strict=True):
        ages, periods = table.columns.to_numpy(), _periods(table)
        if len(periods) > len(PALETTE):
            draw_by_year(axes, ages, table.index.to_numpy(), table.to_numpy())
        else:
            for (years, curve), line in zip(periods.items(), cycle(["-", "-.", "--", ":"])):
                axes.plot(ages, curve, linestyle=line, marker="o", markersize=3, label=years)
            axes.legend(fontsize=8, handlelength=3)
        axes.set(title=f"{as_label(name, 28)} ({role})", ylabel="Selectivity", ylim=(0, 1.05))
        age_axis(axes, ages, plus)
    return figure
