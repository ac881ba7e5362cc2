"""Two particles on one axis, in either basis. Each kernel works on the states `start:stop`.

A state lists the amplitudes of the pairs (a, b) row by row: all of them if the exchange `sign` is
0, those with b >= a for bosons (+1) and those with b > a for fermions (-1).
"""

import math

import numpy as np
from numpy.typing import NDArray

from fastqm_kernels.jit import inline, kernel

_ROOT_TWO = math.sqrt(2)


@kernel
def unpack(start: int, stop: int, states: NDArray, sign: int, grids: NDArray) -> None:
    """Write states of identical particles as (n, n) grids."""
    n = grids.shape[1]
    for s in range(start, stop):
        state, grid, at = states[s], grids[s], 0
        for a in range(n):
            grid[a, a] = state[at] if sign > 0 else 0.0
            at += sign > 0
            listed, row, column = state[at:], grid[a, a + 1 :], grid[a + 1 :, a]
            for b in range(row.size):
                row[b] = listed[b] / _ROOT_TWO
                column[b] = sign * row[b]
            at += row.size


@kernel
def pack(start: int, stop: int, grids: NDArray, sign: int, states: NDArray) -> None:
    """The adjoint of `unpack`."""
    n = grids.shape[1]
    for s in range(start, stop):
        state, grid, at = states[s], grids[s], 0
        for a in range(n):
            if sign > 0:
                state[at] = grid[a, a]
                at += 1
            listed, row, column = state[at:], grid[a, a + 1 :], grid[a + 1 :, a]
            for b in range(row.size):
                listed[b] = (row[b] + sign * column[b]) / _ROOT_TWO
            at += row.size


@inline
def _weight(a: int, b: int, sign: int) -> float:
    """A pair of bosons in different modes stands for both orders."""
    return _ROOT_TWO if sign != 0 and a != b else 1.0


@kernel
def gather_contact(start: int, stop: int, modes: NDArray, sign: int, cosines: NDArray) -> None:
    """Add the cosine series of psi(x, x), from 2 sin(a t) sin(b t) = cos (a-b) t - cos (a+b) t."""
    n = cosines.shape[1] // 2
    for s in range(start, stop):
        state, series, at = modes[s], cosines[s], 0
        for a in range(1, n + 1):
            for b in range(a if sign else 1, n + 1):
                amplitude = _weight(a, b, sign) * state[at]
                series[abs(a - b)] += amplitude
                series[a + b] -= amplitude
                at += 1


@kernel
def spread_contact(start: int, stop: int, cosines: NDArray, sign: int, modes: NDArray) -> None:
    """Add the adjoint of `gather_contact`."""
    n = cosines.shape[1] // 2
    for s in range(start, stop):
        state, series, at = modes[s], cosines[s], 0
        for a in range(1, n + 1):
            for b in range(a if sign else 1, n + 1):
                state[at] += _weight(a, b, sign) * (series[abs(a - b)] - series[a + b])
                at += 1


@kernel
def contact_response(diagonal: NDArray, sign: int, n: int) -> NDArray:
    """The matrix of `spread_contact`, then a `diagonal` factor, then `gather_contact`."""
    matrix, at = np.zeros((2 * n + 1, 2 * n + 1)), 0
    for a in range(1, n + 1):
        for b in range(a if sign else 1, n + 1):
            value, low, high = _weight(a, b, sign) ** 2 * diagonal[at], abs(a - b), a + b
            matrix[low, low] += value
            matrix[high, high] += value
            matrix[low, high] -= value
            matrix[high, low] -= value
            at += 1
    return matrix
