"""Programs that run for milliseconds, so that compiling is nearly all of their cost."""

import contextlib
from collections.abc import Hashable
from typing import Any

import jax
from jax.stages import Compiled

from assess.inference.program import Program, Result
from assess.model.packing import Packed

_UNOPTIMISED: dict[str, Any] = {"xla_backend_optimization_level": 0}


class BriefProgram(Program[Result]):
    """Compiles several times faster than a Program, and runs about half as fast."""

    def _compile(self, shape: Hashable, inputs: Packed, arrays: tuple[Any, ...]) -> Compiled:
        def traced(vector: jax.Array, *arrays: jax.Array) -> Result:
            given = Packed(vector, inputs.tree, inputs.leaves).unpack()
            return self.function(shape, given, *arrays)

        lowered = jax.jit(traced).lower(inputs.vector, *arrays)
        for options in (_UNOPTIMISED | {"xla_cpu_use_fusion_emitters": False}, _UNOPTIMISED):
            with contextlib.suppress(jax.errors.JaxRuntimeError):
                return lowered.compile(options)
        return lowered.compile()
