"""Weight, maturity and M that are estimated, against their tables."""

import math
from functools import partial

from assess.formatting import format_number
from assess.headings import in_words
from assess.report.description import biology_label
from assess.report.implied import biology_names, m_factor, plus_age
from assess.report.items import Item, Plot, Section, Table
from assess.report.panels import MOST_AGES_A_FIGURE, fit_by_age, pages, residual_bubbles
from assess.run import Run

_VISIBLE = 0.05
_AXES = {
    "weight": "Weight (kg)",
    "catch_weight": "Weight (kg)",
    "maturity": "Proportion mature",
    "M": "M (per year)",
}


def sections(run: Run) -> list[Section]:
    stock = run.stock
    items: list[Item] = []
    years, plus = range(stock.years[0], stock.years[-1] + 1), plus_age(stock)
    for measured, name in zip(stock.measurements, biology_names(stock), strict=True):
        rows = run.fitted_biology[run.fitted_biology["name"] == name].drop(columns="name")
        subject = biology_label(stock, measured.table, measured.fleet)
        stem, label = f"estimated_{name.replace(' ', '_')}", _AXES[measured.table]
        factor = ""
        if measured.table == "M" and not math.isclose(m_factor(run), 1):
            factor = (
                f" The parameter M multiplies these estimates by {format_number(m_factor(run))}."
            )
        caption = (
            f"Observed (circles) and estimated (line) {subject}. Each age has its own scale, "
            f"which need not start at zero.{factor}"
        )
        marked = rows.assign(plus=rows["age"] == plus)
        items += [
            Plot(f"{stem}{ending}", caption, partial(fit_by_age, page, years, label, False))
            for ending, page in pages(marked, "age", MOST_AGES_A_FIGURE)
        ]
        caption = (
            f"Standardised residuals of {subject}. Area is in proportion to size. Filled circles "
            "show observations above the estimate, and open ones below."
        )
        if (rows["residual"].abs() > _VISIBLE).any():
            items.append(Plot(f"{stem}_residuals", caption, partial(residual_bubbles, rows, plus)))
        else:
            items.append(f"The estimates of {subject} reproduce the table: no residuals are drawn.")
        caption = f"Observed and estimated {subject}, and standardised residuals.{factor}"
        items.append(Table(stem, caption, rows, folded=True, shown=in_words(rows)))
    return [Section("Estimated biology", items)] if items else []
