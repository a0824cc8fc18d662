"""What a closed loop assumed, in sentences for its page."""

from collections.abc import Iterator

import numpy as np

from assess.advice.assumptions import years_in
from assess.advice.projection import Start
from assess.formatting import format_number
from assess.simulation.loop.operating import World
from assess.simulation.loop.settings import AssessmentRule, Biomass, LoopSettings

_ORIGINS = {
    "normal": "drawn from the normal approximation to the fit",
    "posterior": "drawn from the posterior",
    "none": "the fit's own estimates, with no uncertainty",
}


def notes_of(settings: LoopSettings, world: World, starts: Start, limit: Biomass) -> Iterator[str]:
    stock, assumptions, fleet = world.problem.stock, world.assumptions, world.implementation
    first = stock.years[0] + world.years.start
    yield (
        f"{stock.name} is managed from {first} to {first + settings.years - 1}, in "
        f"{settings.replicates:,} replicates with seed {settings.seed}. The true stocks are "
        f"{_ORIGINS[settings.uncertainty]}. Every rule meets the same stocks and random numbers."
    )
    process = starts.basis.recruitment
    origin = "is as fitted"
    if assumptions.form != "fitted":
        origin = f"is scaled to {years_in(stock, assumptions.recruitment)}"
    curve = f"on a {process.form.title()} curve"
    if not process.has_curve:
        curve = "and does not fall with the stock, so the risks are understated if it would"
    yield (
        f"Biology is the mean of {years_in(stock, assumptions.biology)}, and selectivity that of "
        f"{years_in(stock, assumptions.selectivity)}. Recruitment {origin} {curve}. Its median "
        f"log SD a year is {np.median(process.sd):.2f}, and its autocorrelation "
        f"{np.median(process.gamma):.2f}."
    )
    yield (
        f"The catch is the limit times {fleet.multiplier:g}, with a log SD of {fleet.sd:g}. Each "
        f"limit rests on catches up to {1 + settings.lag} year{'s' * bool(settings.lag)} before "
        f"it. The limit before any rule acts is {format_number(world.first_limit)} t."
    )
    why = ", the lowest in the fit" * (settings.ssb_limit is None)
    yield f"Risk is that of a true spawning biomass below {_amount(limit)}{why}."
    yield from (_rule(rule) for rule in settings.rule if isinstance(rule, AssessmentRule))


def _rule(rule: AssessmentRule) -> str:
    kind, value = rule.F
    target = {"F": f"F = {value:g}", "ratio": f"F{100 * value:g}%"}.get(kind, kind)
    interval = "year" if rule.every == 1 else f"{rule.every} years"
    changes = ", ".join(f"{key} = {value}" for key, value in rule.changes.items())
    text = f"'{rule.name}' refits every {interval}{f' with {changes}' * bool(changes)}"
    text += f", and fishes at {target}"
    if any(rule.trigger):
        text += f", falling from an SSB of {_amount(rule.trigger)} to 0 at {_amount(rule.cutoff)}"
    if rule.most_change is not None:
        text += f". Above any trigger, the limit moves by at most {100 * rule.most_change:g}%"
    fallback = "stays" if rule.fallback == 1 else f"falls to {100 * rule.fallback:g}% of the last"
    return f"{text}. If a fit fails, the limit {fallback}."


def _amount(biomass: Biomass) -> str:
    if biomass.share:
        return f"{100 * biomass.share:g}% of unfished"
    return f"{format_number(biomass.tonnes)} t"
