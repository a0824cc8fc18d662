"""A set of fitted models ranked by AIC, with Mohn's rho, or the reasons why they cannot be."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import pandas as pd

from assess.errors import Fault, InputError
from assess.formatting import format_list, format_ranges
from assess.headings import in_words
from assess.inference.refits import FAILED
from assess.model.observations.table import Observation
from assess.model.problem import Problem
from assess.notebook import Display, Displayed
from assess.run import Run
from assess.run.caveats import JOINT, caveats_of
from assess.run.fitting import solution_of
from assess.scenarios.comparability import (
    Outcome,
    flat_prior,
    given_digest,
    is_penalised,
    outcomes_of,
    penalties_of,
    priors_of,
)

RHO_COLUMNS = {"ssb": "rho_ssb", "F": "rho_F", "recruitment": "rho_recruitment"}
_MOST_NAMED = 6
_NOUNS = {"catch": "catch", "index": "values", "ages": "ages", "tags": "recaptures"}
_PENALISED = (
    "These objectives are penalised, not marginal likelihoods, so AIC overstates the differences "
    "between the models. Do not choose one by it: fit them with random effects and "
    "--method laplace."
)


@dataclass(frozen=True, eq=False)
class Ranking(Displayed):
    """What `rank` returns."""

    table: pd.DataFrame
    """A row for each run, from the lowest AIC, or with `rho_only` from the smallest rho for
    spawning biomass."""
    peels: int | None
    """The number of peels behind every rho, or `None` if there is no rho."""
    rule: str | None
    """How those peels were cut."""
    warnings: list[str]
    """What a reader should know before using it."""
    _simulated: bool = field(default=False, kw_only=True, repr=False)

    def _display(self) -> Display:
        rows = self.table.dropna(axis=1, how="all").round(3)
        text = f"Mohn's rho is from {self.peels} peels, by the rule '{self.rule}'."
        # Likelihoods run to thousands, and it is their decimals that differ.
        said = [text] * bool(self.peels)
        return Display("Ranking", in_words(rows), self.warnings, said, self._simulated, digits=7)


class Peels(NamedTuple):
    """A run's retrospective. `table` is laid out as `Retrospective.peels`."""

    rule: str
    table: pd.DataFrame
    undetermined: Sequence[str]  # warnings of what these peels leave undetermined

    def __str__(self) -> str:
        years = format_ranges(self.table["last_year"].tolist())
        return f"peels ending in {years}, by the rule '{self.rule}'"


def check_converged(runs: Mapping[str, Run]) -> None:
    problem = "this fit did not converge, so neither its likelihood nor its rho can be ranked."
    remedy = "Mend it, or leave it out."
    if failed := [name for name, run in runs.items() if not run.converged]:
        raise InputError(*(Fault(problem, remedy, name) for name in failed))


def check_comparable(problems: Mapping[str, Problem]) -> None:
    """Raise an InputError that says how each likelihood differs from the first."""
    (first, base), *others = problems.items()
    faults = []
    for name, problem in others:
        if found := list(_differences(base, problem, first, name)):
            said = "".join(f"\n  - {text}" for text in found)
            remedy = "Fit them alike in these respects, or give --rho-only for Mohn's rho alone."
            faults.append(Fault(f"its AIC cannot be compared with {first}'s:{said}", remedy, name))
    if faults:
        raise InputError(*faults)


def _differences(one: Problem, other: Problem, *names: str) -> Iterator[str]:
    pair = one, other
    if one.stock.settings.years != other.stock.settings.years:
        yield "the years differ: {} and {}.".format(*(format_ranges(p.stock.years) for p in pair))
        return
    asap = [problem.stock.settings.asap is not None for problem in pair]
    if asap[0] != asap[1]:
        # It also alters the catches, which would be reported as other data.
        yield f"only {names[asap.index(True)]} has ASAP's objective, which is not a likelihood."
        return
    yield from _in_data(one, other, *names)
    penalised = [is_penalised(problem) for problem in pair]
    if penalised[0] != penalised[1]:
        yield (
            f"{names[penalised.index(True)]} has a joint or penalised objective, and "
            f"{names[penalised.index(False)]} a marginal likelihood."
        )
    elif unlike := _unlike(*map(penalties_of, pair)):
        yield f"the objectives are joint, and their penalties differ in {unlike}."
    if unlike := _unlike(*map(priors_of, pair)):
        yield f"the priors or penalties differ, on {unlike}."
    flat = [flat_prior(problem) for problem in pair]
    if flat[0][0] != flat[1][0]:
        yield (
            f"they have {flat[0][0]} and {flat[1][0]} diffuse states, such as the first year's N "
            "and F, and the flat prior of each has an arbitrary height."
        )
    elif flat[0][0] and sum(flat[0][1:]) != sum(flat[1][1:]):
        yield "they differ in f_process, and so in their diffuse states."


