"""Reference points as named lines, which look the same in every figure."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any, TypeAlias

import numpy as np
from matplotlib.axes import Axes
from matplotlib.transforms import Affine2D

from assess.advice import saved
from assess.arrays import Floats
from assess.formatting import format_list, format_number
from assess.report.style import BLACK, GREEN, ORANGE, PALETTE, PURPLE, VERMILION, as_label
from assess.run import Run
from assess.stock.point_settings import agreed_points

# By quantity ("ssb" and "F"), and then by name.
Lines: TypeAlias = dict[str, dict[str, float]]

_LOOKS = {"lim": (VERMILION, "-."), "trigger": (PURPLE, (0, (5, 2))), "pa": (ORANGE, ":")}
_LONGEST_NAME = 16
_GAP, _LINE_HEIGHT = 8.0, 10.5  # in points


def lines_of(run: Run) -> Lines:
    """Those of the run's reference points; if it has none that are current, its stock file's."""
    if found := _saved_levels(run):
        return {quantity: found[0].lines(quantity) for quantity in ("ssb", "F")}
    agreed = agreed_points(run.stock.settings.agreed_points).items()
    return {
        quantity: {name: point.value for name, point in agreed if point.quantity == quantity}
        for quantity in ("ssb", "F")
    }


def default_points(run: Run) -> list[str]:
    """The names of the lines that were neither agreed nor asked for."""
    if (found := _saved_levels(run)) is None:
        return []
    levels, asked = found
    (f, *_), (ssb, *_) = levels.lines("F"), levels.lines("ssb")
    keys = {f: {"target"}, ssb: {"target", "target_ssb"}, levels.limit_name or "Limit": {"limit"}}
    return [name for name, own in keys.items() if name not in levels.agreed and not own & asked]


def _saved_levels(run: Run) -> tuple[saved.Levels, set[str]] | None:
    """With the keys that were set."""
    try:
        points = saved.load(run.folder, "refpoints")
        if points is None or saved.why_points_are_stale(run, points):
            return None
        return points.levels(), set(points.summary["settings"])
    # The section of reference points tells the reader what is wrong with their files.
    except (OSError, ValueError, KeyError):
        return None


def on_lines(lines: Lines, *quantities: str) -> str:
    """A sentence for a caption, with the values."""
    named = [
        f"{name} at {format_number(value)}{' t' * (quantity == 'ssb')}"
        for quantity in quantities
        for name, value in lines[quantity].items()
    ]
    return f" Straight lines mark {format_list(named)}." * bool(named)


def draw_lines(axes: Axes, lines: Mapping[str, float], named: bool = True) -> None:
    """Level lines, with their names to the right of the panel. Names that would meet move apart."""
    ordered = sorted(lines.items(), key=lambda line: line[1])
    values = [value for _, value in ordered]
    for position, (name, value) in enumerate(ordered):
        colour, dashes = look_of(name)
        axes.axhline(value, color=colour, linestyle=dashes, linewidth=1.1, gid=name)
        if named:
            axes.annotate(
                as_label(name, _LONGEST_NAME),
                (1, value),
                (0, 0),
                axes.get_yaxis_transform(),
                partial(_place_of_name, axes, values, position),
                {"arrowstyle": "-", "color": colour, "relpos": (0, 0.5), "shrinkA": 0, "lw": 0.8},
                color=BLACK,
                va="center",
            )


def draw_upright_lines(axes: Axes, lines: Mapping[str, float]) -> None:
    """The same where the quantity runs across. The figure's legend names them."""
    taken: list[tuple[str, Any]] = []
    for name, value in sorted(lines.items(), key=lambda line: line[1]):
        spare = ((colour, dashes) for dashes in ("--", ":", "-.") for colour in PALETTE)
        look = next((each for each in (look_of(name), *spare) if each not in taken), look_of(name))
        taken.append(look)
        label = as_label(name, _LONGEST_NAME)
        axes.axvline(value, color=look[0], linestyle=look[1], linewidth=1.1, label=label, gid=name)


def look_of(name: str) -> tuple[str, Any]:
    """A colour and dashes. Limits, triggers and precautionary points each have their own."""
    found = (look for part, look in _LOOKS.items() if part in name.lower())
    return next(found, (GREEN, "--"))


def spread_apart(wanted: Sequence[float], gap: float, lowest: float, highest: float) -> Floats:
    """Rising places at least `gap` apart, near those wanted, and if they fit within the ends."""
    steps = gap * np.arange(len(wanted))
    starts = np.asarray(wanted) - steps
    upwards, downwards = np.maximum.accumulate(starts), np.minimum.accumulate(starts[::-1])[::-1]
    return np.asarray(
        ((upwards + downwards) / 2).clip(max=highest - steps[-1]).clip(lowest) + steps
    )


def _place_of_name(axes: Axes, values: list[float], position: int, _: object) -> Affine2D:
    """Called as the figure is drawn: only then are the panel's size and scale known."""
    point, box = axes.figure.dpi / 72, axes.bbox
    heights = axes.get_yaxis_transform().transform([(1, value) for value in values])[:, 1]
    places = spread_apart(heights.tolist(), _LINE_HEIGHT * point, box.y0, box.y1)
    return Affine2D().translate(box.x1 + _GAP * point, places[position])
