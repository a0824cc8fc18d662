"""The joint likelihood of a stock with ASAP's and WHAM's parts, by those programs' equations.

It uses loops and dense normal densities, and nothing of `assess`. It reads a stock as `part_stocks`
gives it. Tables at age with error, and F as a random walk, are left to the oracle of SAM's options.
"""

from collections import defaultdict
from itertools import product

import numpy as np
from model import option_oracle
from model.option_oracle import Cells, Oracle, inside, leader
from scipy import optimize, stats
from scipy.special import expit, gammaln, logit

# Ranges to draw from, where those of SAM's options would not do.
OWN_RANGES = {
    "first_N": (5e3, 2e4),
    "recruits": (1e4, 3e4),
    "Fmult": (0.1, 0.5),
    "M_": (0.2, 0.4),
    "selectivity": (0.2, 0.8),
    "beta": (-0.2, 0.2),
    "rho_": (0.2, 0.7),
    "gamma": (0.2, 0.7),
    "concentration": (20, 80),
    "sigma_ages": (2, 4),
}
RANGES = [*OWN_RANGES.items(), *option_oracle.RANGES.items()]
LIMBS = ("age50", "width", "descending_age50", "descending_width")
CENTRES = {"median": 0.0, "mean": -0.5}


def with_cells(part, years):
    """Tables by age become Cells. The others stay as they are."""
    if isinstance(part, dict):
        return {key: with_cells(inner, years) for key, inner in part.items()}
    if isinstance(part, list):
        return [with_cells(inner, years) for inner in part]
    return Cells(part, years) if hasattr(part, "columns") and part.columns[1].isdigit() else part


def column(table, name=None):
    """By year, without empty cells."""
    return table.set_index("year")[name or table.columns[1]].dropna().to_dict()


def powers(rho, size):
    return rho ** np.abs(np.subtract.outer(range(size), range(size)))


def field_moments(rows, sds, rho_years, rho_ages, centres=0.0):
    """The mean and covariance of WHAM's AR1 field, row by row. `sds` are conditional, by column."""
    marginal = np.asarray(sds) / np.sqrt((1 - rho_years**2) * (1 - rho_ages**2))
    across = np.outer(marginal, marginal) * powers(rho_ages, len(sds))
    return np.tile(centres * marginal**2, rows), np.kron(powers(rho_years, rows), across)


def normal_nll(values, mean, covariance):
    return -stats.multivariate_normal(mean, covariance).logpdf(np.ravel(values))


def orthonormal(seen, degree):
    """By Gram and Schmidt: polynomials from the first degree, with a mean square of 1."""
    found = [np.poly1d([1.0])]
    for power in range(1, degree + 1):
        new = np.poly1d([1.0] + [0.0] * power)
        for old in found:
            new = new - old * np.mean(new(seen) * old(seen))
        found.append(new / np.sqrt(np.mean(new(seen) ** 2)))
    return found[1:]


