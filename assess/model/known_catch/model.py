"""The known-catch model. Equation numbers are those of Fargo et al. (2000), Appendix A.

The states are the log recruitments, oldest cohort first, and then any survival errors.
"""

from dataclasses import dataclass

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from assess.arrays import ByAge, ByFleetAge, ByYearAge
from assess.core.catch import rates_for_catch
from assess.core.equilibrium import numbers_per_recruit
from assess.core.recruitment import autoregress
from assess.core.step import Removals, grow_older, partway, perturb_survival, step
from assess.model.densities import Prediction, normal_nll
from assess.model.interface import Data, History, StateLabels, SurvivalError
from assess.model.known_catch.gears import predict_gears, selectivity_by_year
from assess.model.known_catch.layout import Layout
from assess.model.known_catch.variance_layout import MEANINGS
from assess.model.recruitment import Recruitment, recruitment_of
from assess.model.series import spawning_biomass

PENALTY_WEIGHT = 1000.0
# A start is a stock large enough that no year's fishing rate is above this.
_STARTING_RATE = 0.5


@dataclass(frozen=True)
class KnownCatch:
    layout: Layout
    years: int
    ages: int
    removals: Removals
    mean_f_ages: tuple[int, int] | None
    likelihoods: tuple[tuple[str, str], ...]

    @property
    def cohorts(self) -> int:
        return self.layout.early_recruitments + self.years

    @property
    def early_errors(self) -> int:
        """S.5 gives each class of the first year one survival error for each year it has lived."""
        return self.layout.first_classes * (self.layout.first_classes - 1) // 2

    @property
    def blocks(self) -> tuple[int, int]:
        errors = self.early_errors + (self.years - 1) * (self.ages - 1)
        return 1, self.cohorts + (0 if self.layout.survival_sd is None else errors)

    @property
    def derived(self) -> tuple[tuple[str, str], ...]:
        return tuple((name, MEANINGS[name]) for name in self.layout.variances.derived)

    def label_states(self) -> StateLabels:
        year = np.arange(self.years - self.cohorts, self.years)
        age = np.zeros_like(year)
        if self.layout.survival_sd is not None:
            now, then = np.tril_indices(self.layout.first_classes, k=-1)
            later, older = np.mgrid[1 : self.years, 1 : self.ages]
            year = np.concatenate([year, then + 1 - now, later.ravel()])
            age = np.concatenate([age, then + 1, older.ravel()])
        return StateLabels(np.where(age == 0, "log_recruitment", "survival_error"), year, age)

    def derive(self, values: Array) -> list[Array]:
        sigma1, tau1 = self._standard_deviations(values)
        kappa2 = sigma1**2 + tau1**2
        measures = {"sigma1": sigma1, "tau1": tau1, "kappa2": kappa2, "rho": sigma1**2 / kappa2}
        return [measures[name] for name in self.layout.variances.derived]

    def history(self, values: Array, states: Array, data: Data) -> History:
        """D.2 to D.13."""
        selectivity = jnp.stack(
            [
                selectivity_by_year(fleet, values, data.period[:, number], self.ages)
                for number, fleet in enumerate(self.layout.fleets)
            ],
            axis=1,
        )
        natural = values[self.layout.natural_mortality] * data.relative_m
        recruits = jnp.exp(self._log_recruits(values, states, data))
        first = self._first_year(values, recruits, selectivity[0], natural[0], data)
        first, realised = self._with_survival_error(values, states, first, natural)

        def advance(numbers: ByAge, year: tuple[Array, ...]) -> tuple[ByAge, tuple[Array, ...]]:
            catch, selectivity, weight, natural, next_recruits = year
            rate, excess = rates_for_catch(
                self.removals, catch, numbers, selectivity, weight, natural
            )
            outcome = step(self.removals, numbers, rate[:, None] * selectivity, natural)
            return grow_older(outcome.survivors, next_recruits), (numbers, rate, excess)

        next_recruits = jnp.append(recruits[self.cohorts - self.years + 1 :], 1.0)
        by_year = (data.catch, selectivity, data.catch_weight, realised, next_recruits)
        # Derivatives work a year out again faster than they could store its parts.
        recomputed = jax.checkpoint(advance, prevent_cse=False)
        numbers, rate, excess = jax.lax.scan(recomputed, first, by_year)[1]
        fishing = rate[:, :, None] * selectivity
        catch, survivors = jax.vmap(lambda *year: step(self.removals, *year))(
            numbers, fishing, realised
        )
        ssb = spawning_biomass(self.removals, numbers, fishing, natural, data)
        course = (numbers, survivors, rate, selectivity, natural, catch, ssb, excess)
        return History(*course, fishing, jnp.log(numbers))

    def predict(self, values: Array, history: History, data: Data) -> tuple[Prediction, ...]:
        tau1 = self._standard_deviations(values)[1]
        return predict_gears(self.layout, self.removals, values, tau1, history, data)

    def process_nll(
        self, values: Array, states: Array, history: History, data: Data
    ) -> dict[str, Array]:
        """L.4, L.5 and L.9, with a term for every recruitment."""
        process = self.recruitment(values, data)
        deviations = states[: self.cohorts] - self._log_expected(values, history, data)
        innovations = deviations - process.gamma * jnp.append(0.0, deviations[:-1])
        varies = process.sd > 0
        nll = normal_nll(
            innovations, self._innovation_sd(jnp.where(varies, process.sd, 1.0), process)
        )
        counted = jnp.append(jnp.ones(self.cohorts - self.years, dtype=bool), data.active) & varies
        components = {"recruitment": jnp.where(counted, nll, 0.0).sum()}
        if self.layout.survival_sd is not None:
            later = jnp.repeat(data.active[1:], self.ages - 1)
            counted = jnp.append(jnp.ones(self.early_errors, dtype=bool), later)
            components["survival"] = (counted * normal_nll(states[self.cohorts :], 1.0)).sum()
        return components | {"catch_penalty": PENALTY_WEIGHT * (history.excess**2).sum()}

    def draw_states(self, values: Array, states: Array, shocks: Array, data: Data) -> Array:
        """S.2 and S.3. Survival errors are standard normal as they stand."""
        process = self.recruitment(values, data)
        innovations = shocks[: self.cohorts] * self._innovation_sd(process.sd, process)
        deviations = autoregress(innovations, process.gamma)

        def respawn(_: int, states: Array) -> Array:
            expected = self._log_expected(values, self.history(values, states, data), data)
            return jnp.append(expected + deviations, shocks[self.cohorts :])

        # Each pass settles at least one more year, as recruits depend only on earlier spawners.
        start = jnp.append(jnp.log(process.level) + deviations, shocks[self.cohorts :])
        return jax.lax.fori_loop(0, self.years + 1, respawn, start) if process.has_curve else start

    def guess(self, values: Array, data: Data) -> tuple[Array, Array]:
        layout = self.layout
        levels = [p for p in (layout.recruitment.level, layout.initial_level) if p is not None]

        def at_level(level: Array) -> tuple[Array, Array]:
            states = jnp.where(np.arange(self.blocks[1]) < self.cohorts, jnp.log(level), 0.0)
            return values.at[np.array(levels)].set(level), states

        def double(search: tuple[Array, History]) -> tuple[Array, History]:
            return 2 * search[0], self.history(*at_level(2 * search[0]), data)

        def too_small(search: tuple[Array, History]) -> Array:
            return (search[1].rate.sum(axis=1).max() > _STARTING_RATE) & (search[0] < 1e30)

        # Recruits that would supply the mean catch if every one were caught at the top weight.
        least = data.catch.sum() / data.active.sum() / data.catch_weight.max()
        least = jnp.where(least > 0, least, 1000.0)
        unknown = jax.tree.map(jnp.ones_like, jax.eval_shape(double, (least, None))[1])
        level, history = jax.lax.while_loop(too_small, double, (least, unknown))
        values, states = at_level(level)
        catchabilities = [index.catchability for index in layout.indices]
        pairs = zip(
            self.likelihoods, data.observed, self.predict(values, history, data), strict=True
        )
        indices = [(seen, fit) for (component, _), seen, fit in pairs if component == "index"]
        for position in set(catchabilities):
            sharing = [i for i, q in zip(indices, catchabilities, strict=True) if q == position]
            misfits = [seen.present * (seen.values - fit.expected) for seen, fit in sharing]
            misfit = sum(jnp.nan_to_num(each, posinf=0.0).sum() for each in misfits)
            count = sum(seen.present.sum() for seen, _ in sharing)
            values = values.at[position].multiply(jnp.exp(misfit / jnp.maximum(count, 1)))
        return values, states

    def recruitment(self, values: Array, data: Data) -> Recruitment:
        natural = values[self.layout.natural_mortality] * data.relative_m[0]
        sigma1 = self._standard_deviations(values)[0]
        return recruitment_of(self.layout.recruitment, values, sigma1, natural, data)

    def survival_error(self, values: Array) -> SurvivalError:
        position = self.layout.survival_sd
        return SurvivalError(0.0 if position is None else values[position], jnp.zeros(self.ages))

    def _standard_deviations(self, values: Array) -> tuple[Array, Array]:
        """sigma1 and tau1, from whichever measures of variance are parameters (L.3)."""
        given = {name: values[position] for name, position in self.layout.variances.basis}
        if "kappa2" in given and "rho" in given:
            kappa = jnp.sqrt(given["kappa2"])
            return kappa * _root(given["rho"]), kappa * jnp.sqrt(1 - given["rho"])
        if "rho" in given:
            ratio = _root(given["rho"] / (1 - given["rho"]))
            tau1 = given["tau1"] if "tau1" in given else given["sigma1"] / ratio
            return tau1 * ratio, tau1
        if "kappa2" in given:
            known = given["tau1" if "tau1" in given else "sigma1"]
            other = jnp.sqrt(given["kappa2"] - known**2)
            return given.get("sigma1", other), given.get("tau1", other)
        return given["sigma1"], given.get("tau1", jnp.array(1.0))

    def _innovation_sd(self, sd: Array | float, process: Recruitment) -> Array:
        """The oldest cohort comes from the stationary distribution."""
        return sd / jnp.sqrt(1 - (np.arange(self.cohorts) == 0) * process.gamma**2)

    def _log_recruits(self, values: Array, states: Array, data: Data) -> Array:
        process = self.recruitment(values, data)
        return jnp.where(process.sd > 0, states[: self.cohorts], jnp.log(process.level))

    def _log_expected(self, values: Array, history: History, data: Data) -> Array:
        """The expected log size of each cohort."""
        process = self.recruitment(values, data)
        spawned = process.log_expected(history.ssb[: max(self.years - process.lag, 0)])
        level = self._before(values, history.selectivity[0], history.natural[0], data)[0]
        return jnp.append(jnp.full(self.cohorts - spawned.size, jnp.log(level)), spawned)

    def _before(
        self, values: Array, selectivity: ByFleetAge, natural: ByAge, data: Data
    ) -> tuple[Array, ByFleetAge]:
        """The level of recruitment and the fishing before the first year."""
        layout, fishing = self.layout, jnp.zeros_like(selectivity)
        if layout.initial_f is not None:
            f = values[layout.initial_f]
            shares = jnp.where(data.catch[0].sum() > 0, data.catch[0], 1.0)
            rate = -jnp.expm1(-f) if self.removals == "pulse" else f
            fishing = rate * (shares / shares.sum())[:, None] * selectivity
        if layout.initial_level is not None:
            return values[layout.initial_level], fishing
        numbers = numbers_per_recruit(self.removals, fishing, natural)
        timing = data.f_before_spawning[:1], data.m_before_spawning[0]
        spawners = partway(self.removals, numbers, fishing, natural, *timing)
        process = self.recruitment(values, data)
        level = process.equilibrium((spawners * data.spawning_weight[0]).sum())
        return jnp.maximum(level, 1e-6 * process.level), fishing

    def _first_year(
        self, values: Array, recruits: Array, selectivity: ByFleetAge, natural: ByAge, data: Data
    ) -> ByAge:
        """D.9 and D.10. Classes older than the first year's plus group start empty."""
        classes = self.layout.first_classes
        level, fishing = self._before(values, selectivity, natural, data)
        per_recruit = numbers_per_recruit(self.removals, fishing[:, :classes], natural[:classes])
        if self.layout.equilibrium:
            cohorts = jnp.where(np.arange(classes) == 0, recruits[0], level)
        else:
            cohorts = recruits[:classes][::-1]
        return jnp.append(cohorts * per_recruit, jnp.zeros(self.ages - classes))

    def _with_survival_error(
        self, values: Array, states: Array, first: ByAge, natural: ByYearAge
    ) -> tuple[ByAge, ByYearAge]:
        """The first year's numbers (S.5) and each year's M (S.7), with their errors."""
        if self.layout.survival_sd is None:
            return first, natural
        errors = values[self.layout.survival_sd] * states[self.cohorts :]
        age_now, age_then = np.tril_indices(self.layout.first_classes, k=-1)
        then = natural[0, age_then]
        extra_deaths = perturb_survival(then, errors[: self.early_errors]) - then
        first = first * jnp.exp(-((np.arange(self.ages)[:, None] == age_now) @ extra_deaths))
        later = errors[self.early_errors :].reshape(self.years - 1, self.ages - 1)
        # Both classes that enter the plus group share its error. The last year has none.
        later = jnp.pad(jnp.concatenate([later, later[:, -1:]], axis=1), ((0, 1), (0, 0)))
        return first, perturb_survival(natural, later)


def _root(value: Array) -> Array:
    """A square root whose derivative is finite at a value fixed at 0."""
    return jnp.where(value > 0, jnp.sqrt(jnp.where(value > 0, value, 1.0)), 0.0)
