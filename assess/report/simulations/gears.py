"""The page for a comparison of gears."""

from functools import partial

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from assess.report.items import Plot, Section, Table
from assess.report.simulations.panels import label_amounts, legend_below, panels
from assess.report.style import GREY, amount_axis, year_axis
from assess.simulation.gears import GearsStudy

_MODES = {
    "catch": "a yearly catch of fixed weight and age composition",
    "each-year": "a harvest rate applied to each year's numbers",
    "first-year": "a harvest rate that sets the first year's catch at age, which is then repeated",
}


def sections(study: GearsStudy) -> list[Section]:
    found = [_mode_section(study, mode) for mode in study.tables["biomass"]["mode"].unique()]
    return [*found, _floor_section(study)] if "floors" in study.tables else found


def _mode_section(study: GearsStudy, mode: str) -> Section:
    settings = study.settings
    under = f"under {_MODES[mode if mode == 'catch' else settings.rate_applies_to]}"
    after = f"after year {settings.years}"
    years, ages = partial(_draw_years, study, mode), partial(_draw_ages, study, mode)
    left = f"Biomass left after each year of fishing, by gear, {under}. Year 0 is the start."
    taken = f"Catch taken each year, discards included, by gear, {under}."
    at_age = f"at age at the start and {after}, by gear, {under}."
    means = f"Mean yearly catch and discards, and biomass {after}, {under}."
    items: list[Plot | Table] = [
        Plot(f"biomass-{mode}", left, partial(years, "biomass")),
        Plot(f"taken-{mode}", taken, partial(years, "catch")),
        Plot(f"numbers-at-age-{mode}", f"Numbers {at_age}", partial(ages, "numbers")),
        Plot(f"biomass-at-age-{mode}", f"Biomass {at_age}", partial(ages, "biomass")),
        Table(f"summary-{mode}", means, _summary(study, mode)),
    ]
    return Section("Catch as a weight" if mode == "catch" else "Catch as a rate", items)


def _floor_section(study: GearsStudy) -> Section:
    unit, years = study.settings.unit, study.settings.years
    caption = (
        f"The largest yearly catch that keeps biomass at or above a floor for {years} years."
        " Where cohorts run out, less is taken than prescribed."
    )
    headings = {
        "floor": f"Floor ({unit})",
        "gear": "Gear",
        "prescribed": f"Prescribed ({unit})",
        "mean_catch": f"Mean taken ({unit})",
        "last_catch": f"Taken at the end ({unit})",
        "status": "Status",
    }
    floors = study.tables["floors"]
    items: list[Plot | Table] = [Table("floors", caption, floors.rename(columns=headings))]
    if floors["prescribed"].notna().any():
        lines = " Solid lines are the mean catch taken, dotted lines the catch prescribed."
        items.insert(0, Plot("floors", caption + lines, partial(_draw_floors, study)))
    return Section("The largest catch above a floor", items)


def _rows(study: GearsStudy, table: str, mode: str) -> pd.DataFrame:
    return study.tables[table][study.tables[table]["mode"] == mode]


def _titles(study: GearsStudy, mode: str) -> dict[float, str]:
    if mode == "catch":
        return {x: f"Catch {x:,.10g} {study.settings.unit}" for x in study.settings.catches}
    return {x: f"Harvest rate {x:g}" for x in study.settings.rates}


def _draw_years(study: GearsStudy, mode: str, quantity: str) -> Figure:
    titles, rows = _titles(study, mode), _rows(study, quantity, mode)
    figure, axes = panels(titles.values())
    for panel, level in zip(axes, titles, strict=True):
        for gear, part in rows[rows["level"] == level].groupby("gear", sort=False):
            line = part.groupby("year")[quantity].sum()
            if quantity == "biomass":
                start = np.dot(study.start.numbers, study.start.weight)
                line = pd.concat([pd.Series([start]), line])
            panel.plot(line, marker=".", label=gear)
        year_axis(panel)
    label_amounts(axes, f"{quantity.capitalize()} ({study.settings.unit})")
    return legend_below(figure, axes)


def _draw_ages(study: GearsStudy, mode: str, quantity: str) -> Figure:
    settings, titles = study.settings, _titles(study, mode)
    rows = _rows(study, "at_age", mode)
    rows = rows[rows["year"] == settings.years]
    start = np.asarray(study.start.numbers)
    label = "Fish" if settings.unit == "kg" else "Fish (thousands)"
    if quantity == "biomass":
        start, label = start * np.asarray(study.start.weight), f"Biomass ({settings.unit})"
    figure, axes = panels(titles.values())
    for panel, level in zip(axes, titles, strict=True):
        panel.plot(settings.ages, start, color=GREY, linestyle="--", label="at the start")
        for gear, part in rows[rows["level"] == level].groupby("gear", sort=False):
            panel.plot(part["age"], part[quantity], marker=".", label=gear)
        year_axis(panel, "Age")
    label_amounts(axes, label)
    return legend_below(figure, axes)


def _draw_floors(study: GearsStudy) -> Figure:
    figure, [panel] = panels([""])
    for gear, unsorted in study.tables["floors"].groupby("gear", sort=False):
        rows = unsorted.sort_values("floor")
        [line] = panel.plot(rows["floor"], rows["mean_catch"], marker="o", label=gear)
        panel.plot(rows["floor"], rows["prescribed"], color=line.get_color(), linestyle=":")
    panel.set_xlabel(f"Floor on biomass ({study.settings.unit})")
    amount_axis(panel, f"Yearly catch ({study.settings.unit})")
    return legend_below(figure, [panel])


def _summary(study: GearsStudy, mode: str) -> pd.DataFrame:
    keys, years = ["level", "gear"], study.settings.years
    catch = _rows(study, "catch", mode).groupby(keys, sort=False)
    table = catch[["prescribed", "catch", "discards"]].sum() / years
    table["biomass"] = _rows(study, "biomass", mode).groupby(keys, sort=False)["biomass"].last()
    table = table.rename(columns=lambda name: f"{name} ({study.settings.unit})").reset_index()
    return table.rename(columns=str.capitalize)
