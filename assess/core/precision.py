"""The settings of JAX that results depend on, whatever another library has since chosen."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

import jax

_WANTED = {
    "enable_x64": True,
    "default_matmul_precision": None,
    "numpy_dtype_promotion": "standard",
    "numpy_rank_promotion": "allow",
    # These two decide which draws a seed gives.
    "default_prng_impl": "threefry2x32",
    "threefry_partitionable": True,
    # An optimiser tries points that have no finite value, and steps back from them.
    "debug_nans": False,
    "debug_infs": False,
    "disable_jit": False,
}
# JAX removes a setting once it has only one value.
SETTINGS = {name: value for name, value in _WANTED.items() if hasattr(jax.config, f"jax_{name}")}


@contextmanager
def double_precision() -> Iterator[None]:
    """Run a block, or a decorated function, under SETTINGS. Only this thread is affected."""
    with ExitStack() as stack:
        for name, value in SETTINGS.items():
            if getattr(jax.config, f"jax_{name}") != value:
                stack.enter_context(getattr(jax, name)(value))
        yield
