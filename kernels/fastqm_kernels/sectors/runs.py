"""A matrix-free product that goes *run* by run: the rows that differ only in their *tail*, the last
few sites, and share their *head*.

On a ring, four in five neighbours of a representative are representatives themselves, and those
are found without a search through the group:

- A rule on the tail stays within the run, whose amplitudes are in a small table.
- A rule on the head takes the run to another, rank for rank. Where the index has the same bits for
  both, a whole stretch of x is added to the sums.

The other elements take the long way, through `entries`.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastqm_kernels.jit import kernel
from fastqm_kernels.sectors.entries import (
    CAPACITY,
    ROW_BITS,
    ROWS,
    Moves,
    fill_diagonal,
    make_entries,
    new_scratch,
)
from fastqm_kernels.sectors.index import (
    KIND_BITS,
    Index,
    kind_in,
    read_states,
    symmetric_among,
)
from fastqm_kernels.sectors.product import finish, gather
from fastqm_kernels.sectors.ranking import rank_of
from fastqm_kernels.sectors.stages import inline, pasted, stage
from fastqm_kernels.sectors.stretches import WINDOW, add_shifted, read_windows
from fastqm_kernels.simd import load_lanes, popcount, trailing_zeros
from fastqm_kernels.simd.bits import as_bits

_SLAB = 1 << 13  # rows whose states are read at once


class Run(NamedTuple):
    tails: NDArray
    """Those of the rows in hand."""
    slots: NDArray
    """For every tail, the position of its amplitude; 0 if it is not in the run."""
    amplitudes: NDArray
    """0, and then x[q] sqrt(n(q)) for the representatives q in the run."""
    windows: NDArray
    """The index's bits for the rows in hand."""
    missed: NDArray
    """The rows for which a rule has to take the long way."""


