"""Arithmetic with a set of vectors, the rows of a matrix, on its columns `start:stop`.

The loops run over short runs of columns, so each row is read from memory once.
"""

import numpy as np
from numpy.typing import NDArray

from fastqm_kernels.jit import kernel

_RUN = 1024


@kernel
def overlaps(start: int, stop: int, rows: NDArray, x: NDArray, zeros: NDArray) -> NDArray:
    """Return <rows[j], x> for every j, summed in the dtype of `zeros`."""
    result = zeros.copy()
    for first in range(start, stop, _RUN):
        u = x[first : min(first + _RUN, stop)]
        for j in range(rows.shape[0]):
            v, part = rows[j, first : first + u.size], zeros[j]
            for i in range(u.size):
                part += np.conj(v[i]) * u[i]
            result[j] += part
    return result


@kernel
def add_rows(start: int, stop: int, rows: NDArray, weights: NDArray, x: NDArray) -> float:
    """Add `weights @ rows` to x and return |x|^2."""
    norm = 0.0
    for first in range(start, stop, _RUN):
        u = x[first : min(first + _RUN, stop)]
        for j in range(weights.size):
            v, weight = rows[j, first : first + u.size], weights[j]
            for i in range(u.size):
                u[i] += weight * v[i]
        part = 0.0
        for i in range(u.size):
            part += (np.conj(u[i]) * u[i]).real
        norm += part
    return norm


@kernel
def rotate(start: int, stop: int, rows: NDArray, matrix: NDArray) -> None:
    """Set `rows[:p] = matrix @ rows[:m]` in place, for a p x m matrix and real rows."""
    p, m = matrix.shape
    old = np.zeros((m + 3, _RUN // 4), rows.dtype)
    padded = np.zeros((p, m + 3), rows.dtype)
    for k in range(p):
        for j in range(m):
            padded[k, j] = matrix[k, j]
    for first in range(start, stop, _RUN // 4):
        count = min(_RUN // 4, stop - first)
        for j in range(m):
            v = rows[j, first : first + count]
            for i in range(count):
                old[j, i] = v[i]
        for k in range(p):
            u = rows[k, first : first + count]
            u[:] = 0
            for j in range(0, m, 4):
                a, b, c, d = padded[k, j], padded[k, j + 1], padded[k, j + 2], padded[k, j + 3]
                for i in range(count):
                    u[i] += (
                        a * old[j, i] + b * old[j + 1, i] + c * old[j + 2, i] + d * old[j + 3, i]
                    )
