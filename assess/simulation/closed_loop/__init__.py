"""The closed loop: each year a manager sets a limit, the fleet fishes, and data come in.

Every rule is run on the same replicates, and tables say how each performed.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from assess.advice.draws import start_at_estimate, take
from assess.advice.messages.doubts import (
    closed_year_warnings,
    flat_warnings,
    scaling_warnings,
    spread_warnings,
)
from assess.advice.projection import Start
from assess.advice.sexes import is_of_females, landed_catch
from assess.arrays import Floats
from assess.batch import Failure, Journal, key_of, run_batch
from assess.errors import Faults
from assess.files.config import ConfigFile
from assess.run import Run
from assess.run.fitting import run_of
from assess.simulation.closed_loop import messages
from assess.simulation.closed_loop.agreed import with_agreed_points
from assess.simulation.closed_loop.conditioning import (
    condition,
    draw_truths,
    operating_model_of,
    timetable_of,
)
from assess.simulation.closed_loop.manager import (
    FAILURES,
    Assessment,
    Assessor,
    Procedure,
    RuleError,
    padded,
    procedure_of,
)
from assess.simulation.closed_loop.model_free import ModelFreeManager
from assess.simulation.closed_loop.observed import ObservedData, Timetable, label_of, of_covariate
from assess.simulation.closed_loop.observers import drift_of
from assess.simulation.closed_loop.operating import InitialState, OperatingModel, TrueStock
from assess.simulation.closed_loop.rule_settings import AssessmentRule, Biomass
from assess.simulation.closed_loop.settings import LoopSettings
from assess.simulation.inputs import Source
from assess.simulation.keys import warn_of
from assess.simulation.rules import Rule
from assess.simulation.study import Study, ratio, tidy

SERIES = ("catch", "limit", "F", "ssb", "recruitment")
QUANTILES = {"median": 0.5, "lower": 0.05, "upper": 0.95}
_ROUNDING = 1e-6


@dataclass(frozen=True, kw_only=True)
class LoopStudy(Study):
    """A study, with what its page needs and what must be saved for it to run again."""

    source: Source
    notes: tuple[str, ...]
    past: pd.DataFrame  # the fit's own series, by year
    of_females: bool  # the model is of females, and the catches of both sexes
    journal: Journal | None  # to remove once the results are written


class Trial(NamedTuple):
    """One replicate under one rule. Each of `truth` is by year."""

    truth: dict[str, Floats]
    assessments: list[Assessment]


def run(
    file: ConfigFile,
    seed: int | None = None,
    rules: Mapping[str, Rule] | None = None,
    resume_in: Path | None = None,
    **batch: Any,
) -> LoopStudy:
    """Run every rule on the same replicates. `batch` holds options of `run_batch`."""
    file, held, agreed = with_agreed_points(file)
    settings = file.validate(LoopSettings)
    settings = settings if seed is None else settings.model_copy(update={"seed": seed})
    source = held.fit
    stock = source.stock if isinstance(source, Run) else source
    timetable = timetable_of(file, settings, stock)
    problem = padded(stock, timetable.years)
    operating = operating_model_of(file, settings, problem, timetable)
    file.check(messages.breaches(settings, operating, rules or {}))
    fit = condition(file, source, problem)
    timetable = timetable_of(file, settings, stock, fit)
    operating = replace(operating, timetable=timetable)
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
        draws = draw_truths(file, held, fit, operating)
    faults.raise_any()

    count, drift = len(problem.parameters), partial(drift_of, problem, operating.assumptions)
    initials = [
        InitialState(n, point[:count], take(draws.starts, n), drift(point))
        for n, point in enumerate(draws.points)
    ]
    every_rule = {**{rule.name: rule for rule in settings.rule}, **(rules or {})}
    trials = {
        name: _model_free_trials(operating, initials, name, rule)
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
    tables = _tables(operating, draws.starts, {name: trials[name] for name in every_rule}, limit)
    return LoopStudy(
        settings.name or f"{stock.name}: closed loop",
        tables,
        settings.seed,
        (
            *problem.parameters.warnings,
            *stock.warnings,
            *messages.caveats(fitted, settings),
            *warn_of(file, messages.unused_keys(settings, operating, bool(rules))),
            *closed_year_warnings(stock, settings),
            *scaling_warnings(fit, operating.assumptions),
            *flat_warnings(fit),
            *spread_warnings(basis),
            *messages.heavy_tail_warnings(basis),
            *messages.of_rules(procedures, problem),
            *draws.warnings,
            *messages.warnings_of(tables, operating),
        ),
        source=held,
        notes=(*messages.notes_of(operating, basis, limit, procedures), *agreed),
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
    operating: OperatingModel, initials: Sequence[InitialState], name: str, rule: Rule
) -> list[Trial]:
    """These run here, since they fit nothing and a user's function may not travel to a worker."""
    stocks = [TrueStock(operating, initial) for initial in initials]
    indicators = [None if each is None else label_of(each.table) for each in operating.indicators]
    manager = ModelFreeManager(
        name, rule, operating.stock, indicators, operating.years, len(stocks)
    )
    return [Trial(truth, []) for truth in _manage(operating.timetable, stocks, manager.decide)]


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


