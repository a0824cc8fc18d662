"""SAM's tables of biology, known or as observations of a process."""

from dataclasses import replace
from typing import Any

import numpy as np

from assess.formatting import format_ranges
from assess.stock.biology import carried_on
from assess.stock.importers.draft import by_age
from assess.stock.importers.lowestoft_files import Table
from assess.stock.importers.lowestoft_set import BIOLOGY
from assess.stock.importers.sam_config import PROCESSES, Config
from assess.stock.importers.sam_keys import Sharing

_WITH_PLUS_GROUP = 2


def add_biology(sharing: Sharing) -> None:
    config, draft = sharing.config, sharing.config.draft
    draft.section("[biology]")
    for key, quantity in BIOLOGY.items():
        if (table := config.data.biology.get(key)) is None:
            draft.set(key, 0.0)
            draft.assumed.append(f"There is no file of the share of {quantity}, so it is 0.")
        elif config.processes.get(key):
            _add_table(config, key, quantity, _measured(config, table))
            _add_process(sharing, f"{key}_process", key, 0, key)
        else:
            _add_table(config, key, quantity, _known(config, table, key))
    if config.plus_groups[0] != 1:
        why = f"fish die after the oldest age; {config.said('maxAgePlusGroup')}"
        draft.set("plus_group", False, why)


def add_catch_weight(sharing: Sharing, number: int) -> None:
    config, draft, data = sharing.config, sharing.config.draft, sharing.config.data
    table, name = data.catch_weights[number], data.catches[number].name
    stem = "catch_weights" + f"_{name}" * (len(data.catches) > 1)
    if config.processes["catch_weight"]:
        if table is None:
            problem = "catchWeightModel needs catch weights, and no file of them was found."
            raise config.line("catchWeightModel").refusal(problem, "Add it as cw.dat.")
        _add_table(config, "weight", stem, _measured(config, table))
        _add_process(sharing, "weight_process", "catch_weight", number, f"catch_weight_{name}")
    elif table is None:
        draft.warnings.append(f"There are no catch weights for {name}, so it takes the stock's.")
    else:
        _add_table(config, "weight", stem, _catch_weights(config, table, number))


def _add_table(config: Config, key: str, stem: str, table: Table) -> None:
    file = config.draft.table(stem, table.years, by_age(table.ages, table.values), table.rows)
    config.draft.set(key, file, f"from {table.name}")


def _add_process(sharing: Sharing, key: str, table: str, row: int, stem: str) -> None:
    config, ages = sharing.config, sharing.config.data.ages
    model, means, sds = PROCESSES[table]
    for entry in filter(None, (means, sds)):
        if entry not in config.entries:
            problem = f"{model} is {config.processes[table]}, and there is no {entry}."
            raise config.line(model).refusal(problem, "Add it, with a key for each age.")
    process: dict[str, Any] = {"mean_groups": sharing.groups(means, row, ages, f"median_{stem}")}
    if sds:
        process["variance_groups"] = sharing.groups(sds, row, ages, f"tau_{stem}")
    if config.processes[table] == _WITH_PLUS_GROUP:
        process["plus_group"] = True
    why = f"the table is observed with error, and smoothed; {config.said(model)}"
    config.draft.set(key, process, why, config.line(model))


def _check_cover(table: Table, years: range, ages: range) -> None:
    for kind, needed, varies, line in (
        ("years", years, table.varies_by_year, table.header[2]),
        ("ages", ages, table.varies_by_age, table.header[3]),
    ):
        if varies and (lacking := set(needed) - set(getattr(table, kind))):
            problem = (
                f"the catch or surveys have {kind} that this table lacks: {format_ranges(lacking)}."
            )
            raise line.refusal(problem, f"Add them: SAM's model spans all {kind} of its data.")


def _report_other_ages(config: Config, table: Table) -> None:
    if table.varies_by_age and (outside := set(table.ages) - set(config.data.ages)):
        config.draft.warnings.append(
            f"{table.header[3].place}: age {format_ranges(outside)} is left out, as no catch or "
            "survey has it. If the assessment's script averages ages into a plus group, save the "
            "table as the script leaves it."
        )


def _measured(config: Config, table: Table) -> Table:
    """Its rows within the model's years, and no others: they set the length of the process."""
    years, ages = config.data.years, config.data.ages
    _check_cover(table, years[:1], ages)
    _report_other_ages(config, table)
    return table.over(range(years[0], max(min(years.stop, table.years.stop), years[0] + 1)), ages)


def _known(config: Config, table: Table, key: str) -> Table:
    years, ages = config.data.years, config.data.ages
    _check_cover(table, range(years[0], min(years.stop, max(table.years.stop, years[-1]))), ages)
    _report_other_ages(config, table)
    if table.varies_by_year and table.years[-1] < years[-1]:
        config.draft.warnings.append(
            f"{table.name} ends in {table.years[-1]}, so its last row also serves for "
            f"{years[-1]}. SAM needs that row: check what the assessment's script gave it."
        )
    table = table.over(years, ages)
    if (gaps := np.isnan(table.values).any(axis=1)).any():
        problem = f"there are gaps in {format_ranges(np.array(years)[gaps])}."
        remedy = "Fill them in"
        if key in PROCESSES:
            remedy += f", or set {PROCESSES[key][0]} to 1 in SAM's configuration to estimate them"
        raise table.rows[int(gaps.argmax())].refusal(problem, f"{remedy}.")
    return table


def _catch_weights(config: Config, table: Table, number: int) -> Table:
    """They scale the reported catch, so SAM fits a stock whose weights have gaps."""
    data = config.data
    sums = (
        each for each, members in zip(data.sums, data.members, strict=True) if number in members
    )
    catches = [data.catches[number], *sums]
    caught = sorted({year for each in catches for year in each.table.years})
    seen = np.any([each.seen for each in catches], axis=0)
    _report_other_ages(config, table)
    if table.varies_by_year and (lacking := set(caught) - set(table.years)):
        config.draft.warnings.append(
            f"{table.name} lacks {format_ranges(lacking)}, so the nearest year's weights serve."
        )
    first = max(min(caught[0], table.years[0]), data.years[0])
    years = range(first, min(max(caught[-1] + 1, table.years.stop), data.years.stop))
    covered = np.isin(data.ages, table.ages) | (not table.varies_by_age)
    table = table.over(years, data.ages)
    gaps = ~(table.values >= 0) | ~covered
    if (wanted := (gaps & seen[first - data.years[0] :][: len(years)]).any(axis=1)).any():
        config.draft.warnings.append(
            f"{table.name} lacks weights for fish caught in "
            f"{format_ranges(np.array(years)[wanted])}, so the stock's serve."
        )
    stand_ins = carried_on(data.biology["weight"].over(years, data.ages).values)
    return replace(table, values=np.where(gaps, stand_ins, table.values))
