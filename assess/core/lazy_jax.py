"""JAX, imported when it is first used.

A part of the model declares its parameters in the file that holds its equations. `assess check`
needs only the declarations, and importing JAX would triple its time.
"""

import sys
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache
from importlib import import_module
from typing import TYPE_CHECKING, Any, TypeVar, dataclass_transform

Class = TypeVar("Class", bound=type)
_waiting: list[type] = []


def static(**options: Any) -> Any:
    """A field of a pytree that chooses the compiled program, and is not an array."""
    return field(metadata={"static": True}, **options)


@dataclass_transform(frozen_default=True, field_specifiers=(static, field))
def pytree(cls: Class) -> Class:
    """A frozen dataclass whose fields JAX can map over."""
    _waiting.append(dataclass(frozen=True)(cls))
    if "jax" in sys.modules:
        load()
    return cls


def load() -> None:
    jax = _configured()
    while _waiting:
        jax.tree_util.register_dataclass(_waiting.pop())


@cache
def _configured() -> Any:
    jax = import_module("jax")
    # A gradient under 1e-6 cannot be resolved in single precision.
    jax.config.update("jax_enable_x64", True)
    return jax


class _Module:
    def __init__(self, name: str) -> None:
        self._name = name

    def __getattr__(self, attribute: str) -> Callable[..., Any]:
        if attribute.startswith("_"):  # asked for by tools that inspect every object of a module
            raise AttributeError(attribute)
        load()
        value = getattr(import_module(self._name), attribute)
        setattr(self, attribute, value)
        return value


if TYPE_CHECKING:
    import jax as jax
    import jax.numpy as jnp
else:
    jax, jnp = _Module("jax"), _Module("jax.numpy")

__all__ = ["jax", "jnp", "load", "pytree", "static"]
