"""The joint density as a sum of small terms, whose own Hessians add up to a band."""

from collections.abc import Iterable

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from assess.arrays import Floats, Integers, Mask
from assess.inference import families
from assess.inference.banded import Band
from assess.inference.families import Source, families_of
from assess.inference.inner import Curvature, Slopes
from assess.inference.program import BriefProgram
from assess.model.declarations import NONE, filled
from assess.model.objective import terms_of
from assess.model.packing import pack
from assess.model.problem import Problem
from assess.model.transforms import Constraints, constrain, prior_nll


@BriefProgram
def _transformed(_: None, constraints: Constraints, parameters: Array) -> Array:
    """Each parameter's value and its prior's nll; then their first and their second derivatives."""

    def both(parameters: Array) -> Array:
        values = constrain(parameters, constraints)
        return jnp.stack([values, prior_nll(values, constraints)])

    def with_slope(parameters: Array) -> tuple[Array, Array]:
        return jax.jvp(both, (parameters,), (jnp.ones_like(parameters),))

    (level, slope), (_, bend) = jax.jvp(with_slope, (parameters,), (jnp.ones_like(parameters),))
    return jnp.concatenate([level, slope, bend])


class SparseDensity:
    """Arrays of positions have a row for each chunk of terms, laid out as the programs' are."""

    def __init__(self, problem: Problem) -> None:
        # Each parameter is transformed alone, which an offset from another would not be.
        assert problem.inputs.constraints.bases is None
        self._source, found = _families(problem)
        count = max(-(-family.counted.sum() // family.signature.chunk) for family in found)
        found = [family.chunks(count) for family in found]
        signatures, size = tuple(family.signature for family in found), self._source.states

        def flat(arrays: Iterable[np.ndarray]) -> np.ndarray:
            return np.concatenate([array.reshape(count, -1) for array in arrays], axis=1)

        self._read = flat(f.parameters for f in found), flat(f.states for f in found)
        chunks = [pack(data) for data in flat(family.data for family in found)]
        self._curvatures = [families.curvatures.bind(signatures, data) for data in chunks]
        self._slopes = [families.slopes.bind(signatures, data) for data in chunks]
        self._transform = _transformed.bind(None, pack(problem.inputs.constraints))
        self._latest: tuple[bytes, Floats] | None = None

        # What is not counted, or is a constant, has the position NONE and adds to nothing.
        def moving(positions: Integers, counted: Mask) -> Integers:
            return np.where(counted & (positions < self._source.size), positions, NONE)

        parameters = [moving(family.parameters, family.counted) for family in found]
        states = [moving(family.states, family.counted) for family in found]
        sides = list(zip(parameters, states, strict=True))
        moved = (np.concatenate([p, s], axis=1).repeat(s.shape[1], axis=1) for p, s in sides)
        self._third_places = flat(moved).ravel() + 1
        self._gradient_places = flat(parameters).ravel() + 1
        pairs = [
            np.broadcast_arrays(p[:, :, None], each[:, None]) for p, s in sides for each in (p, s)
        ]
        rows, columns = (flat(side).ravel() for side in zip(*pairs, strict=True))
        self._kept = np.flatnonzero((rows != NONE) & (columns != NONE))
        self._rows, self._columns = rows[self._kept], columns[self._kept]

        states = [np.where(each == NONE, NONE, each - self._source.parameters) for each in states]
        # Standard errors need the covariance of any two states of one year.
        in_a_year = np.bincount(problem.states.year[problem.free_states]).max()
        self._width = max(in_a_year, *(_reach(each) + 1 for each in states))
        cells = [_band_cells(each, self._width) for each in states]
        self._weight_places = flat(either for either, _ in cells)
        places = []  # in a vector of: what is dropped, the value, the gradient and the band
        for family, own, (_, lower) in zip(found, states, cells, strict=True):
            gradient, band = (own != NONE) * (own + 2), (lower != NONE) * (lower + 2 + size)
            places += [1 * family.counted, gradient, band]
        self._curvature_places = flat(places).ravel()
        self._first_chunk = signatures, chunks[0]

    def prepare(self) -> None:
        read = [positions[0].astype(float) for positions in (*self._read, self._weight_places)]
        families.slopes.prepare(*self._first_chunk, *read)
        families.curvatures.prepare(*self._first_chunk, *read[:2])

    def curvature(self, parameters: Floats, states: Floats) -> Curvature:
        values, prior = self._transformed(parameters)[:2]
        chunks = zip(self._curvatures, *self._gathered(values, states), strict=True)
        found = np.concatenate([program(*read) for program, *read in chunks])
        sums = _sums(self._curvature_places, found, 2 + states.size * (1 + self._width))
        band = Band(sums[2 + states.size :].reshape(-1, self._width))
        return Curvature(float(sums[1] + prior.sum()), sums[2 : 2 + states.size], band)

    def slopes(self, parameters: Floats, states: Floats, inverse: Band) -> Slopes:
        values, _, slope, prior_slope, bend, prior_bend = self._transformed(parameters)
        count, size = parameters.size, self._source.size
        weights = np.append(inverse.entries / 2, 0.0)[self._weight_places]
        chunks = zip(self._slopes, *self._gathered(values, states), weights, strict=True)
        found = [program(*read) for program, *read in chunks]
        third, plain, entries = map(np.concatenate, zip(*found, strict=True))
        third = _sums(self._third_places, third, size + 1)[1:]
        plain = _sums(self._gradient_places, plain, count + 1)[1:]
        entries = entries[self._kept]

        def rows_times(vector: Floats) -> Floats:
            moves = np.append(np.zeros(count), vector)[self._columns]
            return slope * _sums(self._rows, entries * moves, count)

        def rows(chosen: Integers) -> Floats:
            every = _sums(self._rows * size + self._columns, entries, count * size)
            some = every.reshape(count, size)[chosen] * slope[chosen, None]
            some[:, :count] *= slope
            some[np.arange(chosen.size), chosen] += (plain * bend + prior_bend)[chosen]
            return some

        in_parameters = (plain + third[:count]) * slope + prior_slope
        return Slopes(in_parameters, third[count:], rows_times, rows)

    def _transformed(self, parameters: Floats) -> Floats:
        if self._latest is None or self._latest[0] != parameters.tobytes():
            self._latest = parameters.tobytes(), self._transform(parameters)
        return self._latest[1]

    def _gathered(self, values: Floats, states: Floats) -> list[Floats]:
        source = np.concatenate([values, states, self._source.constants])
        return [source.take(positions) for positions in self._read]


def _families(problem: Problem) -> tuple[Source, list[families.Family]]:
    """From the model with each slot filled by its position in the source, in place of a value."""
    wiring, free = problem.wiring, np.append(problem.free_states, False)
    source = Source(len(problem.parameters), int(free.sum()), np.append(0.0, wiring.constant))
    constants = source.size + 1 + np.arange(wiring.constant.size)
    parameters = np.where(wiring.parameter == NONE, constants, wiring.parameter)
    states = np.where(free, source.parameters + free.cumsum() - 1, source.size)[wiring.state]
    model = filled(problem.model, parameters, states, wiring.mask)
    terms = terms_of(model, problem.inputs)
    return source, families_of(terms, model.cells(problem.data), model.removals, source)


def _sums(places: Integers, amounts: Floats, size: int) -> Floats:
    return np.asarray(np.bincount(places, amounts, size), dtype=float)


def _reach(states: Integers) -> int:
    """The greatest distance between two states of one term."""
    last = states.max(axis=1, keepdims=True)
    return int(np.where(states == NONE, 0, last - states).max())


def _band_cells(states: Integers, width: int) -> tuple[Integers, Integers]:
    """Where each pair of a term's states is in a band: either way round, and from below alone."""
    rows, columns = states[:, :, None], states[:, None]
    first = np.minimum(rows, columns)
    cells = np.where(first == NONE, NONE, first * width + np.abs(rows - columns))
    return cells, np.where(rows >= columns, cells, NONE)
