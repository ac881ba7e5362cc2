"""The orbits of a symmetry group that survive in a sector, numbered by their representatives.

Basis vector r is the normalised sum over the group of conj(chi(g)) g|r>, for representatives r in
ascending order. If g takes the state s to r, then psi(s) = chi(g) sqrt(stabiliser/order) x[r].
"""

import functools
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from fastqm.bases import _index
from fastqm.bases._group import characters, kernel_group, word_type
from fastqm.bases._ranking import ranking, ranking_bytes
from fastqm.core import _memory
from fastqm.sectors._symmetry import Symmetry
from fastqm_kernels.sectors.entries import ROW_BITS
from fastqm_kernels.sectors.index import BLOCK, Index, locate, read_kinds, read_states
from fastqm_kernels.sectors.orbits import Group, represent
from fastqm_kernels.sectors.ranking import Ranking
from fastqm_kernels.simd.bits import SLACK
from fastqm_kernels.threads import parallel

PIECE = 1 << 20
"""States handled at once outside the kernels."""


class Orbits:
    """The tables that the sector kernels read. The index is built when it is first needed."""

    _first = 0  # the place in `index` of the first orbit that this process holds

    def __init__(self, symmetry: Symmetry) -> None:
        self.symmetry = symmetry
        self.word = word_type(symmetry)
        """The integers that hold a state in the kernels."""
        orders = _index.stabiliser_orders(symmetry.order)
        self.factors = np.outer(np.sqrt(orders), characters(symmetry))
        """[kind of stabiliser, phase number]: what a column contributes to a matrix element."""
        self.row_weights = 1 / np.sqrt(np.maximum(orders, 1))
        """[kind of stabiliser]: what a row contributes."""
        self._index: Index | None = None

    @functools.cached_property
    def group(self) -> Group:
        return kernel_group(self.symmetry)

    @property
    def ranking(self) -> Ranking:
        symmetry = self.symmetry
        return ranking(symmetry.n, symmetry.levels, symmetry.charge, symmetry.modulus)

    @property
    def index(self) -> Index:
        if self._index is None:
            job = f"the basis of {self.symmetry.sector}"
            _memory.require(self.workspace_bytes(), job, "use fewer sites")
        return self.build()

    def build(self) -> Index:
        """The index, built without asking whether there is room."""
        if self._index is None:
            index = _index.build_index(self.ranking, self.group, self.symmetry)
            if index.dimension != self.symmetry.dimension:  # the kernels would run out of bounds
                found = f"found {index.dimension} states in {self.symmetry.sector}"
                raise RuntimeError(f"{found}; please report this bug")
            self._index = index
        return self._index

    def workspace_bytes(self) -> int:
        if self._index is not None:
            return 0
        symmetry = self.symmetry
        numbering = ranking_bytes(symmetry.n, symmetry.levels, symmetry.charge, symmetry.modulus)
        return numbering + _index.peak_bytes(symmetry)

    def held_bytes(self) -> int:
        parts = () if self._index is None else (*self._index, *self._index.ranking)
        return sum(part.nbytes for part in parts if isinstance(part, np.ndarray))

    def representatives(
        self, start: int = 0, stop: int | None = None, piece: int = PIECE
    ) -> Iterator[tuple[slice, NDArray, NDArray]]:
        """Piece by piece: places, their states, and 1/sqrt(order * stabiliser) for each."""
        index, scale = self.index, self.symmetry.order**-0.5
        stop = index.dimension if stop is None else stop
        for first in range(start, stop, piece):
            states = np.empty(min(piece, stop - first), self.word)
            read_states(index, self._first + first, states.size, states)
            places = slice(first, first + states.size)
            kinds = np.empty(states.size, np.uint8)
            read_kinds(index.symmetric, first, states.size, kinds)
            yield places, states.astype(np.int64), scale * self.row_weights[kinds]

    def represent(self, states: NDArray) -> NDArray:
        """The representative of each state's orbit."""
        padded = np.pad(states.astype(self.word), (0, SLACK))
        if self.symmetry.order > 1:
            represent(self.group, padded, states.size, np.zeros_like(padded))
        return padded[: states.size]

    def locate(self, states: NDArray) -> tuple[NDArray, NDArray]:
        """For states of the right digit sum, places and weights: psi(s) = weight * x[place]."""
        states = states.astype(self.word).ravel()
        places, codes = np.empty((2, states.size), np.int64)
        step = self.factors.shape[1] << ROW_BITS
        parallel(locate, states.size, self._locator(), states, places, codes, step, grain=BLOCK)
        return places, (self.factors.ravel() * self.symmetry.order**-0.5)[codes >> ROW_BITS]

    def place(self, state: int) -> int | None:
        """The index of the basis vector that contains a state, if one does."""
        places, weights = self.locate(np.array([state]))
        return int(places[0]) if weights[0] else None

    def _locator(self) -> Index:
        """The index that `locate` searches."""
        return self.index
