"""A product in a sector of which each process owns a range of the representatives.

Representatives are named by their *number* among the states of the sector's Sz, which anyone can
compute; only the owner knows their place in the vector. Process p owns the numbers from
`bounds[p]` up to `bounds[p + 1]`, and its index counts them from its own bound, the *origin*.

An entry whose column belongs to another process becomes a request for that amplitude. The column
field of the entry then points into the buffer of replies.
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
    fill_diagonal,
    new_scratch,
)
from fastqm_kernels.sectors.index import ABSENT, Index, find_bits, place_of, read_states
from fastqm_kernels.sectors.orbits import represent
from fastqm_kernels.sectors.product import finish, gather
from fastqm_kernels.sectors.ranking import rank_states
from fastqm_kernels.simd import prefetch

_AHEAD = 64  # requests between a prefetch and its use


class Rows(NamedTuple):
    """The entries of consecutive batches of rows."""

    skipped: int
    """The number of batches before these."""
    firsts: NDArray
    splits: NDArray
    """Batch b has its local entries from `firsts[b]` on, and its remote ones from `splits[b]`."""
    entries: NDArray
    diagonal: NDArray


@kernel
def count_rows(
    start: int, stop: int, index: Index, origin: int, moves: Moves, counts: NDArray
) -> None:
    """Add the number of entries in each batch to `counts`."""
    scratch = new_scratch(index)
    for batch in range(start, stop):
        size, rule = _load(index, origin, batch, scratch[0]), 0
        while rule < moves.rules.shape[0]:
            rule, count = apply_moves(moves, scratch, size, rule)
            counts[batch] += count


@kernel
def fill_rows(
    start: int,
    stop: int,
    index: Index,
    bounds: NDArray,
    process: int,
    moves: Moves,
    rows: Rows,
    wanted: NDArray,
    tally: NDArray,
) -> None:
    """Write the entries. A remote one has its owner for a column, and its number in `wanted`.

    `tally[p, batch]` counts the requests that a batch has for process p.
    """
    scratch, numbers = new_scratch(index), np.empty(CAPACITY, np.int64)
    targets, tags, entries, shift = scratch[1], scratch[2], rows.entries, moves.column_shift
    origin, span = bounds[process], np.uintp(bounds[process + 1] - bounds[process])
    for batch in range(start, stop):
        size, rule = _load(index, origin, rows.skipped + batch, scratch[0]), 0
        fill_diagonal(moves, scratch[0], size, rows.diagonal[batch * ROWS :])
        front, back = rows.firsts[batch], rows.firsts[batch + 1]
        while rule < moves.rules.shape[0]:
            rule, count = apply_moves(moves, scratch, size, rule)
            if index.words.size:
                represent(index.group, targets, count, tags)
            rank_states(index.ranking, targets, count, numbers)
            local = 0
            for i in range(count):  # written both ways, because a branch would be mispredicted
                number, tag = numbers[i], tags[i]
                numbers[np.uintp(local)], tags[np.uintp(local)] = number - origin, tag
                wanted[np.uintp(back - 1)], entries[np.uintp(back - 1)] = number, tag
                mine = int(np.uintp(number - origin) < span)
                local, back = local + mine, back - 1 + mine
            _find(index, numbers, local, shift, moves.kind_step)
            for i in range(local):
                entries[np.uintp(front + i)] = numbers[i] + np.int64(tags[i])
            front += local
        rows.splits[batch] = front
        for i in range(np.uintp(front), np.uintp(rows.firsts[batch + 1])):
            owner = _owner(bounds, wanted[i])
            entries[i] |= owner << shift
            tally[np.uintp(owner), batch] += 1


@kernel
def sort_requests(
    start: int,
    stop: int,
    rows: Rows,
    shift: int,
    wanted: NDArray,
    cursors: NDArray,
    requests: NDArray,
) -> None:
    """Write a batch's requests to process p from `cursors[p, batch]` on; point entries there."""
    entries = rows.entries
    for batch in range(start, stop):
        for i in range(np.uintp(rows.splits[batch]), np.uintp(rows.firsts[batch + 1])):
            owner = np.uintp(entries[i] >> shift)
            at = cursors[owner, batch]
            cursors[owner, batch] = at + 1
            requests[np.uintp(at)] = wanted[i]
            entries[i] = at << shift | entries[i] & (1 << shift) - 1


