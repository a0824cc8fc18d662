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
    """Catch = limit x `multiplier` x a lognormal error of mean 1, as far as `highest_f` allows."""

    sd: Annotated[StrictFloat, Field(ge=0, le=2)] = 0.0
    multiplier: Positive = 1.0
    highest_f: Annotated[StrictFloat, Field(gt=0, le=round(HIGHEST_F, 1))] = 2.0


class Sampling(Settings):
    """Years between observations of a fleet or index. 0 is never."""

    name: Name
    every: Interval | None = None
    ages_every: Interval | None = None


class LoopSettings(BasisSettings):
    """The keys of BasisSettings here describe the true stock. Each rule has its own."""

    simulation: Literal["closed-loop"]
    name: Name | None = None
    source: str = ""
    stock: Name
    seed: Annotated[StrictInt, Field(ge=0)] = 1
    years: Annotated[StrictInt, Field(ge=2, le=200)] = 20
    replicates: Annotated[StrictInt, Field(ge=1, le=10_000)] = 200
    uncertainty: Literal["fit", "posterior", "none"] = "fit"
    ssb_limit: BiomassSetting | None = None
    lag: Interval = 0
    first_limit: Amount | None = None
    index: Name | None = None
    implementation: Implementation = Field(default_factory=Implementation)
    sampling: tuple[Sampling, ...] = ()
    rule: tuple[AnyRule, ...] = ()
