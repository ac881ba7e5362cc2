"""The basis of a symmetry sector."""

from collections.abc import Iterator

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

from fastqm.bases._basis import Basis
from fastqm.bases._filling import FillingProduct, filling_bytes, suits_filling
from fastqm.bases._group import ring_order
from fastqm.bases._keys import key_bytes
from fastqm.bases._orbits import PIECE, Orbits
from fastqm.bases._product import Needs, Product
from fastqm.bases._ranking import digit_bits, digits_of, states_from
from fastqm.bases._sector_product import SectorProduct, product_needs
from fastqm.core import _memory
from fastqm.core._space import VectorSpace
from fastqm.sectors._commute import flip_sign, permuted, require_symmetry
from fastqm.sectors._symmetry import Symmetry
from fastqm.terms._pauli import as_masks
from fastqm.terms._strings import Strings, collect
from fastqm_kernels.sectors.ranking import CHARGE_BITS

_MOST_STATES = 1 << (63 - CHARGE_BITS)  # a state's rank shares a word with its digit sum


class SectorBasis(Basis):
    """One vector for each of its `orbits`. Its dimension is known before they are listed."""

    def __init__(self, symmetry: Symmetry) -> None:
        super().__init__(symmetry.n, symmetry.levels)
        self.symmetry, self.sector, self.is_real = symmetry, symmetry.sector, symmetry.is_real
        self.vector_space = VectorSpace(symmetry.dimension)
        if self.dimension == 0:
            raise ValueError(
                f"{self.sector} is empty for n={self.n} spins {self.spin:g}: no state has these "
                "quantum numbers; choose other labels"
            )
        if symmetry.states >= _MOST_STATES:
            raise MemoryError(
                f"one state in {self.sector} needs {_memory.format_size(8 * self.dimension)} but "
                f"{_memory.format_size(_memory.available())} is free; use fewer sites"
            )
        self.orbits = Orbits(symmetry)

    def require_closed(self, strings: Strings) -> None:
        require_symmetry(strings, self.symmetry)

    def symmetric_part(self, strings: Strings) -> Strings:
        perms = self.symmetry.turns
        return collect(
            (permuted(string, perm), value / len(perms))
            for string, value in strings.items()
            if self.symmetry.flip is None or flip_sign(string) > 0
            for perm in perms
        )

    def equivalent(self, sites: tuple[int, ...]) -> tuple[int, ...]:
        return min(tuple(sorted(perm[site] for site in sites)) for perm in self.symmetry.turns)

    def needs(self, strings: Strings, dtype: np.dtype) -> Needs:
        needs = product_needs(strings, self.orbits)
        if suits_filling(strings, self.symmetry):
            return Needs(filling_bytes(as_masks(strings, self.n), self.n), 0, needs.sparse)
        return needs

    def product_seconds(self, strings: Strings, needs: Needs, stored: int) -> float:
        if not needs.storable:  # the kernel for fixed Sz, which is like that of the full space
            return 3 * super().product_seconds(strings, needs, stored)
        elements = needs.storable / 16  # about half of those that there could be
        made = max(1 - 2 * stored / needs.storable, 0)
        size = len(self.symmetry.turns)
        if ring_order(self.symmetry):
            making = 4.0  # core-ns for an element, besides the 2 for using it
        elif key_bytes(self.symmetry, 1):
            making = 24 + size / 18
        else:
            making = 4 + size / 2
        return 1e-9 * elements * (2 + made * making)

    def product(self, strings: Strings, dtype: np.dtype) -> Product:
        if suits_filling(strings, self.symmetry):
            return FillingProduct(as_masks(strings, self.n), self.n, self.symmetry.charge)
        return SectorProduct(strings, self.orbits)

    def matrix(self, strings: Strings, dtype: np.dtype) -> scipy.sparse.csr_array:
        return SectorProduct(strings, self.orbits).matrix().astype(dtype)

    def workspace_bytes(self) -> int:
        return self.orbits.workspace_bytes()

    def held_bytes(self) -> int:
        return self.orbits.held_bytes()

    def build(self) -> None:
        self.orbits.build()

    def _place(self, digits: list[int]) -> int | None:
        if not self.symmetry.allows(sum(digits) - self.symmetry.charge):
            return None
        bits = digit_bits(self.levels)
        return self.orbits.place(sum(d << (bits * i) for i, d in enumerate(reversed(digits))))

    def _expand(self, states: NDArray, out: NDArray) -> None:
        for full, places, weights in self._embedding():
            out[full] = weights[:, None] * states[places]

    def _project(self, states: NDArray, out: NDArray) -> None:
        for full, places, weights in self._embedding():
            for column, total in zip(states.T, out.T, strict=True):
                np.add.at(total, places, (weights.conj() * column[full]).astype(out.dtype))

    def _embedding(self) -> Iterator[tuple[NDArray, NDArray, NDArray]]:
        """Piece by piece, the entries (full index, place, weight) of the map to the full space."""
        n, levels, ranking = self.n, self.levels, self.orbits.ranking
        for first in range(0, ranking.total, PIECE):
            full = states = states_from(ranking, first, PIECE)
            if levels != 1 << digit_bits(levels):  # then a packed state is not its own index
                full = np.zeros_like(states)
                for site in range(n):
                    full = full * levels + digits_of(states, n, levels, site)
            yield full, *self.orbits.locate(states)
