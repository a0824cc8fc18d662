"""What was estimated of each fleet and index at age: its errors, and its catchability."""

import textwrap
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter

from assess.arrays import Mask
from assess.model.observations.catch import CatchAtAge
from assess.model.observations.index import AggregatedIndex, IndexAtAge
from assess.report.effects import acts_on
from assess.report.implied import declared, estimates_in, fitted_totals
from assess.report.items import Item, Plot, Section, Table
from assess.report.panels import age_axis, grid_figure, interval
from assess.report.sections.ages import with_plus
from assess.report.style import BLACK, BLUE, GREY, amount_axis, as_label
from assess.run import Run

_ROLES = {"fleet": "fleet", "catch_sum": "sum of fleets", "index": "index"}
_BARS = " Bars are 95% intervals, cut off if very long; a value fixed or on a bound has none."
# Catchabilities that differ by more than this factor are drawn on a log scale.
_WIDEST_LINEAR = 30
_MOST_HEADROOM = 4
_MOST_AGES_NUMBERED = 8


def sections(run: Run) -> list[Section]:
    if run.gears_at_age.empty:
        return []
    rows = pd.concat([_at_age(run), *_aggregated(run)], ignore_index=True)
    rows["age"] = rows["age"].astype("Int64")
    found = [Section("Observation errors", [*_sds(rows), *_correlations(run, rows)])]
    if not (indices := rows[rows["role"] == "index"]).empty:
        found.append(Section("Catchability", _catchabilities(run, indices)))
    return found


def _at_age(run: Run) -> pd.DataFrame:
    """`gears_at_age`, with `plus` and standard errors. Its SD is `rms`, and `sd` the parameter."""
    model, stock, parts = declared(run.stock), run.stock, []
    pairs = zip(model.observations, model.model.observers, strict=True)
    observers = {(table.name, table.role): observer for table, observer in pairs}
    for key, rows in run.gears_at_age.groupby(["name", "role"], sort=False):
        name, role = map(str, key)
        observer: Any = observers[name, role]  # type: ignore[index]
        ages = rows["age"].to_numpy() - stock.ages[0]
        fitted = run.fitted_ages.query("name == @name and role == @role")
        pooled = with_plus(fitted, stock).groupby("age")["plus"].all()
        extra: dict[str, Any] = dict.fromkeys(("sd", "sd_se", "power_se"), np.nan)
        if isinstance(observer, CatchAtAge | IndexAtAge):
            sd, se = (part[0, ages] for part in estimates_in(run, observer.errors.sd))
            # Under a link, the parameter is not an SD.
            if (link := observer.errors.link) is not None:
                sd = np.where(np.isnan(estimates_in(run, link).value[0, ages]), sd, np.nan)
            extra |= {"sd": sd, "sd_se": se}
        if isinstance(observer, IndexAtAge):
            extra["catchability_se"] = estimates_in(run, observer.catchability).se[0, ages]
            if observer.power is not None:
                extra["power_se"] = estimates_in(run, observer.power).se[0, ages]
        parts.append(rows.assign(plus=rows["age"].map(pooled), rms=rows["sd"], **extra))
    return pd.concat(parts)


def _aggregated(run: Run) -> list[pd.DataFrame]:
    model, parts = declared(run.stock), []
    seen = fitted_totals(run, "index").dropna(subset="observed")
    for table, observer in zip(model.observations, model.model.observers, strict=True):
        sds = seen["sd"][seen["name"] == table.name]
        if not isinstance(observer, AggregatedIndex) or sds.empty:
            continue
        row: dict[str, Any] = {"name": table.name, "role": "index", "plus": False}
        for name in ("sd", "catchability", "power"):
            if (slot := getattr(observer, name)) is not None:
                row[name], row[f"{name}_se"] = (part.item() for part in estimates_in(run, slot))
        parts.append(pd.DataFrame([row | {"rms": np.sqrt((sds**2).mean())}]))
    return parts


