"""What any preset may add: blocks of selectivity, deviations of M and q, and covariates."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np

from assess.model import asap
from assess.model.declarations import Declarations
from assess.model.model import Model
from assess.model.observations.covariates import declare_covariate_values
from assess.model.observations.listing import Tables
from assess.model.observations.observers import Observer
from assess.model.processes.blocks import (
    Block,
    Blocks,
    declare_block,
    declare_blocks,
    declare_rounding,
)
from assess.model.processes.covariates import (
    Effect,
    Environment,
    Series,
    Shift,
    declare_effect,
    declare_series,
    reach_of,
)
from assess.model.processes.deviations import RandomEffects, Subject, declare_random_effects
from assess.model.processes.selectivity import Selectivity, declare_selectivity
from assess.stock.schema import DeviationSettings, EffectSettings
from assess.stock.stock import Fleet, Index


class Variation:
    """Declares each of them when it is first needed, and keeps their random effects."""

    def __init__(self, declare: Declarations) -> None:
        self.declare, self.stock = declare, declare.stock
        self.q_levels = asap.declare_q_levels(declare)
        self._rounding = declare_rounding(declare)
        self._random: list[RandomEffects] = []
        self._blocks: dict[str, Block] = {}

    def selectivity(self, gear: Fleet | Index) -> Selectivity | Blocks:
        if not (uses := gear.settings.selectivity_blocks):
            return declare_selectivity(self.declare, gear)
        return declare_blocks(
            self.declare, gear, [self._block(use.block) for use in uses], self._rounding
        )

    def catchability(self, index: Index) -> Shift | None:
        name, form = index.settings.name, index.settings.catchability_deviations
        states = self.q_levels[name][:, None] if name in self.q_levels else None
        if form is not None:
            subject = Subject("q", (name,), f"the log catchability of {name}", 0.15)
            states = self._deviations(subject, DeviationSettings(years=form), 1)
        return self._shift(states, lambda effect: effect.index == name)

    def observers(self, tables: Tables) -> list[Observer]:
        return [
            declare_covariate_values(self.declare, each, tables["covariate", n, "covariates"])
            for n, each in enumerate(self._series)
        ]

    def added_to(self, model: Model) -> Model:
        """The model with its random effects, and whatever moves M and recruitment."""
        # A block that no gear uses may still be penalised.
        for block in self.stock.settings.selectivity_block:
            self._block(block.name)
        settings, states = self.stock.settings.model.M_deviations, None
        if settings is not None:
            states = self._deviations(Subject("M", (), "log M"), settings, self.declare.ages)
        on_m = self._shift(states, lambda effect: effect.on == "M")
        on_recruitment = self._on_recruitment()
        random = (*self._random, *(series.effects for series in self._series))
        return replace(
            model,
            recruitment=replace(model.recruitment, shifts=on_recruitment),
            m_shift=on_m,
            random_effects=random,
            environment=self._environment(on_recruitment, on_m),
            is_banded=model.is_banded and not random,
        )

    @cached_property
    def _series(self) -> list[Series]:
        return [declare_series(self.declare, n) for n in range(len(self.stock.covariates))]

    def _block(self, name: str) -> Block:
        if name not in self._blocks:
            settings = next(b for b in self.stock.settings.selectivity_block if b.name == name)
            self._blocks[name] = block = declare_block(self.declare, settings)
            self._random += [block.effects] if block.effects else []
        return self._blocks[name]

    def _deviations(self, subject: Subject, settings: DeviationSettings, ages: int) -> np.ndarray:
        effects, states = declare_random_effects(self.declare, subject, settings, np.arange(ages))
        self._random.append(effects)
        return states

    def _effects(self, wanted: Callable[[EffectSettings], bool]) -> list[tuple[str, Effect]]:
        return [
            (settings.how, declare_effect(self.declare, series, settings))
            for series in self._series
            for settings in filter(wanted, series.covariate.settings.effects)
        ]

    def _shift(
        self, states: np.ndarray | None, wanted: Callable[[EffectSettings], bool]
    ) -> Shift | None:
        effects = tuple(effect for _, effect in self._effects(wanted))
        if states is None:
            return Shift(None, effects) if effects else None
        return Shift(self.declare.state_slot(states, copy=True), effects)

    def _on_recruitment(self) -> tuple[Shift, Shift] | None:
        effects = self._effects(lambda effect: effect.on == "recruitment")
        level, density = (
            Shift(None, tuple(effect for how, effect in effects if how != other))
            for other in ("limiting", "controlling")
        )
        return (level, density) if effects else None

    def _environment(
        self, on_recruitment: tuple[Shift, Shift] | None, on_m: Shift | None
    ) -> Environment | None:
        if not self._series:
            return None
        behind, ahead = reach_of(self.stock)
        years = np.arange(-behind, self.declare.years + ahead)
        states = self.declare.state_slot([each.at(years) for each in self._series], copy=True)
        processes = tuple(series.effects.deviations for series in self._series)
        effects = on_m.effects if on_m else ()
        return Environment(states, processes, on_recruitment, effects, behind, ahead)
