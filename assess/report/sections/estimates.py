"""The model, its parameters and its likelihood."""

import pandas as pd

from assess.headings import component_in_words
from assess.model.presets.choices import recruitment_form
from assess.model.processes.recruitment import CURVES, HOCKEY_STICK
from assess.report.choices import describe_penalty, describe_prior
from assess.report.description import describe_model
from assess.report.implied import declared, fitted_totals
from assess.report.items import Section, Table
from assess.report.parameters import numerous_kinds, parameter_rows
from assess.report.sections.ages import KINDS
from assess.report.stock_recruit import steepness_year
from assess.run import Run

_STATUSES = {
    "derived": "A derived one follows from the others.",
    "tied": "A tied one is the same as another.",
    "on a bound": "One on a bound has no standard error, and the other errors take it as fixed.",
    "not determined": "Other values of one that is not determined fit as well.",
}
_METHODS = {
    "joint": "The states were estimated together with the parameters.",
    "laplace": "The states were integrated out by the Laplace approximation.",
}


def sections(run: Run) -> list[Section]:
    has_free_first_year = run.stock.settings.model.has_free_first_year
    text = (
        f"{_method(run)} The fit "
        f"{'converged' if run.converged else 'did not converge'}, with a largest gradient of "
        f"{run.max_gradient:.0e}. It was made with assess {run.summary['version']}. Intervals "
        "come from the curvature of the likelihood, and take the model and its fixed parameters "
        f"as right{', and any given CVs and sample sizes too' * has_free_first_year}."
    )
    components = pd.DataFrame(
        [*run.components.items(), ("total", run.nll)], columns=["Component", "Value"]
    )
    items: list[str | Table] = [
        *describe_model(run.stock),
        text,
        *_parameter_tables(run),
        Table(
            "likelihood",
            "The negative log-likelihood by component.",
            components,
            digits=6,
            shown=components.assign(Component=components["Component"].map(component_in_words)),
        ),
    ]
    if not (residuals := _residuals(run)).empty:
        caption = (
            "Standardised residuals of each source of data. Their root mean square is near 1 when "
            "the scatter is as the model assumes; fitted states bring it below 1. These "
            "residuals are not independent of each other."
        )
        items.append(Table("residuals", caption, residuals))
    return [Section("Parameters and likelihood", items)]


def _method(run: Run) -> str:
    if not run.stock.settings.model.has_free_first_year:
        return _METHODS[run.summary["method"]]
    if run.states.empty:
        return "The model has no random effects."
    if run.summary["method"] == "joint":
        return "The deviations were estimated together with the parameters."
    return "The random effects were integrated out by the Laplace approximation."


def _parameter_tables(run: Run) -> list[Table]:
    """All of them, after a digest if they are too many to take in."""
    rows = parameter_rows(run)
    notes = (text for status, text in _STATUSES.items() if (rows["status"] == status).any())
    caption = " ".join(["Parameters and their standard errors.", *notes]) + _on_recruitment(run)
    if any(each.effects for each in run.stock.settings.covariate):
        caption += (
            " What a covariate acts on is given here without that effect, which for a straight "
            "line is its value at the covariate's observed mean or, for M, where that is 0."
        )
    kinds, yearly, rows = numerous_kinds(rows), rows[rows["yearly"]], rows[~rows["yearly"]]
    tables = [Table("parameters", caption, _listed(run, rows))]
    if not yearly.empty:
        caption = "Parameters of which each year has its own, and their standard errors."
        tables.append(Table("yearly_parameters", caption, _listed(run, yearly), folded=True))
    if not (numerous := rows["kind"].isin(kinds["kind"])).any():
        return tables
    few, count = _listed(run, rows[~numerous]), len(rows) + len(yearly)
    later = "A later table has" if yearly.empty else "Later tables have"
    caption = f"Parameters of which there are few of a kind. {later} all {count}."
    return [
        Table("main_parameters", caption, few),
        Table(
            "parameter_kinds",
            "Parameters of which there are many of a kind, and the range of their values.",
            kinds.rename(columns=str.capitalize),
        ),
        *tables,
    ]


def _listed(run: Run, rows: pd.DataFrame) -> pd.DataFrame:
    table = pd.DataFrame(
        {
            "Estimate": rows["estimate"],
            "Standard error": rows["se"].mask(rows["fixed"].astype(bool)),
            "Status": rows["status"],
            "Meaning": rows["meaning"],
        }
    )
    given = {parameter.name: parameter.prior for parameter in declared(run.stock).parameters}
    if any(priors := [describe_prior(given.get(name)) for name in rows.index]):
        table["Prior"] = priors
    held = {parameter.name: parameter.penalty for parameter in declared(run.stock).parameters}
    if any(penalties := [describe_penalty(held.get(name)) for name in rows.index]):
        table["Penalty"] = penalties
    return table.rename_axis("Parameter").reset_index()


def _on_recruitment(run: Run) -> str:
    """What the parameters of recruitment are not: the advice quotes like-sounding numbers."""
    form, year = recruitment_form(run.stock), steepness_year(run.stock)
    if form in CURVES:
        given = ", as the tables give them" if run.stock.measurements else ""
        if declared(run.stock).model.m_shift is not None:
            given += ", with no deviations or effects on M"
        return f" R and steepness refer to the weights, maturity and M of {year}{given}."
    if form == HOCKEY_STICK:
        return " R is the level of recruitment well above the breakpoint."
    if run.stock.settings.model.recruitment_breaks:
        return " Each period of recruitment has an R, which is named for its first year."
    if form != "ar1":
        return ""
    return (
        " R is the level to which the recruitment process would return. Under autocorrelation it "
        "can lie far from the geometric mean of the estimated recruitments, which the advice uses "
        "unless R is fixed or has a prior."
    )


def _residuals(run: Run) -> pd.DataFrame:
    totals = {"total catch": ("fleet", "discards"), "index": ("index",)}
    sources = [
        (str(name), kind, rows)
        for kind, roles in totals.items()
        for name, rows in fitted_totals(run, *roles).groupby("name")
    ]
    sources += [
        (str(name), KINDS[str(kind)], rows)
        for (name, _, kind), rows in run.fitted_ages.groupby(["name", "role", "kind"], sort=False)
    ]
    others = {"recaptures": run.fitted_tags, "biology": run.fitted_biology}
    if not (seen := run.covariates).empty:
        others["covariate"] = seen.assign(
            residual=(seen["observed"] - seen["estimate"]) / seen["sd"]
        )
    for kind, table in others.items():
        if not table.empty:
            sources += [(str(name), kind, rows) for name, rows in table.groupby("name", sort=False)]
    summaries = [
        (name, kind, values.size, values.mean(), (values**2).mean() ** 0.5, values.abs().max())
        for name, kind, rows in sources
        if (values := rows["residual"].dropna()).size
    ]
    columns = ["Source", "Data", "Count", "Mean", "Root mean square", "Largest"]
    table = pd.DataFrame(summaries, columns=columns)
    # The mean of centred residuals is zero but for rounding error.
    return table.assign(Mean=table["Mean"].astype(float).round(3) + 0.0)
