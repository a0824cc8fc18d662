"""Small SIMULATED stocks that between them use the parts that no reference stock does.

Their data come from one population and not from the models that they name, so they are for
evaluating densities and not for fitting. Each function returns a new mapping for `read_stock`.
"""

from functools import partial

import numpy as np
import pandas as pd
from model.separable_stocks import MATURITY, SHAPE, WEIGHT, YEARS, M, Sea, by_year, logistic

BOTH = {"years": "ar1", "ages": "ar1"}
ON_RECRUITS, ON_M = {"on": "recruitment", "lag": 1}, {"on": "M", "lag": 2}
LIMITING = ON_RECRUITS | {"how": "limiting"}
WALK, KNOWN = {"fishing": "random-walk"}, {"fishing": "known-catch"}
PENALISED, BREAKS = {"recruitment_cv": True}, {"recruitment_breaks": [2006, 2011]}


class Sampled(Sea):
    """Five ages from any youngest, with biology that changes from year to year."""

    def __init__(self, youngest, plus_group=True):
        super().__init__(seed=youngest)
        self.ages, self.plus_group = youngest + np.arange(5), plus_group
        F = self.effort * logistic(2.0, 0.6)
        self.live(M + F, lambda ssb: 2e4, self.field(len(YEARS) - 1, 5) * [0.4, 0, 0, 0, 0])
        self.catch = self.caught(F)

    def table(self, values, sd=0.1, first=0):
        heads = [*map(str, self.ages[:-1]), f"{self.ages[-1]}{'+' * self.plus_group}"]
        frame = pd.DataFrame(self.noisy(np.broadcast_to(values, SHAPE), sd), YEARS, heads)
        return frame.iloc[:, first:].rename_axis("year").reset_index()

    def sample(self, values, likelihood, first=0, prefix=""):
        """With zeros at young, middle and old ages, and a year that has no row."""
        ages = self.table(values, 0.3, first)
        for row, column in [(1, 1), (2, -1), (3, -3), (4, -3), (4, -2), (5, -1), (5, -2)]:
            ages.iloc[row, column] = 0.0
        sizes = by_year(self.random.uniform(20, 90, len(YEARS)), "sample_size")
        return {
            f"{prefix}ages": ages.drop(index=7),
            f"{prefix}sample_size": sizes,
            "age_likelihood": likelihood,
        }

    def totals(self, values, name):
        cv = self.random.uniform(0.1, 0.3, len(YEARS))
        return by_year(self.noisy(values.sum(axis=1), 0.1), name, cv=cv)

    def fleet(self, name, blocks, likelihood="multinomial", first=0, **keys):
        own = {"catch": self.totals(self.catch * WEIGHT, "catch"), "selectivity_blocks": blocks}
        return {"name": name} | own | self.sample(self.catch, likelihood, first) | keys

    def known_catch(self, name, blocks):
        catch = by_year(0.15 * (self.catch * WEIGHT).sum(axis=1), "catch")
        return self.fleet(name, blocks, catch=catch)

    def catch_at_age(self, name, **keys):
        return {"name": name, "catch_at_age": self.table(self.catch, 0.2)} | keys

    def index(self, name, blocks, likelihood="multinomial", **keys):
        own = {"data": self.totals(0.01 * self.N, "value").drop(index=9), "errors": "given"}
        own |= {"units": "numbers", "selectivity_blocks": blocks}
        own |= {} if keys.get("whole_year") else {"timing": 0.4}
        return {"name": name} | own | self.sample(self.N, likelihood) | keys

    def index_at_age(self, name, **keys):
        return {"name": name, "timing": 0.6, "at_age": self.table(0.01 * self.N, 0.3)} | keys

    def covariate(self, name, years, effects, **keys):
        years = np.arange(years[0], years[1] + 1)
        data = by_year(self.random.normal(0.5, 0.5, years.size), years=years)
        if keys.get("sd") == "column":
            data["sd"] = self.random.uniform(0.1, 0.3, years.size)
            del keys["sd"]
        return {"name": name, "data": data.drop(index=5), "effects": effects} | keys

    def stock(self, model, blocks, **keys):
        ages, maturity = self.ages.tolist(), MATURITY * [self.ages[0] > 0, 1, 1, 1, 1]
        biology = {"weight": self.table(WEIGHT), "maturity": self.table(maturity, 0)}
        biology |= {"M": self.table(M), "spawning_time": 0.3}
        return {
            "name": "Parts (simulated)",
            "simulated": True,
            "years": [2001, 2016],
            "ages": [ages[0], ages[-1]],
            "biology": biology | ({} if self.plus_group else {"plus_group": False}),
            "model": {"fishing": "separable", "mean_f_ages": [ages[1], ages[3]]} | model,
            "selectivity_block": [{"name": name} | block for name, block in blocks.items()],
        } | keys


