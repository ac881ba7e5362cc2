"""The matrix elements of an operator in a sector, a batch of rows at a time.

Every stage is a short loop over many elements: apply the moves to the rows' states, find the
representatives, rank them, look them up. The first two run in SIMD, and the cache misses of the
last overlap. An *entry* is one integer:

    (column << column_shift) | (code << ROW_BITS) | row within the batch

The code picks h chi sqrt(n(q)) from a small table, and each stage adds its part: the rule and its
sign, the phase, the column's kind. Until the column is known, code and row are called the *tag*.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastqm_kernels.jit import inline, kernel
from fastqm_kernels.sectors.index import Index, find_bits, place_of, places_of, read_states
from fastqm_kernels.sectors.orbits import represent
from fastqm_kernels.sectors.ranking import rank_states
from fastqm_kernels.simd import (
    load,
    load_like,
    popcount,
    prefetch,
    splat,
    store,
    trailing_zeros,
    where,
    width,
)
from fastqm_kernels.simd.bits import SLACK, as_bits, lane_numbers, store_where, widen

ROW_BITS = 8
ROWS = 1 << ROW_BITS
CAPACITY = 4096
"""The most entries in flight: what they prefetch has to stay in the level-2 cache."""


class Moves(NamedTuple):
    """An operator as rules (care, pattern, sign, ...), which act where `state & care == pattern`
    and are negated where `state & sign` has odd parity. For S+_i S-_j on spins 1/2, care and flip
    are the bits of both sites, and the pattern is that of j, which is down in the row."""

    rules: NDArray
    """Off-diagonal rules (care, pattern, sign, flip, code << ROW_BITS)."""
    diagonal_rules: NDArray
    energies: NDArray
    """The value of each diagonal rule."""
    negate: int
    """What a negated rule adds to its entry."""
    kind_step: int
    """What each kind of stabiliser in the column adds to the entry."""
    column_shift: int


@inline
def new_scratch(index: Index) -> NDArray:
    """Three buffers of words: for the rows' states, and the targets and tags of their entries."""
    return np.zeros((3, CAPACITY + SLACK), index.group.masks.dtype)


@inline
def begin_batch(index: Index, first: int, batch: int, scratch: NDArray) -> int:
    """Load the states of a batch of rows and return their number. Row 0 is at place `first`."""
    rows = min(ROWS, index.dimension - batch * ROWS)
    read_states(index, first + batch * ROWS, rows, scratch[0])
    return rows


@kernel
def fill_diagonal(moves: Moves, states: NDArray, rows: int, diagonal: NDArray) -> None:
    """Set `diagonal[:rows]`, and perhaps more of its `ROWS` elements."""
    rules = moves.diagonal_rules
    for i in range(0, rows, width(states)):
        state = load(states, i)
        total = splat(load_like(diagonal, i, state), 0)
        for r in range(rules.shape[0]):
            care, pattern, sign = rules[r, 0], rules[r, 1], rules[r, 2]
            energy = splat(total, moves.energies[r])
            if sign:
                energy = where((popcount(state & sign) & 1) == 1, 0.0 - energy, energy)
            total = where((state & care) == pattern, total + energy, total)
        store(diagonal, i, total)


@kernel
def apply_moves(moves: Moves, scratch: NDArray, rows: int, rule: int) -> tuple[int, int]:
    """Apply the rules from `rule` on until the buffers fill; return the next rule and the count."""
    rules, states, targets, tags = moves.rules, scratch[0], scratch[1], scratch[2]
    varying = states[0] ^ states[0]
    for i in range(rows):
        varying |= states[i] ^ states[0]
    count = 0
    while rule < rules.shape[0] and count + rows <= CAPACITY:
        care, pattern, sign = rules[rule, 0], rules[rule, 1], rules[rule, 2]
        flip, code = rules[rule, 3], rules[rule, 4]
        rule += 1
        if (states[0] ^ pattern) & care & ~varying:  # it fails on bits that all rows share
            continue
        for i in range(0, rows, width(states)):
            state = load(states, i)
            row = lane_numbers(state) + i
            active = ((state & care) == pattern) & (row < rows)
            tag = row + code
            if sign:
                tag += (popcount(state & sign) & 1) * moves.negate
            store_where(targets, count, state ^ flip, active)
            store_where(tags, count, tag, active)
            count += popcount(as_bits(active))
    return rule, count


@kernel
def make_entries(
    index: Index, moves: Moves, scratch: NDArray, count: int, out: NDArray, x: NDArray | None = None
) -> None:
    """Turn what `apply_moves` left into `out[:count]`, and prefetch those columns of x."""
    targets, tags, shift = scratch[1], scratch[2], moves.column_shift
    if not index.words.size:  # no group: a state's rank is its column
        rank_states(index.ranking, targets, count, out)
        for i in range(count):
            out[i] = (out[i] << shift) | np.int64(tags[i])
        return
    represent(index.group, targets, count, tags)
    rank_states(index.ranking, targets, count, out)
    find_bits(index, out, count)
    for first in range(0, count, 8):  # eight at once; those with a stabiliser then one by one
        pending = (1 << min(count - first, 8)) - 1
        if pending == 0b11111111:
            plain, columns = places_of(index, out, first)
            entries = (columns << shift) + widen(load_like(tags, first, columns))
            store(out, first, where(plain, entries, load(out, first)))
            pending ^= as_bits(plain)
        if x is not None and first:
            for i in range(8):
                prefetch(x, out[np.uintp(first - 8 + i)] >> shift)
        while pending:
            i, pending = first + trailing_zeros(pending), pending & (pending - 1)
            column, kind = place_of(index, out[i])
            out[i] = (column << shift) + np.int64(tags[i]) + kind * moves.kind_step


@kernel
def count_entries(
    start: int, stop: int, index: Index, first: int, moves: Moves, counts: NDArray
) -> None:
    """The number of entries in each batch of the rows from place `first` on."""
    scratch = new_scratch(index)
    for batch in range(start, stop):
        rows, rule, counts[batch] = begin_batch(index, first, batch, scratch), 0, 0
        while rule < moves.rules.shape[0]:
            rule, count = apply_moves(moves, scratch, rows, rule)
            counts[batch] += count


@kernel
def store_entries(
    start: int,
    stop: int,
    index: Index,
    moves: Moves,
    firsts: NDArray,
    entries: NDArray,
    diagonal: NDArray,
) -> None:
    """Write each batch's entries from `firsts[batch]` on, and its part of the diagonal."""
    scratch = new_scratch(index)
    for batch in range(start, stop):
        rows, rule, at = begin_batch(index, 0, batch, scratch), 0, firsts[batch]
        fill_diagonal(moves, scratch[0], rows, diagonal[batch * ROWS :])
        while rule < moves.rules.shape[0]:
            rule, count = apply_moves(moves, scratch, rows, rule)
            make_entries(index, moves, scratch, count, entries[at:])
            at += count
