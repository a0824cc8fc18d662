"""Fitting a stock, and saving its run folder."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, Literal

from assess.api.checking import check_optimizer, checked_stock
from assess.files.folders import OUTCOME_LOG, check_replaceable
from assess.formatting import format_list
from assess.run import FOLDER_KIND, Run
from assess.run.digests import changed_keys
from assess.run.earlier import stale_advice
from assess.run.fitting import fit_stock
from assess.run.reuse import held_fit, save_inputs
from assess.stock.stock import Stock


def fit(
    stock: Stock | str | Path | Mapping[str, Any],
    out: str | Path | None = None,
    *,
    method: Literal["joint", "laplace"] | None = None,
    optimizer: Literal["newton", "lbfgs"] = "newton",
    settings: Mapping[str, Any] | None = None,
    discard_earlier: bool = False,
) -> Run:
    """Fit a stock. Check `converged` on the result.

    Args:
        stock: A stock, or anything that `read_stock` takes.
        out: The run folder to write. Without it, nothing is saved.
        method: Whether the states are optimised or integrated out. By default the stock file says.
        optimizer: Newton's method in a trust region, or L-BFGS.
        settings: Changes to keys of the stock file, as for `--set`, such as `{"M": 0.25}`.
        discard_earlier: Deletes the analyses of another fit in `out`, instead of setting them
            aside.
    """
    check_optimizer(optimizer)
    check_replaceable(out, FOLDER_KIND)
    stock = checked_stock(stock, method, settings, lambda _: None)
    if out is not None and (run := _without_refitting(Path(out), stock, optimizer)):
        return run
    run = fit_stock(stock, optimizer)
    if out is not None:
        run.save(out, discard_earlier=discard_earlier)
    return run


def _without_refitting(folder: Path, stock: Stock, optimizer: str) -> Run | None:
    """The folder's run with its inputs updated, if only keys that are not the fit's changed."""
    changed = changed_keys(folder, stock)
    if not changed or (run := held_fit(folder, stock, optimizer)[0]) is None:
        return None
    save_inputs(run, stock)
    keys = format_list(f"'{key}'" for key in changed)
    OUTCOME_LOG.warning("Only %s changed, so the fit and its analyses are kept.", keys)
    for text in stale_advice(folder, changed):
        OUTCOME_LOG.warning(text)
    return run
