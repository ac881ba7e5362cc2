"""Multiply the sine modes of short lines by factors, through small dense matrix products.

The grid is a flat real array of shape (outer, n, inner), and a *column* is one of its
outer * inner lines. Three registers' worth of columns form a tile that stays in the cache while it
is folded about the middle, taken to the modes, weighted, taken back and unfolded. The symmetries
of the sine transform leave it as two or four square blocks; `fastqm.box._dense` builds them.
"""

from typing import Any

from numpy.typing import NDArray

from fastqm_kernels.jit import inline, kernel
from fastqm_kernels.simd import load_lanes, load_like, prefetch, store, width
from fastqm_kernels.simd.registers import times_i, zeros

ROWS = 4
"""The rows of a block that are multiplied at once."""
VECTORS = 3
"""The registers across a tile."""


@inline
def _add_row(sums: Any, factor: float, row: Any) -> Any:
    return sums[0] + factor * row[0], sums[1] + factor * row[1], sums[2] + factor * row[2]


@inline
def _store_row(tile: NDArray, at: int, row: Any) -> None:
    store(tile, at, row[0])
    store(tile, at + width(row[0]), row[1])
    store(tile, at + 2 * width(row[0]), row[2])


@inline
def _multiply(blocks: NDArray, tile: NDArray, out: NDArray) -> None:
    """out = blocks @ tile, with blocks[b, g, j, r] the element (ROWS g + r, j) of block b."""
    count, groups, depth, _ = blocks.shape
    zero = zeros(tile)
    lanes = width(zero)
    span = VECTORS * lanes
    for b in range(count):
        for g in range(groups):
            s0 = s1 = s2 = s3 = (zero, zero, zero)
            for j in range(depth):
                at = (b * groups * ROWS + j) * span
                row = (
                    load_like(tile, at, zero),
                    load_like(tile, at + lanes, zero),
                    load_like(tile, at + 2 * lanes, zero),
                )
                s0 = _add_row(s0, blocks[b, g, j, 0], row)
                s1 = _add_row(s1, blocks[b, g, j, 1], row)
                s2 = _add_row(s2, blocks[b, g, j, 2], row)
                s3 = _add_row(s3, blocks[b, g, j, 3], row)
            at = (b * groups + g) * ROWS * span
            _store_row(out, at, s0)
            _store_row(out, at + span, s1)
            _store_row(out, at + 2 * span, s2)
            _store_row(out, at + 3 * span, s3)


@inline
def _weigh(weights: NDArray, tile: NDArray) -> None:
    """Multiply each row of the upper half and its partner in the lower by [[p, q], [r, s]]."""
    zero = zeros(tile)
    span = VECTORS * width(zero)
    half = len(weights) * span
    for row in range(len(weights)):
        p, q, r, s = weights[row, 0], weights[row, 1], weights[row, 2], weights[row, 3]
        for vector in range(VECTORS):
            at = row * span + vector * width(zero)
            u, v = load_like(tile, at, zero), load_like(tile, half + at, zero)
            store(tile, at, p.real * u + q.real * v + times_i(p.imag * u + q.imag * v))
            store(tile, half + at, r.real * u + s.real * v + times_i(r.imag * u + s.imag * v))


@inline
def _fold(like: Any, grid: NDArray, line: Any, tile: NDArray, slots: NDArray, at: Any) -> int:
    """Copy sums and differences of mirrored points into the tile, for the columns `like` spans."""
    low, high, inner = line
    for slot in slots:
        u, v = load_like(grid, low, like), load_like(grid, high, like)
        if width(like) > 2:
            prefetch(grid, low + VECTORS * width(like))
            prefetch(grid, high + VECTORS * width(like))
        store(tile, slot + at[0], u + v)
        store(tile, slot + at[1], u - v)
        low, high = low + inner, high - inner
    return width(like)


@inline
def _unfold(
    like: Any, grid: NDArray, line: Any, tile: NDArray, slots: NDArray, at: Any, add: bool
) -> int:
    low, high, inner = line
    for slot in slots:
        even, odd = load_like(tile, slot + at[0], like), load_like(tile, slot + at[1], like)
        u, v = even + odd, even - odd
        if add:
            u, v = u + load_like(grid, low, like), v + load_like(grid, high, like)
        store(grid, low, u)
        store(grid, high, v)
        low, high = low + inner, high - inner
    return width(like)


@inline
def _locate(column: int, last: int, n: int, inner: int) -> Any:
    """The two ends and the stride of a column, and how many lie next to it in memory."""
    outer, offset = divmod(column, inner)
    low = outer * n * inner + offset
    return (low, low + (n - 1) * inner, inner), min(inner - offset, last - column)


@kernel
def filter_columns(
    start: int,
    stop: int,
    source: NDArray,
    target: NDArray,
    n: int,
    inner: int,
    slots: NDArray,
    blocks: NDArray,
    weights: NDArray,
    from_modes: bool,
    add: bool,
    scratch: NDArray,
) -> None:
    """Write the filtered columns `start:stop` of `source` to `target`, or `add` them to it.

    The sum of points j and n - 1 - j has the offset `slots[0, j]` in the tile, and their difference
    lies one block further. `blocks[0]` leads to the modes and `blocks[1]` back. If `source` holds
    modes already, they are folded to `slots[1, j]` and half a tile further, for the way back only.
    """
    points, modes = scratch[0], scratch[1]
    full, pair, single = zeros(points), load_lanes(points, 0, 2), load_lanes(points, 0, 1)
    span = VECTORS * width(full)
    block = blocks.shape[2] * ROWS * span
    entry, inward, outward = scratch[int(from_modes)], slots[int(from_modes)], slots[0]
    apart = modes.size // 2 if from_modes else block
    entry[:] = 0  # the padding is read, and may hold NaN from an earlier call
    for first in range(start, stop, span):
        last = min(first + span, stop)
        column = first
        while column < last:
            line, run = _locate(column, last, n, inner)
            at = column - first, column - first + apart
            if run >= width(full):
                column += _fold(full, source, line, entry, inward, at)
            elif run >= 2:
                column += _fold(pair, source, line, entry, inward, at)
            else:
                column += _fold(single, source, line, entry, inward, at)
        if not from_modes:
            _multiply(blocks[0], points, modes)
        _weigh(weights, modes)
        _multiply(blocks[1], modes, points)
        column = first
        while column < last:
            line, run = _locate(column, last, n, inner)
            at = column - first, column - first + block
            if run >= width(full):
                column += _unfold(full, target, line, points, outward, at, add)
            elif run >= 2:
                column += _unfold(pair, target, line, points, outward, at, add)
            else:
                column += _unfold(single, target, line, points, outward, at, add)
