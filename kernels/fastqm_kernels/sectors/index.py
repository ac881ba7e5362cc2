"""The basis of a sector, as one bit for each rank that is a representative.

Ranks come in blocks of 4096, and only blocks that hold a representative are kept. A block is 128
words; each has the bits of 32 ranks, then 16 flags for pairs of them that include a state with a
stabiliser, then the number of representatives earlier in the block. Finding a state's place in the
basis takes one cache miss and no search, and the states themselves are never stored.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastqm_kernels.jit import inline, kernel
from fastqm_kernels.sectors.lanes import SLACK, look_up
from fastqm_kernels.sectors.orbits import Group, represent
from fastqm_kernels.sectors.ranking import Ranking, find_run, list_states, rank_states
from fastqm_kernels.simd import load, popcount, prefetch, splat, trailing_zeros

BLOCK_BITS = 12
BLOCK = 1 << BLOCK_BITS
WORDS = BLOCK // 32
MEMBERS = (1 << 32) - 1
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
    while beyond - slot > 1:
        middle = (slot + beyond) // 2
        slot, beyond = (middle, beyond) if firsts[middle] <= first else (slot, middle)
    w, skip = slot * WORDS, first - firsts[slot]
    while skip >= popcount(words[w] & MEMBERS):
        w, skip = w + 1, skip - popcount(words[w] & MEMBERS)
    members = words[w] & MEMBERS
    for _ in range(skip):
        members &= members - 1
    prefix = offset = end = 0
    for i in range(count):
        while members == 0:
            w += 1
            members = words[np.uintp(w)] & MEMBERS
        origin = index.blocks[np.uintp(w >> BLOCK_BITS - 5)] << BLOCK_BITS
        rank = origin + 32 * (w & WORDS - 1) + trailing_zeros(members)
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
        ranks[i] = bit = slot << BLOCK_BITS | ranks[i] & BLOCK - 1
        prefetch(words, bit >> 5)


@inline
def place_of(index: Index, bit: int) -> tuple[int, Any]:
    """The place in the basis, and the kind, of the representative at this bit of the index."""
    word, within = index.words[np.uintp(bit >> 5)], bit & 31
    if not word >> within & 1:
        return 0, ABSENT
    place = index.firsts[np.uintp(bit >> BLOCK_BITS)] + (word >> 48)
    place += popcount(word & (1 << within) - 1)
    if word >> 32 + (within >> 1) & 1:
        return place, np.int64(index.kinds[np.uintp(place)])
    return place, 0


@inline
def places_of(index: Index, bits: NDArray, first: int) -> tuple[Any, Any]:
    """For eight bits of the index: which are of kind 0, as nearly all are, and their places."""
    word, within = look_up(index.words, bits, first, 5), load(bits, first) & 31
    plain = (word >> within) & (word >> 32 + (within >> 1) ^ 1) & 1 == 1
    earlier = popcount(word & (splat(word, 1) << within) - 1)
    return plain, look_up(index.firsts, bits, first, BLOCK_BITS) + (word >> 48) + earlier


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
