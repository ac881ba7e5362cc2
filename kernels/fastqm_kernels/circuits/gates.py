"""Gates on a tile: a cache-sized part of the state, laid out for SIMD.

A tile is a row of cells. A cell is one vector of real parts and then one of imaginary parts, and
its lanes run over qubits that no gate of the sweep mixes, so every gate is lane-wise arithmetic.
A gate acts on the cells whose index has the bits `value` wherever `free` has none, in the lanes
`chosen`. A matrix is stored row by row as (real, imaginary) pairs.
"""

from typing import Any

from numpy.typing import NDArray

from fastqm_kernels.jit import inline
from fastqm_kernels.simd import load, store, where, width


@inline
def get(tile: NDArray, cell: int) -> Any:
    at = 2 * width(tile) * cell
    return load(tile, at), load(tile, at + width(tile))


@inline
def put(tile: NDArray, cell: int, z: Any) -> None:
    at = 2 * width(tile) * cell
    store(tile, at, z[0])
    store(tile, at + width(tile), z[1])


@inline
def times(re: Any, im: Any, z: Any) -> Any:
    return re * z[0] - im * z[1], re * z[1] + im * z[0]


@inline
def blend(chosen: Any, new: Any, old: Any) -> Any:
    return where(chosen, new[0], old[0]), where(chosen, new[1], old[1])


@inline
def _add(total: Any, matrix: NDArray, at: int, z: Any) -> Any:
    re, im = matrix[at], matrix[at + 1]
    return total[0] + re * z[0] - im * z[1], total[1] + re * z[1] + im * z[0]


@inline
def apply_phase(tile: NDArray, free: int, value: int, factor: Any) -> None:
    """Multiply by `factor`, which may differ from lane to lane."""
    rest = 0
    while True:
        put(tile, rest | value, times(factor[0], factor[1], get(tile, rest | value)))
        rest = (rest - free) & free  # the next subset of the free bits
        if rest == 0:
            return


@inline
def apply_one(tile: NDArray, free: int, value: int, chosen: Any, bit: int, m: NDArray) -> None:
    """A 2 x 2 matrix on `bit` of the cell index."""
    rest = 0
    while True:
        i = rest | value
        a, b = get(tile, i), get(tile, i | bit)
        upper, lower = _add(times(m[0], m[1], a), m, 2, b), _add(times(m[4], m[5], a), m, 6, b)
        put(tile, i, blend(chosen, upper, a))
        put(tile, i | bit, blend(chosen, lower, b))
        rest = (rest - free) & free
        if rest == 0:
            return


@inline
def _row_of_four(m: NDArray, at: int, a: Any, b: Any, c: Any, d: Any) -> Any:
    return _add(_add(_add(times(m[at], m[at + 1], a), m, at + 2, b), m, at + 4, c), m, at + 6, d)


@inline
def apply_two(
    tile: NDArray, free: int, value: int, chosen: Any, high: int, low: int, m: NDArray
) -> None:
    """A 4 x 4 matrix on the bits `high` and `low` of the cell index."""
    rest = 0
    while True:
        i = rest | value
        a, b = get(tile, i), get(tile, i | low)
        c, d = get(tile, i | high), get(tile, i | high | low)
        put(tile, i, blend(chosen, _row_of_four(m, 0, a, b, c, d), a))
        put(tile, i | low, blend(chosen, _row_of_four(m, 8, a, b, c, d), b))
        put(tile, i | high, blend(chosen, _row_of_four(m, 16, a, b, c, d), c))
        put(tile, i | high | low, blend(chosen, _row_of_four(m, 24, a, b, c, d), d))
        rest = (rest - free) & free
        if rest == 0:
            return


@inline
def apply_many(
    tile: NDArray, free: int, value: int, chosen: Any, cells: NDArray, m: NDArray, copy: NDArray
) -> None:
    """A matrix of any even size, whose index k stands for the bits `cells[k]`."""
    size, rest = cells.size, 0
    while True:
        i = rest | value
        for k in range(size):
            put(copy, k, get(tile, i | cells[k]))
        for row in range(0, size, 2):
            first, second = m[2 * size * row :], m[2 * size * (row + 1) :]
            z = get(copy, 0)
            upper, lower = times(first[0], first[1], z), times(second[0], second[1], z)
            for k in range(1, size):
                z = get(copy, k)
                upper, lower = _add(upper, first, 2 * k, z), _add(lower, second, 2 * k, z)
            put(tile, i | cells[row], blend(chosen, upper, get(copy, row)))
            put(tile, i | cells[row + 1], blend(chosen, lower, get(copy, row + 1)))
        rest = (rest - free) & free
        if rest == 0:
            return
