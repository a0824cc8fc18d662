"""Catches of both sexes, which quotas are set in, from a fit to females alone."""

import numpy as np
import pandas as pd

from assess.arrays import Floats
from assess.run import Run
from assess.stock.read import revise
from assess.stock.stock import Stock


def is_of_females(stock: Stock) -> bool:
    """Whether the stock file turns the landings into a catch of females."""
    return any(fleet.settings.proportion_female is not None for fleet in stock.fleets)


def shares_by_year(stock: Stock) -> pd.DataFrame:
    """Each fleet's proportion female, which is missing in a year with no landings."""
    return pd.DataFrame(_catches(stock), stock.years).div(_landings(stock))


def female_shares(stock: Stock, given: float | None = None) -> Floats | None:
    """For each fleet: the share given, or else its yearly mean. None for a fit to both sexes."""
    if given is not None:
        return np.full(len(stock.fleets), given)
    if not is_of_females(stock):
        return None
    shares = shares_by_year(stock).mean()
    # A fleet that has landed no females has no share of its own to scale by.
    return shares.where(shares > 0).fillna(shares[shares > 0].mean()).fillna(1.0).to_numpy()


def landed_catch(run: Run, given: float | None = None) -> pd.DataFrame:
    """The run's series of catch, for both sexes."""
    series = run.series("catch")[["estimate", "lower", "upper"]]
    if not is_of_females(run.stock):
        return series / (given or 1.0)
    landed = _landings(run.stock).sum(axis=1)
    return pd.DataFrame(dict.fromkeys(series.columns, landed), series.index)


def _landings(stock: Stock) -> Floats:
    changes = {
        f"fleet.{fleet.settings.name}.proportion_female": None
        for fleet in stock.fleets
        if fleet.settings.proportion_female is not None
    }
    return _catches(revise(stock, changes))


def _catches(stock: Stock) -> Floats:
    return np.column_stack([np.asarray(fleet.catch) for fleet in stock.fleets])
