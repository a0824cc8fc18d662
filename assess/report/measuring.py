"""Keeps Matplotlib from working out the same ticks and text again and again.

Laying out and saving a figure asks for each about eight times. The two methods that are wrapped
here are private, and are wrapped only on the figure that is being saved. A later release of
Matplotlib may change what they take or depend on, so it is left alone, and is merely slower.
"""

from collections.abc import Callable, Hashable
from functools import partial
from typing import Any

import matplotlib as mpl
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.text import Text

# Raise this once `test_remembering_measures_changes_no_image` passes with the new release.
LAST_RELEASE_CHECKED = (3, 11)


def remember_measures(figure: Figure, texts: list[Text]) -> None:
    """After this the figure may be laid out and saved, but its fonts and locators must stay."""
    if mpl.__version_info__[:2] > LAST_RELEASE_CHECKED:
        return
    for text in texts:
        # Wrapped text depends on where it is.
        if not text.get_wrap():
            _remember(text, "_get_layout", partial(_text_state, text, figure))
    for axes in figure.axes:
        for axis in (axes.xaxis, axes.yaxis):
            _remember(axis, "_update_ticks", partial(_axis_state, axis))


def _text_state(text: Text, figure: Figure, renderer: object) -> Hashable:
    alignment = text.get_horizontalalignment(), text.get_verticalalignment()
    return text.get_text(), text.get_rotation(), alignment, type(renderer), figure.dpi


def _axis_state(axis: Axis) -> Hashable:
    # Panels that share an axis have the ticks that suit the first of them.
    first: Any = axis.get_major_locator().axis or axis
    return *axis.get_view_interval(), first.get_tick_space()


def _remember(owner: object, name: str, state: Callable[..., Hashable]) -> None:
    """Make a method return its last result for as long as the state is the same."""
    method = getattr(owner, name)
    last: dict[Hashable, Any] = {}

    def remembering(*arguments: Any, **options: Any) -> Any:
        if (key := state(*arguments, **options)) not in last:
            last.clear()
            last[key] = method(*arguments, **options)
        return last[key]

    setattr(owner, name, remembering)
