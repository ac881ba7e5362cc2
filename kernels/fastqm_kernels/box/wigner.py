"""The sum over m of R[j - m, j + m] exp(2 i k m d), for the Wigner function at the points j.

`state` is a vector v, which stands for R = v v*, or the flat n x n matrix R. Results are laid out
with one row per point.
"""

import numpy as np
from numpy.typing import NDArray

from fastqm_kernels.jit import inline, kernel


@inline
def _coherences(state: NDArray, n: int, j: int, out: NDArray) -> int:
    """Set out[m] = R[j - m, j + m] as far as the grid reaches, and return how many that is."""
    count = max(min(j + 1, n - j), 0)
    if state.size == n:
        right = state[j:]
        for m in range(count):
            out[m] = state[np.uintp(j - m)] * right[m].conjugate()
    else:
        for m in range(count):
            out[m] = state[np.uintp(j * (n + 1) - m * (n - 1))]
    return count


@inline
def _pack(start: int, state: NDArray, n: int, rows: NDArray, scratch: NDArray) -> None:
    """Fill each complex row so that its FFT holds two points, as real and imaginary parts.

    Both sums are real because R is Hermitian. Points from `start` on fill all the rows.
    """
    for r in range(len(rows)):
        row, a, b = rows[r], scratch[0], scratch[1]
        first = _coherences(state, n, start + 2 * r, a)
        second = _coherences(state, n, start + 2 * r + 1, b)
        count = max(first, second, 1)
        a[first:count], b[second:count] = 0, 0
        row[0] = complex(a[0].real, b[0].real)
        for m in range(1, count):
            row[np.uintp(m)] = complex(a[m].real + b[m].imag, b[m].real - a[m].imag)
        for m in range(1, count):
            row[np.uintp(n + 1 - m)] = complex(a[m].real - b[m].imag, b[m].real + a[m].imag)
        row[count : n + 2 - count] = 0


@inline
def _unpack(rows: NDArray, n: int, factors: NDArray, out: NDArray) -> None:
    """Write the transformed rows, seen as reals, to `out` with k ascending and times `factors`."""
    half = n // 2
    for point in range(len(out)):
        row = rows[point // 2][point % 2 :]
        negative, low, high = row[2 * (n + 1 - half) :], out[point], out[point][half:]
        for q in range(half):
            low[q] = factors[q] * negative[2 * q]
        upper = factors[half:]
        for q in range(half + 1):
            high[q] = upper[q] * row[2 * q]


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
    """Between two batches of FFTs: store the points `done:start`, and load those from `start` on.

    `result` is a real view of the FFT's output, and `source` its complex input.
    """
    _unpack(result, len(out), factors, out[done:start])
    if start < stop:
        _pack(start, state, len(out), source, scratch)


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
