"""Functions compiled once for each shape of model, and kept in memory and on disk."""

import contextlib
import threading
from collections.abc import Callable, Hashable
from dataclasses import replace
from typing import Any, Generic, TypeVar

import jax
import numpy as np
from jax.experimental.xla_metadata import set_xla_metadata
from jax.extend import core
from jax.stages import Compiled

from assess.core.precision import double_precision
from assess.inference import cache
from assess.model.packing import Packed

Result = TypeVar("Result")
# Tracing holds Python's lock and compiling does not, so programs take turns to trace.
_TRACING = threading.RLock()

# Programs here run for less time than it takes to hand them to another thread.
jax.config.update("jax_cpu_enable_async_dispatch", False)


class Program(Generic[Result]):
    """Decorates f(shape, inputs, *arrays), where `shape` is hashable and its repr is complete.

    The program is called with the inputs packed, and returns NumPy arrays.
    """

    options: tuple[tuple[str, Any], ...] = (
        # Between many small kernels, the later passes lengthen compiling and gain nothing.
        ("xla_backend_optimization_level", 1),
        # On arrays this small, threads and calls to libraries cost more than they save.
        ("xla_cpu_multi_thread_eigen", False),
        # Nor is it worth splitting a sum into several kernels.
        ("xla_disable_hlo_passes", "cpu-parallel-task-assigner,tree_reduction_rewriter"),
        ("xla_cpu_enable_concurrency_optimized_scheduler", False),
        ("xla_cpu_experimental_ynn_fusion_type", ""),
        # The older emitters compile in about 60% of the time, to code that is as fast.
        ("xla_cpu_use_fusion_emitters", False),
    )

    def __init__(self, function: Callable[..., Result]) -> None:
        self.function = function
        self._compiled: dict[Hashable, Compiled] = {}
        self._locks: dict[Hashable, threading.Lock] = {}

    def __call__(self, shape: Hashable, inputs: Packed, *arrays: Any) -> Result:
        return self.bind(shape, inputs)(*arrays)

    def bind(self, shape: Hashable, inputs: Packed) -> Callable[..., Any]:
        """The function of the arrays alone, for calling many times with arrays of one shape."""
        compiled: Compiled | None = None

        def call(*arrays: Any) -> Result:
            nonlocal compiled
            # Once compiled, it depends on few of JAX's settings, and checking them all is slow.
            config: Any = jax.config
            debugging = config.jax_debug_nans or config.jax_debug_infs
            usual = compiled and config.jax_enable_x64 and not debugging
            with contextlib.nullcontext() if usual else double_precision():
                compiled = compiled or self._find(shape, inputs, arrays)
                leaves, tree = jax.tree_util.tree_flatten(compiled(inputs.vector, *arrays))
                return jax.tree_util.tree_unflatten(tree, map(np.asarray, leaves))

        return call

    def prepare(self, shape: Hashable, inputs: Packed, *arrays: Any) -> None:
        """Begin compiling for arrays like these, so that another core works while this one does."""

        def find() -> None:
            # The call itself meets any error again, and raises it.
            with contextlib.suppress(Exception), double_precision():
                self._find(shape, inputs, arrays)

        if _key(shape, inputs, arrays) not in self._compiled:
            threading.Thread(target=find).start()

    def _find(self, shape: Hashable, inputs: Packed, arrays: tuple[Any, ...]) -> Compiled:
        key = _key(shape, inputs, arrays)
        with self._locks.setdefault(key, threading.Lock()):
            if key not in self._compiled:
                function = f"{self.function.__module__}.{self.function.__qualname__}"
                name = cache.name_for(function, repr(key))
                if (compiled := cache.load(name)) is None:
                    compiled = self._compile(shape, inputs, arrays)
                    cache.store(name, compiled)
                self._compiled[key] = compiled
            return self._compiled[key]

    def _compile(self, shape: Hashable, inputs: Packed, arrays: tuple[Any, ...]) -> Compiled:
        def traced(vector: jax.Array, *arrays: jax.Array) -> Result:
            return self.function(shape, replace(inputs, vector=vector).unpack(), *arrays)

        with _TRACING:
            lowered = jax.jit(traced).lower(inputs.vector, *arrays)
        # A release of XLA refuses any option that it lacks, so drop them from the last.
        for count in range(len(self.options), 0, -1):
            with contextlib.suppress(jax.errors.JaxRuntimeError):
                return lowered.compile(dict(self.options[:count]))
        return lowered.compile()


def _key(shape: Hashable, inputs: Packed, arrays: tuple[Any, ...]) -> Hashable:
    forms = tuple((array.shape, array.dtype.char) for array in map(np.asarray, arrays))
    return shape, inputs.tree, inputs.leaves, forms


class KernelProgram(Program[Result]):
    """For work done `as_one_kernel`, which those later passes make twice as fast."""

    options = Program.options[1:]


class BriefProgram(Program[Result]):
    """For work that is over in milliseconds: it compiles several times faster, and runs slower."""

    options = (("xla_backend_optimization_level", 0), *Program.options[1:])


def pruned(function: Callable[..., Result], *forms: Any) -> Callable[..., Result]:
    """The function for arguments of these shapes, without the steps that its result does not need.

    Compiling drops them too, but only after each has been differentiated, which takes longer.
    """
    with jax.disable_jit():  # so that NumPy's functions are traced into, and not called
        closed, shapes = jax.make_jaxpr(function, return_shape=True)(*forms)
    needed, steps = set(map(id, closed.jaxpr.outvars)), []
    for step in reversed(closed.jaxpr.eqns):
        if needed.intersection(map(id, step.outvars)):
            needed.update(map(id, step.invars))
            steps.append(step)
    run = core.jaxpr_as_fun(core.ClosedJaxpr(closed.jaxpr.replace(eqns=steps[::-1]), closed.consts))
    tree = jax.tree.structure(shapes)
    return lambda *arguments: jax.tree.unflatten(tree, run(*jax.tree.leaves(arguments)))


def as_one_kernel(function: Callable[..., Result], *arguments: Any) -> Result:
    """Call a function that XLA is to compile as a single kernel.

    It would otherwise hand each small loop to a pool of threads, which takes longer than the loop.
    This is the mark that XLA puts on its own short loops. Results do not depend on it, but the
    function cannot call LAPACK.
    """
    closed, shapes = jax.make_jaxpr(function, return_shape=True)(*arguments)
    with set_xla_metadata(xla_cpu_small_call="true", inlineable="false"):
        results = jax.jit(core.jaxpr_as_fun(closed))(*jax.tree.leaves(arguments))
    return jax.tree.unflatten(jax.tree.structure(shapes), results)
