"""Southward's (1968) rule 3: scale a reference period by the changes in yield per recruit."""

from collections.abc import Iterator
from functools import partial
from typing import Annotated, Literal

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax import Array
from pydantic import AfterValidator, Field, StrictInt

from assess.arrays import Floats
from assess.core.equilibrium import numbers_per_recruit
from assess.core.step import baranov
from assess.simulation.rules.interface import Memory, Record
from assess.simulation.rules.steps import TargetRule
from assess.stock.schema import Positive


def _rising(rates: tuple[float, ...]) -> tuple[float, ...]:
    if list(rates) != sorted(set(rates)):
        raise ValueError("List the rates from low to high, each once")
    return rates


class YieldPerRecruitRule(TargetRule):
    """Recruitment is unknown, so the first estimates are set equal to the reference values."""

    kind: Literal["yield-per-recruit"] = "yield-per-recruit"
    M: Positive
    entry_age: StrictInt
    F: Annotated[tuple[Positive, ...], Field(min_length=2), AfterValidator(_rising)]
    reference_catch: Positive
    reference_cpue: Positive

    def ages_named(self) -> Iterator[tuple[str, int]]:
        yield "entry_age", self.entry_age

    def targets(self, record: Record, memory: Memory) -> tuple[Floats, Floats]:
        highest, rate = self.peak(record)
        estimates = np.array([highest, highest / rate])
        first = memory.get("first", estimates)
        first = memory["first"] = np.where(np.isnan(first), estimates, first)
        change = estimates / first
        return self.reference_catch * change[0], self.reference_cpue * change[1]

    def peak(self, record: Record) -> tuple[Floats, Floats]:
        """Yield per recruit and F, each averaged over the first two rates between which it falls.

        If it never falls they are those of the highest rate.
        """
        fished = record.ages >= self.entry_age
        # An age that the sample missed takes the weight of the nearest younger one.
        weight = pd.DataFrame(record.weight[:, -1]).ffill(axis=1).bfill(axis=1).to_numpy()
        rates = np.array(self.F)
        caught = _catch_per_recruit(rates, self.M, int(fished.sum()), record.plus_group)
        yields = weight[:, fished] @ np.asarray(caught).T
        falls = np.diff(yields, axis=1, append=-np.inf) < 0
        best = falls.argmax(axis=1)
        pair = np.stack([best, np.minimum(best + 1, rates.size - 1)], axis=1)
        return np.take_along_axis(yields, pair, axis=1).mean(axis=1), rates[pair].mean(axis=1)


@partial(jax.jit, static_argnums=(2, 3))
def _catch_per_recruit(rates: Array, natural: float, classes: int, plus_group: bool) -> Array:
    """The numbers caught at each age from one fish at the age of entry, for each F."""

    def at_rate(rate: Array) -> Array:
        fishing, by_age = jnp.full((1, classes), rate), jnp.full(classes, natural)
        # Survivorship is summed in logs, so survival must not round to 0.
        alive = numbers_per_recruit("baranov", jnp.minimum(fishing, 500.0), by_age, plus_group)
        return baranov(alive, fishing, by_age).catch[0]

    return jax.vmap(at_rate)(rates)
