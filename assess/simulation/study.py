"""What every simulation returns."""

from collections.abc import Mapping
from dataclasses import dataclass

import pandas as pd


@dataclass(frozen=True)
class Study:
    """The results of a simulation. Each of `tables` is written as NAME.csv."""

    name: str
    tables: Mapping[str, pd.DataFrame]
    seed: int | None = None
    warnings: tuple[str, ...] = ()
