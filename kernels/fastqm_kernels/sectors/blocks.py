"""The products of `sectors.product` on a block of vectors, laid out as in `blocks`."""

import numpy as np
from numpy.typing import NDArray

from fastqm_kernels.blocks import finish_line, times, twist_for
from fastqm_kernels.jit import inline, kernel
from fastqm_kernels.sectors.entries import (
    CAPACITY,
    ROW_BITS,
    ROWS,
    Moves,
    apply_moves,
    begin_batch,
    fill_diagonal,
    make_entries,
    new_scratch,
)
from fastqm_kernels.sectors.index import KIND_BITS, Index, kind_in, symmetric_among
from fastqm_kernels.sectors.keys import Keys, count_steps, guess_entries
from fastqm_kernels.simd import load, prefetch, splat, store, width

_AHEAD = 16  # entries, whose lines of x are on their way


@kernel
def apply_stored(
    start: int,
    stop: int,
    firsts: NDArray,
    entries: NDArray,
    diagonal: NDArray,
    column_shift: int,
    symmetric: NDArray,
    values: NDArray,
    weights: NDArray,
    x: NDArray,
    y: NDArray,
    factors: tuple[float, float, float],
) -> NDArray:
    sums, overlaps = np.zeros(ROWS * width(x), x.dtype), np.zeros(width(x))
    for batch in range(start, stop):
        _gather(entries[firsts[batch] : firsts[batch + 1]], column_shift, values, x, sums)
        _finish(batch, sums, diagonal[batch * ROWS :], symmetric, weights, x, y, factors, overlaps)
    return overlaps


@kernel
def apply_free(
    start: int,
    stop: int,
    skipped: int,
    index: Index,
    moves: Moves,
    keys: Keys | None,
    values: NDArray,
    weights: NDArray,
    x: NDArray,
    y: NDArray,
    factors: tuple[float, float, float],
) -> NDArray:
    """The batches are counted from `skipped` on."""
    scratch, entries, diagonal = new_scratch(index), np.empty(CAPACITY, np.int64), np.zeros(ROWS)
    sums, overlaps = np.zeros(ROWS * width(x), x.dtype), np.zeros(width(x))
    for batch in range(skipped + start, skipped + stop):
        rows, step = begin_batch(index, 0, batch, scratch), np.int64(0)
        fill_diagonal(moves, scratch[0], rows, diagonal)
        steps = len(moves.rules) if keys is None else count_steps(moves, rows)
        while step < steps:
            if keys is not None:
                step, count = guess_entries(index, moves, keys, scratch, rows, step, entries, None)
            else:
                step, count = apply_moves(moves, scratch, rows, step)
                make_entries(index, moves, scratch, count, entries, None)
            _gather(entries[:count], moves.column_shift, values, x, sums)
        _finish(batch, sums, diagonal, index.symmetric, weights, x, y, factors, overlaps)
    return overlaps


@inline
def _gather(
    entries: NDArray, column_shift: int, values: NDArray, x: NDArray, sums: NDArray
) -> None:
    """Add each entry's value times its line of x to the line of its row."""
    codes, lanes, twist = (1 << (column_shift - ROW_BITS)) - 1, width(x), twist_for(x)
    for i in range(entries.size):
        coming = entries[np.uintp(min(i + _AHEAD, entries.size - 1))]
        prefetch(x, (coming >> column_shift) * lanes)
        entry = entries[i]
        column, code, row = entry >> column_shift, (entry >> ROW_BITS) & codes, entry & (ROWS - 1)
        term = times(values[np.uintp(code)], load(x, column * lanes), twist)
        store(sums, row * lanes, load(sums, row * lanes) + term)


@inline
def _finish(
    batch: int,
    sums: NDArray,
    diagonal: NDArray,
    symmetric: NDArray,
    weights: NDArray,
    x: NDArray,
    y: NDArray,
    factors: tuple[float, float, float],
    overlaps: NDArray,
) -> None:
    """Write one batch of y, add to `overlaps`, and clear `sums`."""
    a, c, shift = factors
    first, lanes, overlap = batch * ROWS, width(x), splat(x, 0)
    rows = min(ROWS, x.size // lanes - first)
    start, end = symmetric_among(symmetric, first, rows)
    for entry in symmetric[start:end]:
        at = ((entry >> KIND_BITS) - first) * lanes
        store(sums, at, load(sums, at) * weights[kind_in(entry)])
    for i in range(rows):
        product = load(sums, i * lanes)
        overlap = overlap + finish_line(first + i, product, x, y, (a, c, shift - diagonal[i]))
        store(sums, i * lanes, splat(x, 0))
    store(sums, 0, overlap)  # from where the lanes can be read one by one
    for lane in range(lanes):
        overlaps[lane] += sums[lane]
        sums[lane] = 0
