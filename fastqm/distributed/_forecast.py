"""What a solve would take on a number of ranks, worked out in one process and without MPI."""

import numpy as np
from numpy.typing import NDArray

from fastqm.bases._basis import Basis
from fastqm.bases._moves import kernel_moves
from fastqm.bases._orbits import Orbits
from fastqm.bases._ranking import states_from
from fastqm.bases._sector import SectorBasis
from fastqm.core import _memory
from fastqm.core._operator import Operator
from fastqm.core._space import VectorSpace
from fastqm.distributed._mpi import Communicator
from fastqm.distributed._sizes import index_bytes, round_bytes
from fastqm.distributed._slabs import SlabMatrix, Slabs, moving
from fastqm.distributed._space import SplitSpace
from fastqm.terms._strings import Strings

_SLABS, _STATES = 1024, 4096  # sample sizes


class _Imagined(VectorSpace):
    """Ranks that each have `max_memory`; or, without it, that share this machine."""

    is_split = True

    def __init__(self, dimension: int, count: int) -> None:
        super().__init__(dimension)
        self._count = count

    def budget(self, max_memory: int | str | None) -> int:
        if max_memory is None:
            return _memory.available() // self._count
        return _memory.parse_size("max_memory", max_memory)


class Forecast(Operator):
    """Stands in for an operator, split over `count` ranks, when a solve is planned.

    If `ranks` are running, each of the imagined ones has the memory that these have.
    """

    exchanged: int
    """The bytes that all ranks together send in one matrix-free product."""

    def __init__(
        self,
        strings: Strings,
        basis: Basis,
        dtype: np.dtype,
        count: int,
        ranks: Communicator | None,
    ) -> None:
        super().__init__(basis.dimension, dtype)
        if isinstance(basis, SectorBasis):
            part = -(-basis.dimension // count)
            self._extra = index_bytes(basis.symmetry, count) + round_bytes(part)
            requests = basis.dimension * _requests_per_row(strings, basis.orbits, count)
            self.exchanged = round(requests) * (basis.orbits.word.itemsize + dtype.itemsize)
        else:
            slabs = Slabs(basis.n, basis.levels, count)
            part = int(np.diff(slabs.firsts).max()) * slabs.size
            self._extra = slabs.workspace(16)
            self.exchanged = round(_slabs_sent(strings, slabs)) * slabs.size * dtype.itemsize
        if ranks:
            self.vector_space = SplitSpace(ranks, [0] * ranks.size + [basis.dimension])
        else:
            self.vector_space = _Imagined(basis.dimension, count)
        self.vector_space.largest_part = part

    def workspace_bytes(self) -> int:
        return self._extra


def _slabs_sent(strings: Strings, slabs: Slabs) -> float:
    """Counted, or from a sample if the slabs are many."""
    total = slabs.firsts[-1]
    sample = np.random.default_rng(0).choice(total, min(total, _SLABS), replace=False).tolist()
    matrix = SlabMatrix(moving(strings, slabs.leading), slabs.leading, slabs.levels)
    sent = sum(
        slabs.owner(s) != slabs.owner(target) for target in sample for s in matrix.row(target)
    )
    return sent * total / len(sample)


def _requests_per_row(strings: Strings, orbits: Orbits, count: int) -> float:
    """From a sample of rows. The quantiles of another show where each rank's share begins."""
    ranking = orbits.ranking
    numbers = np.random.default_rng(0).integers(ranking.total, size=2 * _STATES).tolist()
    sample = orbits.represent(np.concatenate([states_from(ranking, r, 1) for r in numbers]))
    rows, quantiles = np.sort(sample.reshape(2, _STATES))
    shares = (np.arange(_STATES) + 0.5) * count / _STATES

    def owner(states: NDArray) -> NDArray:
        return np.interp(states, quantiles, shares).astype(int)

    requests = 0
    for care, pattern, _, flip, _ in kernel_moves(strings, orbits)[0].rules:
        active = rows[(rows & care) == pattern]
        requests += int(np.sum(owner(orbits.represent(active ^ flip)) != owner(active)))
    return requests / _STATES
