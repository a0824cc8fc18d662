"""A fit's parameters for reading, on the page and at the terminal."""

from typing import Any

import numpy as np
import pandas as pd

from assess.formatting import format_span
from assess.report.bounds import is_on_a_bound
from assess.report.implied import declared
from assess.run import Run

MOST_LISTED = 30
_MOST_OF_A_KIND = 4
_RECRUITS = "recruits"


def parameter_rows(run: Run) -> pd.DataFrame:
    """`run.parameters` in the model's order, with each one's `kind` and `status`.

    Those that are `yearly` repeat a series, and so stay out of the lists for reading.
    """
    model = declared(run.stock)
    own = {parameter.name: parameter for parameter in model.parameters}
    order = {name: position for position, name in enumerate(own)}
    rows = run.parameters.loc[sorted(run.parameters.index, key=lambda n: order.get(n, len(order)))]
    # Without convergence there may be no standard errors at all.
    no_error = rows["se"].isna() & run.converged
    # Only with free numbers does a fit converge with a flat direction in its likelihood.
    bounded = np.array([is_on_a_bound(name, run.warnings) for name in rows.index])
    loose = model.model.has_free_numbers & ~bounded
    statuses: dict[str, Any] = {
        "tied": [name in own and own[name].same_as is not None for name in rows.index],
        "derived": rows["derived"].astype(bool),
        "fixed": rows["fixed"].astype(bool),
        "not determined": no_error & loose,
        "on a bound": no_error,
    }
    kinds = [own[name].kind.name if name in own else name for name in rows.index]
    yearly = {p.kind.name for p in model.parameters if p.kind.role == "yearly"} | {_RECRUITS}
    return rows.assign(
        kind=kinds,
        yearly=[kind in yearly for kind in kinds],
        status=np.select(
            list(statuses.values()), [np.array(s) for s in statuses], np.array("estimated")
        ),
    )


def numerous_kinds(rows: pd.DataFrame) -> pd.DataFrame:
    """A line for each kind that would swamp a long list: its count, range and meaning."""
    is_long, kinds = (~rows["yearly"]).sum() > MOST_LISTED, []
    for kind, alike in rows.groupby("kind", sort=False):
        # That of a tied parameter ends with the name of its owner.
        meaning, *others = {text.partition(" (the same as ")[0] for text in alike["meaning"]}
        count = alike["estimate"].count()
        if (
            count
            and not others
            and (alike["yearly"].all() or (is_long and count > _MOST_OF_A_KIND))
        ):
            kinds.append((kind, len(alike), format_span(alike["estimate"].to_numpy()), meaning))
    return pd.DataFrame(kinds, columns=["kind", "count", "estimates", "meaning"])