class PartOracle(Oracle):
    """`errors` are those of log numbers, by year and age."""

    def __init__(self, stock, seed):
        self.years = range(stock["years"][0], stock["years"][1] + 1)
        self.ages = range(stock["ages"][0], stock["ages"][1] + 1)
        self.stock = stock = with_cells(stock, self.years)
        self.model, self.biology = stock["model"], stock["biology"]
        self.fleets = {fleet["name"]: fleet for fleet in stock["fleet"]}
        self.random = np.random.default_rng(seed)
        self.parameters, self.states = {}, defaultdict(list)
        self.components, self.tables = defaultdict(float), defaultdict(float)
        self.weight, self.maturity = self.biology["weight"], self.biology["maturity"]
        self.walks = self.model["fishing"] == "random-walk"
        self.free = self.model["fishing"] == "separable" or "first_year" in self.model
        self.pulse = self.model["fishing"] == "known-catch" and "removals" not in self.model
        default = "constant" if self.free else "random-walk" if self.walks else "ar1"
        self.form = self.model.get("recruitment", default)

        self.X = {each["name"]: self.covariate(each) for each in stock.get("covariate", [])}
        self.curves = {block["name"]: self.block(block) for block in stock["selectivity_block"]}
        self.natural_mortality()
        self.N, self.F, self.errors = {}, {}, {}
        for fleet in self.fleets.values() if self.walks else ():
            self.fishing(fleet)
        self.population()
        self.numbers()
        for fleet in self.fleets.values():
            self.catch_at_age(fleet) if "catch_at_age" in fleet else self.catches(fleet)
        for index in stock["index"]:
            self.log_q = self.catchability(index)
            self.survey(index) if "at_age" in index else self.index(index)
        self.series = {
            "ssb": [self.ssb(y) for y in self.years],
            "recruitment": [self.N[y, self.ages[0]] for y in self.years],
            "F": [self.mean_f(y) for y in self.years],
            "catch": [self.tonnes(y) for y in self.years],
        }

    def parameter(self, *words, between=None):
        name = "_".join(map(str, words))
        if name not in self.parameters:
            ranges = (ends for k, ends in RANGES if name.startswith(k))
            self.parameters[name] = self.random.uniform(*between or next(ranges))
        return self.parameters[name]

    # Deviations and covariates

    def deviations(self, component, words, form, years, ages):
        """By year and age. The years count as consecutive."""
        form = {} if form is True else form
        over_years, over_ages = form.get("years"), form.get("ages")
        rows = {"constant": years[:1], "random-walk": years[1:]}.get(over_years, years)
        columns = ages[:1] if over_ages == "constant" else ages
        kind = "_".join(["deviation", *words])
        x = np.array([[self.state(kind, y, a, 0) for a in columns] for y in rows])
        rho_years = self.parameter("rho_years", *words) if over_years == "ar1" else 0
        rho_ages = self.parameter("rho_ages", *words) if over_ages == "ar1" else 0
        sds = [self.parameter("sigma", *words)] * len(columns)
        mean, covariance = field_moments(len(rows), sds, rho_years, rho_ages)
        if over_years == "random-walk":
            steps, across = 1 + np.arange(len(rows)), covariance[: len(sds), : len(sds)]
            covariance = np.kron(np.minimum.outer(steps, steps), across)
        self.components[component] += normal_nll(x, mean, covariance)
        x = np.vstack([0 * x[0], x]) if over_years == "random-walk" else x
        whole = np.broadcast_to(x, (len(years), len(ages))).ravel()
        return dict(zip(product(years, ages), whole, strict=True))

    def covariate(self, covariate):
        """All covariates run on to the last observation of any, or the last cohort spawned."""
        name, seen, youngest = covariate["name"], column(covariate["data"]), self.ages[0]
        first = min(min(seen), *(self.years[0] - e.get("lag", 0) for e in covariate["effects"]))
        ends = [max(column(each["data"])) for each in self.stock["covariate"]]
        years = range(first, max(self.years[-1] + max(youngest, 1), *ends) + 1)
        form = {"years": covariate.get("process", "ar1")}
        x = self.deviations("covariates", ["covariate", name], form, years, [youngest])
        x = {y: self.parameter("mean_covariate", name) + x[y, youngest] for y in years}
        for y, value in seen.items():
            if "sd" in covariate["data"]:
                sd = column(covariate["data"], "sd")[y]
            else:
                sd = covariate.get("sd") or self.parameter("tau_covariate", name)
            self.observe("covariates", name, -stats.norm.logpdf(value, x[y], sd))
        return x

    def effect(self, y, on, applies=lambda effect: True):
        total = 0.0
        for covariate in self.stock.get("covariate", []):
            name, seen = covariate["name"], np.array(list(column(covariate["data"]).values()))
            for effect in (e for e in covariate["effects"] if e["on"] == on and applies(e)):
                x, degree = self.X[name][y - effect.get("lag", 0)], effect.get("degree", 1)
                if degree == 1:
                    total += self.parameter("beta", name, on) * (x - (on != "M") * seen.mean())
                    continue
                for power, polynomial in enumerate(orthonormal(seen, degree), start=1):
                    total += self.parameter("beta", name, on, power) * polynomial(x)
        return total

    def natural_mortality(self):
        self.mean_m = dict(self.biology["M"])
        for first, last in self.model.get("M_groups", []):
            cells = list(product(self.years, range(first, last + 1)))
            scale = self.parameter("M", first) / np.mean([self.mean_m[cell] for cell in cells])
            self.mean_m |= {cell: scale * self.mean_m[cell] for cell in cells}
        form, logs = self.model.get("M_deviations"), defaultdict(float)
        if form:
            logs = self.deviations("M", ["M"], form, self.years, self.ages)
        self.M = {}
        for y, a in product(self.years, self.ages):
            effect = self.effect(y, "M", lambda e, a=a: inside(a, [e.get("ages", [a, a])]))
            self.M[y, a] = self.mean_m[y, a] * np.exp(logs[y, a] + effect)

    def catchability(self, index):
        """What is added to log q in each year."""
        name, youngest, drift = index["name"], self.ages[0], defaultdict(float)
        if form := index.get("catchability_deviations"):
            drift = self.deviations("q", ["q", name], {"years": form}, self.years, [youngest])
        return {
            y: drift[y, youngest] + self.effect(y, "catchability", lambda e: e["index"] == name)
            for y in self.years
        }

    # Selectivity

    def block_in(self, gear, y):
        uses = gear.get("selectivity_blocks", [])
        if isinstance(uses, str):
            return uses
        return next((use["block"] for use in uses if inside(y, [use["years"]])), None)

    def block(self, block):
        """Its curve in each year that uses it. As in WHAM, the youngest age counts as 1."""
        name, form, size = block["name"], block.get("deviations"), len(self.ages)
        gears = [*self.fleets.values(), *self.stock["index"]]
        years = [y for y in self.years if any(self.block_in(gear, y) == name for gear in gears)]
        if block["form"] == "by-age":
            limit, fixed = 1, block.get("fixed_ages", {})
            free = [a for a in self.ages if a not in fixed]
            shared = isinstance(form, dict) and form.get("years") == "constant"
            values = {
                a: self.parameter("selectivity", name, free[0] if shared else a) for a in free
            }
            values = dict(sorted((values | fixed).items()))
        else:
            limit, values = size, {}
            limbs = LIMBS[: 2 if block["form"] == "logistic" else 4]
            for label, limb, near in zip(self.ages, limbs, (2, 0.7, 4, 1), strict=False):
                below = (self.ages[0] - 1) * ("age50" in limb)
                between = below + near - 0.2, below + near + 0.2
                values[label] = self.parameter(limb, name, between=between) - below
        shifts = defaultdict(float)
        if form:
            moving = [label for label, value in values.items() if 0 < value < limit]
            shifts |= self.deviations("selectivity", ["selectivity", name], form, years, moving)
        curves, age = {}, 1 + np.arange(size)
        for y in years:
            p = [limit * expit(logit(v / limit) + shifts[y, k]) for k, v in values.items()]
            curve = np.array(p) if block["form"] == "by-age" else expit((age - p[0]) / p[1])
            if block["form"] == "logistic":
                curve /= curve[-1]
            if block["form"] == "double-logistic":
                curve *= expit(-(age - p[2]) / p[3])
                curve /= curve.max() if block.get("rescale", True) else 1
            curves[y] = dict(zip(self.ages, curve, strict=True))
        return curves

    def selectivity(self, gear, y):
        return self.curves[self.block_in(gear, y)][y]

    # The population

    def fates(self, fleet, y, a):
        """The shares of the fish caught that are landed, and that are released and die."""
        released = fleet.get("proportion_released", {}).get((y, a), 0.0)
        return 1 - released, released * fleet.get("release_mortality", 0.0)

    def alive(self, y, a, time):
        """For a pulse, F holds harvest rates."""
        if self.pulse:
            return self.N[y, a] * (1 - time * self.total_f(y, a)) * np.exp(-time * self.M[y, a])
        return super().alive(y, a, time)

    def caught(self, name, y, a):
        return self.N[y, a] * self.F[name, y, a] if self.pulse else super().caught(name, y, a)

    def ssb(self, y):
        spawners = {a: self.alive(y, a, self.biology["spawning_time"]) for a in self.ages}
        return sum(n * self.maturity[y, a] * self.weight[y, a] for a, n in spawners.items())

    def mean_f(self, y):
        rates = [self.total_f(y, a) for a in self.ages if inside(a, [self.model["mean_f_ages"]])]
        return np.mean(-np.log1p(-np.array(rates)) if self.pulse else rates)

    def dead(self, fleet, y, a, fate):
        """Numbers and their weight. A `fate` of 0 is landed, and 1 discarded."""
        shares, weights = self.fates(fleet, y, a), fleet.get("weight", self.weight)
        weights = fleet.get("discard_weight", weights) if fate else weights
        return self.caught(fleet["name"], y, a) * shares[fate] / sum(shares), weights[y, a]

    def tonnes(self, y):
        cells = product(self.fleets.values(), self.ages, (0, 1))
        return sum(np.prod(self.dead(fleet, y, a, fate)) for fleet, a, fate in cells)

    def fish(self, y):
        for name, fleet in {} if self.walks else self.fleets.items():
            catch = column(fleet["catch"]).get(y) if "catch" in fleet else None

            def at(rate, name=name, fleet=fleet):
                for a, selected in self.selectivity(fleet, y).items():
                    self.F[name, y, a] = rate * selected * sum(self.fates(fleet, y, a))

            if self.model["fishing"] == "separable":
                at(0.0 if catch == 0 else self.parameter("Fmult", name, y))
            else:
                miss = lambda rate, at=at, catch=catch: at(rate) or self.tonnes(y) - catch  # noqa: E731
                at(optimize.brentq(miss, 1e-9, 0.99, xtol=1e-15))

    def unfished_ssb_per_recruit(self):
        given, self.biology = self.biology, self.biology | {"M": self.mean_m}
        found, self.biology = super().unfished_ssb_per_recruit(), given
        return found

    def expected_recruits(self, y, ssb):
        """WHAM's a and b are those of the unfished recruitment and the steepness."""
        on_a = self.effect(y, "recruitment", lambda e: e.get("how") != "limiting")
        on_b = self.effect(y, "recruitment", lambda e: e.get("how") in ("limiting", "masking"))
        if self.form == "random-walk":
            return self.N[y - 1, self.ages[0]]
        if breaks := self.model.get("recruitment_breaks"):
            period = max(first for first in [self.years[0], *breaks] if first <= y)
            return self.parameter("R", period) * np.exp(on_a)
        if self.form in ("constant", "ar1"):
            return self.parameter("R") * np.exp(on_a)
        h, psi = self.parameter("steepness"), self.unfished_ssb_per_recruit()
        unfished, ssb = self.parameter("R") * psi, ssb()
        if self.form == "ricker":
            a, b = (5 * h) ** 1.25 / psi, 1.25 * np.log(5 * h) / unfished
            return a * np.exp(on_a) * ssb * np.exp(-b * np.exp(on_b) * ssb)
        a, b = 4 * h / (1 - h) / psi, (5 * h - 1) / (1 - h) / unfished
        return a * np.exp(on_a) * ssb / (1 + b * np.exp(on_b) * ssb)

    def survivors(self, y, a):
        stays = a == self.ages[-1] and self.biology.get("plus_group") is not False
        return self.alive(y - 1, a - 1, 1) + stays * self.alive(y - 1, a, 1)

    def population(self):
        first, youngest = self.years[0], self.ages[0]
        all_ages = self.walks or "survival_deviations" in self.model
        for y in self.years:
            parents = lambda y=y: self.ssb(max(y - youngest, first))  # noqa: E731
            for a in self.ages:
                if y == first and self.free:
                    penalised = a == youngest and "recruitment_cv" in self.model
                    self.N[y, a] = 0.0 if penalised else self.parameter("first_N", a)
                elif all_ages:
                    self.N[y, a] = np.exp(self.state("log_N", y, a, 10 - 0.6 * (a - youngest)))
                elif a > youngest:
                    self.N[y, a] = self.survivors(y, a) if y > first else self.earlier_cohort(a)
                elif self.form == "free":
                    self.N[y, a] = self.parameter("recruits", y)
                elif "recruitment_cv" not in self.model:
                    self.N[y, a] = np.exp(self.state("log_recruitment", y, a, 10))
            if "recruitment_cv" in self.model:
                if y == first:
                    self.fish(y)
                error = self.errors[y, youngest] = self.state(
                    "recruitment_deviation", y, youngest, 0
                )
                self.N[y, youngest] = self.expected_recruits(y, parents) * np.exp(error)
            self.fish(y)
            if y > first and self.form != "free" and "recruitment_cv" not in self.model:
                expected = [self.expected_recruits(y, parents)]
                expected += [self.survivors(y, a) for a in self.ages[1:]]
                for a, each in zip(self.ages, expected, strict=True):
                    self.errors[y, a] = np.log(self.N[y, a] / each)

    def earlier_cohort(self, a):
        """Schnute and Richards's: it met the first year's M, and was expected as that year's is."""
        first, youngest = self.years[0], self.ages[0]
        born = first - (a - youngest)
        recruits = np.exp(self.state("log_recruitment", born, youngest, 10))
        level = self.expected_recruits(first, None)
        self.errors[born, youngest] = np.log(recruits / level)
        self.errors[first, youngest] = np.log(self.N[first, youngest] / level)
        alive = np.exp(-sum(self.M[first, younger] for younger in range(youngest, a)))
        return recruits * alive / (1 - (a == self.ages[-1]) * np.exp(-self.M[first, a]))

    def number_fields(self, rows):
        """The ages, mean and covariance of each independent field of errors in log numbers."""
        given = self.model.get("survival_deviations", self.walks or None)
        form, older = {} if given in (True, None) else given, self.ages[1:]
        rhos = [
            self.parameter(f"rho_{axis}_survival") if form.get(axis) == "ar1" else 0
            for axis in ("years", "ages")
        ]
        groups = self.model.get("survival_variance_groups")
        sds = [self.parameter("sigma_R" if self.free or self.walks else "sigma1")]
        sds += [self.parameter("sigma_S", leader(a, groups, older)) for a in older if given]
        parts = ["recruitment"] + ["survival"] * len(older)
        centres = np.array([CENTRES[self.model.get(f"{p}_centre", "median")] for p in parts])
        if form.get("coupled"):
            return [(self.ages, *field_moments(rows, sds, *rhos, centres))]
        correlated = self.form == "ar1" or "gamma" in self.stock.get("parameters", {})
        gamma = self.parameter("gamma") if correlated else 0
        fields = [(self.ages[:1], *field_moments(rows, sds[:1], gamma, 0, centres[:1]))]
        return fields + (
            [(older, *field_moments(rows, sds[1:], *rhos, centres[1:]))] if given else []
        )

    def numbers(self):
        """Recruitment and survival make one component, since they may be one field."""
        years = sorted({y for y, _ in self.errors})
        if "recruitment_cv" in self.model:
            for y in years:
                sd = np.sqrt(np.log1p(column(self.model["recruitment_cv"])[y] ** 2))
                self.components["numbers"] -= stats.norm.logpdf(self.errors[y, self.ages[0]], 0, sd)
        elif self.form != "free":
            for ages, *moments in self.number_fields(len(years)):
                errors = [self.errors[cell] for cell in product(years, ages)]
                self.components["numbers"] += normal_nll(errors, *moments)

    # The observations

    def total(self, component, name, table, expected, sigma=None):
        """`sigma` is an estimated SD, among which CVs only weigh the years."""
        seen = {y: value for y, value in column(table).items() if value > 0 and y in self.years}
        cvs = column(table, "cv") if "cv" in table else dict.fromkeys(seen, 1.0)
        sds = np.sqrt(np.log1p(np.array([cvs[y] for y in seen]) ** 2))
        sds = sds * sigma / stats.gmean(sds) if sigma else sds
        centre = CENTRES[self.model.get("observation_centre", "median")]
        means = np.log([expected(y) for y in seen]) + centre * sds**2
        nll = -stats.norm.logpdf(np.log(list(seen.values())), means, sds).sum()
        self.observe(component, name, nll)

    def catches(self, fleet):
        name = fleet["name"]
        ages = [a for a in self.ages if inside(a, [fleet.get("observed_ages", [a, a])])]
        for fate, key in enumerate(key for key in ("catch", "discards") if key in fleet):
            label, prefix = (f"{name} discards", "discard_") if fate else (name, "")

            def numbers(y, fate=fate):
                return {a: self.dead(fleet, y, a, fate)[0] for a in ages}

            def tonnes(y, fate=fate):
                return sum(np.prod(self.dead(fleet, y, a, fate)) for a in ages)

            counted = fleet.get("catch_units") == "numbers"
            amount = (lambda y, numbers=numbers: sum(numbers(y).values())) if counted else tonnes
            if self.model["fishing"] == "separable":
                sigma = fleet.get("errors") == "estimated" and self.parameter("sigma_catch", name)
                self.total("catch", label, fleet[key], amount, sigma)
            self.compositions(fleet, label, numbers, prefix)

    def survey(self, index):
        def predict(y, a, ages):
            return self.scaled(index, a, ages, self.alive(y, a, index["timing"])) + self.log_q[y]

        self.table("index", index, "at_age", predict)

    def index(self, index):
        name, weight = index["name"], index.get("weight", self.weight)

        def seen(y, units):
            found = {}
            for a, selected in self.selectivity(index, y).items():
                if index.get("whole_year"):
                    fish = (self.N[y, a] - self.alive(y, a, 1)) / (
                        self.M[y, a] + self.total_f(y, a)
                    )
                elif self.pulse:  # natural deaths come after the fishery
                    fish = self.N[y, a] * (1 - index["timing"] * self.total_f(y, a))
                else:
                    fish = self.alive(y, a, index["timing"])
                found[a] = selected * fish * (weight[y, a] if units == "biomass" else 1)
            return found

        def amount(y):
            q = self.parameter("q", name) * np.exp(self.log_q[y])
            return q * sum(seen(y, index["units"]).values())

        sigma = index["errors"] == "estimated" and self.parameter("tau1")
        self.total("index", name, index["data"], amount, sigma)
        self.compositions(index, name, lambda y: seen(y, index.get("age_units")))

    def compositions(self, gear, name, expected, prefix=""):
        table, sizes = gear[f"{prefix}ages"], column(gear[f"{prefix}sample_size"])
        for y in sorted({y for y, _ in table}):
            shares = expected(y)
            whole = sum(table[y, a] for a in shares)
            ages = np.array([a for a in shares if self.selectivity(gear, y)[a] > 0])
            o, p = np.array([[table[y, a] / whole, shares[a]] for a in ages]).T
            log_density = self.of_ages(gear["age_likelihood"], name, ages, o, p / p.sum(), sizes[y])
            self.observe("ages", name, -log_density)

    def of_ages(self, likelihood, name, ages, o, p, n):
        """`o` are the shares before any ages with no selectivity were removed."""
        x = n * o / o.sum()
        if likelihood == "multinomial":
            return gammaln(n + 1) - gammaln(x + 1).sum() + x @ np.log(p)
        if likelihood.startswith("dirichlet"):
            saturates = likelihood.endswith("saturating")
            total = self.parameter("concentration" if saturates else "theta", name)
            total *= 1 if saturates else n
            by_age = gammaln(x + total * p) - gammaln(total * p) - gammaln(x + 1)
            return gammaln(n + 1) + gammaln(total) - gammaln(n + total) + by_age.sum()
        kept, p = np.flatnonzero(o > 0), p.copy()
        for unseen in np.flatnonzero(o == 0) if likelihood.endswith("pooled") else ():
            p[min(kept[kept > unseen], default=kept[-1])] += p[unseen]
        ratios = np.log(o[kept[:-1]] / o[kept[-1]]) - np.log(p[kept[:-1]] / p[kept[-1]])
        rho = self.parameter("rho_ages", name) if likelihood.endswith("ar1") else 0.0
        correlation = rho ** np.abs(np.subtract.outer(ages[kept[:-1]], ages[kept[:-1]]))
        covariance = self.parameter("sigma_ages", name) ** 2 / n * correlation
        return -normal_nll(ratios, 0 * ratios, covariance) - np.log(o[kept]).sum()
