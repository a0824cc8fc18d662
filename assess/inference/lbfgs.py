"""jaxopt's L-BFGS. jaxopt is no longer maintained, so it is imported here and nowhere else."""

import contextlib
import io
import warnings
from collections.abc import Callable

import jax
import numpy as np

from assess.inference.newton import GRADIENT_GOAL, Probe
from assess.stock.stock import Floats

MOST_ITERATIONS = 1500


def minimise(probe: Callable[[Floats], Probe], here: Probe) -> Probe:
    """Descend on values and gradients alone."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DeprecationWarning)
        import jaxopt

    best = here

    def value_and_gradient(position: jax.Array) -> tuple[Floats, Floats]:
        nonlocal best
        with jax.disable_jit(False):
            found = probe(np.asarray(position))
        if not found.is_finite:
            return np.array(np.inf), np.zeros(position.size)
        level = abs(found.value - best.value) < 1e-9
        if found.steepest < best.steepest if level else found.value < best.value:
            best = found
        return np.array(found.value), found.gradient

    solver = jaxopt.LBFGS(
        value_and_gradient,
        value_and_grad=True,
        maxiter=MOST_ITERATIONS,
        tol=GRADIENT_GOAL,
        stop_if_linesearch_fails=True,
        implicit_diff=False,
        jit=False,
    )
    # The objective is compiled already, and the Laplace one cannot be traced. jaxopt prints
    # notes on its line search that mean nothing to our users.
    with jax.disable_jit(), contextlib.redirect_stdout(io.StringIO()):
        solver.run(here.position)
    return best
