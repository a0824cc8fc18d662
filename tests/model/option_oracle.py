"""The joint likelihood of the random-walk model with all its options, by SAM's equations.

It uses loops and dense matrices, and nothing of `assess`. It reads a stock as `option_stocks`
gives it, and draws each parameter and state at random when it first needs one.
"""

from collections import defaultdict
from itertools import product

import numpy as np
from scipy import special, stats

# The range from which each kind of parameter is drawn. The first prefix that matches counts.
RANGES = {
    "q_": (0.005, 0.02),
    "rho_errors": (0.2, 0.8),
    "rho_": (-0.2, 0.8),
    "gamma": (-0.5, 0.9),
    "cholesky": (-1, 1),
    "intercept": (-0.5, 0.5),
    "sigma": (0.2, 0.6),
    "tau": (0.1, 0.3),
    "phi": (1, 9),
    "precision": (20, 200),
    "median": (0.2, 0.8),
    "tag_survival": (0.3, 0.8),
    "steepness": (0.5, 0.9),
    "breakpoint": (5e3, 7e3),
    "R": (1e4, 3e4),
    "": (0.7, 1.3),
}
EXTRA_YEARS = 10


def density(errors, covariance, heavy=0.0):
    lower = np.linalg.cholesky(covariance)
    z = np.linalg.solve(lower, errors)
    mixture = np.stack([stats.norm.logpdf(z), stats.t.logpdf(z, 3)], axis=1)
    shares = np.stack([1 - heavy + 0 * z, heavy + 0 * z], axis=1)
    return np.log(np.diag(lower)).sum() - special.logsumexp(mixture, b=shares, axis=1).sum()


class Cells(dict):
    """A table's values by year and age, NaN included. One without ages has age 0."""

    def __init__(self, table, years):
        self.heads = list(table.columns[1:])
        for row, head in product(table.to_dict("records"), self.heads):
            if row["year"] in years:
                self[row["year"], 0 if head == "value" else int(head.rstrip("+"))] = row[head]


def with_cells(part, years):
    if isinstance(part, dict):
        return {key: with_cells(inner, years) for key, inner in part.items()}
    if isinstance(part, list):
        return [with_cells(inner, years) for inner in part]
    return Cells(part, years) if "year" in getattr(part, "columns", ()) else part


def inside(value, ranges):
    return any(first <= value <= last for first, last in ranges)


def leader(age, groups, ages):
    """The youngest of `ages` in the group of `age`. None or True is one group for all."""
    if groups is None or groups is True:
        return min(ages)
    return min(
        a for a in ages if a == age or any(inside(a, [g]) and inside(age, [g]) for g in groups)
    )


def listed(age, groups):
    return groups is True or inside(age, groups or [])


def block_of(year, age, blocks, ages):
    """The first year and age of the first block that holds a cell."""
    for block in blocks or []:
        span = block.get("ages", [min(ages), max(ages)])
        if inside(year, [block["years"]]) and inside(age, [span]):
            return block["years"][0], span[0]
    return None


