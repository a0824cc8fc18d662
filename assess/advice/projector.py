"""Carrying out each year's fishing in every draw."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import zip_longest
from typing import Any, Literal, NamedTuple, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from assess.advice import projection
from assess.advice.basis import Basis
from assess.advice.draws import chunks_of, joined, take
from assess.advice.future import Future
from assess.advice.landings import Landed
from assess.arrays import ByAge, ByFleetAge, EitherArray, Floats
from assess.inference.program import BriefProgram
from assess.model.dynamics import Population
from assess.model.packing import pack
from assess.model.series import f_at_age

_ROUNDING = 1e-9
_MOST_STEPS = 100


class Control(NamedTuple):
    """One year's fishing. Each amount is a number, or has one for each draw.

    | kind | amounts |
    | F | the F |
    | multiplier | of the last year's F |
    | rule | F, trigger and cutoff |
    | catch, quotas | the total, or each fleet's |
    | change | from the last year's catch, as a share |
    | ssb | next year's is these tonnes plus this multiple of the year's own |
    """

    kind: Literal["F", "multiplier", "rule", "catch", "quotas", "change", "ssb"]
    amounts: tuple[Any, ...]
    landed: bool = False  # a catch or quota counts landings alone
    exact: bool = False  # every draw takes the catch, even where they share one multiplier
    most_change: float | None = None  # this and `least_ssb` restrain a rule
    least_ssb: Any = None


SAME_F = Control("multiplier", (1.0,))


class Outcomes(NamedTuple):
    """By draw, or by year and draw."""

    fleet_catch: EitherArray  # this and the next: also by fleet
    fleet_landings: EitherArray
    f: EitherArray
    f_landings: EitherArray
    ssb: EitherArray
    recruitment: EitherArray
    shortfall: EitherArray
    capped: EitherArray
    missed: EitherArray  # no catch could leave the spawning biomass that was asked for

    @property
    def catch(self) -> EitherArray:
        return self.fleet_catch.sum(axis=-1)

    @property
    def landings(self) -> EitherArray:
        return self.fleet_landings.sum(axis=-1)

    @property
    def quantities(self) -> dict[str, EitherArray]:
        return {"catch": self.catch, "F": self.f, "ssb": self.ssb, "recruitment": self.recruitment}


class Position(NamedTuple):
    """Each draw at the start of a year, which is counted from the first that is projected."""

    year: int
    stock: Population
    f: Floats  # this and `catch`: of the year before
    catch: Any
    spread: Floats  # the last F that was not 0


Step: TypeAlias = tuple[Position, Outcomes]


@BriefProgram
def _year(
    kind: str, given: tuple[Basis, Landed, Array, Array], *by_draw: Array
) -> tuple[Population, Outcomes]:
    bases, landed, counted, highest = given

    def one_draw(basis: Basis, amounts: Array, shocks: Array, *state: Array) -> Any:
        quotas = amounts[: basis.effort.size]
        choice = {
            "rule": projection.by_rule(amounts[0], amounts[1], amounts[2], highest),
            "catch": projection.at_catch(amounts[0], highest),
            "quotas": projection.at_quotas(quotas, highest),
        }[kind]

        def harvest(basis: Basis, numbers: ByAge, natural: ByAge) -> ByFleetAge:
            return choice(
                replace(basis, catch_weight=counted * basis.catch_weight), numbers, natural
            )

        following, (year, catch, f) = projection.advance(basis, Population(*state), harvest, shocks)
        tonnes = year.catch * basis.catch_weight
        taken, lost = (counted * tonnes).sum(axis=1), jnp.array(0.0)
        if kind != "rule":
            pair = (quotas, taken) if kind == "quotas" else (amounts[0], taken.sum())
            lost = projection.shortfall(*pair).sum()
        most = basis.fishing(highest).sum(axis=0).max()
        return following, Outcomes(
            fleet_catch=catch,
            fleet_landings=(landed.weight * tonnes).sum(axis=1),
            f=f,
            f_landings=_f_of_landings(basis, year.fishing, landed),
            ssb=year.ssb,
            recruitment=year.numbers[0],
            shortfall=lost,
            capped=year.fishing.sum(axis=0).max() >= most * (1 - 1e-12),
            missed=jnp.array(False),
        )

    return jax.vmap(one_draw)(bases, *by_draw)


def _f_of_landings(basis: Basis, fishing: ByFleetAge, landed: Landed) -> Array:
    """Over the ages that define F, so that the discards have the rest."""
    total = fishing.sum(axis=0)
    share = (fishing * landed.numbers).sum(axis=0) / jnp.where(total > 0, total, 1.0)
    by_age = share * f_at_age(basis.removals, fishing)
    ages = basis.mean_f_ages
    return by_age[total.argmax()] if ages is None else by_age[slice(*ages)].mean()


class Projector:
    """Every plan meets the same draws and shocks, so that plans differ by their fishing alone.

    A future without chance has draws that are apart: each is its own median.
    """

    def __init__(self, future: Future) -> None:
        self.future, self.highest = future, future.highest_f

    def start(self) -> Position:
        stock, f = self._recruited(self.future.starts.state, 0), self.future.first_f()
        return Position(0, stock, f, None, f)

    def run(
        self, controls: Sequence[Control], position: Position
    ) -> tuple[Position, list[Outcomes]]:
        years = []
        for control, following in zip_longest(controls, controls[1:], fillvalue=SAME_F):
            position, outcomes = self._step(position, control, following)
            years.append(outcomes)
        return position, years

    def _median(self, by_draw: Any) -> Any:
        return by_draw if self.future.seed is None else np.median(by_draw)

    def _step(self, at: Position, control: Control, following: Control = SAME_F) -> Step:
        match control.kind:
            case "F":
                return self._at_median_f(at, *control.amounts)
            case "multiplier":
                return self._fish(
                    at, "rule", control.amounts[0] * at.f * self.future.drift(at.year)
                )
            case "rule":
                return self._by_rule(at, control)
            case "change":
                catch = (1 + control.amounts[0]) * self._median(at.catch)
                return self._step(at, control._replace(kind="catch", amounts=(catch,)))
            case "ssb":
                return self._leaving(at, control.amounts[0], control.amounts[1], following)
        if self.future.shares_one_multiplier and not control.exact:
            return self._at_median_catch(at, sum(control.amounts), control.landed)
        return self._fish(at, control.kind, *control.amounts, landed=control.landed)

    def _at_median_f(self, at: Position, f: Any) -> Step:
        if self.future.shares_one_multiplier:
            spread = at.spread * self.future.drift(at.year)
            f = np.median(f) * spread / np.median(spread)
        return self._fish(at, "rule", f)

    def _at_median_catch(self, at: Position, wanted: Any, landed: bool) -> Step:
        def lacking(f: Floats) -> Any:
            outcomes = self._at_median_f(at, f)[1]
            return wanted - np.median(outcomes.landings if landed else outcomes.catch)

        f, found = self._root_in_f(lacking)
        position, outcomes = self._at_median_f(at, f)
        short = 0.0 if found or f == 0 else lacking(f)
        return position, outcomes._replace(shortfall=outcomes.shortfall + short)

    def _by_rule(self, at: Position, rule: Control) -> Step:
        full, trigger, cutoff = rule.amounts
        if self.future.shares_one_multiplier:
            full, ssb = np.median(full), np.median(self._at_median_f(at, full)[1].ssb)
            step = self._at_median_f(
                at, np.asarray(projection.hockey_stick(ssb, full, trigger, cutoff))
            )
        else:
            step = self._fish(at, "rule", full, trigger, cutoff)
        if rule.most_change is not None:
            catch, last, f = step[1].catch, at.catch, step[1].f
            if self.future.shares_one_multiplier:
                catch, last, f = np.median(catch), np.median(last), np.median(f)
            # There is no cap below the trigger, or on opening or closing.
            is_held = (f >= full * (1 - _ROUNDING)) & (last > 0) & (full > 0)
            held = np.clip(catch, (1 - rule.most_change) * last, (1 + rule.most_change) * last)
            step = self._step(at, Control("catch", (np.where(is_held, held, catch),)))
        if rule.least_ssb is not None:
            # As for an `ssb` option, the F is taken to go on until next year's spawning.
            is_low = self._ssb_after(step, SAME_F) < rule.least_ssb
            if np.any(is_low):
                # Closing the fishery carries the rule out, even if the stock stays too low.
                position, outcomes = self._leaving(at, rule.least_ssb, 0.0, SAME_F)
                lower = position, outcomes._replace(missed=step[1].missed)
                return lower if np.all(is_low) else _either(is_low, lower, step)
        return step

    def _leaving(self, at: Position, tonnes: Any, multiple: Any, following: Control) -> Step:
        """One catch for all draws, or one multiplier, that leaves this median spawning biomass."""

        # Without chance, a catch and an F come to the same, and the F is quicker.
        by_f = self.future.shares_one_multiplier or self.future.seed is None

        def at_amount(amount: Any) -> Step:
            if by_f:
                return self._at_median_f(at, amount)
            return self._fish(at, "catch", amount)

        def surplus(amount: Floats) -> Any:
            step = at_amount(amount)
            return self._ssb_after(step, following) - tonnes - multiple * self._median(step[1].ssb)

        if by_f:
            amount, found = self._root_in_f(surplus)
        else:
            most = np.median(self._fish(at, "rule", self.highest)[1].catch)
            amount, found = _falling_root(surplus, most)
        position, outcomes = at_amount(amount)
        return position, outcomes._replace(missed=outcomes.missed | ~found)

    def _root_in_f(self, function: Callable[[Floats], Any]) -> tuple[Floats, Any]:
        """Catch and survivors are nearly straight lines in F / (1 + F)."""
        upper = self._median(np.full(self.future.count, self.highest / (1 + self.highest)))
        share, found = _falling_root(lambda share: function(share / (1 - share)), upper)
        return share / (1 - share), found

    def _ssb_after(self, step: Step, following: Control) -> Any:
        """Next year's fishing may come before its spawning."""
        if following.kind == "ssb" or not self.future.basis(step[0].year).f_before_spawning.any():
            following = SAME_F
        return self._median(self._step(step[0], following._replace(least_ssb=None))[1].ssb)

    def _fish(self, at: Position, kind: str, *amounts: Any, landed: bool = False) -> Step:
        """A rule without a trigger is a plain F."""
        stock, outcomes = self._advance(self.future.basis(at.year), at, kind, amounts, landed)
        if (ageing := self.future.ageing_basis(at.year)) is not None:
            stock = self._advance(ageing, at, "rule", (outcomes.f,), False)[0]
        spread = outcomes.f if np.all(outcomes.f > 0) else at.spread * self.future.drift(at.year)
        stock = self._recruited(stock, at.year + 1)
        return Position(at.year + 1, stock, outcomes.f, outcomes.catch, spread), outcomes

    def _advance(
        self, basis: Basis, at: Position, kind: str, given: Sequence[Any], of_landings: bool
    ) -> tuple[Population, Outcomes]:
        future, landed = self.future, self.future.landed(at.year)
        amounts = np.zeros((future.count, max(3, basis.effort.shape[1])))
        for place, amount in enumerate(given):
            amounts[:, place] = amount
        shared = landed, landed.weight if of_landings else np.ones_like(landed.weight), self.highest
        by_draw = amounts, future.shocks(at.year), *at.stock
        parts = [
            _year(kind, pack((take(basis, rows), *shared)), *take(by_draw, rows))
            for rows in chunks_of(future.count)
        ]
        return joined(parts, future.count)

    def _recruited(self, stock: Population, year: int) -> Population:
        """Later recruitments follow on from one that is given, as they would from the model's."""
        if (recruits := self.future.recruits(year)) is None:
            return stock
        numbers: Any = np.column_stack([recruits, stock.numbers[:, 1:]])
        deviation = stock.deviation + np.log(recruits / stock.numbers[:, 0])
        return stock._replace(numbers=numbers, deviation=deviation)


