"""Move lines between a grid and the rows of an FFT buffer, where walls extend them to be odd.

The grid is a flat real array of shape (outer, n, inner), and a *column* is one of its
outer * inner lines. Two columns make a complex row. On a periodic axis that is just the n points;
between walls it is 0, the points, zeros, and the points again, reversed and negated. Buffers are
real views of shape (rows, at least 2 * length).
"""

import numpy as np
from numpy.typing import NDArray

from fastqm_kernels.box.phases import kick
from fastqm_kernels.jit import inline, kernel
from fastqm_kernels.simd import load_lanes, prefetch, store, swap_lanes
from fastqm_kernels.simd.registers import complex_product

_AHEAD = 12  # points by which prefetching leads a strided copy


@inline
def _mirror(row: NDArray, n: int, length: int) -> None:
    """Complete a row that holds its points at 1..n."""
    bulk = n - n % 4
    for j in range(0, bulk, 4):
        store(row, 2 * (length - j - 4), -1 * swap_lanes(load_lanes(row, 2 * j + 2, 8), 6))
    for j in range(bulk, n):
        store(row, 2 * (length - j - 1), -1 * load_lanes(row, 2 * j + 2, 2))
    row[:2] = 0
    row[2 * n + 2 : 2 * (length - n)] = 0


@inline
def _locate(column: int, stop: int, n: int, inner: int) -> tuple[int, int]:
    """Where a column starts, and how many pairs of columns lie side by side from there."""
    outer, offset = divmod(column, inner)
    return outer * n * inner + offset, min(inner - offset, stop - column) // 2


@kernel
def gather(
    start: int, stop: int, grid: NDArray, n: int, inner: int, lead: int, rows: NDArray
) -> None:
    """Copy the columns `start:stop` to the first rows, after `lead` reals of each."""
    column, pitch = start, rows.shape[1]
    while column < stop:
        first, pairs = _locate(column, stop, n, inner)
        row = (column - start) // 2
        points, line = rows[row][lead:], grid[first:]
        if pairs == 0:  # its partner starts the next slab; a last, odd column is taken twice
            partner = grid[_locate(min(column + 1, stop - 1), stop, n, inner)[0] :]
            for j in range(n):
                points[2 * j], points[2 * j + 1] = line[j * inner], partner[j * inner]
        elif inner == 2:
            for j in range(2 * n):
                points[j] = line[j]
        else:
            for j in range(n):
                prefetch(line, (j + _AHEAD) * inner)
                prefetch(line, (j + _AHEAD) * inner + 2 * pairs - 1)
                for pair in range(pairs):
                    value = load_lanes(line, j * inner + 2 * pair, 2)
                    store(rows, (row + pair) * pitch + 2 * j + lead, value)
        column += 2 * max(pairs, 1)


@kernel
def extend(
    start: int, stop: int, grid: NDArray, n: int, inner: int, rows: NDArray, length: int
) -> None:
    """Fill the first rows with the odd extensions of the columns `start:stop`."""
    gather(start, stop, grid, n, inner, np.int64(2), rows)
    for row in range((stop - start + 1) // 2):
        _mirror(rows[row], n, length)


@kernel
def restrict(
    start: int, stop: int, rows: NDArray, grid: NDArray, n: int, inner: int, lead: int, add: bool
) -> None:
    """Write the points of the first rows to the columns `start:stop`, or `add` them."""
    column, pitch = start, rows.shape[1]
    while column < stop:
        first, pairs = _locate(column, stop, n, inner)
        row = (column - start) // 2
        points, line = rows[row][lead:], grid[first:]
        if pairs == 0:
            for part in range(min(2, stop - column)):
                line = grid[_locate(column + part, stop, n, inner)[0] :]
                for j in range(n):
                    line[j * inner] = points[2 * j + part] + (line[j * inner] if add else 0)
        elif inner == 2:
            for j in range(2 * n):
                line[j] = line[j] + points[j] if add else points[j]
        else:
            for j in range(n):
                prefetch(line, (j + _AHEAD) * inner)
                prefetch(line, (j + _AHEAD) * inner + 2 * pairs - 1)
                for pair in range(pairs):
                    value = load_lanes(rows, (row + pair) * pitch + 2 * j + lead, 2)
                    if add:
                        value += load_lanes(line, j * inner + 2 * pair, 2)
                    store(line, j * inner + 2 * pair, value)
        column += 2 * max(pairs, 1)


@kernel
def weigh(spectra: NDArray, weights: NDArray, rows: NDArray) -> None:
    """rows = spectra * weights, with complex weights; the two buffers may be the same."""
    for r in range(len(rows)):
        source, target = spectra[r], rows[r]
        bulk = weights.size - weights.size % 8
        for i in range(0, bulk, 8):
            store(target, i, complex_product(load_lanes(source, i, 8), load_lanes(weights, i, 8)))
        for i in range(bulk, weights.size, 2):
            store(target, i, complex_product(load_lanes(source, i, 2), load_lanes(weights, i, 2)))


@kernel
def hartley(spectra: NDArray, n: int, rows: NDArray) -> None:
    """From Fourier to orthonormal Hartley components; the two buffers may be the same.

    These belong to cos(k x) + sin(k x), so the transform is real and its own inverse.
    """
    scale = 0.5 / np.sqrt(n)
    for r in range(len(rows)):
        source, target = spectra[r], rows[r]
        for k in range(n // 2 + 1):
            up, down = 2 * k, 2 * (n - k) if k else 0
            a, b, c, d = source[up], source[up + 1], source[down], source[down + 1]
            target[up], target[up + 1] = scale * (a + c - b + d), scale * (b + d + a - c)
            target[down], target[down + 1] = scale * (a + c + b - d), scale * (b + d - a + c)


@kernel
def kick_and_extend(
    result: NDArray,
    source: NDArray,
    length: int,
    potential: NDArray,
    gain: NDArray | None,
    coupling: float,
    tau: float,
) -> None:
    """The potential step on a single line held in `result`, which then fills `source`."""
    n = potential.size
    line, points = result[0][2:], source[0][2:]
    kick(0, n, line, (0,), potential, gain, coupling, tau)
    for j in range(2 * n):
        points[j] = line[j]
    _mirror(source[0], n, length)
