"""Fits to total catches that are observed with error: landings, and dead discards."""

from functools import partial

import pandas as pd

from assess.formatting import format_ranges
from assess.headings import in_words
from assess.report.description import catch_label
from assess.report.implied import discards_name, fitted_totals
from assess.report.items import Item, Plot, Section, Table
from assess.report.sections.indices import fit_by_year, fit_meaning
from assess.run import Run
from assess.stock.stock import Fleet, Total

_UNITS = {"weight": "t", "numbers": "thousands"}
_CLOSE = (
    "Each fleet has an F for each year, so its fitted catch follows the data closely unless other "
    "data disagree. A run of residuals of one sign shows such a conflict, even if they are small."
)


def sections(run: Run) -> list[Section]:
    items: list[Item] = []
    tables = []
    for fleet in run.stock.fleets:
        for role, name, what, total in _totals(fleet):
            rows = fitted_totals(run, role)
            rows = rows[rows["name"] == name]
            unfitted = rows["observed"].isna().all()
            # As given: ASAP's objective adds a little to each, and drops a total with no weight.
            rows = rows.assign(observed=total.values, units=_UNITS[fleet.settings.catch_units])
            if rows["observed"].isna().all():
                continue
            subject = catch_label(run.stock, fleet.settings.name).replace("catch", what, 1)
            if ages := fleet.settings.observed_ages:
                subject += f" at ages {format_ranges(range(ages[0], ages[1] + 1))}"
            caption = f"Observed (circles) and fitted (line) {subject}."
            if unfitted:
                rows = rows.assign(sd=float("nan"))
                caption += " These totals have a weight of 0, so the fit ignores them."
            else:
                caption += f" {fit_meaning(run)}"
            label = f"{what.capitalize()} ({_UNITS[fleet.settings.catch_units]})"
            draw = partial(fit_by_year, fleet.settings.name, rows, label)
            items.append(Plot(f"total_catch_{name}", caption, draw))
            tables.append(rows.dropna(subset="observed"))
    if not items:
        return []
    caption = (
        "Observed and fitted total catches, the standard deviation of their logs, and "
        "standardised residuals."
    )
    fits = pd.concat(tables)
    items.append(Table("total_catch_fits", caption, fits, folded=True, shown=in_words(fits)))
    return [Section("Fit to total catch", [_CLOSE, *items])]


def _totals(fleet: Fleet) -> list[tuple[str, str, str, Total]]:
    """The role and name of each in `fitted_indices`, and what it is."""
    name, discards = fleet.settings.name, fleet.discards
    found = [("fleet", name, "landings" if discards else "catch", fleet.total)]
    if discards:
        found.append(("discards", discards_name(fleet), "dead discards", discards.total))
    return [(role, name, what, total) for role, name, what, total in found if total is not None]
