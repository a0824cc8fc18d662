"""The page of reference points that follow from life-history values."""

from functools import partial
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

from assess.advice import saved
from assess.report.page import Notice, Plot, Section, Table
from assess.report.panels import equilibrium_figure
from assess.report.style import as_label

_CURVES = {-1: "Beverton-Holt", 0: "Ricker", 1: "Schaefer"}


def sections(folder: Path) -> list[Section]:
    found = saved.load(folder, "refpoints")
    assert found is not None
    summary, points, curves = found.summary, found.table(saved.POINTS), found.table(saved.CURVES)
    units = summary["settings"].get("units", "t")
    caption = (
        "Equilibrium reference points, a column for each case. h is the harvest rate and f its "
        "instantaneous rate, at the crash, at the maximum sustainable yield (msy), where spawners "
        "per recruit are a percentage of unfished (spr), at F0.1 (f01) and at Fmax. "
        f"Biomass (b) and catch are in {units}, and weights in kg."
    )
    cases = [f"{number}. {name}" for number, name in enumerate(points["stock"], start=1)]
    numbers = points.drop(columns=["stock", "note"]).set_axis(cases)
    by_case = numbers.T.reset_index(names="quantity")
    opening = [*summary["notes"], *map(Notice, summary["warnings"])]
    result = [Section("Reference points", [*opening, Table("cases", caption, by_case, digits=4)])]
    if (folder / saved.YIELDS).is_file():
        caption = "The biomass of both sexes (t) times each given harvest rate h = 1 - exp(-F)."
        result.append(Section("Yields", [Table("yields", caption, found.table(saved.YIELDS))]))
    size = len(curves) // len(points)
    plots = [
        _plot(case, curves.iloc[number * size : (number + 1) * size], units)
        for number, (_, case) in enumerate(points.iterrows())
    ]
    return [*result, Section("Equilibrium curves", plots)]


def _plot(case: pd.Series, curve: pd.DataFrame, units: str) -> Plot:
    form = _CURVES.get(case["gamma"], "general")
    caption = (
        f"{case['stock']}: equilibrium against harvest rate, with M = {case['M']:g} and a {form} "
        f"recruitment curve (gamma = {case['gamma']:g}, phi = {case['phi']:g}). The dashed line is "
        "ten times the biomass of the recruits. Percentages are of unfished spawners per recruit."
    )
    name = f"equilibrium {case['stock']} M {case['M']:g} gamma {case['gamma']:g}"
    return Plot(name, caption, partial(_draw, case, curve, as_label(units)))


def _draw(case: pd.Series, curve: pd.DataFrame, units: str) -> Figure:
    names = {"h_msy": "MSY", "h_f01": "F0.1", "h_fmax": "Fmax", "h_crash": "Crash"}
    names |= {key: f"{key[5:]}%" for key in case.index if key.startswith("h_spr")}
    marks = {name: case[key] for key, name in names.items() if case[key] <= curve["h"].max()}
    amounts = {"biomass": f"Biomass ({units})", "yield": f"Catch ({units})"}
    figure = equilibrium_figure(curve, ("h", "Harvest rate"), amounts, marks)
    recruits = 10 * case["recruit_weight"] * curve["recruitment"]
    biomass = figure.axes[0]
    biomass.plot(curve["h"], recruits, "--", color="0.45", linewidth=1)
    biomass.set_ylim(top=max(biomass.get_ylim()[1], 1.08 * recruits.max()))
    return figure
