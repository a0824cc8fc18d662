"""The analyses that a stock file lists, as steps of `run_assessment`.

Each calls the public function of its single command, which is imported only then: to find that
everything is up to date needs no JAX.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from glob import escape
from pathlib import Path
from typing import Any, TypeAlias

import assess
from assess.files.config import Settings
from assess.files.results import file_stem
from assess.files.transaction import digest_of
from assess.posterior.names import usual_names
from assess.review.influence.saved import basis_of_advice
from assess.run import Run
from assess.run.digests import OF_THE_ADVICE, advice_sources, digest
from assess.run.earlier import SAMPLES
from assess.stock.analyses import FEWEST_YEARS, OF_THE_FIT, AnalysesSettings, RetroSettings

Progress: TypeAlias = Callable[[int, int], None]

_POINTS_READ = ("agreed_points", "refpoints")
_POINTS_FILES = ("refpoints*.json", "refpoints*.csv")
_FORECAST_FILES = ("forecast*.json", "forecast*.csv")
_SCENARIO_FILES = ("sensitivity.json", "sensitivity.html", "scenarios.csv", "scenario_*.csv")
_DIAGNOSE_CALLS = {"sd": "jitter_sd", "years": "hindcast_years"}


@dataclass(frozen=True)
class Step:
    """`do` saves the result in the run's folder, and returns it."""

    name: str
    do: Callable[[Run, Progress], Any]
    files: tuple[str, ...]  # patterns of all that it writes
    proof: str  # the file that is there only if it succeeded
    options: Settings | None = None
    reads: tuple[str, ...] = ()  # tables of the stock file, beside those of the fit
    needs: tuple[str, ...] = ()  # earlier steps
    needs_convergence: bool = True

    def sources(self, run: Run) -> dict[str, str]:
        """Digests of what it would be made from now."""
        now = shared_sources(run)
        found = {key: now[key] for key in now if key in self.reads or key not in OF_THE_ADVICE}
        if "sample" in self.needs and run.folder:
            found["posterior"] = str(digest_of(run.folder / "posterior.json"))
        if "forecast" in self.needs:
            found["advice"] = digest(basis_of_advice(run))
        # As text, since the order of a grid's keys is that of its results.
        return found | {"options": digest(repr(self.options and self.options.model_dump()))}


def shared_sources(run: Run) -> dict[str, str]:
    """Digests of the fit's sources, and of each table that the advice rests on."""
    return dict(run.summary["made_from"]) | advice_sources(run.stock)


def steps_of(run: Run, discard_earlier: bool) -> list[Step]:
    """In the order in which they are done: the advice before the slowest checks."""
    listed = run.stock.settings.analyses
    steps = []
    if listed.retro:
        do = partial(_retro, listed.retro)
        steps.append(Step("retro", do, ("retro.json",), "retro.json", listed.retro))
    steps += _diagnostics(listed, "residuals")
    forecast = run.stock.settings.forecast
    sample = _sample(listed, discard_earlier)
    if forecast and forecast.uncertainty == "posterior":
        steps += [*sample, *_advice(listed, "sample")]
    else:
        steps += [*_advice(listed), *sample]
    steps += _diagnostics(listed, "hindcast", "leave_out")
    for name in (listed.profile.of or usual_names(run)) if listed.profile else ():
        files = _files_of("profiles", name)
        steps.append(Step(f"profile of {name}", partial(_profile, name), files, files[0]))
    steps += _diagnostics(listed, "jitter", "self_test")
    if options := listed.sensitivity:
        do = partial(_sensitivity, options)
        steps.append(Step("sensitivity", do, _SCENARIO_FILES, _SCENARIO_FILES[0], options))
    return steps


def files_resting_on(folder: Path, tables: list[str]) -> list[str]:
    """Patterns of the results that rest on any of these tables of the stock file."""
    if not set(tables) & set(OF_THE_ADVICE):
        return []
    stems = {path.stem for path in folder.glob("influence/*.json")} - set(OF_THE_FIT)
    catches = [pattern for stem in sorted(stems) for pattern in _files_of("influence", stem)]
    points = _POINTS_FILES if set(tables) & set(_POINTS_READ) else ()
    return [*points, *_FORECAST_FILES, *catches]


def _advice(listed: AnalysesSettings, *needs: str) -> Iterator[Step]:
    if listed.refpoints:
        yield Step("refpoints", _refpoints, _POINTS_FILES, "refpoints.json", reads=_POINTS_READ)
    if listed.forecast:
        needs = ("refpoints", *needs)
        yield Step(
            "forecast", _forecast, _FORECAST_FILES, "forecast.json", None, OF_THE_ADVICE, needs
        )
    for name in listed.influence.of if listed.influence else ():
        files = _files_of("influence", name)
        rests_on = ((), ()) if name in OF_THE_FIT else (OF_THE_ADVICE, ("forecast",))
        yield Step(
            f"influence on {name}", partial(_influence, name), files, files[0], None, *rests_on
        )


def _diagnostics(listed: AnalysesSettings, *parts: str) -> Iterator[Step]:
    for part in parts:
        if chosen := getattr(listed, part):
            options = None if chosen is True else chosen
            files = tuple(f"diagnostics/{part}{end}" for end in (".json", ".csv", "_summary.csv"))
            do = partial(_diagnose, part, options)
            # Other starts are how to look for the optimum that a fit missed.
            yield Step(part, do, files, files[0], options, needs_convergence=part != "jitter")


def _sample(listed: AnalysesSettings, discard_earlier: bool) -> Iterator[Step]:
    if options := listed.sample:
        do = partial(_draw, options, discard_earlier)
        yield Step("sample", do, SAMPLES[0], "posterior.nc", options)


def _files_of(folder: str, name: str) -> tuple[str, ...]:
    return tuple(f"{folder}/{escape(file_stem(name))}.{suffix}" for suffix in ("json", "csv"))


def _retro(options: RetroSettings, run: Run, progress: Progress) -> Any:
    peels = options.peels
    if "peels" not in options.model_fields_set:
        peels = max(1, min(peels, run.stock.years.size - FEWEST_YEARS))
    return assess.retro(run, peels, rule=options.rule, progress=progress)


def _diagnose(part: str, options: Settings | None, run: Run, progress: Progress) -> Any:
    given = options.model_dump() if options else {}
    named = {_DIAGNOSE_CALLS.get(key, key): value for key, value in given.items()}
    return assess.diagnose(run, part, progress=lambda _, *counts: progress(*counts), **named)


def _refpoints(run: Run, _: Progress) -> Any:
    return assess.refpoints(run)


def _forecast(run: Run, _: Progress) -> Any:
    return assess.forecast(run)


def _influence(name: str, run: Run, _: Progress) -> Any:
    return assess.influence(run, name)


def _profile(name: str, run: Run, _: Progress) -> Any:
    return assess.profile(run, name)


def _draw(options: Settings, discard_earlier: bool, run: Run, progress: Progress) -> Any:
    return assess.sample(
        run, discard_earlier=discard_earlier, progress=progress, **options.model_dump()
    )


def _sensitivity(options: Settings, run: Run, progress: Progress) -> Any:
    scenarios = {"stock": run, **options.model_dump()}
    return assess.sensitivity(scenarios, run.folder, progress=progress)
