"""Chains of BlackJAX's NUTS. One compiled program runs a chunk of any chain, warm-up or not."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from importlib.metadata import version
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from assess.arrays import Floats
from assess.inference.program import Program
from assess.model.model import Model
from assess.model.problem import Inputs, Problem
from assess.posterior.density import Coordinates, log_density

CHUNK = 25
MOST_DOUBLINGS = 10
# The shares of the warm-up after which the scales are measured again. The step size adapts on.
_WINDOWS = (0.15, 0.4, 0.7)
_UNLIKELY = -1e12


class Trace(NamedTuple):
    """By chain and draw, or by draw alone for one chain. Statistics have ArviZ's names."""

    position: Any
    gradient: Any
    point: Any
    statistics: dict[str, Any]

    def taking(self, draws: np.ndarray | slice | int) -> "Trace":
        return jax.tree.map(lambda part: part[:, draws], self)


@Program
def _advance(
    shape: tuple[Model | None, str], inputs: Inputs, *arrays: Array
) -> tuple[Trace, Array]:
    """`tuning` is the state of dual averaging, which moves only if `target` is above 0."""
    from blackjax.adaptation.step_size import DualAveragingAdaptationState as Tuning
    from blackjax.adaptation.step_size import dual_averaging_adaptation
    from blackjax.mcmc import hmc, nuts

    position, level, gradient, tuning, seed, variances, target, *parts = arrays
    coordinates, kernel = Coordinates(*parts), nuts.build_kernel()
    adapt = dual_averaging_adaptation(target)[1]

    def density(at: Array) -> Array:
        return log_density(shape[0], inputs, coordinates, at)

    def draw(carried: tuple[Any, Array], key: Array) -> tuple[tuple[Any, Array], Trace]:
        state, tuning = carried
        step_size = jnp.exp(tuning[0])
        state, info = kernel(key, state, density, step_size, variances, MOST_DOUBLINGS)
        tuned = jnp.stack(adapt(Tuning(*tuning), info.acceptance_rate))
        statistics = {
            "lp": state.logdensity,
            "energy": info.energy,
            "diverging": info.is_divergent,
            "acceptance_rate": info.acceptance_rate,
            "n_steps": info.num_integration_steps,
            "tree_depth": info.num_trajectory_expansions,
            "step_size": step_size,
        }
        point = coordinates.to_point(state.position)[0]
        trace = Trace(state.position, state.logdensity_grad, point, statistics)
        return (state, jnp.where(target > 0, tuned, tuning)), trace

    keys = jax.random.split(jax.random.wrap_key_data(seed), CHUNK)
    (_, tuning), trace = jax.lax.scan(draw, (hmc.HMCState(position, level, gradient), tuning), keys)
    return trace, tuning


class Chains:
    """Chains that run side by side and share their tuning. Draws depend on the seed alone."""

    def __init__(
        self,
        problem: Problem,
        model: Model | None,
        coordinates: Coordinates,
        count: int,
        seed: int,
        progress: Callable[[int, int], None] | None,
    ) -> None:
        # BlackJAX's version is in the shape so that the disk cache sees an upgrade.
        self._advance = _advance.bind((model, version("blackjax")), problem.packed)
        self._coordinates = jax.device_put(coordinates)
        self._random = np.random.default_rng(seed)
        self._progress, self._done, self._planned = progress, 0, 0
        self.divergences = 0  # since the warm-up, in draws kept or not
        size = coordinates.size
        # Measuring the density at the start would compile the model twice. From a start taken
        # to be this unlikely, the first iteration moves to a point where it is measured.
        start = self._random.uniform(-2, 2, (count, size))
        self._states = start, np.full(count, _UNLIKELY), 0 * start
        self._variances = np.ones(size)
        self._log_step = np.log(0.1)

    def plan(self, iterations: int) -> None:
        """Tell the progress bar of iterations to come."""
        self._planned = self._done + iterations

    def warm_up(self, iterations: int, target: float) -> None:
        """Tune the scale of each coordinate, and the step size for a mean acceptance rate."""
        self.divergences, chunks = 0, -(-iterations // CHUNK)
        ends = sorted({max(1, round(share * chunks)) for share in _WINDOWS} | {chunks})
        for number, length in enumerate(np.diff([0, *ends])):
            trace, tunings = self._run(length, target)
            self._log_step = float(np.median(tunings[:, 1]))
            if 0 < number < len(ends) - 1:
                self._variances = _variances_of(trace, self._variances)

    def draw(self, count: int, thin: int) -> Trace:
        """`count` draws for each chain, one from every `thin` iterations."""
        traces = []
        for start in range(0, count * thin, CHUNK):
            trace = self._run(1, 0.0)[0]
            numbers = np.arange(start, min(start + CHUNK, count * thin))
            self.divergences += int(trace.statistics["diverging"][:, : numbers.size].sum())
            traces.append(trace.taking(np.flatnonzero((numbers + 1) % thin == 0)))
        return join(traces)

    def _run(self, chunks: int, target: float) -> tuple[Trace, Floats]:
        count, log_step = len(self._states[0]), self._log_step
        tunings = np.tile([log_step, log_step, 1.0, 0.0, log_step + np.log(2)], (count, 1))

        def advance(*own: np.ndarray) -> tuple[Trace, Array]:
            return self._advance(*own, self._variances, np.array(target), *self._coordinates)

        traces = []
        with ThreadPoolExecutor(min(count, os.cpu_count() or 1)) as pool:
            for _ in range(chunks):
                seeds = self._random.integers(2**32, size=(count, 2), dtype=np.uint32)
                by_chain = pool.map(advance, *self._states, tunings, seeds)
                trace, tunings = jax.tree.map(lambda *parts: np.stack(parts), *by_chain)
                last = trace.taking(-1)
                self._states = last.position, last.statistics["lp"], last.gradient
                traces.append(trace)
                self._done += CHUNK
                if self._progress is not None:
                    self._progress(min(self._done, self._planned), self._planned)
        return join(traces), tunings


def join(traces: list[Trace]) -> Trace:
    return jax.tree.map(lambda *parts: np.concatenate(parts, axis=1), *traces)


def _variances_of(trace: Trace, before: Floats) -> Floats:
    """The spread of the draws over that of their gradients, which for a normal is exact at once."""
    with np.errstate(all="ignore"):
        measured = trace.position.std(axis=(0, 1)) / trace.gradient.std(axis=(0, 1))
    return np.where(np.isfinite(measured) & (measured > 0), measured, before)
