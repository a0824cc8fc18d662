"""Arrays of results as long tables."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd


def tidy(axes: Mapping[str, Iterable[Any]], /, **values: Any) -> pd.DataFrame:
    """A row for each combination of `axes`, the last varying fastest, as in each of `values`."""
    index = pd.MultiIndex.from_product([list(axis) for axis in axes.values()], names=list(axes))
    columns = {name: np.ravel(np.asarray(value)) for name, value in values.items()}
    return pd.DataFrame(columns, index=index).reset_index()
