"""Three small SIMULATED stocks that between them use every option of the random-walk model.

Each function returns a new mapping for `assess.read_stock`, with a DataFrame for each table.
"""

import numpy as np
import pandas as pd

import assess

YEARS = np.arange(2001, 2013)
SELECTIVITY = np.array([0.2, 0.5, 0.9, 1.0, 1.0])


class Population:
    """Five ages in twelve years, and noisy tables of them. A fleet is its mean F at age."""

    def __init__(self, seed, youngest, fleets, plus_group=True):
        self.random = np.random.default_rng(seed)
        self.ages, self.plus_group = youngest + np.arange(5), plus_group
        self.weight = self.noisy(np.tile([0.2, 0.5, 0.9, 1.4, 2.0], (12, 1)), 0.06)
        odds = self.noisy(np.tile([0.05, 0.5, 2.0, 8.0, 20.0], (12, 1)), 0.25)
        self.maturity = odds / (1 + odds)
        self.M = self.noisy(np.tile([0.5, 0.35, 0.25, 0.2, 0.2], (12, 1)), 0.06)
        steps = self.random.normal(0, 0.12, (len(fleets), 12, 5))
        steps += self.random.normal(0, 0.12, (len(fleets), 12, 1))
        walks = steps.cumsum(axis=1)
        self.F = np.array(fleets)[:, None] * np.exp(walks - walks.mean(axis=1, keepdims=True))
        self.Z = self.M + self.F.sum(axis=0)
        self.N = np.tile(2e4 * np.exp(-0.6 * np.arange(5)), (12, 1))
        for year in range(1, 12):
            alive = self.N[year - 1] * np.exp(-self.Z[year - 1])
            expected = np.append(2e4, alive[:-1])
            expected[-1] += alive[-1] * plus_group
            self.N[year] = self.noisy(expected, np.array([0.45, 0.15, 0.15, 0.15, 0.15]))
        self.catch = self.N * self.F / self.Z * (1 - np.exp(-self.Z))

    def noisy(self, values, sd):
        return values * np.exp(sd * self.random.standard_normal(values.shape))

    def table(self, values, ages=None, years=None, gaps=(), plus=None):
        """`gaps` are (year, age) cells, or whole years. `plus` heads the last column so."""
        frame = pd.DataFrame(values, YEARS, self.ages, copy=True)
        for gap in gaps:
            frame.loc[gap] = np.nan
        frame = frame.loc[slice(*years or (None,)), slice(*ages or (None,))]
        heads = [str(age) for age in frame.columns]
        if plus or (self.plus_group and frame.columns[-1] == self.ages[-1]):
            heads[-1] += "+"
        return frame.set_axis(heads, axis=1).rename_axis("year").reset_index()

    def sampled(self, values, **layout):
        """A table with errors that are correlated between ages."""
        shared = self.noisy(np.ones((12, 1)), 0.13)
        return self.table(self.noisy(values, 0.17) * shared, **layout)

    def survey(self, name, timing, ages=None, years=None, gaps=(), plus=False, **keys):
        seen = 0.01 * self.N * np.exp(-timing * self.Z)
        if plus:
            last = ages[1] - self.ages[0]
            seen[:, last] = seen[:, last:].sum(axis=1)
        table = self.sampled(seen, ages=ages, years=years, gaps=gaps, plus=plus)
        return {"name": name, "timing": timing, "at_age": table} | keys

    def index(self, name, units, timing=None, gaps=(), **keys):
        alive, fishing = self.N * np.exp(-(timing or 0) * self.Z), self.F.sum(axis=0)
        by_age = {
            "ssb": 0.01 * self.N * self.maturity * self.weight,
            "catch": 0.01 * self.catch.sum(axis=0) * self.weight,
            "fishable-biomass": 0.01 * alive * self.weight * fishing / fishing.sum(1)[:, None],
            "biomass": 0.01 * alive * self.weight,
            "numbers": 0.01 * alive,
            "mean-f": fishing[:, 1:4] / 3,
        }[units]
        values = np.where(np.isin(YEARS, gaps), np.nan, self.noisy(by_age.sum(axis=1), 0.2))
        index = {"name": name, "units": units, "data": by_year(values)} | keys
        return index if timing is None else index | {"timing": timing}

    def tags(self, name, releases, survival):
        """Year classes from the second age to one past the oldest, sought for two years."""
        rows = []
        for year in releases:
            for age in range(1, 6):
                for later in (1, 2):
                    released, scanned = self.random.uniform([500, 2e4], [1500, 6e4]).round(1)
                    fish = 1000 * self.N[year - YEARS[0], min(age, 4)]
                    mean = survival * released * scanned / fish
                    found = self.random.negative_binomial(mean, 0.5) + 0.5 * (age == 2)
                    born = year - self.ages[0] - age
                    rows.append((year, year + later, born, released, scanned, found))
        columns = "release_year recapture_year year_class released scanned recaptured"
        return {"name": name, "recaptures": pd.DataFrame(rows, columns=columns.split())}

    def stock(self, name, biology, model, **keys):
        known = {key: self.table(getattr(self, key)) for key in ("weight", "maturity", "M")}
        ages = self.ages.tolist()
        return {
            "name": f"{name} (simulated)",
            "simulated": True,
            "years": [2001, 2012],
            "ages": [ages[0], ages[-1]],
            "biology": known | biology,
            "model": {"fishing": "random-walk", "mean_f_ages": [ages[1], ages[3]]} | model,
        } | keys


