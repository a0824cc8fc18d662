"""The model: its parts, the history that they make, and their densities."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple, Self

import numpy as np

from assess.arrays import Array, EitherArray
from assess.core.lazy_jax import jax, jnp, pytree, static
from assess.core.step import Removals
from assess.model import dynamics
from assess.model.asap import Penalties
from assess.model.data import Data
from assess.model.declarations import Wiring, filled, select, states_of
from assess.model.dynamics import Biology, Dynamics, History, Population, Year
from assess.model.histories import history_of, with_numbers_drawn
from assess.model.observations.index import AggregatedIndex
from assess.model.observations.observers import Observer, table_terms
from assess.model.observations.table import Prediction
from assess.model.processes.biology import row_of, tables_of, with_m
from assess.model.processes.covariates import Environment, Shift
from assess.model.processes.deviations import RandomEffects
from assess.model.processes.fields import Field, resolved
from assess.model.processes.fishing import Efforts, KnownCatch, RandomWalk
from assess.model.processes.initial import EarlierRecruitments, FirstYear
from assess.model.processes.numbers import (
    CorrelatedSurvival,
    FreeNumbers,
    NumberErrors,
    StationaryRecruitment,
)
from assess.model.processes.recruitment import Recruitment, RecruitmentProcess
from assess.model.processes.survival import LognormalSurvival, Survival
from assess.model.processes.variances import Variances
from assess.model.processes.yearly_f import YearlyF
from assess.model.terms import Terms, join


class Cells(NamedTuple):
    """All that a year rests on where N and F are states. Each array is by year and age."""

    log_numbers: EitherArray
    efforts: Efforts
    natural_mortality: EitherArray  # the parameter, which multiplies the tables' M
    tables: Biology

    def years(self, removals: Removals) -> History:
        def one(cells: Cells) -> Year:
            biology = with_m(Biology(*resolved(cells.tables)), cells.natural_mortality)
            numbers, fishing = jnp.exp(cells.log_numbers), cells.efforts.harvest()
            lived = dynamics.year(removals, numbers, fishing, biology, biology.natural_mortality)
            return lived._replace(log_numbers=cells.log_numbers)

        return jax.vmap(one)(self)


@pytree
class Model:
    """With slots in it, this is hashable and chooses a compiled program. `at` fills the slots."""

    initial: EarlierRecruitments | FreeNumbers | None  # None where they are diffuse states
    recruitment: Recruitment
    survival: Survival
    fishing: KnownCatch | RandomWalk | YearlyF
    natural_mortality: EitherArray
    variances: Variances
    observers: tuple[Observer, ...]  # one for each table in `Data.observed`
    # Each table's component of the likelihood, and the number of its index if it has one.
    tables: tuple[tuple[str, int | None], ...] = static()
    removals: Removals = static()
    # The columns whose mean F is reported. None reports the highest F at any age.
    mean_f_ages: tuple[int, int] | None = static()
    fields: tuple[Field, ...] = ()  # tables of biology that are estimated
    random_effects: tuple[RandomEffects, ...] = ()
    m_shift: Shift | None = None
    environment: Environment | None = None
    asap: Penalties | None = None
    # Whether every term reads only a few states, as the sparse engine needs.
    is_banded: bool = static(default=False)

    @property
    def numbers_are_states(self) -> bool:
        """If not, a year rests on all the years before it."""
        return isinstance(self.survival, LognormalSurvival)

    @property
    def has_free_numbers(self) -> bool:
        """Whether the first year's numbers are parameters."""
        return isinstance(self.initial, FreeNumbers)

    @property
    def has_exact_peak(self) -> bool:
        """Whether an index is scaled by the greatest of a fleet's F states, which has kinks."""
        totals = [
            o
            for o in self.observers
            if isinstance(o, AggregatedIndex) and o.units in ("biomass", "numbers")
        ]
        exact = (o.survey.follows is not None and o.survey.scale == "peak" for o in totals)
        return isinstance(self.fishing, RandomWalk) and any(exact)

    def derive(self, wiring: Wiring, values: Array) -> Array:
        """The quantities that follow from the parameters, and are reported beside them."""
        if self.variances.measures is None:
            return jnp.zeros(0)
        positions = wiring.parameter[self.variances.measures.cells]
        return replace(self.variances, measures=select(values, positions)).derive()

    def at(self, wiring: Wiring, values: Array, states: Array) -> Self:
        """`values` are the parameters on their own scale."""
        scalars = jnp.append(values, self.derive(wiring, values))
        parameters = select(scalars, wiring.parameter) + wiring.constant
        return filled(self, parameters, select(states, wiring.state), wiring)

    def biology(self, data: Data) -> Biology:
        natural_mortality = self.natural_mortality
        if self.m_shift is not None:
            natural_mortality = natural_mortality * jnp.exp(self.m_shift.by_year())
        return with_m(Biology(*resolved(self._tables(data))), natural_mortality)

    def fleets(self, data: Data) -> Any:
        """What the fleets bring to each year."""
        own = {n: field.latent(data.active.size) for field in self.fields for n in field.fleets}
        weights = [own.get(n, table) for n, table in enumerate(data.catch_weight.swapaxes(0, 1))]
        if isinstance(self.fishing, RandomWalk):
            return self.fishing.by_year(data)._replace(weight=tuple(weights))
        if own:
            data = data._replace(catch_weight=jnp.stack(resolved(weights), axis=1))
        return self.fishing.by_year(data)

    def recruitment_process(self, data: Data, weights: EitherArray = None) -> RecruitmentProcess:
        """Covariates' effects are averaged over the years by `weights`, or else over all."""
        # Steepness refers to the tables as given, so that no year rests on another's states.
        year = 0 if self.asap is None else data.active.sum() - 1
        biology = row_of(with_m(tables_of(data), self.natural_mortality), year)
        return self.recruitment.at(biology, data.active if weights is None else weights)

    def dynamics(self, data: Data, weights: EitherArray = None) -> Dynamics:
        """For the future, beside biology that is a mean over the years by `weights`."""
        weights = data.active if weights is None else weights
        process = self.recruitment.future(self.recruitment_process(data, weights), data.active)
        environment = self.environment and self.environment.beside(weights)
        return Dynamics(process, self.survival.without_states(), self.removals, environment)

    def population(
        self, history: History, process: RecruitmentProcess, year: EitherArray
    ) -> Population:
        """The stock at the start of a year after the first, to go on from with this recruitment."""
        parents = jnp.maximum(year - np.arange(max(process.lag, 1), 0, -1), 0)
        window = errors = None
        if self.environment is not None:
            window = self.environment.window(year)
            each = [self.environment.recruitment_shifts(window, n) for n in range(parents.size)]
            process = replace(process, shifts=jax.tree.map(lambda *n: jnp.stack(n), *each))
        if isinstance(self.survival, CorrelatedSurvival):
            errors = self.survival.errors(history)[year - 1]
        recruits = process.deviations(history)[year], process.log_expected(history.ssb[parents])
        return Population(history.numbers[year], *recruits, errors, window)

    def log_numbers(self) -> EitherArray:
        """By year and age, where they are states."""
        states = join([self.recruitment.states[:, None], self.survival.states], axis=1)
        if isinstance(self.initial, FreeNumbers):
            return jnp.concatenate([jnp.log(self.initial.numbers)[None, :], states[1:]])
        return states

    def cells(self, data: Data) -> Cells:
        log_numbers = self.log_numbers()
        years, ages = log_numbers.shape
        by_year = self.natural_mortality.repeat(years, 0)
        everywhere = by_year.repeat(ages // by_year.shape[1], 1)
        return Cells(log_numbers, self.fleets(data), everywhere, self._tables(data))

    def history(self, data: Data) -> History:
        return self.cells(data).years(self.removals) if self.is_banded else history_of(self, data)

    def predict(self, history: History, data: Data) -> tuple[Prediction, ...]:
        """What is expected of each table in `Data.observed`."""
        return tuple(prediction for prediction, _ in self.fit_tables(history, data))

    def fit_tables(self, history: History, data: Data) -> list[tuple[Prediction, Array]]:
        """Each table's prediction and nll."""

        def fit(observer: Observer, given: Any) -> tuple[Prediction, Array]:
            prediction = observer.predict(history, *given)
            return prediction, observer.likelihood.nll(given[1], prediction).sum()

        return _map_alike(fit, list(zip(self.observers, self._given(data), strict=True)))

    def process_terms(self, data: Data) -> list[Terms]:
        """The density of the states."""
        terms, before = [], None
        if isinstance(self.initial, EarlierRecruitments):
            terms = self.initial.terms(first := self.first_year(data), self.first_log_recruits())
            before = jnp.log(self.initial.level_and_fishing(first)[0])
        if (errors := self.number_errors(data)) is not None:
            terms += errors.terms(data)
        else:
            terms += self.recruitment.terms(data, self.natural_mortality, before)
        terms += [each for field in self.fields for each in field.terms(data)]
        terms += [effects.terms(data) for effects in self.random_effects]
        if self.asap is not None:
            terms += self.asap.terms(self.fishing, self.recruitment, data)  # type: ignore[arg-type]
        return terms + self.survival.terms(data) + self.fishing.terms(data)

    def observation_terms(self, data: Data) -> list[Terms]:
        tables = zip(self.tables, self.observers, self._given(data), strict=True)
        return [
            table_terms(name, observer, given, data.active) for (name, _), observer, given in tables
        ]

    def draw_states(
        self, wiring: Wiring, values: Array, states: Array, shocks: Array, data: Data
    ) -> Array:
        """States from standard normal shocks, one for each. Diffuse ones are kept."""
        model, noise = self.at(wiring, values, states), self.at(wiring, values, shocks)
        fishing = model.fishing.drawn(noise.fishing)  # type: ignore[arg-type]
        fields = tuple(map(Field.drawn, model.fields, noise.fields))
        effects = tuple(map(RandomEffects.drawn, model.random_effects, noise.random_effects))
        model = replace(model, fishing=fishing, fields=fields, random_effects=effects)
        model = replace(model, survival=model.survival.drawn(noise.survival))
        # Filling the slots again passes the new states on to their copies.
        model = self.at(wiring, values, states_of(model, self, wiring, states.size))
        return states_of(with_numbers_drawn(model, noise, data), self, wiring, states.size)

    def number_errors(self, data: Data) -> NumberErrors | None:
        if not isinstance(self.recruitment, StationaryRecruitment):
            return None
        by_year = replace(self.recruitment_process(data), level=self.recruitment.process.level)
        return NumberErrors(self.recruitment, by_year, self.survival)

    def first_year(self, data: Data) -> FirstYear:
        process = self.recruitment_process(data, np.arange(data.active.size) == 0)
        biology, catches = row_of(self.biology(data), 0), row_of(self.fleets(data), 0)
        return FirstYear(self.removals, process, biology, catches)

    def first_log_recruits(self) -> Array:
        assert isinstance(self.initial, EarlierRecruitments)
        return jnp.append(self.initial.states, self.recruitment.states[0])

    def _tables(self, data: Data) -> Biology:
        """With a Latent in place of each table that is estimated."""
        names = {"weight": "weight", "maturity": "maturity", "M": "natural_mortality"}
        estimated = [field for field in self.fields if field.table in names]
        latent: Any = {names[field.table]: field.latent(data.active.size) for field in estimated}
        return tables_of(data)._replace(**latent)

    def _given(self, data: Data) -> list[tuple[Any, Any]]:
        indices = (None if index is None else data.indices[index] for _, index in self.tables)
        return list(zip(indices, data.observed, strict=True))


def _map_alike(function: Callable[..., Any], calls: list[tuple[Any, ...]]) -> list[Any]:
    """Calls whose arguments have the same form are compiled once, as one vectorised call."""
    alike: dict[Any, list[int]] = {}
    for number, call in enumerate(calls):
        leaves, tree = jax.tree.flatten(call)
        alike.setdefault((tree, *map(jnp.shape, leaves)), []).append(number)
    found: dict[int, Any] = {}
    for numbers in alike.values():
        if len(numbers) == 1:
            found[numbers[0]] = function(*calls[numbers[0]])
            continue
        stacked = jax.tree.map(lambda *each: jnp.stack(each), *(calls[n] for n in numbers))
        leaves, tree = jax.tree.flatten(jax.vmap(function)(*stacked))
        found |= {
            n: jax.tree.unflatten(tree, own)
            for n, *own in zip(numbers, *map(jnp.unstack, leaves), strict=True)
        }
    return [found[number] for number in range(len(calls))]
