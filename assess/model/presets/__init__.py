"""Which parts make each model that a stock file can name, and in which order they are declared.

Saved runs list their parameters and states in that order.
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import NamedTuple

from assess.files.config import Breach
from assess.formatting import format_list
from assess.model.declarations import Declarations, States, Wiring
from assess.model.model import Model
from assess.model.observations.catch import SIGMA_CATCH
from assess.model.observations.listing import tables_of
from assess.model.observations.table import Observation
from assess.model.parameters import Parameter, Parameters
from assess.model.presets.choices import method_of
from assess.model.presets.known_catch import known_catch
from assess.model.presets.random_walk import random_walk
from assess.model.presets.separable import separable
from assess.model.presets.variation import Variation
from assess.model.processes.yearly_f import YearlyF
from assess.stock.stock import Stock


class Declared(NamedTuple):
    model: Model
    parameters: Parameters
    states: States
    wiring: Wiring
    observations: tuple[Observation, ...]


def declare_model(stock: Stock, years: int = 0) -> Declared:
    settings = stock.settings.model
    preset = known_catch if settings.fishing == "known-catch" else random_walk
    preset = separable if settings.has_free_first_year else preset
    declare = Declarations(stock, padded_years(stock, years))
    tables = tables_of(stock, declare.years)
    variation = Variation(declare)
    model = variation.added_to(preset(declare, tables, variation))
    model = replace(model, observers=(*model.observers, *variation.observers(tables)))
    parameters, states, wiring = declare.finish(by_year=model.numbers_are_states)
    if method_of(stock) == "joint":
        stock.config.check(_without_maximum(parameters[n] for n in declare.process_sds))
    parameters = _with_doubts_of_catch_errors(model, parameters)
    return Declared(model, parameters, states, wiring, tuple(tables.values()))


def _with_doubts_of_catch_errors(model: Model, parameters: Parameters) -> Parameters:
    free = [
        p.name
        for p in parameters
        if p.kind.name == SIGMA_CATCH.name and not (p.fixed or p.prior or p.penalty)
    ]
    if not (free and isinstance(model.fishing, YearlyF)):
        return parameters
    warning = (
        f"With an F for each year, the model takes up much of the catch's errors. So "
        f"{format_list(free)} will be too low, and the intervals too narrow. Fix it or give "
        "it a prior."
    )
    return replace(parameters, warnings=(*parameters.warnings, warning))


def _without_maximum(sds: Iterable[Parameter]) -> Iterator[Breach]:
    if free := [sd.name for sd in sds if not sd.fixed]:
        problem = f"the joint likelihood has no maximum with {format_list(free)} free."
        yield ("model", "method"), problem, "Use --method laplace, or fix it under [parameters]."


def padded_years(stock: Stock, least: int) -> int:
    """Rounded up, so that another year of data seldom needs new programs."""
    years = max(least, stock.years.size)
    # Where the Hessian is dense, padded years cost more.
    return years + -years % (16 if stock.settings.model.fishing == "random-walk" else 8)


def parameters_of(stock: Stock) -> Parameters:
    """The stock's parameters with its settings applied and checked. This imports no JAX."""
    return declare_model(stock).parameters


def observations_of(stock: Stock) -> list[Observation]:
    return list(tables_of(stock, stock.years.size).values())
