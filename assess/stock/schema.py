"""The keys of the stock file. docs/stock-file.md describes each."""

from typing import Annotated, Any, Literal, Self, TypeAlias

from pydantic import (
    BeforeValidator,
    Field,
    StrictBool,
    StrictFloat,
    StrictInt,
    model_validator,
)

from assess.files.config import Settings, TableSource
from assess.stock.analyses import AnalysesSettings
from assess.stock.forecast_settings import ForecastSettings
from assess.stock.point_settings import AgreedPoints, PointSettings
from assess.stock.values import Fraction, Name, Positive, Range

# The keys that say what is done with a fit, and do not change it.
NOT_OF_THE_FIT = ("agreed_points", "refpoints", "forecast", "analyses")


def _as_ranges(given: Any, unit: str = "year") -> Any:
    entries = list(given) if isinstance(given, list | tuple) else [given]
    if [type(entry) for entry in entries] == [int, int] and abs(entries[1] - entries[0]) > 1:
        first, last = sorted(entries)
        raise ValueError(
            f"Write [[{first}, {last}]] for every {unit} from one to the other, "
            f"or [[{first}], [{last}]] for those two alone"
        )
    entries = [entry if isinstance(entry, list | tuple) else [entry] for entry in entries]
    return [entry * 2 if len(entry) == 1 else entry for entry in entries]


Years: TypeAlias = Annotated[tuple[Range, ...], BeforeValidator(_as_ranges)]
Ages: TypeAlias = Annotated[tuple[Range, ...], BeforeValidator(lambda a: _as_ranges(a, "age"))]
Bound: TypeAlias = Annotated[StrictFloat, Field(allow_inf_nan=True)]
# The share of errors that come from Student's t with 3 degrees of freedom.
HeavyTails: TypeAlias = Annotated[StrictFloat, Field(ge=0, le=1)]
Centre: TypeAlias = Literal["median", "mean", "mode"]
RecruitmentForm: TypeAlias = Literal[
    "ar1", "random-walk", "beverton-holt", "ricker", "hockey-stick", "constant", "free"
]
SelectivityForm: TypeAlias = Literal["power", "logistic", "double-logistic", "by-age"]
AgeLikelihood: TypeAlias = Literal[
    "multivariate-logistic",
    "multinomial",
    "dirichlet-multinomial",
    "dirichlet-multinomial-saturating",
    "logistic-normal",
    "logistic-normal-pooled",
    "logistic-normal-ar1",
]
Weight: TypeAlias = Annotated[StrictFloat, Field(ge=0)]  # multiplies a term of the objective

# The units of an index that are 0 without fishing.
FISHERY_UNITS = ("fishable-biomass", "catch", "mean-f")
# The keys that give single observations their own SDs, as a cv does.
OWN_SDS = ("relative_weight", "log_variance", "variance_link")
PRIOR_KEYS = {
    "normal": ("mean", "sd"),
    "lognormal": ("median", "sd"),
    "beta": ("a", "b"),
    "gamma": ("shape", "rate"),
}


class PriorSettings(Settings):
    distribution: Literal["normal", "lognormal", "beta", "gamma"]
    mean: StrictFloat | None = None
    median: Positive | None = None
    sd: Positive | None = None
    a: Positive | None = None
    b: Positive | None = None
    shape: Positive | None = None
    rate: Positive | None = None

    @model_validator(mode="after")
    def _has_its_own_keys(self) -> Self:
        first, second = PRIOR_KEYS[self.distribution]
        if self.model_fields_set != {"distribution", first, second}:
            raise ValueError(f"A {self.distribution} prior takes {first} and {second}")
        return self


class PenaltySettings(Settings):
    """A normal density of a parameter's log, about the log of `centre`, raised to `weight`."""

    centre: Positive
    cv: Positive
    weight: Positive = 1.0


