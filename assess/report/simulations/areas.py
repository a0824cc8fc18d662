"""The page for experiments on areas, growth and discards."""

from collections.abc import Callable
from functools import partial

import jax
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.contour import ContourSet
from matplotlib.figure import Figure

from assess.report.items import Item, Plot, Section, Table
from assess.report.simulations.panels import label_amounts, legend_below, panels
from assess.report.style import BLACK, BLUE, GREY, ORANGE, amount_axis, band, year_axis
from assess.simulation.areas import AreasStudy
from assess.simulation.areas.model import Ogive, ogive_of
from assess.simulation.areas.settings import (
    AreasSettings,
    EquilibriumSettings,
    ExperimentSettings,
    GridExperimentSettings,
    SeriesSettings,
)

_F_AXIS = "F (per year)"
_YIELD_AXIS = "Yield (t)"
_HEADINGS = {
    "yield": _YIELD_AXIS,
    "at_edge": "At the edge of the grid",
    "discards": "Discards (t)",
    "biomass": "Biomass (t)",
    "ssb": "Mature biomass (t)",
    "mature_share": "Share of mature fish",
    "mean_yield": "Mean yield (t)",
    "sd_yield": "SD of yield (t)",
    "cv_yield": "CV of yield",
    "cv_recruitment": "CV of recruitment",
    "cv_growth": "CV of growth",
}


def sections(study: AreasStudy) -> list[Section]:
    parts: dict[str, Callable[..., list[Item]]] = {"contours": _contours, "curves": _curves}
    parts |= {"equilibrium": _equilibrium, "series": _series}
    found = [
        Section(experiment.title or experiment.name, parts[kind](study, experiment))
        for kind, _, experiment in study.settings.experiments()
    ]
    return [*found, _inputs(study)]


def _table(name: str, caption: str, rows: pd.DataFrame) -> Table:
    shown = rows.replace({"at_edge": {True: "yes", False: "no"}})
    return Table(name, caption, shown.rename(columns=lambda x: _HEADINGS.get(x, x.capitalize())))


def _cases(experiment: ExperimentSettings, rows: pd.DataFrame) -> dict[str, pd.DataFrame]:
    return {case.name: rows[rows[experiment.label] == case.name] for case in experiment.case}


def _curves(study: AreasStudy, experiment: GridExperimentSettings) -> list[Item]:
    name = experiment.name
    caption = (
        "Equilibrium landings from all areas against F on fully selected fish in the area fished"
        " hardest. Dots mark maxima that lie inside the grid."
    )
    if experiment.observed_yield:
        caption += " The band is the observed range of yield."
    best = study.tables[f"{name}-maxima"]
    note = "The greatest equilibrium yield on the grid of F. At its edge, yield may rise further."
    draw = partial(_draw_curves, experiment, study.tables[name])
    return [Plot(name, caption, draw), _table(f"{name}-maxima", note, best)]


def _draw_curves(experiment: GridExperimentSettings, rows: pd.DataFrame) -> Figure:
    cases = _cases(experiment, rows)
    if experiment.M and experiment.M.points.size > 1:
        groups = {
            name: {f"M = {natural:g}": curve for natural, curve in part.groupby("M")}
            for name, part in cases.items()
        }
    else:
        groups = {"": cases}
    figure, axes = panels(groups)
    for panel, curves in zip(axes, groups.values(), strict=True):
        for label, curve in curves.items():
            [line] = panel.plot(curve["F"], curve["yield"], label=label)
            if 0 < (top := curve["yield"].argmax()) < len(curve) - 1:
                peak = curve.iloc[top]
                panel.scatter(peak["F"], peak["yield"], s=14, color=line.get_color())
        if experiment.observed_yield:
            panel.axhspan(*experiment.observed_yield, color=GREY, alpha=0.2, linewidth=0)
        panel.set_xlabel(_F_AXIS)
    label_amounts(axes, _YIELD_AXIS)
    return legend_below(figure, axes)


