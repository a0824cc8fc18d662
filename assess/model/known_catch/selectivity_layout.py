"""The parameters of a gear's selectivity: one curve for each period between breaks."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from assess.arrays import Integers
from assess.model.parameters import CORRELATION, POSITIVE, REAL, Declarations, Domain
from assess.stock.schema import SelectivitySettings
from assess.stock.stock import Fleet, Index, Stock


@dataclass(frozen=True)
class Curve:
    form: str
    ages: tuple[int, int]  # the first, and one past the last
    positions: tuple[int, ...]
    fixed: tuple[tuple[int, float], ...] = ()  # of a by-age curve: ages, and their values

    @property
    def may_be_domed(self) -> bool:
        """Whether the age of its peak is free."""
        return self.form in ("double-logistic", "by-age") and not self.fixed


def periods_of(stock: Stock, gear: Fleet | Index) -> list[tuple[int, str, dict[int, float]]]:
    """Each period's first year, form and fixed ages, without those that end before the data."""
    settings = gear.settings.selectivity or SelectivitySettings()
    first = int(stock.years[0])
    past = sum(year <= first for year in settings.breaks)
    starts = enumerate([first, *settings.breaks[past:]], start=past)
    return [(start, *settings.of_period(period)) for period, start in starts]


def period_by_year(stock: Stock, gear: Fleet | Index, years: Integers) -> Integers:
    starts = [start for start, *_ in periods_of(stock, gear)]
    return np.searchsorted(starts, years, side="right") - 1


def declare_selectivity(
    declare: Declarations, gear: Fleet | Index, span: tuple[int, int]
) -> tuple[Curve, ...]:
    stock, name = declare.stock, gear.settings.name
    ages = stock.ages[slice(*span)]
    covered = (int(ages[0]), int(ages[-1]) + 1)
    periods = periods_of(stock, gear)
    in_use = np.any([_years_in_use(each) for each in (gear, *_followers(stock, gear))], axis=0)
    in_period = period_by_year(stock, gear, stock.years)
    curves: list[Curve] = []
    for number, (start, form, fixed) in enumerate(periods):
        used = bool(in_use[in_period == number].any())
        add = partial(declare.add, used=used)
        shared = next((curve for curve in curves if curve.form == "power"), None)
        if ages.size == 1:
            curves.append(Curve("by-age", covered, ()))
        elif form == "power" and shared:
            alpha, beta1 = shared.positions
            meaning = "change in beta1 after the break"
            delta = add("delta", meaning, 0.0, CORRELATION, name, start, offsets=beta1)
            curves.append(Curve(form, covered, (alpha, beta1, delta)))
        elif form == "power":
            add = partial(declare.add, used=bool(in_use.any()))
            alpha = add("alpha", "curvature of selectivity", 3.0, POSITIVE, name)
            beta1 = add("beta1", "selectivity of the youngest age", 0.2, Domain(0, 1, 1), name)
            curves.append(Curve(form, covered, (alpha, beta1)))
        elif fixed:
            positions = [
                add("selectivity", "selectivity at age", 0.5, Domain(0, 1, 1), name, start, age)
                for age in ages
                if age not in fixed
            ]
            curves.append(Curve(form, covered, tuple(positions), tuple(sorted(fixed.items()))))
        elif form == "by-age":
            flat_from = (gear.settings.selectivity or SelectivitySettings()).flat_from
            flat_from = max(ages[1], ages[-2]) if flat_from is None else flat_from
            meaning = f"selectivity relative to age {flat_from} and older"
            positions = [
                add("selectivity", meaning, _rising(age, gear, stock), POSITIVE, name, start, age)
                for age in ages[ages < flat_from]
            ]
            curves.append(Curve(form, covered, tuple(positions)))
        else:
            midpoint = _commonest_age(gear, stock) - 1
            positions = [
                add("age50", "age at half selection", midpoint, REAL, name, start),
                add("slope", "slope of selectivity, per year of age", 1.5, POSITIVE, name, start),
            ]
            if form == "double-logistic":
                meaning = "falling limb of selectivity"
                positions += [
                    add("descending_age50", f"midpoint, {meaning}", ages[-1], REAL, name, start),
                    add("descending_slope", f"slope, {meaning}", 0.5, POSITIVE, name, start),
                ]
            curves.append(Curve(form, covered, tuple(positions)))
    return tuple(curves)


def _followers(stock: Stock, gear: Fleet | Index) -> list[Index]:
    """The indices that see the stock through a fleet's selectivity. Format 1 overlooked them."""
    if isinstance(gear, Index) or stock.format_1:
        return []
    return [
        index
        for index in stock.indices
        if index.settings.selectivity is None
        and (index.settings.fleet or stock.fleets[0].settings.name) == gear.settings.name
        and (index.settings.units != "ssb" or index.composition is not None)
    ]


def _years_in_use(gear: Fleet | Index) -> np.ndarray:
    if isinstance(gear, Fleet):
        in_use = np.asarray(gear.catch) > 0
    else:
        in_use = np.isfinite(np.asarray(gear.values))
    if gear.composition is not None:
        in_use = in_use | np.isfinite(gear.composition.values).any(axis=1)
    return in_use


def _commonest_age(gear: Fleet | Index, stock: Stock) -> float:
    """Where selection is about complete. The plus group does not count."""
    if gear.composition is None:
        return float(stock.ages[stock.ages.size // 3])
    return float(stock.ages[np.nansum(gear.composition.values, axis=0)[:-1].argmax()])


def _rising(age: int, gear: Fleet | Index, stock: Stock) -> float:
    return float(1 / (1 + np.exp(min(_commonest_age(gear, stock) - 1 - age, 3))))
