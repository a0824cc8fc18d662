"""Feedback: a rule sets the limit, the fleet fishes, and the manager sees the result."""

import numpy as np
import pandas as pd

from assess.arrays import Floats, Integers
from assess.simulation.management.model import Model, extend
from assess.simulation.management.noise import Noise
from assess.simulation.management.settings import WEEKS, Season, Vessels
from assess.simulation.management.year import Conditions
from assess.simulation.rules import Manager, Rule

_WEEK = np.arange(1, WEEKS + 1)


def manage(
    model: Model, name: str, rule: Rule, history: pd.DataFrame, seed: int, scenario: int = 0
) -> dict[str, Floats]:
    """Run one rule. Each quantity has the axes (year, replicate)."""
    settings = model.settings
    feedback, fleet, stock = settings.feedback, settings.fleet.vessels, settings.stock
    assert feedback is not None and fleet is not None
    replicates = max(feedback.replicates)
    manager = Manager(
        name, rule, stock.classes, stock.plus_group, replicates, len(history) + feedback.years
    )
    for catch, effort in zip(history["catch"], history["effort"], strict=True):
        cpue = settings.units.cpue_scale * catch / effort if effort > 0 else np.nan
        manager.observe(catch=catch, effort=effort, cpue=cpue)

    population = model.start(replicates)
    limit = last_catch = np.full(replicates, feedback.first_limit)
    opens = np.full(replicates, settings.season.opens)
    years = np.arange(1, feedback.years + 1)
    results = []
    for number, trend in enumerate(model.recruitment_multipliers(years), start=1):
        if number > 1:
            limit = manager.next_limit()
        noise = Noise(settings.errors, seed, scenario, number, replicates)
        entering = (fleet.intercept + fleet.slope * last_catch) * noise.yearly("vessels")
        vessels = np.maximum(entering, fleet.fewest)
        since_opening = _WEEK[None, :] - opens[:, None]
        conditions = Conditions(
            limit=limit,
            recruitment=trend * noise.yearly("recruitment"),
            effort=vessels[:, None] * _effort_per_vessel(fleet, settings.season, since_opening),
            catchability=settings.fleet.catchability * noise.weekly("catchability"),
            mortality=noise.weekly("mortality"),
            growth=noise.weekly("growth"),
            sampled=1.0 * (since_opening % settings.sampling.every == 0),
        )
        population, year = model.advance(population, conditions)
        season = year.season
        last_catch, closed = np.asarray(season.catch), np.asarray(season.closed)
        effort = np.asarray(season.effort)
        seen = {"catch": last_catch, "effort": effort, "cpue": model.cpue(year), "limit": limit}
        composition, weight = noise.sample(season, settings.sampling)
        manager.observe(**seen, composition=composition, weight=weight)
        last_week = np.where(closed > 0, closed, settings.season.last)
        results.append(
            seen
            | {
                "F": season.F,
                "biomass": year.biomass,
                "recruits": year.recruits,
                "vessels": vessels,
                "opening_week": opens,
                "season_weeks": np.where(limit > 0, last_week - opens + 1, 0),
            }
        )
        opens = _next_opening(settings.season, opens, closed)
    return {key: np.array([row[key] for row in results], dtype=float) for key in results[0]}


def _effort_per_vessel(fleet: Vessels, season: Season, since_opening: Integers) -> Floats:
    """Effort by replicate and week, for each vessel that entered the fishery."""
    present = extend(fleet.presence, WEEKS)[np.maximum(since_opening, 0)]
    if fleet.departure_week is not None and fleet.departure_share is not None:
        present = present * np.where(fleet.departure_week <= _WEEK, 1 - fleet.departure_share, 1.0)
    return fleet.weekly_effort * present * ((since_opening >= 0) & (season.last >= _WEEK))


def _next_opening(season: Season, opens: Integers, closed: Floats) -> Integers:
    """A week earlier if the limit was not taken by the target week, and otherwise a week later."""
    if season.target is None:
        return opens
    in_time = (closed > 0) & (closed <= season.target)
    return np.clip(opens + np.where(in_time, 1, -1), season.earliest, season.opens)
