"""Many solves under one memory limit, which also covers what is kept between them."""

from typing import Unpack

from numpy.typing import NDArray

from fastqm.bases._basis import Basis
from fastqm.core import _memory
from fastqm.sectors._sector import Sector
from fastqm.solvers._eigensolve import eigensolve
from fastqm.solvers._problem import LevelOptions
from fastqm.solvers._result import EigenResult
from fastqm.spins._operator import SpinOperator


class Survey:
    """Solves sectors. With `remember`, it keeps their bases and states for the next operator.

    These take at most a tenth of the memory, and are dropped when a job needs the room.
    """

    def __init__(self, remember: bool = False, **options: Unpack[LevelOptions]) -> None:
        self.remember, self.progress, self._options = remember, options.get("progress"), options
        limit = options.get("max_memory")
        self._limit = None if limit is None else _memory.parse_size("max_memory", limit)
        self._bases: dict[tuple, Basis] = {}
        self._starts: dict[tuple, NDArray] = {}
        self.matvecs = 0
        self.reserved = 0
        """The bytes that the caller holds during the solves, which count towards the limit."""

    def restrict(self, H: SpinOperator, sector: Sector) -> SpinOperator:
        """H in one of its sectors."""
        if H.basis.sector is None and not sector.labels():
            return H
        if (basis := self._bases.get(_key(sector, H.basis))) is not None:
            return H.within(basis)
        return H.like(H.terms, H.basis if H.basis.sector else sector)

    def solve(self, operator: SpinOperator, k: int, vectors: bool) -> EigenResult:
        key = _key(operator.basis.sector, operator.basis)
        self._bases.pop(key, None)  # the solver counts the basis that it works in
        try:
            result = self._solve(operator, k, vectors, key)
        except MemoryError:
            if not self._forget():
                raise
            result = self._solve(operator, k, vectors, key)
        self.matvecs += result.matvecs
        if self.remember:
            room = _memory.budget(self._limit) // 10 - self._remembered()
            if (room := room - operator.basis.held_bytes()) >= 0:
                self._bases[key] = operator.basis
            if vectors and result.states[:, 0].nbytes <= room:
                self._starts[key] = result.states[:, 0].copy()
        return result

    def require(self, needed: int, job: str, way_out: str) -> None:
        """Make room for a job of the caller's, or raise MemoryError."""
        if self._limit is not None and needed > self._limit - self.reserved - self._remembered():
            self._forget()
        _memory.require(needed + self.reserved, job, way_out, self._limit)

    def _solve(self, operator: SpinOperator, k: int, vectors: bool, key: tuple) -> EigenResult:
        held = self.reserved + self._remembered()
        options = self._options.copy()
        options["max_memory"] = None if self._limit is None else max(self._limit - held, 0)
        result = eigensolve(operator, k, vectors=vectors, start=self._starts.get(key), **options)
        self._starts.pop(key, None)
        return result

    def _remembered(self) -> int:
        starts = sum(start.nbytes for start in self._starts.values())
        return starts + sum(basis.held_bytes() for basis in self._bases.values())

    def _forget(self) -> bool:
        """Drop all that is remembered, and return whether there was anything."""
        anything = bool(self._bases or self._starts)
        self._bases.clear()
        self._starts.clear()
        return anything


def _key(sector: Sector | None, basis: Basis) -> tuple:
    """Equal labels stand for other permutations on another lattice."""
    return sector, sector and sector.space_group, basis.dims
