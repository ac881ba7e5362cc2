"""Vector arithmetic on blocks, laid out as in `blocks`, with other numbers for each lane.

The kernels work on the rows `start:stop`, and return a sum for each lane in double precision.
"""

import numpy as np
from numpy.typing import NDArray

from fastqm_kernels.jit import kernel
from fastqm_kernels.simd import load, splat, store, width

_RUN = 128  # rows, whose partial sums keep rounding from growing with the vector


@kernel
def dot(start: int, stop: int, x: NDArray, y: NDArray) -> NDArray:
    """Return x . y."""
    lanes = width(x)
    sums, part = np.zeros(lanes), np.empty(lanes, x.dtype)
    for first in range(start, stop, _RUN):
        total = splat(x, 0)
        for row in range(first, min(first + _RUN, stop)):
            total = total + load(x, row * lanes) * load(y, row * lanes)
        store(part, 0, total)
        for lane in range(lanes):
            sums[lane] += part[lane]
    return sums


@kernel
def combine(start: int, stop: int, factors: NDArray, w: NDArray, x: NDArray, y: NDArray) -> NDArray:
    """Set y = a w + b x + c y and return y . y. `factors` holds the three lines a, b and c."""
    lanes = width(x)
    a, b, c = load(factors, 0), load(factors, lanes), load(factors, 2 * lanes)
    sums, part = np.zeros(lanes), np.empty(lanes, x.dtype)
    for first in range(start, stop, _RUN):
        total = splat(x, 0)
        for row in range(first, min(first + _RUN, stop)):
            at = row * lanes
            value = a * load(w, at) + b * load(x, at) + c * load(y, at)
            store(y, at, value)
            total = total + value * value
        store(part, 0, total)
        for lane in range(lanes):
            sums[lane] += part[lane]
    return sums
