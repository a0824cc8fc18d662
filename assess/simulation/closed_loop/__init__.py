"""The closed loop: each year a manager sets a limit, the fleet fishes, and data come in."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from assess.advice.messages import closed_year_warnings
from assess.advice.projection import start_at_estimate, take
from assess.advice.sexes import is_of_females, landed_catch
from assess.arrays import Floats
from assess.batch import Failure, Journal, key_of, run_batch
from assess.errors import Faults
from assess.files.config import ConfigFile
from assess.run import Run
from assess.run.fitting import run_of
from assess.simulation.closed_loop import conditioning, messages
from assess.simulation.closed_loop.manager import Assessor, ModelFreeManager
from assess.simulation.closed_loop.observed import ObservedData, Timetable
from assess.simulation.closed_loop.operating import InitialState, OperatingModel, TrueStock
from assess.simulation.closed_loop.performance import Trial, tables_of
from assess.simulation.closed_loop.procedure import Procedure, RuleError, padded, procedure_of
from assess.simulation.closed_loop.rule_settings import AssessmentRule, Biomass
from assess.simulation.closed_loop.settings import (
    LoopSettings,
    breaches,
    indicators_of,
    unused_keys,
)
from assess.simulation.inputs import Source
from assess.simulation.keys import warn_of
from assess.simulation.rules import Rule
from assess.simulation.study import Study


@dataclass(frozen=True, kw_only=True)
class LoopStudy(Study):
    """A study, with what its page needs and what must be saved for it to run again."""

    source: Source
    notes: tuple[str, ...]
    past: pd.DataFrame  # the fit's own series, by year
    of_females: bool  # the model is of females, and the catches of both sexes
    journal: Journal | None  # to remove once the results are written


def run(
    file: ConfigFile,
    seed: int | None = None,
    rules: Mapping[str, Rule] | None = None,
    resume_in: Path | None = None,
    **batch: Any,
) -> LoopStudy:
    """Run every rule on the same replicates. `batch` holds options of `run_batch`."""
    settings = file.validate(LoopSettings)
    settings = settings if seed is None else settings.model_copy(update={"seed": seed})
    held = conditioning.read_source(file, settings)
    source = held.fit
    stock = source.stock if isinstance(source, Run) else source
    timetable = conditioning.timetable_of(file, settings, stock)
    problem = padded(stock, timetable.years)
    operating = conditioning.operating_model_of(file, settings, problem, timetable)
    file.check(breaches(settings, operating, rules or {}))
    fit = conditioning.condition(file, source, problem)
    basis = take(start_at_estimate(fit, operating.assumptions), 0).basis
    faults, procedures = Faults(), []
    for place, rule in enumerate(settings.rule):
        if isinstance(rule, AssessmentRule):
            try:
                procedures.append(procedure_of(stock, rule, timetable))
            except RuleError as error:
                for key, problem_text, remedy in error.args:
                    faults.add(file.fault(("rule", place, *key), problem_text, remedy))
    with faults.gathering():
        draws = conditioning.draw_truths(file, settings, held, fit, operating)
    faults.raise_any()

    parameters = draws.points[:, : len(problem.parameters)]
    initials = [InitialState(n, row, take(draws.starts, n)) for n, row in enumerate(parameters)]
    every_rule = {**{rule.name: rule for rule in settings.rule}, **(rules or {})}
    trials = {
        name: _model_free_trials(settings, operating, initials, name, rule)
        for name, rule in every_rule.items()
        if not isinstance(rule, AssessmentRule)
    }
    journal = None
    if resume_in is not None:
        problems = (operating.problem, *(procedure.problem for procedure in procedures))
        inputs = [(each.stock.settings, each.packed.vector.tobytes()) for each in problems]
        journal = Journal(resume_in, key_of(settings, draws.points, inputs))
    trials |= _assessed_trials(operating, procedures, initials, journal=journal, **batch)

    past = pd.DataFrame({name: fit.series(name).value for name in ("ssb", "catch", "F")})
    past = past.set_index(stock.years)
    fitted = source if isinstance(source, Run) else run_of(fit)
    past["catch"] = landed_catch(fitted)["estimate"]
    limit = settings.ssb_limit or Biomass(tonnes=float(past["ssb"].min()))
    tables = tables_of(operating, draws.starts, {name: trials[name] for name in every_rule}, limit)
    return LoopStudy(
        settings.name or f"{stock.name}: closed loop",
        tables,
        settings.seed,
        (
            *problem.parameters.warnings,
            *stock.warnings,
            *messages.caveats(fitted, settings),
            *warn_of(file, unused_keys(settings, operating, bool(rules))),
            *closed_year_warnings(stock, settings),
            *messages.of_rules(procedures, problem),
            *draws.warnings,
            *messages.warnings_of(tables, operating),
        ),
        source=held,
        notes=tuple(messages.notes_of(settings, operating, basis, limit, procedures)),
        past=past.iloc[: operating.years.start],
        legend=f"{messages.units_of(operating)} {messages.LEGEND}",
        of_females=is_of_females(stock),
        journal=journal,
    )


def _assessed_trials(
    operating: OperatingModel,
    procedures: list[Procedure],
    initials: Sequence[InitialState],
    **batch: Any,
) -> dict[str, list[Trial]]:
    tasks = [(place, initial) for initial in initials for place in range(len(procedures))]
    results = run_batch(_assessed_trial, (operating, procedures), tasks, **batch) if tasks else []
    trials: dict[str, list[Trial]] = {procedure.rule.name: [] for procedure in procedures}
    for (place, initial), result in zip(tasks, results, strict=True):
        name = procedures[place].rule.name
        if isinstance(result, Failure):
            # Leaving the replicate out would flatter the rule.
            raise RuntimeError(f"Replicate {initial.number + 1} of '{name}': {result.message}")
        trials[name].append(result)
    return trials


def _assessed_trial(
    shared: tuple[OperatingModel, list[Procedure]], task: tuple[int, InitialState]
) -> Trial:
    """One task of a batch: a procedure's place in the list, and a replicate."""
    (operating, procedures), (place, initial) = shared, task
    stock = TrueStock(operating, initial)
    assessor = Assessor(procedures[place])
    return Trial(_manage(operating.timetable, [stock], assessor.decide)[0], assessor.assessments)


def _model_free_trials(
    settings: LoopSettings,
    operating: OperatingModel,
    initials: Sequence[InitialState],
    name: str,
    rule: Rule,
) -> list[Trial]:
    """These run here, since they fit nothing and a user's function may not travel to a worker."""
    stocks = [TrueStock(operating, initial) for initial in initials]
    indicators, timetable = indicators_of(settings, operating), operating.timetable
    manager = ModelFreeManager(name, rule, operating.stock, indicators, timetable, len(stocks))
    return [Trial(truth, []) for truth in _manage(timetable, stocks, manager.decide)]


def _manage(
    timetable: Timetable,
    stocks: Sequence[TrueStock],
    decide: Callable[[Sequence[Sequence[ObservedData]], Floats], Floats],
) -> list[dict[str, Floats]]:
    # A row for the last real year, then for each year whose limit has been set.
    limits = np.full((1 + timetable.lag, len(stocks)), timetable.first_limit)
    years = []
    for row, year in enumerate(timetable.years, start=1):
        if len(limits) <= len(timetable.years):
            limits = np.vstack([limits, decide([stock.reported for stock in stocks], limits)])
        years.append([s.fish(year, limit) for s, limit in zip(stocks, limits[row], strict=True)])
    return [
        {name: np.array([year[name] for year in own]) for name in own[0]}
        for own in zip(*years, strict=True)
    ]
