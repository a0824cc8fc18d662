"""SAM's errors of observation, as the keys of a fleet or an index."""

import numpy as np

from assess.arrays import Floats, Integers, Mask
from assess.formatting import format_ranges
from assess.stock.importers.draft import by_age
from assess.stock.importers.sam_config import NONE, Config
from assess.stock.importers.sam_keys import Sharing, shared

_CHOLESKY_BOUNDS = [-10, 10]


def extra_sd_keys(config: Config) -> Integers:
    """By fleet, year and age. A cell takes the first row that names it."""
    data = config.data
    keys = np.full((len(data.gears), len(data.years), len(data.ages)), NONE)
    for row, (fleet, year, age, key) in enumerate(config.extra_sd.tolist()):
        if key == NONE or not 1 <= fleet <= data.count:
            remedy = f"Give a fleet from 1 to {data.count}, a year, an age and a key from 0."
            raise config.line("keyXtraSd", row).refusal(
                "this row of keyXtraSd cannot be used.", remedy
            )
        table = data.gears[fleet - 1].table if fleet <= len(data.gears) else None
        if table is None or year not in table.years or age not in (table.ages or ()):
            config.without_effect("keyXtraSd", "in this row, which names no cell at age", row)
        elif keys[cell := (fleet - 1, year - data.years[0], age - data.ages[0])] == NONE:
            keys[cell] = key
        elif keys[cell] != key:
            config.without_effect("keyXtraSd", "in this row, as an earlier one names its cell", row)
    return keys


def add_errors(
    sharing: Sharing, number: int, seen: Mask, summed: Mask, weights: Floats, extra: Integers
) -> None:
    """`seen` are the cells that are fitted, and `summed` the ages at which a sum needs its SD."""
    config, draft, data = sharing.config, sharing.config.draft, sharing.config.data
    series, all_ages = data.gears[number], np.array(data.ages)
    weighted = _add_weights(config, number, weights)
    needs_sd = (seen & ~(weighted & bool(config.weight_is_variance[number]))).any(axis=0)
    stem = f"sigma_{'catch' if number < len(data.catches) else 'index'}_{series.name}"
    if not series.by_age:
        if needs_sd.any():
            run = sharing.runs("keyVarObs", number, data.ages[:1])[0]
            sharing.require("keyVarObs", number, run)
            sharing.add("keyVarObs", run.key, f"{stem}_0")
        _report_keys_by_age(config, number)
        return
    ages = all_ages[seen.any(axis=0) | summed].tolist()
    runs, needing = sharing.runs("keyVarObs", number, ages), all_ages[needs_sd | summed]
    for run in runs:
        if ((needing >= run.first) & (needing <= run.last)).any():
            sharing.require("keyVarObs", number, run)
            sharing.add("keyVarObs", run.key, f"{stem}_{run.first}")
    if ages[1:] and needing.size:
        said = config.said("keyVarObs", number)
        sharing.set_groups("variance_groups", shared(runs), "the SD of their errors", said)
    _add_correlation(sharing, number, all_ages[seen.any(axis=0)].tolist())
    if blocks := sharing.blocks("keyXtraSd", extra, seen & ~weighted, f"extra_sd_{series.name}"):
        draft.set(
            "extra_sd", blocks, f"cells with a factor on their SD; {config.said('keyXtraSd')}"
        )
    plain = all_ages[(series.listed & ~weighted & (extra == NONE)).any(axis=0)]
    runs = sharing.runs("predVarObsLink", number, ages)
    runs = [run for run in runs if ((plain >= run.first) & (plain <= run.last)).any()]
    if links := sharing.listed("predVarObsLink", runs, f"link_{series.name}"):
        why = f"ages whose variance follows the prediction; {config.said('predVarObsLink', number)}"
        draft.set("variance_link", links, why)
    if config.tails[number]:
        draft.set("heavy_tails", config.tails[number], config.said("fracMixObs"))
    fished = config.keys["keyLogFsta"][number] != NONE if number < len(data.catches) else True
    empty = all_ages[(series.columns | summed) & fished & ~seen.any(axis=0)]
    kind = config.correlations[number]
    in_sum = kind == "AR" and (summed & ~seen.any(axis=0)).any()
    if in_sum or (empty.size and (links or config.tails[number] or kind == "US")):
        draft.differences.append(
            f"{series.name} has no value at age {format_ranges(empty)} in any year. SAM keeps "
            "that age among its errors, which can move its fit."
        )


def _add_weights(config: Config, number: int, weights: Floats) -> Mask:
    draft, series = config.draft, config.data.gears[number]
    weighted, table = np.isfinite(weights), series.table
    key = "log_variance" if config.weight_is_variance[number] else "relative_weight"
    if (weighted & series.seen).any():
        values = weights[series.listed].reshape(table.values.shape)
        columns = by_age(table.ages, values) if table.ages else {"value": values[:, 0]}
        file = draft.table(f"{key}_{series.name}", table.years, columns, table.rows)
        draft.set(key, file, f"from weights.csv; {config.said('fixVarToWeight')}")
        return weighted
    return np.zeros_like(weighted)


def _add_correlation(sharing: Sharing, number: int, ages: list[int]) -> None:
    config, draft = sharing.config, sharing.config.draft
    name, kind = config.data.gears[number].name, config.correlations[number]
    said = f"of errors between ages; {config.said('obsCorStruct')}"
    if kind == "ID" or not ages[1:]:
        return
    if kind == "US":
        draft.set("correlation", "unstructured", said)
        sharing.set(f"cholesky_{name}", {"bounds": _CHOLESKY_BOUNDS}, "SAM's bounds")
        return
    gaps = range(ages[0], ages[-1])
    keys = [run.key for run in sharing.runs("keyCorObs", number, gaps)]
    if keys == [NONE]:
        config.without_effect("obsCorStruct", f"for {name}, which has no keys in keyCorObs")
        return
    if NONE in keys:
        problem = f"keyCorObs lacks a key for some pairs of ages of fleet {number + 1}, {name}."
        remedy = "Give one for every pair: without it, their errors would have a correlation of 1."
        raise config.line("keyCorObs", number).refusal(problem, remedy)
    draft.set("correlation", "ar1", said)
    groups = sharing.groups("keyCorObs", number, gaps, f"rho_errors_{name}")
    if len(gaps) > 1:
        said = config.said("keyCorObs", number)
        sharing.set_groups("correlation_groups", groups, "their correlation with the next", said)


def _report_keys_by_age(config: Config, number: int) -> None:
    reason = f"for {config.data.gears[number].name}, which has no ages"
    if config.tails[number]:
        config.without_effect("fracMixObs", reason)
    if config.correlations[number] != "ID":
        config.without_effect("obsCorStruct", reason)
    if config.keys["predVarObsLink"][number].max() > NONE:
        config.without_effect("predVarObsLink", reason, number)