def _tables(
    operating: OperatingModel, starts: Start, trials: Mapping[str, Sequence[Trial]], limit: Biomass
) -> dict[str, pd.DataFrame]:
    years = _years(operating, trials, limit)
    replicates = _replicates(years)
    assessments = _assessments(operating, starts, trials)
    tables = {
        "rules": _rules(years, replicates, assessments),
        "replicates": replicates,
        "timeseries": _timeseries(years),
        "years": years,
        "sampling": _sampling(operating),
    }
    return tables | ({"assessments": assessments} if len(assessments) else {})


def _years(
    operating: OperatingModel, trials: Mapping[str, Sequence[Trial]], limit: Biomass
) -> pd.DataFrame:
    def truth(name: str) -> np.ndarray:
        return np.array([[trial.truth[name] for trial in own] for own in trials.values()])

    axes = {
        "rule": trials,
        "replicate": range(1, len(next(iter(trials.values()))) + 1),
        "year": operating.stock.years[0] + np.array(operating.years),
    }
    ssb_limit = limit.given(truth("unfished"))
    return tidy(
        axes,
        **{name: truth(name) for name in SERIES},
        ssb_limit=ssb_limit,
        below_limit=1 * (truth("ssb") < ssb_limit),
        fell_short=1 * (truth("catch") < (1 - _ROUNDING) * truth("wanted")),
    )


def _replicates(years: pd.DataFrame) -> pd.DataFrame:
    keys = ["rule", "replicate"]
    change = years.groupby(keys, sort=False)["catch"].diff().abs()
    extended = years.assign(change=change, closed=years["limit"] == 0)
    table = extended.groupby(keys, sort=False).agg(
        mean_catch=("catch", "mean"),
        sd_catch=("catch", "std"),
        variability=("change", "mean"),
        mean_F=("F", "mean"),
        mean_ssb=("ssb", "mean"),
        final_ssb=("ssb", "last"),
        risk=("below_limit", "mean"),
        risk_ever=("below_limit", "max"),
        closed=("closed", "mean"),
    )
    # A fishery that never opened did not vary.
    table["variability"] = ratio(table["variability"], table["mean_catch"], 1.0)
    return table.reset_index()


def _assessments(
    operating: OperatingModel, starts: Start, trials: Mapping[str, Sequence[Trial]]
) -> pd.DataFrame:
    rows = []
    for rule, own in trials.items():
        for number, trial in enumerate(own):
            # Each is put beside the truth in the year before it. For the first, that is the draw's.
            ssb = [starts.last_ssb[number], *trial.truth["ssb"]]
            f = [starts.last_f[number], *trial.truth["F"]]
            for fit in trial.assessments:
                step = operating.years.index(fit.year)
                rows.append((rule, number + 1, *fit, float(ssb[step]), float(f[step])))
    columns = ["rule", "replicate", *Assessment._fields, "true_ssb", "true_F"]
    table = pd.DataFrame(rows, columns=columns).astype(dict.fromkeys(columns[4:], float))
    table["year"] += operating.stock.years[0]
    for name in ("ssb", "F"):
        table[f"{name}_error"] = ratio(table[name], table[f"true_{name}"]) - 1
    return table


def _rules(years: pd.DataFrame, replicates: pd.DataFrame, fits: pd.DataFrame) -> pd.DataFrame:
    by_rule = replicates.drop(columns="replicate").groupby("rule", sort=False)
    table = by_rule.mean()
    for name in ("mean_catch", "risk"):
        table.insert(list(table).index(name) + 1, f"{name}_se", by_rule[name].sem())
    by_year = years.groupby(["rule", "year"])["below_limit"].mean()
    table.insert(list(table).index("risk_ever"), "risk_worst_year", by_year.groupby("rule").max())
    fits = fits.assign(miss=fits["ssb_error"].abs(), failed=fits["status"].isin(list(FAILURES)))
    accuracy = fits.groupby("rule").agg(
        ssb_bias=("ssb_error", "median"),
        ssb_error=("miss", "median"),
        F_bias=("F_error", "median"),
        failed=("failed", "mean"),
    )
    count = fits["rule"].value_counts().reindex(table.index, fill_value=0)
    return table.join(accuracy.astype(float)).assign(fits=count).reset_index()


def _timeseries(years: pd.DataFrame) -> pd.DataFrame:
    long = years.melt(["rule", "year"], [*SERIES, "below_limit"], var_name="quantity")
    values = long.groupby(["rule", "year", "quantity"], sort=False)["value"]
    spread = {name: values.quantile(share) for name, share in QUANTILES.items()}
    return pd.DataFrame({"mean": values.mean()} | spread).reset_index()


def _sampling(operating: OperatingModel) -> pd.DataFrame:
    first, rows = int(operating.stock.years[0]), []
    ends = {of_covariate(each): int(each.years[-1]) for each in operating.stock.covariates}
    for table, every, _ in operating.schedules:
        if (seen := table.years_seen).size:
            last = ends.get(label_of(table), first + int(seen[-1]))
            rows.append((table.name, table.quantity, last, every))
    return pd.DataFrame(rows, columns=["name", "data", "last_real_year", "every"])
