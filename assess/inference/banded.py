"""Symmetric block-tridiagonal matrices, at a cost linear in the number of blocks."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import as_strided
from scipy.linalg import lapack

from assess.arrays import Floats


def colours(count: int, size: int) -> Floats:
    """Directions whose products with the matrix hold all of it: even blocks, and odd ones.

    A block's two neighbours then share a direction, but symmetry tells their parts apart.
    """
    return np.tile(np.eye(min(count, 2) * size), count // 2 + 1)[:, : count * size]


class Blocks(NamedTuple):
    """`diagonal[b]` is block (b, b), and `upper[b]` is block (b, b + 1)."""

    diagonal: Floats
    upper: Floats

    @classmethod
    def from_products(cls, products: Floats, size: int) -> "Blocks":
        """From the matrix's product with each of `colours`."""
        rows = products.reshape(-1, size, products.shape[1] // size, size)
        block = np.arange(rows.shape[2])
        # Each of these is a block's coupling to the next plus its coupling to the one before.
        both = rows[(block[:-1] + 1) % 2, :, block[:-1]].transpose(0, 2, 1)
        return cls(rows[block % 2, :, block], _unravel(both))

    def as_weights(self) -> Floats:
        """W, for which the sum of W times a matrix's products is the trace of it times this."""
        count, size, _ = self.diagonal.shape
        block, weights = np.arange(count), np.zeros((min(count, 2), size, count, size))
        weights[block % 2, :, block] = self.diagonal
        both = 2 * _unravel(self.upper[::-1])[::-1]
        weights[(block[:-1] + 1) % 2, :, block[:-1]] = both.transpose(0, 2, 1)
        return weights.reshape(-1, count * size)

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


def _unravel(sums: Floats) -> Floats:
    """The blocks U for which sums[b] = U[b] + U[b - 1]'."""
    alternating = sums.copy()
    alternating[1::2] = -sums[1::2].transpose(0, 2, 1)
    blocks = alternating.cumsum(axis=0)
    blocks[1::2] = -blocks[1::2].transpose(0, 2, 1)
    return blocks


def _band_of(rows: Floats) -> Floats:
    """A view of each row from its diagonal onward."""
    count, size, _ = rows.shape
    block, row, column = rows.strides
    return as_strided(rows, (count, size, min(count, 2) * size), (block, row + column, column))
