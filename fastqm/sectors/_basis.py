"""The basis of a symmetry sector.

Basis vector r is the normalised sum over the group of conj(chi(g)) g|r>, for representatives r in
ascending order. If g takes the state s to r, then psi(s) = chi(g) sqrt(stabiliser/order) x[r].
"""

import functools
from collections.abc import Iterator

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

from fastqm import _memory
from fastqm.sectors import _index
from fastqm.sectors._commute import flip_sign, permuted, require_symmetry
from fastqm.sectors._filling import FillingProduct, filling_bytes, suits_filling
from fastqm.sectors._group import kernel_group
from fastqm.sectors._product import SectorProduct, product_needs
from fastqm.sectors._ranking import digit_bits, digits_of, ranking, ranking_bytes, states_from
from fastqm.sectors._symmetry import Symmetry
from fastqm.spins._basis import Basis, Needs, Product
from fastqm.spins._pauli import as_masks
from fastqm.spins._strings import Strings, collect
from fastqm_kernels.sectors.entries import ROW_BITS
from fastqm_kernels.sectors.index import BLOCK, Index, locate, read_states
from fastqm_kernels.sectors.orbits import represent
from fastqm_kernels.sectors.ranking import CHARGE_BITS, Ranking
from fastqm_kernels.simd.bits import SLACK
from fastqm_kernels.threads import parallel

PIECE = 1 << 20
"""States handled at once outside the kernels."""


