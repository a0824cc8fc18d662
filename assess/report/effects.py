"""The effects of a saved run's covariates, worked out without JAX."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from assess.arrays import Floats
from assess.model.processes.covariates import Effect, Shift
from assess.report.implied import Estimates, declared, estimates_in, names_in, states_in, table_in
from assess.run import Run
from assess.stock.schema import EffectSettings
from assess.stock.stock import Stock


class FittedEffect(NamedTuple):
    covariate: str
    settings: EffectSettings
    names: list[str]  # of the coefficients
    coefficients: Estimates
    polynomial: Floats  # from the highest power
    values: Floats  # of the covariate, as it acts on each of the stock's years

    def by_year(self) -> Floats:
        """What it adds to the log of a rate."""
        return np.asarray(np.polyval(self.polynomial, self.values))


def effects_of(run: Run) -> list[FittedEffect]:
    found = []
    for (name, settings), effect in dict(_declared_effects(run.stock)).items():
        coefficients = estimates_in(run, effect.coefficients)
        polynomial = coefficients.value @ table_in(run.stock, effect.basis)
        values = estimates_in(run, effect.mean).value + states_in(run, effect.states)
        names, values = names_in(run.stock, effect.coefficients), values[: run.stock.years.size]
        found.append(FittedEffect(name, settings, names, coefficients, polynomial, values))
    return found


def recruitment_shifts(run: Run) -> Floats:
    """Two rows by year: the effects on the logs of recruits per spawner and density dependence."""
    shifts = np.zeros((2, run.stock.years.size))
    for effect in effects_of(run):
        if (settings := effect.settings).on == "recruitment":
            acts = settings.how != "limiting", settings.how != "controlling"
            shifts += np.outer(acts, effect.by_year())
    return shifts


def acts_on(stock: Stock, target: str) -> bool:
    """Whether any covariate has an effect on "recruitment", "M" or "catchability"."""
    return any(e.on == target for each in stock.settings.covariate for e in each.effects)


def _declared_effects(stock: Stock) -> Iterator[tuple[tuple[str, EffectSettings], Effect]]:
    """Each shift holds its effects in the order of the stock file. Masking is in two shifts."""
    model, tables = declared(stock).model, declared(stock).observations
    given = [(each.name, effect) for each in stock.settings.covariate for effect in each.effects]
    shifts: list[tuple[Shift | None, list[tuple[str, EffectSettings]]]] = []
    on_recruitment = [pair for pair in given if pair[1].on == "recruitment"]
    for shift, other in zip(
        model.recruitment.shifts or (), ("limiting", "controlling"), strict=False
    ):
        shifts.append((shift, [pair for pair in on_recruitment if pair[1].how != other]))
    shifts.append((model.m_shift, [pair for pair in given if pair[1].on == "M"]))
    for table, observer in zip(tables, model.observers, strict=True):
        own = [pair for pair in given if pair[1].index == table.name]
        shifts.append((getattr(observer, "shift", None), own))
    for holder, own in shifts:
        if holder is not None:
            yield from zip(own, holder.effects, strict=True)
