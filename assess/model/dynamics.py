"""The model's year. The fit, simulated data, forecasts and the closed loop all run it."""

from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

from assess.arrays import Array, ByAge, ByFleet, ByFleetAge, EitherArray
from assess.core.catch import as_f
from assess.core.lazy_jax import jax, jnp, pytree, static
from assess.core.step import Removals, grow_older, partway, step

if TYPE_CHECKING:
    from assess.model.processes.covariates import Environment
    from assess.model.processes.recruitment import RecruitmentProcess
    from assess.model.processes.survival import Survival

_SPAWNING_PASSES = 4
_FEWEST = 1e-100  # so that a stock that dies out never divides a catch by 0


class Biology(NamedTuple):
    """By age."""

    natural_mortality: Array
    weight: Array
    maturity: Array
    f_before_spawning: Array
    m_before_spawning: Array


class Fishing(NamedTuple):
    at_age: ByFleetAge  # harvest rates for a pulse, otherwise F
    selectivity: ByFleetAge  # peaks at 1
    rate: ByFleet  # fully selected
    excess: Array  # above 0 where the stock could not supply a known catch
    weight: ByFleetAge  # of the fish caught


class Year(NamedTuple):
    """What happened in a year. With a first axis of years, it is the stock's History."""

    numbers: ByAge  # at its start
    log_numbers: ByAge
    fishing: ByFleetAge  # this and the next four are its Fishing
    selectivity: ByFleetAge
    rate: ByFleet
    excess: Array
    catch_weight: ByFleetAge
    natural_mortality: ByAge  # without survival error
    weight: ByAge
    share_caught: ByFleetAge  # of the fish at its start
    share_surviving: ByAge
    total_mortality: ByAge  # Z, which is minus the log of that share
    spawners: ByAge  # biomass at spawning time

    @property
    def catch(self) -> Array:
        """In numbers."""
        return self.share_caught * self.numbers[..., None, :]

    @property
    def survivors(self) -> Array:
        return self.share_surviving * self.numbers

    @property
    def ssb(self) -> Array:
        return self.spawners.sum(axis=-1)


History: TypeAlias = Year
# Chooses the year's fishing, given the numbers at its start and the M that will act.
Harvest: TypeAlias = Callable[[ByAge, ByAge], Fishing]


class Population(NamedTuple):
    """The stock at the start of a year. All but its numbers are needed only to draw its future."""

    numbers: ByAge
    deviation: EitherArray = None  # of this year's log recruitment from its expectation
    expected: EitherArray = None  # log recruitments, from this year's to the last one spawned
    errors: EitherArray = None  # of this year's survival, if they are correlated
    covariates: EitherArray = None  # this year's window, if the dynamics have an environment


@pytree
class Dynamics:
    """The processes that carry a stock from year to year, with their parameters and no states."""

    recruitment: "RecruitmentProcess"
    survival: "Survival"
    removals: Removals = static()
    environment: "Environment | None" = None

    def shocks(self, ages: int) -> int:
        """How many `advance` takes to draw a year."""
        return ages + (len(self.environment.processes) if self.environment else 0)


def year(
    removals: Removals, numbers: ByAge, fishing: Fishing, biology: Biology, realised_m: ByAge
) -> Year:
    """Fishing, natural deaths and spawning. No age bears on another, so any ages may be given."""
    shares = step(removals, jnp.ones_like(numbers), fishing.at_age, realised_m)
    spawners = spawning_biomass(removals, numbers, fishing.at_age, biology)
    total = realised_m + as_f(removals, fishing.at_age.sum(axis=0))
    own = biology.natural_mortality, biology.weight
    return Year(numbers, jnp.log(numbers), *fishing, *own, *shares, total, spawners)


def spawning_biomass(
    removals: Removals, numbers: ByAge, fishing: ByFleetAge, biology: Biology
) -> ByAge:
    timing = biology.f_before_spawning[None, :], biology.m_before_spawning
    alive = partway(removals, numbers, fishing, biology.natural_mortality, *timing)
    return alive * (biology.weight * biology.maturity)


def advance(
    dynamics: Dynamics,
    biology: Biology,
    harvest: Harvest,
    population: Population,
    following: ByAge,
    drawn: bool,
) -> tuple[Population, Year]:
    """One year, and the stock that it leaves for the next.

    `following` has an entry for each age class of the next year: the first is for its recruits and
    the rest for survival into the older classes. They are the fit's states or, if `drawn`, standard
    normal shocks, of which zeros give median recruitment and no error. Shocks to any covariates
    come after them.
    """
    recruitment, survival, removals = dynamics.recruitment, dynamics.survival, dynamics.removals
    ages, window = biology.weight.size, population.covariates
    if (environment := dynamics.environment) is not None:
        shifts = environment.recruitment_shifts(window, recruitment.lead)
        recruitment, factor = replace(recruitment, shifts=shifts), environment.m_factor(window)
        biology = biology._replace(natural_mortality=factor * biology.natural_mortality)
        window = environment.following(window, following[ages:])
    realised_m = survival.realised_m(biology.natural_mortality, following[1:ages])

    def lived(numbers: ByAge) -> Year:
        return year(removals, numbers, harvest(numbers, realised_m), biology, realised_m)

    def respawn(_: int, numbers: ByAge) -> ByAge:
        expected = recruitment.log_expected(lived(numbers).ssb)
        return numbers.at[0].set(jnp.exp(expected + population.deviation))

    numbers = jnp.asarray(population.numbers)
    if drawn and recruitment.has_curve and recruitment.lag == 0:
        # Recruits of age 0 come from this year's spawners, whom this year's fishing may thin.
        numbers = jax.lax.fori_loop(0, _SPAWNING_PASSES, respawn, numbers)
    this_year = lived(numbers)
    if not drawn:
        numbers = grow_older(this_year.survivors, jnp.exp(following[0]), survival.plus_group)
        return Population(numbers), this_year
    expected = jnp.append(population.expected[1:], recruitment.log_expected(this_year.ssb))
    deviation = recruitment.next_deviation(population.deviation, following[0])
    numbers = grow_older(this_year.survivors, jnp.exp(expected[0] + deviation), survival.plus_group)
    step_in_recruits = recruitment.standardised(following[0])
    errors = survival.errors_after(population.errors, following[1:ages], step_in_recruits)
    numbers = jnp.maximum(survival.with_error(numbers, errors), _FEWEST)
    kept = None if population.errors is None else errors
    return Population(numbers, deviation, expected, kept, window), this_year