def by_year(values):
    return pd.DataFrame({"year": YEARS, "value": values})


def fleets():
    """Three fleets that share F and parameters, two of them summed at first; no plus group."""
    mean_f = [0.3 * SELECTIVITY, [0, 0.1, 0.15, 0.15, 0.15], [0, 0, 0.05, 0.08, 0.1]]
    fish = Population(1, 1, mean_f, plus_group=False)
    fish.catch[1, :, 4] = fish.catch[0, :, 1] / fish.N[:, 1] * fish.N[:, 4]
    fish.catch[0, 6:8, :2] *= 0.7
    trawl = {
        "name": "trawl",
        "catch_at_age": fish.sampled(fish.catch[0], years=(2005, 2012), gaps=[(2007, 3)]),
        "weight": fish.table(1.1 * fish.weight),
        "not_sampled": [[2001, 2004]],
        "f_groups": [[4, 5]],
        "f_order": [2, 1, 4, 3],
        "f_variance_groups": [[1, 1], [2, 4]],
        "f_heavy_tails": 0.1,
        "variance_groups": [[1, 2], [3, 5]],
        "correlation": "ar1",
        "catch_scaling": [{"years": [2007, 2008], "ages": [1, 2]}, {"years": [2010, 2010]}],
    }
    nets = {
        "name": "nets",
        "catch_at_age": fish.sampled(fish.catch[1] + 1, years=(2005, 2012), gaps=[(2009, 2)]),
        "weight": fish.table(1.3 * fish.weight),
        "not_sampled": [[2001, 2004]],
        "fished_ages": [[2, 5]],
        "f_groups": [],
        "f_same_as": [{"ages": [[5, 5]], "age": 2, "fleet": "trawl"}],
        "f_correlation": "equal",
    }
    lines = {
        "name": "lines",
        "catch_at_age": fish.sampled(fish.catch[2], ages=(3, 5), gaps=[(2004, 4)]),
        "f_groups": [],
        "f_same_as": [{"ages": [[5, 5]], "age": 3}],
        "f_correlation": "independent",
        "heavy_tails": 0.15,
    }
    summed = fish.sampled(fish.catch[:2].sum(axis=0), years=(2001, 2004), gaps=[(2002, 3)])
    return fish.stock(
        "Fleets",
        biology={"plus_group": False, "spawning_time": 0.25},
        model={
            "recruitment": "constant",
            "recruitment_breaks": [2005, 2009],
            "recruitment_centre": "mean",
            "survival_centre": "mode",
            "survival_variance_groups": [[2, 3], [4, 5]],
            "survival_heavy_tails": {3: 0.1, 5: 0.3},
        },
        fleet=[trawl, nets, lines],
        catch_sum=[{"name": "both", "fleets": ["trawl", "nets"], "catch_at_age": summed}],
        index=[
            fish.survey(
                "spring",
                0.2,
                (1, 3),
                gaps=[(2003, 2), (2006, 1), 2008],
                correlation="unstructured",
                catchability_groups=[],
            ),
            fish.survey("autumn", 0.8, catchability_groups=[[1, 2], [3, 5]], gaps=[(2005, 4)]),
            fish.index("landed", "catch"),
            fish.index("cpue", "fishable-biomass", 0.5, gaps=[2004]),
            fish.index("effort", "mean-f"),
        ],
        parameters={
            "q_autumn_3": {"same_as": "q_spring_3"},
            "sigma_F_lines_3": {"same_as": "sigma_F_nets_2"},
            "sigma_catch_nets_2": {"same_as": "sigma_catch_trawl_3"},
            "sigma_S_4": {"same_as": "sigma_S_2"},
        },
    )


