"""The fit to recaptures of tagged fish."""

from functools import partial

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from assess.headings import in_words
from assess.report.implied import plus_age
from assess.report.items import Item, Plot, Section, Table
from assess.report.panels import age_axis
from assess.report.style import BLACK, BLUE, GREY, VERMILION, amount_axis, new_figure, year_axis
from assess.run import Run


def sections(run: Run) -> list[Section]:
    if run.fitted_tags.empty:
        return []
    items: list[Item] = [
        Plot(
            f"tags_{name}",
            f"Recaptures of tagged fish ({name}). Left: observed (circles) and fitted (line) "
            "totals. Right: the residual of each record, observed less fitted in standard "
            "deviations, and their means (line). Residuals of small counts are skewed upwards.",
            partial(_draw, rows, plus_age(run.stock)),
        )
        for name, rows in run.fitted_tags.groupby("name", sort=False)
    ]
    caption = "Observed and fitted recaptures, and standardised residuals. Age is that at release."
    fits = run.fitted_tags
    items.append(Table("tag_fits", caption, fits, folded=True, shown=in_words(fits)))
    return [Section("Fit to tags", items)]


def _draw(rows: pd.DataFrame, plus: int | None) -> Figure:
    across = {
        "Year of release": rows["release_year"],
        "Year of recapture": rows["recapture_year"],
        "Years since release": rows["recapture_year"] - rows["release_year"],
        "Age at release": rows["age"],
    }
    figure, panels = new_figure(len(across), 2, height=7)
    for fit, misfit, (label, x) in zip(panels[::2], panels[1::2], across.items(), strict=True):
        steps = np.arange(x.min(), x.max() + 1)
        totals = rows[["observed", "fitted"]].groupby(x).sum().reindex(steps)
        fit.plot(totals["observed"], "o", color=BLACK, mfc="white", ms=4, clip_on=False)
        fit.plot(totals["fitted"], color=BLUE, marker="o", markersize=2)
        amount_axis(fit, "Fish recaptured", 1.1 * totals.max().max())
        misfit.axhline(0, color=GREY, linewidth=0.8)
        misfit.plot(x, rows["residual"], "o", color=BLUE, alpha=0.35, markersize=3, mew=0)
        means = rows["residual"].groupby(x).mean().reindex(steps)
        misfit.plot(means, color=VERMILION, linewidth=1.2, marker="o", markersize=2)
        misfit.set_ylabel("Residual")
        for axes in (fit, misfit):
            year_axis(axes, label)
            axes.locator_params("x", nbins=6)
            axes.set_xlim(steps[0] - 0.6, steps[-1] + 0.6)
    for axes in panels[-2:]:
        age_axis(axes, rows["age"], plus)
        axes.set_xlabel("Age at release")
    figure.align_ylabels()
    return figure
