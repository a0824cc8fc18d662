"""Symmetric band matrices, at a cost linear in their side."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import as_strided
from scipy.linalg import blas, lapack

from assess.arrays import Floats, Integers


class Band(NamedTuple):
    """`entries[j, k]` is the matrix at (j + k, j). Its transpose is LAPACK's band storage."""

    entries: Floats

    def at(self, rows: Integers, columns: Integers) -> Floats:
        return self.entries[np.minimum(rows, columns), np.abs(rows - columns)]

    def times(self, vector: Floats) -> Floats:
        reach = self.entries.shape[1] - 1
        return blas.dsbmv(reach, 1.0, self.entries.T, vector, lower=1) if vector.size else vector

    def factor(self, shift: float = 0.0) -> "Factor | None":
        """The Cholesky factor with `shift` added to the diagonal. None if not positive definite."""
        entries = self.entries.copy()
        entries[:, 0] += shift
        band, failed = lapack.dpbtrf(entries.T, lower=1, overwrite_ab=1)
        return None if failed or not np.isfinite(band[0]).all() else Factor(band)


@dataclass(frozen=True, eq=False)
class Factor:
    """L, where the matrix is L L', in LAPACK's band storage."""

    band: Floats

    @property
    def half_log_determinant(self) -> float:
        return float(np.log(self.band[0]).sum())

    def solve(self, right: Floats) -> Floats:
        return lapack.dpbtrs(self.band, right, lower=1)[0] if right.size else right

    def inverse_root(self) -> Floats:
        """A dense R for which R R' is the inverse of the matrix."""
        unit = np.eye(self.band.shape[1])
        return lapack.dtbtrs(self.band, unit, uplo="L", trans="T")[0] if unit.size else unit

    @cached_property
    def inverse(self) -> Band:
        """The inverse within the matrix's own band, by Takahashi's recursion over blocks."""
        width, side = self.band.shape
        # Below this size, a product of blocks costs less than the call that asks for it.
        size = min(max(width, 24), side) if side > width else width
        count = max(-(-side // size), 1)
        entries = np.zeros((count * size, width))
        entries[:side], entries[side:, 0] = self.band.T, 1.0
        rows = np.zeros((count, size, 2 * size))
        _from_diagonal(rows, width)[...] = entries.reshape(count, size, width)
        roots = np.array([lapack.dtrtri(block)[0] for block in rows[:, :, :size]])
        gains = -roots[:-1] @ rows[:-1, :, size:]
        diagonal, upper = roots @ roots.transpose(0, 2, 1), np.zeros_like(roots)
        for block in reversed(range(count - 1)):
            gain = gains[block]
            diagonal[block] += np.dot(gain, diagonal[block + 1], upper[block]).dot(gain.T)
        rows = np.concatenate([diagonal, upper], axis=2)
        return Band(_from_diagonal(rows, width).reshape(-1, width)[:side])


def _from_diagonal(rows: Floats, width: int) -> Floats:
    """A view of each block's rows from the diagonal onward."""
    block, row, column = rows.strides
    return as_strided(rows, (*rows.shape[:2], width), (block, row + column, column))
