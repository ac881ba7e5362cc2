"""A product in a sector of which each process owns a range of the representatives.

Anyone can find a state's representative, but only the owner knows its place in the vector. Entries
whose column is this process's own are handled as in a single process. Each of the others becomes a
request for an amplitude, and its column then points into the buffer of replies.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastqm_kernels.jit import inline, kernel
from fastqm_kernels.sectors.entries import (
    CAPACITY,
    ROWS,
    Moves,
    apply_moves,
    begin_batch,
    fill_diagonal,
    make_entries,
    new_scratch,
)
from fastqm_kernels.sectors.index import Index
from fastqm_kernels.sectors.orbits import represent
from fastqm_kernels.sectors.product import finish, gather
from fastqm_kernels.simd import load, popcount, width
from fastqm_kernels.simd.bits import as_bits, lane_numbers, store_where


class Share(NamedTuple):
    """One process's part of the basis."""

    reader: Index
    """For reading its states."""
    first: int
    """The place in `reader` of its first row."""
    finder: Index
    """For finding the places of states that are known to be its own representatives."""
    lasts: NDArray
    """Process p owns the representatives above `lasts[p]`, up to `lasts[p + 1]`."""
    process: int


class Outbox(NamedTuple):
    """The entries that some consecutive batches of rows have in other processes' columns."""

    skipped: int
    """The number of batches before these."""
    room: NDArray
    """The number of entries of any kind before each batch: a thread writes from there on."""
    spans: NDArray
    """Where each batch's part of `states` and `entries` starts and ends."""
    states: NDArray
    entries: NDArray
    """With the owner for a column."""
    tally: NDArray
    """`tally[p, batch]` counts the entries that process p owns."""


@kernel
def apply_own(
    start: int,
    stop: int,
    share: Share,
    moves: Moves,
    outbox: Outbox,
    values: NDArray,
    weights: NDArray,
    x: NDArray,
    y: NDArray,
    factors: tuple[float, float, float],
) -> float:
    """Like `apply_free` for the process's own columns. The other entries go to the outbox."""
    scratch, spare = new_scratch(share.reader), new_scratch(share.reader)
    entries, at = np.empty(CAPACITY, np.int64), outbox.room[start]
    sums, diagonal, overlap = np.zeros(ROWS, x.dtype), np.zeros(ROWS), 0.0
    for b in range(start, stop):
        rows = begin_batch(share.reader, share.first, outbox.skipped + b, scratch)
        rule, outbox.spans[b, 0] = np.int64(0), at
        fill_diagonal(moves, scratch[0], rows, diagonal)
        while rule < moves.rules.shape[0]:
            rule, count = apply_moves(moves, scratch, rows, rule)
            own, at = _divide(share, moves, scratch, count, spare, outbox, b, at)
            make_entries(share.finder, moves, scratch, own, entries, x)
            gather(entries[:own], moves.column_shift, values, x, sums)
        outbox.spans[b, 1] = at
        first, symmetric = (outbox.skipped + b) * ROWS, share.reader.symmetric
        overlap += finish(first, rows, sums, diagonal, symmetric, weights, x, y, factors)
    return overlap


@kernel
def store_own(
    start: int,
    stop: int,
    share: Share,
    moves: Moves,
    outbox: Outbox,
    entries: NDArray,
    diagonal: NDArray,
) -> tuple[int, int]:
    """Write the entries in the process's own columns, and return where they start and end."""
    scratch, spare = new_scratch(share.reader), new_scratch(share.reader)
    at = end = outbox.room[start]
    for b in range(start, stop):
        rows = begin_batch(share.reader, share.first, outbox.skipped + b, scratch)
        rule, outbox.spans[b, 0] = np.int64(0), at
        fill_diagonal(moves, scratch[0], rows, diagonal[(outbox.skipped + b) * ROWS :])
        while rule < moves.rules.shape[0]:
            rule, count = apply_moves(moves, scratch, rows, rule)
            own, at = _divide(share, moves, scratch, count, spare, outbox, b, at)
            make_entries(share.finder, moves, scratch, own, entries[end:])
            end += own
        outbox.spans[b, 1] = at
    return outbox.room[start], end


@kernel
def _divide(
    share: Share,
    moves: Moves,
    scratch: NDArray,
    count: int,
    spare: NDArray,
    outbox: Outbox,
    batch: int,
    at: int,
) -> tuple[int, int]:
    """Take what `apply_moves` left to representatives, and move those of other processes to the
    outbox from `at` on. Return how many remain, and where the outbox ends."""
    targets, tags, wanted, wanted_tags = scratch[1], scratch[2], spare[1], spare[2]
    if share.reader.words.size:
        represent(share.reader.group, targets, count, tags)
    lasts, own, others = share.lasts, 0, 0
    least, most = lasts[share.process] + 1, lasts[share.process + 1]
    for i in range(0, count, width(targets)):
        state, tag = load(targets, i), load(tags, i)
        valid = lane_numbers(state) + i < count
        mine = valid & (state >= least) & (state <= most)
        store_where(targets, own, state, mine)
        store_where(tags, own, tag, mine)
        store_where(wanted, others, state, valid ^ mine)
        store_where(wanted_tags, others, tag, valid ^ mine)
        own, others = own + popcount(as_bits(mine)), others + popcount(as_bits(valid ^ mine))
    states, entries = outbox.states[at:], outbox.entries[at:]
    for i in range(others):
        owner = _owner(lasts, np.int64(wanted[i]))
        states[i], entries[i] = wanted[i], (owner << moves.column_shift) | np.int64(wanted_tags[i])
        outbox.tally[np.uintp(owner), np.uintp(batch)] += 1
    return own, at + others


@inline
def _owner(lasts: NDArray, state: int) -> int:
    owner, candidates = 0, lasts.size - 1
    while candidates > 1:
        half = candidates >> 1
        owner += half * (lasts[np.uintp(owner + half)] < state)
        candidates -= half
    return owner
