"""Move lines between a grid and the rows of an FFT buffer, where they are extended to be odd.

The grid is a flat real array of shape (outer, n, inner), and a *column* is one of its
outer * inner lines. Two columns make a complex row: 0, the n points, zeros, and the points again,
reversed and negated. Buffers are real views of shape (rows, at least 2 * length).
"""

from numpy.typing import NDArray

from fastqm_kernels.box.phases import kick
from fastqm_kernels.box.registers import complex_product
from fastqm_kernels.jit import inline, kernel
from fastqm_kernels.simd import load_lanes, store, swap_lanes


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
def _origin(column: int, n: int, inner: int) -> int:
    return column // inner * n * inner + column % inner


@kernel
def extend(
    start: int, stop: int, grid: NDArray, n: int, inner: int, rows: NDArray, length: int
) -> None:
    """Fill the first rows with the columns `start:stop`."""
    for column in range(start, stop, 2):
        row = rows[(column - start) // 2]
        first, second = _origin(column, n, inner), _origin(min(column + 1, stop - 1), n, inner)
        if inner == 2 and second == first + 1:
            points, line = row[2:], grid[first:]
            for j in range(2 * n):
                points[j] = line[j]
        elif second == first + 1:
            for j in range(n):
                store(row, 2 * j + 2, load_lanes(grid, first + j * inner, 2))
        else:
            for j in range(n):
                row[2 * j + 2], row[2 * j + 3] = grid[first + j * inner], grid[second + j * inner]
        _mirror(row, n, length)


@kernel
def restrict(
    start: int, stop: int, rows: NDArray, grid: NDArray, n: int, inner: int, add: bool
) -> None:
    """Write the points of the first rows to the columns `start:stop`, or `add` them."""
    for column in range(start, stop, 2):
        row = rows[(column - start) // 2]
        first, second = _origin(column, n, inner), _origin(min(column + 1, stop - 1), n, inner)
        if inner == 2 and second == first + 1:
            points, line = row[2:], grid[first:]
            for j in range(2 * n):
                line[j] = line[j] + points[j] if add else points[j]
        elif second == first + 1:
            for j in range(n):
                value = load_lanes(row, 2 * j + 2, 2)
                if add:
                    value += load_lanes(grid, first + j * inner, 2)
                store(grid, first + j * inner, value)
        else:
            for part in range(min(2, stop - column)):
                line = grid[second if part else first :]
                for j in range(n):
                    line[j * inner] = row[2 * j + 2 + part] + (line[j * inner] if add else 0)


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