def _contours(study: AreasStudy, experiment: GridExperimentSettings) -> list[Item]:
    caption = "Equilibrium landings from all areas (t), by F on fully selected fish and by M."
    if experiment.observed_yield:
        lower, upper = experiment.observed_yield
        caption += f" Shading marks the observed range, {lower:,g} to {upper:,g} t."
    draw = partial(_draw_contours, experiment, study.tables[experiment.name])
    return [Plot(experiment.name, caption, draw)]


def _draw_contours(experiment: GridExperimentSettings, rows: pd.DataFrame) -> Figure:
    cases = _cases(experiment, rows)
    figure, axes = panels(cases, share_y=False)
    for panel, part in zip(axes, cases.values(), strict=True):
        surface = part.pivot(index="M", columns="F", values="yield")
        grid = surface.columns, surface.index, surface
        if experiment.observed_yield:
            panel.contourf(*grid, levels=experiment.observed_yield, colors=ORANGE, alpha=0.35)
        lines = panel.contour(*grid, levels=6, colors=BLUE, linewidths=0.8)
        _label_contours(panel, lines)
        panel.set(xlabel=_F_AXIS, ylabel="M (per year)")
    return figure


def _label_contours(panel: Axes, lines: ContourSet) -> None:
    """Label each line where it is furthest from the frame, so that no label is cut off."""
    places = []
    for path in lines.get_paths():
        if len(points := np.asarray(path.vertices)):
            within = (panel.transData - panel.transAxes).transform(points)
            clearance = np.minimum(within, 1 - within).min(axis=1)
            if clearance.max() > 0.06:
                places.append(points[clearance.argmax()])
    if places:
        panel.clabel(lines, fmt=lambda level: f"{level:,.10g}", fontsize=9, manual=places)


def _equilibrium(study: AreasStudy, experiment: EquilibriumSettings) -> list[Item]:
    name = experiment.name
    by_area, by_age = study.tables[name], study.tables[f"{name}-ages"]
    points = " Points and bars are the observed means and their margins."
    area_caption = "Equilibrium landings by area." + (points if experiment.observed_yield else "")
    age_caption = "Age composition of the numbers landed at equilibrium, by area."
    age_caption += points if experiment.observed_ages else ""
    items: list[Item] = [
        Plot(f"{name}-yield", area_caption, partial(_draw_areas, experiment, by_area)),
        Plot(f"{name}-ages", age_caption, partial(_draw_ages, experiment, by_age)),
        _table(name, "Each area at equilibrium. Discards include fish that survive.", by_area),
    ]
    if (compared := study.tables.get(f"{name}-comparison")) is not None:
        groups = compared.groupby([experiment.label, "quantity"], sort=False)["within"]
        counts = groups.agg(["sum", "size"]).set_axis(["values within", "values"], axis=1)
        caption = (
            "How many simulated values lie within the margins of the observed means: of yield by "
            "area, and of the percent landed at each age."
        )
        items.append(_table(f"{name}-comparison", caption, counts.reset_index()))
    return items


def _draw_areas(experiment: EquilibriumSettings, rows: pd.DataFrame) -> Figure:
    cases, areas = _cases(experiment, rows), rows["area"].unique()
    figure, [panel] = panels([""])
    places, width = np.arange(len(areas)), 0.8 / (len(cases) + bool(experiment.observed_yield))
    for order, (name, part) in enumerate(cases.items()):
        panel.bar(places + order * width, part["yield"], width, label=name)
    if observed := experiment.observed_yield:
        beside = places + len(cases) * width
        panel.errorbar(beside, observed.mean, observed.margin, fmt="o", c=BLACK, label="observed")
    panel.set_xticks(places + 0.4 - width / 2, areas)
    panel.set_xlabel("Area")
    amount_axis(panel, _YIELD_AXIS)
    return legend_below(figure, [panel])


