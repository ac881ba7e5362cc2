"""Real operators that multiply a block of vectors in one go."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from fastqm.core import _checks, _memory
from fastqm.core._operator import Operator

_BATCH = 1 << 15  # numbers multiplied at once, so that the temporaries stay in the cache


class RowOperator(Operator):
    """A real, symmetric operator defined by `_rows`."""

    def __init__(self, size: int) -> None:
        super().__init__(size, float)

    def _rows(self, rows: NDArray) -> NDArray:
        """H times each row of a C-contiguous array of doubles, which is left as it is."""
        raise NotImplementedError

    def to_dense(self) -> NDArray:
        """The matrix, as a NumPy array."""
        size = self.shape[0]
        way_out = "use the operator as it is (H @ x, eigensolve)"
        _memory.require(16 * size**2, f"a dense {size} x {size} matrix", way_out)
        matrix = in_batches(self._rows, np.eye(size))
        matrix += matrix.T
        matrix /= 2
        return matrix

    def _product(self, x: NDArray) -> NDArray:
        return in_batches(self._rows, x[None])

    def _matmat(self, columns: NDArray) -> NDArray:
        return in_batches(self._rows, _checks.array("x", columns, finite=False).T).T


def in_batches(function: Callable[[NDArray], NDArray], rows: NDArray) -> NDArray:
    """Apply a real, linear, square `function` of rows to rows of any type, a few at a time."""
    if rows.dtype.kind == "c":
        return in_batches(function, rows.real) + 1j * in_batches(function, rows.imag)
    count = max(_BATCH // rows.shape[1], 1)
    if 0 < len(rows) <= count:
        return function(np.require(rows, float, ["C", "A", "W"]))
    result = np.empty(rows.shape)
    for first in range(0, len(rows), count):
        batch = slice(first, first + count)
        result[batch] = function(np.require(rows[batch], float, ["C", "A", "W"]))
    return result
