"""The look that every figure shares."""

from contextlib import AbstractContextManager
from typing import Any

import matplotlib as mpl
import numpy as np
from cycler import cycler
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator
from numpy.typing import ArrayLike

# Okabe and Ito's palette, which readers with colour-blindness can tell apart.
BLUE, VERMILION, GREEN, ORANGE = "#0072B2", "#D55E00", "#009E73", "#E69F00"
PURPLE, SKY, BLACK, GREY = "#CC79A7", "#56B4E9", "#000000", "#777777"
PALETTE = (BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY, BLACK)
PAGE_WIDTH_INCHES = 7.0

_STYLE: dict[Any, Any] = {
    "axes.prop_cycle": cycler(linestyle=["-", "--", ":"]) * cycler(color=PALETTE),
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlesize": 10,
    "font.size": 9,
    "legend.frameon": False,
    "pdf.fonttype": 42,
    "savefig.dpi": 150,
    # A dollar sign in a user's name is a dollar sign.
    "text.parse_math": False,
}


def house_style() -> AbstractContextManager[None]:
    """The context in which figures are made and saved."""
    return mpl.rc_context(_STYLE)


def new_figure(
    rows: int = 1, columns: int = 1, height: float = 3.4, **options: Any
) -> tuple[Figure, list[Axes]]:
    """A page-wide figure, `height` inches tall, and its panels row by row."""
    figure = Figure(figsize=(PAGE_WIDTH_INCHES, height), layout="constrained")
    return figure, list(np.ravel(figure.subplots(rows, columns, squeeze=False, **options)))


def year_axis(axes: Axes, label: str = "Year") -> None:
    """Label the x axis, with ticks at whole numbers only."""
    axes.xaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
    axes.xaxis.set_major_formatter("{x:.0f}")
    axes.set_xlabel(label)


def amount_axis(axes: Axes, label: str) -> None:
    """Label the y axis and start it at zero. Call this after plotting."""
    axes.set_ylim(bottom=0)
    axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.10g}"))
    axes.set_ylabel(label)


def band(axes: Axes, x: ArrayLike, lower: ArrayLike, upper: ArrayLike, color: str = BLUE) -> None:
    """An interval as a pale band."""
    axes.fill_between(x, lower, upper, color=color, alpha=0.2, linewidth=0)
