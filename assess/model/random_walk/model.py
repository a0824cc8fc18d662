"""The random-walk model, as SAM fits it by default.

A year's states are log N at age and then each fleet's log F. The first year's have no density.
"""

from dataclasses import dataclass

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from assess.arrays import ByYear, ByYearAge
from assess.core.step import Outcome, Removals, baranov, grow_older
from assess.model.densities import Prediction, log_where_observed, normal_nll, sum_into_groups
from assess.model.interface import Data, History, IndexData, StateLabels, SurvivalError
from assess.model.observations import Observed
from assess.model.random_walk.layout import ABSENT, FleetLayout, IndexLayout, Layout
from assess.model.recruitment import Recruitment, recruitment_of
from assess.model.series import spawning_biomass

_STARTING_F = 0.3


@dataclass(frozen=True)
class RandomWalk:
    layout: Layout
    years: int
    ages: int
    mean_f_ages: tuple[int, int] | None
    likelihoods: tuple[tuple[str, str], ...]
    removals: Removals = "baranov"
    derived: tuple[tuple[str, str], ...] = ()

    @property
    def states_a_year(self) -> int:
        return self.ages + sum(len(fleet.step_sd) for fleet in self.layout.fleets)

    @property
    def blocks(self) -> tuple[int, int]:
        span = self.layout.years_per_block
        return self.years // span, self.states_a_year * span

    def label_states(self) -> StateLabels:
        kinds, ages = ["log_N"] * self.ages, list(range(self.ages))
        for fleet in self.layout.fleets:
            kinds += ["log_F"] * len(fleet.step_sd)
            ages += [fleet.state_by_age.index(state) for state in range(len(fleet.step_sd))]
        year = np.repeat(np.arange(self.years), self.states_a_year)
        return StateLabels(np.tile(kinds, self.years), year, np.tile(ages, self.years))

    def derive(self, values: Array) -> list[Array]:
        return []

    def history(self, values: Array, states: Array, data: Data) -> History:
        log_numbers, log_fs = self._split(states)
        # The walk goes on through a closure, so that F resumes near where it stopped.
        if_open = jnp.stack(
            [
                jnp.exp(log_f) @ _membership(fleet.state_by_age, log_f.shape[1])
                for fleet, log_f in zip(self.layout.fleets, log_fs, strict=True)
            ],
            axis=1,
        )
        fishing = if_open * data.fished[:, :, None]
        numbers = jnp.exp(log_numbers)
        natural = values[self.layout.natural_mortality] * data.relative_m
        catch, survivors = jax.vmap(baranov)(numbers, fishing, natural)
        ssb = spawning_biomass(self.removals, numbers, fishing, natural, data)
        rate = fishing.max(axis=2)
        selectivity = if_open / if_open.max(axis=2, keepdims=True)
        course = (numbers, survivors, rate, selectivity, natural, catch, ssb, jnp.zeros(self.years))
        return History(*course, fishing, log_numbers)

    def predict(self, values: Array, history: History, data: Data) -> tuple[Prediction, ...]:
        fleets, fate = self.layout.fleets, _fate(history)
        log_caught = jnp.log(jnp.where(history.fishing > 0, fate.catch, 1.0))
        predictions = [
            Prediction(
                _log_by_class(
                    history.log_numbers + log_caught[:, n], data.observed[n], fleet.pooled
                ),
                _pick(values, fleet.catch_sd)[None, :],
            )
            for n, fleet in enumerate(fleets)
        ]
        log_survival = jnp.log(fate.survivors)
        tables = zip(self.layout.indices, data.indices, data.observed[len(fleets) :], strict=True)
        indices = (_predict_index(*table, values, history, log_survival) for table in tables)
        return (*predictions, *indices)

    def process_nll(
        self, values: Array, states: Array, history: History, data: Data
    ) -> dict[str, Array]:
        log_numbers, log_fs = self._split(states)
        process, counted = self.recruitment(values, data), data.active[1:, None]
        surprise = log_numbers[1:] - self._expected_log_numbers(process, log_numbers, history)
        survival_sd = _pick(values, self.layout.survival_sd)[None, :]
        steps = [
            _correlated_steps_nll(jnp.diff(log_f, axis=0), fleet, values)
            for fleet, log_f in zip(self.layout.fleets, log_fs, strict=True)
        ]
        return {
            "recruitment": (counted * normal_nll(surprise[:, :1], process.sd)).sum(),
            "survival": (counted * normal_nll(surprise[:, 1:], survival_sd)).sum(),
            "fishing": (counted * jnp.concatenate(steps, axis=1)).sum(),
        }

    def draw_states(self, values: Array, states: Array, shocks: Array, data: Data) -> Array:
        (log_numbers, log_fs), (number_shocks, f_shocks) = self._split(states), self._split(shocks)
        walks = []
        for fleet, log_f, shock in zip(self.layout.fleets, log_fs, f_shocks, strict=True):
            steps = _correlated_steps(shock[1:], fleet, values)
            walks.append(jnp.cumsum(jnp.concatenate([log_f[:1], steps]), axis=0))
        process = self.recruitment(values, data)
        sd = jnp.append(process.sd, _pick(values, self.layout.survival_sd))
        errors = number_shocks[1:] * sd[None, :]

        def joined(log_numbers: ByYearAge) -> Array:
            return jnp.concatenate([log_numbers, *walks], axis=1).ravel()

        def settle(_: int, log_numbers: ByYearAge) -> ByYearAge:
            history = self.history(values, joined(log_numbers), data)
            expected = self._expected_log_numbers(process, log_numbers, history)
            return jnp.concatenate([log_numbers[:1], expected + errors])

        # Each pass settles at least one more year, by the very equations of the density.
        return joined(jax.lax.fori_loop(0, self.years, settle, log_numbers))

    def guess(self, values: Array, data: Data) -> tuple[Array, Array]:
        """Numbers that would give the catches at a moderate F, and catchabilities to match."""
        layout, fleets = self.layout, len(self.layout.fleets)
        log_f = jnp.full((self.years, self.states_a_year - self.ages), np.log(_STARTING_F / fleets))

        def misfits(log_numbers: ByYearAge) -> tuple[Array, list[Array]]:
            states = jnp.concatenate([log_numbers, log_f], axis=1).ravel()
            fits = self.predict(values, self.history(values, states, data), data)
            pairs = zip(data.observed, fits, strict=True)
            return states, [seen.present * (seen.values - fit.expected) for seen, fit in pairs]

        implied = jnp.stack(misfits(jnp.zeros((self.years, self.ages)))[1][:fleets]).sum(axis=0)
        count = jnp.stack([seen.present for seen in data.observed[:fleets]]).sum(axis=0)
        by_age = _mean(implied, count, 0, otherwise=_mean(implied, count, None, 0.0))
        log_numbers = jnp.where(count > 0, implied / jnp.maximum(count, 1), by_age[None, :])
        states, misfit = misfits(log_numbers)
        total, count = jnp.zeros(values.size), jnp.zeros(values.size)
        tables = zip(layout.indices, data.observed[fleets:], misfit[fleets:], strict=True)
        for index, seen, residual in tables:
            owners = _membership(index.catchability, values.size)
            total += owners @ residual.reshape(self.years, -1).sum(axis=0)
            count += owners @ (1.0 * seen.present).reshape(self.years, -1).sum(axis=0)
        values = values * jnp.exp(total / jnp.maximum(count, 1))
        if layout.recruitment.level is not None:
            values = values.at[layout.recruitment.level].set(jnp.exp(by_age[0]))
        return values, states

    def recruitment(self, values: Array, data: Data) -> Recruitment:
        natural = values[self.layout.natural_mortality] * data.relative_m[0]
        sd = values[self.layout.recruitment_sd]
        return recruitment_of(self.layout.recruitment, values, sd, natural, data)

    def survival_error(self, values: Array) -> SurvivalError:
        return SurvivalError(0.0, jnp.append(0.0, _pick(values, self.layout.survival_sd)))

    def _split(self, states: Array) -> tuple[ByYearAge, list[Array]]:
        sizes = [self.ages, *(len(fleet.step_sd) for fleet in self.layout.fleets)]
        by_year = states.reshape(self.years, self.states_a_year)
        log_numbers, *log_fs = jnp.split(by_year, np.cumsum(sizes)[:-1].tolist(), axis=1)
        return log_numbers, log_fs

    def _expected_log_numbers(
        self, process: Recruitment, log_numbers: ByYearAge, history: History
    ) -> ByYearAge:
        """From the second year on. Cohorts spawned before the first year take its SSB."""
        spawned_in = np.maximum(np.arange(1, self.years) - process.lag, 0)
        recruits: ByYear = process.log_expected(history.ssb[spawned_in])
        if not process.has_curve:
            recruits += process.gamma * (log_numbers[:-1, 0] - recruits)
        # Only the plus group is a sum, so only it need leave the log scale.
        log_survivors = (log_numbers + jnp.log(_fate(history).survivors))[:-1]
        oldest = jax.vmap(grow_older, in_axes=(0, None))(jnp.exp(log_survivors[:, -2:]), 1.0)
        columns = [recruits[:, None], log_survivors[:, :-2], jnp.log(oldest[:, -1:])]
        return jnp.concatenate(columns, axis=1)


