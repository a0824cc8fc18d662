"""The parts of the model that predict a table of observations from the stock's history.

Each is a pytree of slots with `predict(history, given, observed)`, where `given` is its index's
IndexData, if it has one. `by_cell` says that each value rests on one age alone, and
`reads_stock` that it needs the history at all.
"""