@kernel
def look_up(
    start: int,
    stop: int,
    index: Index,
    origin: int,
    requests: NDArray,
    kind_bits: int,
    places: NDArray,
) -> None:
    """Set `places` to `place << kind_bits | kind` for each requested number."""
    numbers = np.empty(CAPACITY, np.int64)
    for first in range(start, stop, CAPACITY):
        count = min(CAPACITY, stop - first)
        for i in range(count):
            numbers[i] = requests[np.uintp(first + i)] - origin
        _find(index, numbers, count, kind_bits, 1)
        for i in range(count):
            places[np.uintp(first + i)] = numbers[i]


@kernel
def fetch(
    start: int,
    stop: int,
    places: NDArray,
    kind_bits: int,
    roots: NDArray,
    x: NDArray,
    replies: NDArray,
) -> None:
    """The amplitudes at `places`, each times the square root of its stabiliser's size."""
    for i in range(start, stop):
        prefetch(x, np.int64(places[np.uintp(min(i + _AHEAD, stop - 1))]) >> kind_bits)
        code = np.int64(places[np.uintp(i)])
        kind = code & (1 << kind_bits) - 1
        if kind == ABSENT:
            replies[np.uintp(i)] = 0
        else:
            replies[np.uintp(i)] = roots[np.uintp(kind)] * x[np.uintp(code >> kind_bits)]


@kernel
def apply_rows(
    start: int,
    stop: int,
    rows: Rows,
    shift: int,
    kinds: NDArray,
    values: NDArray,
    weights: NDArray,
    x: NDArray,
    replies: NDArray,
    y: NDArray,
    factors: tuple[float, float, float],
) -> float:
    """Set y = a (H - shift) x + c y on these rows and return Re <x, y> over them."""
    skipped, firsts, splits, entries, diagonal = rows
    sums, overlap = np.zeros(ROWS, x.dtype), 0.0
    for b in range(start, stop):
        gather(entries[firsts[b] : splits[b]], shift, values, x, sums)
        gather(entries[splits[b] : firsts[b + 1]], shift, values, replies, sums)
        overlap += finish(skipped + b, sums, diagonal[b * ROWS :], kinds, weights, x, y, factors)
    return overlap


@kernel
def number_of(index: Index, states: NDArray) -> int:
    """The number of the representative of `states[0]`. The array has `SLACK` elements."""
    numbers = np.empty(1, np.int64)
    if index.words.size:
        represent(index.group, states, 1, np.zeros_like(states))
    rank_states(index.ranking, states, 1, numbers)
    return numbers[0]


@inline
def _load(index: Index, origin: int, batch: int, states: NDArray) -> int:
    """Read the states of a batch of this process's rows and return how many they are."""
    size = min(ROWS, index.dimension - batch * ROWS)
    read_states(index, batch * ROWS + (0 if index.words.size else origin), size, states)
    return size


@inline
def _find(index: Index, numbers: NDArray, count: int, shift: int, kind_step: int) -> None:
    """Replace numbers, counted from the origin, by `(place << shift) + kind * kind_step`."""
    if not index.words.size:
        for i in range(count):
            numbers[i] <<= shift
        return
    find_bits(index, numbers, count)
    for i in range(count):
        place, kind = place_of(index, numbers[i])
        numbers[i] = (place << shift) + kind * kind_step


@inline
def _owner(bounds: NDArray, number: int) -> int:
    """The last process whose bound is not above `number`."""
    owner, candidates = 0, bounds.size - 1
    while candidates > 1:
        half = candidates >> 1
        owner += half * (bounds[np.uintp(owner + half)] <= number)
        candidates -= half
    return owner
