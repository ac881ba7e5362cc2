"""y = a (H - shift) x + c y on a block of vectors, one in each SIMD lane.

A block is a flat real array with one cache line for each basis state: 8 doubles or 16 floats, or
half as many complex numbers. A matrix element is found once, and then costs one multiplication of
a line. The kernels add Re <x, y> for each lane to the line that they return.
"""

import numpy as np
from numpy.typing import NDArray

from fastqm_kernels.jit import inline, kernel
from fastqm_kernels.simd import Vector, load, splat, store, swap_lanes, width


@kernel
def apply_csr(
    start: int,
    stop: int,
    indptr: NDArray,
    indices: NDArray,
    data: NDArray,
    x: NDArray,
    y: NDArray,
    factors: tuple[float, float, float],
) -> NDArray:
    """For the rows `start:stop` of a matrix in compressed sparse rows."""
    overlaps, twist = np.zeros(width(x), x.dtype), twist_for(x)
    overlap = load(overlaps, 0)
    for row in range(start, stop):
        total = splat(x, 0)
        for i in range(np.uintp(indptr[np.uintp(row)]), np.uintp(indptr[np.uintp(row + 1)])):
            total = total + times(data[i], load(x, np.int64(indices[i]) * width(x)), twist)
        overlap = overlap + finish_line(row, total, x, y, factors)
    store(overlaps, 0, overlap)
    return overlaps


@inline
def twist_for(x: NDArray) -> Vector:
    """-1 for each real part and +1 for each imaginary part."""
    signs = np.ones(width(x), x.dtype)
    for lane in range(0, signs.size, 2):
        signs[lane] = -1
    return load(signs, 0)


@inline
def times(value: complex, line: Vector, twist: Vector) -> Vector:
    """A real or complex number times each lane: i (re, im) = (-im, re)."""
    result = splat(line, value.real) * line
    if isinstance(value, (complex, np.complex64)):  # a test of each value would be mispredicted
        result = result + splat(line, value.imag) * twist * swap_lanes(line, 1)
    return result


@inline
def finish_line(
    row: int, product: Vector, x: NDArray, y: NDArray, factors: tuple[float, float, float]
) -> Vector:
    """Given this row of H x, write that of y and return x y."""
    a, c, shift = factors
    own = load(x, row * width(x))
    result = splat(x, a) * (product - splat(x, shift) * own)
    if c != 0:
        result = result + splat(x, c) * load(y, row * width(x))
    store(y, row * width(x), result)
    return own * result
