"""A run as a notebook shows it."""

import math
from typing import TYPE_CHECKING

import pandas as pd

from assess.model.series import LABELS
from assess.notebook import Display
from assess.run.caveats import caveats_of

if TYPE_CHECKING:
    from assess.run import Run


def display_of(run: "Run") -> Display:
    """The latest estimates. F is that of the last year whose fishing is known."""
    last_catch, rows = run.series("catch").index[-1], []
    females = any(fleet.settings.proportion_female is not None for fleet in run.stock.fleets)
    for name, label in (LABELS | ({"catch": "Catch of females (t)"} if females else {})).items():
        series = run.series(name).loc[: last_catch if name == "F" else None]
        last = series.iloc[-1]
        ends = (math.nan, math.nan) if last["log_se"] == 0 else (last["lower"], last["upper"])
        rows.append((label, int(series.index[-1]), last["estimate"], *ends))
    table = pd.DataFrame(rows, columns=["Quantity", "Year", "Estimate", "95% lower", "95% upper"])
    outcome = "The fit converged" if run.converged else "THE FIT DID NOT CONVERGE"
    text = f"{outcome}: negative log-likelihood {run.nll:.4f} ({run.summary['method']} method)."
    warnings = [*run.warnings, *caveats_of(run)]
    return Display(run.stock.name, table, warnings, [text], run.stock.settings.simulated)
