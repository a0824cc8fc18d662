"""Functions compiled once for each shape of model, and kept in memory and on disk."""

import threading
from collections.abc import Callable, Hashable
from typing import Any, Generic, TypeVar

import jax
import numpy as np
from jax.stages import Compiled

from assess.inference import cache
from assess.model.packing import Packed

Result = TypeVar("Result")

# Programs here run for less time than it takes to hand them to another thread.
jax.config.update("jax_cpu_enable_async_dispatch", False)


class Program(Generic[Result]):
    """Decorates f(shape, inputs, *arrays), where `shape` is hashable and its repr is complete.

    The program is called with the inputs packed, and returns NumPy arrays. `f` may rest only on
    code in core/, model/ and its own subpackage, which is what the disk cache watches.
    """

    def __init__(self, function: Callable[..., Result]) -> None:
        self.function = function
        self._compiled: dict[Hashable, Compiled] = {}
        self._lock = threading.Lock()

    def __call__(self, shape: Hashable, inputs: Packed, *arrays: Any) -> Result:
        return self.bind(shape, inputs)(*arrays)

    def bind(self, shape: Hashable, inputs: Packed) -> Callable[..., Result]:
        """The function of the arrays alone, for calling many times with arrays of one shape."""
        compiled: Compiled | None = None

        def call(*arrays: Any) -> Result:
            nonlocal compiled
            compiled = compiled or self._find(shape, inputs, arrays)
            return jax.tree.map(np.asarray, compiled(inputs.vector, *arrays))

        return call

    def _find(self, shape: Hashable, inputs: Packed, arrays: tuple[Any, ...]) -> Compiled:
        forms = tuple((np.shape(array), np.result_type(array).char) for array in arrays)
        key = (shape, inputs.tree, inputs.leaves, forms)
        with self._lock:
            compiled = self._compiled.get(key)
            if compiled is None:
                description = f"{self.function.__qualname__} {key!r}"
                name = cache.name_for(self.function.__module__, description)
                compiled = cache.load(name)
                if compiled is None:
                    compiled = self._compile(shape, inputs, arrays)
                    cache.store(name, compiled)
                self._compiled[key] = compiled
        return compiled

    def _compile(self, shape: Hashable, inputs: Packed, arrays: tuple[Any, ...]) -> Compiled:
        def traced(vector: jax.Array, *arrays: jax.Array) -> Result:
            return self.function(
                shape, Packed(vector, inputs.tree, inputs.leaves).unpack(), *arrays
            )

        lowered = jax.jit(traced).lower(inputs.vector, *arrays)
        try:
            # Handing reductions to a library costs more than it saves on arrays this small.
            return lowered.compile({"xla_cpu_experimental_ynn_fusion_type": ""})
        except jax.errors.JaxRuntimeError:
            return lowered.compile()
