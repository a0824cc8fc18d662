"""The keys of a management config. docs/reference/config-files.md describes each."""

from typing import Annotated, Any, Literal, Self, TypeAlias

from pydantic import Field, StrictBool, StrictFloat, StrictInt, field_validator, model_validator

from assess.files.config import Settings, TableSource
from assess.simulation.keys import OR_ONE, Amount, Seed
from assess.simulation.rules import RuleSettings
from assess.stock.schema import Fraction, Name, Positive, Range

WEEKS = 52

Week: TypeAlias = Annotated[StrictInt, Field(ge=1, le=WEEKS)]
Years: TypeAlias = Annotated[StrictInt, Field(ge=2, le=1000)]
Replicates: TypeAlias = Annotated[StrictInt, Field(ge=1, le=20_000)]
Shares: TypeAlias = Annotated[tuple[Fraction, ...], Field(min_length=1)]


class Units(Settings):
    """Labels for figures. CPUE is `cpue_scale` x catch / effort."""

    catch: str = ""
    effort: str = ""
    cpue: str = ""
    cpue_scale: Positive = 1.0


class Growth(Settings):
    asymptote: Positive
    b: Positive
    k: Positive


class Mortality(Settings):
    """M of an age group, times a multiplier that is interpolated from the group's numbers."""

    ages: Range
    rate: Annotated[StrictFloat, Field(gt=0, le=10)]
    numbers: Annotated[tuple[Amount, ...], Field(min_length=1)] = (0.0,)
    multipliers: tuple[Positive, ...] = (1.0,)

    @model_validator(mode="after")
    def _is_a_curve(self) -> Self:
        if len(self.numbers) != len(self.multipliers):
            raise ValueError("Give one of `multipliers` for each of `numbers`")
        if list(self.numbers) != sorted(set(self.numbers)):
            raise ValueError("List `numbers` from low to high, each once")
        return self


class Stock(Settings):
    ages: Range
    plus_group: StrictBool = False
    fishable_age: StrictInt | None = None
    growth: Growth | None = None
    weights: tuple[Positive, ...] | None = None
    mortality: tuple[Mortality, ...]

    @field_validator("ages")
    @classmethod
    def _several(cls, ages: tuple[int, int]) -> tuple[int, int]:
        if not 0 <= ages[0] < ages[1] <= 200:
            raise ValueError("Give at least two ages, between 0 and 200")
        return ages

    @model_validator(mode="after")
    def _grows_one_way(self) -> Self:
        if (self.growth is None) == (self.weights is None):
            raise ValueError("Give either `growth` or `weights`")
        return self

    @property
    def classes(self) -> range:
        return range(self.ages[0], self.ages[1] + 1)


class Start(Settings):
    """Given numbers at age, or the equilibrium at a constant effort; either times `scale`."""

    numbers: tuple[Amount, ...] | None = None
    effort: Amount | None = None
    scale: Positive = 1.0

    @model_validator(mode="after")
    def _starts_one_way(self) -> Self:
        if self.numbers is not None and self.effort is not None:
            raise ValueError("Give `numbers` or `effort`, not both")
        if self.numbers is not None and not any(self.numbers):
            raise ValueError("Give `numbers` above 0 for at least one age")
        return self


class Trend(Settings):
    years: Range
    change: Annotated[StrictFloat, Field(gt=-1, lt=1)]


class Event(Settings):
    year: StrictInt
    multiplier: Amount


class Recruitment(Settings):
    """A curve through (`spawners`, `recruits`), which by default is the unfished stock."""

    form: Literal["beverton-holt", "ricker"]
    recruits: Positive
    spawners: Positive | None = None
    steepness: Annotated[StrictFloat, Field(gt=0.2, le=20)]
    depensation: Annotated[StrictFloat, Field(ge=1, le=20)] = 1.0
    spawning_age: StrictInt
    measure: Literal["numbers", "biomass"] = "numbers"
    lag: Annotated[StrictInt, Field(ge=0, le=200)] | None = None
    trend: Trend | None = None
    events: tuple[Event, ...] = ()

    @model_validator(mode="after")
    def _suits_the_form(self) -> Self:
        if self.form == "beverton-holt" and self.steepness > 1:
            raise ValueError("A Beverton-Holt `steepness` is at most 1")
        if self.form == "ricker" and self.depensation != 1:
            raise ValueError("A Ricker curve takes no `depensation`: leave it out or set it to 1")
        return self


