"""What a solve would take on a number of ranks, worked out in one process and without MPI."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastqm import _memory
from fastqm._operator import Operator
from fastqm.distributed._ranks import Ranks
from fastqm.distributed._sizes import index_bytes, round_bytes
from fastqm.distributed._slabs import SlabMatrix, Slabs, moving
from fastqm.sectors._product import SectorProduct
from fastqm.sectors._ranking import states_from
from fastqm.spins._operator import SpinOperator

_SLABS, _STATES = 1024, 4096  # sample sizes


class _Imagined(Ranks):
    """Ranks that each have `max_memory`; or, without it, that share this machine."""

    distributed = True

    def __init__(self, size: int) -> None:
        self.size = size

    def budget(self, max_memory: Any) -> int:
        if max_memory is None:
            return _memory.available() // self.size
        return _memory.parse_size("max_memory", max_memory)


class Forecast(Operator):
    """Stands in for H, split over `count` ranks, when a solve is planned."""

    exchanged: int
    """The bytes that all ranks together send in one matrix-free product."""

    def __init__(self, H: SpinOperator, count: int, ranks: Ranks) -> None:
        super().__init__(H._dimension, H.dtype)
        self._ranks = ranks if ranks.distributed else _Imagined(count)
        basis: Any = H.basis
        if basis.sector is None:
            slabs = Slabs(basis.n, basis._levels, count)
            self._largest_part = int(np.diff(slabs.firsts).max()) * slabs.size
            self._extra = slabs.workspace(16)
            self.exchanged = round(_slabs_sent(H, slabs)) * slabs.size * H.dtype.itemsize
        else:
            self._largest_part = -(-basis.dimension // count)
            self._extra = index_bytes(basis._symmetry, count) + round_bytes(self._largest_part)
            requests = basis.dimension * _requests_per_row(H, basis, count)
            self.exchanged = round(requests) * (basis._group.masks.itemsize + H.dtype.itemsize)

    def _workspace(self) -> int:
        return self._extra


def _slabs_sent(H: SpinOperator, slabs: Slabs) -> float:
    """Counted, or from a sample if the slabs are many."""
    total = slabs.firsts[-1]
    sample = np.random.default_rng(0).choice(total, min(total, _SLABS), replace=False).tolist()
    matrix = SlabMatrix(moving(H._strings, slabs.leading), slabs.leading, slabs.levels)
    sent = sum(
        slabs.owner(s) != slabs.owner(target) for target in sample for s in matrix.row(target)
    )
    return sent * total / len(sample)


def _requests_per_row(H: SpinOperator, basis: Any, count: int) -> float:
    """From a sample of rows. The quantiles of another show where each rank's share begins."""
    ranking = basis._ranking
    numbers = np.random.default_rng(0).integers(ranking.total, size=2 * _STATES).tolist()
    sample = basis._represent(np.concatenate([states_from(ranking, r, 1) for r in numbers]))
    rows, quantiles = np.sort(sample.reshape(2, _STATES))
    shares = (np.arange(_STATES) + 0.5) * count / _STATES

    def owner(states: NDArray) -> NDArray:
        return np.interp(states, quantiles, shares).astype(int)

    requests = 0
    for care, pattern, _, flip, _ in SectorProduct(H._strings, basis)._moves.rules:
        active = rows[rows & care == pattern]
        requests += int(np.sum(owner(basis._represent(active ^ flip)) != owner(active)))
    return requests / _STATES
