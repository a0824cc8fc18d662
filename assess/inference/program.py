"""Functions compiled once for each shape of model, and kept in memory and on disk."""

import contextlib
import threading
from collections.abc import Callable, Hashable
from typing import Any, Generic, TypeVar

import jax
import numpy as np
from jax.stages import Compiled

from assess.core.precision import double_precision
from assess.inference import cache
from assess.model.packing import Packed

Result = TypeVar("Result")

# Programs here run for less time than it takes to hand them to another thread.
jax.config.update("jax_cpu_enable_async_dispatch", False)


class Program(Generic[Result]):
    """Decorates f(shape, inputs, *arrays), where `shape` is hashable and its repr is complete.

    The program is called with the inputs packed, and returns NumPy arrays.
    """

    options: tuple[tuple[str, Any], ...] = (
        # On arrays this small, threads and calls to libraries cost more than they save.
        ("xla_cpu_multi_thread_eigen", False),
        ("xla_disable_hlo_passes", "cpu-parallel-task-assigner"),
        ("xla_cpu_enable_concurrency_optimized_scheduler", False),
        ("xla_cpu_experimental_ynn_fusion_type", ""),
        # The older emitters compile in about 60% of the time, to code that is as fast.
        ("xla_cpu_use_fusion_emitters", False),
    )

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
            with double_precision():
                compiled = compiled or self._find(shape, inputs, arrays)
                return jax.tree.map(np.asarray, compiled(inputs.vector, *arrays))

        return call

    def _find(self, shape: Hashable, inputs: Packed, arrays: tuple[Any, ...]) -> Compiled:
        forms = tuple((array.shape, array.dtype.char) for array in map(np.asarray, arrays))
        key = (shape, inputs.tree, inputs.leaves, forms)
        with self._lock:
            compiled = self._compiled.get(key)
            if compiled is None:
                function = f"{self.function.__module__}.{self.function.__qualname__}"
                name = cache.name_for(function, repr(key))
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
        # A release of XLA refuses any option that it lacks, so drop them from the last.
        for count in range(len(self.options), 0, -1):
            with contextlib.suppress(jax.errors.JaxRuntimeError):
                return lowered.compile(dict(self.options[:count]))
        return lowered.compile()


class BriefProgram(Program[Result]):
    """For work that is over in milliseconds: it compiles several times faster, and runs slower."""

    options = (("xla_backend_optimization_level", 0), *Program.options)
