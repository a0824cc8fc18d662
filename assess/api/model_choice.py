"""`reweight` and `rank`: settle the weight of the ages, and then choose between models."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from numbers import Integral
from pathlib import Path
from typing import Literal

import pandas as pd

from assess.api.refitting import retro
from assess.core.precision import double_precision
from assess.diagnostics.retrospective import about_peel, fit_peels, usual_rule
from assess.diagnostics.reweighting import Reweighting, reweight_run
from assess.errors import Fault, InputError
from assess.files.folders import check_replaceable, replacing
from assess.files.results import checking_saved, load_summary, save_result
from assess.formatting import format_ranges
from assess.model.problem import build_problem
from assess.run import FOLDER_KIND as RUN_KIND
from assess.run import Run, adding_to, as_run, reading_from
from assess.run.fitting import solution_of
from assess.scenarios import ranking
from assess.scenarios.ranking import Peels, Ranking

FOLDER_KIND = "ranking"


@double_precision()
def reweight(
    run: Run | str | Path,
    out: str | Path | None = None,
    *,
    rounds: int = 20,
    progress: Callable[[int, int], None] | None = None,
) -> Reweighting:
    """Reweight multinomial ages by Francis's method TA1.8, and refit until the weights settle.

    Args:
        run: A run, or its folder. It is not changed.
        out: A run folder to write for the last fit, whose inputs hold the new sample sizes.
        rounds: The most refits. Check `settled` on the result.
        progress: A function that is told how many rounds are done, and the most there may be.
    """
    run = as_run(run, writable=False)
    if out is not None and run.folder is not None and Path(out).resolve() == run.folder.resolve():
        problem = "the new run would replace the one that holds the original sample sizes."
        raise InputError(Fault(problem, "Name another folder with --out.", str(out)))
    check_replaceable(out, RUN_KIND)
    result = reweight_run(run, rounds, progress)
    if out is not None:
        result.run.save(out)
        summary = {name: getattr(result, name) for name in ("settled", "left_out", "warnings")}
        tables = {"reweighting.csv": result.table, "reweighting_rounds.csv": result.rounds}
        with adding_to(result.run) as draft:
            save_result(draft, "reweighting.json", summary, tables)
    return result


@double_precision()
def rank(
    runs: Sequence[Run | str | Path] | Mapping[str, Run | str | Path],
    out: str | Path | None = None,
    *,
    peels: int | None = None,
    rule: Literal["year", "series"] | None = None,
    rho_only: bool = False,
    progress: Callable[[int, int], None] | None = None,
) -> Ranking:
    """Rank runs by AIC, beside Mohn's rho. Likelihoods that cannot be compared are refused.

    Args:
        runs: Two or more runs or folders. A mapping gives them names.
        out: A folder in which to write the table.
        peels: Gives rho over this many peels, and fits any that a run lacks. Without it, rho is
            from each run's saved retrospective.
        rule: How the peels are cut, as for `retro`.
        rho_only: Leaves out the likelihoods, which then need not be comparable.
        progress: A function that is told how many runs are done, and how many there are in all.
    """
    if rule is not None and peels is None:
        problem = "--peel-by has no effect without --peels."
        raise InputError(Fault(problem, "Give both, or neither."))
    check_replaceable(out, FOLDER_KIND)
    named = _named(runs)
    ranking.check_converged(named)
    problems = {} if rho_only else {name: build_problem(run.stock) for name, run in named.items()}
    if problems:
        ranking.check_comparable(problems)
        for run in named.values():
            solution_of(run)  # refuses a run whose inputs were edited after it was fitted
    retros = {name: saved for name, run in named.items() if (saved := _saved_peels(run))}
    if peels is not None:
        retros = _peeled_alike(named, retros, peels, rule, progress)
    if rho_only and not retros:
        raise InputError(Fault("none of the runs has a retrospective.", "Give --peels 5."))
    ranking.check_peels_agree(retros)
    result = ranking.tabulate(named, problems, retros)
    if out is not None:
        summary = {name: getattr(result, name) for name in ("peels", "rule", "warnings")}
        with replacing(out, FOLDER_KIND) as draft:
            save_result(draft, "ranking.json", summary, {"ranking.csv": result.table})
    return result


def _named(runs: Sequence[Run | str | Path] | Mapping[str, Run | str | Path]) -> dict[str, Run]:
    """A run is named by its folder, or if it has none by its place in the list."""
    if isinstance(runs, Run | str | Path) or len(runs) < 2:
        raise InputError(Fault("a ranking needs two runs or more.", "Name each run's folder."))
    if isinstance(runs, Mapping):
        return {str(name): as_run(run, writable=False) for name, run in runs.items()}
    found = [as_run(run, writable=False) for run in runs]
    for folder, count in Counter(run.folder.resolve() for run in found if run.folder).items():
        if count > 1:
            raise InputError(Fault("this run is named twice.", "Name it once.", str(folder)))
    return {str(run.folder or f"run {number}"): run for number, run in enumerate(found, 1)}


def _saved_peels(run: Run) -> Peels | None:
    with reading_from(run):
        summary = load_summary(run.folder, "retro.json", "retro")
    if summary is None or run.folder is None:
        return None
    with checking_saved(run.folder / "retro.json", "retro"):
        table = pd.DataFrame(summary["peels"])[["last_year", "status", *ranking.RHO_COLUMNS]]
        return _peels(summary["rule"], table, summary["warnings"])


def _peels(rule: str, table: pd.DataFrame, warnings: Sequence[str]) -> Peels:
    starts = tuple(map(about_peel, table["last_year"]))
    return Peels(rule, table, [text for text in warnings if text.startswith(starts)])


def _peeled_alike(
    runs: Mapping[str, Run],
    saved: Mapping[str, Peels],
    count: int,
    rule: Literal["year", "series"] | None,
    progress: Callable[[int, int], None] | None,
) -> dict[str, Peels]:
    """The first peels of a saved retrospective serve. One by another rule is not replaced."""
    if not (isinstance(count, Integral) and count >= 1):
        raise InputError(Fault(f"{count} peels cannot be taken.", "Ask for 1 or more."))
    if len(last := {int(run.stock.years[-1]) for run in runs.values()}) > 1:
        problem = (
            f"the runs end in different years ({format_ranges(last)}), and so would their peels."
        )
        raise InputError(Fault(problem, "Fit them to the same last year, by setting 'years'."))
    usual = {usual_rule(run.stock) for run in runs.values()}
    rule = rule or (usual.pop() if len(usual) == 1 else "year")
    found = {}
    for done, (name, run) in enumerate(runs.items(), 1):
        own = saved.get(name)
        if own and own.rule == rule and len(own.table) >= count:
            found[name] = _peels(rule, own.table.head(count), own.undetermined)
        else:
            is_kept = own and own.rule != rule
            new = fit_peels(run, count, rule, None) if is_kept else retro(run, count, rule=rule)
            found[name] = _peels(rule, new.peels, new.warnings)
        if progress:
            progress(done, len(runs))
    return found
