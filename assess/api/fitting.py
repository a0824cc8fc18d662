"""Fitting a stock, and saving its run folder."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, Literal

from assess.errors import Fault, InputError, suggest
from assess.files.folders import check_replaceable
from assess.run import FOLDER_KIND, Run
from assess.run.fitting import OPTIMIZERS, fit_stock
from assess.stock.read import read_afresh, read_stock, revise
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
    """Fit a stock, or anything that `read_stock` takes. With `out`, write the run folder there.

    `settings` change keys of the stock file, as `--set` does. Check `converged` on the result.
    The analyses of another fit in `out` are set aside, or with `discard_earlier` deleted.
    """
    if optimizer not in OPTIMIZERS:
        remedy = suggest(optimizer, OPTIMIZERS)
        raise InputError(Fault(f"'{optimizer}' is not an optimizer.", remedy))
    check_replaceable(out, FOLDER_KIND)
    changes = {**(settings or {}), **({"model.method": method} if method else {})}
    if not isinstance(stock, Stock):
        stock = read_stock(stock, changes)
    else:
        stock = revise(read_afresh(stock), changes) if changes else read_afresh(stock)
    run = fit_stock(stock, optimizer)
    if out is not None:
        run.save(out, discard_earlier=discard_earlier)
    return run
