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

from fastqm_kernels.jit import kernel
from fastqm_kernels.sectors.index import Index, find_bits, place_of, read_states
from fastqm_kernels.sectors.orbits import represent
from fastqm_kernels.sectors.ranking import fill_below, rank_states
from fastqm_kernels.sectors.stages import allocating_stage, inline, pasted, stage
from fastqm_kernels.simd import (
    load,
    load_like,
    popcount,
    prefetch,
    splat,
    store,
    where,
    width,
)
from fastqm_kernels.simd.bits import SLACK, as_bits, lane_numbers, store_where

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
    tail_energies: NDArray
    """The diagonal terms on the last few sites, summed for each pattern of their bits."""
    negate: int
    """What a negated rule adds to its entry."""
    kind_step: int
    """What each kind of stabiliser in the column adds to the entry."""
    column_shift: int


@allocating_stage
def new_scratch(index: Index) -> NDArray:
    """Three buffers of words: for the rows' states, and the targets and tags of their entries."""
    return np.zeros((3, CAPACITY + SLACK), index.group.masks.dtype)


@pasted
def begin_batch(index: Index, first: int, batch: int, scratch: NDArray) -> int:
    """Load the states of a batch of rows and return their number. Row 0 is at place `first`."""
    rows = min(ROWS, index.dimension - batch * ROWS)
    read_states(index, first + batch * ROWS, rows, scratch[0])
    return rows


@stage
def fill_diagonal(moves: Moves, states: NDArray, rows: int, diagonal: NDArray) -> None:
    """Set `diagonal[:rows]`, and perhaps more of its `ROWS` elements."""
    rules, tail = moves.diagonal_rules, moves.tail_energies.size - 1
    leading, varying, shared = np.int64(states[0]), _varying(states, rows), 0.0
    for i in range(rows):
        diagonal[i] = moves.tail_energies[np.uintp(np.int64(states[i]) & tail)]
    for r in range(rules.shape[0]):
        care, pattern, sign = np.int64(rules[r, 0]), np.int64(rules[r, 1]), np.int64(rules[r, 2])
        if not (care | sign) & varying:  # the same in all rows
            factor = ((leading & care) == pattern) * (1 - 2 * (popcount(leading & sign) & 1))
            shared += factor * moves.energies[r]
            continue
        for i in range(0, rows, width(states)):
            state = load(states, i)
            total = load_like(diagonal, i, state)
            energy = splat(total, moves.energies[r])
            if sign:
                energy = where((popcount(state & sign) & 1) == 1, 0.0 - energy, energy)
            store(diagonal, i, where((state & care) == pattern, total + energy, total))
    for i in range(rows):
        diagonal[i] += shared


@inline
def _varying(states: NDArray, rows: int) -> int:
    """The bits in which ascending states may differ."""
    return fill_below(np.int64(states[0]) ^ np.int64(states[rows - 1]))


@stage
def apply_moves(moves: Moves, scratch: NDArray, rows: int, rule: int) -> tuple[int, int]:
    """Apply the rules from `rule` on until the buffers fill; return the next rule and the count."""
    rules, states, targets, tags = moves.rules, scratch[0], scratch[1], scratch[2]
    varying, count = _varying(states, rows), 0
    while rule < rules.shape[0] and count + rows <= CAPACITY:
        care, pattern, sign = rules[rule, 0], rules[rule, 1], rules[rule, 2]
        flip, code = rules[rule, 3], rules[rule, 4]
        rule += 1
        if np.int64((states[0] ^ pattern) & care) & ~varying:  # it fails on bits that all share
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


@pasted
def make_entries(
    index: Index, moves: Moves, scratch: NDArray, count: int, out: NDArray, x: NDArray | None = None
) -> None:
    """Turn what `apply_moves` left into `out[:count]`, and prefetch those columns of x."""
    represent(index.group, scratch[1], count, scratch[2])
    find_columns(index, moves, scratch[1], scratch[2], count, out, x)


@stage
def find_columns(
    index: Index,
    moves: Moves,
    states: NDArray,
    tags: NDArray,
    count: int,
    out: NDArray,
    x: NDArray | None,
) -> None:
    """Make the entries of representatives. Any other state is absent, and gets column 0."""
    shift = moves.column_shift
    rank_states(index.ranking, states, count, out)
    if not index.words.size:  # no group: a state's rank is its column
        for i in range(count):
            out[i] = (out[i] << shift) | np.int64(tags[i])
        return
    find_bits(index, out, count)
    for i in range(count):
        column, kind = place_of(index, out[i])
        out[i] = (column << shift) + np.int64(tags[i]) + kind * moves.kind_step
        if x is not None:
            prefetch(x, column)


@kernel
def count_entries(
    start: int, stop: int, index: Index, first: int, moves: Moves, counts: NDArray
) -> None:
    """The number of entries in each batch of the rows from place `first` on."""
    scratch = new_scratch(index)
    for batch in range(start, stop):
        rows, rule, counts[batch] = begin_batch(index, first, batch, scratch), np.int64(0), 0
        while rule < moves.rules.shape[0]:
            rule, count = apply_moves(moves, scratch, rows, rule)
            counts[batch] += count
