"""A matrix-free product that goes *run* by run: the rows that differ only in their *tail*, the last
few sites, and share their *head*.

On a ring, four in five neighbours of a representative are representatives themselves, and those
are found without a search through the group:

- A rule on the tail stays within the run, whose amplitudes are in a small table (`tails`).
- A rule on the head takes the run to another, rank for rank. Where the index has the same bits for
  both, a whole stretch of x is added to the sums (`stretches`).

The other elements take the long way, through `entries`.
"""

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
    Index,
    read_states,
)
from fastqm_kernels.sectors.product import finish, gather
from fastqm_kernels.sectors.ranking import rank_of
from fastqm_kernels.sectors.stages import pasted, stage
from fastqm_kernels.sectors.stretches import WINDOW, add_shifted, read_windows
from fastqm_kernels.sectors.tails import Run, add_from_run, open_run
from fastqm_kernels.simd import popcount

_SLAB = 1 << 13  # rows whose states are read at once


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
        length = open_run(run, states, place, index.symmetric, weights, x)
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
                missed = add_from_run(run, rows, test, flip, value, sums)
            else:
                target = rank_of(index.ranking, leading ^ flip)
                missed = add_shifted(index, run.windows, span, target, value, x, sums, run.missed)
            for i in range(missed):
                row, to = run.missed[i], np.uintp(count + i)
                targets[to], tags[to] = np.int64(states[row]) ^ flip, tag + row
            count += missed
    return rule, count
