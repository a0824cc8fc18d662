"""The stock through the years (Fargo et al. 2000, Figures 10 and 11)."""

from functools import partial
from itertools import cycle

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from assess.advice import saved
from assess.advice.saved import Levels
from assess.advice.sexes import is_of_females
from assess.arrays import Floats
from assess.formatting import format_list, format_number, format_ranges
from assess.model.presets.choices import recruitment_form
from assess.model.series import LABELS
from assess.report.description import CENTRES
from assess.report.effects import acts_on
from assess.report.implied import (
    f_by_fleet,
    is_scaled,
    natural_mortality,
    reported_catch,
    undetermined_years,
)
from assess.report.page import Plot, Section, Table
from assess.report.panels import MOST_HEADROOM, draw_series, with_legend, year_bar
from assess.report.stock_recruit import expected_lines, expected_recruits, stock_recruit_pairs
from assess.report.style import (
    BLACK,
    BLUE,
    GREEN,
    GREY,
    VERMILION,
    amount_axis,
    as_label,
    new_figure,
    year_axis,
)
from assess.run import Run

_OVERVIEW = ("ssb", "recruitment", "F", "catch")
_LINES = ((BLACK, "-"), (VERMILION, "--"), (BLUE, "-."), (GREEN, ":"))
_COLUMNS = {
    "ssb": "SSB",
    "exploitable_biomass": "Exploitable biomass",
    "recruitment": "Recruitment",
    "F": "F",
    "catch": "Catch",
}
_WORDS = {name: heading.lower() for name, heading in _COLUMNS.items()}
_WORDS |= {"ssb": "spawning biomass", "F": "F"}


def sections(run: Run) -> list[Section]:
    age, natural, levels = run.stock.ages[0], natural_mortality(run), _saved_levels(run)
    guide = 2 / 3 * natural.mean() if np.ptp(natural) < 1e-12 and levels is None else None
    judged = ""
    if levels is not None:
        f, ssb, limit = map(format_number, levels[1:])
        judged = (
            f" The target is {levels.target} = {f}, with a spawning biomass of {ssb} t, and the "
            f"limit is {limit} t."
        )
    rule_of_thumb = " The dotted line, two thirds of natural mortality, is a rule of thumb."
    reported = _on_reported_catch(run)
    unknown = ""
    if status_year(run) < run.stock.years[-1]:
        unknown = f" F ends in {status_year(run)}, the last year whose fishing is known."
    items: list[Plot | Table] = [
        Plot(
            "history",
            f"Spawning biomass, recruitment at age {age}, fishing mortality ({f_meaning(run)}) "
            f"and {catch_meaning(run)}. {_bands(run, *_OVERVIEW)}{reported}{judged} The mean of a "
            f"series is not a reference point.{unknown}",
            partial(_overview, run, levels),
        ),
        Plot(
            "exploitable_biomass",
            "Exploitable biomass: the biomass at the start of the year, weighted by that year's "
            f"selectivity of the fishery. {_bands(run, 'exploitable_biomass')} Status is judged "
            "by spawning biomass, not by this or its mean.",
            partial(_exploitable, run),
        ),
        Plot(
            "fishing_mortality",
            f"Fishing mortality, {f_meaning(run)}. {_bands(run, 'F')}{judged}"
            f"{rule_of_thumb * (guide is not None)}{unknown}",
            partial(_fishing, run, levels, guide),
        ),
    ]
    if len(run.stock.fleets) > 1 and not has_known_catch(run):
        shares = _f_by_fleet(run)
        caption = f"Each fleet's part of fishing mortality, {f_meaning(run)}.{unknown}"
        items.append(Plot("f_by_fleet", caption, partial(_fleets, shares)))
        items.append(Table("f_by_fleet", caption, shares.reset_index(), folded=True))
    if run.stock.years.size > age + 1:
        items.append(_stock_recruit_plot(run))
    caption = (
        f"Estimates by year, with 95% intervals. Biomass and {catch_meaning(run)} are in tonnes, "
        f"recruitment is in thousands at age {age}, and F is {f_meaning(run)}.{unknown}"
        f"{on_undetermined(run, *_COLUMNS)}"
    )
    items.append(Table("history", caption, _by_year(run), folded=True))
    return [Section("History of the stock", items)]


def f_meaning(run: Run) -> str:
    ages = run.stock.settings.model.mean_f_ages
    if ages is None:
        return "that of the hardest-fished age"
    first, last = ages
    return f"that at age {first}" if first == last else f"the mean of ages {first}-{last}"


def has_known_catch(run: Run) -> bool:
    return run.stock.fleets[0].catch is not None


