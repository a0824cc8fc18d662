"""The model, its parameters and its likelihood."""

import numpy as np
import pandas as pd

from assess.model.presets import DESCRIPTIONS
from assess.model.presets.choices import recruitment_form
from assess.model.processes.recruitment import CURVES
from assess.report.page import Section, Table
from assess.report.sections.ages import KINDS
from assess.run import Run
from assess.stock.schema import PRIOR_KEYS, ParameterSettings

_METHODS = {
    "joint": "The states were estimated together with the parameters.",
    "laplace": "The states were integrated out by the Laplace approximation.",
}


def sections(run: Run) -> list[Section]:
    text = (
        f"{DESCRIPTIONS[run.summary['fishing']]} {_METHODS[run.summary['method']]} The fit "
        f"{'converged' if run.converged else 'did not converge'}, with a largest gradient of "
        f"{run.max_gradient:.0e}. It was made with assess {run.summary['version']}. Intervals "
        "come from the curvature of the likelihood, and take the model and its fixed parameters "
        "as right."
    )
    components = pd.DataFrame(
        [*run.components.items(), ("total", run.nll)], columns=["Component", "Value"]
    )
    items: list[str | Table] = [
        text,
        Table(
            "parameters",
            "Parameters and their standard errors. A derived one follows from the others."
            + _on_recruitment(run),
            _parameters(run),
        ),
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


def _parameters(run: Run) -> pd.DataFrame:
    parameters, settings = run.parameters, run.stock.settings.parameters
    fixed, derived = parameters["fixed"].astype(bool), parameters["derived"].astype(bool)
    table = pd.DataFrame(
        {
            "Estimate": parameters["estimate"],
            "Standard error": parameters["se"].mask(fixed),
            "Status": np.select([derived, fixed], ["derived", "fixed"], "estimated"),
            "Meaning": parameters["meaning"],
        }
    )
    if any(priors := [_prior(settings.get(name)) for name in parameters.index]):
        table["Prior"] = priors
    return table.rename_axis("Parameter").reset_index()


def _on_recruitment(run: Run) -> str:
    """What the parameters of recruitment are not: the advice quotes like-sounding numbers."""
    if recruitment_form(run.stock) in CURVES:
        return f" R and steepness refer to the weights, maturity and M of {run.stock.years[0]}."
    if recruitment_form(run.stock) == "random-walk":
        return ""
    return (
        " R is the level to which the recruitment process would return. Under autocorrelation it "
        "can lie far from the geometric mean of the estimated recruitments, which the advice uses "
        "unless R is fixed or has a prior."
    )


def _prior(setting: ParameterSettings | None) -> str:
    if setting is None or (prior := setting.prior) is None:
        return ""
    values = (f"{key} {getattr(prior, key):g}" for key in PRIOR_KEYS[prior.distribution])
    return f"{prior.distribution} ({', '.join(values)})"


def _residuals(run: Run) -> pd.DataFrame:
    sources = [(str(name), "index", rows) for name, rows in run.fitted_indices.groupby("name")]
    sources += [
        (str(name), KINDS[str(kind)], rows)
        for (name, _, kind), rows in run.fitted_ages.groupby(["name", "role", "kind"], sort=False)
    ]
    summaries = [
        (name, kind, values.size, values.mean(), (values**2).mean() ** 0.5, values.abs().max())
        for name, kind, rows in sources
        if (values := rows["residual"].dropna()).size
    ]
    columns = ["Source", "Data", "Count", "Mean", "Root mean square", "Largest"]
    table = pd.DataFrame(summaries, columns=columns)
    # The mean of centred residuals is zero but for rounding error.
    return table.assign(Mean=table["Mean"].astype(float).round(3) + 0.0)