def _table(rows: pd.DataFrame, headings: dict[str, str]) -> pd.DataFrame:
    table = pd.DataFrame(
        {"Name": rows["name"], "Role": rows["role"].map(_ROLES), "Age": rows["age"]}
    )
    for name, heading in headings.items():
        lower, upper = interval(rows[name], rows[f"{name}_se"])
        table[[heading, f"{heading} lower", f"{heading} upper"]] = np.c_[rows[name], lower, upper]
    return table


def _sds(rows: pd.DataFrame) -> list[Item]:
    caption = (
        "Estimated standard deviation (SD) of the log observations of each fleet and index, by "
        "age. The smaller it is, the more closely the fit follows those data."
    )
    table, crosses, columns = _table(rows, {"sd": "SD"}), "", ""
    if _differs(rows).any():
        table["Root mean square"] = rows["rms"]
        meaning = (
            "the root mean square of the observations' own SDs, which allow for any weights, "
            "given variances, extra SDs or link to the prediction"
        )
        crosses, columns = f" A cross is {meaning}.", f" The last column is {meaning}."
    draw = partial(_by_gear, rows, "sd", "SD of log values")
    return [
        Plot("observation_sd", caption + _BARS + crosses, draw),
        Table("observation_sd", f"{caption} Intervals are 95%.{columns}", table, folded=True),
    ]


def _differs(rows: pd.DataFrame) -> Mask:
    """Where observations have other SDs than the one that is estimated."""
    return ~np.isclose(rows["sd"], rows["rms"], rtol=1e-6, atol=0)


def _catchabilities(run: Run, rows: pd.DataFrame) -> list[Item]:
    items: list[Item] = []
    at_age, headings = rows.dropna(subset="age"), {"catchability": "q"}
    meaning = "the index over the thousands of fish that are alive at its time of year"
    drifts = any(index.catchability_deviations for index in run.stock.settings.index)
    varies = drifts or acts_on(run.stock, "catchability")
    before = ", before any deviations and effects of covariates" * varies
    if not at_age.empty:
        caption = (
            f"Catchability at age: {meaning}{before}. Each index has its own scale, which is "
            f"logarithmic if it has no zero.{_BARS}"
        )
        if at_age["power"].notna().any():
            caption += " At an open circle the numbers are first raised to a power."
        draw = partial(_by_gear, at_age, "catchability", "Catchability")
        items.append(Plot("catchability", caption, draw))
    if not (powered := rows.dropna(subset="power")).empty:
        headings["power"] = "Power"
        caption = (
            "The power to which an index raises what it measures. At 1 (dotted) it is in "
            f"proportion to the stock, and above 1 it changes faster than the stock.{_BARS}"
        )
        items.append(
            Plot("catchability_power", caption, partial(_by_gear, powered, "power", "Power"))
        )
    caption = (
        f"Catchability (q){' and any power' * ('power' in headings)}{before}, with 95% intervals."
    )
    table = _table(rows, headings).drop(columns="Role")
    return [*items, Table("catchability", caption, table, folded=bool(items))]


def _title(name: object, role: object) -> str:
    return textwrap.fill(
        as_label(str(name), 48) + f" ({_ROLES[str(role)]})" * (role != "index"), 26
    )