@kernel
def apply_runs(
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
    """Does the work of `apply_free`."""
    scratch, tail, overlap = new_scratch(index), moves.tail_energies.size - 1, 0.0
    buffers = scratch, np.empty(CAPACITY, np.int64), np.zeros(ROWS, x.dtype), np.zeros(ROWS)
    slab = np.empty(_SLAB, scratch.dtype)
    run = Run(
        np.zeros(ROWS, np.uint16),
        np.zeros(tail + 1, np.uint16),
        np.zeros(tail + 2, x.dtype),
        np.zeros(tail // WINDOW + 1, np.int64),
        np.zeros(ROWS + 1, np.uint16),
    )
    first, last = (skipped + start) * ROWS, min((skipped + stop) * ROWS, index.dimension)
    for place in range(first, last, _SLAB):  # cutting a run sends a few elements the long way
        states = slab[: min(_SLAB, last - place)]
        read_states(index, place, states.size, states)
        overlap += _apply_slab(
            index, moves, run, buffers, place, states, values, weights, x, y, factors
        )
    return overlap


@stage
def _apply_slab(
    index: Index,
    moves: Moves,
    run: Run,
    buffers: tuple[NDArray, NDArray, NDArray, NDArray],
    place: int,
    states: NDArray,
    values: NDArray,
    weights: NDArray,
    x: NDArray,
    y: NDArray,
    factors: tuple[float, float, float],
) -> float:
    """The rows from `place` on, which have these states."""
    scratch, entries, sums, diagonal = buffers
    tail, overlap = run.slots.size - 1, 0.0
    while states.size:
        length = _open_run(run, states, place, index.symmetric, weights, x)
        for done in range(0, length, ROWS):
            first, rows, rule = place + done, min(ROWS, length - done), np.int64(0)
            for i in range(rows):
                scratch[0, i] = run.tails[i] = states[np.uintp(done + i)]
            fill_diagonal(moves, scratch[0], rows, diagonal)
            while rule < len(moves.rules):
                rule, count = _apply_near(index, moves, run, scratch, rows, rule, values, x, sums)
                make_entries(index, moves, scratch, count, entries, x)
                gather(entries[:count], moves.column_shift, values, x, sums)
            overlap += finish(first, rows, sums, diagonal, index.symmetric, weights, x, y, factors)
        for state in states[:length]:
            run.slots[np.uintp(np.int64(state) & tail)] = 0
        place, states = place + length, states[length:]
    return overlap


@inline
def _open_run(
    run: Run, states: NDArray, first: int, symmetric: NDArray, weights: NDArray, x: NDArray
) -> int:
    """Enter the run that these states begin with, at place `first`, and return its length."""
    tail, length = run.slots.size - 1, 0
    while length < states.size and np.int64(states[np.uintp(length)] ^ states[0]) <= tail:
        run.slots[np.uintp(np.int64(states[np.uintp(length)]) & tail)] = length + 1
        run.amplitudes[np.uintp(length + 1)] = x[np.uintp(first + length)]
        length += 1
    start, end = symmetric_among(symmetric, first, length)
    for entry in symmetric[start:end]:
        run.amplitudes[(entry >> KIND_BITS) - first + 1] *= 1 / weights[kind_in(entry)]
    return length


@pasted
def _apply_near(
    index: Index,
    moves: Moves,
    run: Run,
    scratch: NDArray,
    rows: int,
    rule: int,
    values: NDArray,
    x: NDArray,
    sums: NDArray,
) -> tuple[int, int]:
    """Like `apply_moves`, but the elements that need no search go straight into the sums."""
    rules, states, targets, tags = moves.rules, scratch[0], scratch[1], scratch[2]
    leading, tail, count = np.int64(states[0]), run.slots.size - 1, 0
    origin = rank_of(index.ranking, leading)
    span = rank_of(index.ranking, np.int64(states[rows - 1])) + 1 - origin
    read_windows(index, origin, span, run.windows)
    while rule < rules.shape[0] and count + rows <= CAPACITY:
        care, pattern = np.int64(rules[rule, 0]), np.int64(rules[rule, 1])
        sign, flip = np.int64(rules[rule, 2]), np.int64(rules[rule, 3])
        code = np.int64(rules[rule, 4])
        rule += 1
        if (leading ^ pattern) & care & ~tail:
            continue
        for parity in range(2 if sign & tail else 1):  # of the tail's part in the sign
            tag = code + moves.negate * ((popcount(leading & sign & ~tail) + parity) & 1)
            value = values[np.uintp(tag >> ROW_BITS)]
            if (care | sign | flip) & tail:
                test = care & tail, pattern & tail, sign & tail, parity
                missed = _add_from_run(run, rows, test, flip, value, sums)
            else:
                target = rank_of(index.ranking, leading ^ flip)
                missed = add_shifted(index, run.windows, span, target, value, x, sums, run.missed)
            for i in range(missed):
                row, to = run.missed[i], np.uintp(count + i)
                targets[to], tags[to] = np.int64(states[row]) ^ flip, tag + row
            count += missed
    return rule, count


@inline
def _add_from_run(
    run: Run, rows: int, test: tuple[int, int, int, int], flip: int, value: complex, sums: NDArray
) -> int:
    """Apply a rule to the rows whose tails pass its test, and return how many it missed."""
    care, pattern, sign, parity = test
    tail, missed = run.slots.size - 1, 0
    for first in range(0, rows, 64):
        tails = load_lanes(run.tails, first, 64)
        active = as_bits((tails & care) == pattern)
        if sign:
            active &= as_bits((popcount(tails & sign) & 1) == parity)
        if rows - first < 64:
            active &= (1 << (rows - first)) - 1
        while active:
            row = np.uintp(first + trailing_zeros(active))
            active &= active - 1
            run.missed[np.uintp(missed)] = row
            if flip > tail:  # it leaves the run
                missed += 1
                continue
            slot = run.slots[np.uintp((run.tails[row] ^ flip) & tail)]
            sums[row] += value * run.amplitudes[slot]
            missed += slot == 0
    return missed