class Vessels(Settings):
    """The fleet's size is intercept + slope x last year's catch."""

    intercept: StrictFloat
    slope: StrictFloat = 0.0
    fewest: Positive = 1.0
    weekly_effort: Positive
    presence: Shares = (1.0,)
    departure_week: Week | None = None
    departure_share: Fraction | None = None

    @model_validator(mode="after")
    def _can_fish(self) -> Self:
        if (self.departure_week is None) != (self.departure_share is None):
            raise ValueError("Give `departure_week` and `departure_share` together")
        if not any(self.presence):
            raise ValueError("Give a `presence` above 0 in at least one week")
        return self


class Fleet(Settings):
    catchability: Positive
    selectivity: Shares
    vessels: Vessels | None = None

    @field_validator("selectivity")
    @classmethod
    def _selects(cls, shares: tuple[float, ...]) -> tuple[float, ...]:
        if not any(shares):
            raise ValueError("Give a share above 0 for at least one age")
        return shares


class Season(Settings):
    opens: Week = 1
    earliest: Week | None = None
    target: Week | None = None
    last: Week = WEEKS
    weeks: Week | None = None
    closes_midweek: StrictBool = True

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if (self.earliest is None) != (self.target is None):
            raise ValueError(
                "Give `earliest` and `target` together, or neither for a fixed opening"
            )
        weeks = [self.earliest or self.opens, self.opens, self.target or self.last, self.last]
        if weeks != sorted(weeks):
            raise ValueError("Keep the weeks in the order `earliest`, `opens`, `target`, `last`")
        if self.weeks is not None and self.opens + self.weeks - 1 > self.last:
            raise ValueError(f"From `opens` to `last` there are not {self.weeks} `weeks`")
        return self


class Sampling(Settings):
    every: Week = 1
    fish: Annotated[StrictInt, Field(ge=10, le=10**9)] | None = None
    weight_cv: Fraction = 0.0

    @model_validator(mode="after")
    def _has_a_size(self) -> Self:
        if self.weight_cv and self.fish is None:
            raise ValueError(
                "Give `fish` with `weight_cv`: without a sample size there is no error"
            )
        return self


class YearlyError(Settings):
    """A multiplier 1 + u, where u has the standard deviation `sd` before any truncation."""

    sd: Fraction = 0.0
    distribution: Literal["normal", "uniform"] = "normal"


class RateError(YearlyError):
    every: Literal["year", "week"] = "year"


class Errors(Settings):
    truncation: Annotated[StrictFloat, Field(gt=0, le=8)] = 2.4
    mortality: RateError = Field(default_factory=RateError)
    growth: RateError = Field(default_factory=RateError)
    catchability: RateError = Field(default_factory=RateError)
    recruitment: YearlyError = Field(default_factory=YearlyError)
    vessels: YearlyError = Field(default_factory=YearlyError)

    @property
    def by_source(self) -> dict[str, YearlyError]:
        return {name: error for name, error in self if isinstance(error, YearlyError)}


class Equilibrium(Settings):
    efforts: Annotated[tuple[Amount, ...], Field(min_length=1)]
    years: Years = 200


class Hindcast(Settings):
    data: TableSource


class Feedback(Settings):
    years: Years
    replicates: Annotated[tuple[Replicates, ...], Field(min_length=1), OR_ONE] = (1,)
    first_limit: Positive
    history: TableSource | None = None


class Factor(Settings):
    """Each level holds the settings that it replaces."""

    name: Name
    levels: Annotated[dict[Name, dict[str, Any]], Field(min_length=2)]


class ManagementSettings(Settings):
    simulation: Literal["management"]
    name: Name
    source: str = ""
    seed: Seed = 0
    units: Units = Field(default_factory=Units)
    stock: Stock
    start: Start = Field(default_factory=Start)
    recruitment: Recruitment
    fleet: Fleet
    season: Season = Field(default_factory=Season)
    sampling: Sampling = Field(default_factory=Sampling)
    errors: Errors = Field(default_factory=Errors)
    equilibrium: Equilibrium | None = None
    hindcast: Hindcast | None = None
    feedback: Feedback | None = None
    rule: tuple[RuleSettings, ...] = ()
    factor: tuple[Factor, ...] = ()
