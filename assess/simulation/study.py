"""What every simulation returns."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import pandas as pd

from assess.stock.stock import Stock


@dataclass(frozen=True)
class Study:
    """The results of a simulation. Each of `tables` is written as NAME.csv."""

    name: str
    tables: Mapping[str, pd.DataFrame]
    seed: int | None = None
    warnings: tuple[str, ...] = ()
    stock: Stock | None = field(default=None, kw_only=True)  # if a stock was simulated
    legend: str = field(default="", kw_only=True)  # the units of the table of rules
