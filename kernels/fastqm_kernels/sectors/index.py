"""The basis of a sector, as one bit for each rank that is a representative.

Ranks come in blocks of 4096. Only blocks that hold a representative are kept, each in a *slot* of
128 words. Finding a state's place in the basis takes one cache miss and no search, and the states
themselves are never stored. The bits of a word are

    0 to 31    members: which of its 32 ranks are representatives
    32 to 47   flags: which pairs of those ranks include a state with a stabiliser
    48 to 63   earlier: how many representatives the block has before this word
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastqm_kernels.jit import inline, kernel
from fastqm_kernels.sectors.orbits import Group, represent
from fastqm_kernels.sectors.ranking import Ranking, find_run, list_states, rank_states
from fastqm_kernels.simd import Vector, load, popcount, prefetch, splat, trailing_zeros
from fastqm_kernels.simd.bits import SLACK, look_up

BLOCK_BITS, SPAN_BITS = 12, 5
BLOCK, SPAN = 1 << BLOCK_BITS, 1 << SPAN_BITS  # the ranks in a block, and in a word
WORDS = BLOCK // SPAN
MEMBERS, FLAGS_SHIFT, EARLIER_SHIFT = (1 << SPAN) - 1, 32, 48
ABSENT = 1
"""The kind of a state that has no basis vector. Kind 0 is a state that only the identity fixes."""


class Index(NamedTuple):
    ranking: Ranking
    group: Group
    dimension: int
    directory: NDArray
    """The slot of each block. Slot 0 is an empty block. With no group this and the arrays below
    are empty, and a state's place is its rank."""
    blocks: NDArray
    """The block in each slot."""
    firsts: NDArray
    """The place of each slot's first representative, and last the dimension."""
    words: NDArray
    kinds: NDArray
    """For each basis vector, a code for the size of its stabiliser."""


@kernel
def read_states(index: Index, first: int, count: int, states: NDArray) -> None:
    """Fill `states[:count]` with the representatives from place `first` on."""
    if not index.words.size:
        list_states(index.ranking, first, count, states)
        return
    words, firsts, tails = index.words, index.firsts, index.ranking.tails
    slot, beyond = 1, firsts.size - 1
    while beyond - slot > 1:  # bisect for the slot, then walk to the word and to the bit
        middle = (slot + beyond) // 2
        slot, beyond = (middle, beyond) if firsts[middle] <= first else (slot, middle)
    w, skip = slot * WORDS, first - firsts[slot]
    while skip >= popcount(words[w] & MEMBERS):
        w, skip = w + 1, skip - popcount(words[w] & MEMBERS)
    members = words[w] & MEMBERS
    for _ in range(skip):
        members &= members - 1  # clears the lowest bit
    prefix = offset = end = 0
    for i in range(count):
        while members == 0:
            w += 1
            members = words[np.uintp(w)] & MEMBERS
        origin = index.blocks[np.uintp(w >> (BLOCK_BITS - SPAN_BITS))] << BLOCK_BITS
        rank = origin + SPAN * (w & (WORDS - 1)) + trailing_zeros(members)
        members &= members - 1
        if rank >= end:
            prefix, offset, end = find_run(index.ranking, rank)
        states[i] = prefix | tails[np.uintp(offset + rank)]


@inline
def find_bits(index: Index, ranks: NDArray, count: int) -> None:
    """Replace ranks of representatives by their bit numbers in the index, and prefetch those."""
    directory, words = index.directory, index.words
    for i in range(count):
        slot = np.int64(directory[np.uintp(ranks[i] >> BLOCK_BITS)])
        ranks[i] = bit = (slot << BLOCK_BITS) | (ranks[i] & (BLOCK - 1))
        prefetch(words, bit >> SPAN_BITS)


@inline
def place_of(index: Index, bit: int) -> tuple[int, int | np.int64]:
    """The place in the basis, and the kind, of the representative at this bit of the index."""
    word, within = index.words[np.uintp(bit >> SPAN_BITS)], bit & (SPAN - 1)
    if not (word >> within) & 1:
        return 0, ABSENT
    place = index.firsts[np.uintp(bit >> BLOCK_BITS)] + (word >> EARLIER_SHIFT)
    place += popcount(word & ((1 << within) - 1))
    if (word >> (FLAGS_SHIFT + (within >> 1))) & 1:
        return place, np.int64(index.kinds[np.uintp(place)])
    return place, 0


@inline
def places_of(index: Index, bits: NDArray, first: int) -> tuple[Vector, Vector]:
    """For eight bits of the index: which are of kind 0, as nearly all are, and their places."""
    word, within = look_up(index.words, bits, first, SPAN_BITS), load(bits, first) & (SPAN - 1)
    member, flag = (word >> within) & 1, (word >> (FLAGS_SHIFT + (within >> 1))) & 1
    place = look_up(index.firsts, bits, first, BLOCK_BITS) + (word >> EARLIER_SHIFT)
    place += popcount(word & ((splat(word, 1) << within) - 1))
    return (member & (flag ^ 1)) == 1, place


@kernel
def locate(
    start: int, stop: int, index: Index, states: NDArray, places: NDArray, codes: NDArray, step: int
) -> None:
    """For states of the right digit sum: the place of their orbit, and `step` * kind + phase."""
    images = np.zeros(BLOCK + SLACK, states.dtype)
    phases = np.zeros(BLOCK + SLACK, states.dtype)
    for first in range(start, stop, BLOCK):
        count, found = min(BLOCK, stop - first), places[first:]
        for i in range(count):
            images[i], phases[i], codes[first + i] = states[first + i], 0, 0
        if index.words.size:
            represent(index.group, images, count, phases)
        rank_states(index.ranking, images, count, found)
        if index.words.size:
            find_bits(index, found, count)
            for i in range(count):
                found[i], kind = place_of(index, found[i])
                codes[first + i] = step * kind + np.int64(phases[i])
