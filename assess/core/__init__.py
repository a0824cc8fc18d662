"""Population dynamics in pure JAX, with no input or output."""

import jax

# A gradient under 1e-6 cannot be resolved in single precision.
jax.config.update("jax_enable_x64", True)