def catch_meaning(run: Run) -> str:
    catch = "catch" if has_known_catch(run) else "fitted catch"
    if any(fleet.discards for fleet in run.stock.fleets):
        return f"{catch} with dead discards"
    return f"{catch} of females" if is_of_females(run.stock) else catch


def label_of(run: Run, quantity: str) -> str:
    females = quantity == "catch" and is_of_females(run.stock)
    return "Catch of females (t)" if females else LABELS[quantity]


def status_year(run: Run) -> int:
    """The last year whose fishing is known, from a catch or a closure."""
    return int(run.series("catch").index[-1])


def known_series(run: Run, quantity: str) -> pd.DataFrame:
    """A series, without the F that the model extrapolates beyond the catch data."""
    return run.series(quantity).loc[: status_year(run) if quantity == "F" else None]


def on_undetermined(run: Run, *quantities: str, drawn: str = "") -> str:
    """A sentence for a caption, if any of these series has years without an interval."""
    spoilt = [
        f"{_WORDS[name]} in {format_ranges(years)}"
        for name in quantities
        if (years := undetermined_years(run, name))
    ]
    text = (
        f" The data do not determine {format_list(spoilt)}{f' ({drawn})' * bool(drawn)}: other "
        "values fit as well, so these have no interval."
    )
    return text * bool(spoilt)


def label_stock_recruit(axes: Axes, top: float | None = None) -> None:
    axes.xaxis.set_major_formatter("{x:,.10g}")
    axes.locator_params("x", nbins=6)
    axes.set_xlabel(LABELS["ssb"])
    amount_axis(axes, LABELS["recruitment"], top)


def draw_levels(axes: Axes, levels: Levels, quantity: str) -> None:
    """The target and the limit as lines, which look the same in every figure."""
    looks = ((GREEN, "--", f"Target ({levels.target})"), (VERMILION, "-.", "Limit"))
    for level, (colour, dashes, label) in zip(levels.of(quantity), looks, strict=False):
        axes.axhline(level, color=colour, linestyle=dashes, linewidth=1.1, label=label)


def _saved_levels(run: Run) -> Levels | None:
    try:
        points = saved.load(run.folder, "refpoints")
        return points.levels() if points else None
    # The section of reference points tells the reader what is wrong with their files.
    except (OSError, ValueError, KeyError):
        return None


def _bands(run: Run, *quantities: str) -> str:
    series = [run.series(quantity) for quantity in quantities]
    if not any((each["log_se"] > 0).any() for each in series):
        return "There are no intervals."
    cut = any(each["upper"].max() > MOST_HEADROOM * each["estimate"].max() for each in series)
    shading = f"Shading shows pointwise 95% intervals{', cut off at the top' if cut else ''}."
    return shading + on_undetermined(run, *quantities, drawn="dotted, with open circles")


def _has_reported_catch(run: Run) -> bool:
    return not has_known_catch(run) and bool((reported_catch(run) > 0).any())


def _on_reported_catch(run: Run) -> str:
    if not _has_reported_catch(run):
        return ""
    fleets = run.stock.fleets
    unseen = any(fleet.discards and not fleet.discards.total for fleet in fleets)
    extras = {
        "the scaling": is_scaled(run.stock),
        "discards that were not observed": unseen,
        "fish outside the observed ages": any(fleet.settings.observed_ages for fleet in fleets),
    }
    text = " Crosses show the reported catch, in years when every fleet's is known."
    included = format_list(what for what, applies in extras.items() if applies)
    return text + f" The fitted catch includes {included}, and they do not." * bool(included)


def _overview(run: Run, levels: Levels | None) -> Figure:
    figure, panels = new_figure(2, 2, height=5.2, sharex=True)
    for axes, quantity in zip(panels, _OVERVIEW, strict=True):
        series = known_series(run, quantity)
        if levels is not None and levels.of(quantity):
            draw_levels(axes, levels, quantity)
        else:
            _draw_mean(axes, series)
        if quantity == "catch" and _has_reported_catch(run):
            marks = run.stock.years, reported_catch(run)
            axes.plot(*marks, "x", color=BLACK, ms=3, mew=0.7, zorder=3, label="Reported catch")
        if (series["log_se"] == 0).all() and quantity == "catch":
            axes.bar(series.index, series["estimate"], color=BLUE, alpha=0.75)
            axes.set_xlabel("Year")
            amount_axis(axes, label_of(run, quantity))
        else:
            draw_series(axes, series, label_of(run, quantity), undetermined_years(run, quantity))
    for axes in panels[:2]:
        axes.set_xlabel("")
    figure.align_ylabels()
    return with_legend(figure, 3)


def _exploitable(run: Run) -> Figure:
    figure, (axes,) = new_figure(height=3)
    name = "exploitable_biomass"
    _draw_mean(axes, run.series(name))
    draw_series(axes, run.series(name), LABELS[name], undetermined_years(run, name))
    return with_legend(figure, 3)


