"""What a fishing model offers. Every tool downstream uses this and nothing more."""

from typing import TYPE_CHECKING, NamedTuple, Protocol

import numpy as np
from jax import Array

from assess.arrays import (
    ByAge,
    ByYear,
    ByYearAge,
    ByYearFleet,
    ByYearFleetAge,
    EitherArray,
    Integers,
    Scalar,
)
from assess.core.step import Removals
from assess.model.densities import Prediction
from assess.model.observations import Observed

if TYPE_CHECKING:
    from assess.model.recruitment import Recruitment


class IndexData(NamedTuple):
    """By year, but for `weight`, which is by year and age."""

    weight: EitherArray
    timing: EitherArray
    period: EitherArray
    given_sd: EitherArray  # the SD is given_sd + relative_sd times the estimated one
    relative_sd: EitherArray


class Data(NamedTuple):
    """A stock as arrays. Years past its last, if any, are padding: not `active`, and unfished."""

    active: EitherArray  # by year
    weight: EitherArray  # this and the next four: by year and age
    maturity: EitherArray
    relative_m: EitherArray
    f_before_spawning: EitherArray
    m_before_spawning: EitherArray
    catch: EitherArray  # by year and fleet; zeros in the random-walk model
    fished: EitherArray  # by year and fleet; where it is False, F is 0
    catch_weight: EitherArray  # by year, fleet and age
    period: EitherArray  # of selectivity, by year and fleet
    indices: tuple[IndexData, ...]
    observed: tuple[Observed, ...]

    @property
    def spawning_weight(self) -> EitherArray:
        return self.weight * self.maturity


class History(NamedTuple):
    """The stock through the years. Fishing at age is `rate` times `selectivity`."""

    numbers: ByYearAge  # at the start of the year
    survivors: ByYearAge  # at its end, before they grow older
    rate: ByYearFleet  # fully selected: a harvest rate for pulse fishing, otherwise F
    selectivity: ByYearFleetAge  # peaks at 1
    natural: ByYearAge  # M, without survival error
    catch: ByYearFleetAge  # in numbers
    ssb: ByYear
    excess: ByYear  # above 0 where the stock could not supply the catch
    # These two follow from the others, but a model that starts from them has cheaper derivatives.
    fishing: ByYearFleetAge
    log_numbers: ByYearAge


class SurvivalError(NamedTuple):
    """SDs of the two kinds: on the logit of natural survival, and on next year's log numbers."""

    logit_sd: Scalar
    log_sd: ByAge


class StateLabels(NamedTuple):
    """What each state is. Years and ages count from the model's first."""

    kind: np.ndarray
    year: Integers
    age: Integers


class Model(Protocol):
    """A hashable description of a model's shape. Its methods are pure JAX.

    `values` are the parameters on their own scale, in the order of the problem's Parameters.
    `states` is the flat vector of latent states.
    """

    def __hash__(self) -> int: ...

    @property
    def removals(self) -> Removals: ...

    @property
    def mean_f_ages(self) -> tuple[int, int] | None:
        """The slice of ages whose mean F is reported. None reports the highest F at any age."""

    @property
    def likelihoods(self) -> tuple[tuple[str, str], ...]:
        """The component and the density of each table in `Data.observed`."""

    @property
    def blocks(self) -> tuple[int, int]:
        """How many blocks the states form, and their size.

        A block meets only its neighbours in the density, and a year's history rests on one block.
        """

    @property
    def derived(self) -> tuple[tuple[str, str], ...]:
        """The name and meaning of each quantity that `derive` gives."""

    def label_states(self) -> StateLabels: ...

    def derive(self, values: Array) -> list[Array]:
        """Quantities that follow from the parameters and are reported beside them."""

    def guess(self, values: Array, data: Data) -> tuple[Array, Array]:
        """Starting values and states, with the scale of the stock taken from the data."""

    def history(self, values: Array, states: Array, data: Data) -> History: ...

    def predict(self, values: Array, history: History, data: Data) -> tuple[Prediction, ...]:
        """What is expected of each table in `Data.observed`."""

    def process_nll(
        self, values: Array, states: Array, history: History, data: Data
    ) -> dict[str, Array]:
        """The negative log density of the states, by component."""

    def draw_states(self, values: Array, states: Array, shocks: Array, data: Data) -> Array:
        """States from standard normal shocks, one for each. Those with no density are kept."""

    def recruitment(self, values: Array, data: Data) -> "Recruitment": ...

    def survival_error(self, values: Array) -> SurvivalError: ...
