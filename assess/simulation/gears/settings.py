"""The keys of a gears config, the checks that span several, and which of them have no effect."""

import math
from typing import Annotated, Literal

from pydantic import Field, StrictBool, StrictInt

from assess.errors import suggest
from assess.files.config import ConfigFile, Key, Settings
from assess.simulation.keys import Amount, Breaches, Unused, repeated_names
from assess.stock.schema import Fraction, Name, Positive, Range


class StockSettings(Settings):
    ages: Range
    plus_group: StrictBool = False
    numbers: tuple[Positive, ...]
    biomass: Positive | None = None
    weight: tuple[Positive, ...]


class EasingSettings(Settings):
    from_age: StrictInt
    slope: Fraction
    reference_rate: Fraction


class NaturalMortalitySettings(Settings):
    fractions: tuple[Fraction, ...]
    multiplier: Positive = 1.0
    easing: EasingSettings | None = None


class GearSettings(Settings):
    name: Name
    full_age: StrictInt
    composition: tuple[Amount, ...] | None = None
    prerecruits: tuple[Amount, ...] = ()
    discarded: tuple[Fraction, ...] | None = None


class MixSettings(Settings):
    name: Name
    shares: dict[str, Fraction]


class GearsSettings(Settings):
    simulation: Literal["gears"]
    name: Name = "Gears compared"
    unit: Literal["t", "kg"] = "t"
    years: Annotated[StrictInt, Field(ge=1, le=500)]
    catches: tuple[Amount, ...] = ()
    rates: tuple[Fraction, ...] = ()
    rate_applies_to: Literal["each-year", "first-year"] = "each-year"
    floors: tuple[Positive, ...] = ()
    stock: StockSettings
    natural_mortality: NaturalMortalitySettings
    gear: Annotated[tuple[GearSettings, ...], Field(min_length=1)]
    mix: tuple[MixSettings, ...] = ()

    @property
    def ages(self) -> range:
        return range(self.stock.ages[0], self.stock.ages[1] + 1)


def read_settings(file: ConfigFile) -> GearsSettings:
    settings = file.validate(GearsSettings)
    checks = (_check_levels, _check_lengths, _check_stock, _check_gears, _check_mixes)
    file.check(breach for check in checks for breach in check(settings))
    return settings


def _check_levels(settings: GearsSettings) -> Breaches:
    if not (settings.catches or settings.rates):
        yield ("catches",), "there is nothing to run.", "Give catches, rates or both."
    for key in ("catches", "rates", "floors"):
        levels = getattr(settings, key)
        if len(set(levels)) < len(levels):
            yield (key,), f"{key} has a value twice.", "Give each value once."


def _check_lengths(settings: GearsSettings) -> Breaches:
    by_age: dict[Key, tuple[float, ...] | None] = {
        ("stock", "numbers"): settings.stock.numbers,
        ("stock", "weight"): settings.stock.weight,
        ("natural_mortality", "fractions"): settings.natural_mortality.fractions,
    }
    for index, gear in enumerate(settings.gear):
        by_age["gear", index, "composition"] = gear.composition
        by_age["gear", index, "discarded"] = gear.discarded
    ages = settings.ages
    for key, values in by_age.items():
        if values is not None and len(values) != len(ages):
            problem = f"{key[-1]} has {len(values)} values for {len(ages)} ages."
            yield key, problem, f"Give one for each age from {ages[0]} to {ages[-1]}."


def _check_stock(settings: GearsSettings) -> Breaches:
    ages, natural = settings.ages, settings.natural_mortality
    if ages[0] < 0 or len(ages) < 2:
        yield ("stock", "ages"), "ages cannot be used.", "Give two ages or more, none below 0."
    if max(natural.fractions, default=0) * natural.multiplier > 1:
        problem = "with this multiplier more than all the fish of an age die in a year."
        yield ("natural_mortality", "multiplier"), problem, "Lower it, or the fractions."
    if natural.easing and natural.easing.from_age not in ages:
        key = ("natural_mortality", "easing", "from_age")
        yield key, "from_age is not an age of the stock.", f"Use {ages[0]} to {ages[-1]}."


def _check_gears(settings: GearsSettings) -> Breaches:
    ages = settings.ages
    for index, gear in enumerate(settings.gear):
        if gear.full_age not in ages:
            problem = f"full_age = {gear.full_age} is not an age of the stock."
            yield ("gear", index, "full_age"), problem, f"Use {ages[0]} to {ages[-1]}."
        elif len(gear.prerecruits) > (younger := gear.full_age - ages[0]):
            problem = f"prerecruits has {len(gear.prerecruits)} values for {younger} younger ages."
            remedy = "End the list at the age below full_age, and start within the stock's ages."
            yield ("gear", index, "prerecruits"), problem, remedy
        if (settings.catches or settings.floors) and not any(gear.composition or ()):
            problem = f"'{gear.name}' has no age composition, which catches and floors need."
            remedy = "Give composition: the numbers at age in its catch, on any scale."
            yield ("gear", index, "composition"), problem, remedy


def _check_mixes(settings: GearsSettings) -> Breaches:
    gears = [gear.name for gear in settings.gear]
    twice = "the name '{}' is used twice.", "Give each gear and mix its own name."
    yield from repeated_names(("gear",), settings.gear, *twice)
    yield from repeated_names(("mix",), settings.mix, *twice, taken=gears)
    for index, mix in enumerate(settings.mix):
        key = ("mix", index, "shares")
        for name in mix.shares:
            if name not in gears:
                yield (*key, name), f"'{name}' is not a gear.", suggest(name, gears)
        if not math.isclose(total := sum(mix.shares.values()), 1, abs_tol=0.011):
            yield key, f"the shares sum to {total:g}.", "Make them sum to 1."


def unused_keys(settings: GearsSettings) -> Unused:
    yield ("seed",), "nothing in this simulation is random"
    if not settings.rates:
        yield ("rate_applies_to",), "there are no rates"
    natural = settings.natural_mortality
    eases = natural.easing and natural.easing.slope
    if not eases:
        yield ("natural_mortality", "easing"), "its slope is 0"
    for place in range(len(settings.gear)):
        if not (settings.catches or settings.floors):
            yield ("gear", place, "composition"), "only catches and floors use it"
        if not settings.rates:
            yield ("gear", place, "prerecruits"), "only rates use it"
        if not (settings.rates or eases):
            reason = "without rates or easing, the composition alone says which ages are caught"
            yield ("gear", place, "full_age"), reason