def _either(first: Any, one: Step, other: Step) -> Step:
    def chosen(a: Any, b: Any) -> Any:
        return np.where(first.reshape(-1, *[1] * (a.ndim - 1)), a, b) if np.ndim(a) else a

    return jax.tree.map(chosen, one, other)


def _falling_root(function: Callable[[Floats], Any], upper: Any) -> tuple[Floats, Any]:
    """Where a falling function is 0, and whether it is; if not, the nearer of 0 and `upper`.

    This is the Illinois method, which solves for every draw at once.
    """
    a, b = np.zeros(np.shape(upper)), np.asarray(upper, dtype=float)
    at_a, at_b = function(a), function(b)
    found, end = (at_a >= 0) & (at_b <= 0), np.where(at_a <= 0, a, b)
    unsettled, small = (at_a > 0) & (at_b < 0), 1e-14 * np.abs(at_a - at_b)
    b = np.where(unsettled, b, end)
    for _ in range(_MOST_STEPS):
        if not np.any(unsettled):
            break
        new = np.where(unsettled, b - at_b * (b - a) / np.where(unsettled, at_b - at_a, 1.0), b)
        at_new = function(new)
        crossed = at_new * at_b < 0
        a, at_a = np.where(crossed, b, a), np.where(crossed, at_b, at_a / 2)
        b, at_b = new, at_new
        unsettled &= (np.abs(at_b) > small) & (np.abs(b - a) > 1e-14 * b)
    return b, found


def stacked(years: Sequence[Outcomes]) -> Outcomes:
    return Outcomes(*map(np.stack, zip(*years, strict=True)))
