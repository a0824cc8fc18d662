"""The stock file's `analyses`: what `assess run` does after the fit. See docs/guides/running.md."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, TypeAlias

from pydantic import (
    AfterValidator,
    AliasChoices,
    BeforeValidator,
    Field,
    StrictBool,
    StrictFloat,
    StrictInt,
    StrictStr,
    model_validator,
)

from assess.errors import suggest
from assess.files.config import Settings

USUAL = ("retro", "residuals", "refpoints", "forecast")
_LONG_NAMES = {"retrospective": "retro", "reference_points": "refpoints", "mcmc": "sample"}


def _as_options(given: Any) -> Any:
    if isinstance(given, bool):
        return {} if given else None
    if not isinstance(given, Mapping):
        raise ValueError("Give true, false, or a table of options in { }")
    return given


def _as_switch(table: str) -> BeforeValidator:
    def check(given: Any) -> Any:
        if isinstance(given, Mapping):
            raise ValueError(f"Give true or false here, and its settings under [{table}]")
        return given

    return BeforeValidator(check)


def _as_names(given: Any) -> Any:
    if isinstance(given, list) and not given:
        raise ValueError("Name at least one, or remove the key")
    return [given] if isinstance(given, str) else given


def _once_each(names: tuple[str, ...]) -> tuple[str, ...]:
    names = tuple(name.strip() for name in names)
    if repeated := [name for name in names if names.count(name) > 1]:
        raise ValueError(f"List '{repeated[0]}' once")
    return names


Count: TypeAlias = Annotated[StrictInt, Field(ge=1)]
Seed: TypeAlias = Annotated[StrictInt, Field(ge=0)]
Names: TypeAlias = Annotated[
    tuple[StrictStr, ...], BeforeValidator(_as_names), AfterValidator(_once_each)
]
_OPTIONS = BeforeValidator(_as_options)


class RetroSettings(Settings):
    peels: Count = 5
    rule: Literal["year", "series"] | None = None


class ResidualSettings(Settings):
    seed: Seed = 1


class HindcastSettings(Settings):
    years: Count = 5


class JitterSettings(Settings):
    starts: Count = 20
    sd: Annotated[StrictFloat, Field(gt=0)] = 0.5
    seed: Seed = 1


class SelfTestSettings(Settings):
    replicates: Count | None = None
    states: Literal["new", "fitted"] = "new"
    seed: Seed = 1


class ProfileSettings(Settings):
    of: Names | None = None


class SampleSettings(Settings):
    chains: Annotated[StrictInt, Field(ge=2)] = 4
    draws: Annotated[StrictInt, Field(ge=10)] | None = None
    thin: Count = 1
    warmup: Annotated[StrictInt, Field(ge=25)] = 500
    target_accept: Annotated[StrictFloat, Field(gt=0, lt=1)] | None = None
    seed: Seed = 1


class SensitivitySettings(Settings):
    """The tables of a scenario file. Its stock is the run's."""

    case: tuple[dict[str, Any], ...] = ()
    grid: dict[str, Any] = Field(default_factory=dict)


class InfluenceSettings(Settings):
    of: Names = ("ssb",)


class AnalysesSettings(Settings):
    """A list names all that is to be done. A table changes only the analyses that it names.

    An analysis that is None or False is not done.
    """

    retro: Annotated[RetroSettings | None, _OPTIONS] = Field(default_factory=RetroSettings)
    residuals: Annotated[ResidualSettings | None, _OPTIONS] = Field(
        default_factory=ResidualSettings
    )
    refpoints: Annotated[StrictBool, _as_switch("refpoints")] = True
    forecast: Annotated[StrictBool, _as_switch("forecast")] = True
    influence: Annotated[InfluenceSettings | None, _OPTIONS] = None
    hindcast: Annotated[HindcastSettings | None, _OPTIONS] = None
    # `assess diagnose --only` spells these two with a hyphen.
    leave_out: StrictBool = Field(
        default=False, validation_alias=AliasChoices("leave_out", "leave-out")
    )
    self_test: Annotated[SelfTestSettings | None, _OPTIONS] = Field(
        default=None, validation_alias=AliasChoices("self_test", "self-test")
    )
    jitter: Annotated[JitterSettings | None, _OPTIONS] = None
    profile: Annotated[ProfileSettings | None, _OPTIONS] = None
    sample: Annotated[SampleSettings | None, _OPTIONS] = None
    sensitivity: Annotated[SensitivitySettings | None, _OPTIONS] = None

    @model_validator(mode="before")
    @classmethod
    def _expand(cls, given: Any) -> Any:
        if isinstance(given, Mapping):
            return given
        names = [given] if isinstance(given, str) else given
        if not isinstance(names, list | tuple) or not all(isinstance(n, str) for n in names):
            raise ValueError(
                'List names in quotes, such as ["retro", "forecast"]. For options, write a table: '
                "[analyses], and under it such as retro = { peels = 7 }"
            )
        for name in names:
            word = name.replace("-", "_")
            if word not in cls.model_fields:
                meant = _LONG_NAMES.get(word.replace(" ", "_").lower()) or name
                raise ValueError(f"'{name}' is not an analysis. {_nearest(meant)}")
        return table_of(_once_each(tuple(name.replace("-", "_") for name in names)))


def table_of(names: Any) -> dict[str, bool]:
    """A list of analyses as the table that it stands for. A forecast needs reference points."""
    names = [names] if isinstance(names, str) else names
    listed = dict.fromkeys((str(name).replace("-", "_") for name in names), True)
    return dict.fromkeys(USUAL, False) | {"refpoints": "forecast" in listed} | listed


def _nearest(name: str) -> str:
    # The message's last full stop is added by the caller.
    remedy = suggest(name, AnalysesSettings.model_fields)
    return remedy.replace("Did you mean", "Perhaps you meant").rstrip("?.")
