"""How far the numbers at age depart from what fishing and natural mortality leave."""

from functools import partial

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from assess.report.implied import plus_age, stock_weight
from assess.report.items import Item, Plot, Section, Table
from assess.report.panels import residual_bubbles
from assess.report.style import BLUE, GREY, VERMILION, new_figure, year_axis
from assess.run import Run

_ERRORS = (
    "Process errors in survival: the log of the estimated numbers at age over the survivors of "
    "the year before."
)
# Errors whose variance has fallen to zero must not be magnified to fill the figure.
_SMALLEST_KEY = 0.01


def sections(run: Run) -> list[Section]:
    if run.process_errors.empty:
        return []
    errors = run.process_errors.pivot(index="year", columns="age", values="error")
    table = errors.set_axis(run.numbers_at_age.columns[2:], axis=1).rename_axis("Year")
    net = _net_biomass(run, errors)
    caption = (
        "The biomass that process errors in survival added or removed at the start of each year, "
        "over all ages but the recruits, and its share of the biomass of those ages."
    )
    items: list[Item] = [
        Plot(
            "process_errors",
            f"{_ERRORS} Area is in proportion to size. Filled circles show more fish than "
            "fishing and natural mortality would have left, and open ones fewer. Runs of one "
            "sign point to migration, or to an error in the catch or in natural mortality.",
            partial(_bubbles, run),
        ),
        Table("process_errors", _ERRORS, table.reset_index(), folded=True),
        Plot("process_error_biomass", caption, partial(_bars, net)),
        Table("process_error_biomass", caption, net.reset_index(), folded=True),
    ]
    # With survival_deviations, the section of deviations has them as a heat map.
    drawn_already = run.stock.settings.model.survival_deviations is not None
    return [Section("Process errors", items[1:] if drawn_already else items)]


def _net_biomass(run: Run, errors: pd.DataFrame) -> pd.DataFrame:
    numbers = run.numbers_at_age.drop(columns="year").to_numpy(float)
    biomass = (numbers * stock_weight(run))[1:, 1:]
    added = (biomass * -np.expm1(-errors.to_numpy())).sum(axis=1)
    columns = {"Biomass added (t)": added, "Share (%)": 100 * added / biomass.sum(axis=1)}
    return pd.DataFrame(columns, errors.index.rename("Year"))


def _bubbles(run: Run) -> Figure:
    rows = run.process_errors.rename(columns={"error": "residual"})
    unit = max(_SMALLEST_KEY, float(f"{rows['residual'].abs().max() / 3:.1g}"))
    return residual_bubbles(rows, plus_age(run.stock), unit)


def _bars(net: pd.DataFrame) -> Figure:
    figure, panels = new_figure(2, 1, height=4, sharex=True)
    for axes, (label, values) in zip(panels, net.items(), strict=True):
        axes.bar(net.index, values, color=np.where(values > 0, BLUE, VERMILION))
        axes.axhline(0, color=GREY, linewidth=0.8)
        # An axis of at least 1 t or 1% shows errors that are all but zero as such.
        axes.set_ylim(min(axes.get_ylim()[0], -1), max(axes.get_ylim()[1], 1))
        axes.yaxis.set_major_formatter("{x:,.10g}")
        axes.set_ylabel(str(label))
    year_axis(panels[1])
    figure.align_ylabels()
    return figure