class Oracle:
    """`components`, `tables` and `series` are the answers at `parameters` and `states`."""

    def __init__(self, stock, seed):
        self.years = range(stock["years"][0], stock["years"][1] + 1)
        stock = with_cells(stock, self.years)
        self.stock, self.model, self.biology = stock, stock["model"], stock["biology"]
        self.fleets = {fleet["name"]: fleet for fleet in stock["fleet"]}
        self.ages = range(stock["ages"][0], stock["ages"][1] + 1)
        self.random = np.random.default_rng(seed)
        self.parameters, self.states = {}, defaultdict(list)
        self.components, self.tables = defaultdict(float), defaultdict(float)

        self.weight = self.field("weight", self.biology, "weight")
        self.maturity = self.field("maturity", self.biology, "maturity")
        self.M = self.field("M", self.biology, "M")
        self.catch_weight = {
            name: self.field("catch_weight", fleet, "weight", name)
            if "weight" in fleet
            else self.weight
            for name, fleet in self.fleets.items()
        }
        self.N = {
            (y, a): np.exp(self.state("log_N", y, a, 10 - 0.6 * (a - self.ages[0])))
            for y, a in product(self.years, self.ages)
        }
        self.F = {}
        for fleet in self.fleets.values():
            self.fishing(fleet)
        self.numbers()
        for fleet in self.fleets.values():
            self.catch_at_age(fleet)
        for index in stock.get("index", []):
            self.survey(index) if "at_age" in index else self.index(index)
        for total in stock.get("catch_sum", []):
            self.catch_sum(total)
        for tags in stock.get("tags", []):
            self.tags(tags)
        self.series = {
            "ssb": [self.ssb(y) for y in self.years],
            "recruitment": [self.N[y, self.ages[0]] for y in self.years],
            "F": [self.mean_f(y) for y in self.years],
            "catch": [self.tonnes(y) for y in self.years],
        }

    def parameter(self, *words):
        name = "_".join(map(str, words))
        for key, setting in self.stock.get("parameters", {}).items():
            if f"{name}_".startswith(f"{key}_"):
                return self.parameter(setting["same_as"]) if isinstance(setting, dict) else setting
        if name not in self.parameters:
            ends = next(ends for start, ends in RANGES.items() if name.startswith(start))
            self.parameters[name] = self.random.uniform(*ends)
        return self.parameters[name]

    def state(self, kind, year, age, mean):
        """States with the same label are listed by fleet, then index, then sum."""
        self.states[kind, year, age].append(self.random.normal(mean, 0.3))
        return self.states[kind, year, age][-1]

    def observe(self, component, name, nll):
        self.components[component] += nll
        self.tables[name] += nll

    # The population

    def total_f(self, y, a):
        return sum(self.F[name, y, a] for name in self.fleets)

    def alive(self, y, a, time):
        return self.N[y, a] * np.exp(-time * (self.total_f(y, a) + self.M[y, a]))

    def caught(self, name, y, a):
        deaths = self.N[y, a] - self.alive(y, a, 1)
        return deaths * self.F[name, y, a] / (self.total_f(y, a) + self.M[y, a])

    def tonnes(self, y):
        pairs = product(self.fleets, self.ages)
        return sum(self.caught(f, y, a) * self.catch_weight[f][y, a] for f, a in pairs)

    def mean_f(self, y):
        ages = [a for a in self.ages if inside(a, [self.model["mean_f_ages"]])]
        return np.mean([self.total_f(y, a) for a in ages])

    def before_spawning(self, key, y, a):
        return self.biology.get(key, {}).get((y, a), self.biology.get("spawning_time", 0))

    def ssb(self, y):
        total = 0
        for a in self.ages:
            deaths = self.before_spawning("f_before_spawning", y, a) * self.total_f(y, a)
            deaths += self.before_spawning("m_before_spawning", y, a) * self.M[y, a]
            total += self.N[y, a] * np.exp(-deaths) * self.maturity[y, a] * self.weight[y, a]
        return total

    # The processes

    def field(self, table, holder, key, *fleet):
        seen, process = holder[key], holder.get(f"{key}_process")
        if not process:
            return seen
        process = {} if process is True else process
        link, back = (special.logit, special.expit) if key == "maturity" else (np.log, np.exp)
        kind = f"logit_{table}" if key == "maturity" else f"log_{table}"
        grid = list(product(range(self.years[0], max(seen)[0] + EXTRA_YEARS + 1), self.ages))
        groups = process.get("mean_groups", [])
        mean = [
            link(self.parameter("median", table, *fleet, leader(a, groups, self.ages)))
            for _, a in grid
        ]
        x = {(y, a): self.state(kind, y, a, m) for (y, a), m in zip(grid, mean, strict=True)}
        precision = np.eye(len(grid))
        for y, a in grid:
            joins = [("years", a), ("cohorts", a + 1)]
            joins += [("plus", a)] * (process.get("plus_group", False) and a == self.ages[-1])
            for along, other in joins:
                if (y + 1, other) in x:
                    pair = np.ix_(*[[grid.index((y, a)), grid.index((y + 1, other))]] * 2)
                    phi = self.parameter("phi", table, *fleet, along)
                    precision[pair] += phi * np.array([[1, -1], [-1, 1]])
        covariance = self.parameter("sigma", table, *fleet) ** 2 * np.linalg.inv(precision)
        self.components["biology"] += density(np.array(list(x.values())) - mean, covariance)
        for (y, a), value in seen.items():
            if np.isnan(value):
                continue
            if key == "maturity":
                kappa, u = self.parameter("precision_maturity"), back(x[y, a])
                nll = -stats.beta.logpdf(
                    0.5 + (1 - 1e-6) * (value - 0.5), kappa * u, kappa * (1 - u)
                )
            else:
                group = leader(a, process.get("variance_groups"), self.ages)
                sd = self.parameter("tau", table, *fleet, group)
                nll = -stats.norm.logpdf(np.log(value), x[y, a], sd)
            self.observe("biology", " in ".join([key, *fleet]), nll)
        return {cell: back(value) for cell, value in x.items()}

    def fished_ages(self, fleet):
        if "fished_ages" in fleet:
            return [a for a in self.ages if inside(a, fleet["fished_ages"])]
        return sorted({a for (_, a), value in fleet["catch_at_age"].items() if value > 0})

    def fishing(self, fleet):
        name, fished = fleet["name"], self.fished_ages(fleet)
        borrowed = {
            a: (share.get("fleet", name), share["age"])
            for share in fleet.get("f_same_as", [])
            for a in fished
            if inside(a, share["ages"])
        }
        own = [a for a in fished if a not in borrowed]
        state_of = {a: leader(a, fleet.get("f_groups", [own[-2:]]), own) for a in own}
        order = fleet.get("f_order", sorted(set(state_of.values())))
        g = np.array([[self.state("log_F", y, a, -1.7) for a in order] for y in self.years])
        for row, y in zip(g, self.years, strict=True):
            for a in self.ages:
                self.F[name, y, a] = np.exp(row[order.index(state_of[a])]) if a in own else 0.0
            for a, (lender, age) in borrowed.items():
                self.F[name, y, a] = self.F[lender, y, age]
        separable = fleet.get("f_process") == "separable"
        self.components["fishing"] += (self.separable if separable else self.walk)(fleet, order, g)

    def walk(self, fleet, order, g):
        name, form = fleet["name"], fleet.get("f_correlation", "ar1")
        groups = fleet.get("f_variance_groups")
        sd = [self.parameter("sigma_F", name, leader(a, groups, order)) for a in order]
        covariance = np.outer(sd, sd)
        for j, k in product(range(len(order)), repeat=2):
            if j != k:
                rho = 0 if form == "independent" else self.parameter("rho_F", name)
                covariance[j, k] *= rho ** abs(j - k) if form == "ar1" else rho
        heavy = fleet.get("f_heavy_tails", 0.0)
        return sum(density(step, covariance, heavy) for step in np.diff(g, axis=0))

    def separable(self, fleet, order, g):
        level = g.mean(axis=1)
        pattern, nll = g - level[:, None], len(g) * np.log(len(order))
        for y in range(1, len(g)):
            mean = self.parameter("gamma_F") * level[y - 1] + self.parameter("intercept_F")
            nll -= stats.norm.logpdf(level[y], mean, self.parameter("sigma_F"))
            for k, age in enumerate(order[:-1]):
                mean = self.parameter("gamma_pattern") * pattern[y - 1, k]
                mean += self.parameter("intercept_pattern", fleet["name"], age)
                nll -= stats.norm.logpdf(pattern[y, k], mean, self.parameter("sigma_pattern"))
        return nll

    def numbers(self):
        for y, a in product(self.years[1:], self.ages):
            if a == self.ages[0]:
                part, sd, mean = "recruitment", self.parameter("sigma_R"), self.log_recruits(y)
            else:
                group = leader(a, self.model.get("survival_variance_groups"), self.ages[1:])
                part, sd = "survival", self.parameter("sigma_S", group)
                stays = a == self.ages[-1] and self.biology.get("plus_group") is not False
                mean = np.log(self.alive(y - 1, a - 1, 1) + stays * self.alive(y - 1, a, 1))
            shifts = {"median": 0, "mean": -(sd**2) / 2, "mode": sd**2}
            mean += shifts[self.model.get(f"{part}_centre", "median")]
            heavy = self.model.get(f"{part}_heavy_tails", 0.0)
            heavy = heavy.get(a, 0.0) if isinstance(heavy, dict) else heavy
            self.components[part] += density([np.log(self.N[y, a]) - mean], [[sd**2]], heavy)

    def log_recruits(self, y):
        form, last = self.model.get("recruitment", "random-walk"), self.N[y - 1, self.ages[0]]
        if form == "random-walk":
            return np.log(last)
        if breaks := self.model.get("recruitment_breaks"):
            return np.log(self.parameter("R", max(b for b in [self.years[0], *breaks] if b <= y)))
        level, ssb = self.parameter("R"), self.ssb(max(y - self.ages[0], self.years[0]))
        if form == "constant":
            return np.log(level)
        if form == "ar1":
            return np.log(level) + self.parameter("gamma") * np.log(last / level)
        if form == "hockey-stick":
            return np.log(level) + min(0, np.log(ssb / self.parameter("breakpoint")))
        # SAM's two parameters of the curve, from the unfished recruitment and the steepness.
        h, per_recruit = self.parameter("steepness"), self.unfished_ssb_per_recruit()
        if form == "ricker":
            slope, crowding = (5 * h) ** 1.25, 1.25 * np.log(5 * h)
            return np.log(slope / per_recruit * ssb) - crowding / (level * per_recruit) * ssb
        slope, crowding = 4 * h / (1 - h), (5 * h - 1) / (1 - h)
        return np.log(slope / per_recruit * ssb) - np.log1p(crowding / (level * per_recruit) * ssb)

    def unfished_ssb_per_recruit(self):
        """From the tables and not the fields: SAM's curve does not move with the states."""

        def first(key, a):
            values = (self.biology[key][y, a] for y in self.years)
            return next(value for value in values if not np.isnan(value))

        total, alive = 0.0, 1.0
        for a in self.ages:
            survival = np.exp(-first("M", a))
            if a == self.ages[-1] and self.biology.get("plus_group") is not False:
                alive /= 1 - survival
            spawning = alive * survival ** self.before_spawning(
                "m_before_spawning", self.years[0], a
            )
            total += spawning * first("maturity", a) * first("weight", a)
            alive *= survival
        return total

    # The observations

    def correlation(self, gear, ages):
        name, form = gear["name"], gear.get("correlation")
        matrix = np.eye(len(ages))
        pairs = [(i, j) for i in range(len(ages)) for j in range(i)]
        if form == "unstructured":
            for i, j in pairs:
                matrix[i, j] = self.parameter("cholesky", name, ages[i], ages[j])
            matrix = matrix @ matrix.T
            return matrix / np.sqrt(np.outer(np.diag(matrix), np.diag(matrix)))
        for i, j in pairs if form == "ar1" else []:
            gaps = [leader(a, gear.get("correlation_groups"), ages[:-1]) for a in ages[j:i]]
            distance = sum(-np.log2(self.parameter("rho_errors", name, gap)) for gap in gaps)
            matrix[i, j] = matrix[j, i] = 0.5**distance
        return matrix

    def sigma(self, component, gear, a, ages):
        group = leader(a, gear.get("variance_groups"), ages)
        return self.parameter("sigma", component, gear["name"], group)

    def sd(self, component, gear, y, a, ages, predicted):
        if (variance := gear.get("log_variance", {}).get((y, a), np.nan)) > 0:
            return np.sqrt(variance)
        sigma = self.sigma(component, gear, a, ages)
        if (weight := gear.get("relative_weight", {}).get((y, a), np.nan)) > 0:
            return sigma / np.sqrt(weight)
        if block := block_of(y, a, gear.get("extra_sd"), ages):
            return sigma * self.parameter("extra_sd", gear["name"], *block)
        if listed(a, groups := gear.get("variance_link")):
            beta = self.parameter("link", gear["name"], leader(a, groups, ages))
            return np.sqrt(np.log1p(np.exp(np.log(sigma) + (beta - 1) * predicted)))
        return sigma

    def vector(self, component, gear, seen, y, ages, predicted, covariance):
        """One year of a table. A missing cell is a state, or else its row and column go."""
        errors = np.log([seen[y, a] for a in ages]) - predicted
        if any(gear.get(key) for key in ("heavy_tails", "variance_link", "fleets")):
            for i in np.flatnonzero(np.isnan(errors)):
                errors[i] = self.state("missing", y, ages[i], 0)
        elif gear.get("correlation") == "ar1" and (known := np.flatnonzero(~np.isnan(errors))).size:
            # These integrate out exactly, which leaves the likelihood of the rest alone.
            for i in set(range(known[0], known[-1])) - set(known):
                errors[i] = self.state("missing", y, ages[i], 0)
        if (kept := ~np.isnan(errors)).any():
            nll = density(errors[kept], covariance[kept][:, kept], gear.get("heavy_tails", 0.0))
            self.observe(component, gear["name"], nll)

    def table(self, component, gear, key, predict, only=None):
        seen = gear[key]
        ages = sorted({a for _, a in seen if only is None or a in only})
        for y in sorted({y for y, _ in seen}):
            predicted = [predict(y, a, ages) for a in ages]
            sd = [
                self.sd(component, gear, y, a, ages, m)
                for a, m in zip(ages, predicted, strict=True)
            ]
            covariance = np.outer(sd, sd) * self.correlation(gear, ages)
            self.vector(component, gear, seen, y, ages, predicted, covariance)

    def catch_at_age(self, fleet):
        def predict(y, a, ages):
            block = block_of(y, a, fleet.get("catch_scaling"), ages)
            scale = self.parameter("catch_scale", fleet["name"], *block) if block else 1
            return np.log(self.caught(fleet["name"], y, a) / scale)

        self.table("catch", fleet, "catch_at_age", predict, self.fished_ages(fleet))

    def catch_sum(self, total):
        seen = total["catch_at_age"]
        ages = sorted({a for _, a in seen})
        for y in sorted({y for y, _ in seen}):
            catch = {f: np.array([self.caught(f, y, a) for a in ages]) for f in total["fleets"]}
            summed, covariance = sum(catch.values()), np.zeros((len(ages), len(ages)))
            for name in total["fleets"]:
                fleet = self.fleets[name]
                own = self.fished_ages(fleet)
                places = [ages.index(a) for a in own]
                sd = [self.sigma("catch", fleet, a, own) for a in own] * (catch[name] / summed)[
                    places
                ]
                covariance[np.ix_(places, places)] += np.outer(sd, sd) * self.correlation(
                    fleet, own
                )
            self.vector("catch", total, seen, y, ages, np.log(summed), covariance)

    def scaled(self, index, a, ages, amount):
        name, powers = index["name"], index.get("catchability_power")
        power = self.parameter("power", name, leader(a, powers, ages)) if listed(a, powers) else 1
        group = leader(a, index.get("catchability_groups", [[ages[-1] - 1, ages[-1]]]), ages)
        return np.log(self.parameter("q", name, group)) + power * np.log(amount)

    def survey(self, index):
        def predict(y, a, ages):
            pooled = f"{a}+" in index["at_age"].heads
            counted = range(a, self.ages[-1] + 1) if pooled else [a]
            return self.scaled(
                index, a, ages, sum(self.alive(y, b, index["timing"]) for b in counted)
            )

        self.table("index", index, "at_age", predict)

    def index(self, index):
        def amount(y):
            alive = {a: self.alive(y, a, index.get("timing", 0.5)) for a in self.ages}
            summed_f = sum(self.total_f(y, a) for a in self.ages)
            return {
                "ssb": self.ssb(y),
                "catch": self.tonnes(y),
                "mean-f": self.mean_f(y),
                "numbers": sum(alive.values()),
                "biomass": sum(alive[a] * self.weight[y, a] for a in self.ages),
                "fishable-biomass": sum(
                    self.F[f, y, a] / summed_f * alive[a] * self.catch_weight[f][y, a]
                    for f, a in product(self.fleets, self.ages)
                ),
            }[index["units"]]

        self.table(
            "index", index, "data", lambda y, a, ages: self.scaled(index, a, ages, amount(y))
        )

    def tags(self, tags):
        name, last = tags["name"], self.years[-1]
        for row in tags["recaptures"].itertuples():
            if not inside(row.recapture_year, [tags.get("years", [0, last])]):
                continue
            age = min(row.release_year - row.year_class, self.ages[-1])
            mean = self.parameter("tag_survival", name) * row.released * row.scanned
            mean /= 1000 * self.N[row.release_year, age]
            log_odds = -np.log(self.parameter("tag_dispersion", name))
            r, k, p = row.recaptured, mean * np.exp(log_odds), special.expit(log_odds)
            ways = special.gammaln(r + k) - special.gammaln(k) - special.gammaln(r + 1)
            self.observe("tags", name, -(ways + k * np.log(p) + r * np.log1p(-p)))
