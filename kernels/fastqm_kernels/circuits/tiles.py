"""Copy tiles between a state and a buffer.

States are viewed as reals. `strides[p]` is the distance in the state, in reals, that bit p of a
tile's own numbering stands for: first the bits of the lane, then of the cell, then of the tile.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastqm_kernels.circuits.gates import get, put
from fastqm_kernels.jit import inline, kernel
from fastqm_kernels.simd import load, load_like, prefetch, splat, store, swap_lanes, where, width

_AHEAD = 16  # cells


@inline
def lane_numbers(tile: NDArray) -> Any:
    return load_like(np.arange(width(tile)), 0, splat(tile, 0))


@inline
def offset(index: int, strides: NDArray) -> int:
    """The sum of the strides of the bits that are set in `index`."""
    total = 0
    for bit in range(strides.size):
        total += ((index >> bit) & 1) * strides[bit]
    return total


@kernel
def offsets(strides: NDArray) -> NDArray:
    """`offset` of every index."""
    table = np.zeros(1 << strides.size, np.int64)
    for bit in range(strides.size):
        for index in range(1 << bit):
            table[(1 << bit) + index] = table[index] + strides[bit]
    return table


@inline
def _in_two_lines(lanes: NDArray) -> bool:
    """Whether the even lanes are neighbours in the state, and so the odd ones too."""
    return lanes[2] == 2 and lanes[4] == 4 and lanes[lanes.size // 2] == lanes.size // 2


@kernel
def gather(state: NDArray, base: int, lanes: NDArray, cells: NDArray, tile: NDArray) -> None:
    """Fill `tile` with the amplitudes at base + cells[c] + lanes[l]."""
    size, last = width(tile), cells.size - 1
    if _in_two_lines(lanes):
        even, other = (lane_numbers(tile) & 1) == 0, lanes[1]
        for cell in range(cells.size):
            soon = base + cells[(cell + _AHEAD) & last]
            prefetch(state, soon)
            prefetch(state, soon + other)
            a, b = load(state, base + cells[cell]), load(state, base + cells[cell] + other)
            put(tile, cell, (where(even, a, swap_lanes(b, 1)), where(even, swap_lanes(a, 1), b)))
        return
    run = min(size // 2, cells.size)
    for first in range(0, cells.size, run):
        soon = base + cells[(first + _AHEAD) & last]
        for lane in range(size):
            prefetch(state, soon + lanes[lane])
            start = base + lanes[lane]
            for cell in range(first, first + run):
                source, target = start + cells[np.uintp(cell)], 2 * size * cell + lane
                tile[np.uintp(target)] = state[np.uintp(source)]
                tile[np.uintp(target + size)] = state[np.uintp(source + 1)]


@kernel
def scatter(tile: NDArray, base: int, lanes: NDArray, cells: NDArray, state: NDArray) -> None:
    """The reverse of `gather`."""
    size, last = width(tile), cells.size - 1
    if _in_two_lines(lanes):
        even, other = (lane_numbers(tile) & 1) == 0, lanes[1]
        for cell in range(cells.size):
            soon = base + cells[(cell + _AHEAD) & last]
            prefetch(state, soon)
            prefetch(state, soon + other)
            re, im = get(tile, cell)
            store(state, base + cells[cell], where(even, re, swap_lanes(im, 1)))
            store(state, base + cells[cell] + other, where(even, swap_lanes(re, 1), im))
        return
    run = min(size // 2, cells.size)
    for first in range(0, cells.size, run):
        soon = base + cells[(first + _AHEAD) & last]
        for lane in range(size):
            prefetch(state, soon + lanes[lane])
            start = base + lanes[lane]
            for cell in range(first, first + run):
                source, target = 2 * size * cell + lane, start + cells[np.uintp(cell)]
                state[np.uintp(target)] = tile[np.uintp(source)]
                state[np.uintp(target + 1)] = tile[np.uintp(source + size)]
