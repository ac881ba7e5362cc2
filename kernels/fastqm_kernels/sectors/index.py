"""The basis of a sector, as one bit for each rank that is a representative.

Ranks come in blocks of 4096. Only blocks that hold a representative are kept, each in a *slot* of
128 words. Finding a state's place in the basis takes one cache miss and no search, and the states
themselves are never stored. The bits of a word are

    0 to 31    members: which of its 32 ranks are representatives
    32 to 47   flags: flag i is set if rank i or i + 16 is a state with a stabiliser
    48 to 63   earlier: how many representatives the block has before this word

Few states have a stabiliser, so those are kept in a list.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastqm_kernels.jit import kernel
from fastqm_kernels.sectors.orbits import Group, represent
from fastqm_kernels.sectors.ranking import Ranking, find_run, list_states, rank_states
from fastqm_kernels.sectors.stages import borrowing_kernel, inline, pasted, stage
from fastqm_kernels.simd import popcount, prefetch, trailing_zeros
from fastqm_kernels.simd.bits import SLACK

BLOCK_BITS, SPAN_BITS = 12, 5
BLOCK, SPAN = 1 << BLOCK_BITS, 1 << SPAN_BITS  # the ranks in a block, and in a word
WORDS = BLOCK // SPAN
MEMBERS, FLAGS_SHIFT, EARLIER_SHIFT = (1 << SPAN) - 1, 32, 48
FLAGS, KIND_BITS = 16, 8
ABSENT = 1
"""The kind of a state that has no basis vector. Kind 0 is a state that only the identity fixes."""


class Index(NamedTuple):
    ranking: Ranking
    group: Group
    dimension: int
    directory: NDArray
    """The slot of each block; the last entry stands for all later blocks too. Slot 0 is an empty
    block. With no group this and the arrays below are empty, and a state's place is its rank."""
    blocks: NDArray
    """The block in each slot."""
    firsts: NDArray
    """The place of each slot's first representative, and last the dimension."""
    words: NDArray
    symmetric: NDArray
    """The states with a stabiliser, ascending: (place << KIND_BITS) | kind, a code for its size."""
    first_symmetric: NDArray
    """Where each slot starts in `symmetric`, and last the size of that."""


@borrowing_kernel
def read_states(index: Index, first: int, count: int, states: NDArray) -> None:
    """Fill `states[:count]` with the representatives from place `first` on."""
    if not index.words.size:
        list_states(index.ranking, first, count, states)
        return
    words, firsts, tails = index.words, index.firsts, index.ranking.tails
    slot = (
        _first_from(firsts, first + 1, np.int64(1), firsts.size - 1) - 1
    )  # then walk to the word and bit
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


@borrowing_kernel
def read_kinds(symmetric: NDArray, first: int, count: int, kinds: NDArray) -> None:
    """Fill `kinds[:count]` with those of the basis vectors from place `first` on."""
    for i in range(count):
        kinds[i] = 0
    start, end = symmetric_among(symmetric, first, count)
    for entry in symmetric[start:end]:
        kinds[(entry >> KIND_BITS) - first] = kind_in(entry)


@inline
def symmetric_among(symmetric: NDArray, first: int, count: int) -> tuple[int, int]:
    """Where so many places from `first` on start and end in `Index.symmetric`."""
    start = end = _first_from(symmetric, first << KIND_BITS, np.int64(0), symmetric.size)
    while end < symmetric.size and symmetric[end] >> KIND_BITS < first + count:
        end += 1
    return start, end


@inline
def kind_in(entry: int) -> int:
    return entry & ((1 << KIND_BITS) - 1)


@inline
def bit_of(index: Index, rank: int) -> int:
    """The number of a rank's bit in the index."""
    block = min(rank >> BLOCK_BITS, index.directory.size - 1)
    slot = int(np.int64(index.directory[np.uintp(block)]))
    return (slot << BLOCK_BITS) | (rank & (BLOCK - 1))


@pasted
def find_bits(index: Index, ranks: NDArray, count: int) -> None:
    """Replace ranks by their bit numbers in the index, and prefetch those."""
    for i in range(count):
        ranks[i] = bit = bit_of(index, ranks[i])
        prefetch(index.words, bit >> SPAN_BITS)
        prefetch(index.firsts, bit >> BLOCK_BITS)


@inline
def members_before(index: Index, bit: int) -> int:
    """The number of representatives before a bit of the index that is not in slot 0."""
    word = index.words[np.uintp(bit >> SPAN_BITS)]
    earlier = index.firsts[np.uintp(bit >> BLOCK_BITS)] + (word >> EARLIER_SHIFT)
    return earlier + popcount(word & ((1 << (bit & (SPAN - 1))) - 1))


@inline
def place_of(index: Index, bit: int) -> tuple[int, int]:
    """The place in the basis, and the kind, of the state at this bit of the index."""
    word = index.words[np.uintp(bit >> SPAN_BITS)]
    if not (word >> (bit & (SPAN - 1))) & 1:
        return 0, ABSENT
    place = members_before(index, bit)
    if (word >> (FLAGS_SHIFT + (bit & (FLAGS - 1)))) & 1:
        slot = bit >> BLOCK_BITS
        start, end = index.first_symmetric[slot], index.first_symmetric[slot + 1]
        entry = index.symmetric[_first_from(index.symmetric, place << KIND_BITS, start, end - 1)]
        if entry >> KIND_BITS == place:
            return place, kind_in(entry)
    return place, 0


@inline
def _first_from(ascending: NDArray, value: int, start: int, end: int) -> int:
    """The first position from `start` on that holds at least `value`; at most `end`."""
    while start < end:
        middle = (start + end) >> 1
        less = ascending[np.uintp(middle)] < value
        start, end = middle + 1 if less else start, end if less else middle
    return start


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
            _find_places(index, found, count, phases, codes[first:], step)


@stage
def _find_places(
    index: Index, ranks: NDArray, count: int, phases: NDArray, codes: NDArray, step: int
) -> None:
    find_bits(index, ranks, count)
    for i in range(count):
        ranks[i], kind = place_of(index, ranks[i])
        codes[i] = step * kind + np.int64(phases[i])
