"""Every kind of observer, and the terms that give the density of its table."""

from dataclasses import replace
from typing import Any, TypeAlias

from assess.arrays import Array, EitherArray
from assess.model.dynamics import History
from assess.model.likelihoods.lognormal import correlated_nll, nll_given_younger, standardised
from assess.model.observations.biology import BiologyAtAge
from assess.model.observations.catch import CatchAtAge, CatchComposition, SummedCatch
from assess.model.observations.covariates import CovariateValues
from assess.model.observations.index import AggregatedIndex, IndexAtAge, IndexComposition
from assess.model.observations.tags import Recaptures
from assess.model.observations.totals import TotalCatch, TotalComposition
from assess.model.terms import Lag, Terms

Observer: TypeAlias = (
    CatchAtAge
    | CatchComposition
    | SummedCatch
    | AggregatedIndex
    | IndexComposition
    | IndexAtAge
    | Recaptures
    | BiologyAtAge
    | TotalCatch
    | TotalComposition
    | CovariateValues
)
_YOUNGER = Lag(younger=1)


def missing_of(observer: Observer) -> Any:
    """The states of its table's missing cells, or None."""
    if isinstance(observer, CatchAtAge | IndexAtAge):
        return observer.errors.missing
    return observer.missing if isinstance(observer, SummedCatch) else None


def table_terms(component: str, observer: Observer, given: Any, active: EitherArray) -> Terms:
    """`given` are its index's data, if it has one, and what was observed."""
    counted, correlated = given[1].present, isinstance(observer, SummedCatch)
    lag = Lag()
    if given[1].gaps is not None:
        counted = counted | (given[1].gaps & active[:, None])
    if isinstance(observer, CatchAtAge | IndexAtAge):
        errors = observer.errors
        correlated = errors.neighbours is not None or errors.cholesky is not None
        if observer.by_cell and correlated:
            alone = replace(observer, errors=replace(errors, neighbours=None))
            values, data = (
                (alone, _YOUNGER.of(alone), errors.neighbours),
                (given, _YOUNGER.of(given)),
            )
            return Terms(component, _pair_nll, counted, (Lag(), _YOUNGER), values, data, True, True)
        if errors.columns and not observer.pooled:
            # A dense covariance is costly, so its terms read no ages but the table's.
            first, rest = errors.columns[0], replace(errors, cholesky=None)
            lag = Lag(0, (first, errors.columns[-1] + 1))
            observer, given = lag.of((replace(observer, errors=rest), given))
            own = {"cholesky": errors.cholesky, "columns": tuple(n - first for n in errors.columns)}
            observer = replace(observer, errors=replace(observer.errors, **own))
    counted = counted if observer.by_cell else counted.reshape(len(counted), -1).any(axis=1)
    stock = (lag,) if observer.reads_stock else ()
    return Terms(component, _table_nll, counted, stock, observer, given, not stock, correlated)


def _table_nll(stock: tuple[History, ...], observer: Observer, given: Any) -> Array:
    history: Any = stock[0] if stock else None
    prediction = observer.predict(history, *given)
    if prediction.correlation is not None and prediction.heavy_tails is None:
        return correlated_nll(given[1], prediction)
    nll = observer.likelihood.nll(given[1], prediction)
    return nll if observer.by_cell else nll.reshape(len(nll), -1).sum(axis=1)


def _pair_nll(stock: tuple[History, ...], values: Any, data: Any) -> Array:
    """Of a cell, given the next younger one."""
    *observers, rho = values
    cells = zip(observers, stock, data, strict=True)
    own, younger = (standardised(given[1], o.predict(year, *given)) for o, year, given in cells)
    return nll_given_younger(own, younger, rho)