def _fishing(run: Run, levels: Levels | None, guide: float | None) -> Figure:
    figure, (axes,) = new_figure(height=3)
    if levels is not None:
        draw_levels(axes, levels, "F")
    if guide is not None:
        axes.axhline(guide, color=GREY, linestyle=":", label="2/3 M")
    draw_series(axes, known_series(run, "F"), LABELS["F"], undetermined_years(run, "F"))
    return with_legend(figure, 3)


def _draw_mean(axes: Axes, series: pd.DataFrame) -> None:
    mean = series["estimate"].mean()
    axes.axhline(mean, color=GREY, linestyle=":", linewidth=1, label="Mean of the series")


def _f_by_fleet(run: Run) -> pd.DataFrame:
    stock, f = run.stock, f_by_fleet(run)
    if (ages := stock.settings.model.mean_f_ages) is None:
        parts = f[:, np.arange(stock.years.size), f.sum(axis=0).argmax(axis=1)]
    else:
        parts = f[:, :, (ages[0] <= stock.ages) & (stock.ages <= ages[1])].mean(axis=2)
    names = [f"F of {fleet.settings.name}" for fleet in stock.fleets]
    return pd.DataFrame(parts.T, pd.Index(stock.years, name="Year"), names).loc[: status_year(run)]


def _fleets(shares: pd.DataFrame) -> Figure:
    figure, (axes,) = new_figure(height=3)
    for name, values in shares.items():
        axes.plot(values, label=as_label(str(name).removeprefix("F of "), 28))
    year_axis(axes)
    amount_axis(axes, LABELS["F"])
    figure.legend(loc="outside upper center", ncols=3)
    return figure


def _stock_recruit_plot(run: Run) -> Plot:
    stock, lines = run.stock, expected_lines(run)
    caption = (
        f"Recruitment at age {stock.ages[0]} against the spawning biomass that produced it, "
        "coloured by the year of spawning. Both are estimates, and the latest are the least "
        "certain."
    )
    if lines:
        centre = CENTRES[stock.settings.model.recruitment_centre]
        shows = "Each line shows" if len(lines) > 1 else "The black line shows"
        what = f"the fitted {centre} recruitment"
        if stock.recruitment_cv is not None:
            what = "the recruitment from which deviations are measured"
        caption += f" {shows} {what}"
        if acts_on(stock, "recruitment"):
            caption += ", at the covariates' mean effect; a cross has its own year's effect"
        caption += "."
    if recruitment_form(stock) == "free":
        caption += " Each recruitment is a free parameter, so the fit assumes no relation."
    caption += on_undetermined(run, "ssb", "recruitment", drawn="open circles")
    return Plot("stock_recruitment", caption, partial(_stock_recruitment, run, lines))


def _stock_recruitment(run: Run, lines: dict[str, tuple[Floats, Floats]]) -> Figure:
    figure, (axes,) = new_figure()
    ssb, recruits = stock_recruit_pairs(run)
    axes.plot(ssb, recruits, color="0.8", linewidth=0.7, zorder=1)
    points = axes.scatter(ssb, recruits, c=ssb.index, cmap="viridis_r", ec="0.3", linewidths=0.4)
    loose = ssb.index.isin(undetermined_years(run, "ssb"))
    loose |= recruits.index.isin(undetermined_years(run, "recruitment"))
    axes.scatter(ssb[loose], recruits[loose], 16, "white", linewidths=0)
    if lines and acts_on(run.stock, "recruitment"):
        expected, label = expected_recruits(run)[recruits.index], "Expected with the covariates"
        axes.plot(ssb, expected, "x", color=VERMILION, markersize=4, mew=0.9, label=label)
    year_bar(axes, points, "Year class")
    for (label, line), look in zip(lines.items(), cycle(_LINES)):
        axes.plot(*line, color=look[0], linestyle=look[1], linewidth=1.3, label=label)
    axes.update_datalim([(0, 0)])
    axes.autoscale_view()
    axes.set_xlim(left=0)
    label_stock_recruit(axes)
    return with_legend(figure, 3)


def _by_year(run: Run) -> pd.DataFrame:
    columns = {}
    for quantity, name in _COLUMNS.items():
        series = known_series(run, quantity)
        columns[name] = series["estimate"]
        if (series["log_se"] > 0).any():
            columns |= {f"{name} {end}": series[end] for end in ("lower", "upper")}
    if _has_reported_catch(run):
        columns["Reported catch"] = pd.Series(reported_catch(run), run.stock.years)
    return pd.DataFrame(columns).rename_axis("Year").reset_index()
