"""A fit's parameters for reading, on the page and at the terminal."""

from typing import Any

import numpy as np
import pandas as pd

from assess.formatting import format_span
from assess.report.implied import declared
from assess.run import Run

MOST_LISTED = 30
_MOST_OF_A_KIND = 4


def parameter_rows(run: Run) -> pd.DataFrame:
    """`run.parameters` in the model's order, with each one's `kind` and `status`."""
    own = {parameter.name: parameter for parameter in declared(run.stock).parameters}
    order = {name: position for position, name in enumerate(own)}
    rows = run.parameters.loc[sorted(run.parameters.index, key=lambda n: order.get(n, len(order)))]
    statuses: dict[str, Any] = {
        "tied": [name in own and own[name].same_as is not None for name in rows.index],
        "derived": rows["derived"].astype(bool),
        "fixed": rows["fixed"].astype(bool),
        # Without convergence there may be no standard errors at all.
        "on a bound": rows["se"].isna() & run.converged,
    }
    return rows.assign(
        kind=[own[name].kind.name if name in own else name for name in rows.index],
        status=np.select(
            list(statuses.values()), [np.array(s) for s in statuses], np.array("estimated")
        ),
    )


def numerous_kinds(rows: pd.DataFrame) -> pd.DataFrame:
    """A line for each kind that would swamp a long list: its count, range and meaning."""
    kinds = [
        (kind, len(alike), format_span(alike["estimate"].to_numpy()), _meaning(alike))
        for kind, alike in rows.groupby("kind", sort=False)
        if len(rows) > MOST_LISTED and alike["estimate"].count() > _MOST_OF_A_KIND
    ]
    return pd.DataFrame(kinds, columns=["kind", "count", "estimates", "meaning"])


def _meaning(alike: pd.DataFrame) -> str:
    # That of a tied parameter ends with the name of its owner.
    return str(min(alike["meaning"], key=len)).partition(" (the same as ")[0]