def _fate(history: History) -> Outcome:
    """Of one fish of each age. Adding its logs to log N keeps the Hessian's code small."""
    return jax.vmap(baranov)(jnp.ones_like(history.numbers), history.fishing, history.natural)


def _predict_index(
    index: IndexLayout,
    given: IndexData,
    observed: Observed,
    values: Array,
    history: History,
    log_survival: ByYearAge,
) -> Prediction:
    log_alive = history.log_numbers + given.timing[:, None] * log_survival
    log_q = jnp.log(_pick(values, index.catchability))[None, :]
    sd = given.given_sd[:, None] + given.relative_sd[:, None] * _pick(values, index.sd)[None, :]
    if index.units is None:
        return Prediction(log_q + _log_by_class(log_alive, observed, index.pooled), sd)
    seen = jnp.exp(log_alive) * (given.weight if index.units == "biomass" else 1.0)
    if index.follows is not None:
        selectivity = history.selectivity[:, index.follows]
        mean = selectivity.mean(axis=1, keepdims=True)
        seen *= selectivity / mean if index.scale == "mean" else selectivity
    total = history.ssb if index.units == "ssb" else seen[:, slice(*index.ages)].sum(axis=1)
    return Prediction(log_q[0, 0] + log_where_observed(total, observed), sd[:, 0])


