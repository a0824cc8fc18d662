"""The parameters of which there is one for each year: a fleet's F, and free recruitments."""

from assess.model.parameters import Parameter, Parameters


def year_of(parameter: Parameter) -> int | None:
    is_yearly = parameter.kind.role == "yearly" or parameter.kind.name == "recruits"
    return int(parameter.qualifiers[-1]) if is_yearly else None


def yearly_names(parameters: Parameters) -> tuple[str, ...]:
    """Summaries leave these out, since the series of F and of recruitment say the same."""
    return tuple(each.name for each in parameters if year_of(each) is not None)
