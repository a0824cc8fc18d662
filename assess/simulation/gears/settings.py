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
    """The first and last age."""
    plus_group: StrictBool = False
    """Whether the last age keeps its survivors."""
    numbers: tuple[Positive, ...]
    """The numbers by age at the start. The first is also every year's recruitment."""
    biomass: Positive | None = None
    """Rescales `numbers` to this biomass."""
    weight: tuple[Positive, ...]
    """The weight by age, in kilograms."""


class EasingSettings(Settings):
    from_age: StrictInt
    """The youngest age that it applies to."""
    slope: Fraction
    """The fall in the share that dies, for each unit of harvest rate."""
    reference_rate: Fraction
    """The harvest rate at which there is no change."""


class NaturalMortalitySettings(Settings):
    fractions: tuple[Fraction, ...]
    """By age, the share that dies in a year. For an instantaneous M it is 1 - exp(-M)."""
    multiplier: Positive = 1.0
    """Multiplies `fractions`."""
    easing: EasingSettings | None = None
    """Lets natural mortality fall as fishing rises."""


class GearSettings(Settings):
    name: Name
    """The gear's name."""
    full_age: StrictInt
    """Its first fully recruited age."""
    composition: tuple[Amount, ...] | None = None
    """By age, its catch in numbers, on any scale. `catches` and `floors` need it."""
    prerecruits: tuple[Amount, ...] = ()
    """For `rates`, the catches at the ages just below `full_age`, youngest first, as shares of the
    catch at `full_age`."""
    discarded: tuple[Fraction, ...] | None = None
    """By age, the share of its catch that is discarded. By default none is."""


class MixSettings(Settings):
    name: Name
    """The name of the mix."""
    shares: dict[str, Fraction]
    """How the gears divide the catch or the rate, as in `{ trawl = 0.7, longline = 0.3 }`."""


class GearsSettings(Settings):
    """The file of [a simulation of gears](../models/gears.md).

    A list by age has one value for each age of the stock.
    """

    simulation: Literal["gears"]
    """Chooses this model."""
    name: Name = "Gears compared"
    """The title of the page."""
    unit: Literal["t", "kg"] = "t"
    """The unit of biomass and catch. Numbers are in thousands with `"t"`, and in single fish with
    `"kg"`."""
    years: Annotated[StrictInt, Field(ge=1, le=500)]
    """The years of fishing."""
    catches: tuple[Amount, ...] = ()
    """Yearly catches to try, as weights that include discards."""
    rates: tuple[Fraction, ...] = ()
    """Harvest rates to try, as shares of the fully recruited fish."""
    rate_applies_to: Literal["each-year", "first-year"] = "each-year"
    """With `"first-year"`, the first year's catch at age is repeated in later years."""
    floors: tuple[Positive, ...] = ()
    """Biomasses for which to find the largest catch that keeps the stock above them."""
    stock: StockSettings
    """The fish at the start."""
    natural_mortality: NaturalMortalitySettings
    """Deaths from other causes than fishing."""
    gear: Annotated[tuple[GearSettings, ...], Field(min_length=1)]
    """The gears, each of which fishes alone."""
    mix: tuple[MixSettings, ...] = ()
    """Gears that fish together."""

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