class ParameterSettings(Settings):
    """A bare number fixes the parameter at that value."""

    value: StrictFloat | None = None
    fixed: StrictBool | None = None
    bounds: tuple[Bound, Bound] | None = None
    prior: PriorSettings | None = None
    penalty: PenaltySettings | None = None
    same_as: Name | None = None

    @model_validator(mode="before")
    @classmethod
    def _expand(cls, given: Any) -> Any:
        return {"value": given, "fixed": True} if isinstance(given, int | float) else given

    @model_validator(mode="after")
    def _value_within_bounds(self) -> Self:
        if self.same_as is not None and self.model_fields_set != {"same_as"}:
            raise ValueError(
                f"Give same_as alone. A value, bounds or a prior belong to {self.same_as}"
            )
        if self.prior and self.penalty:
            raise ValueError("Give a prior or a penalty, not both")
        if self.bounds is None:
            return self
        lower, upper = self.bounds
        if not lower < upper:
            raise ValueError("Give bounds as [lower, upper]")
        if self.value is not None and not lower <= self.value <= upper:
            raise ValueError(
                f"The value {self.value:g} is outside the bounds [{lower:g}, {upper:g}]. "
                "Change the value or widen the bounds"
            )
        return self


class SelectivitySettings(Settings):
    """`form` and `fixed_ages` are each one for all periods, or one for each. A bare word is a form.

    `fixed_ages` holds a by-age curve at given values, and its other ages then lie from 0 to 1.
    """

    form: Annotated[tuple[SelectivityForm, ...], Field(min_length=1)] = ("power",)
    breaks: tuple[StrictInt, ...] = ()
    flat_from: StrictInt | None = None
    fixed_ages: Annotated[tuple[dict[int, Fraction], ...], Field(min_length=1)] = ({},)

    @model_validator(mode="before")
    @classmethod
    def _expand(cls, given: Any) -> Any:
        given = {"form": given} if isinstance(given, str) else given
        for key, single in (("form", str), ("fixed_ages", dict)):
            if isinstance(given, dict) and isinstance(given.get(key), single):
                given = given | {key: [given[key]]}
        return given

    @model_validator(mode="after")
    def _periods_agree(self) -> Self:
        if list(self.breaks) != sorted(set(self.breaks)):
            raise ValueError("List the breaks in order, each once")
        if len(self.form) not in (1, len(self.breaks) + 1):
            raise ValueError("Give one form, or one more form than there are breaks")
        if len(self.fixed_ages) not in (1, len(self.breaks) + 1):
            raise ValueError("Give one table of fixed_ages, or one more than there are breaks")
        for period in range(len(self.breaks) + 1):
            form, fixed = self.of_period(period)
            if fixed and (form != "by-age" or self.flat_from is not None):
                raise ValueError('Use fixed_ages with form = "by-age", and without flat_from')
            if fixed and max(fixed.values()) != 1:
                raise ValueError("In fixed_ages, fix at least one age at 1, which sets the scale")
        return self

    def of_period(self, period: int) -> tuple[SelectivityForm, dict[int, float]]:
        """The form and the fixed ages of a period, counted from 0."""
        return self.form[period % len(self.form)], self.fixed_ages[period % len(self.fixed_ages)]


class PooledSettings(Settings):
    years: Range
    from_age: StrictInt


class BlockSettings(Settings):
    """Cells of a table that share one parameter. Without `ages`, every age."""

    years: Range
    ages: Range | None = None


class SharedFSettings(Settings):
    """Ages that take the F of another age, of this fleet or of an earlier one."""

    ages: Ages
    age: StrictInt
    fleet: Name | None = None


class ProcessSettings(Settings):
    """A table of biology as observations of a smooth process. `true` takes the defaults."""

    mean_groups: tuple[Range, ...] = ()
    variance_groups: tuple[Range, ...] | None = None
    plus_group: StrictBool = False


def _as_process(given: Any) -> Any:
    return {} if given is True else None if given is False else given


