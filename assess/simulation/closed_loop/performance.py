"""How each rule performed, as tidy tables."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from assess.advice.projection import Start
from assess.arrays import Floats
from assess.simulation.closed_loop.manager import FAILURES, Assessment
from assess.simulation.closed_loop.operating import OperatingModel
from assess.simulation.closed_loop.rule_settings import Biomass
from assess.simulation.study import tidy

SERIES = ("catch", "limit", "F", "ssb", "recruitment")
QUANTILES = {"median": 0.5, "lower": 0.05, "upper": 0.95}
_ROUNDING = 1e-6


class Trial(NamedTuple):
    """One replicate under one rule. Each of `truth` is by year."""

    truth: dict[str, Floats]
    assessments: list[Assessment]


def tables_of(
    operating: OperatingModel, starts: Start, trials: Mapping[str, Sequence[Trial]], limit: Biomass
) -> dict[str, pd.DataFrame]:
    years = _years(operating, trials, limit)
    replicates = _replicates(years)
    assessments = _assessments(operating, starts, trials)
    tables = {
        "rules": _rules(years, replicates, assessments),
        "replicates": replicates,
        "timeseries": _timeseries(years),
        "years": years,
        "sampling": _sampling(operating),
    }
    return tables | ({"assessments": assessments} if len(assessments) else {})


def _years(
    operating: OperatingModel, trials: Mapping[str, Sequence[Trial]], limit: Biomass
) -> pd.DataFrame:
    def truth(name: str) -> np.ndarray:
        return np.array([[trial.truth[name] for trial in own] for own in trials.values()])

    axes = {
        "rule": trials,
        "replicate": range(1, len(next(iter(trials.values()))) + 1),
        "year": operating.stock.years[0] + np.array(operating.years),
    }
    ssb_limit = limit.given(truth("unfished"))
    return tidy(
        axes,
        **{name: truth(name) for name in SERIES},
        ssb_limit=ssb_limit,
        below_limit=1 * (truth("ssb") < ssb_limit),
        fell_short=1 * (truth("catch") < (1 - _ROUNDING) * truth("wanted")),
    )


def _replicates(years: pd.DataFrame) -> pd.DataFrame:
    keys = ["rule", "replicate"]
    change = years.groupby(keys, sort=False)["catch"].diff().abs()
    extended = years.assign(change=change, closed=years["limit"] == 0)
    table = extended.groupby(keys, sort=False).agg(
        mean_catch=("catch", "mean"),
        sd_catch=("catch", "std"),
        variability=("change", "mean"),
        mean_F=("F", "mean"),
        mean_ssb=("ssb", "mean"),
        final_ssb=("ssb", "last"),
        risk=("below_limit", "mean"),
        risk_ever=("below_limit", "max"),
        closed=("closed", "mean"),
    )
    # A fishery that never opened did not vary.
    table["variability"] /= table["mean_catch"].where(table["mean_catch"] > 0, 1.0)
    return table.reset_index()


def _assessments(
    operating: OperatingModel, starts: Start, trials: Mapping[str, Sequence[Trial]]
) -> pd.DataFrame:
    rows = []
    for rule, own in trials.items():
        for number, trial in enumerate(own):
            # Each is put beside the truth in the year before it. For the first, that is the draw's.
            ssb = [starts.last_ssb[number], *trial.truth["ssb"]]
            f = [starts.last_f[number], *trial.truth["F"]]
            for fit in trial.assessments:
                step = operating.years.index(fit.year)
                rows.append((rule, number + 1, *fit, float(ssb[step]), float(f[step])))
    columns = ["rule", "replicate", *Assessment._fields, "true_ssb", "true_F"]
    table = pd.DataFrame(rows, columns=columns).astype(dict.fromkeys(columns[4:], float))
    table["year"] += operating.stock.years[0]
    for name in ("ssb", "F"):
        true = table[f"true_{name}"]
        table[f"{name}_error"] = table[name] / true.where(true > 0) - 1
    return table


def _rules(years: pd.DataFrame, replicates: pd.DataFrame, fits: pd.DataFrame) -> pd.DataFrame:
    by_rule = replicates.drop(columns="replicate").groupby("rule", sort=False)
    table = by_rule.mean()
    for name in ("mean_catch", "risk"):
        table.insert(list(table).index(name) + 1, f"{name}_se", by_rule[name].sem())
    by_year = years.groupby(["rule", "year"])["below_limit"].mean()
    table.insert(list(table).index("risk_ever"), "risk_worst_year", by_year.groupby("rule").max())
    fits = fits.assign(miss=fits["ssb_error"].abs(), failed=fits["status"].isin(list(FAILURES)))
    accuracy = fits.groupby("rule").agg(
        ssb_bias=("ssb_error", "median"),
        ssb_error=("miss", "median"),
        F_bias=("F_error", "median"),
        failed=("failed", "mean"),
    )
    count = fits["rule"].value_counts().reindex(table.index, fill_value=0)
    return table.join(accuracy.astype(float)).assign(fits=count).reset_index()


def _timeseries(years: pd.DataFrame) -> pd.DataFrame:
    long = years.melt(["rule", "year"], [*SERIES, "below_limit"], var_name="quantity")
    values = long.groupby(["rule", "year", "quantity"], sort=False)["value"]
    spread = {name: values.quantile(share) for name, share in QUANTILES.items()}
    return pd.DataFrame({"mean": values.mean()} | spread).reset_index()


def _sampling(operating: OperatingModel) -> pd.DataFrame:
    first, rows = int(operating.stock.years[0]), []
    for table, every, _ in operating.schedules:
        if (seen := table.years_seen).size:
            rows.append((table.name, table.quantity, first + int(seen[-1]), every))
    return pd.DataFrame(rows, columns=["name", "data", "last_real_year", "every"])
