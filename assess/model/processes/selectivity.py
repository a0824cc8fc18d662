"""A gear's selectivity: one curve for each period between breaks."""

from collections.abc import Iterable
from functools import partial
from typing import Any

import numpy as np

from assess.arrays import ByAge, ByYearAge, EitherArray, Integers, Mask
from assess.core import selectivity as curves
from assess.core.lazy_jax import jnp, pytree, static
from assess.model.declarations import NONE, Declarations
from assess.model.parameters import CORRELATION, REAL, WIDE, Domain, Kind
from assess.stock.reader import within
from assess.stock.schema import SelectivitySettings
from assess.stock.stock import Fleet, Index, Stock

_SHARE = Domain(0, 1, fixable_end=1)
_ALPHA = Kind("alpha", "curvature of selectivity", usual=(4.0, 1.25))
_BETA1 = Kind("beta1", "selectivity of the youngest age", _SHARE)
_DELTA = Kind("delta", "change in beta1 after the break", CORRELATION)
_AT_AGE = Kind("selectivity", "selectivity at age", _SHARE)
_SLOPE = Kind("slope", "slope of selectivity, per year of age", usual=(1.0, 1.25))
_FALLING = "falling limb of selectivity"


@pytree
class Curve:
    """The form "fixed-ages" is by age, with a scale that the user has set."""

    parameters: EitherArray
    form: str = static()

    def at(self, ages: np.ndarray) -> ByAge:
        if self.form == "power":
            alpha, beta1, delta = self.parameters
            return curves.power(ages.size, beta1 + delta, alpha)
        if self.form == "logistic":
            shape = curves.logistic(jnp.asarray(ages), *self.parameters)
            return shape / shape[-1]
        shape = self.parameters
        if self.form == "double-logistic":
            shape = curves.double_logistic(jnp.asarray(ages), *self.parameters)
        return shape if self.form == "fixed-ages" else shape / shape.max()


@pytree
class Selectivity:
    curves: tuple[Curve, ...]
    columns: tuple[int, int] = static()  # of the ages that it can take: the first, and one past
    youngest: int = static()  # the age in the first of them

    @property
    def may_be_domed(self) -> bool:
        """Whether the age of its peak is free."""
        return any(curve.form in ("double-logistic", "by-age") for curve in self.curves)

    def by_year(self, period: EitherArray, ages: int) -> ByYearAge:
        """Each year's curve, which peaks at 1 and is 0 outside the gear's ages."""
        start, stop = self.columns
        taken = self.youngest + np.arange(stop - start, dtype=float)
        by_period = [jnp.pad(curve.at(taken), (start, ages - stop)) for curve in self.curves]
        by_year = jnp.broadcast_to(by_period[0], (period.size, ages))
        for number, curve in enumerate(by_period[1:], start=1):
            by_year = jnp.where((period == number)[:, None], curve[None, :], by_year)
        return by_year


def columns_of(stock: Stock, ages: tuple[int, int] | None) -> tuple[int, int]:
    """An inclusive range of ages, or all of them, as the start and stop of a slice."""
    first, last = ages or stock.settings.ages
    return first - stock.settings.ages[0], last - stock.settings.ages[0] + 1


def marks_of(stock: Stock, ages: tuple[int, int] | None) -> Mask:
    """As `columns_of`, with a mark for each of the stock's ages."""
    return within(stock.ages, [ages or stock.settings.ages])


def period_by_year(stock: Stock, gear: Fleet | Index, years: Integers) -> Integers:
    if uses := gear.settings.selectivity_blocks:
        firsts = np.array([(use.years or stock.settings.years)[0] for use in uses])
        order, fitted = np.argsort(firsts), np.minimum(years, stock.years[-1])
        return order[(np.searchsorted(firsts[order], fitted, side="right") - 1).clip(0)]
    starts = [start for start, *_ in _periods(stock, gear)]
    return np.searchsorted(starts, years, side="right") - 1


def breaks_are_offsets(forms: Iterable[str]) -> bool:
    """Whether every later period only offsets the first's curve, so that 0 undoes its break."""
    return set(forms) == {"power"}


