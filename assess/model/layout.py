"""What both models declare alike: natural mortality, recruitment and the series observed.

A layout is hashable and holds positions, never names or data, so that stocks of one shape share
one compiled program.
"""

import math
from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np

from assess.model.parameters import CORRELATION, POSITIVE, Declarations, Domain
from assess.stock.stock import Index, Stock

Method: TypeAlias = Literal["joint", "laplace"]
USUAL_M = 0.2


@dataclass(frozen=True)
class RecruitmentLayout:
    """Positions of the parameters that the form has. `lag` is the age of recruits."""

    form: str
    lag: int
    level: int | None
    gamma: int | None
    steepness: int | None

    @property
    def has_curve(self) -> bool:
        return self.steepness is not None


def method_of(stock: Stock) -> Method:
    """The method asked for, or else Laplace wherever the joint likelihood has no maximum."""
    model = stock.settings.model
    needs_laplace = model.fishing == "random-walk" or has_survival_error(stock)
    return model.method or ("laplace" if needs_laplace or _is_unanchored(stock) else "joint")


def _is_unanchored(stock: Stock) -> bool:
    """Whether neither an index nor a setting holds the variance of recruitment."""
    settings = stock.settings.parameters
    constant = "rho" in settings and settings["rho"].value == 0
    held = constant or "sigma1" in settings or "kappa2" in settings
    return not held and not any(map(has_values, stock.indices))


def has_survival_error(stock: Stock) -> bool:
    sigma2 = stock.settings.parameters.get("sigma2")
    return sigma2 is not None and not (sigma2.value == 0 and sigma2.fixed is not False)


def declare_natural_mortality(declare: Declarations) -> int:
    """M. With a table of M, this is the table's mean, and the table gives the pattern."""
    table, setting = declare.stock.natural_mortality, declare.settings.get("M")
    if table is not None:
        return declare.add("M", "natural mortality (mean)", table.mean(), POSITIVE, fixed=True)
    if setting is None:
        declare.warnings.append(
            "M is not given, so it is estimated, and catch-at-age data say little about it. "
            "Fix it or give it a prior under [parameters]."
        )
    given = setting is not None and setting.value is not None
    return declare.add("M", "natural mortality", USUAL_M, POSITIVE, fixed=given)


def declare_recruitment(
    declare: Declarations, form: str, autocorrelated: bool, varies: bool = True
) -> RecruitmentLayout:
    level = gamma = steepness = None
    has_curve = form in ("beverton-holt", "ricker")
    if form != "random-walk":
        meaning = "unfished recruitment" if has_curve else "level that recruitment returns to"
        level = declare.add("R", f"{meaning} (thousands)", 1000.0, POSITIVE)
    if autocorrelated:
        start, meaning = 0.0 if has_curve else 0.5, "autocorrelation of recruitment"
        gamma = declare.add("gamma", meaning, start, CORRELATION, fixed=has_curve, used=varies)
    if has_curve:
        domain = Domain(0.2, 1, fixable_end=1) if form == "beverton-holt" else Domain(0.2, math.inf)
        steepness = declare.add("steepness", "steepness, at the first year's biology", 0.7, domain)
    return RecruitmentLayout(form, int(declare.stock.ages[0]), level, gamma, steepness)


def catchability_owner(stock: Stock, index: Index) -> Index:
    """The index whose q this one uses: itself, unless it names another."""
    by_name = {other.settings.name: other for other in stock.indices}
    while index.settings.catchability not in (None, index.settings.name):
        index = by_name[str(index.settings.catchability)]
    return index


def has_values(index: Index) -> bool:
    values = index.values if index.at_age is None else index.at_age.values
    return values is not None and bool(np.isfinite(values).any())


def age_span(stock: Stock, ages: tuple[int, int] | None) -> tuple[int, int] | None:
    """An inclusive range of ages as the start and stop of a slice."""
    youngest = stock.settings.ages[0]
    return None if ages is None else (ages[0] - youngest, ages[1] - youngest + 1)
