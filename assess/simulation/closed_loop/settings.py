"""The keys of a closed-loop file. docs/guides/closed-loop.md describes each."""

from typing import Annotated, Literal, TypeAlias

from pydantic import Field, StrictFloat, StrictInt

from assess.core.catch import HIGHEST_F
from assess.files.config import Settings
from assess.simulation.closed_loop.rule_settings import AnyRule, BiomassSetting
from assess.simulation.keys import Amount
from assess.stock.point_settings import BasisSettings
from assess.stock.schema import Name, Positive

Interval: TypeAlias = Annotated[StrictInt, Field(ge=0)]


class Implementation(Settings):
    sd: Annotated[StrictFloat, Field(ge=0, le=2)] = 0.0
    """The log SD of a lognormal error with a mean of 1, which multiplies the limit."""
    multiplier: Positive = 1.0
    """Multiplies the limit, for a lasting bias."""
    highest_f: Annotated[StrictFloat, Field(gt=0, le=round(HIGHEST_F, 1))] = 2.0
    """No age is fished harder than this. The rest of the limit is left, with a warning."""


class Sampling(Settings):
    name: Name
    """The name of a fleet or an index, or `"FLEET discards"`."""
    every: Interval | None = None
    """The years between values of an index. With 0 there are no more."""
    ages_every: Interval | None = None
    """The years between samples of its ages. With 0 there are no more."""


class LoopSettings(BasisSettings):
    """The file of [a closed loop](../guides/closed-loop.md).

    The keys at its top describe the true stock and the fleet, and a rule is never told them.
    """

    simulation: Literal["closed-loop"]
    """Chooses the closed loop."""
    name: Name | None = None
    """The title of the page. By default it is the stock's name."""
    source: str = ""
    """A note for the page."""
    stock: Name
    """A stock file or a run folder, by its path from this file."""
    seed: Annotated[StrictInt, Field(ge=0)] = 1
    """The random seed."""
    years: Annotated[StrictInt, Field(ge=2, le=200)] = 20
    """The years to simulate."""
    replicates: Annotated[StrictInt, Field(ge=1, le=10_000)] = 200
    """The number of true stocks."""
    uncertainty: Literal["fit", "posterior", "none"] = "fit"
    """True stocks come from the fit's normal approximation, or from the posterior that
    `assess sample` saved. With `"none"` they are the estimates."""
    ssb_limit: BiomassSetting | None = None
    """Risk is that of being below this: tonnes, an agreed point, or a share of the unfished
    spawning biomass such as `"20%"`. By default it is the agreed limit, or else the lowest in the
    fit."""
    lag: Interval = 0
    """The years between the last catch in the data and the year of the limit. The usual
    intermediate year makes it 1."""
    first_limit: Amount | None = None
    """The limit during the first `lag` years, from which the rules first move. By default it is the
    last reported catch times any `catch_scaling`, or the fitted catch if that is a total with
    error."""
    index: Name | None = None
    """The index that rules without an assessment see as CPUE. By default it is the most frequent
    total index of abundance."""
    implementation: Implementation = Field(default_factory=Implementation)
    """How the catch differs from the limit."""
    sampling: tuple[Sampling, ...] = ()
    """Other schedules for future data. By default a series goes on at the commonest interval among
    its last five observations."""
    rule: tuple[AnyRule, ...] = ()
    """The rules that set the catch limit."""
