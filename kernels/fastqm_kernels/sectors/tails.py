"""Rules on the last few sites, which take a row to another of the same run."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastqm_kernels.sectors.index import KIND_BITS, kind_in, symmetric_among
from fastqm_kernels.sectors.stages import inline
from fastqm_kernels.simd import load_lanes, popcount, trailing_zeros
from fastqm_kernels.simd.bits import as_bits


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


@inline
def open_run(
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


@inline
def add_from_run(
    run: Run, rows: int, test: tuple[int, int, int, int], flip: int, value: complex, sums: NDArray
) -> int:
    """Apply a rule to the rows whose tails pass its test, and return how many it missed."""
    care, pattern, sign, parity = test
    tail, missed = run.slots.size - 1, 0
    for first in range(0, rows, 64):
        tails = load_lanes(run.tails, first, 64)
        failing = (tails & care) ^ pattern
        if sign:
            failing |= (popcount(tails & sign) & 1) ^ parity
        active = as_bits(failing == 0)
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
