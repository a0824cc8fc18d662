"""The retrospective analysis, from retro.json."""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.figure import Figure

from assess.diagnostics import CATCH_ENDS_EARLY
from assess.files.results import load_summary
from assess.model.series import LABELS
from assess.report.page import Item, Notice, Plot, Section, Table
from assess.report.panels import draw_series
from assess.report.style import GREY, new_figure, year_axis

_DRAWN = ("ssb", "F", "recruitment")
_HEADINGS = {name: label.partition(" (")[0] for name, label in LABELS.items()}
# The right-hand panels begin this many years before the deepest peel ends.
_LEAD_YEARS = 8


def retrospective_sections(folder: Path) -> list[Section]:
    if (saved := load_summary(folder, "retro.json", "retro")) is None:
        return []
    rho = {name: np.nan if value is None else value for name, value in saved["mohn_rho"].items()}
    lowest, highest = saved["usual_range"]["longer_lived"]
    text = (
        f"The model was refitted without its last years of data. {saved['rule_meaning']} Mohn's "
        f"rho for spawning biomass is {_shown(rho['ssb'])}; its usual range is "
        f"{lowest:.2f} to {highest:.2f} for longer-lived species (Hurtado-Ferro et al. 2015)."
    )
    rows = [
        [str(peel["last_year"]), peel["status"], *(peel[name] for name in rho)]
        for peel in saved["peels"]
    ]
    table = pd.DataFrame(
        [*rows, ["Mohn's rho", "", *rho.values()]],
        columns=["Last year", "Status", *(_HEADINGS[name] for name in rho)],
    ).astype({_HEADINGS[name]: float for name in rho})
    plot_caption = (
        "Retrospective analysis. Left: the full fit with its 95% interval, and each peel, with a "
        "dot in its last year. Right: each peel's difference from the full fit in recent years. "
        "Mohn's rho is the mean of the dots on the right."
    )
    table_caption = "Each peel's relative difference from the full fit in its own last year."
    if len({each["year"][-1] for each in saved["series"] if each["peel"] == 0}) > 1:
        table_caption += f" {CATCH_ENDS_EARLY}"
    items: list[Item] = [
        *map(Notice, saved["warnings"]),
        text,
        Plot("retrospective", plot_caption, partial(_draw, saved, rho)),
        Table("retrospective", table_caption, table.round(3)),
    ]
    return [Section("Retrospective analysis", items)]


def _draw(saved: dict[str, Any], rho: dict[str, float]) -> Figure:
    figure, panels = new_figure(len(_DRAWN), 2, 7.0, width_ratios=(3, 2))
    colours = colormaps["plasma"](np.linspace(0.05, 0.85, len(saved["peels"])))
    since = saved["peels"][-1]["last_year"] - _LEAD_YEARS
    for left, right, name in zip(panels[::2], panels[1::2], _DRAWN, strict=True):
        by_peel = {
            each["peel"]: pd.DataFrame(
                {column: each[column] for column in ("estimate", "lower", "upper")},
                index=each["year"],
                dtype=float,
            )
            for each in saved["series"]
            if each["quantity"] == name
        }
        base = by_peel.pop(0)
        for number, peel in by_peel.items():
            look = {"color": colours[number - 1], "linewidth": 1, "markevery": [-1], "ms": 4}
            left.plot(peel["estimate"], "o-", **look, label=str(peel.index[-1]))
            difference = peel["estimate"] / base["estimate"].loc[peel.index] - 1
            right.plot(difference.loc[since:], "o-", **look)
        draw_series(left, base, LABELS[name])
        right.axhline(0, color=GREY, linewidth=0.8)
        right.yaxis.set_major_formatter(lambda share, _: f"{round(100 * share, 6):zg}%")
        right.set_ylabel("Difference from full fit")
        right.set_title(f"Mohn's rho {_shown(rho[name])}")
        year_axis(right)
    handles, labels = panels[0].get_legend_handles_labels()
    if handles:
        figure.legend(handles, labels, loc="outside upper center", ncols=7, title="Peel ending in")
    return figure


def _shown(rho: float) -> str:
    return "not available" if np.isnan(rho) else f"{rho:z.2f}"