def _draw_ages(experiment: EquilibriumSettings, rows: pd.DataFrame) -> Figure:
    areas, observed = rows["area"].unique(), experiment.observed_ages
    figure, axes = panels(areas)
    for panel, area in zip(axes, areas, strict=True):
        for name, part in _cases(experiment, rows[rows["area"] == area]).items():
            panel.plot(part["age"], part["percent"], label=name)
        if observed and observed.area == area:
            ages = range(observed.ages[0], observed.ages[1] + 1)
            panel.errorbar(ages, observed.mean, observed.margin, fmt=".", c=BLACK, label="observed")
        year_axis(panel, "Age")
    label_amounts(axes, "Landings (% by number)")
    return legend_below(figure, axes)


def _series(study: AreasStudy, experiment: SeriesSettings) -> list[Item]:
    name, rows = experiment.name, study.tables[experiment.name]
    note = ""
    if (rows["environment"] == "generated").any():
        note = " Generated environmental series are random, not observed."
    spread = ""
    if (count := rows["replicate"].max()) > 1:
        spread = f" Lines are the first of {count:,} replicates, and bands hold 95% of them."
    quantities = {"yield": "Landings from all areas"}
    if any(case.quota for case in experiment.case):
        quantities["F"] = "F in the area fished hardest"
    for driven in ("recruitment", "growth"):
        if any(driven in case.varying for case in experiment.case):
            quantities[f"{driven}_multiplier"] = f"{driven.capitalize()} as a multiple of its mean"
    plots = [
        Plot(
            f"{name}-{column}",
            f"{what}, by year.{spread}{note}",
            partial(_draw_series, experiment, rows, column),
        )
        for column, what in quantities.items()
    ]
    caption = f"Yield and its variation over years, averaged over replicates.{note}"
    return [*plots, _table(f"{name}-summary", caption, study.tables[f"{name}-summary"])]


def _draw_series(experiment: SeriesSettings, rows: pd.DataFrame, column: str) -> Figure:
    cases = _cases(experiment, rows)
    generated = {name for name, part in cases.items() if "generated" in set(part["environment"])}
    figure, axes = panels(f"{x}\n(generated series)" if x in generated else x for x in cases)
    for panel, part in zip(axes, cases.values(), strict=True):
        runs = part.pivot(index="year", columns="replicate", values=column)
        band(panel, runs.index, runs.quantile(0.025, axis=1), runs.quantile(0.975, axis=1))
        panel.plot(runs[1])
        year_axis(panel)
    label = {"yield": _YIELD_AXIS, "F": _F_AXIS}.get(column, column.replace("_", " ").capitalize())
    label_amounts(axes, label)
    return figure


def _inputs(study: AreasStudy) -> Section:
    sizes = "Mean length and weight at age on the day of each area's fishery."
    ogives = "Shares of fish mature, selected by the gear, and kept once caught, by length."
    plots = [
        Plot("sizes", sizes, partial(_draw_sizes, study.tables["sizes"])),
        Plot("ogives", ogives, partial(_draw_ogives, study.settings)),
    ]
    return Section("The stock", plots)


def _draw_sizes(rows: pd.DataFrame) -> Figure:
    figure, axes = panels(["", ""], share_y=False)
    for panel, column, unit in zip(axes, ("length", "weight"), ("cm", "kg"), strict=True):
        for area, part in rows.groupby("area", sort=False):
            panel.plot(part["age"], part[column], label=area)
        year_axis(panel, "Age")
        amount_axis(panel, f"{column.capitalize()} ({unit})")
    return legend_below(figure, axes)


def _draw_ogives(settings: AreasSettings) -> Figure:
    figure, [panel] = panels([""])
    lengths = np.linspace(0, settings.growth.Linf, 400)
    for name in ("maturity", "selection", "utilisation"):
        ogive = ogive_of(getattr(settings.stock, name))
        panel.plot(lengths, jax.jit(Ogive.at)(ogive, lengths), label=name)
    panel.set_xlabel("Length (cm)")
    amount_axis(panel, "Share")
    return legend_below(figure, [panel])
