"""Points drawn by the sampler as labelled quantities, in the groups that ArviZ expects."""

from collections.abc import Mapping
from typing import Any

import jax
import numpy as np
import pandas as pd
import xarray as xr
from jax import Array

from assess.arrays import Floats
from assess.files.results import file_stem
from assess.inference.program import Program
from assess.model.model import Model
from assess.model.objective import evaluate
from assess.model.problem import Inputs, Problem
from assess.model.series import LABELS, SERIES, f_at_age
from assess.model.transforms import constrain

_SAMPLE = ("chain", "draw")
# Points are taken this many at a time, so that one program serves any number of draws.
_BATCH = 100


@Program
def _derived(model: Model | None, inputs: Inputs, points: Array) -> dict[str, Array]:
    def of(point: Array) -> dict[str, Array]:
        if model is None:
            return {"quantities": constrain(point, inputs.constraints)}
        evaluation = evaluate(model, inputs, point)
        history = evaluation.history
        return {
            "quantities": evaluation.quantities,
            "numbers_at_age": history.numbers,
            "f_at_age": f_at_age(model.removals, history.fishing),
            "overfished": history.excess.max() > 0,
        }

    return jax.lax.map(of, points)


def groups_of(
    problem: Problem, model: Model | None, points: Floats, statistics: Mapping[str, Any]
) -> dict[str, xr.Dataset]:
    """The groups of the file. Without a model there are only the parameters."""
    derived, stock = _at_each(problem, model, points), problem.stock
    quantities, count = derived["quantities"], len(problem.parameters)
    chain_and_draw = {name: np.arange(n) for name, n in zip(_SAMPLE, points.shape, strict=False)}
    posterior = xr.Dataset(coords=chain_and_draw)
    groups = {"posterior": posterior}
    stats = {name: (_SAMPLE, values) for name, values in statistics.items()}

    def add(name: str, meaning: str, values: np.ndarray) -> None:
        # A fleet's name may hold a slash, which netCDF forbids.
        key = file_stem(name)
        while key in posterior:
            key += "_"
        dimensions = (*_SAMPLE, "year", "age")[: values.ndim]
        posterior[key] = (dimensions, values, {"quantity": name, "meaning": meaning})

    for position, parameter in enumerate(problem.parameters):
        if not parameter.fixed:
            add(parameter.name, parameter.meaning, quantities[..., position])
    if model is not None:
        years = stock.years.size
        for position, (name, meaning) in enumerate(problem.derived.items(), start=count):
            if _varies(quantities[..., position]):
                add(name, meaning, quantities[..., position])
        posterior.coords.update({"year": stock.years, "age": stock.ages})
        for name in SERIES:
            first = problem.position_of(name, int(stock.years[0]))
            if name != "catch" or not problem.has_known_catch:
                add(name, LABELS[name], quantities[..., first : first + years])
        at_age = {"numbers_at_age": "Numbers (thousands)", "f_at_age": LABELS["F"]}
        for name, meaning in at_age.items():
            add(name, meaning, derived[name][:, :, :years].astype(np.float32))
        labels = {name: ("state", label) for name, label in problem.state_labels().items()}
        states = (*_SAMPLE, "state"), points[..., count:][..., problem.free_states]
        groups["states"] = xr.Dataset({"value": states}, coords=chain_and_draw | labels)
        stats["overfished"] = (_SAMPLE, derived["overfished"])
    return groups | {"sample_stats": xr.Dataset(stats, coords=chain_and_draw)}


def columns_of(groups: Mapping[str, xr.Dataset]) -> tuple[pd.DataFrame, Floats]:
    """Each scalar, state, and year of a series that varies or is 0: its labels, and its draws.

    Labels are quantity, year and a name for people. A state has only the name.
    """
    columns: list[tuple[tuple[Any, ...], Floats]] = []
    for variable in groups["posterior"].data_vars.values():
        name, values = variable.attrs["quantity"], variable.to_numpy()
        if variable.ndim == 2:
            columns.append(((name, None, name), values))
        elif variable.ndim == 3:
            for column, year in enumerate(variable["year"].to_numpy()):
                if _varies(values[..., column]) or not values[..., column].any():
                    columns.append(((name, year, f"{name} in {year}"), values[..., column]))
    if (states := groups.get("states")) is not None:
        cells = zip(*(states[name].to_numpy() for name in ("kind", "year", "age")), strict=True)
        values = states["value"].to_numpy()
        for column, (kind, year, age) in enumerate(cells):
            columns.append(((None, None, f"{kind} in {year} at age {age}"), values[..., column]))
    labels, draws = zip(*columns, strict=True)
    table = pd.DataFrame(labels, columns=["quantity", "year", "name"]).astype({"year": "Int64"})
    return table, np.stack(draws, axis=-1)


def _at_each(problem: Problem, model: Model | None, points: Floats) -> dict[str, np.ndarray]:
    flat, program = points.reshape(-1, points.shape[-1]), _derived.bind(model, problem.packed)
    padded = np.pad(flat, ((0, -len(flat) % _BATCH), (0, 0)), mode="edge")
    batches = [program(batch) for batch in np.split(padded, len(padded) // _BATCH)]
    joined = jax.tree.map(lambda *parts: np.concatenate(parts)[: len(flat)], *batches)
    return jax.tree.map(lambda values: values.reshape(*points.shape[:2], *values.shape[1:]), joined)


def _varies(values: Floats) -> bool:
    """Beyond rounding. Values that are not numbers count, so that the diagnostics fail on them."""
    return not np.ptp(values) <= 1e-12 * np.abs(values).max()
