"""How a filled model's states, or shocks in their place, make the stock's history."""

from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from assess.arrays import Array, ByAge, ByYearAge
from assess.core.lazy_jax import jax, jnp
from assess.model import dynamics
from assess.model.data import Data
from assess.model.dynamics import Biology, Dynamics, History, Population, Year
from assess.model.processes.biology import row_of
from assess.model.processes.initial import EarlierRecruitments
from assess.model.processes.numbers import FreeNumbers, PenalisedRecruitment
from assess.model.processes.recruitment import RecruitmentProcess
from assess.model.processes.survival import LognormalSurvival, Survival

if TYPE_CHECKING:
    from assess.model.model import Model


def history_of(model: "Model", data: Data) -> History:
    biology, fleets = model.biology(data), model.fleets(data)
    if model.numbers_are_states:
        return jax.vmap(partial(_lived, model))(model.log_numbers(), biology, fleets)
    recruitment, process = model.recruitment, model.recruitment_process(data)
    if penalised := isinstance(recruitment, PenalisedRecruitment):
        errors = recruitment.errors()  # type: ignore[attr-defined]
        process, following = _taking_errors(process), _following(model, errors, data)
        start = _penalised_start(model, process, errors[0], row_of(biology, 0), _first(fleets))
    else:
        following = _following(model, recruitment.log_recruits(recruitment.states), data)
        start = Population(_first_numbers(model, data))
    processes = Dynamics(process, model.survival.without_states(), model.removals)
    numbers, rate, excess = _scan(model, processes, start, (biology, fleets, following), penalised)
    # Derivatives are cheaper for all years at once, so the scan gives only what it must.
    realised_m = jax.vmap(model.survival.realised_m)(biology.natural_mortality, following[:, 1:])
    each_year = jax.vmap(partial(dynamics.year, model.removals))
    return each_year(numbers, fleets.at(rate, excess), biology, realised_m)


def with_numbers_drawn(model: "Model", noise: "Model", data: Data) -> "Model":
    """`noise` is the model with a standard normal in place of each state."""
    recruitment: Any = model.recruitment
    if isinstance(recruitment, PenalisedRecruitment):
        return replace(model, recruitment=recruitment.drawn(noise.recruitment, data.active))  # type: ignore[arg-type]
    if recruitment.process.form == "free":
        return model
    process, survival = model.recruitment_process(data), model.survival.without_states()
    following = _following(noise, noise.recruitment.states, data)
    if isinstance(model.initial, EarlierRecruitments):
        model, start = _with_first_year_drawn(model, noise, data)
    else:
        history = model.history(data)
        expected = _first_expected(process, history.ssb[0])
        start = Population(history.numbers[0], process.deviations(history)[0], expected)
    if (errors := model.number_errors(data)) is not None:
        following = jnp.pad(errors.drawn(following[:-1]), ((0, 1), (0, 0)))
        process, survival = _taking_errors(process), _survival_taking_errors(survival)
    by_year = model.biology(data), model.fleets(data), following
    processes = Dynamics(process, survival, model.removals)
    log_numbers = jnp.log(_scan(model, processes, start, by_year, drawn=True)[0])
    recruitment = replace(model.recruitment, states=log_numbers[:, 0])
    return replace(model, recruitment=recruitment, survival=model.survival.recording(log_numbers))


def _lived(model: "Model", log_numbers: ByAge, biology: Biology, fleets: Any) -> Year:
    numbers, natural_mortality = jnp.exp(log_numbers), biology.natural_mortality
    fishing = fleets.harvest(model.removals, numbers, natural_mortality)
    year = dynamics.year(model.removals, numbers, fishing, biology, natural_mortality)
    return year._replace(log_numbers=log_numbers)


