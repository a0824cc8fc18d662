"""Names for arrays by their axes, so that signatures show shapes."""

from typing import Any, TypeAlias

from jax import Array

# Data are NumPy arrays outside a compiled program and JAX arrays inside it.
EitherArray: TypeAlias = Any
Scalar: TypeAlias = Array | float
ByAge: TypeAlias = Array
ByYear: TypeAlias = Array
ByFleet: TypeAlias = Array
ByFleetAge: TypeAlias = Array
ByYearAge: TypeAlias = Array
ByYearFleet: TypeAlias = Array
ByYearFleetAge: TypeAlias = Array