class SectorBasis(Basis):
    """Its dimension is known at once; the index is built when it is first needed."""

    def __init__(self, symmetry: Symmetry) -> None:
        super().__init__(symmetry.n, symmetry.levels)
        self.sector, self.dimension = symmetry.sector, symmetry.dimension
        self._symmetry, self._is_real = symmetry, symmetry.is_real
        if self.dimension == 0:
            raise ValueError(
                f"{self.sector} is empty for n={self.n} spins {self.spin:g}: no state has these "
                "quantum numbers; choose other labels"
            )
        if symmetry.states >> 63 - CHARGE_BITS:
            raise MemoryError(
                f"one state in {self.sector} needs {_memory.format_size(8 * self.dimension)} but "
                f"{_memory.format_size(_memory.available())} is free; use fewer sites"
            )
        self._group, characters = kernel_group(symmetry)
        orders = _index.stabiliser_orders(symmetry.order)
        self._factors = np.outer(np.sqrt(orders), characters)
        self._row_weights = 1 / np.sqrt(np.maximum(orders, 1))

    @property
    def _ranking(self) -> Ranking:
        return ranking(self.n, self._levels, self._symmetry.charge, self._symmetry.modulus)

    @functools.cached_property
    def _index(self) -> Index:
        _memory.require(self._workspace(), f"the basis of {self.sector}", "use fewer sites")
        return self._build_index()

    def _build(self) -> None:
        if "_index" not in self.__dict__:
            self._index = self._build_index()

    def _build_index(self) -> Index:
        index = _index.build_index(self._ranking, self._group, self._symmetry.order)
        if index.dimension != self.dimension:  # the kernels would run out of bounds
            raise RuntimeError(f"found {index.dimension} states in {self}; please report this bug")
        return index

    def _representatives(self) -> Iterator[tuple[slice, NDArray, NDArray]]:
        """Piece by piece: places, their states, and 1/sqrt(order * stabiliser) for each."""
        index, scale = self._index, self._symmetry.order**-0.5
        for first in range(0, self.dimension, PIECE):
            states = np.empty(min(PIECE, self.dimension - first), self._group.masks.dtype)
            read_states(index, first, states.size, states)
            places = slice(first, first + states.size)
            kinds = index.kinds[places] if index.kinds.size else np.zeros(states.size, int)
            yield places, states.astype(np.int64), scale * self._row_weights[kinds]

    def _represent(self, states: NDArray) -> NDArray:
        """The representative of each state's orbit."""
        padded = np.pad(states.astype(self._group.masks.dtype), (0, SLACK))
        if self._symmetry.order > 1:
            represent(self._group, padded, states.size, np.zeros_like(padded))
        return padded[: states.size]

    def _locate(self, states: NDArray) -> tuple[NDArray, NDArray]:
        """For states of the right digit sum, places and weights: psi(s) = weight * x[place]."""
        states = states.astype(self._group.masks.dtype).ravel()
        places, codes = np.empty((2, states.size), np.int64)
        step = self._factors.shape[1] << ROW_BITS
        parallel(locate, states.size, self._index, states, places, codes, step, grain=BLOCK)
        return places, (self._factors.ravel() * self._symmetry.order**-0.5)[codes >> ROW_BITS]

    def _place(self, digits: list[int]) -> int | None:
        excess, modulus = sum(digits) - self._symmetry.charge, self._symmetry.modulus
        if excess % modulus if modulus else excess:
            return None
        bits = digit_bits(self._levels)
        return self._place_of_orbit(sum(d << bits * i for i, d in enumerate(reversed(digits))))

    def _place_of_orbit(self, state: int) -> int | None:
        places, weights = self._locate(np.array([state]))
        return int(places[0]) if weights[0] else None

    def _embedding(self) -> Iterator[tuple[NDArray, NDArray, NDArray]]:
        """Piece by piece, the entries (full index, place, weight) of the map to the full space."""
        n, levels = self.n, self._levels
        for first in range(0, self._ranking.total, PIECE):
            full = states = states_from(self._ranking, first, PIECE)
            if levels & levels - 1:
                full = np.zeros_like(states)
                for site in range(n):
                    full = full * levels + digits_of(states, n, levels, site)
            yield full, *self._locate(states)

    def _expand(self, states: NDArray, out: NDArray) -> None:
        for full, places, weights in self._embedding():
            out[full] = weights[:, None] * states[places]

    def _project(self, states: NDArray, out: NDArray) -> None:
        for full, places, weights in self._embedding():
            for column, total in zip(states.T, out.T, strict=True):
                np.add.at(total, places, (weights.conj() * column[full]).astype(out.dtype))

    def _check(self, strings: Strings) -> None:
        require_symmetry(strings, self._symmetry)

    def _symmetric_part(self, strings: Strings) -> Strings:
        perms = self._symmetry.turns
        return collect(
            (permuted(string, perm), value / len(perms))
            for string, value in strings.items()
            if self._symmetry.flip is None or flip_sign(string) > 0
            for perm in perms
        )

    def _equivalent(self, sites: tuple[int, ...]) -> tuple[int, ...]:
        return min(tuple(sorted(perm[site] for site in sites)) for perm in self._symmetry.turns)

    def _product(self, strings: Strings, dtype: np.dtype) -> Product:
        if suits_filling(strings, self._symmetry):
            return FillingProduct(as_masks(strings, self.n), self.n, self._symmetry.charge)
        return SectorProduct(strings, self)

    def _matrix(self, strings: Strings, dtype: np.dtype) -> scipy.sparse.csr_array:
        return SectorProduct(strings, self).matrix().astype(dtype)

    def _needs(self, strings: Strings, dtype: np.dtype) -> Needs:
        needs = product_needs(strings, self)
        if suits_filling(strings, self._symmetry):
            return Needs(filling_bytes(as_masks(strings, self.n), self.n), 0, needs.sparse)
        return needs

    def _workspace(self) -> int:
        if "_index" in self.__dict__:
            return 0
        symmetry = self._symmetry
        numbering = ranking_bytes(self.n, self._levels, symmetry.charge, symmetry.modulus)
        return numbering + _index.peak_bytes(symmetry)

    def _held(self) -> int:
        if "_index" not in self.__dict__:
            return 0
        parts = (*self._index, *self._index.ranking)
        return sum(part.nbytes for part in parts if isinstance(part, np.ndarray))
