"""Survival from one year to the next: exact, or with one of two kinds of error."""

from dataclasses import replace
from typing import Any, Self

import numpy as np

from assess.arrays import Array, ByAge, EitherArray
from assess.core.lazy_jax import jnp, pytree, static
from assess.core.step import perturb_survival
from assess.model.data import Data
from assess.model.declarations import NONE, Declarations
from assess.model.dynamics import History
from assess.model.groups import by_age, declare_groups, grouped
from assess.model.parameters import POSITIVE_OR_ZERO, USUAL_SD, Kind
from assess.model.tails import from_normal, mixture_nll
from assess.model.terms import CENTRES, Lag, Terms, after_first, normal_nll
from assess.stock.schema import ANY_AGE

SIGMA2 = Kind("sigma2", "SD of logit survival", POSITIVE_OR_ZERO, "sd of errors", USUAL_SD)
_SIGMA_S = Kind("sigma_S", "SD of log survival", role="sd", usual=(0.2, 1.0))


@pytree
class Survival:
    """Exact. `errors` below are by age class of the next year, from its second."""

    states: EitherArray  # by year and age, from the second; None if there are none
    plus_group: bool = static(default=True, kw_only=True)

    def without_states(self) -> Self:
        return replace(self, states=None)

    def realised_m(self, natural_mortality: ByAge, errors: Array) -> ByAge:
        return natural_mortality

    def errors_after(self, last: EitherArray, shocks: Array, recruits: Array) -> Array:
        """What `with_error` takes, given last year's and the step in recruitment."""
        return shocks

    def with_error(self, numbers: ByAge, errors: Array) -> ByAge:
        return numbers

    def first_year(self, numbers: ByAge, natural_mortality: ByAge) -> ByAge:
        """The first year's numbers, with the errors that their cohorts met before it."""
        return numbers

    def terms(self, data: Data) -> list[Terms]:
        return []

    def drawn(self, shocks: Self) -> Self:
        return self

    def recording(self, log_numbers: Array) -> Self:
        """With the states that drawn numbers imply."""
        return self


@pytree
class LogitSurvival(Survival):
    """sd times a standard normal state is added to logit exp(-M) (Fargo et al., S.5, S.7)."""

    sd: EitherArray
    early: EitherArray  # a class of the first year has one error for each year that it has lived

    def without_states(self) -> Self:
        return replace(self, states=None, early=None)

    def realised_m(self, natural_mortality: ByAge, errors: Array) -> ByAge:
        """Both classes that enter the plus group share its error."""
        return perturb_survival(natural_mortality, self.sd * jnp.append(errors, errors[-1]))

    def first_year(self, numbers: ByAge, natural_mortality: ByAge) -> ByAge:
        now, then = (ages[: self.early.size] for ages in np.tril_indices(numbers.size, k=-1))
        usual = natural_mortality[then]
        extra_deaths = perturb_survival(usual, self.sd * self.early) - usual
        return numbers * jnp.exp(-((np.arange(numbers.size)[:, None] == now) @ extra_deaths))

    def terms(self, data: Data) -> list[Terms]:
        return [
            Terms("survival", _standard_nll, np.ones(self.early.size, bool), (), self.early),
            Terms("survival", _standard_nll, after_first(data.active)[:, None], (), self.states),
        ]

    def drawn(self, shocks: Self) -> Self:
        return replace(self, states=shocks.states, early=shocks.early)


@pytree
class LognormalSurvival(Survival):
    """log N is a state, normal about the log of last year's survivors (Nielsen and Berg 2014)."""

    sd: EitherArray
    heavy_tails: EitherArray
    centre: float = static()  # the errors' median, in variances

    def with_error(self, numbers: ByAge, errors: Array) -> ByAge:
        errors = self.sd * (from_normal(errors[None, :], self.heavy_tails) + self.centre * self.sd)
        return numbers * jnp.exp(jnp.append(0.0, errors))

    def nll(self, expected: Array) -> Array:
        """Given the log of the survivors that enter each of its states."""
        if self.centre:
            expected += self.centre * self.sd**2
        return mixture_nll(self.states - expected, self.sd, self.heavy_tails)

    def terms(self, data: Data) -> list[Terms]:
        years, below_plus = after_first(data.active), np.arange(self.sd.size) < self.sd.size - 1
        counted = years[:, None] & (below_plus | (not self.plus_group))
        aged = Terms("survival", _aged_nll, counted, (Lag(1, (None, -1)),), self)
        oldest = Lag(0, (-1, None)).of(self)
        merged = Terms("survival", _plus_group_nll, years, (Lag(1, (-2, None)),), oldest)
        return [aged, merged] if self.plus_group else [aged]

    def recording(self, log_numbers: Array) -> Self:
        return replace(self, states=log_numbers[:, 1:])


def declare_logit_survival(declare: Declarations, first_classes: int) -> LogitSurvival:
    sd = declare.slot(declare.add(SIGMA2, 0.3))
    now, then = np.tril_indices(first_classes, k=-1)
    early = declare.add_states("survival_error", then + 1 - now, then + 1)
    later = declare.add_states("survival_error", *np.mgrid[1 : declare.years, 1 : declare.ages])
    later = np.pad(later, ((1, 0), (0, 0)), constant_values=NONE)
    return LogitSurvival(declare.state_slot(later), sd, declare.state_slot(early))


def declare_lognormal_survival(declare: Declarations, states: np.ndarray) -> LognormalSurvival:
    older, settings = declare.stock.ages[1:].tolist(), declare.stock.settings.model
    groups = grouped(older, settings.survival_variance_groups, [(older[0], older[-1])])
    sd = declare.slot(by_age(older, declare_groups(declare, _SIGMA_S, 0.2, groups)))
    given = settings.survival_heavy_tails
    shares = [given.get(age, given.get(ANY_AGE, 0.0)) for age in older]
    return LognormalSurvival(
        declare.state_slot(states),
        sd,
        declare.constant([shares]) if any(shares) else None,
        CENTRES[settings.survival_centre],
        plus_group=declare.stock.has_plus_group,
    )


def _standard_nll(_: tuple[History, ...], errors: Array, __: Any) -> Array:
    return normal_nll(errors, 1.0)


def _aged_nll(stock: tuple[History, ...], part: LognormalSurvival, _: Any) -> Array:
    return part.nll(stock[0].log_numbers - stock[0].total_mortality)


def _plus_group_nll(stock: tuple[History, ...], part: LognormalSurvival, _: Any) -> Array:
    return part.nll(jnp.log(stock[0].survivors.sum(axis=1, keepdims=True)))[:, 0]
