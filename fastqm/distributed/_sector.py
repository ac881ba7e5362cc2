"""A sector's basis, of which each rank builds and holds a range."""

import numpy as np
from numpy.typing import NDArray

from fastqm.distributed._mpi import Communicator
from fastqm.distributed._requests import RequestProduct
from fastqm.distributed._sizes import index_bytes, round_bytes
from fastqm.sectors import _index
from fastqm.sectors._basis import SectorBasis
from fastqm.sectors._symmetry import Symmetry
from fastqm.spins._strings import Strings
from fastqm_kernels.distributed.sectors import look_up, number_of
from fastqm_kernels.sectors.index import ABSENT, BLOCK
from fastqm_kernels.sectors.lanes import SLACK
from fastqm_kernels.threads import parallel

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
            self._bounds = np.array(self._starts, np.int64)
            whole = _index.build_index(self._ranking, self._group, 1)
            self._index = whole._replace(dimension=self._size)
        else:
            self._share_out()
        self._origin = int(self._bounds[ranks.rank])
        self._roots = np.sqrt(_index.stabiliser_orders(symmetry.order))
        self._kind_bits = (self._roots.size - 1).bit_length()
        narrow = self._largest_part << self._kind_bits < 1 << 32
        self._place_type = np.dtype(np.uint32 if narrow else np.int64)

    def _share_out(self) -> None:
        """Count the representatives in many ranges, give each rank an equal run, and index it."""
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
        self._bounds = np.append(ranges * size, ranking.total)[cuts]
        own = ranges[cuts[ranks.rank] : cuts[ranks.rank + 1]]
        blocks = _index.promising_blocks(ranking, group, (own, size))
        origin = int(self._bounds[ranks.rank]) // BLOCK
        self._index = _index.build_index(ranking, group, self._symmetry.order, blocks, origin)
        if (self._starts[-1], self._index.dimension) != (self.dimension, self._size):
            raise RuntimeError(f"miscounted the states of {self}; please report this bug")

    def _look_up(self, numbers: NDArray) -> NDArray:
        """The places and kinds, packed together, of representatives that this rank owns."""
        places = np.empty(numbers.size, self._place_type)
        arguments = self._index, self._origin, numbers, self._kind_bits, places
        parallel(look_up, numbers.size, *arguments, grain=1 << 14)
        return places

    def _place_of_orbit(self, state: int) -> int | None:
        number = number_of(self._index, np.full(SLACK, state, self._group.masks.dtype))
        found = -1
        if self._origin <= number < self._bounds[self._ranks.rank + 1]:
            place, kind = divmod(int(self._look_up(np.array([number]))[0]), 1 << self._kind_bits)
            found = -1 if kind == ABSENT else self.local.start + place
        found = self._ranks.most(found)
        return None if found < 0 else found

    def _product(self, strings: Strings, dtype: np.dtype) -> RequestProduct:
        return RequestProduct(strings, self)

    def _workspace(self) -> int:
        return round_bytes(self._largest_part)
