"""What every simulation returns, and arrays of results as its long tables."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from assess.headings import in_words
from assess.notebook import Display, Displayed
from assess.stock.stock import Stock

Tables: TypeAlias = dict[str, pd.DataFrame]
# A notebook shows the first of these that a study has, or else its shortest table.
_SUMMARIES = ("rules", "true_parameters", "floors", "equilibrium")


@dataclass(frozen=True)
class Study(Displayed):
    """What `simulate` returns."""

    name: str
    """The title of the simulation."""
    tables: Mapping[str, pd.DataFrame]
    """The results by name. Each is written as `NAME.csv`."""
    seed: int | None = None
    """The seed, if anything was random."""
    warnings: tuple[str, ...] = ()
    """What a reader should know before using it."""
    stock: Stock | None = field(default=None, kw_only=True)
    """The simulated stock, if data were drawn from a stock file or a run."""
    legend: str = field(default="", kw_only=True)
    """The units of the table of rules."""
    _kind: str = field(default="stock", kw_only=True, repr=False)  # which page it has

    def _users_names(self) -> list[str]:
        """The columns of its tables that the simulation file names."""
        return []

    def _display(self) -> Display:
        summaries = (name for name in _SUMMARIES if name in self.tables)
        main = next(summaries, min(self.tables, key=lambda name: len(self.tables[name])))
        text = [f"Its tables are {', '.join(self.tables)}. This is {main}.", self.legend]
        table = in_words(self.tables[main], keep=self._users_names())
        return Display(self.name, table, self.warnings, text, simulated=True)


def tidy(axes: Mapping[str, Iterable[Any]], /, **values: Any) -> pd.DataFrame:
    """A row for each combination of `axes`, the last varying fastest, as in each of `values`."""
    index = pd.MultiIndex.from_product([list(axis) for axis in axes.values()], names=list(axes))
    columns = {name: np.ravel(np.asarray(value)) for name, value in values.items()}
    return pd.DataFrame(columns, index=index).reset_index()


def labelled(table: pd.DataFrame, labels: Mapping[str, Any]) -> pd.DataFrame:
    """`table` with a leading column for each label."""
    return pd.concat([pd.DataFrame(dict(labels), index=table.index), table], axis=1)


def stacked(parts: Sequence[Tables]) -> Tables:
    """The parts' tables of each name, one below another."""
    names = dict.fromkeys(name for part in parts for name in part)
    return {n: pd.concat([p[n] for p in parts if n in p], ignore_index=True) for n in names}


def ratio(top: Any, bottom: Any, otherwise: float = np.nan) -> np.ndarray:
    """`top` over `bottom`, or over `otherwise` wherever `bottom` is not positive."""
    return top / np.where(bottom > 0, bottom, otherwise)
