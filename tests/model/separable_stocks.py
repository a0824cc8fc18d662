"""Two small SIMULATED stocks with separable F: one in ASAP's manner and one in WHAM's.

Each function returns a new mapping for `assess.read_stock`, with a DataFrame for each table.
"""

import numpy as np
import pandas as pd
from scipy.special import expit

YEARS, AGES = np.arange(2001, 2017), np.arange(1, 6)
SHAPE = (len(YEARS), len(AGES))
WEIGHT = np.tile([0.2, 0.5, 0.9, 1.4, 2.0], (len(YEARS), 1))
MATURITY = np.tile([0.05, 0.4, 0.8, 1.0, 1.0], (len(YEARS), 1))
M = np.tile([0.4, 0.3, 0.25, 0.2, 0.2], (len(YEARS), 1))
FIRST_N = np.array([2e4, 1.3e4, 8e3, 5e3, 7e3])
SPAWNING_TIME = 0.25


def by_age(values, ages=AGES, years=YEARS):
    """A table of these ages, from values of every age."""
    heads = [f"{age}+" if age == AGES[-1] else str(age) for age in ages]
    frame = pd.DataFrame(np.asarray(values)[:, np.asarray(ages) - 1], years, heads)
    return frame.rename_axis("year").reset_index()


def by_year(values, name="value", years=YEARS, **columns):
    return pd.DataFrame({"year": years, name: values} | columns)


def logistic(age50, width):
    rising = expit((AGES - age50) / width)
    return rising / rising[..., -1:]


def ar1(size, rho):
    """The covariance of an AR(1) series whose innovations have an SD of 1."""
    steps = np.arange(size)
    return rho ** np.abs(steps[:, None] - steps) / (1 - rho**2)


class Sea:
    """Random fields, a population, and noisy observations of it."""

    def __init__(self, seed):
        self.random = np.random.default_rng(seed)
        rise_and_fall = 0.3 + 0.35 * np.sin(np.linspace(0, np.pi, len(YEARS)))
        self.effort = self.noisy(rise_and_fall, 0.12)[:, None]

    def noisy(self, values, sd):
        return values * np.exp(sd * self.random.standard_normal(np.shape(values)))

    def field(self, rows, columns, rho_years=0.0, rho_ages=0.0):
        down, across = map(np.linalg.cholesky, (ar1(rows, rho_years), ar1(columns, rho_ages)))
        return down @ self.random.standard_normal((rows, columns)) @ across.T

    def live(self, Z, recruits, deviations):
        """`recruits` is a function of SSB, and `deviations` are of log numbers, from year 2."""
        self.Z, self.N = Z, np.tile(FIRST_N, (len(YEARS), 1))
        fecundity = MATURITY * WEIGHT * np.exp(-SPAWNING_TIME * Z)
        for year, deviation in enumerate(deviations):
            alive = self.N[year] * np.exp(-Z[year])
            expected = [recruits(self.N[year] @ fecundity[year]), *alive[:-2], alive[-2:].sum()]
            self.N[year + 1] = expected * np.exp(deviation)
        self.ssb = (self.N * fecundity).sum(axis=1)

    def caught(self, F):
        return self.N * F / self.Z * (1 - np.exp(-self.Z))

    def total(self, values, cv, name="value"):
        return by_year(self.noisy(values.sum(axis=1), np.sqrt(np.log1p(cv**2))), name, cv=cv)

    def aged(self, values, size):
        return by_age(self.random.multinomial(size, values / values.sum(axis=1, keepdims=True)))

    def fleet(self, name, F, size, **keys):
        catch = self.caught(F)
        return {
            "name": name,
            "catch": self.total(catch * WEIGHT, 0.05, "catch"),
            "ages": self.aged(catch, size),
            "sample_size": float(size),
            "age_likelihood": "multinomial",
        } | keys

    def survey(self, name, timing, catchability, cv, size, **keys):
        seen = catchability * self.N * np.exp(-timing * self.Z)
        return {
            "name": name,
            "data": self.total(seen, cv),
            "errors": "given",
            "units": "numbers",
            "timing": timing,
            "ages": self.aged(seen, size),
            "sample_size": float(size),
            "age_likelihood": "multinomial",
        } | keys


