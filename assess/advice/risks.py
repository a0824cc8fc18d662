"""The levels that a forecast's risks are judged by, and the risk of each catch."""

from functools import cache
from typing import NamedTuple

import numpy as np
import pandas as pd

from assess.advice import reference_points
from assess.advice.draws import Draws, in_chunks
from assess.advice.fitted_points import FittedPoints
from assess.advice.named_points import Level
from assess.advice.projector import Control, Position, Projector
from assess.arrays import Floats
from assess.model.problem import Problem

_RISK_CATCHES = 25
# A draw that is fished at its own reference point is not above it by rounding.
_ROUNDING = 1e-9


class RiskThresholds(NamedTuple):
    """Levels of F and of spawning biomass by name: each one number, or one for each draw."""

    f: dict[str, Floats | float]
    ssb: dict[str, Floats | float]
    warnings: list[str]

    def risks(self, f: Floats, ssb: Floats) -> dict[str, Floats]:
        """Shares of the draws, which are the last axis."""
        passed = {f"p_f_above_{n}": f > level * (1 + _ROUNDING) for n, level in self.f.items()}
        passed |= {f"p_below_{n}": ssb < level * (1 - _ROUNDING) for n, level in self.ssb.items()}
        return {name: draws.mean(axis=-1) for name, draws in passed.items()}


def risk_thresholds(
    problem: Problem, fitted: FittedPoints, others: dict[str, Level], draws: Draws
) -> RiskThresholds:
    """Each draw is judged by its own estimated points, which share its errors."""
    named, warnings = fitted.named, []
    arguments = reference_points.pack_inputs(problem, fitted.assumptions, fitted.equations)
    program = reference_points.by_draw.bind(*arguments)

    @cache
    def solved(name: str) -> dict[str, Floats]:
        place = np.array([fitted.order.index(name)])
        f, ssb, found = in_chunks(lambda points: program(points, place), draws.points)
        lacking = ~(found | (name == reference_points.UNFISHED)) | ~np.isfinite(f + ssb)
        if lacking.any():
            warnings.append(
                f"{name} does not exist in {lacking.sum():,} of {len(f):,} draws, which are "
                "judged by its estimate instead."
            )
        own = {"F": f, "ssb": ssb}
        return {key: np.where(lacking, named.table[key][name], own[key])[:, 0] for key in own}

    def by_draw(level: Level) -> Floats | float:
        return level.share * solved(level.point)[level.quantity] if level.point else level.value

    f = {"target": by_draw(named.f("target"))}
    ssb = {name: by_draw(named.ssb(name)) for name in ("target", "limit")}
    ssb["lowest"] = np.asarray(draws.starts.lowest_ssb)
    for name, (quantity, value) in named.agreed.items():
        (f if quantity == "F" else ssb)[name] = value
    ssb |= {name: by_draw(level) for name, level in others.items()}
    return RiskThresholds(f, ssb, warnings)


def risks_at_catch(
    projector: Projector, start: Position, controls: list[Control], catch: float, by: RiskThresholds
) -> dict[str, Floats]:
    """If an option's median catch is the quota, which does not shrink in a draw with fewer fish."""
    if controls[0].kind in ("F", "multiplier", "rule"):
        controls = [Control("catch", (catch,)), *controls[1:]]
    now, then = projector.run(controls, start)[1]
    risks = by.risks(now.f, then.ssb)
    return {f"quota_{name}": risks[name] for name in ("p_f_above_target", "p_below_limit")}


def risk_curve(
    projector: Projector, start: Position, target_f: float, last_catch: float, by: RiskThresholds
) -> pd.DataFrame:
    """What each catch in the advice year does to its F and to the next year's SSB."""
    advised = np.median(projector.run([Control("F", (target_f,))], start)[1][0].catch)
    rows = []
    for catch in np.linspace(0, max(2.5 * advised, 1.5 * last_catch), _RISK_CATCHES):
        now, then = projector.run([Control("catch", (catch,), exact=True)] * 2, start)[1]
        row = {"catch": catch, "F": np.median(now.f), "ssb": np.median(then.ssb)}
        row |= {"p_capped": now.capped.mean()} | by.risks(now.f, then.ssb)
        rows.append(row | {"p_decline": (then.ssb < now.ssb).mean()})
    return pd.DataFrame(rows)
