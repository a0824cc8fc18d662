"""Warnings about a set of scenarios: what failed, changed nothing or cannot be compared."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence

import pandas as pd

from assess.formatting import format_list
from assess.scenarios.outcome import DEFINITIONS, ScenarioFit
from assess.scenarios.plan import Plan
from assess.scenarios.results import BASE
from assess.scenarios.settings import as_text

_MOST_NAMED = 4


def without_effect(plan: Plan, fits: Mapping[str, ScenarioFit]) -> Iterator[str]:
    """A fit that does not move is no evidence that the assessment is robust."""
    fits = {name: fit for name, fit in fits.items() if fit.converged}
    cases = [case.name for case in plan.cases if case.choices and case.name in fits]
    if BASE in fits and (idle := [name for name in cases if fits[name].matches(fits[BASE])]):
        yield (
            f"The changes in {_named(idle)} have no effect: the fit is that of the base. Each "
            "is what the stock already has, a starting value, or a key that this fit does not use."
        )
    for position, axis in enumerate(plan.axes):
        lines: dict[tuple[str, ...], list[ScenarioFit]] = defaultdict(list)
        for scenario in (each for each in plan.grid if each.name in fits):
            others = (*scenario.choices[:position], *scenario.choices[position + 1 :])
            lines[tuple(as_text(choice.value) for choice in others)].append(fits[scenario.name])
        pairs = [(line[0], fit) for line in lines.values() for fit in line[1:]]
        if pairs and all(first.matches(fit) for first, fit in pairs):
            yield (
                f"The grid's {axis} has no effect: its values all give the same fit. It is a "
                "starting value, or a key that these fits do not use."
            )


def unlike_estimates(fits: Mapping[str, ScenarioFit]) -> Iterator[str]:
    for position, what in enumerate(DEFINITIONS):
        base = fits[BASE].definitions[position]
        if names := [name for name, fit in fits.items() if fit.definitions[position] != base]:
            yield (
                f"{_named(names)} and the base differ in the {what}, so the estimates that are "
                "set side by side are not all of one quantity."
            )


def about_fits(
    table: pd.DataFrame,
    compared: Mapping[str, ScenarioFit],
    fits: Mapping[str, ScenarioFit],
    tests: pd.DataFrame,
) -> Iterator[str]:
    rows = table.iloc[1:]
    if not fits[BASE].converged:
        yield f"The base did not converge. {' '.join(fits[BASE].notes)}"
    for status, verb in (("failed", "failed"), ("not converged", "did not converge")):
        if len(bad := rows[rows["status"] == status]):
            yield (
                f"{len(bad):,} of {len(rows):,} scenarios {verb}: {_named(list(bad['name']))}. "
                f"{'The first: ' * (len(bad) > 1)}{bad['message'].iloc[0]}"
            )
    noted = rows[rows["converged"]].dropna(subset="message")
    for message, group in list(noted.groupby("message", sort=False))[:_MOST_NAMED]:
        yield f"In {_named(list(group['name']))}: {message}"
    if (more := noted["message"].nunique() - _MOST_NAMED) > 0:
        yield f"The message column of scenarios.csv has {more:,} more warnings."
    if len(wrong := tests[tests["p_value"].isna()]):
        yield (
            f"A special case fits better than {_named(list(wrong['full'].unique()))}, which has "
            "therefore not reached its best optimum. Give it other starting values."
        )
    states: dict[object, set[int]] = {}
    for fit in compared.values():
        if "fishing" in fit.components:
            states.setdefault(fit.group, set()).add(fit.states)
    if any(len(counts) > 1 for counts in states.values()):
        yield (
            "Some scenarios differ in their number of F states. Each state's first year has a flat "
            "prior of arbitrary height, so differences in AIC between them are only a rough guide."
        )


def _named(names: Sequence[str]) -> str:
    others = [f"{len(names) - _MOST_NAMED:,} more"] * (len(names) > _MOST_NAMED)
    return format_list([*(f"'{name}'" for name in names[:_MOST_NAMED]), *others])
