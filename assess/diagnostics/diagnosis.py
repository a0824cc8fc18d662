"""`diagnose`: residuals, hindcast skill, jittered starts and a self-test."""

import inspect
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Literal

import numpy as np

from assess.batch import Journal, key_of, run_batch
from assess.core.precision import double_precision
from assess.diagnostics import TITLES, Diagnostic, save_diagnostic
from assess.diagnostics.hindcast import hindcast
from assess.diagnostics.jitter import jitter
from assess.diagnostics.self_test import self_test
from assess.errors import Fault, Faults, suggest
from assess.formatting import format_list
from assess.inference.solution import Solution
from assess.run import Run, adding_to, as_run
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


@dataclass(frozen=True, eq=False)
class Diagnosis:
    """What `diagnose` returns. A part that was not asked for is None."""

    residuals: Diagnostic | None = None
    hindcast: Diagnostic | None = None
    jitter: Diagnostic | None = None
    self_test: Diagnostic | None = None
    _unused_options: list[str] = field(default_factory=list, repr=False)

    @property
    def warnings(self) -> list[str]:
        """Those of every part, once each, beginning with any better optimum."""
        parts = (self.jitter, self.residuals, self.hindcast, self.self_test)
        texts = [text for part in parts if part for text in part.warnings]
        return list(dict.fromkeys([*texts, *self._unused_options]))


@double_precision()
def diagnose(
    run: Run | str | Path,
    only: str | Iterable[str] | None = None,
    *,
    starts: int = 20,
    jitter_sd: float = 0.5,
    replicates: int | None = None,
    states: Literal["new", "fitted"] = "new",
    hindcast_years: int = 5,
    seed: int = 1,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Callable[[str, int, int], None] | None = None,
) -> Diagnosis:
    """Check a fit. If the run has a folder, each part is saved in diagnostics/ as it finishes.

    `only` chooses among "residuals", "hindcast", "jitter" and "self_test". `replicates` is 200 for
    a joint fit and 50 for a Laplace fit unless given. `progress` takes a part, and its tasks done
    and in all. Jitter alone may be run on a fit that did not converge.
    """
    run = as_run(run)
    named = [only] if isinstance(only, str) else only or TITLES
    asked = [name.replace("-", "_") for name in named]
    given = {
        "starts": starts,
        "jitter_sd": jitter_sd,
        "replicates": replicates,
        "states": states,
        "hindcast_years": hindcast_years,
        "seed": seed,
        "workers": workers,
        "scheduler": scheduler,
    }
    if replicates is None:
        replicates = _USUAL_REPLICATES[run.summary["method"]]
    counts = {"starts": starts, "replicates": replicates, "hindcast_years": hindcast_years}
    _check(asked, counts, jitter_sd, states, seed)
    solution = solution_of(run) if set(asked) == {"jitter"} else converged_solution_of(run)
    found = {}
    for part in (part for part in TITLES if part in asked):
        report = partial(progress, part) if progress else None
        options = (starts, jitter_sd) if part == "jitter" else (replicates, states)
        journal = _journal(run, solution, part, *options, seed)
        batch = partial(
            run_batch, workers=workers, scheduler=scheduler, progress=report, journal=journal
        )
        if part == "residuals":
            # scipy.stats takes a second to import.
            from assess.diagnostics.residuals import residuals

            found[part] = residuals(solution, seed, report)
        elif part == "hindcast":
            found[part] = hindcast(solution, hindcast_years, report)
        elif part == "jitter":
            found[part] = jitter(solution, starts, jitter_sd, seed, batch)
        else:
            found[part] = self_test(solution, replicates, states == "new", seed, batch)
        found[part] = replace(found[part], warnings=[*found[part].warnings, *caveats_of(run)])
        if run.folder is not None:
            with adding_to(run) as draft:
                save_diagnostic(found[part], draft, part, run.stock.name)
        if journal is not None:
            journal.remove()
    return Diagnosis(**found, _unused_options=_unused_options(given, found))


def _unused_options(given: Mapping[str, object], found: dict[str, Diagnostic]) -> list[str]:
    """A warning for each option that was changed from its default, and that nothing read."""
    options, warnings = inspect.signature(diagnose).parameters, []
    for name in (name for name, value in given.items() if value != options[name].default):
        parts = [part for part in _READ_BY[name] if part in found]
        if not parts:
            readers = format_list(part.replace("_", "-") for part in _READ_BY[name])
            reason = f"it is for {readers}, which --only leaves out"
        elif name == "seed" and all(found[part].details["seed"] is None for part in parts):
            reason = "these residuals use no random numbers"
        elif name == "workers" and given["scheduler"]:
            reason = "with --scheduler the cluster's workers are used"
        else:
            continue
        warnings.append(f"--{name.replace('_', '-')} had no effect: {reason}.")
    return warnings


def _check(parts: list[str], counts: dict[str, int], sd: float, states: str, seed: int) -> None:
    faults = Faults()
    for part in parts:
        if part not in TITLES:
            known = (name.replace("_", "-") for name in TITLES)
            faults.add(Fault(f"'{part}' is not a diagnostic.", suggest(part, known)))
    for name, value in (counts | {"seed": seed}).items():
        least = 0 if name == "seed" else 1
        if not isinstance(value, int | np.integer) or value < least:
            faults.add(Fault(f"{name} cannot be {value}.", f"Give a whole number from {least} up."))
    if not 0 < sd < np.inf:
        faults.add(Fault(f"jitter_sd cannot be {sd}.", "Give a positive number, such as 0.5."))
    if states not in _STATES:
        faults.add(Fault(f"states cannot be '{states}'.", suggest(states, _STATES)))
    faults.raise_any()


def _journal(run: Run, solution: Solution, part: str, *options: object) -> Journal | None:
    if run.folder is None or part not in _BATCHES:
        return None
    model, inputs = solution.problem.model, solution.problem.packed.vector.tobytes()
    return Journal(run.folder, key_of(model, inputs, solution.point, part, options))
