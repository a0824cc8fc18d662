"""Running the parts of `diagnose`: residuals, hindcasts, leave-out, jitter and a self-test."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from assess.batch import Journal, key_of, run_batch
from assess.diagnostics import TITLES, Diagnostic, summary_in_words
from assess.diagnostics.hindcast import hindcast
from assess.diagnostics.jitter import jitter
from assess.diagnostics.leave_out import leave_out
from assess.diagnostics.self_test import self_test
from assess.errors import Fault, Faults, suggest
from assess.formatting import format_list
from assess.inference.solution import Solution
from assess.notebook import Display, Displayed, titled
from assess.run import Run
from assess.run.caveats import caveats_of
from assess.run.fitting import converged_solution_of, solution_of

_USUAL_REPLICATES = {"joint": 200, "laplace": 50}
_STATES = ("new", "fitted")
_BATCHES = ("jitter", "self_test")
# The parts that read each option.
_READ_BY = {
    "starts": ("jitter",),
    "jitter_sd": ("jitter",),
    "replicates": ("self_test",),
    "states": ("self_test",),
    "hindcast_years": ("hindcast",),
    "seed": ("residuals", *_BATCHES),
    "workers": _BATCHES,
    "scheduler": _BATCHES,
}


class Options(NamedTuple):
    starts: int
    jitter_sd: float
    replicates: int | None
    states: str
    hindcast_years: int
    seed: int
    workers: int | None
    scheduler: str | None


@dataclass(frozen=True, eq=False)
class Diagnosis(Displayed):
    """What `diagnose` returns. A part that was not asked for is `None`.

    Each part has a `finding` in words, a `summary` as it is printed, a full `table`, its
    `warnings`, and its settings and counts as `details`.
    """

    residuals: Diagnostic | None = None
    """One-step-ahead residuals."""
    hindcast: Diagnostic | None = None
    """How well each index is predicted."""
    jitter: Diagnostic | None = None
    """The fits from scattered starts."""
    self_test: Diagnostic | None = None
    """The refits to simulated data."""
    leave_out: Diagnostic | None = None
    """The fits without each survey."""
    _unused_options: list[str] = field(default_factory=list, repr=False)
    _stock_name: str = field(default="", kw_only=True, repr=False)

    @property
    def warnings(self) -> list[str]:
        """The warnings of every part, once each, beginning with any better optimum."""
        parts = (self.jitter, self.residuals, self.hindcast, self.leave_out, self.self_test)
        texts = [text for part in parts if part for text in part.warnings]
        return list(dict.fromkeys([*texts, *self._unused_options]))

    def _display(self) -> Display:
        parts = [
            Display(title, summary_in_words(part.summary), text=[part.finding])
            for name, title in TITLES.items()
            if (part := getattr(self, name))
        ]
        return Display(titled("Diagnostics", self._stock_name), None, self.warnings, parts=parts)


def run_parts(
    run: Run, parts: list[str], options: Options, progress: Callable[[str, int, int], None] | None
) -> Iterator[tuple[str, Diagnostic]]:
    """Yield each part as it finishes. Its journal is kept until the caller asks for the next."""
    starts, sd, replicates, states, years, seed, workers, scheduler = options
    if replicates is None:
        replicates = _USUAL_REPLICATES[run.summary["method"]]
    _check(parts, options._replace(replicates=replicates))
    solution = solution_of(run) if set(parts) == {"jitter"} else converged_solution_of(run)
    for part in (part for part in TITLES if part in parts):
        report = partial(progress, part) if progress else None
        own = (starts, sd) if part == "jitter" else (replicates, states)
        journal = _journal(run, solution, part, *own, seed)
        batch = partial(
            run_batch, workers=workers, scheduler=scheduler, progress=report, journal=journal
        )
        if part == "residuals":
            # scipy.stats takes a second to import.
            from assess.diagnostics.residuals import residuals

            found = residuals(solution, seed, report)
        elif part == "hindcast":
            found = hindcast(solution, years, report)
        elif part == "leave_out":
            found = leave_out(solution, report)
        elif part == "jitter":
            found = jitter(solution, starts, sd, seed, batch)
        else:
            found = self_test(solution, replicates, states == "new", seed, batch)
        yield part, replace(found, warnings=[*found.warnings, *caveats_of(run)])
        if journal is not None:
            journal.remove()


def unused_options(changed: Mapping[str, object], found: dict[str, Diagnostic]) -> Iterator[str]:
    """A warning for each option that was changed from its default, and that nothing read."""
    for name in changed:
        parts = [part for part in _READ_BY[name] if part in found]
        if not parts:
            readers = format_list(part.replace("_", "-") for part in _READ_BY[name])
            reason = f"it is for {readers}, which --only leaves out"
        elif name == "seed" and all(found[part].details["seed"] is None for part in parts):
            reason = "these residuals use no random numbers"
        elif name == "workers" and changed.get("scheduler"):
            reason = "with --scheduler the cluster's workers are used"
        else:
            continue
        yield f"--{name.replace('_', '-')} had no effect: {reason}."


def _check(parts: list[str], options: Options) -> None:
    faults = Faults()
    for part in parts:
        if part not in TITLES:
            known = (name.replace("_", "-") for name in TITLES)
            faults.add(Fault(f"'{part}' is not a diagnostic.", suggest(part, known)))
    for name, least in {"starts": 1, "replicates": 1, "hindcast_years": 1, "seed": 0}.items():
        if not isinstance(value := getattr(options, name), int | np.integer) or value < least:
            faults.add(Fault(f"{name} cannot be {value}.", f"Give a whole number from {least} up."))
    if not 0 < (sd := options.jitter_sd) < np.inf:
        faults.add(Fault(f"jitter_sd cannot be {sd}.", "Give a positive number, such as 0.5."))
    if options.states not in _STATES:
        faults.add(Fault(f"states cannot be '{options.states}'.", suggest(options.states, _STATES)))
    faults.raise_any()


def _journal(run: Run, solution: Solution, part: str, *options: object) -> Journal | None:
    if run.folder is None or part not in _BATCHES:
        return None
    model, inputs = solution.problem.model, solution.problem.packed.vector.tobytes()
    return Journal(run.folder, key_of(model, inputs, solution.point, part, options))
