"""Keys of a stock file that the rest of the stock leaves without effect."""

from collections.abc import Iterator

import numpy as np

from assess.files.config import Key
from assess.stock.schema import GearSettings
from assess.stock.stock import Fleet, Index, Stock

Reasons = Iterator[tuple[str, str]]  # a dotted key within one table, and why it has no effect


def keys_without_effect(stock: Stock) -> Iterator[tuple[Key, str]]:
    """Each key that was given to no purpose, with the reason."""
    tables: list[tuple[Key, Reasons]] = [(("biology",), _biology(stock))]
    tables += [(("model",), _model(stock))]
    tables += [(("fleet", n), _fleet(stock, fleet)) for n, fleet in enumerate(stock.fleets)]
    tables += [(("index", n), _index(stock, index)) for n, index in enumerate(stock.indices)]
    for table, reasons in tables:
        for name, reason in reasons:
            if stock.config.has(key := (*table, *name.split("."))):
                yield key, reason


def _biology(stock: Stock) -> Reasons:
    biology = stock.settings.biology
    if biology.f_before_spawning and biology.m_before_spawning:
        yield "spawning_time", "'f_before_spawning' and 'm_before_spawning' take its place"


def _model(stock: Stock) -> Reasons:
    gears: list[GearSettings] = [*stock.settings.fleet, *stock.settings.index]
    if not any(gear.ages and gear.age_likelihood == "multivariate-logistic" for gear in gears):
        yield "grouping_threshold", "no ages have the multivariate-logistic likelihood"
    if not any(index.follows_fleet for index in stock.settings.index):
        yield "index_scale", "no index has a fleet's selectivity"


def _gear(gear: Fleet | Index) -> Reasons:
    settings, ages = gear.settings, gear.composition
    if settings.ages is None:
        for name in ("age_likelihood", "sample_size", "pooled"):
            yield name, "there are no 'ages'"
    elif ages and settings.age_likelihood == "multivariate-logistic" and ages.sample_size.all():
        yield "sample_size", "the multivariate-logistic likelihood estimates the ages' spread"
    if settings.selectivity and "by-age" not in settings.selectivity.form:
        yield "selectivity.flat_from", 'the form is not "by-age"'


def _fleet(stock: Stock, fleet: Fleet) -> Reasons:
    yield from _gear(fleet)
    if fleet.catch is not None and fleet.settings.ages is None:
        yield "not_sampled", "there are no 'ages' to leave out"


def _index(stock: Stock, index: Index) -> Reasons:
    settings = index.settings
    yield from _gear(index)
    if settings.at_age is not None:
        for name in ("weight", "fleet"):
            yield name, "an index at age is in numbers, with a catchability for each age"
        if settings.units != "numbers":
            yield "units", "an index at age is in numbers"
    elif settings.units != "biomass":
        yield "weight", f'the index has units = "{settings.units}"'
    if settings.units == "ssb" and settings.at_age is None and settings.ages is None:
        for name in ("fleet", "age_range", "selectivity"):
            yield name, "the index is of the whole spawning biomass"
        # The spawning time itself is true of the index, and harmless.
        if (index.timing != stock.m_before_spawning[:, -1]).any():
            yield "timing", "the index is of the biomass at 'spawning_time'"
    if settings.errors == "given":
        yield "variance_groups", 'the index has errors = "given"'
    if settings.catchability is not None:
        yield "catchability_groups", f"the index has the catchability of {settings.catchability}"
    if settings.errors == "estimated" and settings.use and _cvs_are_alike(stock, index):
        yield "cv", 'estimated errors use CVs only to weigh values; try errors = "given"'


def _cvs_are_alike(stock: Stock, index: Index) -> bool:
    """Among the values that share an estimated SD with this index's."""
    sharing = stock.indices if stock.settings.model.fishing == "known-catch" else (index,)
    estimated = (each for each in sharing if each.settings.errors == "estimated")
    cvs = np.concatenate([each.cv for each in estimated if each.settings.use])
    return np.unique(cvs[np.isfinite(cvs)]).size < 2
