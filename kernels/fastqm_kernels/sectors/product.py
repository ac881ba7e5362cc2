"""y = a (H - shift) x + c y in a sector, from stored entries or from ones made on the fly.

The products work on batches `start:stop` and return Re <x, y> over them. `values` is the table
that an entry's code refers to, and `weights` has 1/sqrt(n(r)) for each kind of row.
"""

import numpy as np
from numpy.typing import NDArray

from fastqm_kernels.jit import kernel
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
from fastqm_kernels.sectors.stages import inline, pasted, stage
from fastqm_kernels.simd import prefetch
from fastqm_kernels.simd.pairs import add_product

_ENTRIES_AHEAD, _COLUMNS_AHEAD = 1024, 48  # stored entries between a prefetch and its use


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
) -> float:
    sums, overlap = np.zeros(ROWS, x.dtype), 0.0
    for batch in range(start, stop):
        _gather_stored(entries, firsts[batch], firsts[batch + 1], column_shift, values, x, sums)
        first, rows = batch * ROWS, min(ROWS, x.size - batch * ROWS)
        overlap += finish(first, rows, sums, diagonal[first:], symmetric, weights, x, y, factors)
    return overlap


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
) -> float:
    """The batches are counted from `skipped` on."""
    scratch, entries = new_scratch(index), np.empty(CAPACITY, np.int64)
    sums, diagonal, overlap = np.zeros(ROWS, x.dtype), np.zeros(ROWS), 0.0
    for batch in range(skipped + start, skipped + stop):
        rows, step = begin_batch(index, 0, batch, scratch), np.int64(0)
        fill_diagonal(moves, scratch[0], rows, diagonal)
        steps = len(moves.rules) if keys is None else count_steps(moves, rows)
        while step < steps:
            if keys is not None:  # otherwise this branch is not even compiled
                step, count = guess_entries(index, moves, keys, scratch, rows, step, entries, x)
            else:
                step, count = apply_moves(moves, scratch, rows, step)
                make_entries(index, moves, scratch, count, entries, x)
            gather(entries[:count], moves.column_shift, values, x, sums)
        first = batch * ROWS
        overlap += finish(first, rows, sums, diagonal, index.symmetric, weights, x, y, factors)
    return overlap


@kernel
def store_entries(
    start: int,
    stop: int,
    index: Index,
    moves: Moves,
    keys: Keys | None,
    firsts: NDArray,
    entries: NDArray,
    diagonal: NDArray,
) -> None:
    """Write each batch's entries from `firsts[batch]` on, and its part of the diagonal."""
    scratch = new_scratch(index)
    for batch in range(start, stop):
        rows, step, at = begin_batch(index, 0, batch, scratch), np.int64(0), firsts[batch]
        fill_diagonal(moves, scratch[0], rows, diagonal[batch * ROWS :])
        steps = len(moves.rules) if keys is None else count_steps(moves, rows)
        while step < steps:
            out = entries[at:]
            if keys is not None:
                step, count = guess_entries(index, moves, keys, scratch, rows, step, out, None)
            else:
                step, count = apply_moves(moves, scratch, rows, step)
                make_entries(index, moves, scratch, count, out, None)
            at += count


@inline
def gather(entries: NDArray, column_shift: int, values: NDArray, x: NDArray, sums: NDArray) -> None:
    """Add each entry's value times its element of x to the sum of its row."""
    for i in range(entries.size):
        _add(entries[i], column_shift, values, x, sums)


@inline
def _gather_stored(
    entries: NDArray, start: int, stop: int, shift: int, values: NDArray, x: NDArray, sums: NDArray
) -> None:
    """Like `gather`, for entries and columns that are not yet on their way to the cache."""
    ahead = min(_COLUMNS_AHEAD, entries.size - stop)
    for i in range(start, stop):
        prefetch(entries, i + _ENTRIES_AHEAD)
        prefetch(x, entries[np.uintp(i + ahead)] >> shift)
        _add(entries[np.uintp(i)], shift, values, x, sums)


@pasted
def _add(entry: int, column_shift: int, values: NDArray, x: NDArray, sums: NDArray) -> None:
    code = (entry & ((1 << column_shift) - 1)) >> ROW_BITS
    row, column = entry & (ROWS - 1), entry >> column_shift
    add_product(sums, row, values, code, x, column)


@stage
def finish(
    first: int,
    rows: int,
    sums: NDArray,
    diagonal: NDArray,
    symmetric: NDArray,
    weights: NDArray,
    x: NDArray,
    y: NDArray,
    factors: tuple[float, float, float],
) -> float:
    """Write so many rows of y from `first` on, unless y is empty, and clear `sums`."""
    a, c, shift = factors
    start, end = symmetric_among(symmetric, first, rows)
    for entry in symmetric[start:end]:
        sums[(entry >> KIND_BITS) - first] *= weights[kind_in(entry)]
    x, y, overlap = x[first:], y[first:], 0.0
    for i in range(rows):
        value = a * (sums[i] + (diagonal[i] - shift) * x[i])
        if c != 0:
            value += c * y[i]
        if y.size:
            y[i] = value
        overlap += (np.conj(x[i]) * value).real
        sums[i] = 0
    return overlap
