"""y = a (H - shift) x + c y in a sector, from stored entries or from ones made on the fly.

Both kernels work on batches `start:stop` and return Re <x, y> over them. `values` is the table
that an entry's code refers to, and `weights` has 1/sqrt(n(r)) for each kind of row.
"""

import numpy as np
from numpy.typing import NDArray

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
from fastqm_kernels.sectors.index import Index


@kernel
def apply_stored(
    start: int,
    stop: int,
    firsts: NDArray,
    entries: NDArray,
    diagonal: NDArray,
    column_shift: int,
    kinds: NDArray,
    values: NDArray,
    weights: NDArray,
    x: NDArray,
    y: NDArray,
    factors: tuple[float, float, float],
) -> float:
    sums, overlap = np.zeros(ROWS, x.dtype), 0.0
    for batch in range(start, stop):
        gather(entries[firsts[batch] : firsts[batch + 1]], column_shift, values, x, sums)
        overlap += finish(batch, sums, diagonal[batch * ROWS :], kinds, weights, x, y, factors)
    return overlap


@kernel
def apply_free(
    start: int,
    stop: int,
    skipped: int,
    index: Index,
    moves: Moves,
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
        rows, rule = begin_batch(index, 0, batch, scratch), 0
        fill_diagonal(moves, scratch[0], rows, diagonal)
        while rule < moves.rules.shape[0]:
            rule, count = apply_moves(moves, scratch, rows, rule)
            make_entries(index, moves, scratch, count, entries, x)
            gather(entries[:count], moves.column_shift, values, x, sums)
        overlap += finish(batch, sums, diagonal, index.kinds, weights, x, y, factors)
    return overlap


@inline
def gather(entries: NDArray, column_shift: int, values: NDArray, x: NDArray, sums: NDArray) -> None:
    """Add each entry's value times its element of x to the sum of its row."""
    codes = (1 << (column_shift - ROW_BITS)) - 1
    for i in range(entries.size):
        entry = entries[i]
        column, code, row = entry >> column_shift, (entry >> ROW_BITS) & codes, entry & (ROWS - 1)
        sums[np.uintp(row)] += values[np.uintp(code)] * x[np.uintp(column)]


@inline
def finish(
    batch: int,
    sums: NDArray,
    diagonal: NDArray,
    kinds: NDArray,
    weights: NDArray,
    x: NDArray,
    y: NDArray,
    factors: tuple[float, float, float],
) -> float:
    """Write one batch of y, unless y is empty, and clear `sums`."""
    a, c, shift = factors
    first, overlap = batch * ROWS, 0.0
    for i in range(min(ROWS, x.size - first)):
        row = np.uintp(first + i)
        weight = weights[kinds[row]] if kinds.size else 1.0
        value = a * (weight * sums[i] + (diagonal[i] - shift) * x[row])
        if c != 0:
            value += c * y[row]
        if y.size:
            y[row] = value
        overlap += (np.conj(x[row]) * value).real
        sums[i] = 0
    return overlap
