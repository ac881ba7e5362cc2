"""An operator in a sector: as many rows stored as the budget allows, and the rest on the fly."""

import contextlib
from collections.abc import Iterator
from types import ModuleType
from typing import NamedTuple

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

from fastqm.bases._moves import count_moves, kernel_moves
from fastqm.bases._orbits import Orbits
from fastqm.bases._product import Needs, Product
from fastqm.core import _blocks, _memory
from fastqm.terms._strings import Strings, is_real
from fastqm_kernels.sectors import blocks, product
from fastqm_kernels.sectors.entries import ROW_BITS, ROWS, count_entries, store_entries
from fastqm_kernels.threads import parallel

_REPEATED = 3  # the product at which an operator left to itself starts to store
_PER_RULE = 720  # bytes, while the rules are Python objects
_PER_SPARSE_ENTRY = 40  # bytes of indices, besides three copies of the value


class Stored(NamedTuple):
    """The first batches of rows."""

    firsts: NDArray
    entries: NDArray
    diagonal: NDArray

    @property
    def nbytes(self) -> int:
        return self.entries.nbytes + self.diagonal.nbytes


NOTHING = Stored(np.zeros(1, np.int64), np.empty(0, np.int64), np.empty(0))


def product_needs(strings: Strings, orbits: Orbits) -> Needs:
    """What a `SectorProduct` would take."""
    counts = count_moves(strings, orbits.symmetry)
    tables = _PER_RULE * counts.rules + 2 * 24 * counts.values * orbits.factors.size
    entries = -(-orbits.symmetry.dimension // ROWS) * ROWS * (counts.per_row + 1)
    itemsize = 8 if orbits.symmetry.is_real and is_real(strings) else 16
    return Needs(tables, 8 * entries, entries * (_PER_SPARSE_ENTRY + 3 * itemsize))


class SectorProduct(Product):
    """The first batches of rows come from the stored matrix, and the others from the terms."""

    prefers_blocks = True

    def __init__(self, strings: Strings, orbits: Orbits) -> None:
        self._orbits, self._batches = orbits, -(-orbits.symmetry.dimension // ROWS)
        self._moves, values = kernel_moves(strings, orbits)
        all_real = orbits.symmetry.is_real and is_real(strings)
        self._values = values.real.copy() if all_real else values
        self._stored, self._calls, self._pinned = NOTHING, 0, False

    def __call__(self, x: NDArray, y: NDArray, a: float, c: float, shift: float) -> float:
        return sum(self._run(product, x, y, (a, c, shift)))

    def on_block(self, x: NDArray, y: NDArray, a: float, c: float, shift: float) -> NDArray:
        parts = self._run(blocks, _blocks.flat(x), _blocks.flat(y), (a, c, shift))
        return _blocks.by_lane(parts, x.dtype)

    def _run(self, kernels: ModuleType, x: NDArray, y: NDArray, factors: tuple) -> list:
        """Call that module's two kernels, and return what each thread's piece adds to <x, y>."""
        self._count_call()
        index, moves, stored = self._orbits.index, self._moves, self._stored
        common = self._values, self._orbits.row_weights, x, y, factors
        done, parts = stored.firsts.size - 1, []
        if done:
            fixed = *stored, moves.column_shift, index.kinds
            parts += parallel(kernels.apply_stored, done, *fixed, *common, grain=32, split=2)
        if rest := self._batches - done:
            free = done, index, moves, *common
            parts += parallel(kernels.apply_free, rest, *free, grain=4, split=16)
        return parts

    @property
    def stored_bytes(self) -> int:
        return self._stored.nbytes

    def store(self, budget: int) -> int:
        self._pinned = True
        self._forget()
        self._keep(budget)
        return self.stored_bytes

    @contextlib.contextmanager
    def storing(self, budget: int) -> Iterator[None]:
        if self._pinned:
            yield
            return
        try:
            self.store(budget)
            yield
        finally:
            self._forget()
            self._calls, self._pinned = 0, False

    def matrix(self) -> scipy.sparse.csr_array:
        size, kinds = self._orbits.index.dimension, self._orbits.index.kinds
        shift = self._moves.column_shift
        firsts = self._count(self._batches)
        needed = (int(firsts[-1]) + size) * (_PER_SPARSE_ENTRY + 3 * self._values.itemsize)
        _memory.require(needed, "to_sparse()", "use the operator as it is: H @ x needs no matrix")
        _, entries, diagonal = self._fill(firsts)
        rows = np.repeat(np.arange(self._batches) * ROWS, np.diff(firsts)) + entries % ROWS
        values = self._values[(entries % (1 << shift)) >> ROW_BITS]
        if kinds.size:
            values *= self._orbits.row_weights[kinds[rows]]
        matrix = scipy.sparse.csr_array((values, (rows, entries >> shift)), (size, size))
        return (matrix + scipy.sparse.diags_array(diagonal[:size])).tocsr()

    def _count_call(self) -> None:
        """An operator that is applied repeatedly starts to store, unless the user has decided."""
        self._calls += 1
        if self._calls == _REPEATED and not self._pinned:
            self._keep(self._free_memory() // 4)

    def _free_memory(self) -> int:
        return _memory.available()

    def _forget(self) -> None:
        self._stored = NOTHING

    def _keep(self, budget: int) -> None:
        firsts = self._count(min(self._batches, budget // (8 * ROWS)))
        sizes = 8 * (firsts + ROWS * np.arange(firsts.size))
        self._stored = self._fill(firsts[: np.searchsorted(sizes, budget, "right")])

    def _count(self, batches: int) -> NDArray:
        firsts = np.zeros(batches + 1, np.int64)
        parallel(count_entries, batches, self._orbits.index, 0, self._moves, firsts[1:], grain=16)
        return firsts.cumsum()

    def _fill(self, firsts: NDArray) -> Stored:
        batches = firsts.size - 1
        stored = Stored(firsts, np.empty(firsts[-1], np.int64), np.zeros(batches * ROWS))
        parallel(store_entries, batches, self._orbits.index, self._moves, *stored, grain=4, split=8)
        return stored
