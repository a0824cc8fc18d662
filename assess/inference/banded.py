"""Symmetric block-tridiagonal matrices, at a cost linear in the number of blocks."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import as_strided
from scipy.linalg import lapack

from assess.stock.stock import Floats


class Blocks(NamedTuple):
    """`diagonal[b]` is block (b, b), and `upper[b]` is block (b, b + 1)."""

    diagonal: Floats
    upper: Floats

    def factor(self, shift: Floats) -> "Factor | None":
        """The Cholesky factor with `shift` added to the diagonal. None if not positive definite."""
        count, size, _ = self.diagonal.shape
        rows = np.zeros((count, size, 3 * size))
        rows[:, :, :size] = self.diagonal
        rows[:-1, :, size : 2 * size] = self.upper
        band = _band_of(rows).copy().reshape(count * size, -1)
        band[:, 0] += shift
        band, failed = lapack.dpbtrf(band.T, lower=1, overwrite_ab=1)
        return None if failed or not np.isfinite(band[0]).all() else Factor(band, count, size)


@dataclass(frozen=True, eq=False)
class Factor:
    """L, where the matrix is L L', in LAPACK's band storage."""

    band: Floats
    count: int
    size: int

    @property
    def half_log_determinant(self) -> float:
        return float(np.log(self.band[0]).sum())

    def solve(self, right: Floats) -> Floats:
        return lapack.dpbtrs(self.band, right, lower=1)[0]

    def inverse_root(self) -> Floats:
        """A dense R for which R R' is the inverse of the matrix."""
        return lapack.dtbtrs(self.band, np.eye(self.band.shape[1]), uplo="L", trans="T")[0]

    @cached_property
    def inverse(self) -> Blocks:
        """Those blocks of the inverse that match the matrix's own (Takahashi's recursion)."""
        size = self.size
        rows = np.zeros((self.count, size, 3 * size))
        _band_of(rows)[...] = self.band.T.reshape(self.count, size, -1)
        roots = np.array([lapack.dtrtri(block)[0] for block in rows[:, :, :size]])
        gains = -roots[:-1] @ rows[:-1, :, size : 2 * size]
        diagonal, upper = roots @ roots.transpose(0, 2, 1), np.empty_like(gains)
        for block in reversed(range(self.count - 1)):
            upper[block] = gains[block] @ diagonal[block + 1]
            diagonal[block] += upper[block] @ gains[block].T
        return Blocks(diagonal, upper)


def _band_of(rows: Floats) -> Floats:
    """A view of each row from its diagonal onward."""
    count, size, _ = rows.shape
    block, row, column = rows.strides
    return as_strided(rows, (count, size, min(count, 2) * size), (block, row + column, column))
