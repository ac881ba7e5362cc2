"""The sum over m of R[j - m, j + m] exp(2 i k m d), for the Wigner function at the points j.

`state` is a vector v, which stands for R = v v*, or the flat n x n matrix R. Results are laid out
with one row per point.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastqm_kernels.jit import inline, kernel
from fastqm_kernels.simd import load_lanes, store, swap_lanes
from fastqm_kernels.simd.registers import complex_product, times_i

_CONJUGATE = np.array([1.0, -1.0] * 4)


@inline
def _reversed(four: Any) -> Any:
    return swap_lanes(four, 6)


@inline
def _coherences(state: NDArray, n: int, j: int, out: NDArray) -> int:
    """Set out[m] = R[j - m, j + m] as far as the grid reaches, and return how many that is."""
    count = max(min(j + 1, n - j), 0)
    if state.size > n:
        for m in range(count):
            out[m] = state[j * (n + 1) - m * (n - 1)]
        return count
    v, parts, bulk = state.view(np.float64), out.view(np.float64), count - count % 4
    conjugate = load_lanes(_CONJUGATE, 0, 8)
    for m in range(0, bulk, 4):
        left, right = load_lanes(v, 2 * (j - m - 3), 8), load_lanes(v, 2 * (j + m), 8)
        store(parts, 2 * m, complex_product(_reversed(left), conjugate * right))
    for m in range(bulk, count):
        out[m] = state[j - m] * state[j + m].conjugate()
    return count


@inline
def _pack(j: int, state: NDArray, n: int, row: NDArray, scratch: NDArray) -> None:
    """Fill a row so that its FFT holds the points j and j + 1, as real and imaginary parts.

    Both sums are real because R is Hermitian.
    """
    a, b = scratch[0], scratch[1]
    first, second = _coherences(state, n, j, a), _coherences(state, n, j + 1, b)
    count = max(first, second, 1)
    a[first:count], b[second:count] = 0, 0
    parts, a_parts, b_parts = row.view(np.float64), a.view(np.float64), b.view(np.float64)
    conjugate, bulk = load_lanes(_CONJUGATE, 0, 8), count - (count - 1) % 4
    row[0] = complex(a[0].real, b[0].real)
    for m in range(1, bulk, 4):
        u, v = load_lanes(a_parts, 2 * m, 8), times_i(load_lanes(b_parts, 2 * m, 8))
        store(parts, 2 * m, conjugate * (u - v))
        store(parts, 2 * (n - m - 2), _reversed(u + v))
    for m in range(bulk, count):
        row[m], row[n + 1 - m] = (a[m] - 1j * b[m]).conjugate(), a[m] + 1j * b[m]
    parts[2 * count : 2 * (n + 2 - count)] = 0


@inline
def _split(sums: NDArray, factors: NDArray, real: NDArray, imag: NDArray) -> None:
    for q in range(sums.size):
        value, factor = sums[q], factors[q]
        real[q], imag[q] = factor * value.real, factor * value.imag


@kernel
def exchange(
    done: int,
    start: int,
    stop: int,
    state: NDArray,
    result: NDArray,
    source: NDArray,
    factors: NDArray,
    out: NDArray,
    scratch: NDArray,
) -> None:
    """Between two batches of FFTs: store the pairs of points `done:start`, and load the next.

    The sums are stored with k ascending and times `factors`. `out` has a spare row for the wall.
    """
    n = len(out) - 1
    half = n // 2
    for pair in range(done, start):
        row, real, imag = result[pair - done], out[2 * pair], out[2 * pair + 1]
        _split(row[n + 1 - half : n + 1], factors, real, imag)
        _split(row[: half + 1], factors[half:], real[half:], imag[half:])
    if start < stop:
        for r in range(len(source)):
            _pack(2 * (start + r), state, n, source[r], scratch)


@kernel
def direct_sum(start: int, stop: int, state: NDArray, n: int, table: NDArray, out: NDArray) -> None:
    """The sum at any k, by Horner's rule. `table` has the rows cos 2kd, sin 2kd and a factor."""
    cosine, sine, factors = table[0], table[1], table[2]
    c, imag = np.empty(n // 2 + 5, np.complex128), np.empty(factors.size)
    for j in range(start, stop):
        count = _coherences(state, n, j, c)
        c[count : count + 4] = 0
        c[0] *= 0.5  # the terms m and -m are conjugates
        real = out[j]
        real[:], imag[:] = 0, 0
        for m in range((count - 1) // 4 * 4, -1, -4):
            c0, c1, c2, c3 = c[m], c[m + 1], c[m + 2], c[m + 3]
            for q in range(real.size):
                z = complex(cosine[q], sine[q])
                total = (((complex(real[q], imag[q]) * z + c3) * z + c2) * z + c1) * z + c0
                real[q], imag[q] = total.real, total.imag
        for q in range(real.size):
            real[q] *= 2 * factors[q]
