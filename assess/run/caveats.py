"""What must be said beside every result that rests on a fit."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from assess.errors import InputError
from assess.model.presets import parameters_of
from assess.stock.read import read_afresh
from assess.stock.stock import AtAge, Caveat, Fleet, Index, Stock

if TYPE_CHECKING:
    from assess.run import Run

JOINT = (
    "The joint method underestimates variances, so its intervals are too narrow and its "
    "probabilities of risk too low. Fit again with --method laplace before quoting them."
)
MISREAD = (
    "This run was fitted by an earlier release, which misread its inputs, so its results may be "
    "wrong. Run `assess fit` on the inputs/stock.toml in its folder, and use that fit."
)


def caveats_of(run: "Run") -> list[str]:
    """Every tool puts these among the warnings of a result that it works out from the run."""
    # With free numbers, the joint method estimates no variance of a process.
    joint = run.summary["method"] == "joint" and not run.stock.settings.model.has_free_first_year
    caveats = [JOINT] if joint else []
    caveats += [MISREAD] if _was_misread(run.stock) else []
    return caveats + [str(text) for text in run.stock.warnings if isinstance(text, Caveat)]


def _was_misread(stock: Stock) -> bool:
    if not stock.format_1:
        return False
    try:
        today = read_afresh(stock)
        return parameters_of(today).members != parameters_of(stock).members or not all(
            np.array_equal(*pair, equal_nan=True)
            for pair in zip(_numbers(today), _numbers(stock), strict=True)
        )
    except InputError:
        return True


def _numbers(content: object) -> Iterator[np.ndarray]:
    if isinstance(content, np.ndarray):
        yield content
    elif isinstance(content, Stock | Fleet | Index | AtAge):
        yield from _numbers(tuple(vars(content).values()))
    elif isinstance(content, tuple):
        for part in content:
            yield from _numbers(part)
