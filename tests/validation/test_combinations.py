"""Parts from different traditions work together: data SIMULATED from each give back the truth.

ASSESS_COMBINATIONS_SEED and ASSESS_COMBINATIONS_COUNT draw other combinations, or more.
"""

import os
from typing import NamedTuple

import numpy as np
import pytest
from model.separable_stocks import FIRST_N, WEIGHT, YEARS, M, Sea, by_age, by_year, logistic, stock
from scipy import stats

import assess
from assess.inference.joint import JointObjective
from assess.inference.laplace import LaplaceObjective
from assess.inference.replicates import replicate
from assess.inference.solve import solve
from assess.model.problem import build_problem
from assess.model.transforms import unconstrain

SEED = int(os.environ.get("ASSESS_COMBINATIONS_SEED", "1"))
COUNT = int(os.environ.get("ASSESS_COMBINATIONS_COUNT", "6"))
BOTH = {"years": "ar1", "ages": "ar1"}
NUMBERS = {
    "free": {"recruitment": "free"},
    "penalised": {"recruitment": "constant", "recruitment_cv": 0.5, "method": "laplace"},
    "ar1": {"recruitment": "ar1", "recruitment_centre": "mean"},
    "walk": {"recruitment": "random-walk"},
    "decoupled": {"recruitment": "constant", "survival_deviations": {"ages": "ar1"}},
    "coupled": {"recruitment": "constant", "survival_deviations": BOTH | {"coupled": True}},
}
CHOICES = {
    "fishing": ["total", "discards", "at-age", "known-catch", "random-walk"],
    "numbers": list(NUMBERS),
    "survey": ["at-age", "total"],
    "ages": [
        "multinomial",
        "dirichlet-multinomial",
        "dirichlet-multinomial-saturating",
        "logistic-normal",
        "logistic-normal-pooled",
        "logistic-normal-ar1",
    ],
    "deviations": ["none", "M", "catchability", "selectivity"],
    "covariate": ["none", "recruitment", "M", "catchability"],
}
# By the kind of parameter. F and the numbers of single years are set apart.
TRUTH = {
    "R": 2e4,
    "q": 0.01,
    "age50": 2.0,
    "width": 0.6,
    "gamma": 0.4,
    "theta": 1.0,
    "concentration": 200.0,
    "sigma_ages": 3.0,
    "sigma_R": 0.35,
    "sigma_S": 0.15,
    "sigma_F": 0.15,
    "sigma_M": 0.3,
    "sigma_q": 0.3,
    "sigma_selectivity": 0.25,
    "sigma_catch": 0.12,
    "sigma_index": 0.15,
    "sigma_covariate": 0.6,
    "mean_covariate": 0.2,
    "beta": 0.4,
}
CORRELATION = 0.5


class Combination(NamedTuple):
    fishing: str
    numbers: str
    survey: str
    ages: str
    deviations: str
    covariate: str

    @property
    def is_allowed(self):
        walks, free = self.fishing == "random-walk", self.numbers == "free"
        refused = walks and self.numbers in ("free", "penalised")
        return not (refused or (free and self.covariate == "recruitment"))


def combinations():
    """Each choice is dealt from a shuffled pack, so that a few combinations cover them all."""
    random = np.random.default_rng(SEED)
    found = []
    while len(found) < COUNT:
        packs = [np.resize(random.permutation(each), 6).tolist() for each in CHOICES.values()]
        dealt = [Combination(*choices) for choices in zip(*packs, strict=True)]
        found += dealt if all(each.is_allowed for each in dealt) else []
    return found[:COUNT]


