"""The model: its parts, the history that they make, and their densities."""

from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple, Self

from assess.arrays import Array, ByYearAge, EitherArray
from assess.core.lazy_jax import jax, jnp, pytree, static
from assess.core.step import Removals
from assess.model import dynamics
from assess.model.data import Data
from assess.model.declarations import Wiring, filled, select, states_of
from assess.model.dynamics import Biology, Dynamics, History, Population, Year
from assess.model.observations.index import AggregatedIndex
from assess.model.observations.observers import Observer, table_terms
from assess.model.observations.table import Prediction
from assess.model.processes.biology import row_of, tables_of, with_m
from assess.model.processes.fields import Field, resolved
from assess.model.processes.fishing import Efforts, KnownCatch, RandomWalk
from assess.model.processes.initial import EarlierRecruitments, FirstYear
from assess.model.processes.recruitment import Recruitment, RecruitmentProcess
from assess.model.processes.survival import Survival
from assess.model.processes.variances import Variances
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

    initial: EarlierRecruitments | None  # None where the first year's numbers are diffuse states
    recruitment: Recruitment
    survival: Survival
    fishing: KnownCatch | RandomWalk
    natural_mortality: EitherArray
    variances: Variances
    observers: tuple[Observer, ...]  # one for each table in `Data.observed`
    # Each table's component of the likelihood, and the number of its index if it has one.
    tables: tuple[tuple[str, int | None], ...] = static()
    removals: Removals = static()
    # The columns whose mean F is reported. None reports the highest F at any age.
    mean_f_ages: tuple[int, int] | None = static()
    fields: tuple[Field, ...] = ()  # tables of biology that are estimated

    @property
    def is_banded(self) -> bool:
        """Whether every N and F is a state. If not, a year rests on all the years before it."""
        return self.initial is None

    @property
    def has_exact_peak(self) -> bool:
        """Whether an index is scaled by the greatest of a fleet's F states, which has kinks."""
        totals = [
            o
            for o in self.observers
            if isinstance(o, AggregatedIndex) and o.units in ("biomass", "numbers")
        ]
        exact = (o.survey.follows is not None and o.survey.scale == "peak" for o in totals)
        return self.is_banded and any(exact)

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
        return filled(self, parameters, select(states, wiring.state), wiring.mask)

    def biology(self, data: Data) -> Biology:
        return with_m(Biology(*resolved(self._tables(data))), self.natural_mortality)

    def dynamics(self, data: Data) -> Dynamics:
        # Steepness refers to the tables as given, so that no year rests on the first one's states.
        process = self.recruitment.at(row_of(with_m(tables_of(data), self.natural_mortality), 0))
        return Dynamics(process, self.survival.without_states(), self.removals)

    def cells(self, data: Data) -> Cells:
        assert isinstance(self.fishing, RandomWalk)
        log_numbers = join([self.recruitment.states[:, None], self.survival.states], axis=1)
        years, ages = log_numbers.shape
        everywhere = self.natural_mortality.repeat(years, 0).repeat(ages, 1)
        efforts = self.fishing.by_year(data)
        own = {fleet: field.latent(years) for field in self.fields for fleet in field.fleets}
        weights = tuple(own.get(fleet, table) for fleet, table in enumerate(efforts.weight))
        return Cells(log_numbers, efforts._replace(weight=weights), everywhere, self._tables(data))

    def history(self, data: Data) -> History:
        if self.is_banded:
            return self.cells(data).years(self.removals)
        assert isinstance(self.fishing, KnownCatch)
        catches, biology = self.fishing.by_year(data), self.biology(data)
        first = self._first_year(biology, catches)
        following = self._following(self.recruitment.log_recruits(self.recruitment.states), data)
        start, by_year = Population(self._first_numbers(first)), (biology, catches, following)
        numbers, rate, excess = self._scan(first.recruitment, start, by_year, drawn=False)
        # Derivatives are cheaper for all years at once, so the scan gives only what it must.
        realised_m = jax.vmap(self.survival.realised_m)(biology.natural_mortality, following[:, 1:])
        each_year = jax.vmap(partial(dynamics.year, self.removals))
        return each_year(numbers, catches.at(rate, excess), biology, realised_m)

    def predict(self, history: History, data: Data) -> tuple[Prediction, ...]:
        """What is expected of each table in `Data.observed`."""
        tables = zip(self.observers, self._given(data), strict=True)
        return tuple(observer.predict(history, *given) for observer, given in tables)

    def process_terms(self, data: Data) -> list[Terms]:
        """The density of the states."""
        terms, before = [], None
        if self.initial is not None:
            first = self._first_year(self.biology(data), self.fishing.by_year(data))
            terms = self.initial.terms(first, self._first_log_recruits())
            before = jnp.log(self.initial.level_and_fishing(first)[0])
        terms += self.recruitment.terms(data, self.natural_mortality, before)
        terms += [each for field in self.fields for each in field.terms(data)]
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
        survival = model.survival.drawn(noise.survival)
        model = replace(model, fishing=fishing, survival=survival, fields=fields)
        # Filling the slots again passes the new states on to their copies.
        model = self.at(wiring, values, states_of(model, self, wiring, states.size))
        model, start = model._draw_first_year(noise, data)
        following = noise._following(noise.recruitment.states, data)
        by_year = model.biology(data), model.fishing.by_year(data), following
        numbers = model._scan(model.dynamics(data).recruitment, start, by_year, drawn=True)[0]
        log_numbers = jnp.log(numbers)
        recruitment = replace(model.recruitment, states=log_numbers[:, 0])
        survival = model.survival.recording(log_numbers)
        model = replace(model, recruitment=recruitment, survival=survival)
        return states_of(model, self, wiring, states.size)

    def _scan(
        self, recruitment: RecruitmentProcess, start: Population, by_year: Any, drawn: bool
    ) -> tuple[Array, ...]:
        """Each year's numbers, rates and excess, given its biology, fleets and what follows it."""
        survival = self.survival.without_states()

        def advance(population: Population, given: Any) -> tuple[Population, tuple[Array, ...]]:
            (biology, fleets, following), offset = given
            processes = Dynamics(replace(recruitment, offset=offset), survival, self.removals)
            harvest = partial(fleets.harvest, self.removals)
            after, year = dynamics.advance(
                processes, biology, harvest, population, following, drawn
            )
            return after, (year.numbers, year.rate, year.excess)

        # Derivatives work a year out again faster than they could store its parts.
        each_year = jax.checkpoint(advance, prevent_cse=False)
        return jax.lax.scan(each_year, start, (by_year, self.recruitment.offsets()))[1]

    def _tables(self, data: Data) -> Biology:
        """With a Latent in place of each table that is estimated."""
        names = {"weight": "weight", "maturity": "maturity", "M": "natural_mortality"}
        estimated = [field for field in self.fields if field.table in names]
        latent: Any = {names[field.table]: field.latent(data.active.size) for field in estimated}
        return tables_of(data)._replace(**latent)

    def _following(self, recruits: Array, data: Data) -> ByYearAge:
        """For each year, the next one's recruits and survival, as states or shocks."""
        older = self.survival.states
        older = jnp.zeros_like(data.weight[:, 1:]) if older is None else older
        return jnp.pad(jnp.column_stack([recruits, older])[1:], ((0, 1), (0, 0)))

    def _first_year(self, biology: Biology, catches: Any) -> FirstYear:
        biology, catches = row_of(biology, 0), row_of(catches, 0)
        return FirstYear(self.removals, self.recruitment.at(biology), biology, catches)

    def _first_log_recruits(self) -> Array:
        assert self.initial is not None
        return jnp.append(self.initial.states, self.recruitment.states[0])

    def _first_numbers(self, first: FirstYear) -> Array:
        assert self.initial is not None
        log_recruits = self.recruitment.log_recruits(self._first_log_recruits())
        numbers = self.initial.numbers(first, log_recruits)
        return self.survival.first_year(numbers, first.biology.natural_mortality)

    def _draw_first_year(self, noise: Self, data: Data) -> tuple[Self, Population]:
        if self.initial is None:
            history, process = self.history(data), self.dynamics(data).recruitment
            expected = jnp.full(max(process.lag, 1), process.log_expected(history.ssb[0]))
            return self, Population(history.numbers[0], process.deviations(history)[0], expected)
        first = self._first_year(self.biology(data), self.fishing.by_year(data))
        initial, start = self.initial.drawn(first, noise._first_log_recruits())
        states = self.recruitment.states.at[0].set(jnp.log(start.numbers[0]))
        model = replace(self, initial=initial, recruitment=replace(self.recruitment, states=states))
        return model, start._replace(numbers=model._first_numbers(first))

    def _given(self, data: Data) -> list[tuple[Any, Any]]:
        indices = (None if index is None else data.indices[index] for _, index in self.tables)
        return list(zip(indices, data.observed, strict=True))
