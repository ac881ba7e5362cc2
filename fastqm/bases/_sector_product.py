"""An operator in a sector: as many rows stored as the budget allows, and the rest on the fly."""

import contextlib
import functools
from collections.abc import Iterator
from types import ModuleType
from typing import NamedTuple

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

from fastqm.bases._keys import kernel_keys, key_bytes
from fastqm.bases._moves import count_moves, kernel_moves
from fastqm.bases._orbits import Orbits
from fastqm.bases._product import Needs, Product
from fastqm.core import _blocks, _memory
from fastqm.terms._strings import Strings, is_real
from fastqm_kernels.sectors import blocks, product
from fastqm_kernels.sectors.entries import ROW_BITS, ROWS, count_entries
from fastqm_kernels.sectors.index import read_kinds, read_states
from fastqm_kernels.sectors.keys import Keys
from fastqm_kernels.sectors.runs import apply_runs
from fastqm_kernels.threads import parallel

_REPEATED = 3  # the product at which an operator left to itself starts to store
_LONG_RUN, _SAMPLES = 16, 16  # rows in the average run, and batches looked at to find that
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
    tables += counts.tail_bytes + key_bytes(orbits.symmetry, counts.flips)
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
        self._has_keys = key_bytes(orbits.symmetry, count_moves(strings, orbits.symmetry).flips) > 0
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
            fixed = *stored, moves.column_shift, index.symmetric
            parts += parallel(kernels.apply_stored, done, *fixed, *common, grain=32, split=4)
        if rest := self._batches - done:
            kernel, tables = kernels.apply_free, [index, moves, self._keys]
            if kernels is product and self._keys is None and self._has_long_runs:
                kernel, tables = apply_runs, [index, moves]
            parts += parallel(kernel, rest, done, *tables, *common, grain=4, split=16)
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
        index, shift = self._orbits.index, self._moves.column_shift
        size = index.dimension
        firsts = self._count(self._batches)
        needed = (int(firsts[-1]) + size) * (_PER_SPARSE_ENTRY + 3 * self._values.itemsize)
        _memory.require(needed, "to_sparse()", "use the operator as it is: H @ x needs no matrix")
        _, entries, diagonal = self._fill(firsts)
        rows = np.repeat(np.arange(self._batches) * ROWS, np.diff(firsts)) + entries % ROWS
        values = self._values[(entries % (1 << shift)) >> ROW_BITS]
        kinds = np.empty(size, np.uint8)
        read_kinds(index.symmetric, 0, size, kinds)
        values *= self._orbits.row_weights[kinds[rows]]
        matrix = scipy.sparse.csr_array((values, (rows, entries >> shift)), (size, size))
        return (matrix + scipy.sparse.diags_array(diagonal[:size])).tocsr()

    @functools.cached_property
    def _keys(self) -> Keys | None:
        symmetry, flips = self._orbits.symmetry, self._moves.rules[:, 3]
        return kernel_keys(symmetry, flips) if self._has_keys else None

    @functools.cached_property
    def _has_long_runs(self) -> bool:
        """Whether rows share their leading sites often enough for `apply_runs`, by a sample."""
        index = self._orbits.index
        sample = np.empty((_SAMPLES, min(ROWS, index.dimension)), self._orbits.word)
        firsts = np.linspace(0, index.dimension - sample.shape[1], _SAMPLES).astype(int).tolist()
        for first, states in zip(firsts, sample, strict=True):
            read_states(index, first, states.size, states)
        runs = np.count_nonzero(np.diff(sample // self._moves.tail_energies.size)) + _SAMPLES
        return sample.size >= _LONG_RUN * int(runs)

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
        tables = self._orbits.index, self._moves, self._keys
        parallel(product.store_entries, batches, *tables, *stored, grain=4, split=8)
        return stored