def _log_by_class(logs: ByYearAge, observed: Observed, pooled: bool) -> ByYearAge:
    if not pooled:
        return logs
    assert observed.groups is not None
    by_class = sum_into_groups(jnp.exp(logs), observed.groups)
    return jnp.log(jnp.where(by_class > 0, by_class, 1.0))


def _correlated_steps_nll(steps: Array, fleet: FleetLayout, values: Array) -> Array:
    """Steps in log F are an AR(1) series across states, so correlation is rho^distance."""
    sd, rho = _pick(values, fleet.step_sd)[None, :], values[fleet.step_correlation]
    standard = steps / sd
    innovations = standard - rho * jnp.pad(standard[:, :-1], ((0, 0), (1, 0)))
    later = np.arange(steps.shape[1])[None, :] > 0
    return normal_nll(innovations, jnp.sqrt(1 - later * rho**2)) + jnp.log(sd)


def _correlated_steps(shocks: Array, fleet: FleetLayout, values: Array) -> Array:
    rho, columns = values[fleet.step_correlation], [shocks[:, 0]]
    for shock in shocks.T[1:]:
        columns.append(rho * columns[-1] + jnp.sqrt(1 - rho**2) * shock)
    return jnp.stack(columns, axis=1) * _pick(values, fleet.step_sd)[None, :]


def _membership(positions: tuple[int, ...], size: int) -> np.ndarray:
    """A matrix that spreads `size` values to the places that name them."""
    return 1.0 * (np.arange(size)[:, None] == np.array(positions)[None, :])


def _pick(values: Array, positions: tuple[int, ...]) -> Array:
    """Values at positions, and 1 where there is none."""
    return jnp.where(np.array(positions) == ABSENT, 1.0, values[np.array(positions)])


def _mean(total: Array, count: Array, axis: int | None, otherwise: Array | float) -> Array:
    total, count = total.sum(axis=axis), count.sum(axis=axis)
    return jnp.where(count > 0, total / jnp.maximum(count, 1), otherwise)
