"""The forecast: the decision table, fan charts and the risk curve."""

from functools import partial
from typing import Any

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from assess.advice import saved
from assess.advice.reading import decision_for_reading, risk_headings
from assess.files.results import read_csv
from assess.labels import LABELS
from assess.report.page import Notice, Plot, Section, Table
from assess.report.panels import grid_figure
from assess.report.style import (
    BLACK,
    BLUE,
    GREEN,
    VERMILION,
    amount_axis,
    as_label,
    band,
    new_figure,
    year_axis,
)
from assess.run import Run

_PAST_YEARS = 15
_MOST_PANELS = 12
_BANDS = (("2.5%", "97.5%"), ("10%", "90%"), ("25%", "75%"))
_STALE = (
    "The reference points were changed after this forecast was made, and it is still judged by "
    "the earlier ones. Run `assess forecast` again."
)


def sections(run: Run) -> list[Section]:
    summary = saved.read_summary(run.folder, saved.FORECAST_SUMMARY)
    if summary is None or run.folder is None:
        return []
    decision, by_year = (
        read_csv(run.folder / name, ("option",)) for name in (saved.DECISION, saved.BY_YEAR)
    )
    stochastic, year = "ssb_lower" in decision, int(decision["year"][0])
    fans = by_year.melt(["option", "year"], ["ssb", "F", "catch", "recruitment"], "quantity", "50%")
    if stochastic:
        fans = read_csv(run.folder / saved.QUANTILES, ("option",))
    points = saved.read_summary(run.folder, saved.POINTS_SUMMARY)
    stale = points is not None and points["settings"] != summary["reference_settings"]
    caption = (
        f"Decision table: fishing in {year}, and spawning biomass (SSB) in {year + 1} with its "
        f"change from {year}."
    )
    bands = ""
    if stochastic:
        caption += (
            f" P is the share of draws in which F in {year} is above {summary['target']}, or SSB "
            f"in {year + 1} is below a threshold. The lowest is the lowest SSB of the fit."
        )
        bands = " The line is the median, and the bands hold 50%, 80% and 95% of the draws."
    shown = _at_target(decision, summary)
    items: list[Any] = [
        *summary["notes"],
        *map(Notice, [_STALE] * stale + summary["warnings"]),
        Table("decision", caption, decision_for_reading(decision)),
        Plot(
            "fan",
            f"The fit (black) and the forecast (blue) under the option '{shown}'.{bands}",
            partial(_one_option, run, fans[fans["option"] == shown], summary),
        ),
    ]
    names = list(decision["option"])
    for first in range(0, len(names) if len(names) > 1 else 0, _MOST_PANELS):
        draw = partial(_every_option, run, fans, names[first : first + _MOST_PANELS], summary)
        items.append(Plot("fan_by_option", f"Spawning biomass under each option.{bands}", draw))
    if stochastic:
        caption = (
            f"Risk curve: for each catch in {year}, the probability that F is above "
            f"{summary['target']}, and that spawning biomass in {year + 1} is below each threshold "
            f"or lower than in {year}."
        )
        items.append(Plot("risk", caption, partial(_risk, read_csv(run.folder / saved.RISK), year)))
    bases = decision[["option", "basis"]].set_axis(["Option", "Fishing"], axis=1)
    items.append(Table("forecast_options", "What each option is.", bases, folded=True))
    items.append(Table("forecast_by_year", "Each option in every year.", by_year, folded=True))
    return [Section("Forecast", items)]


def _at_target(decision: pd.DataFrame, summary: dict[str, Any]) -> str:
    """The option that comes nearest to the target F."""
    return str(decision["option"][(decision["F"] - summary["target_f"]).abs().argmin()])


def _draw_fan(
    axes: Axes, run: Run, fans: pd.DataFrame, name: str, summary: dict[str, Any]
) -> float:
    """Draws one quantity, and returns the top that its axis needs."""
    fan = fans[fans["quantity"] == name].set_index("year")
    past = run.series(name).loc[: fan.index[0] - 1].iloc[-_PAST_YEARS:]
    band(axes, past.index, past["lower"], past["upper"], color="0.4")
    axes.plot(past.index, past["estimate"], color=BLACK)
    last = past.iloc[-1]
    years = [past.index[-1], *fan.index]
    for lower, upper in _BANDS if "2.5%" in fan else ():
        band(axes, fan.index, fan[lower], fan[upper])
    axes.plot(years[:2], [last["estimate"], fan["50%"].iloc[0]], ":", color=BLUE)
    axes.plot(fan.index, fan["50%"], color=BLUE)
    levels = {"ssb": [summary["target_ssb"], summary["limit"]], "F": [summary["target_f"]]}
    looks = ((GREEN, "--", f"Target ({summary['target']})"), (VERMILION, "-.", "Limit"))
    for level, (colour, dashes, label) in zip(levels.get(name, []), looks, strict=False):
        axes.axhline(level, color=colour, linestyle=dashes, linewidth=0.9, label=label)
    year_axis(axes, "")
    axes.locator_params(axis="x", nbins=5)
    centre = max(past["estimate"].max(), fan["50%"].max(), *levels.get(name, []))
    highest = max(centre, past["upper"].max(), fan.iloc[:, -1].max())
    return 1.05 * min(highest, 2.5 * centre) or 1.0


def _one_option(run: Run, fans: pd.DataFrame, summary: dict[str, Any]) -> Figure:
    figure, panels = new_figure(2, 2, 5.0)
    for axes, name in zip(panels, ("ssb", "F", "catch", "recruitment"), strict=True):
        axes.set_ylim(top=_draw_fan(axes, run, fans, name, summary))
        amount_axis(axes, LABELS[name])
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside upper center", ncols=2)
    return figure


def _every_option(run: Run, fans: pd.DataFrame, names: list[str], summary: dict) -> Figure:
    figure, panels = grid_figure(len(names), 2 if len(names) in (2, 4) else 3, 1.9, sharey=True)
    tops = []
    for axes, name in zip(panels, names, strict=True):
        tops.append(_draw_fan(axes, run, fans[fans["option"] == name], "ssb", summary))
        axes.set_title(as_label(name, 28))
        axes.locator_params(axis="x", nbins=3)
    panels[0].set_ylim(top=max(tops))
    amount_axis(panels[0], "")
    figure.supylabel(LABELS["ssb"], size=9)
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside upper center", ncols=2)
    return figure


def _risk(risk: pd.DataFrame, year: int) -> Figure:
    figure, (axes,) = new_figure(height=3.8)
    for name, label in (risk_headings(risk) | {"p_decline": "P(SSB falls)"}).items():
        axes.plot(risk["catch"], risk[name], label=as_label(label), clip_on=False)
    axes.set(xlim=(0, risk["catch"].max()), ylim=(0, 1), ylabel="Probability")
    axes.xaxis.set_major_formatter("{x:,.10g}")
    axes.set_xlabel(f"Catch in {year} (t)")
    axes.grid(color="0.9")
    figure.legend(loc="outside upper center", ncols=3)
    return figure
