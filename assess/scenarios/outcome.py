"""What is kept of one scenario's fit: a few kilobytes of plain data."""

from typing import NamedTuple

import numpy as np

from assess.arrays import Floats
from assess.scenarios.results import QUANTITIES

# Two fits of one optimum agree far more closely than these.
SAME_NLL = 1e-5
_SAME_SERIES = 1e-5
# What decides the meaning of the estimates that are compared.
DEFINITIONS = ("last year", "ages over which F is taken", "age of recruits")


class LikelihoodGroup(NamedTuple):
    """Likelihoods are comparable only between fits that agree in all of these."""

    observations: str
    method: str
    priors: str
    process: str  # under the joint method, what is assumed of the states' variation


class ScenarioFit(NamedTuple):
    converged: bool
    nll: float
    max_gradient: float
    components: dict[str, float]
    names: tuple[str, ...]  # the parameters in use, then those derived from them
    meanings: tuple[str, ...]
    estimates: Floats  # values and standard errors, by name
    free: np.ndarray  # this and the next: by parameter, without the derived ones
    bounds: Floats
    states: int
    first_year: int
    series: Floats  # values and standard errors, by quantity and year
    group: LikelihoodGroup
    structure: str
    breaks: str
    definitions: tuple[str, ...]  # in the order of DEFINITIONS
    start: str  # default, interpolated or base
    notes: tuple[str, ...]
    starts_disagree: bool = False
    point: Floats | None = None  # of an anchor of the lattice

    def matches(self, other: "ScenarioFit") -> bool:
        """Whether the two have the same likelihood, series and standard errors."""
        return (
            abs(self.nll - other.nll) < SAME_NLL
            and self.series.shape == other.series.shape
            and np.allclose(self.series, other.series, rtol=_SAME_SERIES, equal_nan=True)
        )

    @property
    def last_ssb(self) -> float:
        return float(self.series[0, QUANTITIES.index("ssb"), -1])

    @property
    def aic(self) -> float:
        return 2 * self.nll + 2 * int(self.free.sum())

    @property
    def fixed(self) -> dict[str, float]:
        rows = zip(self.names, self.estimates[0].tolist(), self.free.tolist(), strict=False)
        return {name: value for name, value, free in rows if not free}

    @property
    def estimated(self) -> frozenset[str]:
        return frozenset(name for name, free in zip(self.names, self.free, strict=False) if free)
