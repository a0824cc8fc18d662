"""Analysis of variance and Tukey tests for a factorial experiment with common random numbers.

All rules meet the same errors in a scenario's replicate, and scenarios are independent. That is
a split-plot design: effects that involve the rule are tested within replicates, the others
between them.
"""

from collections.abc import Sequence
from functools import cache
from itertools import combinations

import numpy as np
import pandas as pd
from scipy.stats import studentized_range
from statsmodels.formula.api import ols
from statsmodels.stats.anova import anova_lm

RULE, REPLICATE = "rule", "replicate"
BETWEEN, WITHIN = "error between replicates", "error within replicates"
ALPHA = 0.05
# Differences this small, relative to the values, are rounding error and support no test.
_ROUNDING = 1e-9


def analyse(
    runs: pd.DataFrame, factors: Sequence[str], response: str
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The analysis of variance and Tukey tests of `runs`, which has a row for each run."""
    # A formula is evaluated as Python, so users' names and levels never enter one.
    aliases = {f"factor{position}": name for position, name in enumerate(factors)}
    coded = pd.DataFrame({alias: pd.factorize(runs[name])[0] for alias, name in aliases.items()})
    coded = coded.assign(
        rule=pd.factorize(runs[RULE])[0],
        replicate=runs[REPLICATE].to_numpy(),
        y=runs[response].to_numpy(),
    )
    strata = []
    if coded[RULE].max() > 0:
        strata.append(_within(coded, list(aliases)))
    if factors:
        strata.append(_between(coded, list(aliases)))
    floor = (_ROUNDING * coded["y"].abs().max()) ** 2
    for stratum in strata:
        if stratum["mean_square"].iloc[-1] <= floor:
            stratum[["F", "p"]] = np.nan
    names = {f"C({alias})": name for alias, name in (aliases | {RULE: RULE}).items()}
    anova = pd.concat(strata)
    effects = [
        " x ".join(names.get(part, part) for part in term.split(":")) for term in anova.index
    ]
    tests = [
        _tukey(runs, name, response, anova.loc[WITHIN if name == RULE else BETWEEN], floor)
        for name in [RULE, *factors]
        if runs[name].nunique() > 1
    ]
    anova.insert(0, "effect", effects)
    return anova.reset_index(drop=True), pd.concat(tests, ignore_index=True)


def _between(coded: pd.DataFrame, factors: list[str]) -> pd.DataFrame:
    means = coded.groupby([*factors, REPLICATE], as_index=False)["y"].mean()
    table = _table(anova_lm(ols(_formula(factors), means).fit()), BETWEEN)
    table[["sum_of_squares", "mean_square"]] *= coded[RULE].nunique()
    return table


def _within(coded: pd.DataFrame, factors: list[str]) -> pd.DataFrame:
    replicates = coded.groupby([*factors, REPLICATE])["y"]
    centred = coded.assign(y=coded["y"] - replicates.transform("mean"))
    model = ols(_formula([RULE, *factors]), centred)
    # Centring spends a degree of freedom on each replicate, as a term for each would.
    count = coded[REPLICATE].nunique()
    model.df_resid = (coded[RULE].nunique() - 1) * (count - 1) * (replicates.ngroups // count)
    table = _table(anova_lm(model.fit()), WITHIN)
    return table[table.index.str.startswith(f"C({RULE})") | (table.index == WITHIN)].copy()


def _formula(factors: list[str]) -> str:
    return "y ~ " + " * ".join(f"C({factor})" for factor in factors)


def _table(anova: pd.DataFrame, error: str) -> pd.DataFrame:
    columns = {"sum_sq": "sum_of_squares", "mean_sq": "mean_square", "PR(>F)": "p"}
    return anova.rename(index={"Residual": error}, columns=columns).astype({"df": int})


def _tukey(
    runs: pd.DataFrame, factor: str, response: str, error: "pd.Series | pd.DataFrame", floor: float
) -> pd.DataFrame:
    means = runs.groupby(factor, sort=False)[response].mean()
    pairs = pd.DataFrame(list(combinations(means.index, 2)), columns=["first", "second"])
    difference = means[pairs["second"]].to_numpy() - means[pairs["first"]].to_numpy()
    variance, freedom = float(error["mean_square"]), int(error["df"])  # type: ignore[arg-type]
    standard_error = np.sqrt(variance * len(means) / len(runs)) if variance > floor else np.nan
    margin = _critical_range(len(means), freedom) * standard_error
    pairs.insert(0, "factor", factor)
    return pairs.assign(
        difference=difference,
        lower=difference - margin,
        upper=difference + margin,
        p=studentized_range.sf(np.abs(difference) / standard_error, len(means), freedom),
    )


@cache
def _critical_range(groups: int, freedom: int) -> float:
    return float(studentized_range.ppf(1 - ALPHA, groups, freedom))
