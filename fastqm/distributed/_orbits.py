"""A sector's orbits, of which each rank lists and holds a range."""

import numpy as np
from numpy.typing import NDArray

from fastqm.bases import _index
from fastqm.bases._orbits import Orbits
from fastqm.bases._ranking import states_from
from fastqm.distributed._mpi import Communicator
from fastqm.distributed._sizes import index_bytes
from fastqm.distributed._space import SplitSpace
from fastqm.sectors._symmetry import Symmetry
from fastqm_kernels.distributed.rows import Share
from fastqm_kernels.sectors.index import ABSENT, BLOCK, Index, locate
from fastqm_kernels.sectors.ranking import CHARGE_BITS

_RANGES = 256  # for each rank, to choose its share from


class SplitOrbits(Orbits):
    """`index` holds this rank's orbits, and `share` says which rank has the others."""

    def __init__(self, symmetry: Symmetry, ranks: Communicator) -> None:
        super().__init__(symmetry)
        bounds = [symmetry.dimension * rank // ranks.size for rank in range(ranks.size + 1)]
        self.space = SplitSpace(ranks, bounds)
        # Building takes twice the index, and is in vain without room for a state.
        needed = 2 * index_bytes(symmetry, ranks.size) + 4 * self.space.largest_part
        self.space.require(needed, f"one state in {symmetry.sector}", "use fewer sites")
        if symmetry.order == 1:
            whole = _index.build_index(self.ranking, self.group, symmetry)
            self._index, first = whole._replace(dimension=self.space.size), self.space.offset
        else:
            bounds, first = self._share_out(), 0
        lasts = [states_from(self.ranking, bound - 1, 1)[0] if bound else -1 for bound in bounds]
        finder = _finder(self.index, bounds[ranks.rank])
        self.share = Share(self.index, first, finder, np.array(lasts, np.int64), ranks.rank)
        self._first = first

    def owners(self, states: NDArray) -> NDArray:
        """The rank that holds each state's orbit. Only that rank may `locate` the state."""
        return self.share.lasts.searchsorted(self.represent(states).astype(np.int64)) - 1

    def place(self, state: int) -> int | None:
        states, found = self.represent(np.array([state])), -1
        if self.share.lasts.searchsorted(int(states[0])) == self.space.ranks.rank + 1:
            places, kinds = np.empty((2, 1), np.int64)
            locate(0, 1, self.share.finder, states, places, kinds, 1)
            found = -1 if kinds[0] == ABSENT else self.space.offset + int(places[0])
        found = int(self.space.most(found))
        return None if found < 0 else found

    def _locator(self) -> Index:
        return self.share.finder._replace(group=self.group)

    def _share_out(self) -> list[int]:
        """Count the representatives in many ranges, give each rank an equal run, and index it.

        Return where each run starts among all states of this Sz, and last their number.
        """
        ranks, ranking, group = self.space.ranks, self.ranking, self.group
        ranges, size = _index.promising_ranges(ranking, group, _RANGES * ranks.size)
        counts = np.zeros(ranges.size, np.int64)
        dealt = _index.promising_blocks(ranking, group, (ranges[ranks.rank :: ranks.size], size))
        for blocks, words, _ in _index.marked(ranking, group, self.symmetry.order, dealt):
            np.add.at(counts, ranges.searchsorted(blocks * BLOCK // size), _index.members(words))
        ranks.add_counts(counts)

        # Where representatives are sparse, the directory of blocks outweighs their amplitudes.
        weights = counts + np.diff(ranges, append=ranges[-1] + 1) * (size / BLOCK / 4)
        middles = weights.cumsum() - weights / 2
        cuts = middles.searchsorted(np.linspace(0, weights.sum(), ranks.size + 1))
        self.space = SplitSpace(ranks, np.concatenate([[0], counts.cumsum()])[cuts].tolist())
        bounds = np.append(ranges * size, ranking.total)[cuts].tolist()
        own = ranges[cuts[ranks.rank] : cuts[ranks.rank + 1]]
        blocks = _index.promising_blocks(ranking, group, (own, size))
        origin = bounds[ranks.rank] // BLOCK
        self._index = _index.build_index(ranking, group, self.symmetry, blocks, origin)
        if (self.space.dimension, self._index.dimension) != (
            self.symmetry.dimension,
            self.space.size,
        ):
            raise RuntimeError(
                f"miscounted the states of {self.symmetry.sector}; please report this bug"
            )
        return bounds


def _finder(index: Index, origin: int) -> Index:
    """The index, taking each state for its own representative and counting ranks from `origin`."""
    table = index.ranking.table.copy()
    table[: 1 << index.ranking.heads[0, 1]] -= origin << CHARGE_BITS
    identity = np.zeros(2, index.group.phases.dtype)
    ring = index.group.ring._replace(bits=0)
    group = index.group._replace(phases=identity, has_phases=False, all_down=0, ring=ring)
    return index._replace(ranking=index.ranking._replace(table=table), group=group)
