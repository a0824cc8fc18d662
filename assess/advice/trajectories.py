"""Many draws of a stock carried through the years of a plan."""

from collections.abc import Sequence
from typing import Any, Literal, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from assess.advice.basis import Basis
from assess.advice.control_rule import by_rule
from assess.advice.draws import chunks_of
from assess.advice.projection import Start, advance, at_catch, at_quotas, shortfall
from assess.arrays import ByAge, ByFleetAge, EitherArray
from assess.inference.program import BriefProgram
from assess.model.dynamics import Population
from assess.model.packing import pack

_KINDS = ("rule", "catch", "quotas")


class Order(NamedTuple):
    """One year's fishing. Each amount is a number, or has one for each draw.

    They are F, trigger and cutoff for a rule, of which a plain F has the first alone; the total
    for a catch; and each fleet's catch for quotas.
    """

    kind: Literal["rule", "catch", "quotas"]
    amounts: tuple[Any, ...]


class Outcomes(NamedTuple):
    """By year and draw."""

    fleet_catch: EitherArray  # and by fleet
    f: EitherArray
    ssb: EitherArray
    recruitment: EitherArray
    shortfall: EitherArray
    capped: EitherArray

    @property
    def catch(self) -> EitherArray:
        return self.fleet_catch.sum(axis=-1)


@BriefProgram
def _year(
    _: None, bases: Basis, kind: Array, highest: Array, *by_draw: Array
) -> tuple[Population, Outcomes]:
    def one_draw(basis: Basis, amounts: Array, shocks: Array, *state: Array) -> Any:
        quotas = amounts[: basis.effort.size]
        choices = (
            by_rule(amounts[0], amounts[1], amounts[2], highest),
            at_catch(amounts[0], highest),
            at_quotas(quotas, highest),
        )

        def harvest(basis: Basis, numbers: ByAge, natural: ByAge) -> ByFleetAge:
            return jax.lax.switch(kind, choices, basis, numbers, natural)

        following, outcome = advance(basis, Population(*state), harvest, shocks)
        missed = [
            0.0,
            shortfall(amounts[0], outcome.catch.sum()),
            shortfall(quotas, outcome.catch).sum(),
        ]
        hardest, most = (
            f.sum(axis=0).max() for f in (outcome.year.fishing, basis.fishing(highest))
        )
        capped = hardest >= most * (1 - 1e-12)
        lost = jnp.array(missed)[kind]
        return following, Outcomes(
            outcome.catch, outcome.f, outcome.ssb, outcome.year.numbers[0], lost, capped
        )

    return jax.vmap(one_draw)(bases, *by_draw)


class Projector:
    """Every plan meets the same draws and shocks, so that plans differ by their fishing alone.

    With no `seed` there are no shocks.
    """

    def __init__(self, starts: Start, highest: float, seed: int | None) -> None:
        self.starts, self.highest, self.seed = starts, np.array(highest), seed
        self.count = len(starts.last_f)
        self._chunks = chunks_of(self.count)
        self._programs = [
            [_year.bind(None, pack(_rows(basis, rows))) for rows in self._chunks]
            for basis in (starts.first_basis, starts.basis)
        ]

    def run(
        self, orders: Sequence[Order], state: Population | None = None, first: int = 0
    ) -> tuple[Population, list[Outcomes]]:
        """Go on from `state`, which is `first` years into the projection, or from its start."""
        state, years = state or self.starts.state, []
        for year, order in enumerate(orders, start=first):
            amounts = np.zeros((self.count, max(3, self.starts.basis.effort.shape[1])))
            for place, amount in enumerate(order.amounts):
                amounts[:, place] = amount
            shocks = np.zeros(state.numbers.shape)
            if self.seed is not None:
                np.random.default_rng([self.seed, 1, year]).standard_normal(out=shocks)
            kind = np.array(_KINDS.index(order.kind))
            parts = [
                program(kind, self.highest, *_rows((amounts, shocks, *state), rows))
                for program, rows in zip(self._programs[year > 0], self._chunks, strict=True)
            ]
            state, outcomes = jax.tree.map(lambda *a: np.concatenate(a)[: self.count], *parts)
            years.append(outcomes)
        return state, years


def stacked(years: Sequence[Outcomes]) -> Outcomes:
    return Outcomes(*map(np.stack, zip(*years, strict=True)))


def _rows(tree: Any, rows: np.ndarray) -> Any:
    return jax.tree.map(lambda array: array[rows], tree)
