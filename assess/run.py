"""A fit's results, and the run folder that keeps them."""

import hashlib
import json
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from assess.errors import Fault, InputError
from assess.files.folders import adding, replacing
from assess.files.results import read_csv, write_csv, write_json
from assess.stock.read import read_saved
from assess.stock.stock import Stock
from assess.stock.write import write_stock

if TYPE_CHECKING:
    from assess.inference.solution import Solution

FORMAT_VERSION = 2
FOLDER_KIND = "run"
TABLES = (
    "timeseries",
    "numbers_at_age",
    "f_at_age",
    "selectivity",
    "fitted_indices",
    "fitted_ages",
    "states",
)


@dataclass(eq=False, repr=False)
class Run:
    """What `fit` and `load_run` return. Each table is a CSV file of the same name in the folder."""

    stock: Stock
    summary: dict[str, Any]
    timeseries: pd.DataFrame
    numbers_at_age: pd.DataFrame
    f_at_age: pd.DataFrame
    selectivity: pd.DataFrame
    fitted_indices: pd.DataFrame
    fitted_ages: pd.DataFrame
    states: pd.DataFrame
    folder: Path | None = None
    _solution: "Solution | None" = field(default=None)
    _saved: bytes | None = field(default=None)  # the folder's fingerprint when it held this fit

    @property
    def converged(self) -> bool:
        return bool(self.summary["converged"])

    @property
    def nll(self) -> float:
        """The negative log-likelihood, with every constant and any priors."""
        return _number(self.summary["nll"])

    @property
    def max_gradient(self) -> float:
        return _number(self.summary["max_gradient"])

    @property
    def components(self) -> dict[str, float]:
        return {name: _number(value) for name, value in self.summary["components"].items()}

    @property
    def warnings(self) -> list[str]:
        """Anything a reader should know, beginning with why the fit did not converge."""
        return list(self.summary["warnings"])

    @cached_property
    def parameters(self) -> pd.DataFrame:
        """By name: estimate, se, fixed, derived and meaning."""
        table = pd.DataFrame.from_dict(self.summary["parameters"], orient="index")
        return table.astype({"estimate": float, "se": float}).rename_axis("parameter")

    def series(self, quantity: str) -> pd.DataFrame:
        """One quantity of `timeseries`, by year."""
        rows = self.timeseries[self.timeseries["quantity"] == quantity]
        if rows.empty:
            raise KeyError(
                f"{quantity!r} is not one of {list(self.timeseries['quantity'].unique())}"
            )
        return rows.drop(columns="quantity").set_index("year")

    def save(self, folder: str | Path) -> None:
        """Write the run folder, replacing an earlier run there and whatever was derived from it."""
        with replacing(folder, FOLDER_KIND) as draft:
            write_stock(self.stock, draft / "inputs")
            write_json(self.summary, draft / "summary.json")
            for name in TABLES:
                write_csv(getattr(self, name), draft / f"{name}.csv")
        self.folder = Path(folder)
        self._saved = _fingerprint(self.folder)

    def __repr__(self) -> str:
        status = "converged" if self.converged else "NOT CONVERGED"
        return f"<Run of {self.stock.name!r}: {status}, nll {self.nll:.4f}>"


def load_run(folder: str | Path) -> Run:
    """Open a run folder."""
    folder = Path(folder)
    path = folder / "summary.json"
    if not path.is_file():
        remedy = "Name a folder that `assess fit STOCK --out FOLDER` wrote."
        raise InputError(Fault("this is not a run folder.", remedy, str(folder)))
    try:
        summary = json.loads(path.read_text(encoding="utf-8"))
        if summary["format_version"] > FORMAT_VERSION:
            problem = f"this run was written by a later assess ({summary['version']})."
            raise InputError(Fault(problem, "Upgrade assess to open it.", str(path)))
        tables: dict[str, Any] = {}
        for name in TABLES:
            path = folder / f"{name}.csv"
            tables[name] = read_csv(path, text=("name",))
    except InputError:
        raise
    except (OSError, ValueError, KeyError, TypeError):
        problem = "this part of a run is missing or damaged."
        raise InputError(Fault(problem, "Run `assess fit` again.", str(path))) from None
    stock = read_saved(folder / "inputs" / "stock.toml", summary["format_version"])
    return Run(stock, summary, **tables, folder=folder, _saved=_fingerprint(folder))


def as_run(run: Run | str | Path) -> Run:
    """A run whose folder, if it has one, still holds it: tools read from it and add to it."""
    if not isinstance(run, Run):
        return load_run(run)
    if run.folder and run._saved and run._saved != _fingerprint(run.folder):
        remedy = "Use load_run(folder) for the fit that is there, or run.save(another_folder)."
        raise InputError(Fault("this folder no longer holds this fit.", remedy, str(run.folder)))
    return run


@contextmanager
def adding_to(run: Run, superseded: Sequence[str] = ()) -> Iterator[Path]:
    """Yield an empty draft whose files join the run's folder, as `adding` does."""
    assert run.folder is not None
    with adding(run.folder, FOLDER_KIND, superseded) as draft:
        yield draft


def _fingerprint(folder: Path) -> bytes | None:
    try:
        parts = [(folder / name).read_bytes() for name in ("summary.json", "timeseries.csv")]
    except OSError:
        return None
    return hashlib.sha256(b"".join(parts)).digest()


def _number(value: float | None) -> float:
    return float("nan") if value is None else value