def declare_selectivity(declare: Declarations, gear: Fleet | Index) -> Selectivity:
    stock, name = declare.stock, gear.settings.name
    columns = columns_of(stock, gear.settings.age_range)
    ages = stock.ages[slice(*columns)]
    in_use = np.any([years_in_use(each) for each in (gear, *_followers(stock, gear))], axis=0)
    in_period = period_by_year(stock, gear, stock.years)
    declared, power = [], list[int]()
    for number, (start, form, fixed) in enumerate(_periods(stock, gear)):
        add = partial(declare.add, used=bool(in_use[in_period == number].any()))
        constants: EitherArray = 1.0
        if ages.size == 1:
            form, positions = "by-age", [NONE]
        elif form == "power" and power:
            positions = [*power, add(_DELTA, 0.0, name, start, offsets=power[1])]
        elif form == "power":
            add = partial(declare.add, used=bool(in_use.any()))
            power = [add(_ALPHA, 3.0, name), add(_BETA1, 0.2, name)]
            positions, constants = [*power, NONE], 0.0
        elif fixed:
            form, constants = "fixed-ages", [fixed.get(age, 0.0) for age in ages]
            positions = [
                NONE if age in fixed else add(_AT_AGE, 0.5, name, start, age) for age in ages
            ]
        elif form == "by-age":
            flat_from = (gear.settings.selectivity or SelectivitySettings()).flat_from
            flat_from = max(ages[1], ages[-2]) if flat_from is None else flat_from
            meaning = f"selectivity relative to age {flat_from} and older"
            kind = Kind("selectivity", meaning, usual=(0.5, WIDE))
            positions = [
                add(kind, rising(age, gear, stock), name, start, age) if age < flat_from else NONE
                for age in ages
            ]
        else:
            starts = [_commonest_age(gear, stock) - 1, 1.5, ages[-1], 0.5]
            limbs = list(zip(_logistic_kinds(stock), starts, strict=True))
            limbs = limbs[:2] if form == "logistic" else limbs
            positions = [add(kind, value, name, start) for kind, value in limbs]
        if form in ("by-age", "fixed-ages"):
            declare.reserve(positions.count(NONE) - 1)
        declared.append(Curve(declare.slot(positions, constants), form))
    return Selectivity(tuple(declared), columns, int(ages[0]))


def _logistic_kinds(stock: Stock) -> list[Kind]:
    youngest, oldest = stock.settings.ages
    middle, span = (youngest + oldest) / 2, oldest - youngest
    return [
        Kind("age50", "age at half selection", REAL, usual=(middle, span)),
        _SLOPE,
        Kind("descending_age50", f"midpoint, {_FALLING}", REAL, usual=(oldest, span)),
        _SLOPE._replace(name="descending_slope", meaning=f"slope, {_FALLING}"),
    ]


def _periods(stock: Stock, gear: Fleet | Index) -> list[tuple[int, str, dict[int, float]]]:
    """Each period's first year, form and fixed ages, without those that end before the data."""
    settings = gear.settings.selectivity or SelectivitySettings()
    first = int(stock.years[0])
    past = sum(year <= first for year in settings.breaks)
    starts = enumerate([first, *settings.breaks[past:]], start=past)
    return [(start, *settings.of_period(period)) for period, start in starts]


def _followers(stock: Stock, gear: Fleet | Index) -> list[Index]:
    """The indices that see the stock through a fleet's selectivity. Format 1 overlooked them."""
    if isinstance(gear, Index) or stock.format_1:
        return []
    return [
        index
        for index in stock.indices
        if not (index.settings.selectivity or index.settings.selectivity_blocks or index.at_age)
        and (index.settings.fleet or stock.fleets[0].settings.name) == gear.settings.name
        and (index.settings.units != "ssb" or index.composition is not None)
    ]


def years_in_use(gear: Fleet | Index) -> Mask:
    in_use = gear.fished if isinstance(gear, Fleet) else np.isfinite(np.asarray(gear.values))
    if gear.composition is not None:
        in_use = in_use | np.isfinite(gear.composition.values).any(axis=1)
    return in_use


def _commonest_age(gear: Fleet | Index, stock: Stock) -> float:
    """Where selection is about complete. The plus group does not count."""
    if gear.composition is None:
        return float(stock.ages[stock.ages.size // 3])
    return float(stock.ages[np.nansum(gear.composition.values, axis=0)[:-1].argmax()])


def rising(age: Any, gear: Fleet | Index, stock: Stock) -> Any:
    """A guess at the selectivity of an age, or of several."""
    return 1 / (1 + np.exp(np.minimum(_commonest_age(gear, stock) - 1 - age, 3)))
