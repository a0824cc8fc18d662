"""Figures of profiles, and of posteriors beside the fit."""

import textwrap
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator, NullLocator

from assess.arrays import Floats
from assess.model.series import LABELS
from assess.report import style
from assess.report.panels import grid_figure, legend_entries
from assess.report.sections.history import known_series
from assess.run import Run

WITHOUT_PRIOR = "delta_nll_without_prior"
_RISE_95 = 1.92
_HIGHEST_RISE_SHOWN = 8.0


class Marginal(NamedTuple):
    """One quantity by each method that has something to say of it."""

    label: str
    estimate: float
    se: float
    lognormal: bool
    profile: pd.DataFrame | None = None
    draws: Floats | None = None


def draw_profile(profile: Mapping[str, Any]) -> Figure:
    figure, (left, right) = style.new_figure(1, 2, height=3.3)
    table = profile["table"]
    # However unlikely the fit's own value is, the reader must see it.
    at_fit = float(np.interp(profile["estimate"], table["value"], table["delta_nll"]))
    highest_rise = max(_HIGHEST_RISE_SHOWN, 1.1 * at_fit)
    near = np.flatnonzero(table["delta_nll"] <= highest_rise)
    shown = table.iloc[max(near[0] - 1, 0) : near[-1] + 2]
    left.plot(shown["value"], shown["delta_nll"], color=style.BLACK, linewidth=2, label="total")
    if WITHOUT_PRIOR in table:
        label = "total without its prior"
        left.plot(shown["value"], shown[WITHOUT_PRIOR], "--", color=style.BLACK, label=label)
    components = [name for name in table.columns[3:] if name != WITHOUT_PRIOR]
    for number, name in enumerate(name for name in components if shown[name].abs().max() > 1e-6):
        cycle, position = divmod(number, len(style.PALETTE) - 1)
        dashes, color = ("-", "-.", ":")[cycle % 3], style.PALETTE[position]
        left.plot(shown["value"], shown[name], dashes, color=color, lw=1, label=_component(name))
    left.axhline(_RISE_95, color=style.GREY, linestyle=":", linewidth=1)
    bottom, top = left.get_ylim()
    left.set_ylim(max(bottom, -highest_rise), min(top, highest_rise))
    left.set_ylabel("Rise in negative log-likelihood")

    right.plot(shown["value"], shown["density"], color=style.BLUE)
    style.band(right, shown["value"], 0, shown["density"])
    for point in ("q10", "q90"):
        if profile[point] is not None:
            right.axvline(profile[point], color=style.BLACK, linestyle=":", linewidth=1)
    _density_axis(right)
    lowest, highest = shown["value"].iloc[[0, -1]]
    for axes in (left, right):
        if lowest > 0 and highest > 30 * max(lowest, profile["estimate"]):
            axes.set_xscale("log")
        if profile["fixed"]:
            label = "value fixed in the fit" if axes is left else ""
            axes.axvline(profile["estimate"], color=style.GREY, linewidth=1, label=label)
        value_axis(axes, profile["label"], ticks=5 if highest < 1e6 else 4)
    entries = len(left.get_legend_handles_labels()[1])
    figure.legend(loc="outside lower center", ncols=entries if entries <= 5 else 4)
    return figure


def draw_overlay(marginals: list[Marginal]) -> Figure:
    columns = min(len(marginals), 2 if len(marginals) <= 4 else 3)
    figure, panels = grid_figure(len(marginals), columns, 2.0, margin=0.7)
    for axes, marginal in zip(panels, marginals, strict=True):
        values = np.linspace(*_range_of(marginal), 300)
        if marginal.draws is not None:
            counts, edges = np.histogram(marginal.draws, 40, (values[0], values[-1]))
            heights = counts / marginal.draws.size / np.diff(edges)
            axes.stairs(heights, edges, fill=True, color=style.SKY, alpha=0.6, label="MCMC")
        if (table := marginal.profile) is not None:
            heights = np.interp(values, table["value"], table["density"], left=0, right=0)
            axes.plot(values, heights, "-", color=style.BLACK, label="profile")
        if marginal.se > 0:
            heights, label = _normal_density(marginal, values), "normal approximation"
            axes.plot(values, heights, "--", color=style.VERMILION, label=label)
        _density_axis(axes)
        value_axis(axes, marginal.label, width=90 // columns, ticks=7 - columns)
    entries = legend_entries(figure)
    figure.legend(entries.values(), entries, loc="outside lower center", ncols=3)
    return figure


def draw_series(run: Run, draws: Mapping[str, Floats]) -> Figure:
    figure, panels = style.new_figure(1, 2, height=3.0)
    for axes, name in zip(panels, ("ssb", "F"), strict=True):
        fit = known_series(run, name)
        known = draws[name][..., : len(fit)]
        lower, median, upper = np.quantile(known, [0.025, 0.5, 0.975], axis=(0, 1))
        style.band(axes, fit.index, lower, upper)
        axes.plot(fit.index, median, color=style.BLUE, label="posterior")
        axes.plot(fit["estimate"], "--", color=style.VERMILION, label="fit")
        axes.plot(fit[["lower", "upper"]], ":", color=style.VERMILION, linewidth=1)
        style.year_axis(axes)
        style.amount_axis(axes, LABELS[name])
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=2)
    return figure


def value_axis(axes: Axes, label: str, width: int = 48, ticks: int = 5) -> None:
    """Label the x axis, with few enough ticks that long numbers fit."""
    even = MaxNLocator(ticks, steps=[1, 2, 2.5, 5, 10])
    axes.xaxis.set_major_locator(LogLocator(numticks=ticks) if axes.get_xscale() == "log" else even)
    axes.xaxis.set_minor_locator(NullLocator())
    axes.xaxis.set_major_formatter(lambda value, _: f"{value:,.8g}")
    axes.set_xlabel(textwrap.fill(label, width))


def _density_axis(axes: Axes) -> None:
    axes.set_ylim(bottom=0)
    axes.set_yticks([])
    axes.set_ylabel("Density")


def _component(name: str) -> str:
    kind, _, gear = name.partition(":")
    kind = {"laplace": "Laplace term"}.get(kind, kind.replace("_", " "))
    return f"{kind}: {style.as_label(gear, 24)}" if gear else kind


def _range_of(marginal: Marginal) -> tuple[float, float]:
    """Nearly all of the profile and the draws, but not so much of a long tail as hides the rest."""
    points = []
    shares = [0.002, 0.25, 0.75, 0.998]
    if marginal.draws is not None:
        points.append(np.quantile(marginal.draws, shares))
    if marginal.profile is not None:
        values, density = marginal.profile[["value", "density"]].to_numpy().T
        area = np.append(0, np.cumsum(np.diff(values) * (density[:-1] + density[1:]) / 2))
        points.append(np.interp(shares, area, values))
    least, lower, upper, most = np.transpose(points)
    reach = 4 * (upper - lower)
    start, end = np.maximum(least, lower - reach).min(), np.minimum(most, upper + reach).max()
    return float(start), float(end)


def _normal_density(marginal: Marginal, values: Floats) -> Floats:
    estimate, se = marginal.estimate, marginal.se
    if marginal.lognormal:
        standard, scale = np.log(values / estimate) * estimate / se, values * se / estimate
    else:
        standard, scale = (values - estimate) / se, np.full_like(values, se)
    return np.exp(-(standard**2) / 2) / (scale * np.sqrt(2 * np.pi))