def errors():
    """Separable F from age 0, tags, and surveys with gaps under each kind of error."""
    fish = Population(2, 0, [0.5 * SELECTIVITY])

    def given(low, high, **layout):
        return fish.table(fish.random.uniform(low, high, (12, 5)), **layout)

    trawl = {
        "name": "trawl",
        "catch_at_age": fish.sampled(fish.catch[0], years=(2001, 2011), gaps=[(2004, 0)]),
        "f_process": "separable",
        "variance_link": [[1, 3]],
        "variance_groups": [[0, 0], [1, 3], [4, 4]],
        "relative_weight": given(0.5, 2, years=(2001, 2003), gaps=[(2002, 2)]),
        "extra_sd": [{"years": [2003, 2006], "ages": [3, 4]}],
        "catch_scaling": [{"years": [2008, 2009]}],
    }
    spring = fish.survey(
        "spring",
        0.2,
        gaps=[(2002, 1), (2005, 0), (2005, 3), 2007],
        correlation="ar1",
        correlation_groups=[[0, 1], [2, 3]],
        heavy_tails=0.2,
        catchability_power=[[0, 1]],
        relative_weight=given(0.5, 2, gaps=[(2003, 1), 2010]),
    )
    summer = fish.survey(
        "summer",
        0.5,
        ages=(1, 3),
        years=(2003, 2012),
        gaps=[(2006, 2), (2012, 1)],
        plus=True,
        catchability_groups=[[1, 2]],
        catchability_power=True,
        correlation="unstructured",
        heavy_tails=0.1,
        log_variance=given(0.03, 0.08, ages=(1, 3), years=(2003, 2008), gaps=[(2004, 3)]),
    )
    autumn = fish.survey(
        "autumn",
        0.8,
        ages=(0, 3),
        gaps=[(2003, 1), (2003, 2), (2009, 0), 2010],
        correlation="ar1",
        correlation_groups=[[1, 2]],
        extra_sd=[{"years": [2004, 2007]}],
    )
    winter = fish.survey(
        "winter",
        0.9,
        (1, 3),
        (2002, 2011),
        [(2005, 2), 2008],
        correlation="ar1",
        variance_link=True,
    )
    weights = by_year(np.where(YEARS == 2005, np.nan, fish.random.uniform(0.5, 2, 12)))
    return fish.stock(
        "Errors",
        biology={},
        model={
            "recruitment": "ar1",
            "recruitment_centre": "mode",
            "recruitment_heavy_tails": 0.2,
            "survival_centre": "mean",
            "survival_heavy_tails": 0.05,
        },
        fleet=[trawl],
        index=[
            spring,
            summer,
            autumn,
            winter,
            fish.index("eggs", "ssb", gaps=[2002, 2003], relative_weight=weights),
            fish.index("sonar", "biomass", 0.4, log_variance=by_year(np.linspace(0.03, 0.06, 12))),
            fish.index("counts", "numbers", 0.6),
        ],
        tags=[
            fish.tags("steel", [2001, 2003, 2004], 0.4) | {"years": [2002, 2005]},
            fish.tags("radio", [2008, 2010, 2011], 0.7),
        ],
    )


