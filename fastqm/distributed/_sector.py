"""A sector's basis, of which each rank builds and holds a range."""

import numpy as np

from fastqm.distributed._mpi import Communicator
from fastqm.distributed._requests import RequestProduct
from fastqm.distributed._sizes import index_bytes, round_bytes
from fastqm.sectors import _index
from fastqm.sectors._basis import SectorBasis
from fastqm.sectors._ranking import states_from
from fastqm.sectors._symmetry import Symmetry
from fastqm.spins._strings import Strings
from fastqm_kernels.distributed.rows import Share
from fastqm_kernels.sectors.index import ABSENT, BLOCK, Index, locate
from fastqm_kernels.sectors.ranking import CHARGE_BITS

_RANGES = 256  # for each rank, to choose its share from


class SplitSectorBasis(SectorBasis):
    """Basis vectors keep the order they have in one process. The index is built at once."""

    _ranks: Communicator

    def __init__(self, symmetry: Symmetry, ranks: Communicator) -> None:
        super().__init__(symmetry)
        self._ranks = ranks
        # Building takes twice the index, and is in vain without room for a state.
        needed = 2 * index_bytes(symmetry, ranks.size) + 4 * self.dimension // ranks.size
        ranks.require(needed, f"one state in {self.sector}", "use fewer sites")
        if symmetry.order == 1:
            self._starts = [self.dimension * rank // ranks.size for rank in range(ranks.size + 1)]
            whole = _index.build_index(self._ranking, self._group, 1)
            self._index, bounds = whole._replace(dimension=self._size), self._starts
        else:
            bounds = self._share_out()
        lasts = [states_from(self._ranking, bound - 1, 1)[0] if bound else -1 for bound in bounds]
        first = self.local.start if symmetry.order == 1 else 0
        finder = _finder(self._index, bounds[ranks.rank])
        self._share = Share(self._index, first, finder, np.array(lasts, np.int64), ranks.rank)

    def _share_out(self) -> list[int]:
        """Count the representatives in many ranges, give each rank an equal run, and index it.

        Return where each run starts among all states of this Sz, and last their number.
        """
        ranks, ranking, group = self._ranks, self._ranking, self._group
        ranges, size = _index.promising_ranges(ranking, group, _RANGES * ranks.size)
        counts = np.zeros(ranges.size, np.int64)
        dealt = _index.promising_blocks(ranking, group, (ranges[ranks.rank :: ranks.size], size))
        for blocks, words in _index.marked(ranking, group, dealt):
            np.add.at(counts, ranges.searchsorted(blocks * BLOCK // size), _index.members(words))
        ranks.add_counts(counts)

        # Where representatives are sparse, the directory of blocks outweighs their amplitudes.
        weights = counts + np.diff(ranges, append=ranges[-1] + 1) * (size / BLOCK / 4)
        middles = weights.cumsum() - weights / 2
        cuts = middles.searchsorted(np.linspace(0, weights.sum(), ranks.size + 1))
        self._starts = np.concatenate([[0], counts.cumsum()])[cuts].tolist()
        bounds = np.append(ranges * size, ranking.total)[cuts].tolist()
        own = ranges[cuts[ranks.rank] : cuts[ranks.rank + 1]]
        blocks = _index.promising_blocks(ranking, group, (own, size))
        origin = bounds[ranks.rank] // BLOCK
        self._index = _index.build_index(ranking, group, self._symmetry.order, blocks, origin)
        if (self._starts[-1], self._index.dimension) != (self.dimension, self._size):
            raise RuntimeError(f"miscounted the states of {self}; please report this bug")
        return bounds

    def _place_of_orbit(self, state: int) -> int | None:
        states, found = self._represent(np.array([state])), -1
        if self._share.lasts.searchsorted(int(states[0])) == self._ranks.rank + 1:
            places, kinds = np.empty((2, 1), np.int64)
            locate(0, 1, self._share.finder, states, places, kinds, 1)
            found = -1 if kinds[0] == ABSENT else self.local.start + int(places[0])
        found = self._ranks.most(found)
        return None if found < 0 else found

    def _product(self, strings: Strings, dtype: np.dtype) -> RequestProduct:
        return RequestProduct(strings, self)

    def _workspace(self) -> int:
        return round_bytes(self._largest_part)


def _finder(index: Index, origin: int) -> Index:
    """The index, taking each state for its own representative and counting ranks from `origin`."""
    table = index.ranking.table.copy()
    table[: 1 << index.ranking.heads[0, 1]] -= origin << CHARGE_BITS
    identity = np.zeros(2, index.group.phases.dtype)
    group = index.group._replace(phases=identity, has_phases=False, all_down=0, ring=0)
    return index._replace(ranking=index.ranking._replace(table=table), group=group)
