"""The keys of an areas config."""

from collections.abc import Iterator
from typing import Annotated, Any, Literal, Self, TypeAlias

import numpy as np
from pydantic import AfterValidator, Field, StrictBool, StrictFloat, StrictInt, model_validator

from assess.files.config import Settings, TableSource, steps_between
from assess.simulation.keys import OR_ONE, Amount, Seed, as_list
from assess.stock.schema import Fraction, Name, Positive, Range

OLDEST_AGE = 200
MOST_GRID_VALUES = 1001


def _plain_word(word: str) -> str:
    if not (word.isascii() and word[:1].isalpha() and word.replace("-", "_").isidentifier()):
        raise ValueError("Start with a letter, and use only letters, digits, - and _")
    return word


def _modelled(ages: tuple[int, int]) -> tuple[int, int]:
    if not 0 <= ages[0] < ages[1] <= OLDEST_AGE:
        raise ValueError(f"Give two ages or more, from 0 to {OLDEST_AGE}")
    return ages


Day: TypeAlias = Annotated[StrictFloat, Field(ge=0, le=366)]
Word: TypeAlias = Annotated[str, Field(max_length=60), AfterValidator(_plain_word)]
Driven: TypeAlias = Literal["recruitment", "growth"]


class OgiveSettings(Settings):
    midpoint: Amount
    slope: Positive | None = None
    knife_edge: StrictBool = False

    @model_validator(mode="after")
    def _has_one_shape(self) -> Self:
        if (self.slope is None) != self.knife_edge:
            raise ValueError("Give either a slope or knife_edge = true")
        return self


class SeasonSettings(Settings):
    midpoint: Day
    slope: Positive


class GrowthSettings(Settings):
    Linf: Annotated[StrictFloat, Field(ge=0.1, le=10_000)]
    K: Positive
    t0: Annotated[StrictFloat, Field(lt=1)] = 0.0
    season: SeasonSettings | None = None


class WeightSettings(Settings):
    a: Positive
    b: Annotated[StrictFloat, Field(gt=0, le=5)]


class AreaSettings(Settings):
    name: Name
    day: Day = 182.5
    weight: WeightSettings


class StockSettings(Settings):
    ages: Annotated[Range, AfterValidator(_modelled)]
    plus_group: StrictBool = False
    M: Positive
    recruits: tuple[Amount, ...]
    maturity: OgiveSettings
    mature_shares: tuple[Amount, ...] = ()
    immature_shares: tuple[Amount, ...] = ()
    selection: OgiveSettings
    utilisation: OgiveSettings = OgiveSettings(midpoint=0, knife_edge=True)
    discard_mortality: Fraction = 1.0
    F: Annotated[tuple[Amount, ...], OR_ONE] | None = None
    quota: Positive | None = None
    growth_multiplier: Positive = 1.0
    growth_carried: StrictBool = True


class CaseSettings(StockSettings):
    """[stock], with some of its keys replaced."""

    name: Name = "base"


class EquilibriumCaseSettings(CaseSettings):
    solve_mature_shares: StrictBool = False


class SeriesCaseSettings(CaseSettings):
    varying: tuple[Driven, ...] = ()


class GridSettings(Settings):
    """A list of values, or `from`, `to` and `step`."""

    values: tuple[Amount, ...] = ()
    first: Amount | None = Field(None, alias="from")
    to: Amount | None = None
    step: Positive | None = None

    @model_validator(mode="before")
    @classmethod
    def _expand(cls, given: Any) -> Any:
        return given if isinstance(given, dict) else {"values": as_list(given)}

    @model_validator(mode="after")
    def _has_points(self) -> Self:
        if self.values and None not in (self.first, self.to, self.step):
            raise ValueError("Give either a list of values, or from, to and step")
        if not 0 < len(self.points) <= MOST_GRID_VALUES:
            raise ValueError(f"Give 1 to {MOST_GRID_VALUES} values: a list, or from, to and step")
        return self

    @property
    def points(self) -> np.ndarray:
        if self.first is None or self.to is None or self.step is None:
            return np.unique(self.values)
        return np.round(steps_between(self.first, self.to, self.step, MOST_GRID_VALUES), 10)


class ExperimentSettings(Settings):
    name: Word
    title: Name | None = None
    label: Word = "case"
    case: Annotated[tuple[CaseSettings, ...], Field(min_length=1)]


class GridExperimentSettings(ExperimentSettings):
    F: GridSettings
    M: GridSettings | None = None
    observed_yield: tuple[Amount, Amount] | None = None


class ObservedSettings(Settings):
    mean: tuple[Amount, ...]
    margin: tuple[Amount, ...]


class ObservedAgesSettings(ObservedSettings):
    area: Name
    ages: Range


class EquilibriumSettings(ExperimentSettings):
    case: Annotated[tuple[EquilibriumCaseSettings, ...], Field(min_length=1)]
    observed_yield: ObservedSettings | None = None
    observed_ages: ObservedAgesSettings | None = None


class SeriesSettings(ExperimentSettings):
    case: Annotated[tuple[SeriesCaseSettings, ...], Field(min_length=1)]
    years: Range
    replicates: Annotated[StrictInt, Field(ge=1)] = 1
    spin_up: StrictBool = False

    @property
    def calendar(self) -> range:
        return range(self.years[0], self.years[1] + 1)


class GeneratorSettings(Settings):
    mean: StrictFloat
    sd: Amount
    autocorrelation: Annotated[StrictFloat, Field(gt=-1, lt=1)] = 0.0


class DriverSettings(Settings):
    data: TableSource | None = None
    generate: GeneratorSettings | None = None
    lag: Annotated[StrictInt, Field(ge=0, le=OLDEST_AGE)] = 0
    slope: StrictFloat

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        if (self.data is None) == (self.generate is None) or (self.data and not self.data.file):
            raise ValueError("Give either data, the name of a file, or generate")
        return self


class RecruitmentDriverSettings(DriverSettings):
    scale: Positive = 1.0
    reference: Positive = 1.0


class GrowthDriverSettings(DriverSettings):
    intercept: StrictFloat


class EnvironmentSettings(Settings):
    recruitment: RecruitmentDriverSettings | None = None
    growth: GrowthDriverSettings | None = None


class AreasSettings(Settings):
    simulation: Literal["areas"]
    name: Name = "Areas, growth and discards"
    seed: Seed = 0
    growth: GrowthSettings
    area: Annotated[tuple[AreaSettings, ...], Field(min_length=1)]
    stock: StockSettings
    environment: EnvironmentSettings = EnvironmentSettings()
    curves: tuple[GridExperimentSettings, ...] = ()
    contours: tuple[GridExperimentSettings, ...] = ()
    equilibrium: tuple[EquilibriumSettings, ...] = ()
    series: tuple[SeriesSettings, ...] = ()

    @property
    def area_names(self) -> list[str]:
        return [area.name for area in self.area]

    def experiments(self) -> Iterator[tuple[str, int, ExperimentSettings]]:
        """Each experiment, after its kind and its place among those of that kind."""
        for kind in EXPERIMENT_KINDS:
            for index, experiment in enumerate(getattr(self, kind)):
                yield kind, index, experiment


EXPERIMENT_KINDS = ("contours", "equilibrium", "curves", "series")