def design(parts, sea):
    """A stock with these parts. Of its observations, only a known catch will be kept."""
    F = sea.effort * logistic(TRUTH["age50"], TRUTH["width"])
    sea.live(M + F, lambda ssb: TRUTH["R"], np.zeros((len(YEARS) - 1, 5)))
    model, catch = dict(NUMBERS[parts.numbers]), sea.caught(F)
    fleet = sea.fleet("trawl", F, 300, selectivity_blocks="trawl", age_likelihood=parts.ages)
    if parts.fishing == "discards":
        fleet |= {"proportion_released": by_age(np.tile([0.7, 0.4, 0.2, 0.1, 0.1], (16, 1)))}
        fleet |= {"release_mortality": 0.5, "discards": sea.total(0.1 * catch, 0.15, "discards")}
        fleet |= {"discard_ages": sea.aged(catch, 100), "discard_sample_size": 100.0}
    elif parts.fishing == "known-catch":
        model |= {"fishing": "known-catch", "first_year": "free", "removals": "baranov"}
        fleet["catch"] = by_year(0.6 * (catch * WEIGHT).sum(axis=1), "catch")
    elif parts.fishing != "total":
        fleet = {"name": "trawl", "catch_at_age": by_age(sea.noisy(catch, 0.1))}
        walks = parts.fishing == "random-walk"
        fleet |= {} if walks else {"selectivity_blocks": "trawl", "correlation": "ar1"}
        model |= {"fishing": "random-walk"} if walks else {}
    seen = TRUTH["q"] * logistic(TRUTH["age50"], TRUTH["width"])
    keys = {"selectivity_blocks": "survey", "age_likelihood": parts.ages}
    spring, autumn = (sea.survey(n, t, seen, 0.1, 300, **keys) for n, t in [("a", 0.2), ("b", 0.8)])
    if parts.survey == "at-age":
        at_age = by_age(sea.noisy(TRUTH["q"] * sea.N * np.exp(-0.8 * sea.Z), 0.1))
        autumn = {"name": "b", "timing": 0.8, "at_age": at_age, "correlation": "ar1"}
    names = ["trawl"] * ("selectivity_blocks" in fleet) + ["survey"]
    blocks = [{"name": name, "form": "logistic"} for name in names]
    if parts.deviations == "M":
        model["M_deviations"] = {"ages": "constant"}
    elif parts.deviations == "catchability":
        autumn["catchability_deviations"] = "random-walk"
    elif parts.deviations == "selectivity":
        blocks[0]["deviations"] = {"years": "ar1"}
    effect = {"on": parts.covariate, "lag": 1}
    effect |= {"index": "b"} if parts.covariate == "catchability" else {}
    measured = by_year(sea.random.normal(0.2, 0.7, 17), years=np.arange(2000, 2017))
    covariates = [{"name": "warmth", "data": measured, "sd": 0.1, "effects": [effect]}]
    keys = {"fleet": [fleet], "index": [spring, autumn], "selectivity_block": blocks}
    if (
        parts.fishing == "at-age"
    ):  # a free F each year absorbs some of these errors, and biases them
        keys["parameters"] = {"sigma_catch": TRUTH["sigma_catch"], "rho_errors_trawl": CORRELATION}
    return stock("Combination", model, covariate=covariates * (parts.covariate != "none"), **keys)


def true_point(problem, sea):
    def value(parameter):
        kind = parameter.kind.name
        if parameter.fixed:
            return parameter.value
        if kind == "first_N":
            return FIRST_N[int(parameter.qualifiers[-1]) - 1]
        if kind == "Fmult":
            return sea.effort[int(parameter.qualifiers[-1]) - YEARS[0], 0]
        if kind == "recruits":
            return sea.noisy(TRUTH["R"], TRUTH["sigma_R"])
        return CORRELATION if kind.startswith("rho_") else TRUTH[kind]

    values, labels = np.array([value(each) for each in problem.parameters]), problem.states
    diffuse = np.where(labels.kind == "log_F", np.log(0.3), np.log(FIRST_N)[labels.age])
    return np.append(unconstrain(values, problem.inputs.constraints), diffuse * labels.diffuse)


def nll_at(problem, point):
    if problem.method == "joint":
        return JointObjective(problem, point).gradient(point[problem.free]).value
    laplace = LaplaceObjective(problem, point)
    return laplace.mode(point[laplace.free]).value


@pytest.mark.validation
@pytest.mark.parametrize(
    ("number", "parts"),
    [pytest.param(*each, id="+".join(each[1])) for each in enumerate(combinations())],
)
def test_the_truth_is_recovered_within_its_standard_errors(number, parts):
    """The fit starts from guesses, and not from the truth."""
    sea = Sea([SEED, number])
    problem = build_problem(assess.read_stock(design(parts, sea)))
    simulated = replicate(problem, true_point(problem, sea), sea.random)
    fit = solve(simulated.problem)
    assert fit.converged and not fit.undetermined, fit.verdict.advice

    free = np.flatnonzero(problem.free[: len(problem.parameters)])
    gain = 2 * (nll_at(simulated.problem, simulated.point) - fit.nll)
    assert 1e-4 < stats.chi2.sf(gain, free.size) < 1 - 1e-4
    # On their unbounded scales. One that sits on a bound has no error, and only that test.
    inside = np.setdiff1d(free, list(fit.verdict.on_bounds))
    errors = np.linalg.norm(fit.covariance_root()[inside], axis=1)
    misses = (fit.point - simulated.point)[inside] / errors
    found = dict(zip(np.array(problem.parameters.names)[inside], misses, strict=True))
    for name in ("ssb", "recruitment", "F"):
        estimate, places = fit.series(name), [problem.position_of(name, y) for y in YEARS]
        ratios = estimate.value / simulated.truth.quantities[np.array(places)]
        log_errors = estimate.se / estimate.value
        found |= {f"{name} {y}": z for y, z in zip(YEARS, np.log(ratios) / log_errors, strict=True)}
    # Variances come from 16 years, so the misses are like Student's t. Together they may pass this
    # limit once in a hundred stocks.
    limit = stats.t.isf(0.01 / 2 / len(found), len(YEARS) - 1)
    assert {name: z for name, z in found.items() if not abs(z) < limit} == {}
    assert np.sqrt(np.mean(misses**2)) > 0.4, "the standard errors are too wide"
