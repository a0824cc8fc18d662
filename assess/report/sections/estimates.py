"""The model, its parameters and its likelihood."""

import pandas as pd

from assess.model.presets.choices import recruitment_form
from assess.model.processes.recruitment import CURVES, HOCKEY_STICK
from assess.report.choices import describe_prior
from assess.report.description import describe_model
from assess.report.implied import declared
from assess.report.page import Section, Table
from assess.report.parameters import numerous_kinds, parameter_rows
from assess.report.sections.ages import KINDS
from assess.run import Run

_STATUSES = {
    "derived": "A derived one follows from the others.",
    "tied": "A tied one is the same as another.",
    "on a bound": "One on a bound has no standard error, and the other errors take it as fixed.",
}
_METHODS = {
    "joint": "The states were estimated together with the parameters.",
    "laplace": "The states were integrated out by the Laplace approximation.",
}


def sections(run: Run) -> list[Section]:
    text = (
        f"{_METHODS[run.summary['method']]} The fit "
        f"{'converged' if run.converged else 'did not converge'}, with a largest gradient of "
        f"{run.max_gradient:.0e}. It was made with assess {run.summary['version']}. Intervals "
        "come from the curvature of the likelihood, and take the model and its fixed parameters "
        "as right."
    )
    components = pd.DataFrame(
        [*run.components.items(), ("total", run.nll)], columns=["Component", "Value"]
    )
    items: list[str | Table] = [
        *describe_model(run.stock),
        text,
        *_parameter_tables(run),
        Table("likelihood", "The negative log-likelihood by component.", components, digits=6),
    ]
    if not (residuals := _residuals(run)).empty:
        caption = (
            "Standardised residuals of each source of data. Their root mean square is near 1 when "
            "the scatter is as the model assumes; fitted states bring it below 1. These "
            "residuals are not independent of each other."
        )
        items.append(Table("residuals", caption, residuals))
    return [Section("Parameters and likelihood", items)]


def _parameter_tables(run: Run) -> list[Table]:
    """All of them, after a digest if they are too many to take in."""
    rows = parameter_rows(run)
    notes = (text for status, text in _STATUSES.items() if (rows["status"] == status).any())
    caption = " ".join(["Parameters and their standard errors.", *notes]) + _on_recruitment(run)
    tables = [Table("parameters", caption, _listed(run, rows))]
    if (kinds := numerous_kinds(rows)).empty:
        return tables
    few = _listed(run, rows[~rows["kind"].isin(kinds["kind"])])
    caption = f"Parameters of which there are few of a kind. A later table has all {len(rows)}."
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
    return table.rename_axis("Parameter").reset_index()


def _on_recruitment(run: Run) -> str:
    """What the parameters of recruitment are not: the advice quotes like-sounding numbers."""
    form, first = recruitment_form(run.stock), run.stock.years[0]
    if form in CURVES:
        given = ", as the tables give them" if run.stock.measurements else ""
        return f" R and steepness refer to the weights, maturity and M of {first}{given}."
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
    sources = [(str(name), "index", rows) for name, rows in run.fitted_indices.groupby("name")]
    sources += [
        (str(name), KINDS[str(kind)], rows)
        for (name, _, kind), rows in run.fitted_ages.groupby(["name", "role", "kind"], sort=False)
    ]
    for kind, table in (("recaptures", run.fitted_tags), ("biology", run.fitted_biology)):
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
