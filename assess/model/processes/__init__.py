"""The parts of the model that make the stock's history.

Each is a pytree of slots, made by a function that declares them. Once the slots are filled:

- `terms(data)` gives the density of its states;
- `drawn(shocks)` gives the part with new states, where `shocks` is the same part filled with a
  standard normal for each state. States that depend on the stock are drawn by `dynamics.advance`.
"""
