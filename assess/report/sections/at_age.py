"""Numbers, mortality and biology by year and age."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from assess.arrays import Floats
from assess.formatting import format_number
from assess.model.series import SERIES
from assess.report.implied import (
    is_estimated,
    maturity,
    natural_mortality,
    plus_age,
    stock_weight,
    undetermined_years,
)
from assess.report.items import Plot, Section, Table
from assess.report.panels import age_axis, bubble_figure, with_legend
from assess.report.style import BLUE, new_figure, year_axis
from assess.run import Run

_NUMBERS = "Estimated numbers at age at the start of each year"
_FISHING = "Estimated fishing mortality at age (per year), over all fleets."


def sections(run: Run) -> list[Section]:
    numbers, fishing = (
        table.rename(columns={"year": "Year"}) for table in (run.numbers_at_age, run.f_at_age)
    )
    loose = " Some are not determined by the data: see the warnings." * any(
        undetermined_years(run, name) for name in SERIES
    )
    items: list[Plot | Table] = [
        Plot(
            "numbers_at_age",
            f"{_NUMBERS}. Area is in proportion to numbers, and cohorts run up the diagonals."
            + loose,
            partial(_numbers, run),
        ),
        Table("numbers_at_age", f"{_NUMBERS} (thousands).{loose}", numbers, folded=True),
        Plot("f_at_age", _FISHING, partial(_fishing, run)),
        Table("f_at_age", _FISHING, fishing, folded=True),
        _biology(run, "weight", "Weight at age in the stock (kg).", stock_weight(run)),
        _biology(run, "maturity", "Proportion mature at age.", maturity(run)),
        _biology(run, "M", "Natural mortality at age (per year).", natural_mortality(run)),
    ]
    return [Section("The stock at age", items)]


def _biology(run: Run, name: str, caption: str, values: Floats) -> Table:
    if is_estimated(run.stock, name) or (name == "M" and not run.m_at_age.empty):
        caption += " These are the model's estimates, not the data."
    table = pd.DataFrame(values, columns=run.numbers_at_age.columns[1:])
    if varies := np.ptp(values, axis=0).any():
        table.insert(0, "Year", run.stock.years)
    return Table(f"{name.lower()}_at_age", caption, table if varies else table.head(1), folded=True)


def _values(table: pd.DataFrame) -> np.ma.MaskedArray:
    return np.ma.masked_invalid(table.drop(columns="year").to_numpy(float))


def _numbers(run: Run) -> Figure:
    years, ages, numbers = run.stock.years, run.stock.ages, _values(run.numbers_at_age).filled(0)
    figure, axes, cell = bubble_figure(years, ages, plus_age(run.stock))
    age, year = np.meshgrid(ages, years)
    most = numbers.max() or 1
    area_of_one = 1.5 * cell / most
    looks: dict[str, Any] = {"c": f"{BLUE}66", "edgecolors": BLUE, "linewidths": 0.5}
    axes.scatter(year, age, area_of_one * numbers.clip(0), **looks)
    for share in (0.1, 0.5, 1):
        key = float(f"{share * most:.1g}")
        axes.scatter([], [], area_of_one * key, label=format_number(key), **looks)
    return with_legend(figure, 3, title="Thousands of fish")


def _fishing(run: Run) -> Figure:
    figure, (axes,) = new_figure(height=3)
    years, ages = run.stock.years, run.stock.ages
    mesh = axes.pcolormesh(years, ages, _values(run.f_at_age).T, cmap="viridis_r", vmin=0)
    figure.colorbar(mesh, label="Fishing mortality (per year)")
    year_axis(axes)
    age_axis(axes, ages, plus_age(run.stock), vertical=True)
    return figure
