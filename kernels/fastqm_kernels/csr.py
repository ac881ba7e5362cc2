"""The product of a compressed-sparse-row matrix with a vector."""

import numpy as np
from numpy.typing import NDArray

from fastqm_kernels.jit import kernel


@kernel
def apply_rows(
    start: int,
    stop: int,
    indptr: NDArray,
    indices: NDArray,
    data: NDArray,
    x: NDArray,
    y: NDArray,
    a: float,
    c: float,
    shift: float,
) -> float:
    """Set y = a (A - shift) x + c y on rows `start:stop` and return Re <x, y> over them."""
    overlap = 0.0
    for row in range(start, stop):
        value = -shift * x[row]
        for entry in range(np.uintp(indptr[row]), np.uintp(indptr[row + 1])):
            value += data[entry] * x[np.uintp(indices[entry])]
        value *= a
        if c != 0:
            value += c * y[row]
        y[row] = value
        overlap += (np.conj(x[row]) * value).real
    return overlap
