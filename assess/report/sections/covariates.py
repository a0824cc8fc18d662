"""Environmental covariates: their data, their estimates and their effects."""

import textwrap
from functools import partial

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from assess.headings import in_words
from assess.intervals import Z_95
from assess.report.description import effect_label, lag_label
from assess.report.effects import FittedEffect, effects_of
from assess.report.items import Item, Plot, Section, Table
from assess.report.style import (
    BLACK,
    BLUE,
    GREY,
    as_label,
    band,
    new_figure,
    value_axis,
    year_axis,
)
from assess.run import Run

_HOW = {
    "controlling": "recruitment",
    "limiting": "density dependence",
    "masking": "recruits per spawner and density dependence",
}
# Of the axis of an effect, on the log scale.
_LEAST_REACH, _MOST_REACH, _TICKS = 0.25, 5.0, np.linspace(-0.9, 0.9, 5)


def sections(run: Run) -> list[Section]:
    if run.covariates.empty:
        return []
    items: list[Item] = []
    effects, (first, last) = effects_of(run), run.stock.settings.years
    for covariate in run.stock.settings.covariate:
        name = covariate.name
        rows = run.covariates[run.covariates["name"] == name].drop(columns="name")
        half = Z_95 * rows["se"]
        rows = rows.assign(lower=rows["estimate"] - half, upper=rows["estimate"] + half)
        caption = (
            f"The covariate {name}: observations (circles) with 95% intervals from their error, "
            "and the model's estimate (line)"
        )
        caption += " with its pointwise 95% interval." if half.notna().any() else "."
        if not rows["year"].between(first, last).all():
            caption += " Dotted lines bound the years of the assessment."
        if not covariate.effects:
            caption += " It has no effect on the stock, and only adds its own likelihood."
        items.append(Plot(f"covariate_{name}", caption, partial(_series, name, rows, first, last)))
        caption = (
            f"The covariate {name}: observations with their standard deviations (SD), and "
            "estimates with their standard errors and 95% intervals."
        )
        rows = rows.assign(sd=rows["sd"].where(rows["observed"].notna()))
        items.append(Table(f"covariate_{name}", caption, rows, folded=True, shown=in_words(rows)))
        items += [_plot(run, effect) for effect in effects if effect.covariate == name]
    if effects:
        caption = (
            "Effects of the covariates on the log scale, with 95% intervals. That of a straight "
            "line is for one unit of the covariate."
        )
        if any(effect.settings.degree > 1 for effect in effects):
            caption += " Those of a curve are for orthogonal polynomials of rising degree."
        items.append(Table("covariate_effects", caption, _coefficients(effects)))
    return [Section("Covariates", items)]


def _coefficients(effects: list[FittedEffect]) -> pd.DataFrame:
    rows = []
    for effect in effects:
        labels = effect.covariate, effect_label(effect.settings), effect.settings.lag
        for name, value, se in zip(effect.names, *effect.coefficients, strict=True):
            half = Z_95 * se if se > 0 else np.nan
            rows.append((*labels, name, value, value - half, value + half))
    columns = ["Covariate", "Acts on", "Lag", "Parameter", "Estimate", "Lower", "Upper"]
    return pd.DataFrame(rows, columns=columns)


def _plot(run: Run, effect: FittedEffect) -> Plot:
    settings = effect.settings
    target = _HOW[settings.how] if settings.on == "recruitment" else effect_label(settings)
    caption = (
        f"The factor by which {effect.covariate} {lag_label(settings)} multiplies {target}, "
        "relative to that at the covariate's mean in these years. Left: against the covariate, "
        "with a tick for each year. Right: by year. The scale is logarithmic."
    )
    if settings.on == "recruitment" and settings.how == "limiting":
        caption += " A factor above 1 means fewer recruits, most of all from a large stock."
    if settings.degree > 1:
        caption += " A curve is drawn without an interval."
    elif effect.coefficients.se[0] > 0:
        caption += " Shading shows the 95% interval of the slope, with the covariate as estimated."
    place = settings.index or (settings.ages[0] if settings.ages else None)
    name = "_".join(
        str(word) for word in (effect.covariate, settings.on, place) if word is not None
    )
    return Plot(f"effect_{name}", caption, partial(_effect, run, effect, target))


def _series(name: str, rows: pd.DataFrame, first: int, last: int) -> Figure:
    figure, (axes,) = new_figure(height=3)
    years, observed, half = rows["year"], rows["observed"], Z_95 * rows["sd"]
    band(axes, years, rows["lower"], rows["upper"])
    axes.vlines(years, observed - half, observed + half, GREY, linewidth=0.8)
    axes.plot(years, rows["estimate"], color=BLUE)
    axes.plot(years, observed, "o", color=BLACK, markerfacecolor="white", markersize=3.5, mew=0.8)
    if not years.between(first, last).all():
        for edge in (first - 0.5, last + 0.5):
            axes.axvline(edge, color=GREY, linestyle=":", linewidth=1)
    axes.set_ylabel(as_label(name))
    year_axis(axes)
    return figure


def _effect(run: Run, effect: FittedEffect, target: str) -> Figure:
    figure, (curve, by_year) = new_figure(1, 2, height=2.8, sharey=True, width_ratios=[2, 3])
    values, mean = effect.values, effect.values.mean()
    se = effect.coefficients.se[0] if effect.settings.degree == 1 else np.nan
    grid, reach = np.linspace(values.min(), values.max(), 100), _LEAST_REACH
    for axes, x, at in ((curve, grid, grid), (by_year, run.stock.years, values)):
        logs = np.polyval(effect.polynomial, at) - np.polyval(effect.polynomial, mean)
        half = np.minimum(Z_95 * se * np.abs(at - mean), _MOST_REACH)
        band(axes, x, np.exp(logs - half), np.exp(logs + half))
        axes.axhline(1, color=GREY, linestyle=":", linewidth=1)
        axes.plot(x, np.exp(logs), color=BLUE)
        reach = max(reach, (np.abs(logs) + np.nan_to_num(half)).max())
    foot = curve.get_xaxis_transform()
    curve.plot(values, 0 * values, "|", color=BLACK, markersize=8, mew=0.6, transform=foot)
    value_axis(curve, as_label(effect.covariate))
    year_axis(by_year)
    label = textwrap.fill(f"Factor on {as_label(target, 60)}", 32)
    curve.set(yscale="log", ylim=np.exp([-1.05 * reach, 1.05 * reach]), ylabel=label)
    ticks = [float(f"{tick:.{1 if reach > 1.5 else 2}g}") for tick in np.exp(reach * _TICKS)]
    curve.set_yticks(ticks, [f"{tick:g}" for tick in ticks])
    curve.minorticks_off()
    return figure
