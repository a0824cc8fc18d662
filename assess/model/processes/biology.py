"""Natural mortality, weight and maturity."""

from typing import Any

import numpy as np

from assess.arrays import EitherArray
from assess.model.data import Data
from assess.model.declarations import Declarations, Slot
from assess.model.dynamics import Biology
from assess.model.groups import by_age, declare_groups, groups_of_m
from assess.model.parameters import Kind

USUAL_M = 0.2
M = Kind("M", "natural mortality", role="mortality", usual=(USUAL_M, 1.0))


def declare_natural_mortality(declare: Declarations) -> Slot:
    """M. With a table of M, this is the table's mean, and the table gives the pattern.

    With groups of ages, each has its own.
    """
    table, setting = declare.stock.natural_mortality, declare.settings.get("M")
    if groups := groups_of_m(declare.stock):
        ages, columns = declare.stock.ages, [np.isin(declare.stock.ages, g.ages) for g in groups]
        starts = [USUAL_M if table is None else float(table[:, own].mean()) for own in columns]
        return declare.slot(by_age(ages, declare_groups(declare, M, starts, groups)))
    if table is not None:
        mean = M._replace(meaning="natural mortality (mean)")
        return declare.slot([[declare.add(mean, table.mean(), fixed=True)]])
    if setting is None:
        declare.warnings.append(
            "M is not given, so it is estimated, and catch-at-age data say little about it. "
            "Fix it or give it a prior under [parameters]."
        )
    given = setting is not None and setting.value is not None
    return declare.slot([[declare.add(M, USUAL_M, fixed=given)]])


def tables_of(data: Data) -> Biology:
    """By year and age, with M relative to the parameter."""
    timing = data.f_before_spawning, data.m_before_spawning
    return Biology(data.relative_m, data.weight, data.maturity, *timing)


def with_m(tables: Biology, natural_mortality: EitherArray) -> Biology:
    return tables._replace(natural_mortality=natural_mortality * tables.natural_mortality)


def row_of(by_year: Any, year: Any) -> Any:
    """One year, or a slice of years, of a tuple of tables."""
    return type(by_year)(*(table[year] for table in by_year))