def biology():
    """All four tables of biology as processes, a curve from age 2, and indices with powers."""
    fish = Population(3, 2, [0.4 * SELECTIVITY])
    fish.maturity[3, 0], fish.maturity[5, 4] = 0.0, 1.0
    trawl = {
        "name": "trawl",
        "catch_at_age": fish.sampled(fish.catch[0], gaps=[(2006, 6)]),
        "weight": fish.sampled(1.2 * fish.weight, years=(2001, 2011), gaps=[(2003, 4)]),
        "weight_process": {"variance_groups": [[2, 3], [4, 6]]},
        "f_correlation": "equal",
    }
    return fish.stock(
        "Biology",
        biology={
            "weight": fish.table(fish.weight, gaps=[(2002, 3), 2007]),
            "weight_process": {"plus_group": True},
            "maturity": fish.table(fish.maturity, gaps=[2001, 2002, (2009, 4)]),
            "maturity_process": {"mean_groups": [[5, 6]]},
            "M": fish.table(fish.M, gaps=[(2012, 2)]),
            "M_process": {"mean_groups": [[4, 6]], "plus_group": True},
            "f_before_spawning": fish.table(np.tile([0.1, 0.1, 0.2, 0.3, 0.3], (12, 1))),
            "m_before_spawning": fish.table(np.full((12, 5), 0.25)),
        },
        model={"recruitment": "ricker"},
        fleet=[trawl],
        index=[
            fish.survey("spring", 0.2),
            fish.index("eggs", "ssb", catchability_power=True),
            fish.index("cpue", "fishable-biomass", 0.3, catchability_power=True),
            fish.index("landed", "catch", catchability_power=True),
            fish.index("sonar", "biomass", 0.4, catchability_power=True),
            fish.index("counts", "numbers", 0.6, catchability_power=True),
            fish.index("effort", "mean-f", catchability_power=True),
        ],
        parameters={"rho_F": 0.99},
    )


OPTION_STOCKS = {"fleets": fleets, "errors": errors, "biology": biology}


def with_recruitment(name, form):
    """The stock with another form of recruitment, and only its first fleet's catch to fit."""
    stock = OPTION_STOCKS[name]()
    for key in ("index", "catch_sum", "tags", "parameters"):
        stock.pop(key, None)
    stock["fleet"] = [{key: stock["fleet"][0][key] for key in ("name", "catch_at_age")}]
    stock["model"].pop("recruitment_breaks", None)
    stock["model"]["recruitment"] = form
    return stock


def one_of_each():
    """Each kind of process and likelihood once, as every further table is slow to compile."""
    stock = errors()
    trawl, tags = stock["fleet"][0], stock["tags"][0]
    # Two fleets with one table would leave no error in the catch, and the likelihood no maximum.
    fish = Population(2, 0, [0.5 * SELECTIVITY])
    fish.random = np.random.default_rng(4)
    share = 0.2 * np.exp(fish.random.normal(0, 0.15, (12, 5)).cumsum(axis=0))
    netted = fish.sampled(share * fish.catch[0], years=(2001, 2011), gaps=[(2004, 0)])
    nets = {"name": "nets", "catch_at_age": netted, "f_correlation": "equal"}
    stock["biology"]["maturity_process"] = {"plus_group": True}
    stock["model"] |= {"recruitment": "constant", "recruitment_breaks": [2006]}
    tie = {"sigma_catch_nets": {"same_as": "sigma_catch_trawl_0"}}
    parts = {"fleet": [trawl, nets], "index": stock["index"][:2], "tags": [tags]}
    return stock | parts | {"parameters": tie}


# Twelve years cannot estimate these parameters of `one_of_each`, so a fit of it fixes them.
WEAKLY_DETERMINED = {
    "gamma_F": 0.8,
    "gamma_pattern": 0.5,
    "sigma_pattern": 0.05,
    "link": 1.1,
    "power_summer": 1.05,
    "rho_errors_spring_2": 0.4,
    "cholesky_summer_3": 0.5,
    "phi_maturity": 1.0,
    "precision_maturity": 300.0,
}


def option_stock(name, settings=None):
    return assess.read_stock(OPTION_STOCKS[name](), settings)