def _scan(
    model: "Model", processes: Dynamics, start: Population, by_year: Any, drawn: bool
) -> tuple[Array, ...]:
    """Each year's numbers, rates and excess, given its biology, fleets and what follows it."""
    recruitment = processes.recruitment
    shifts = jax.tree.map(partial(jnp.roll, shift=-recruitment.lead), recruitment.past_shifts)

    def advance(population: Population, given: Any) -> tuple[Population, tuple[Array, ...]]:
        (biology, fleets, following), offset, shifts = given
        own = replace(processes, recruitment=replace(recruitment, offset=offset, shifts=shifts))
        harvest = partial(fleets.harvest, model.removals)
        after, year = dynamics.advance(own, biology, harvest, population, following, drawn)
        return after, (year.numbers, year.rate, year.excess)

    # Derivatives work a year out again faster than they could store its parts.
    each_year = jax.checkpoint(advance, prevent_cse=False)
    return jax.lax.scan(each_year, start, (by_year, model.recruitment.offsets(), shifts))[1]


def _following(model: "Model", recruits: Array, data: Data) -> ByYearAge:
    """For each year, the next one's recruits and survival, as states or shocks."""
    older = model.survival.states
    older = jnp.zeros_like(data.weight[:, 1:]) if older is None else older
    return jnp.pad(jnp.column_stack([recruits, older])[1:], ((0, 1), (0, 0)))


def _first(by_year: Any) -> Any:
    return jax.tree.map(lambda table: table[0], by_year)


def _first_numbers(model: "Model", data: Data) -> ByAge:
    if isinstance(model.initial, FreeNumbers):
        return model.initial.numbers
    assert model.initial is not None
    first = model.first_year(data)
    log_recruits = model.recruitment.log_recruits(model.first_log_recruits())
    numbers = model.initial.numbers(first, log_recruits)
    return model.survival.first_year(numbers, first.biology.natural_mortality)


def _first_expected(process: RecruitmentProcess, ssb: Array) -> Array:
    """Of the first year's recruits, and of those that were spawned before it."""
    years = np.arange(max(process.lag, 1))
    shifts = jax.tree.map(lambda by_year: by_year[years], process.past_shifts)
    return replace(process, shifts=shifts).log_expected(jnp.full(years.size, ssb))


def _penalised_start(
    model: "Model", process: RecruitmentProcess, error: Array, biology: Biology, fleets: Any
) -> Population:
    """The first year's recruits are expected from its own spawners of older ages."""
    assert isinstance(model.initial, FreeNumbers)

    def expected(numbers: ByAge) -> Array:
        fishing = fleets.harvest(model.removals, numbers, biology.natural_mortality).at_age
        ssb = dynamics.spawning_biomass(model.removals, numbers, fishing, biology).sum()
        return _first_expected(process, ssb)

    older, levels = model.initial.numbers, model.recruitment.process.level
    recruits = jnp.exp(expected(older)[0] + error) * levels[0] / levels[-1]
    numbers = older + (np.arange(older.size) == 0) * recruits
    return Population(numbers, error, expected(numbers))


def _with_first_year_drawn(
    model: "Model", noise: "Model", data: Data
) -> tuple["Model", Population]:
    assert isinstance(model.initial, EarlierRecruitments)
    first = model.first_year(data)
    initial, start = model.initial.drawn(first, noise.first_log_recruits())
    if not first.recruitment.has_curve:
        start = start._replace(expected=_first_expected(first.recruitment, jnp.array(1.0)))
    states = model.recruitment.states.at[0].set(jnp.log(start.numbers[0]))
    model = replace(model, initial=initial, recruitment=replace(model.recruitment, states=states))
    return model, start._replace(numbers=_first_numbers(model, data))


def _taking_errors(process: RecruitmentProcess) -> RecruitmentProcess:
    """The process whose shocks are its errors themselves."""
    gamma = float(process.form == "random-walk")
    return replace(process, sd=1.0, gamma=gamma, centre=0.0, heavy_tails=None)


def _survival_taking_errors(survival: Survival) -> Survival:
    if not isinstance(survival, LognormalSurvival):
        return survival
    return LognormalSurvival(None, 1.0, None, 0.0, plus_group=survival.plus_group)
