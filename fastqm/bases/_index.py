"""Build the index of a sector's basis, on all cores."""

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from fastqm.bases._group import ring_order
from fastqm.core import _progress
from fastqm.sectors._symmetry import Symmetry
from fastqm_kernels.sectors import sieve
from fastqm_kernels.sectors.index import BLOCK, EARLIER_SHIFT, MEMBERS, WORDS, Index
from fastqm_kernels.sectors.orbits import Group
from fastqm_kernels.sectors.ranking import Ranking
from fastqm_kernels.threads import parallel

_FAN = 32  # each round of screening cuts the ranges that are left into this many
_SLAB = 1 << 9  # blocks marked at once, before the empty ones are dropped

Ranges = tuple[NDArray, int]
"""Ascending numbers r and a size, for the ranks from r * size up to (r + 1) * size."""


def stabiliser_orders(order: int) -> NDArray:
    """The size of the stabiliser for each kind of state; 0 for one that is absent."""
    return np.array([1, 0, *(size for size in range(2, order + 1) if order % size == 0)])


def estimated_bytes(symmetry: Symmetry) -> int:
    """The size of the index, from measured bytes of bitmap for each state, rounded up.

    Representatives lie densest on a ring, though less so the fewer spins are down.
    """
    if symmetry.order == 1:
        return 0
    sparseness = 0 if symmetry.modulus else 0.7 * symmetry.n / max(symmetry.charge, 1)
    per_state = max(2 if ring_order(symmetry) else 32, sparseness)
    bitmap = min(symmetry.states // 4, int(per_state * symmetry.dimension))
    return symmetry.dimension + bitmap + symmetry.states // 1024


def peak_bytes(symmetry: Symmetry) -> int:
    """The peak of `build_index`: screening the blocks, or the index and the slab being marked."""
    if symmetry.order == 1:
        return 0
    blocks = symmetry.states // BLOCK + 2
    slab = 3 * 8 * WORDS * min(blocks, _SLAB)
    return max(25 * blocks, estimated_bytes(symmetry) + slab)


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


def marked(ranking: Ranking, group: Group, blocks: NDArray) -> Iterator[tuple[NDArray, NDArray]]:
    """Slab by slab, those of the blocks that hold a representative, and their rows of words."""
    with _progress.bar(None, "basis", blocks.size, "block") as bar:
        for first in range(0, blocks.size, _SLAB):
            slab = blocks[first : first + _SLAB]
            words = np.empty((slab.size, WORDS), np.int64)
            parallel(sieve.mark, slab.size, ranking, group, slab, words, grain=8, split=4)
            used = words[:, -1] != 0
            yield slab[used], words[used]
            bar.update(slab.size)


def members(words: NDArray) -> NDArray:
    """The number of representatives in each row of words."""
    return (words[:, -1] >> EARLIER_SHIFT) + np.bitwise_count(words[:, -1] & MEMBERS)


def build_index(
    ranking: Ranking, group: Group, order: int, blocks: NDArray | None = None, origin: int = 0
) -> Index:
    """The index of the representatives in `blocks`, by default of all.

    Its directory starts at the block `origin`, so ranks are counted from there to look them up.
    """
    if order == 1:
        none = np.empty(0, np.int64)
        directory, kinds = none.astype(np.int32), none.astype(np.uint8)
        return Index(ranking, group, ranking.total, directory, none, none, none, kinds)
    blocks = promising_blocks(ranking, group) if blocks is None else blocks
    kept, words = [np.zeros(1, np.int64)], np.zeros((1, WORDS), np.int64)  # slot 0 is empty
    filled = 1
    for slab, rows in marked(ranking, group, blocks):
        kept.append(slab)
        if filled + len(rows) > len(words):  # grow in place, so that there is no second copy
            words.resize((filled + filled // 32 + len(rows), WORDS), refcheck=False)
        words[filled : filled + len(rows)] = rows
        filled += len(rows)
    words.resize((filled, WORDS), refcheck=False)
    slots = np.concatenate(kept)
    firsts = np.concatenate([[0], np.cumsum(members(words))])
    directory = np.zeros(blocks.max(initial=origin) + 1 - origin, np.int32)
    directory[slots[1:] - origin] = np.arange(1, slots.size)
    dimension = int(firsts[-1])
    kinds = np.empty(dimension, np.uint8)
    index = Index(ranking, group, dimension, directory, slots, firsts, words.ravel(), kinds)

    orders, kind_of_order = stabiliser_orders(order), np.zeros(order + 1, np.uint8)
    kind_of_order[orders] = np.arange(orders.size)
    parallel(sieve.classify, slots.size - 1, index, kind_of_order, grain=8, split=8)
    return index
