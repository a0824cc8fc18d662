"""The advice at each step of a bridge, as its assumptions go from one run's to the other's."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from assess.advice.assumptions import has_final_catch
from assess.advice.option_catch import advice_at_estimate
from assess.errors import InputError
from assess.formatting import format_list
from assess.review.advice_settings import AdviceSettings
from assess.review.step import Step
from assess.run import Run

_SAME_CATCH = 1e-4


class Advice(NamedTuple):
    option: str | None = None
    year: int | None = None
    catch: float = np.nan


def with_advice(steps: list[Step], second: Run) -> list[tuple[Step, Advice]]:
    """The steps, then any for the advice's own settings. Raises InputError if an end has none."""
    adviser = _Adviser(steps[0].run, second)
    rows = [(steps[0], adviser.start), *map(adviser.at, steps[1:])]
    rows += adviser.last_steps(rows[-1][1])
    last = adviser.start
    for place, (step, advice) in enumerate(rows):
        if advice.option is None:
            continue
        if advice.year != last.year:
            step = step.noted(f"The advice is for {advice.year} from here, and not {last.year}.")
        if advice.option != last.option:
            step = step.noted(f"The advised option is now '{advice.option}', not '{last.option}'.")
        rows[place], last = (step, advice), advice
    return rows


def _first_projected(run: Run) -> int:
    return int(run.stock.years[-1]) + has_final_catch(run.stock)


class _Adviser:
    """`settings` are those in force, which begin as the first run's."""

    def __init__(self, first: Run, second: Run) -> None:
        self.first, self.second = first, second
        self.settings = self.ours = AdviceSettings.of(first)
        self.theirs = AdviceSettings.of(second)
        self.start, self.end = (Advice(*advice_at_estimate(run, run)) for run in (first, second))

    def at(self, step: Step) -> tuple[Step, Advice]:
        """One year's interim catch or quota is never assumed for another year."""
        before, after, here = map(_first_projected, (self.first, self.second, step.run))
        dated = self.settings.dated(self.theirs, after - before) if before != after else []
        if dated and here not in (before, after):
            return _without_advice(step, "neither run's assumptions are for that year.")
        if dated and here == after:
            self.settings = self.settings.taking(dated, self.theirs)
            step = step.noted(
                "With the forecast's new year come the second run's "
                f"{format_list(map('.'.join, dated))}."
            )
        try:
            return step, self._advice(step.run, self.settings)
        except InputError as error:
            why = error.faults[0].problem
        if self.settings == self.theirs or (dated and here != after):
            return _without_advice(step, why)
        try:
            advice = self._advice(step.run, self.theirs)
        except InputError:
            return _without_advice(step, why)
        self.settings = self.theirs
        note = (
            "The first run's reference points and forecast settings no longer apply, so this "
            f"step's advice includes the change to the second's: {why}"
        )
        return step.noted(note), advice

    def last_steps(self, reached: Advice) -> Iterator[tuple[Step, Advice]]:
        keys = self.settings.differences(self.theirs)
        points = [key for key in keys if key[0] != "forecast"]
        name = "Reference points" if points else "Forecast settings"
        if points and points != keys:
            try:
                advice = self._advice(self.second, self.settings.taking(points, self.theirs))
            except InputError:  # such as an option that names a point which is gone
                name = "Reference points and forecast settings"
            else:
                yield Step(name, "advice", self.second), advice
                name = "Forecast settings"
        if keys or not np.isclose(reached.catch, self.end.catch, rtol=_SAME_CATCH):
            yield Step(name, "advice", self.second), self.end

    def _advice(self, run: Run, settings: AdviceSettings) -> Advice:
        """A run's own folder also says which option its saved forecast advised."""
        if run is self.second and not settings.differences(self.theirs):
            return self.end
        like = self.first if settings == self.ours else settings.given_to(run)
        return Advice(*advice_at_estimate(run, like))


def _without_advice(step: Step, why: str) -> tuple[Step, Advice]:
    note = f"Its effect on the advice is joined with the next, as there is none: {why}"
    return step.noted(note), Advice()
