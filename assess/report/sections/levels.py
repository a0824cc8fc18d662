"""The target and the limit as lines, which look the same in every figure."""

from typing import NamedTuple

from matplotlib.axes import Axes

from assess.advice import saved
from assess.errors import InputError
from assess.files.results import read_csv
from assess.formatting import format_number
from assess.report.style import GREEN, VERMILION
from assess.run import Run


class Levels(NamedTuple):
    target: str
    target_f: float
    target_ssb: float
    limit: float

    def of(self, quantity: str) -> list[float]:
        return {"ssb": [self.target_ssb, self.limit], "F": [self.target_f]}.get(quantity, [])

    def draw(self, axes: Axes, quantity: str) -> None:
        looks = ((GREEN, "--", f"Target ({self.target})"), (VERMILION, "-.", "Limit"))
        for level, (colour, dashes, label) in zip(self.of(quantity), looks, strict=False):
            axes.axhline(level, color=colour, linestyle=dashes, linewidth=1.1, label=label)

    def in_words(self) -> str:
        f, ssb, limit = map(format_number, self[1:])
        return (
            f"The target is {self.target} = {f}, with a spawning biomass of {ssb} t, and the limit "
            f"is {limit} t."
        )


def saved_levels(run: Run) -> Levels | None:
    """Those that status is judged by, if the run holds reference points that can be read."""
    try:
        summary = saved.read_summary(run.folder, saved.POINTS_SUMMARY)
        if summary is None or run.folder is None:
            return None
        points, target = read_csv(run.folder / saved.POINTS).set_index("point"), summary["target"]
        return Levels(target, points["F"][target], points["ssb"][target], summary["limit"])
    # The section of reference points tells the reader what is wrong with their files.
    except (InputError, OSError, ValueError, KeyError):
        return None
