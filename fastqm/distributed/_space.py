"""Vectors of which each MPI rank holds consecutive entries."""

import itertools
from collections.abc import Sequence
from contextlib import AbstractContextManager
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from fastqm.core import _checks, _memory
from fastqm.core._archive import Archive
from fastqm.core._space import Sum, VectorSpace
from fastqm.distributed._archive import SplitArchive
from fastqm.distributed._mpi import Communicator

_DTYPES = "fdFD"


class SplitSpace(VectorSpace):
    """Rank r holds the entries from `starts[r]` up to `starts[r + 1]`."""

    is_split = True

    def __init__(self, ranks: Communicator, starts: Sequence[int]) -> None:
        super().__init__(starts[-1])
        self.ranks, self.leads, self.division = ranks, ranks.rank == 0, f" on {ranks.size} ranks"
        self.offset, self.size = starts[ranks.rank], starts[ranks.rank + 1] - starts[ranks.rank]
        self.largest_part = max(end - start for start, end in itertools.pairwise(starts))

    def vector(self, name: str, value: object, *, finite: bool = True) -> NDArray:
        with self.together():
            part = _checks.vector(f"this rank's part of {name}", value, self.size, finite=finite)
        kinds = {_DTYPES[kind] for kind in self.ranks.every(_DTYPES.index(part.dtype.char))}
        return part.astype(np.result_type(*kinds), copy=False)

    def budget(self, max_memory: int | str | None) -> int:
        if max_memory is None:
            share = _memory.available() // self.ranks.neighbours
        else:
            share = min(_memory.capacity() // self.ranks.neighbours, _memory.budget(max_memory))
        return int(self.ranks.every(share).min())

    def require(
        self, needed: int, job: str, way_out: str, max_memory: int | str | None = None
    ) -> None:
        needed, budget = max(self.ranks.gather(needed)), self.budget(max_memory)
        with self.together():
            job = f"{job}, on each of {self.ranks.size} ranks,"
            _memory.require(needed, job, f"{way_out}, or more nodes", budget)

    def archive(self, path: Path, kind: str, version: int) -> Archive:
        return SplitArchive(path, kind, version, self.ranks, self.offset)

    def total(self, part: Sum) -> Sum:
        # MPI may round a reduction differently on each rank, and the solvers branch on these sums.
        total = self.ranks.every(part).sum(axis=0)
        return total if total.ndim else total.item()

    def most(self, value: Sum) -> Sum:
        most = self.ranks.every(value).max(axis=0)
        return most if most.ndim else most.item()

    def together(self) -> AbstractContextManager[None]:
        return self.ranks.together()

    def require_same(self, what: str, value: object) -> None:
        self.ranks.require_same(what, value)

    def require_whole(self, job: str) -> None:
        raise ValueError(
            f"{job} does not work on states that are split over MPI ranks; build the "
            "operator without comm, and join a state with "
            "np.concatenate(mpi4py.util.pkl5.Intracomm(comm).allgather(psi))"
        )

    def require_alike(self, name: str, other: VectorSpace) -> None:
        same_ranks = isinstance(other, SplitSpace) and other.ranks is self.ranks
        if not same_ranks or (other.offset, other.size) != (self.offset, self.size):
            raise ValueError(f"{name} must be split over MPI ranks as H is; use sector=H.basis")
