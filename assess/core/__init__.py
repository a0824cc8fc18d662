"""Population dynamics in pure JAX, with no input or output."""

import sys

from assess.core import lazy_jax

if "jax" in sys.modules:
    lazy_jax.load()