def periods(*blocks):
    """Each is a block's name, and its first and last year."""
    return [{"block": name, "years": years} for name, *years in blocks]


def discards():
    """Two fleets that share a dome in some years, and a Ricker curve with exact survival."""
    sea = Sampled(1)
    trawl = sea.fleet(
        "trawl",
        periods(("dome", 2001, 2004), ("rise", 2005, 2009), ("dome", 2010, 2016)),
        weight=sea.table(1.2 * WEIGHT),
        proportion_released=sea.table([0.6, 0.4, 0.2, 0.1, 0.1]),
        release_mortality=0.7,
        discards=sea.totals(0.2 * sea.catch * WEIGHT, "discards"),
        discard_weight=sea.table(0.8 * WEIGHT),
        **sea.sample(sea.catch, "dirichlet-multinomial", prefix="discard_"),
    )
    trawl["discards"].loc[10, "discards"] = 0.0
    nets = sea.fleet(
        "nets",
        periods(("rise", 2001, 2003), ("dome", 2004, 2006), ("rise", 2007, 2016)),
        "dirichlet-multinomial-saturating",
        first=1,
        observed_ages=[2, 5],
        catch_units="numbers",
        errors="estimated",
        catch=sea.totals(sea.catch, "catch"),
    )
    nets["catch"].loc[7, "catch"] = 0.0
    nets["catch"].loc[8, "catch"] = np.nan
    index = sea.index(
        "cpue",
        "rise",
        "logistic-normal-ar1",
        whole_year=True,
        age_units="biomass",
        units="biomass",
        weight=sea.table(0.9 * WEIGHT),
        catchability_deviations="ar1",
    )
    masking = {"on": "recruitment", "how": "masking", "lag": 2, "degree": 2}
    return sea.stock(
        {
            "recruitment": "ricker",
            "recruitment_centre": "mean",
            "observation_centre": "mean",
            "M_groups": [[1, 2], [3, 5]],
            "M_deviations": {"years": "ar1", "ages": "constant"},
        },
        {"dome": {"form": "double-logistic", "deviations": BOTH}, "rise": {"form": "logistic"}},
        fleet=[trawl, nets],
        index=[index],
        covariate=[
            sea.covariate("warmth", (1996, 2018), [masking, ON_M], sd="column"),
            sea.covariate("wind", (2001, 2016), [{"on": "catchability", "index": "cpue"}]),
        ],
        parameters={"gamma": {"fixed": False}},
    )


