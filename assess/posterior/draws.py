"""Reading the draws that `sample` saved in a run folder.

In the file, the group `posterior` has a variable for each estimated parameter, on its own scale,
whose attribute `quantity` is the parameter's name. The group `states` has the latent states,
labelled by kind, year and age.
"""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np
import pandas as pd

from assess.arrays import Floats
from assess.files.results import checking_saved, load_summary
from assess.run import Run

DRAWS = "posterior.nc"
SUMMARY = "posterior.json"
TABLE = "posterior.csv"
_DAMAGED = "this is damaged, or belongs to another fit."


def posterior_points(run: Run) -> Floats | None:
    """A row for each draw, chain after chain, laid out as `Solution.point`. None if not sampled."""
    from assess.model.problem import build_problem
    from assess.model.transforms import unconstrain

    if run.folder is None or not (run.folder / DRAWS).is_file():
        return None
    problem = build_problem(run.stock)
    constraints = problem.inputs.constraints
    with _opened(run.folder / DRAWS) as file:
        saved, group = _by_quantity(file), file["states"]
        labels = problem.state_labels()
        if not all(np.array_equal(group[name][...], labels[name]) for name in ("year", "age")):
            raise ValueError("the states are those of another model")
        count = group["value"].shape[0] * group["value"].shape[1]
        states = np.zeros((count, problem.free_states.size))
        states[:, problem.free_states] = group["value"][...].reshape(count, -1)
        values = np.tile(constraints.value, (count, 1))
        for position in np.flatnonzero(~constraints.fixed).tolist():
            values[:, position] = saved[problem.parameters[position].name][...].ravel()
    return np.hstack([[unconstrain(row, constraints) for row in values], states])


def posterior_summary(run: Run) -> dict[str, Any] | None:
    """What `sample` said of its draws, with `converged` and `warnings`. None if not sampled."""
    return load_summary(run.folder, SUMMARY, "sample", problem=_DAMAGED)


def read_quantities(path: Path) -> dict[str, Floats]:
    """Each quantity's draws, by chain and draw, and then by any year and age."""
    with _opened(path) as file:
        return {name: variable[...] for name, variable in _by_quantity(file).items()}


def headline(table: pd.DataFrame, year: int, fishing_year: int | None = None) -> pd.DataFrame:
    """The rows of the summary table for each series in one year, and then for the scalars.

    F and catch are those of `fishing_year`, if it is given.
    """
    table = table.drop(columns="converged", errors="ignore")
    wanted = np.where(table["quantity"].isin(["F", "catch"]), fishing_year or year, year)
    series = table[table["year"].astype(float) == wanted]
    years = series["year"].astype(int).astype(str)
    series = series.assign(quantity=series["quantity"] + " in " + years)
    return pd.concat([series, table[table["year"].isna()]]).drop(columns="year")


def _by_quantity(file: Any) -> dict[str, Any]:
    variables = file["posterior"].variables.values()
    return {each.attrs["quantity"]: each for each in variables if "quantity" in each.attrs}


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    import h5netcdf

    with checking_saved(path, "sample", _DAMAGED), h5netcdf.File(path, "r") as file:
        yield file


def load_arviz() -> ModuleType:
    """ArviZ 0.23 announces its successor on import, which is nothing for our users to act on."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)
        import arviz
    return arviz
