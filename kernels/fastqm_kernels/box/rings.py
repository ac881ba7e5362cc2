"""Multiply the plane waves of many short periodic lines by factors.

The grid is a flat real array of shape (outer, n, inner), and a *column* is one of its
outer * inner lines; two columns are one complex line. `BYTES` worth of columns form a tile that
stays in the cache while it goes to the modes and back.
"""

from numpy.typing import NDArray

from fastqm_kernels.box.butterflies import convolve
from fastqm_kernels.jit import inline, kernel
from fastqm_kernels.simd import REGISTER, load_lanes, load_like, prefetch, store, width
from fastqm_kernels.simd.registers import zeros
from fastqm_kernels.simd.vector_type import Vector

BYTES = 128
"""Across a tile."""


@inline
def _fill(
    like: Vector, count: int, grid: NDArray, inner: int, tile: NDArray, span: int, n: int
) -> int:
    """Copy `count` vectors of columns, from the start of `grid` to the start of `tile`."""
    for j in range(n):
        if width(like) > 2:
            prefetch(grid, j * inner + span)
            prefetch(grid, j * inner + span + span // 2)
        for vector in range(count):
            at = vector * width(like)
            store(tile, j * span + at, load_like(grid, j * inner + at, like))
    return count * width(like)


@inline
def _drain(
    like: Vector, count: int, grid: NDArray, inner: int, tile: NDArray, span: int, n: int, add: bool
) -> int:
    """The way back, from the reversed rows."""
    for j in range(n):
        for vector in range(count):
            at = vector * width(like)
            value = load_like(tile, (n - j if j else 0) * span + at, like)
            if add:
                value += load_like(grid, j * inner + at, like)
            store(grid, j * inner + at, value)
    return count * width(like)


@inline
def _locate(column: int, last: int, n: int, inner: int) -> tuple[int, int]:
    """Where a column starts, and how many lie next to it in memory."""
    outer, offset = divmod(column, inner)
    return outer * n * inner + offset, min(inner - offset, last - column)


@kernel
def filter_columns(
    start: int,
    stop: int,
    source: NDArray,
    target: NDArray,
    inner: int,
    radices: NDArray,
    roots: NDArray,
    weights: NDArray,
    add: bool,
    tile: NDArray,
) -> None:
    """Write the filtered columns `start:stop` of `source` to `target`, or `add` them to it.

    n is four times the product of the radices, `roots[k]` is exp(-2 pi i k / n) for k < 2 n, and
    the tile has n rows.
    """
    full, pair, single = zeros(tile), load_lanes(tile, 0, 2), load_lanes(tile, 0, 1)
    n, span = weights.size, BYTES * width(full) // REGISTER
    vectors = span // width(full)
    for first in range(start, stop, span):
        last = min(first + span, stop)
        if last - first < span:
            tile[:] = 0  # a last, odd column has a partner
        column = first
        while column < last:
            at, run = _locate(column, last, n, inner)
            layout = source[at:], inner, tile[column - first :], span, n
            if run == span:
                column += _fill(full, vectors, *layout)
            elif run >= 2:
                column += _fill(pair, 1, *layout)
            else:
                column += _fill(single, 1, *layout)
        convolve(tile, span, radices, roots, weights)
        column = first
        while column < last:
            at, run = _locate(column, last, n, inner)
            layout = target[at:], inner, tile[column - first :], span, n
            if run == span:
                column += _drain(full, vectors, *layout, add)
            elif run >= 2:
                column += _drain(pair, 1, *layout, add)
            else:
                column += _drain(single, 1, *layout, add)
