"""An operator in a sector: as many rows stored as the budget allows, and the rest on the fly."""

import contextlib
from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

from fastqm import _memory
from fastqm.sectors._moves import count_moves, kernel_moves
from fastqm.spins._basis import Needs
from fastqm.spins._strings import Strings, is_real
from fastqm_kernels.sectors.entries import ROW_BITS, ROWS, count_entries, store_entries
from fastqm_kernels.sectors.product import apply_free, apply_stored
from fastqm_kernels.threads import parallel

if TYPE_CHECKING:
    from fastqm.sectors._basis import SectorBasis

_REPEATED = 3  # the product at which an operator left to itself starts to store
_PER_RULE = 720  # bytes, while the rules are Python objects
_PER_SPARSE_ENTRY = 40  # bytes of indices, besides three copies of the value


class _Stored(NamedTuple):
    """The first batches of rows."""

    firsts: NDArray
    entries: NDArray
    diagonal: NDArray

    @property
    def nbytes(self) -> int:
        return self.entries.nbytes + self.diagonal.nbytes


_NOTHING = _Stored(np.zeros(1, np.int64), np.empty(0, np.int64), np.empty(0))


def product_needs(strings: Strings, basis: "SectorBasis") -> Needs:
    """What a `SectorProduct` would take."""
    counts = count_moves(strings, basis._symmetry)
    tables = _PER_RULE * counts.rules + 2 * 24 * counts.values * basis._factors.size
    entries = -(-basis.dimension // ROWS) * ROWS * (counts.per_row + 1)
    itemsize = 8 if basis._is_real and is_real(strings) else 16
    return Needs(tables, 8 * entries, entries * (_PER_SPARSE_ENTRY + 3 * itemsize))


class SectorProduct:
    """y = a (H - shift) x + c y. With an empty y, only Re <x, y> is computed."""

    def __init__(self, strings: Strings, basis: "SectorBasis") -> None:
        self._basis, self._batches = basis, -(-basis.dimension // ROWS)
        self._per_row = count_moves(strings, basis._symmetry).per_row
        word = basis._group.masks.dtype
        self._moves, values = kernel_moves(strings, basis._symmetry, word, basis._factors)
        self._values = values.real.copy() if basis._is_real and is_real(strings) else values
        self._stored, self._calls, self._pinned = _NOTHING, 0, False

    def __call__(self, x: NDArray, y: NDArray, a: float, c: float, shift: float) -> float:
        self._calls += 1
        if self._calls == _REPEATED and not self._pinned:
            self._stored = self._build(_memory.available() // 4)
        index, moves, stored = self._basis._index, self._moves, self._stored
        common = self._values, self._basis._row_weights, x, y, (a, c, shift)
        done, parts = stored.firsts.size - 1, []
        if done:
            fixed = *stored, moves.column_shift, index.kinds
            parts += parallel(apply_stored, done, *fixed, *common, grain=32, split=2)
        if rest := self._batches - done:
            parts += parallel(apply_free, rest, done, index, moves, *common, grain=4, split=16)
        return sum(parts)

    def storable(self) -> int:
        """An upper bound on the bytes of the whole matrix."""
        return 8 * ROWS * self._batches * (self._per_row + 1)

    @property
    def stored_bytes(self) -> int:
        return self._stored.nbytes

    def store(self, budget: int) -> int:
        """Store within `budget` from now on; return the bytes used."""
        self._stored, self._pinned = _NOTHING, True
        self._stored = self._build(budget)
        return self._stored.nbytes

    @contextlib.contextmanager
    def storing(self, budget: int) -> Iterator[None]:
        """Store for the length of a solve, unless the user has decided."""
        if self._pinned:
            yield
            return
        try:
            self.store(budget)
            yield
        finally:
            self._stored, self._calls, self._pinned = _NOTHING, 0, False

    def matrix(self) -> scipy.sparse.csr_array:
        size, kinds, shift = (
            self._basis.dimension,
            self._basis._index.kinds,
            self._moves.column_shift,
        )
        firsts = self._count(self._batches)
        needed = (int(firsts[-1]) + size) * (_PER_SPARSE_ENTRY + 3 * self._values.itemsize)
        _memory.require(needed, "to_sparse()", "use the operator as it is: H @ x needs no matrix")
        _, entries, diagonal = self._fill(firsts)
        rows = np.repeat(np.arange(self._batches) * ROWS, np.diff(firsts)) + entries % ROWS
        values = self._values[entries % (1 << shift) >> ROW_BITS]
        if kinds.size:
            values *= self._basis._row_weights[kinds[rows]]
        matrix = scipy.sparse.csr_array((values, (rows, entries >> shift)), (size, size))
        return (matrix + scipy.sparse.diags_array(diagonal[:size])).tocsr()

    def _build(self, budget: int) -> _Stored:
        firsts = self._count(min(self._batches, budget // (8 * ROWS)))
        sizes = 8 * (firsts + ROWS * np.arange(firsts.size))
        return self._fill(firsts[: np.searchsorted(sizes, budget, "right")])

    def _count(self, batches: int) -> NDArray:
        firsts = np.zeros(batches + 1, np.int64)
        parallel(count_entries, batches, self._basis._index, 0, self._moves, firsts[1:], grain=16)
        return firsts.cumsum()

    def _fill(self, firsts: NDArray) -> _Stored:
        batches = firsts.size - 1
        stored = _Stored(firsts, np.empty(firsts[-1], np.int64), np.zeros(batches * ROWS))
        parallel(store_entries, batches, self._basis._index, self._moves, *stored, grain=4, split=8)
        return stored
