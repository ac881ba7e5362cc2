"""Blocks of vectors: arrays of shape (size, lanes), whose rows are each one cache line."""

from collections.abc import Callable

import numpy as np
from numpy.typing import DTypeLike, NDArray

from fastqm.core import _memory, _vectors

Fused = Callable[[NDArray, NDArray, float, float, float], float]
_LINE = 64  # bytes


def lanes(dtype: DTypeLike) -> int:
    """The number of vectors in a block."""
    return _LINE // np.dtype(dtype).itemsize


def empty(size: int, dtype: DTypeLike) -> NDArray:
    return _memory.empty((size, lanes(dtype)), dtype)


def flat(block: NDArray) -> NDArray:
    """A block as the kernels take it."""
    return _vectors.reals(block.reshape(-1))


def by_lane(parts: list[NDArray], dtype: np.dtype) -> NDArray:
    """Re <x, y> for each vector, from what the threads of a kernel return."""
    line = sum(parts[1:], parts[0].astype(float))
    return line[::2] + line[1::2] if dtype.kind == "c" else line


def one_by_one(product: Fused, x: NDArray, y: NDArray, a: float, c: float, shift: float) -> NDArray:
    """The product on a block, for a kernel that takes single vectors."""
    overlaps, (source, target) = np.empty(x.shape[1]), _memory.empty((2, len(x)), x.dtype)
    for lane in range(x.shape[1]):
        source[:] = x[:, lane]
        if c:
            target[:] = y[:, lane]
        overlaps[lane] = product(source, target, a, c, shift)
        y[:, lane] = target
    return overlaps
