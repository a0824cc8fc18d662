"""Which parameters and states the random-walk model has for a stock, and where each sits."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from assess.model import layout as shared
from assess.model.parameters import CORRELATION, POSITIVE, Declarations, Parameters
from assess.stock.stock import NOT_SAMPLED, AtAge, Fleet, Index, Stock

ABSENT = -1
Ranges = Sequence[tuple[int, int]]


@dataclass(frozen=True)
class FleetLayout:
    state_by_age: tuple[int, ...]  # the F state of each age, or ABSENT where F is 0
    step_sd: tuple[int, ...]  # by state
    step_correlation: int
    catch_sd: tuple[int, ...]  # by age
    pooled: bool  # some column counts several ages


@dataclass(frozen=True)
class IndexLayout:
    """`catchability` and `sd` are by age, or have one entry for an aggregated index."""

    catchability: tuple[int, ...]
    sd: tuple[int, ...]
    units: str | None  # None for an index at age
    ages: tuple[int, int]
    follows: int | None
    scale: str
    pooled: bool


@dataclass(frozen=True)
class Layout:
    natural_mortality: int
    fleets: tuple[FleetLayout, ...]
    indices: tuple[IndexLayout, ...]
    recruitment: shared.RecruitmentLayout
    recruitment_sd: int
    survival_sd: tuple[int, ...]  # by age, from the second

    @property
    def years_per_block(self) -> int:
        """States this many years apart are tied, so the Hessian's blocks span as many years."""
        return max(1, self.recruitment.lag) if self.recruitment.has_curve else 1


def lay_out(stock: Stock) -> tuple[Layout, Parameters]:
    declare, model = Declarations(stock), stock.settings.model
    if model.method == "joint":
        problem = "the random-walk model's joint likelihood has no maximum."
        declare.refuse(("model", "method"), problem, "Use --method laplace, its default.")
    form = model.recruitment or "random-walk"
    older = stock.ages[1:].tolist()
    survival_groups = _groups(older, model.survival_variance_groups, [(older[0], older[-1])])
    natural_mortality = shared.declare_natural_mortality(declare)
    catchabilities = _declare_catchabilities(declare)
    layout = Layout(
        natural_mortality=natural_mortality,
        fleets=tuple(_declare_fleet(declare, fleet) for fleet in stock.fleets),
        indices=tuple(_declare_index(declare, index, catchabilities) for index in stock.indices),
        recruitment=shared.declare_recruitment(declare, form, autocorrelated=form == "ar1"),
        recruitment_sd=declare.add("sigma_R", "SD of log recruitment", 0.7, POSITIVE),
        survival_sd=_by_age(
            older, _declare(declare, "sigma_S", "SD of log survival", 0.2, survival_groups)
        ),
    )
    return layout, declare.resolve()


def _declare_fleet(declare: Declarations, fleet: Fleet) -> FleetLayout:
    stock, settings = declare.stock, fleet.settings
    assert fleet.catch_at_age is not None
    observed = _ages_observed(stock, fleet.catch_at_age)
    if not observed:
        problem = f"the fleet {settings.name} has no catch in these years."
        declare.refuse(("fleet", stock.fleets.index(fleet)), problem, "Remove the fleet.")
        declare.faults.raise_any()
    # Ages inside an observed plus group are fished although they have no column of their own.
    classes = fleet.catch_at_age.classes
    counted = (classes != NOT_SAMPLED) & np.isin(classes + stock.ages[0], observed)
    fished = stock.ages[counted.any(axis=0)].tolist()
    states = _groups(fished, settings.f_groups, [(observed[-2:][0], fished[-1])])
    firsts = [group[0] for group in states]
    step_groups = _groups(firsts, settings.f_variance_groups, [(firsts[0], firsts[-1])])
    catch_groups = _groups(observed, settings.variance_groups, [(observed[0], observed[-1])])
    name = settings.name
    meaning = "correlation of F's steps between ages"
    return FleetLayout(
        _by_age(stock.ages, {age: n for n, group in enumerate(states) for age in group}),
        _by_age(firsts, _declare(declare, "sigma_F", "SD of F's steps", 0.2, step_groups, name)),
        declare.add("rho_F", meaning, 0.6, CORRELATION, name, used=len(states) > 1),
        _by_age(
            stock.ages, _declare(declare, "sigma_catch", "SD of log catch", 0.3, catch_groups, name)
        ),
        _is_pooled(fleet.catch_at_age),
    )


