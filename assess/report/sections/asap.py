"""ASAP's objective by component, and the series that ASAP defines in its own way."""

import pandas as pd

from assess.report.items import Item, Section, Table
from assess.report.overview import status_year
from assess.run import Run

_MEANINGS = {
    "catch.total": "total catch",
    "discard.total": "total discards",
    "index.fit.total": "indices",
    "catch.age.comp": "ages of the catch",
    "discards.age.comp": "ages of the discards",
    "index.age.comp": "ages of the indices",
    "Recruit.devs": "penalty on recruitment deviations",
    "N.year1": "penalty on the first year's numbers",
    "Fmult.year1.total": "penalty on the first year's F",
    "Fmult.devs.total": "penalty on changes in F",
    "q.year1": "penalty on catchability",
    "q.devs": "penalty on changes in catchability",
    "sel.param.total": "penalty on the fleets' selectivity",
    "index.sel.param.total": "penalty on the indices' selectivity",
    "SR.steepness": "penalty on steepness",
    "SR.scaler": "penalty on the scale of the stock-recruit curve",
    "Fmult.Max.penalty": "penalty on F above the maximum",
    "F.penalty": "penalty of ASAP's early phases, which is 0 at the end",
}


def sections(run: Run) -> list[Section]:
    if (settings := run.stock.settings.asap) is None:
        return []
    parts = run.summary["asap_components"]
    rows = [(name, meaning, parts[name]) for name, meaning in _MEANINGS.items()]
    rows.append(("total", "the objective", run.summary["asap_objective"]))
    table = pd.DataFrame(rows, columns=["Component", "Meaning", "Value"]).astype({"Value": float})
    caption = (
        "ASAP's objective by component, under ASAP's names and with its weights, "
        f"{'with' if settings.likelihood_constants else 'without'} its likelihood constants. "
        "Its total differs from the negative log-likelihood by a constant."
    )
    worded = table[["Meaning", "Component", "Value"]]
    worded = worded.set_axis(["Component", "ASAP's name", "Value"], axis=1)
    items: list[Item] = [Table("asap_objective", caption, table, digits=7, shown=worded)]
    series, said = run.asap_series.set_index("year").rename_axis("Year"), {}
    if settings.mean_f_by is not None:
        said["F"] = f"mean F weighted by {settings.mean_f_by} (elsewhere it is unweighted)"
        series["F"] = series["F"].loc[: status_year(run)]
    if settings.january_weight is not None:
        said["biomass"] = "total biomass on 1 January (t)"
    if said:
        caption = f"Series as ASAP reports them: {', and '.join(said.values())}."
        shown = series[list(said)].rename(columns={"biomass": "Biomass (t)"}).reset_index()
        items.append(Table("asap_series", caption, shown, folded=True))
    return [Section("ASAP's objective", items)]
