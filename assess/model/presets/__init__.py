"""Which parts make each model that a stock file can name, and in which order they are declared.

Saved runs list their parameters and states in that order.
"""

from typing import NamedTuple

from assess.model.declarations import Declarations, States, Wiring
from assess.model.model import Model
from assess.model.observations.listing import tables_of
from assess.model.observations.table import Observation
from assess.model.parameters import Parameters
from assess.model.presets.known_catch import known_catch
from assess.model.presets.random_walk import random_walk
from assess.stock.stock import Stock


class Declared(NamedTuple):
    model: Model
    parameters: Parameters
    states: States
    wiring: Wiring
    observations: tuple[Observation, ...]


def declare_model(stock: Stock, years: int = 0) -> Declared:
    preset = known_catch if stock.settings.model.fishing == "known-catch" else random_walk
    declare = Declarations(stock, padded_years(stock, years))
    tables = tables_of(stock, declare.years)
    model = preset(declare, tables)
    return Declared(model, *declare.finish(by_year=model.is_banded), tuple(tables.values()))


def padded_years(stock: Stock, least: int) -> int:
    """Rounded up, so that another year of data seldom needs new programs."""
    years = max(least, stock.years.size)
    # Where the Hessian is dense, padded years cost more.
    return years + -years % (8 if stock.settings.model.fishing == "known-catch" else 16)


def parameters_of(stock: Stock) -> Parameters:
    """The stock's parameters with its settings applied and checked. This imports no JAX."""
    return declare_model(stock).parameters


def observations_of(stock: Stock) -> list[Observation]:
    return list(tables_of(stock, stock.years.size).values())
