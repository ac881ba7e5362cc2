"""Build the index of a sector: discard whole ranges of states, then test those that remain."""

import numpy as np
from numpy.typing import NDArray

from fastqm_kernels.jit import kernel
from fastqm_kernels.sectors.index import (
    BLOCK,
    EARLIER_SHIFT,
    FLAGS_SHIFT,
    MEMBERS,
    SPAN,
    SPAN_BITS,
    WORDS,
    Index,
    read_states,
)
from fastqm_kernels.sectors.orbits import FORBIDDEN, Group, count_stabilisers, extremes, represent
from fastqm_kernels.sectors.ranking import Ranking, find_run, list_states
from fastqm_kernels.simd import load_lanes, load_like, popcount, store, trailing_zeros, where, width
from fastqm_kernels.simd.bits import SLACK, as_bits, zero_states


@kernel
def screen(
    start: int, stop: int, ranking: Ranking, group: Group, size: int, ranges: NDArray, keep: NDArray
) -> None:
    """Mark those of the ranges, each of `size` ranks, that may hold a representative.

    The states of a range share their leading bits. If some element maps them to a smaller number
    whatever the other bits are, none of the states is the smallest of its orbit.
    """
    zero = zero_states(group.masks)
    least, most = np.zeros(SLACK, group.masks.dtype), np.zeros(SLACK, group.masks.dtype)
    for first in range(start, stop, width(zero)):
        count = min(width(zero), stop - first)
        for i in range(count):
            low = ranges[first + i] * size
            high = min(low + size, ranking.total) - 1
            prefix, offset, _ = find_run(ranking, low)
            state = prefix | ranking.tails[offset + low]
            prefix, offset, _ = find_run(ranking, high)
            free = state ^ (prefix | ranking.tails[offset + high])
            for power in range(6):  # set all bits below the highest that differs
                free |= free >> (1 << power)
            least[i], most[i] = state & ~free, state | free
        floor = load_like(least, 0, zero)
        ceiling = extremes(group, load_like(most, 0, zero))[0]
        if group.all_down:
            flipped = group.all_down - extremes(group, floor)[1]
            ceiling = where(flipped < ceiling, flipped, ceiling)
        store(most, 0, ceiling)
        for i in range(count):
            keep[first + i] = most[i] >= least[i]


@kernel
def mark(
    start: int, stop: int, ranking: Ranking, group: Group, blocks: NDArray, words: NDArray
) -> None:
    """Fill a row of `words` for each block, all but the stabiliser flags."""
    states = np.zeros(BLOCK + SLACK, group.masks.dtype)
    images, orders = np.zeros_like(states), np.zeros_like(states)
    for b in range(start, stop):
        row, count = words[b], min(BLOCK, ranking.total - blocks[b] * BLOCK)
        list_states(ranking, blocks[b] * BLOCK, count, states)
        for i in range(count):
            images[i] = states[i]
        represent(group, images, count, orders)
        for w in range(WORDS):
            same = load_lanes(images, SPAN * w, SPAN) == load_lanes(states, SPAN * w, SPAN)
            row[w] = as_bits(same) & ((1 << min(max(count - SPAN * w, 0), SPAN)) - 1)

        if group.has_phases:  # drop the orbits whose symmetrised sum vanishes
            found = 0
            for i in range(count):
                images[found] = states[i]
                found += (row[i >> SPAN_BITS] >> (i & (SPAN - 1))) & 1
            count_stabilisers(group, images, found, orders)
            found = 0
            for w in range(WORDS):
                members = row[w]
                while members:
                    if orders[found] >= FORBIDDEN:
                        row[w] ^= members & -members
                    found, members = found + 1, members & (members - 1)

        before = 0
        for w in range(WORDS):
            row[w], before = row[w] | (before << EARLIER_SHIFT), before + popcount(row[w])


@kernel
def classify(start: int, stop: int, index: Index, kind_of_order: NDArray) -> None:
    """Record the stabilisers of the states in slots `start + 1` to `stop`."""
    states = np.zeros(BLOCK + SLACK, index.group.masks.dtype)
    orders, words = np.zeros_like(states), index.words
    for slot in range(start + 1, stop + 1):
        first, count = index.firsts[slot], index.firsts[slot + 1] - index.firsts[slot]
        read_states(index, first, count, states)
        count_stabilisers(index.group, states, count, orders)
        i = 0
        for w in range(slot * WORDS, (slot + 1) * WORDS):
            members = words[w] & MEMBERS
            while members:
                index.kinds[first + i] = kind_of_order[orders[i]]
                if orders[i] > 1:
                    words[w] |= 1 << (FLAGS_SHIFT + (trailing_zeros(members) >> 1))
                i, members = i + 1, members & (members - 1)
