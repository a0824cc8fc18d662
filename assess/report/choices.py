"""What a stock file chooses of the model and its parameters, for reading before a fit."""

import math
import textwrap
from collections.abc import Iterator

from assess.formatting import format_list, format_number, format_span
from assess.model.parameters import Parameters
from assess.model.presets.choices import recruitment_form
from assess.model.processes.biology import M
from assess.stock.schema import PRIOR_KEYS, PenaltySettings, PriorSettings
from assess.stock.stock import Stock


def describe_choices(stock: Stock, parameters: Parameters) -> list[str]:
    """Lines in the layout of `describe_stock`."""
    recruitment: str = recruitment_form(stock)
    if breaks := stock.settings.model.recruitment_breaks:
        recruitment += f", with a new level from {format_list(map(str, breaks))}"
    fixed = [f"{p.name}={p.value:g}" for p in parameters if p.used and p.fixed]
    said = [("recruitment", recruitment), *(("M", text) for text in _rescaling(stock, parameters))]
    said.append(("fixed", ", ".join(fixed)))
    tied: dict[int, list[str]] = {}
    for parameter in parameters:
        if parameter.same_as is not None:
            tied.setdefault(parameter.same_as, []).append(parameter.name)
    for owner, names in tied.items():
        verb = "are" if names[1:] else "is"
        said.append(("tied", f"{format_list(names)} {verb} {parameters[owner].name}"))
    said += [("prior", f"{p.name}: {describe_prior(p.prior)}") for p in parameters if p.prior]
    said += [
        ("penalty", f"{p.name}: {describe_penalty(p.penalty)}") for p in parameters if p.penalty
    ]
    return ["Model", *(line for label, text in said for line in _lines(label, text))]


def describe_prior(prior: PriorSettings | None) -> str:
    if prior is None:
        return ""
    values = (f"{key} {getattr(prior, key):g}" for key in PRIOR_KEYS[prior.distribution])
    return f"{prior.distribution} ({', '.join(values)})"


def describe_penalty(penalty: PenaltySettings | None) -> str:
    if penalty is None:
        return ""
    return f"centre {penalty.centre:g}, cv {penalty.cv:g}, weight {penalty.weight:g}"


def _rescaling(stock: Stock, parameters: Parameters) -> Iterator[str]:
    """The parameter M is the mean of a table of M."""
    if (table := stock.natural_mortality) is None:
        return
    if stock.settings.model.M_groups is not None:
        yield "the table is rescaled in each group of ages, whose mean is that group's parameter M"
        return
    mean = parameters[parameters.names.index(M.name)]
    if mean.same_as is not None:
        mean = parameters[mean.same_as]
    if not mean.fixed:
        yield "the table is rescaled, as its mean, the parameter M, is estimated"
    elif not math.isclose(factor := mean.value / float(table.mean()), 1):
        yield (
            f"{format_span(factor * table)}: the table is rescaled by {format_number(factor)}, "
            f"to a mean of M = {mean.value:g}"
        )


def _lines(label: str, text: str) -> list[str]:
    return textwrap.wrap(
        text,
        100,
        initial_indent=f"  {label:<13} ",
        subsequent_indent=" " * 16,
        break_long_words=False,
        break_on_hyphens=False,
    )
