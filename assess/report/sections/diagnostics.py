"""The retrospective analysis, and whichever parts of `diagnose` the run holds."""

from functools import partial

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from assess.diagnostics import TITLES, Diagnostic, load_diagnostic, readable
from assess.formatting import format_number
from assess.model.series import LABELS
from assess.report.page import Item, Notice, Plot, Section, Table
from assess.report.panels import grid_figure
from assess.report.sections.diagnostic_residuals import residual_plots
from assess.report.sections.diagnostic_retrospective import retrospective_sections
from assess.report.style import (
    BLACK,
    BLUE,
    GREY,
    VERMILION,
    amount_axis,
    as_label,
    band,
    new_figure,
    year_axis,
)
from assess.run import Run

_CAPTIONS = {
    "residuals": "One-step-ahead residuals of each series. A right model gives a mean of 0, an SD "
    "of 1, no correlation with the year before, and a normal shape; p-values test each in turn.",
    "hindcast": "Mean absolute errors in predicting the log of each index a year ahead, and their "
    "ratio, the mean absolute scaled error (MASE).",
    "jitter": "The optima reached from scattered starting values, with their negative "
    "log-likelihood (nll) relative to the fit's and their last year's spawning biomass.",
    "self_test": "Self-test: the median and the 95% range of the relative error, and the coverage "
    "of 95% intervals, for the last year's estimates and for the parameters.",
}
_SELF_TEST_SERIES = {"ssb": "Spawning biomass", "recruitment": "Recruitment", "F": "F"}


def sections(run: Run) -> list[Section]:
    if run.folder is None:
        return []
    plots = {
        "residuals": residual_plots,
        "hindcast": _hindcast_plots,
        "jitter": _jitter_plots,
        "self_test": _self_test_plots,
    }
    found = retrospective_sections(run.folder)
    for part, title in TITLES.items():
        if (diagnostic := load_diagnostic(run.folder, part)) is None:
            continue
        items: list[Item] = [*map(Notice, diagnostic.warnings), diagnostic.finding]
        if not diagnostic.summary.empty:
            name = "one_step_residuals" if part == "residuals" else part
            items.append(Table(name, _CAPTIONS[part], readable(diagnostic.summary)))
            items += plots[part](diagnostic, run)
        found.append(Section(title, items))
    return found


def _hindcast_plots(hindcast: Diagnostic, run: Run) -> list[Plot]:
    if hindcast.table.empty:
        return []
    caption = (
        "Hindcasts: the last values of each index, their prediction by a fit to earlier years "
        "only, and the naive prediction that repeats the previous value."
    )
    if hindcast.table["age"].notna().any():
        caption += " An index at age is drawn as its geometric mean; its MASE is over every age."
    return [Plot("hindcast", caption, partial(_draw_hindcast, hindcast))]


def _draw_hindcast(hindcast: Diagnostic) -> Figure:
    indices = hindcast.table.groupby("name", sort=False)
    mase = hindcast.summary.set_index("name")["mase"].round(2).map(format_number)
    figure, panels = grid_figure(indices.ngroups, 2, 2.3)
    for axes, (name, rows) in zip(panels, indices, strict=True):
        logs = rows.set_index("year")[["observed", "predicted", "naive"]].apply(np.log)
        means = logs.groupby("year").mean().apply(np.exp)
        axes.plot(means["observed"], "o-", color=BLACK, linewidth=0.8, label="Observed")
        axes.plot(means["predicted"], "D", color=BLUE, label="Predicted")
        axes.plot(means["naive"], "x", color=VERMILION, label="Naive")
        axes.set_title(f"{as_label(str(name), 26)}: MASE {mase[str(name)]}")
        axes.set_xlim(means.index.min() - 1, means.index.max() + 1)
        axes.set_ylim(top=1.1 * means.to_numpy().max())
        year_axis(axes)
        amount_axis(axes, "Index")
    figure.legend(handles=panels[0].get_lines(), loc="outside upper center", ncols=3)
    return figure


def _jitter_plots(jitter: Diagnostic, run: Run) -> list[Plot]:
    if not jitter.table["outcome"].isin(["better", "worse"]).any():
        return []
    caption = (
        "The negative log-likelihood and the last year's spawning biomass reached from each "
        "jittered start. Dashed lines mark the fit. Starts that failed are not shown."
    )
    return [Plot("jitter", caption, partial(_draw_jitter, jitter))]


def _draw_jitter(jitter: Diagnostic) -> Figure:
    figure, (left, right) = new_figure(1, 2, 2.8)
    rows = jitter.table[jitter.table["outcome"] != "failed"]
    colours = np.where(rows["outcome"] == "better", VERMILION, BLUE)
    ssb = jitter.details["last_ssb"]
    for axes, column, fit in ((left, "delta_nll", 0), (right, "last_ssb", ssb)):
        axes.axhline(fit, color=GREY, linestyle="--", linewidth=0.8)
        axes.scatter(rows["start"], rows[column], 16, colours)
        axes.xaxis.set_major_locator(MaxNLocator("auto", integer=True))
        axes.set_xlabel("Start")
    left.set_ylabel("Negative log-likelihood, less the fit's")
    right.set_ylim(top=1.1 * max(rows["last_ssb"].max(), ssb))
    amount_axis(right, LABELS["ssb"])
    return figure


def _self_test_plots(test: Diagnostic, run: Run) -> list[Plot]:
    if test.table["bias"].isna().all():
        return []
    caption = (
        f"Self-test on {test.details['replicates'] - test.details['failed']} simulated data sets. "
        "Above: the median and the 95% range of the error in the estimates, relative to the truth. "
        "Below: how often the 95% intervals held the truth."
    )
    return [Plot("self_test", caption, partial(_draw_self_test, test.table))]


def _draw_self_test(table: pd.DataFrame) -> Figure:
    figure, panels = new_figure(2, 3, 4.2, sharex=True)
    for above, below, name in zip(panels[:3], panels[3:], _SELF_TEST_SERIES, strict=True):
        rows = table[(table["quantity"] == name) & table["year"].notna()]
        band(above, rows["year"], rows["error_lower"], rows["error_upper"])
        above.plot(rows["year"], rows["bias"], color=BLUE)
        above.set_title(_SELF_TEST_SERIES[name])
        below.plot(rows["year"], rows["coverage"], color=BLUE)
        below.set_ylim(0, 1.02)
        year_axis(below)
        for axes, ideal in ((above, 0), (below, 0.95)):
            axes.axhline(ideal, color=GREY, linestyle="--", linewidth=0.8)
            axes.yaxis.set_major_formatter(lambda share, _: f"{round(100 * share, 6) + 0:g}%")
    panels[0].set_ylabel("Relative error")
    panels[3].set_ylabel("Coverage")
    return figure
