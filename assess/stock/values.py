"""Kinds of value that many keys take."""

from typing import Annotated, TypeAlias

from pydantic import AfterValidator, Field, StrictFloat, StrictInt


def _in_order(ends: tuple[int, int]) -> tuple[int, int]:
    if ends[0] > ends[1]:
        raise ValueError("Give the range as [first, last]")
    return ends


Range: TypeAlias = Annotated[tuple[StrictInt, StrictInt], AfterValidator(_in_order)]
Fraction: TypeAlias = Annotated[StrictFloat, Field(ge=0, le=1)]
Positive: TypeAlias = Annotated[StrictFloat, Field(gt=0)]
Name: TypeAlias = Annotated[str, Field(min_length=1)]
