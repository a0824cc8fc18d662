"""The width of a 95% interval. This needs no JAX, so the report can use it."""

Z_95 = 1.959963984540054  # the normal distribution's 97.5% point
