"""Swept-area biomass (Fargo et al. 2000, Figure 21)."""

from functools import partial

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from assess.arrays import Floats
from assess.headings import in_words
from assess.preparation.survey import SurveyBiomass
from assess.report.items import Plot, Section, Table
from assess.report.style import BLACK, BLUE, VERMILION, amount_axis, as_label, new_figure, year_axis


def sections(result: SurveyBiomass) -> list[Section]:
    trim, replicates = result._record["trim"], result._record["replicates"]
    quartiles = np.array(result._record["quartiles"], float)
    means = f"{100 * trim:g}% trimmed mean" if trim else "mean"
    overall: list[Plot | Table] = [
        Plot(
            "biomass",
            f"Swept-area biomass from the {means} density in each stratum (circles). Boxes hold "
            f"the middle half of {replicates:,} bootstrap estimates, and whiskers 95%."
            + (" Crosses are the estimates without trimming." if trim else ""),
            partial(_biomass, result.biomass, quartiles, trim > 0),
        ),
        Table(
            "biomass",
            f"Swept-area biomass (t) from {means} densities, with 95% bootstrap intervals. It "
            "takes the net to catch every fish in its path, so use it as a relative index. The "
            "filled share stands for strata that had no tows.",
            result.biomass,
            shown=in_words(result.biomass),
        ),
    ]
    strata: list[Plot | Table] = [
        Plot(
            "density",
            f"The {means} density in each stratum and year. A blank had no tows.",
            partial(_density, result.by_stratum),
        ),
        Table(
            "by_stratum",
            "Area (km2), tows, density (kg/km2) and biomass (t) of each stratum in each year.",
            result.by_stratum,
            folded=True,
            shown=in_words(result.by_stratum),
        ),
    ]
    return [Section("Biomass", overall), Section("Strata", strata)]


def _biomass(biomass: pd.DataFrame, quartiles: Floats, trimmed: bool) -> Figure:
    figure, (axes,) = new_figure()
    years = biomass["year"]
    lower, upper = quartiles
    axes.vlines(years, biomass["lower"], biomass["upper"], BLUE, linewidth=1)
    axes.bar(years, upper - lower, 0.6, lower, color="#cce3f0", edgecolor=BLUE, zorder=2.1)
    axes.plot(years, biomass["biomass"], "o", color=BLACK, mfc="white", ms=4.5, zorder=3)
    if trimmed:
        axes.plot(years, biomass["untrimmed"], "x", color=VERMILION, markersize=5, zorder=3)
    axes.set_xlim(years.min() - 1, years.max() + 1)
    year_axis(axes)
    amount_axis(axes, "Biomass (t)")
    return figure


def _density(cells: pd.DataFrame) -> Figure:
    years = np.arange(cells["year"].min(), cells["year"].max() + 1)
    # A year with the most strata gives them in the user's order.
    fullest = cells[cells["year"] == cells["year"].mode()[0]]
    names = list(dict.fromkeys([*fullest["stratum"], *cells["stratum"]]))
    grid = cells.pivot(index="stratum", columns="year", values="trimmed_density")
    grid = grid.reindex(index=names, columns=years)
    figure, (axes,) = new_figure(height=float(np.clip(0.8 + 0.18 * len(names), 2.4, 9)))
    edges = np.append(years, years[-1] + 1) - 0.5, np.arange(len(names) + 1) - 0.5
    mesh = axes.pcolormesh(*edges, grid.to_numpy(), cmap="viridis_r", vmin=0)
    figure.colorbar(mesh, label="Density (kg/km²)", format="{x:,.10g}")
    rows = range(0, len(names), 1 + len(names) // 55)
    axes.set_yticks(rows, [as_label(names[row], 24) for row in rows])
    axes.invert_yaxis()
    axes.set_ylabel("Stratum")
    year_axis(axes)
    return figure
