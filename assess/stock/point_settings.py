"""The stock file's [agreed_points] and [refpoints] (docs/guides/reference-points.md)."""

import math
import re
from typing import Annotated, Any, Literal, NamedTuple, TypeAlias

from pydantic import AfterValidator, Field, PlainValidator, StrictFloat

from assess.core.catch import HIGHEST_F
from assess.errors import UnplacedError
from assess.files.config import Settings
from assess.formatting import format_list
from assess.stock.values import Name, Range

# Words that a forecast gives a meaning of its own.
RESERVED = ("target", "limit", "lowest", "statusquo", "fsq", "unchanged")
# An agreed point of one of these names is used unless another is chosen. The first is preferred.
TARGET_FS = ("Ftarget", "Ftgt", "Fmsy", "Fmsy proxy", "Fref")
TRIGGERS = ("MSY Btrigger", "Btrigger")
TARGET_SSBS = ("Btarget", "SSBtarget", "Bmsy", "SSBmsy", "SSBmsy proxy", *TRIGGERS, "USR")
LIMITS = ("Blim", "SSBlim", "SSBthreshold", "Bthreshold", "MSST", "LRP")
ESTIMATED = " (estimated)"  # follows the name of an estimate, if that name is agreed too
# A run has its own copy of the stock file, which an edit of the original does not reach.
HOW_TO_AGREE = "An agreed point belongs under [agreed_points]. After editing, use `assess run`."

Percentages: TypeAlias = Annotated[
    tuple[Annotated[StrictFloat, Field(ge=1, lt=100)], ...],
    AfterValidator(lambda given: tuple(sorted(set(given)))),
]


class AgreedPoint(NamedTuple):
    quantity: str  # "F", or "ssb" in tonnes
    value: float


def bare(name: str) -> str:
    """Names are the same whatever their case, spaces and underscores."""
    return name.casefold().replace(" ", "").replace("_", "")


def is_number(given: Any) -> bool:
    return isinstance(given, int | float) and not isinstance(given, bool) and math.isfinite(given)


def agreed_point(name: str, given: Any) -> AgreedPoint:
    """A bare number is an F or a biomass by the first letters of its name."""
    if isinstance(given, dict):
        if len(given) != 1 or not set(given) <= {"F", "ssb"}:
            raise ValueError(f"Write {name} as {{ F = 0.3 }} or as {{ ssb = 1000 }}")
        quantity, value = next(iter(given.items()))
    elif not is_number(given):
        raise ValueError(
            f"Give {name} as a number. For a point that is estimated, such as F40% or B40%, set "
            "target or limit under [refpoints]"
        )
    elif found := re.match(r"(?:msy)?(f|b|ssb)", bare(name)):
        quantity, value = "F" if found[1] == "f" else "ssb", given
    else:
        raise ValueError(f"Say what {name} is: {{ F = {given} }} or {{ ssb = {given} }}")
    if not is_number(value) or value <= 0:
        raise ValueError(f"Give {name} as a number above 0")
    if quantity == "F" and value > HIGHEST_F:
        raise ValueError(
            f"{name} is too high for an F. If it is a biomass, write {{ ssb = {value} }}"
        )
    return AgreedPoint(quantity, float(value))


def agreed_points(given: dict[str, Any]) -> dict[str, AgreedPoint]:
    return {name: agreed_point(name, value) for name, value in given.items()}


def agreed_name(agreed: dict[str, AgreedPoint], quantity: str, *names: str) -> str | None:
    """The first of these names that is agreed, as the stock file spells it."""
    own = {bare(name): name for name, point in agreed.items() if point.quantity == quantity}
    return next((own[bare(name)] for name in names if bare(name) in own), None)


def ices_points(agreed: dict[str, AgreedPoint]) -> list[str]:
    """The names of Fmsy, Btrigger and Blim. An UnplacedError says which are lacking."""
    found = {
        "Fmsy": agreed_name(agreed, "F", "Fmsy"),
        "Btrigger": agreed_name(agreed, "ssb", *TRIGGERS),
        "Blim": agreed_name(agreed, "ssb", "Blim"),
    }
    if lacking := [name for name, own in found.items() if own is None]:
        raise UnplacedError(f"the ICES table needs an agreed {format_list(lacking)}.", HOW_TO_AGREE)
    return list(map(str, found.values()))


def _amount_or_name(given: Any) -> float | str:
    if isinstance(given, str) and given.strip():
        try:
            given = float(given)
        except ValueError:
            return given
    if not is_number(given) or given <= 0:
        raise ValueError("Give a number greater than 0, or the name of a reference point")
    return float(given)


NumberOrName: TypeAlias = Annotated[Any, PlainValidator(_amount_or_name)]
AgreedPoints: TypeAlias = dict[Name, Any]


class BasisSettings(Settings):
    """What an equilibrium assumes of biology, selectivity and recruitment."""

    biology_years: Range | None = None
    """The years over which weights, maturity, M and spawning time are averaged. By default they are
    the last 5 with catch data."""
    selectivity_years: Range | None = None
    """The years over which selectivity and the mix of fleets are averaged. By default they are the
    last 5 that were fished, since any break or change of block."""
    recruitment_years: Range | None = None
    """The years that give the level and spread of recruitment, in place of what was fitted."""
    steepness: Annotated[StrictFloat, Field(gt=0.2)] | None = None
    """Assumes a stock-recruit curve of this steepness, in place of what was fitted."""
    curve: Literal["beverton-holt", "ricker"] | None = None
    """The curve that goes with `steepness`. By default it is Ricker's if that was fitted, and
    otherwise Beverton and Holt's."""


class PointSettings(BasisSettings):
    """The settings of the reference points.

    [The guide](../guides/reference-points.md#the-target-and-the-limit) gives the default target and
    limit.
    """

    spr: Percentages = (30.0, 40.0, 50.0)
    """Percentages of the unfished spawning biomass per recruit, each of which gives a point such as
    F40%. 40 is always included."""
    target: NumberOrName = None
    """The target: an F, the name of a point, or a share of the unfished spawning biomass such as
    `"B40%"`. A biomass sets both targets."""
    target_ssb: NumberOrName = None
    """The target spawning biomass, in tonnes or as the name of a point."""
    limit: NumberOrName = None
    """The limit to spawning biomass: tonnes, the name of a point, or a share such as `"B20%"`."""
    proportion_female: Annotated[StrictFloat, Field(gt=0, le=1)] | None = None
    """In a fit to females, scales yields and a forecast's catches to both sexes. By default it is
    the mean of each fleet's own."""