def stock(name, model, **keys):
    biology = {"weight": by_age(WEIGHT), "maturity": by_age(MATURITY), "M": by_age(M)}
    return {
        "name": f"{name} (simulated)",
        "simulated": True,
        "years": [int(YEARS[0]), int(YEARS[-1])],
        "ages": [1, 5],
        "biology": biology | {"spawning_time": SPAWNING_TIME},
        "model": {"fishing": "separable", "mean_f_ages": [3, 5]} | model,
    } | keys


def asap_like():
    """ASAP's objective, fitted jointly: a fleet with discards and two blocks, and a survey."""
    sea = Sea(1)
    selectivity = np.where(YEARS[:, None] < 2009, logistic(1.8, 0.5), logistic(2.5, 0.6))
    released = np.tile([0.7, 0.4, 0.15, 0.05, 0.05], (len(YEARS), 1))
    landing, discarding = sea.effort * selectivity * np.array([1 - released, 0.6 * released])
    deviations = sea.field(len(YEARS) - 1, 5) * [0.45, 0, 0, 0, 0]
    sea.live(M + landing + discarding, lambda ssb: 2.5e4 * ssb / (4e3 + ssb), deviations)
    discards = sea.caught(discarding)
    blocks = [{"block": "early", "years": [2001, 2008]}, {"block": "late", "years": [2009, 2016]}]
    trawl = sea.fleet("trawl", landing, 150, selectivity_blocks=blocks) | {
        "proportion_released": by_age(released),
        "release_mortality": 0.6,
        "discards": sea.total(discards * 0.9 * WEIGHT, 0.2, "discards"),
        "discard_weight": by_age(0.9 * WEIGHT),
        "discard_ages": sea.aged(discards, 50),
        "discard_sample_size": 50.0,
    }
    seen = 0.01 * np.array([0.4, 0.7, 1.0, 1.0, 0.6])
    return stock(
        "ASAP-like",
        {"recruitment": "beverton-holt", "recruitment_cv": 0.5},
        fleet=[trawl],
        index=[sea.survey("survey", 0.5, seen, 0.15, 100, selectivity_blocks="survey")],
        selectivity_block=[
            {"name": "early", "form": "logistic"},
            {"name": "late", "form": "logistic"},
            {"name": "survey", "form": "by-age", "fixed_ages": {3: 1.0, 4: 1.0}},
        ],
        asap={"maximum_f": 3.0},
        parameters={"steepness": {"value": 0.75, "penalty": {"centre": 0.75, "cv": 0.1}}},
    )


def wham_like():
    """Random effects on all ages, on selectivity and on a q, and a covariate on R and on M."""
    sea, years = Sea(2), len(YEARS)
    warmth = 0.6 * sea.field(years + 1, 1, 0.5)[:, 0]  # from the year before the first
    bounded = 5 * expit(np.array([-0.2, -2.0]) + 0.2 * sea.field(years, 2))
    F = sea.effort * logistic(bounded[:, :1], bounded[:, 1:])
    deviations = sea.field(years - 1, 5, 0.6, 0.5) * [0.3, 0.15, 0.15, 0.15, 0.15]
    deviations[:, 0] += 0.5 * warmth[1:-1]
    sea.live(M * np.exp(0.3 * warmth[1:, None]) + F, lambda ssb: 2e4, deviations)
    drift = np.exp(np.cumsum(0.3 * sea.field(years, 1), axis=0))
    seen = 0.01 * logistic(1.5, 0.6)
    measured = warmth + 0.1 * sea.random.standard_normal(years + 1)
    return stock(
        "WHAM-like",
        {"survival_deviations": {"years": "ar1", "ages": "ar1", "coupled": True}},
        fleet=[sea.fleet("trawl", F, 400, selectivity_blocks="trawl")],
        index=[
            sea.survey("spring", 0.25, seen, 0.08, 400, selectivity_blocks="survey"),
            sea.survey("autumn", 0.75, seen * drift, 0.08, 400, selectivity_blocks="survey")
            | {"catchability_deviations": "random-walk"},
        ],
        selectivity_block=[
            {"name": "trawl", "form": "logistic", "deviations": True},
            {"name": "survey", "form": "logistic"},
        ],
        covariate=[
            {
                "name": "warmth",
                "data": by_year(measured, years=np.arange(2000, 2017)),
                "sd": 0.1,
                "effects": [{"on": "recruitment", "lag": 1}, {"on": "M"}],
            }
        ],
    )