def _by_gear(rows: pd.DataFrame, column: str, label: str) -> Figure:
    gears, shared = rows.groupby(["name", "role"], sort=False), column != "catchability"
    across = 2 if gears.ngroups in (2, 4) else 3
    figure, panels = grid_figure(gears.ngroups, across, 1.9, sharey=shared)
    ends = interval(rows[column], rows[f"{column}_se"])
    rows = rows.assign(lower=ends[0], upper=ends[1], x=rows["age"].fillna(0).astype(int))
    for axes, (gear, own) in zip(panels, rows.groupby(["name", "role"], sort=False), strict=True):
        x, values, compared = own["x"], own[column], rows if shared else own
        axes.vlines(x, own["lower"], own["upper"], BLUE, linewidth=1)
        axes.plot(x, values, color=BLUE, linewidth=0.6, alpha=0.5)
        faces = np.where(own["power"].notna() & (not shared), "white", BLUE)
        axes.scatter(x, values, 16, faces, edgecolors=BLUE, linewidths=1, zorder=3, clip_on=False)
        axes.set_title(_title(*gear), size=9)
        axes.set_xlim(x.min() - 0.6, x.max() + 0.6)
        if own["age"].isna().all():
            axes.set_xticks([0], ["All ages"])
        else:
            age_axis(axes, x, _plus(own), most=8)
        if column == "sd":
            axes.plot(x, own["rms"].where(_differs(own)), "x", color=BLACK, ms=4, mew=0.9)
        if column == "power":
            axes.axhline(1, color=GREY, linestyle=":", linewidth=1)
        if not shared and values.max() > _WIDEST_LINEAR * values.min():
            axes.set_yscale("log")
            axes.yaxis.set_major_locator(LogLocator(numticks=5))
            axes.yaxis.set_minor_formatter(NullFormatter())
            axes.yaxis.set_major_formatter("{x:g}")
        else:
            highest = compared[["sd", "rms"] if column == "sd" else [column]].max().max()
            top = np.fmax(highest, np.minimum(compared["upper"].max(), _MOST_HEADROOM * highest))
            amount_axis(axes, "", 1.08 * max(top, column == "power"))
        if axes.get_ylim()[1] < 1e-3:
            axes.yaxis.set_major_formatter(lambda value, _: f"{value:.1e}" if value else "0")
    figure.supylabel(label, size=9)
    return figure


def _plus(rows: pd.DataFrame) -> int | None:
    return int(rows["age"].iloc[-1]) if rows["plus"].iloc[-1] else None


def _correlations(run: Run, gears: pd.DataFrame) -> list[Item]:
    if run.correlations.empty:
        return []
    caption = (
        "Correlation between a year's observation errors at two ages, in each fleet and index "
        "that has one. Where it is high, the ages hold less information than their number suggests."
    )
    table = run.correlations.assign(role=run.correlations["role"].map(_ROLES))
    table = table.set_axis(["Name", "Role", "Age", "Other age", "Correlation"], axis=1)
    return [
        Plot("observation_correlation", caption, partial(_matrices, run.correlations, gears)),
        Table("observation_correlation", caption, table, folded=True),
    ]


def _matrices(rows: pd.DataFrame, gears: pd.DataFrame) -> Figure:
    tables = rows.groupby(["name", "role"], sort=False)
    figure, panels = grid_figure(tables.ngroups, 2, 3.0, margin=0.2)
    for axes, ((name, role), own) in zip(panels, tables, strict=True):
        ages = np.arange(own["age"].min(), own["age"].max() + 1)
        matrix = own.pivot(index="age", columns="other_age", values="correlation")
        matrix = matrix.reindex(index=ages, columns=ages)
        edges = np.append(ages, ages[-1] + 1) - 0.5
        mesh = axes.pcolormesh(edges, edges, matrix, cmap="RdBu", vmin=-1, vmax=1)
        below = own[(own["age"] != own["other_age"]) & (ages.size <= _MOST_AGES_NUMBERED)]
        for age, other, value in below[["age", "other_age", "correlation"]].to_numpy():
            text = f"{round(value, 2) + 0:.2f}".replace("0.", ".")
            colour = "white" if abs(value) > 0.6 else "black"
            axes.text(other, age, text, ha="center", va="center", color=colour)
        plus = _plus(gears[(gears["name"] == name) & (gears["role"] == role)])
        age_axis(axes, ages, plus)
        age_axis(axes, ages, plus, vertical=True)
        axes.set_title(_title(name, role), size=9)
        axes.set_aspect("equal")
        axes.tick_params(length=0)
    shrink = 0.85 / len(range(0, len(panels), 2))
    figure.colorbar(
        mesh, ax=panels, label="Correlation", shrink=shrink, ticks=[-1, -0.5, 0, 0.5, 1]
    )
    return figure