def _as_groups(given: Any) -> Any:
    return [EVERY_AGE] if given is True else [] if given is False else given


def _as_by_age(given: Any) -> Any:
    return {ANY_AGE: given} if isinstance(given, int | float) else given


EVERY_AGE = (0, 999)
# Each key that makes a table a process, and the key of that table.
PROCESSES = {"weight_process": "weight", "maturity_process": "maturity", "M_process": "M"}
ANY_AGE = -1  # the key of a value that was given once for all ages
Process: TypeAlias = Annotated[ProcessSettings | None, BeforeValidator(_as_process)]
# Only the ages that are listed have the parameter. `true` is one parameter for all.
SomeGroups: TypeAlias = Annotated[tuple[Range, ...], BeforeValidator(_as_groups)]


class DeviationSettings(Settings):
    """Random effects by year and age. `true` makes them independent over both.

    "constant" gives all years, or all ages, the same one. For a selectivity curve, its parameters
    stand for the ages.
    """

    years: Literal["independent", "ar1", "random-walk", "constant"] = "independent"
    ages: Literal["independent", "ar1", "constant"] = "independent"

    @model_validator(mode="after")
    def _varies(self) -> Self:
        if self.years == self.ages == "constant":
            raise ValueError('Let years or ages be other than "constant"')
        return self


class SurvivalDeviationSettings(Settings):
    """Errors in log numbers at age. If `coupled`, recruitment's are correlated with them."""

    years: Literal["independent", "ar1"] = "independent"
    ages: Literal["independent", "ar1"] = "independent"
    coupled: StrictBool = False


Deviations: TypeAlias = Annotated[DeviationSettings | None, BeforeValidator(_as_process)]


class SelectivityBlockSettings(Settings):
    """A curve that gears use by name. `fixed_ages` is for "by-age", which is never rescaled."""

    name: Name
    form: Literal["by-age", "logistic", "double-logistic"]
    fixed_ages: dict[int, Fraction] = Field(default_factory=dict)
    rescale: StrictBool = True  # a double logistic, to peak at 1
    deviations: Deviations = None


class BlockUseSettings(Settings):
    """The years in which a gear uses a block: all, if none are given. A bare word is a block."""

    block: Name
    years: Range | None = None

    @model_validator(mode="before")
    @classmethod
    def _expand(cls, given: Any) -> Any:
        return {"block": given} if isinstance(given, str) else given


def _as_list(given: Any) -> Any:
    return [given] if isinstance(given, str | dict) else given


class BiologySettings(Settings):
    weight: TableSource
    maturity: TableSource
    M: TableSource | None = None
    spawning_time: Fraction = 0.0
    f_before_spawning: TableSource | None = None
    m_before_spawning: TableSource | None = None
    plus_group: Literal["mean", "own-age", False] | None = None
    weight_process: Process = None
    maturity_process: Process = None
    M_process: Process = None


class GearSettings(Settings):
    """What fleets and indices have in common."""

    name: Name
    years: Range | None = None
    age_range: Range | None = None
    weight: TableSource | None = None
    selectivity: SelectivitySettings | None = None
    selectivity_blocks: Annotated[tuple[BlockUseSettings, ...], BeforeValidator(_as_list)] = ()
    ages: TableSource | None = None
    pooled: tuple[PooledSettings, ...] = ()
    age_likelihood: AgeLikelihood = "multivariate-logistic"
    sample_size: TableSource | None = None
    variance_groups: tuple[Range, ...] | None = None
    correlation: Literal["independent", "ar1", "unstructured"] = "independent"
    correlation_groups: tuple[Range, ...] | None = None
    relative_weight: TableSource | None = None
    log_variance: TableSource | None = None
    extra_sd: tuple[BlockSettings, ...] = ()
    variance_link: SomeGroups = ()
    heavy_tails: HeavyTails = 0.0


