"""Ask the owners for amplitudes in a sector, answer such requests, and use the replies."""

import numpy as np
from numpy.typing import NDArray

from fastqm_kernels.distributed.rows import Outbox
from fastqm_kernels.jit import kernel
from fastqm_kernels.sectors.entries import CAPACITY, ROWS, Moves, make_entries, new_scratch
from fastqm_kernels.sectors.index import ABSENT, Index
from fastqm_kernels.sectors.product import finish, gather
from fastqm_kernels.simd import prefetch

_AHEAD = 64  # requests between a prefetch and its use


@kernel
def sort_requests(
    start: int,
    stop: int,
    outbox: Outbox,
    shift: int,
    cursors: NDArray,
    requests: NDArray,
    firsts: NDArray,
    entries: NDArray,
) -> None:
    """Empty the outbox: a batch's requests to process p go from `cursors[p, batch]` on, and the
    entries that point at them from `firsts[batch]` on."""
    tag_mask = (1 << shift) - 1
    for b in range(start, stop):
        first, end = outbox.spans[b]
        states, old, new = outbox.states[first:end], outbox.entries[first:], entries[firsts[b] :]
        for i in range(states.size):
            owner = np.uintp(old[i] >> shift)
            at = cursors[owner, b]
            requests[np.uintp(at)], cursors[owner, b] = states[i], at + 1
            new[i] = (at << shift) | (old[i] & tag_mask)


@kernel
def find_requested(
    start: int, stop: int, finder: Index, packing: Moves, requests: NDArray, places: NDArray
) -> None:
    """Set `places` to entries without a row or code, which hold just a column and its kind."""
    scratch, entries = new_scratch(finder), np.empty(CAPACITY, np.int64)
    for first in range(start, stop, CAPACITY):
        states, found = requests[first : min(first + CAPACITY, stop)], places[first:]
        for i in range(states.size):
            scratch[1, i] = states[i]
        make_entries(finder, packing, scratch, states.size, entries)
        for i in range(states.size):
            found[i] = entries[i]


@kernel
def fetch(
    start: int, stop: int, places: NDArray, shift: int, roots: NDArray, x: NDArray, out: NDArray
) -> None:
    """The amplitudes at `places`, each times the square root of its stabiliser's size."""
    for i in range(start, stop):
        prefetch(x, np.int64(places[np.uintp(min(i + _AHEAD, stop - 1))]) >> shift)
        place = np.int64(places[np.uintp(i)])
        kind = np.uintp(place & ((1 << shift) - 1))
        out[np.uintp(i)] = 0 if kind == ABSENT else roots[kind] * x[np.uintp(place >> shift)]


@kernel
def add_replies(
    start: int,
    stop: int,
    skipped: int,
    firsts: NDArray,
    entries: NDArray,
    replies: NDArray,
    shift: int,
    symmetric: NDArray,
    values: NDArray,
    weights: NDArray,
    x: NDArray,
    y: NDArray,
    a: float,
) -> float:
    """Add a times the entries' terms to y and return Re <x, y>. An empty y counts as zero."""
    sums, zeros, overlap = np.zeros(ROWS, x.dtype), np.zeros(ROWS), 0.0
    factors = a, 1.0 if y.size else 0.0, 0.0
    for b in range(start, stop):
        gather(entries[firsts[b] : firsts[b + 1]], shift, values, replies, sums)
        first = (skipped + b) * ROWS
        rows = min(ROWS, x.size - first)
        overlap += finish(first, rows, sums, zeros, symmetric, weights, x, y, factors)
    return overlap