def coupled():
    """Coupled deviations from age 0 with bias correction, and two covariates on everything."""
    sea = Sampled(0)
    spring = sea.index("spring", "ages", "logistic-normal", catchability_deviations="random-walk")
    blocks = {
        "dome": {
            "form": "double-logistic",
            "rescale": False,
            "deviations": {"years": "random-walk"},
        },
        "rise": {"form": "logistic", "deviations": {"years": "ar1", "ages": "constant"}},
        "ages": {
            "form": "by-age",
            "fixed_ages": {0: 0.0, 3: 1.0, 4: 0.6},
            "deviations": {"years": "constant", "ages": "ar1"},
        },
    }
    of_salt = [
        {"on": "recruitment", "how": "limiting", "lag": 3},
        {"on": "M", "ages": [0, 1], "lag": 1, "degree": 3},
        {"on": "catchability", "index": "spring", "lag": 2},
    ]
    used = periods(("rise", 2001, 2003), ("dome", 2004, 2010), ("rise", 2011, 2016))
    return sea.stock(
        {
            "recruitment": "beverton-holt",
            "recruitment_centre": "mean",
            "survival_centre": "mean",
            "survival_deviations": BOTH | {"coupled": True},
            "survival_variance_groups": [[1, 2], [3, 4]],
            "M_deviations": BOTH,
        },
        blocks,
        fleet=[sea.fleet("trawl", used, "logistic-normal-pooled")],
        index=[spring],
        covariate=[
            sea.covariate("salt", (2000, 2016), of_salt, process="random-walk"),
            sea.covariate("warmth", (2003, 2014), [{"on": "recruitment"}, {"on": "M"}], sd=0.2),
        ],
    )


def at_age():
    """Separable F with SAM's correlated errors at age, from age 2 and with no plus group."""
    sea = Sampled(2, plus_group=False)
    survey = sea.index_at_age("spring", correlation="ar1", catchability_deviations="independent")
    effects = [{"on": "catchability", "index": "spring"}, {"on": "recruitment", "lag": 1}]
    return sea.stock(
        {
            "recruitment": "ar1",
            "recruitment_centre": "mean",
            "survival_deviations": BOTH,
            "M_deviations": {"years": "constant", "ages": "ar1"},
        },
        {"ages": {"form": "by-age", "fixed_ages": {5: 1.0}, "deviations": True}},
        fleet=[sea.catch_at_age("trawl", selectivity_blocks="ages", correlation="unstructured")],
        index=[survey],
        covariate=[sea.covariate("warmth", (2001, 2016), effects)],
    )


def plain(model, youngest=1, effects=(), **keys):
    """One fleet and one index, for the parts that `model` and a covariate's `effects` name."""
    sea, fishing = Sampled(youngest), model.get("fishing", "separable")
    fleet = {
        "separable": sea.fleet("trawl", "trawl"),
        "known-catch": sea.known_catch("trawl", "trawl"),
        "random-walk": sea.catch_at_age("trawl"),
    }[fishing]
    blocks = {"survey": {"form": "double-logistic"}}
    blocks |= {} if fishing == "random-walk" else {"trawl": {"form": "logistic"}}
    if "recruitment_cv" in model:
        model = model | {"recruitment_cv": by_year(np.linspace(0.3, 0.8, len(YEARS)), "cv")}
    index = sea.index("survey", "survey")
    if fishing == "known-catch" and "first_year" not in model:
        index |= {"errors": "estimated", "data": index["data"].drop(columns="cv")}
    covariates = [sea.covariate("warmth", (1999, 2016), list(effects), sd=0.2)] if effects else []
    return sea.stock(model, blocks, fleet=[fleet], index=[index], covariate=covariates, **keys)


PART_STOCKS = {
    "discards": discards,
    "coupled": coupled,
    "at-age": at_age,
    "free": partial(plain, {"recruitment": "free"}),
    "breaks": partial(plain, BREAKS | {"recruitment_centre": "mean"}, 2, [ON_RECRUITS]),
    "penalised-breaks": partial(plain, PENALISED | BREAKS),
    "penalised-curve": partial(plain, PENALISED | {"recruitment": "ricker"}, 2, [LIMITING]),
    "known-free": partial(
        plain,
        KNOWN | {"first_year": "free", "removals": "baranov", "recruitment": "random-walk"},
        effects=[ON_M],
    ),
    "known-covariate": partial(
        plain,
        KNOWN,
        effects=[ON_RECRUITS, ON_M],
        parameters={"sigma1": {"fixed": False}, "tau1": {"fixed": False}},
    ),
    "walk-survival": partial(plain, WALK | {"survival_deviations": BOTH}),
    "walk-covariate": partial(plain, WALK | {"recruitment": "ricker"}, 2, [LIMITING, ON_M]),
}
