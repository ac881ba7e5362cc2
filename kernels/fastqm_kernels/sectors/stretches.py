"""Add the amplitudes of one range of ranks to the rows of another, as a rule on the head does.

The index is compared in *windows* of 64 ranks. While both ranges have their representatives in the
same positions, consecutive rows meet consecutive columns.
"""

import numpy as np
from numpy.typing import NDArray

from fastqm_kernels.sectors.index import (
    BLOCK,
    FLAGS,
    FLAGS_SHIFT,
    MEMBERS,
    SPAN,
    SPAN_BITS,
    Index,
    bit_of,
    members_before,
)
from fastqm_kernels.sectors.stages import inline
from fastqm_kernels.simd import popcount

WINDOW = 2 * SPAN
_FLAG_MASK, _REPEAT = (1 << FLAGS) - 1, 0x0001_0001_0001_0001


@inline
def read_windows(index: Index, origin: int, span: int, windows: NDArray) -> None:
    """Note which of the `span` ranks from `origin` on are representatives."""
    if index.words.size:
        for done in range(0, span, WINDOW):
            windows[np.uintp(done // WINDOW)], _ = _window(index, origin + done, span - done)


@inline
def add_shifted(
    index: Index,
    windows: NDArray,
    span: int,
    target: int,
    value: complex,
    x: NDArray,
    sums: NDArray,
    missed: NDArray,
) -> int:
    """Add value times x at the ranks from `target` on to the rows in the windows. List the rows
    that meet no representative, or perhaps one with a stabiliser, and return their number."""
    if not index.words.size:
        _add_stretch(sums, 0, span, value, x, target)
        return 0
    row, column, equal, count = 0, _first_place(index, target, span), 0, 0
    for done in range(0, span, WINDOW):
        rows = windows[np.uintp(done) // np.uintp(WINDOW)]
        columns, doubtful = _window(index, target + done, span - done)
        plain = columns & ~doubtful
        if rows == columns == plain:
            equal += popcount(rows)
            continue
        _add_stretch(sums, row, equal, value, x, column)
        row, column, equal = row + equal, column + equal, 0
        hits, misses = rows & plain, rows & ~plain
        while hits:
            before = (hits - 1) & ~hits
            amplitude = x[np.uintp(column + popcount(columns & before))]
            sums[np.uintp(row + popcount(rows & before))] += value * amplitude
            hits &= hits - 1
        while misses:
            missed[np.uintp(count)] = row + popcount(rows & (misses - 1) & ~misses)
            misses, count = misses & (misses - 1), count + 1
        row, column = row + popcount(rows), column + popcount(columns)
    _add_stretch(sums, row, equal, value, x, column)
    return count


@inline
def _add_stretch(
    sums: NDArray, row: int, count: int, value: complex, x: NDArray, column: int
) -> None:
    for i in range(count):
        sums[np.uintp(row + i)] += value * x[np.uintp(column + i)]


@inline
def _window(index: Index, rank: int, count: int) -> tuple[int, int]:
    """Of up to 64 ranks, the representatives, and a mask that covers all with a stabiliser."""
    first = index.words[np.uintp(bit_of(index, rank) >> SPAN_BITS)]
    second = index.words[np.uintp(bit_of(index, rank + SPAN) >> SPAN_BITS)]
    third = index.words[np.uintp(bit_of(index, rank + 2 * SPAN) >> SPAN_BITS)]
    within = rank & (SPAN - 1)
    members = (first & MEMBERS) >> within
    members |= ((second & MEMBERS) | (third << SPAN)) << (SPAN - within)
    if count < WINDOW:
        members &= (1 << count) - 1
    flags = ((first | second | third) >> FLAGS_SHIFT) & _FLAG_MASK
    flags = ((flags | (flags << FLAGS)) >> (rank & (FLAGS - 1))) & _FLAG_MASK
    return members, flags * _REPEAT


@inline
def _first_place(index: Index, rank: int, count: int) -> int:
    """The place of the first representative among so many ranks, if there is one."""
    end = rank + count
    while rank < end and bit_of(index, rank) < BLOCK:  # an empty block
        rank = (rank | (BLOCK - 1)) + 1
    return members_before(index, bit_of(index, rank))