class FleetSettings(GearSettings):
    catch: TableSource | None = None
    proportion_female: TableSource | None = None
    catch_at_age: TableSource | None = None
    not_fished: Years = ()
    not_sampled: Years = ()
    f_groups: tuple[Range, ...] | None = None
    f_variance_groups: tuple[Range, ...] | None = None
    fished_ages: Ages | None = None
    f_same_as: tuple[SharedFSettings, ...] = ()
    f_order: tuple[StrictInt, ...] | None = None
    f_process: Literal["random-walk", "separable"] = "random-walk"
    f_correlation: Literal["ar1", "independent", "equal"] = "ar1"
    f_heavy_tails: HeavyTails = 0.0
    catch_scaling: tuple[BlockSettings, ...] = ()
    weight_process: Process = None
    proportion_landed: TableSource | None = None  # this and the next split a forecast's catch
    landings_weight: TableSource | None = None
    # The rest are for a total catch that is observed with error.
    catch_units: Literal["weight", "numbers"] = "weight"
    cv: Positive | None = None
    errors: Literal["estimated", "given"] = "given"
    observed_ages: Range | None = None  # its totals and ages count these, but it kills all
    proportion_released: TableSource | None = None
    release_mortality: Fraction | None = None
    discards: TableSource | None = None
    discard_cv: Positive | None = None
    discard_weight: TableSource | None = None
    discard_ages: TableSource | None = None
    discard_sample_size: TableSource | None = None


class IndexSettings(GearSettings):
    data: TableSource | None = None
    at_age: TableSource | None = None
    use: StrictBool = True
    timing: Fraction | None = None
    cv: Positive | None = None
    errors: Literal["estimated", "given"] = "estimated"
    units: Literal["biomass", "numbers", "ssb", "fishable-biomass", "catch", "mean-f"] = "biomass"
    fleet: Name | None = None
    catchability: Name | None = None
    catchability_groups: tuple[Range, ...] | None = None
    catchability_power: SomeGroups = ()
    catchability_deviations: Literal["independent", "ar1", "random-walk"] | None = None
    age_units: Literal["numbers", "biomass"] = "numbers"
    whole_year: StrictBool = False  # it sees the year's mean numbers, and has no timing

    @property
    def follows_fleet(self) -> bool:
        return self.fleet is not None and self.at_age is None and self.has_selectivity

    @property
    def has_selectivity(self) -> bool:
        return self.units in ("biomass", "numbers")

    @property
    def has_timing(self) -> bool:
        """Spawning biomass is seen at spawning, and the catch and F are of the whole year."""
        return self.units not in ("ssb", "catch", "mean-f") and not self.whole_year


class CatchSumSettings(Settings):
    """Catch at age that is known only for several fleets together."""

    name: Name
    fleets: Annotated[tuple[Name, ...], Field(min_length=2)]
    catch_at_age: TableSource
    years: Range | None = None


class TagSettings(Settings):
    """Releases of one type of tag. `years` are those of recapture."""

    name: Name
    recaptures: TableSource
    years: Range | None = None
    use: StrictBool = True


class EffectSettings(Settings):
    """A covariate's effect in a year is that of its value `lag` years before."""

    on: Literal["recruitment", "M", "catchability"]
    lag: Annotated[StrictInt, Field(ge=0, le=20)] = 0
    degree: Annotated[StrictInt, Field(ge=1, le=4)] = 1
    how: Literal["controlling", "limiting", "masking"] = "controlling"  # on recruitment
    ages: Range | None = None  # of M
    index: Name | None = None  # whose catchability


class CovariateSettings(Settings):
    """A yearly series with error. Its SD is estimated unless `sd`, or such a column, gives it."""

    name: Name
    data: TableSource
    sd: Positive | None = None
    years: Range | None = None
    process: Literal["ar1", "random-walk"] = "ar1"
    effects: Annotated[tuple[EffectSettings, ...], BeforeValidator(_as_list)] = ()


