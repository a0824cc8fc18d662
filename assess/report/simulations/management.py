"""The page of a management study."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from assess.headings import heading, in_words
from assess.report.items import Plot, Section, Table
from assess.report.simulations.panels import legend_of
from assess.report.style import BLACK, PALETTE, amount_axis, band, new_figure, year_axis
from assess.simulation.management import ManagementStudy

_SCENARIOS_DRAWN = 12
_LEGEND_WIDTH = 110
_RESPONSES = {
    "mean_catch": ("Mean catch", "catch"),
    "sd_catch": ("SD of catch", "catch"),
    "mean_cpue": ("Mean CPUE", "cpue"),
    "sd_cpue": ("SD of CPUE", "cpue"),
}
_QUANTITIES = {
    "catch": ("Catch", "catch"),
    "limit": ("Catch limit", "catch"),
    "cpue": ("CPUE", "cpue"),
    "biomass": ("Biomass", "catch"),
    "effort": ("Effort", "effort"),
    "season_weeks": ("Season (weeks)", ""),
}


def sections(study: ManagementStudy) -> list[Section]:
    parts = {
        "equilibrium": ("Equilibrium", _equilibrium),
        "hindcast": ("Hindcast", _hindcast),
        "rules": ("Management rules", _rules),
        "anova": ("Analysis of variance", _analysis),
    }
    found = [Section("Source", [study.settings.source])] if study.settings.source else []
    return found + [
        Section(title, list(items(study)))
        for name, (title, items) in parts.items()
        if name in study.tables
    ]


def _table(study: ManagementStudy, name: str, caption: str) -> Table:
    rows = study.tables[name]
    return Table(name, caption, rows, shown=in_words(rows, keep=study.factors))


def _equilibrium(study: ManagementStudy) -> Iterator[Plot | Table]:
    caption = (
        "Catch, catch per unit effort (CPUE) and end-of-year biomass in the last year of a run at "
        "constant effort."
    )
    unsettled = " Open circles mark runs in which biomass was still changing."
    yield Plot("equilibrium", caption + unsettled, partial(_draw_equilibrium, study))
    yield _table(study, "equilibrium", caption + _units(study))


def _hindcast(study: ManagementStudy) -> Iterator[Plot]:
    caption = "The catch that each year's effort takes, and biomass at the end of the year."
    if study.tables["hindcast"]["observed_catch"].notna().any():
        caption += " Points are the catches observed."
    yield Plot("hindcast", caption, partial(_draw_hindcast, study))


def _rules(study: ManagementStudy) -> Iterator[Plot | Table]:
    replicates = study.tables["replicates"]["replicate"].max()
    runs = f"{replicates:,} replicates" if replicates > 1 else "one replicate"
    averages = (
        "The mean and standard deviation (SD) over the years of catch and of catch per unit "
        f"effort (CPUE), averaged over {runs}"
    )
    scope = " of every scenario" if study.factors else ""
    yield _table(study, "rules", f"{averages}{scope}, by rule.{_units(study)}")
    for factor in study.factors:
        caption = f"{averages}, by rule and by {factor}."
        yield Plot(f"effect-{factor}", caption, partial(_draw_effect, study, factor))
    caption = f"{averages}, with biomass and the shares of runs in which the stock collapsed or "
    caption += f"the fleet left.{_units(study)}"
    yield _table(study, "scenarios", caption)
    scenarios = _by_scenario(study, "timeseries")
    for number, (label, rows) in enumerate(scenarios[:_SCENARIOS_DRAWN], start=1):
        spread = f"medians of {runs}, with bands from the 5th to the 95th percentile"
        caption = f"The fishery under each rule{f' ({label})' if label else ''}: "
        caption += f"{spread if replicates > 1 else runs}. Biomass is at the end of the year."
        name = f"timeseries-{number}" if study.factors else "timeseries"
        yield Plot(name, caption, partial(_draw_timeseries, study, rows))


def _analysis(study: ManagementStudy) -> Iterator[str | Table]:
    yield (
        "All rules meet the same random errors, so effects that involve the rule are tested within "
        "replicates. With many replicates even a trivial effect is significant: judge its size."
    )
    keys = ["replicates", "response"]
    tests = study.tables["tukey"].groupby(keys)
    for (count, response), anova in study.tables["anova"].groupby(keys, sort=False):
        subject = f"'{heading(str(response))}' with {count:,} replicates"
        caption = f"Analysis of variance of {subject}."
        rows = anova.drop(columns=keys)
        yield Table(f"anova-{response}-{count}", caption, rows, shown=in_words(rows))
        caption = f"Tukey's tests of {subject}: second minus first, with 95% intervals."
        pairs = tests.get_group((count, response)).drop(columns=keys)
        yield Table(f"tukey-{response}-{count}", caption, pairs, shown=in_words(pairs))


def _draw_equilibrium(study: ManagementStudy) -> Figure:
    figure, panels = new_figure(2, 2, height=5.2)
    pairs = [("effort", "catch"), ("biomass", "catch"), ("effort", "cpue"), ("effort", "biomass")]
    for axes, (x, y) in zip(panels, pairs, strict=True):
        for label, rows in _by_scenario(study, "equilibrium"):
            rows = rows.sort_values("effort")
            (line,) = axes.plot(rows[x], rows[y], marker="o", markersize=4, label=label)
            moving = rows[~rows["settled"]]
            axes.scatter(moving[x], moving[y], 22, "white", edgecolors=line.get_color(), zorder=3)
        axes.set_xlim(left=0)
        axes.set_xlabel(_label(study, *_QUANTITIES[x]))
        amount_axis(axes, _label(study, *_QUANTITIES[y]))
    return legend_of(figure, panels[0].lines, _LEGEND_WIDTH)


def _draw_hindcast(study: ManagementStudy) -> Figure:
    figure, panels = new_figure(2, 1, height=5.0, sharex=True)
    for axes, quantity in zip(panels, ("catch", "biomass"), strict=True):
        for label, rows in _by_scenario(study, "hindcast"):
            axes.plot(rows["year"], rows[quantity], label=label or "simulated")
        if quantity == "catch" and rows["observed_catch"].notna().any():
            axes.plot(rows["year"], rows["observed_catch"], ".", color=BLACK, label="observed")
        amount_axis(axes, _label(study, *_QUANTITIES[quantity]))
    year_axis(panels[-1])
    return legend_of(figure, panels[0].lines, _LEGEND_WIDTH)


def _draw_timeseries(study: ManagementStudy, rows: pd.DataFrame) -> Figure:
    figure, panels = new_figure(3, 2, height=6.6, sharex=True)
    for axes, (quantity, label) in zip(panels, _QUANTITIES.items(), strict=True):
        for rule, series in rows[rows["quantity"] == quantity].groupby("rule", sort=False):
            (line,) = axes.plot(series["year"], series["median"], label=rule)
            band(axes, series["year"], series["lower"], series["upper"], str(line.get_color()))
        amount_axis(axes, _label(study, *label))
    for axes in panels[-2:]:
        year_axis(axes)
    return legend_of(figure, panels[0].lines, _LEGEND_WIDTH)


def _draw_effect(study: ManagementStudy, factor: str) -> Figure:
    figure, panels = new_figure(2, 2, height=5.0, sharex=True)
    by_rule = study.tables["scenarios"].groupby("rule", sort=False)
    for axes, (response, label) in zip(panels, _RESPONSES.items(), strict=True):
        for position, (rule, rows) in enumerate(by_rule):
            means = rows.groupby(factor, sort=False)[response].mean()
            color = PALETTE[position % len(PALETTE)]
            axes.plot(range(len(means)), means, marker="o", color=color, label=rule)
        slant: dict[str, Any] = {}
        if len(means) * max(map(len, means.index)) > 36:
            slant = {"rotation": 30, "ha": "right"}
        axes.set_xticks(range(len(means)), list(means.index), **slant)
        axes.margins(x=0.15)
        axes.set_ylabel(_label(study, *label))
    for axes in panels[-2:]:
        axes.set_xlabel(factor)
    return legend_of(figure, panels[0].lines, _LEGEND_WIDTH)


def _by_scenario(study: ManagementStudy, table: str) -> list[tuple[str, pd.DataFrame]]:
    rows = study.tables[table]
    if not study.factors:
        return [("", rows)]
    return [
        ("; ".join(map("{}: {}".format, study.factors, levels)), part)
        for levels, part in rows.groupby(study.factors, sort=False)
    ]


def _label(study: ManagementStudy, name: str, unit: str) -> str:
    text = getattr(study.settings.units, unit) if unit else ""
    return f"{name} ({text})" if text else name


def _units(study: ManagementStudy) -> str:
    units = study.settings.units
    named = {"catch and biomass": units.catch, "effort": units.effort, "CPUE": units.cpue}
    given = [f"{what} in {unit}" for what, unit in named.items() if unit]
    return f" Units: {'; '.join(given)}." if given else ""