def _declare_catchabilities(declare: Declarations) -> dict[str, dict[int, int]]:
    """Positions by age for each index that owns a q. An aggregated index's one age is 0."""
    stock, positions = declare.stock, {}
    for owner in stock.indices:
        sharers = [i for i in stock.indices if shared.catchability_owner(stock, i) is owner]
        if any((index.at_age is None) != (owner.at_age is None) for index in sharers):
            problem = "an index at age and an aggregated index cannot share a catchability."
            declare.refuse(("index", stock.indices.index(owner)), problem, "Give each its own.")
        ages = sorted({age for index in sharers for age in _ages_of(stock, index)})
        default = [(ages[-2:][0], ages[-1])] if ages else []
        groups = _groups(ages, owner.settings.catchability_groups, default)
        name = owner.settings.name
        positions[name] = _declare(declare, "q", "catchability", 1.0, groups, name)
    return positions


def _declare_index(
    declare: Declarations, index: Index, catchabilities: dict[str, dict[int, int]]
) -> IndexLayout:
    stock, settings = declare.stock, index.settings
    observed = _ages_of(stock, index)
    estimated = observed if settings.errors == "estimated" else []
    groups = _groups(estimated, settings.variance_groups, [(0, int(stock.ages[-1]))])
    sd = _declare(declare, "sigma_index", "SD of log index", 0.4, groups, settings.name)
    catchability = catchabilities[shared.catchability_owner(stock, index).settings.name]
    ages = [0] if index.at_age is None else stock.ages
    fleets = [fleet.settings.name for fleet in stock.fleets]
    return IndexLayout(
        _by_age(ages, catchability),
        _by_age(ages, sd),
        units=settings.units if index.at_age is None else None,
        ages=shared.age_span(stock, settings.age_range) or (0, stock.ages.size),
        follows=fleets.index(settings.fleet) if settings.fleet else None,
        scale=stock.settings.model.index_scale,
        pooled=index.at_age is not None and _is_pooled(index.at_age),
    )


def _is_pooled(table: AtAge) -> bool:
    own = np.arange(table.classes.shape[1])
    return bool(((table.classes != own) & (table.classes != NOT_SAMPLED)).any())


def _ages_of(stock: Stock, index: Index) -> list[int]:
    if index.at_age is not None:
        return _ages_observed(stock, index.at_age)
    return [0] if shared.has_values(index) else []


def _ages_observed(stock: Stock, table: AtAge) -> list[int]:
    return stock.ages[np.isfinite(table.values).any(axis=0)].tolist()


def _groups(ages: Sequence[int], ranges: Ranges | None, default: Ranges) -> list[list[int]]:
    """Ages within one range share; any other age stands alone."""
    groups: dict[int, list[int]] = {}
    for age in ages:
        within = (
            low for low, high in (default if ranges is None else ranges) if low <= age <= high
        )
        groups.setdefault(next(within, age), []).append(age)
    return list(groups.values())


def _declare(
    declare: Declarations,
    name: str,
    meaning: str,
    start: float,
    groups: list[list[int]],
    *gear: str,
) -> dict[int, int]:
    """One positive parameter for each group of ages, named for its youngest. Positions by age."""
    positions: dict[int, int] = {}
    for group in groups:
        position = declare.add(name, meaning, start, POSITIVE, *gear, group[0])
        positions |= dict.fromkeys(group, position)
    return positions


def _by_age(ages: Sequence[int] | np.ndarray, positions: dict[int, int]) -> tuple[int, ...]:
    return tuple(positions.get(int(age), ABSENT) for age in ages)
