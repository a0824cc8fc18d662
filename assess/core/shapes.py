"""Names for arrays by their axes, so that signatures show shapes."""

from typing import TypeAlias

from jax import Array

Scalar: TypeAlias = Array | float
ByAge: TypeAlias = Array
ByYear: TypeAlias = Array
ByFleet: TypeAlias = Array
ByFleetAge: TypeAlias = Array
ByYearAge: TypeAlias = Array
ByYearFleet: TypeAlias = Array
ByYearFleetAge: TypeAlias = Array
