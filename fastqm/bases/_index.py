"""Build the index of a sector's basis, on all cores."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastqm.bases._group import ring_order
from fastqm.core import _progress
from fastqm.sectors._symmetry import Symmetry
from fastqm_kernels.sectors import sieve
from fastqm_kernels.sectors.index import BLOCK, EARLIER_SHIFT, KIND_BITS, MEMBERS, WORDS, Index
from fastqm_kernels.sectors.orbits import Group
from fastqm_kernels.sectors.ranking import Ranking
from fastqm_kernels.threads import parallel

_FAN = 32  # each round of screening cuts the ranges that are left into this many
_PER_SLOT = 64  # bytes besides its words: three tables, and the temporaries that make them
_PER_SYMMETRIC = 48  # bytes of temporaries for each state of a slab that has a stabiliser
_SLAB = 1 << 8  # blocks marked at once, before the empty ones are dropped

Ranges = tuple[NDArray, int]
"""Ascending numbers r and a size, for the ranks from r * size up to (r + 1) * size."""


class Marked(NamedTuple):
    """Some blocks, their rows of words, and their part of `Index.symmetric`, from place 0 on."""

    blocks: NDArray
    words: NDArray
    symmetric: NDArray


def stabiliser_orders(order: int) -> NDArray:
    """The size of the stabiliser for each kind of state; 0 for one that is absent."""
    return np.array([1, 0, *(size for size in range(2, order + 1) if order % size == 0)])


def estimated_bytes(symmetry: Symmetry) -> int:
    """The size of the index, rounded up."""
    if symmetry.order == 1:
        return 0
    directory = 4 * symmetry.states // BLOCK // (1 if symmetry.flip is None else 2)
    slots = (8 * WORDS + _PER_SLOT) * _most_slots(symmetry)
    return slots + directory + 16 * _most_symmetric(symmetry)


def peak_bytes(symmetry: Symmetry) -> int:
    """The peak of `build_index`: screening the blocks, or the index and the slab being marked."""
    if symmetry.order == 1:
        return 0
    blocks = symmetry.states // BLOCK + 2
    slab = (BLOCK + 3 * 8 * WORDS) * min(blocks, _SLAB)
    share = _most_symmetric(symmetry) / max(symmetry.dimension, 1)
    slab += int(_PER_SYMMETRIC * share * min(symmetry.dimension, BLOCK * _SLAB))
    return max(25 * blocks, estimated_bytes(symmetry) + slab)


def _most_symmetric(symmetry: Symmetry) -> int:
    """The orbits with a stabiliser: each has at most half as many states as the group elements."""
    return min(2 * (symmetry.orbit_count - symmetry.states // symmetry.order), symmetry.dimension)


def _most_slots(symmetry: Symmetry) -> int:
    """The blocks that hold a representative, from a bound on measured bytes of bitmap per state.

    Representatives lie less densely in small sectors, and the fewer spins are down. Other groups
    come close to a ring, and get a wide margin because they are so various.
    """
    per_state = (
        1.5 if symmetry.modulus else max(1.5, 0.9 * symmetry.n / (symmetry.charge or 1) - 0.3)
    )
    bitmap = per_state * symmetry.orbit_count + 30 * symmetry.orbit_count**0.75
    margin = 1 if ring_order(symmetry) else 4
    return min(int(margin * bitmap) // (8 * WORDS), symmetry.states // BLOCK) + 1


def promising_ranges(
    ranking: Ranking, group: Group, enough: float, within: Ranges | None = None
) -> Ranges:
    """Ranges that may hold a representative, cut until they are `enough` or are single blocks."""
    size = BLOCK * _FAN
    while size < ranking.total:
        size *= _FAN
    ranges, size = within or (np.zeros(1, np.int64), size)
    while size > BLOCK and ranges.size < enough:
        ranges, size = np.add.outer(ranges * _FAN, np.arange(_FAN)).ravel(), size // _FAN
        ranges = ranges[ranges * size < ranking.total]
        keep = np.empty(ranges.size, bool)
        parallel(sieve.screen, ranges.size, ranking, group, size, ranges, keep, grain=512)
        ranges = ranges[keep]
    return ranges, size


def promising_blocks(ranking: Ranking, group: Group, within: Ranges | None = None) -> NDArray:
    """The blocks of ranks that may hold a representative, ascending."""
    return np.ascontiguousarray(promising_ranges(ranking, group, math.inf, within)[0])


def marked(ranking: Ranking, group: Group, order: int, blocks: NDArray) -> Iterator[Marked]:
    """Slab by slab, those of the blocks that hold a representative."""
    orders, kind_of_order = stabiliser_orders(order), np.zeros(order + 1, np.uint8)
    kind_of_order[orders] = np.arange(orders.size)
    kinds = np.zeros((min(_SLAB, blocks.size), BLOCK), np.uint8)
    with _progress.bar(None, "basis", blocks.size, "block") as bar:
        for first in range(0, blocks.size, _SLAB):
            slab = blocks[first : first + _SLAB]
            words = np.zeros((slab.size, WORDS), np.int64)
            arguments = ranking, group, kind_of_order, slab, words, kinds
            parallel(sieve.mark, slab.size, *arguments, grain=4, split=8)
            counts = members(words)
            row, member = np.divmod(np.flatnonzero(kinds.view(bool)), BLOCK)
            places = (counts.cumsum() - counts)[row] + member
            symmetric = (places << KIND_BITS) | kinds[row, member]
            yield Marked(slab[counts > 0], words[counts > 0], symmetric)
            kinds[row, member] = 0
            bar.update(slab.size)


def members(words: NDArray) -> NDArray:
    """The number of representatives in each row of words."""
    return (words[:, -1] >> EARLIER_SHIFT) + np.bitwise_count(words[:, -1] & MEMBERS)


def build_index(
    ranking: Ranking,
    group: Group,
    symmetry: Symmetry,
    blocks: NDArray | None = None,
    origin: int = 0,
) -> Index:
    """The index of the representatives in `blocks`, by default of all.

    Its directory starts at the block `origin`, so ranks are counted from there to look them up.
    """
    none = np.empty(0, np.int64)
    if symmetry.order == 1:
        return Index(ranking, group, ranking.total, none.astype(np.int32), *[none] * 5)
    blocks = promising_blocks(ranking, group) if blocks is None else blocks
    # One allocation, so that it gets huge pages. Those that are never written take no memory.
    words = np.empty((1 + min(blocks.size, _most_slots(symmetry)), WORDS), np.int64)
    words[0] = 0  # slot 0 is empty
    kept, symmetric, filled, dimension = [np.zeros(1, np.int64)], [none], 1, 0
    for slab in marked(ranking, group, symmetry.order, blocks):
        kept.append(slab.blocks)
        symmetric.append(slab.symmetric + (dimension << KIND_BITS))
        if filled + len(slab.words) > len(words):
            words.resize((filled + filled // 32 + len(slab.words), WORDS), refcheck=False)
        words[filled : filled + len(slab.words)] = slab.words
        filled, dimension = filled + len(slab.words), dimension + int(members(slab.words).sum())
    words.resize((filled, WORDS), refcheck=False)
    slots, listed = np.concatenate(kept), np.concatenate(symmetric)
    firsts = np.concatenate([[0], np.cumsum(members(words))])
    directory = np.zeros(max(slots[-1] - origin, 0) + 2, np.int32)
    directory[slots[1:] - origin] = np.arange(1, slots.size)
    first_listed = listed.searchsorted(firsts << KIND_BITS)
    return Index(
        ranking, group, dimension, directory, slots, firsts, words.ravel(), listed, first_listed
    )