def _in_data(one: Problem, other: Problem, *names: str) -> Iterator[str]:
    """Tables are matched by their content, and only those left over by their names."""
    if one.has_known_catch != other.has_known_catch:
        yield f"only {names[other.has_known_catch]} takes the catch as known exactly."
    elif given_digest(one) != given_digest(other):
        yield "the known catches, or the years in which each fleet fished, differ."
    tables = [list(outcomes_of(problem)) for problem in (one, other)]
    ours, theirs = _unmatched(*tables), _unmatched(*reversed(tables))
    for label in ours | theirs:
        a, b = ours.get(label), theirs.get(label)
        if a is None or b is None:
            remedy = " Give it to both, with no effects in one." * label.startswith("covariate")
            yield f"only {names[a is None]} is fitted to the {label}.{remedy}"
        elif a.kind != b.kind:
            yield f"the likelihood of the {label} is of {a.kind} in one, and {b.kind} in the other."
        elif a.values != b.values:
            yield f"the data differ in the {label}, or in which of them are left out or pooled."
        else:
            yield f"the sample sizes differ in the {label}."


def _unmatched(
    tables: list[tuple[Observation, Outcome]], others: list[tuple[Observation, Outcome]]
) -> dict[str, Outcome]:
    spare, left = Counter(outcome for _, outcome in others), {}
    for table, outcome in tables:
        spare[outcome] -= 1
        if spare[outcome] < 0:
            noun = _NOUNS.get(table.quantity)
            left[f"{noun} of {table.name}" if noun else f"{table.role} {table.name}"] = outcome
    return left


def _unlike(ours: Mapping[str, object], theirs: Mapping[str, object]) -> str:
    keys = [key for key in {**ours, **theirs} if ours.get(key) != theirs.get(key)]
    more = [f"{len(keys) - _MOST_NAMED} more"] * (len(keys) > _MOST_NAMED)
    return format_list([*keys[:_MOST_NAMED], *more])


def check_peels_agree(retros: Mapping[str, Peels]) -> None:
    if len({str(peels) for peels in retros.values()}) > 1:
        said = "".join(f"\n  - {name}: {peels}" for name, peels in retros.items())
        remedy = "Give --peels N to peel them alike. The runs must end in the same year."
        raise InputError(Fault(f"Mohn's rho cannot be compared between:{said}", remedy))


def tabulate(
    runs: Mapping[str, Run], problems: Mapping[str, Problem], retros: Mapping[str, Peels]
) -> Ranking:
    """Without `problems` the likelihoods are not compared. Not every run need be in `retros`."""
    table = pd.DataFrame({"run": list(runs)})
    if problems:
        table["nll"] = [run.nll for run in runs.values()]
    table["fixed_effects"] = [_fixed_effects(run) for run in runs.values()]
    if problems:
        table["aic"] = 2 * table["nll"] + 2 * table["fixed_effects"]
        table["delta_aic"] = table["aic"] - table["aic"].min()
    whole = {name: peels.table for name, peels in retros.items() if not _failed(peels)}
    for series, column in RHO_COLUMNS.items():
        rho = {name: peels[series].astype(float).mean() for name, peels in whole.items()}
        table[column] = table["run"].map(rho).astype(float)
    order = table["aic"] if problems else table["rho_ssb"].abs()
    table = table.loc[order.sort_values(kind="stable").index].reset_index(drop=True)
    warnings = [*_about_aic(problems), *_about_rho(runs, retros)]
    for name, run in runs.items():
        doubts = [text for text in caveats_of(run) if text != JOINT] + _about_flat(run)
        warnings += [f"In {name}: {text}" for text in doubts]
    some = next(iter(retros.values()), None)
    count, rule = (None, None) if some is None else (len(some.table), some.rule)
    simulated = any(run.stock.settings.simulated for run in runs.values())
    return Ranking(table, count, rule, warnings, _simulated=simulated)


def _fixed_effects(run: Run) -> int:
    return int((~run.parameters["fixed"] & ~run.parameters["derived"]).sum())


def _failed(peels: Peels) -> list[int]:
    return peels.table.loc[peels.table["status"] == FAILED, "last_year"].tolist()


def _about_aic(problems: Mapping[str, Problem]) -> Iterator[str]:
    if any(map(is_penalised, problems.values())):
        yield _PENALISED
    if any(map(priors_of, problems.values())):
        yield "Every nll includes the same priors or penalties, which AIC counts as observations."


def _about_flat(run: Run) -> list[str]:
    """Only a fit with free numbers can converge with a flat direction."""
    if not run.stock.settings.model.has_free_first_year:
        return []
    counted = "Every such parameter is counted among the fixed effects."
    return [f"{text} {counted}" for text in solution_of(run).undetermined]


def _about_rho(runs: Mapping[str, Run], retros: Mapping[str, Peels]) -> Iterator[str]:
    if lacking := [name for name in runs if name not in retros]:
        yield f"There is no retrospective of {format_list(lacking)}. Give --peels 5 to compute it."
    for name, peels in retros.items():
        if years := _failed(peels):
            yield (
                f"{name} has no rho, because the peels ending in {format_ranges(years)} failed, "
                "and the rest would not compare with the others'. `assess retro` says why."
            )
        yield from (f"The rho of {name} may be arbitrary. {text}" for text in peels.undetermined)
    settings = [runs[name].stock.settings for name in retros]
    if len({each.model.mean_f_ages for each in settings}) > 1:
        yield "The runs differ in mean_f_ages, so rho for F is not of one quantity."
    if len({each.ages[0] for each in settings}) > 1:
        yield "The runs differ in the age of recruits, so their rho is not of one quantity."
