"""Threaded vector arithmetic for iterative solvers, with sums kept in double precision.

Arrays are flat and real: with real coefficients a complex vector is a real one of twice the
length. Each kernel works on `start:stop`.
"""

import numpy as np
from numpy.typing import NDArray

from fastqm_kernels.jit import kernel

_RUN = 4096  # partial sums of this length keep rounding from growing with the vector


@kernel
def dot(start: int, stop: int, x: NDArray, y: NDArray) -> float:
    """Return x . y."""
    result = 0.0
    for first in range(start, stop, _RUN):
        last = min(first + _RUN, stop)
        u, v = x[first:last], y[first:last]
        part = 0.0
        for i in range(u.size):
            part += np.float64(u[i]) * np.float64(v[i])
        result += part
    return result


@kernel
def combine(start: int, stop: int, a: float, x: NDArray, c: float, y: NDArray) -> float:
    """Set y = a x + c y and return y . y. With c = 0, y is not read."""
    result = 0.0
    for first in range(start, stop, _RUN):
        last = min(first + _RUN, stop)
        u, v = x[first:last], y[first:last]
        part = 0.0
        if c == 0:
            for i in range(u.size):
                value = a * u[i]
                v[i] = value
                part += value * value
        else:
            for i in range(u.size):
                value = a * u[i] + c * v[i]
                v[i] = value
                part += value * value
        result += part
    return result


@kernel
def finish_product(
    start: int, stop: int, product: NDArray, x: NDArray, y: NDArray, a: float, c: float, b: float
) -> float:
    """Set y = a product + b x + c y and return x . y. With c = 0, y is not read."""
    p, u, v = product[start:stop], x[start:stop], y[start:stop]
    result = 0.0
    for i in range(u.size):
        value = a * p[i] + b * u[i] + (c * v[i] if c != 0 else 0.0)
        v[i] = value
        result += value * u[i]
    return result


@kernel
def fill_random(start: int, stop: int, x: NDArray, offset: int, key: int) -> None:
    """Fill x with uniform noise in (-1, 1) that depends only on `key` and `offset` + the index."""
    part = x[start:stop]
    for i in range(part.size):
        # The SplitMix64 output function, applied to a counter.
        z = np.uint64(key) + np.uint64(offset + start + i) * np.uint64(0x9E3779B97F4A7C15)
        z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
        z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
        part[i] = np.int64(z ^ (z >> np.uint64(31))) * 2.0**-63


@kernel
def stream(start: int, stop: int, x: NDArray, y: NDArray) -> int:
    """Set y = 0.5 y + x: the yardstick for memory bandwidth. Return the number of elements."""
    u, v = x[start:stop], y[start:stop]
    for i in range(u.size):
        v[i] = 0.5 * v[i] + u[i]
    return u.size
