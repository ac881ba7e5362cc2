"""Build the index of a sector: discard whole ranges of states, then test those that remain."""

import numpy as np
from numpy.typing import NDArray

from fastqm_kernels.jit import kernel
from fastqm_kernels.sectors.index import (
    BLOCK,
    BLOCK_BITS,
    EARLIER_SHIFT,
    FLAGS,
    FLAGS_SHIFT,
    MEMBERS,
    SPAN,
    SPAN_BITS,
    WORDS,
)
from fastqm_kernels.sectors.orbits import Group, next_image
from fastqm_kernels.sectors.ranking import Ranking, fill_below, find_run, list_states
from fastqm_kernels.sectors.stages import inline, pasted
from fastqm_kernels.simd import Vector, load_like, minimum, popcount, store, where, width
from fastqm_kernels.simd.bits import SLACK, below, zero_states

_STRUCK = 1 << 30
"""A candidate's *tally* is its position in the block, plus BLOCK for each element that fixes it,
and has this bit once it is known to be no representative."""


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
            free = fill_below(state ^ (prefix | ranking.tails[offset + high]))
            least[i], most[i] = state & ~free, state | free
        floor, top = load_like(least, 0, zero), load_like(most, 0, zero)
        ceiling = top
        for g in range(group.phases.size // 2):
            top = next_image(group, g, top)
            ceiling = minimum(ceiling, top)
            if group.all_down:
                floor = next_image(group, g, floor)
                ceiling = minimum(ceiling, group.all_down - floor)
        store(most, 0, ceiling)
        for i in range(count):
            keep[first + i] = most[i] >= least[i]


@kernel
def mark(
    start: int,
    stop: int,
    ranking: Ranking,
    group: Group,
    kind_of_order: NDArray,
    blocks: NDArray,
    words: NDArray,
    kinds: NDArray,
) -> None:
    """For each block, fill a row of `words`, and one of `kinds` for its representatives in turn.

    Both come as zeros. Most states meet a smaller image after a few elements of the group, so the
    candidates are thinned out after 4, 12, 36, ... of them.
    """
    candidates = np.zeros((3, BLOCK + SLACK), group.masks.dtype)
    states, images, tallies = candidates[0], candidates[1], candidates[2]
    for b in range(start, stop):
        row, count, done = words[b], min(BLOCK, ranking.total - blocks[b] * BLOCK), int(np.int64(0))
        list_states(ranking, blocks[b] * BLOCK, count, states)
        for i in range(count):
            images[i], tallies[i] = states[i], i
        while done < group.phases.size // 2:
            until, left = min(max(3 * done, 4), group.phases.size // 2), 0
            _try_elements(group, done, until, states, images, tallies, count)
            for i in range(count):
                to, tally = np.uintp(left), np.int64(tallies[i])
                states[to], images[to], tallies[to] = states[i], images[i], tally
                left += int(tally < _STRUCK)
            count, done = left, until

        for i in range(count):
            order, bit = np.int64(tallies[i]) >> BLOCK_BITS, np.int64(tallies[i]) & (BLOCK - 1)
            row[bit >> SPAN_BITS] |= 1 << (bit & (SPAN - 1))
            if order > 1:
                row[bit >> SPAN_BITS] |= 1 << (FLAGS_SHIFT + (bit & (FLAGS - 1)))
                kinds[b, i] = kind_of_order[order]
        before = 0
        for w in range(WORDS):
            row[w], before = row[w] | (before << EARLIER_SHIFT), before + popcount(row[w] & MEMBERS)


@inline
def _try_elements(
    group: Group,
    start: int,
    stop: int,
    states: NDArray,
    images: NDArray,
    tallies: NDArray,
    count: int,
) -> None:
    """Take the images through the elements `start:stop`, and keep the tallies."""
    zero, size = zero_states(states), group.phases.size // 2
    for i in range(0, count, width(zero)):
        state, image = load_like(states, i, zero), load_like(images, i, zero)
        tally = load_like(tallies, i, zero)
        for g in range(start, stop):
            image = next_image(group, g, image)
            tally = _tallied(tally, state, image, group.phases[g])
            if group.all_down:
                tally = _tallied(tally, state, group.all_down - image, group.phases[size + g])
        store(images, i, image)
        store(tallies, i, tally)


@pasted
def _tallied(tally: Vector, state: Vector, image: Vector, phase: int) -> Vector:
    """If an element with a phase fixes a state, the symmetrised sum of its orbit vanishes."""
    zero = tally ^ tally
    if phase:
        return tally | where(below(state, image), zero, _STRUCK)
    return (tally | where(below(image, state), _STRUCK, zero)) + where(image == state, BLOCK, zero)
