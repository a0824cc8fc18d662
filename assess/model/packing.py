"""A tree of small arrays as one vector, because each argument of a compiled program costs time."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from assess.core.lazy_jax import jax


@dataclass(frozen=True, eq=False)
class Packed:
    vector: Any
    tree: Any
    leaves: tuple[tuple[tuple[int, ...], str], ...]

    def unpack(self) -> Any:
        arrays, start = [], 0
        for shape, dtype in self.leaves:
            stop = start + math.prod(shape)
            arrays.append(self.vector[start:stop].reshape(shape).astype(dtype))
            start = stop
        return jax.tree.unflatten(self.tree, arrays)


def pack(content: Any) -> Packed:
    leaves, tree = jax.tree.flatten(content)
    arrays = [np.asarray(leaf) for leaf in leaves]
    vector = np.concatenate(arrays, axis=None, dtype=float)
    return Packed(vector, tree, tuple((array.shape, array.dtype.char) for array in arrays))
