"""Files to a validated Stock. Nothing here imports JAX."""