class StepPenaltySettings(Settings):
    cv: Positive
    weight: Weight = 1.0


class FirstNumbersPenaltySettings(StepPenaltySettings):
    """Towards given numbers at every age, or else the first year's equilibrium."""

    numbers: tuple[Positive, ...] | None = None


class AsapSettings(Settings):
    """ASAP's own objective. Tables are by the name of a gear, and a weight is 1 if absent."""

    likelihood_constants: StrictBool = False
    maximum_f: Positive | None = None
    scale: Literal["recruitment", "ssb"] = "recruitment"  # what a penalty on R was given for
    recruitment_deviations: StrictBool = True
    recruitment_weight: Weight = 1.0
    catch_weights: dict[str, Weight] = Field(default_factory=dict)
    discard_weights: dict[str, Weight] = Field(default_factory=dict)
    index_weights: dict[str, Weight] = Field(default_factory=dict)
    first_numbers: FirstNumbersPenaltySettings | None = None
    f_steps: dict[str, StepPenaltySettings] = Field(default_factory=dict)
    q_steps: dict[str, StepPenaltySettings] = Field(default_factory=dict)
    months: dict[str, StrictFloat] = Field(default_factory=dict)  # those that no timing can say
    mean_f_by: Literal["numbers", "biomass"] | None = None
    january_weight: TableSource | None = None


class ModelSettings(Settings):
    fishing: Literal["known-catch", "random-walk", "separable"] = "known-catch"
    method: Literal["joint", "laplace"] | None = None
    removals: Literal["pulse", "baranov"] | None = None
    recruitment: RecruitmentForm | None = None
    recruitment_breaks: tuple[StrictInt, ...] = ()
    recruitment_centre: Centre = "median"
    recruitment_heavy_tails: HeavyTails = 0.0
    survival_centre: Centre = "median"
    survival_heavy_tails: Annotated[dict[int, HeavyTails], BeforeValidator(_as_by_age)] = Field(
        default_factory=dict
    )
    first_year: Literal["recruitments", "equilibrium", "free"] = "recruitments"
    initial_plus_age: StrictInt | None = None
    grouping_threshold: Annotated[StrictFloat, Field(ge=0, lt=0.5)] = 0.02
    mean_f_ages: Range | None = None
    survival_variance_groups: tuple[Range, ...] | None = None
    index_scale: Literal["peak", "mean"] = "peak"
    recruitment_cv: TableSource | None = None
    survival_deviations: Annotated[
        SurvivalDeviationSettings | None, BeforeValidator(_as_process)
    ] = None
    observation_centre: Literal["median", "mean"] = "median"
    M_groups: tuple[Range, ...] | None = None
    M_deviations: Deviations = None

    @property
    def has_free_first_year(self) -> bool:
        """Whether the first year's numbers are parameters, as with separable F they always are."""
        return self.fishing == "separable" or self.first_year == "free"


class StockSettings(Settings):
    name: Name
    source: str = ""
    simulated: StrictBool = False
    years: Range
    ages: Range
    biology: BiologySettings
    fleet: Annotated[tuple[FleetSettings, ...], Field(min_length=1)]
    index: tuple[IndexSettings, ...] = ()
    catch_sum: tuple[CatchSumSettings, ...] = ()
    tags: tuple[TagSettings, ...] = ()
    selectivity_block: tuple[SelectivityBlockSettings, ...] = ()
    covariate: tuple[CovariateSettings, ...] = ()
    model: ModelSettings = Field(default_factory=ModelSettings)
    asap: AsapSettings | None = None
    parameters: dict[str, ParameterSettings] = Field(default_factory=dict)
    agreed_points: AgreedPoints = Field(default_factory=dict)
    refpoints: PointSettings | None = None
    forecast: ForecastSettings | None = None
    analyses: AnalysesSettings = Field(default_factory=AnalysesSettings)
