"""Keys of a gears config that have no effect beside the others."""

from assess.simulation.gears.settings import GearsSettings
from assess.simulation.unused import Unused


def unused_keys(settings: GearsSettings) -> Unused:
    yield ("seed",), "nothing in this simulation is random"
    if not settings.rates:
        yield ("rate_applies_to",), "there are no rates"
    natural = settings.natural_mortality
    if natural.easing and not natural.easing.slope:
        yield ("natural_mortality", "easing"), "its slope is 0"
    for place in range(len(settings.gear)):
        if not (settings.catches or settings.floors):
            yield ("gear", place, "composition"), "only catches and floors use it"
        if not settings.rates:
            yield ("gear", place, "prerecruits"), "only rates use it"
        if not (settings.rates or (natural.easing and natural.easing.slope)):
            reason = "without rates or easing, the composition alone says which ages are caught"
            yield ("gear", place, "full_age"), reason
