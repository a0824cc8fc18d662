"""Parameters, observation densities and the two fishing models."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from assess.model.parameters import Parameters
    from assess.stock.stock import Stock


def parameters_of(stock: "Stock") -> "Parameters":
    """The stock's parameters with its settings applied and checked. This imports no JAX."""
    from assess.model.known_catch import layout as known_catch
    from assess.model.random_walk import layout as random_walk

    fishing = known_catch if stock.settings.model.fishing == "known-catch" else random_walk
    return fishing.lay_out(stock)[1]
