"""The questions that every basis of a spin lattice answers, and the answers of the full space."""

from collections.abc import Callable

import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike, NDArray

from fastqm.bases._elements import full_matrix, full_matrix_bytes
from fastqm.bases._ladders import LadderProduct, ladder_bytes
from fastqm.bases._product import Needs, Product
from fastqm.bases._tiling import TiledProduct
from fastqm.core import _checks, _memory
from fastqm.core._space import VectorSpace
from fastqm.sectors._sector import Sector
from fastqm.terms._pauli import as_masks
from fastqm.terms._strings import Strings


class Basis:
    """The space that a spin operator acts in, available as `H.basis`.

    `Basis(n, levels)` is the full space, in Kronecker order: site 0 is slowest, and each site runs
    from M = +S to -S. It has no symmetry, so its answers are the plainest. A sector, and either
    of the two split between processes, subclass it and answer the same questions.
    """

    sector: Sector | None = None
    """The quantum numbers, or None for the full space."""

    is_real = True
    """Whether the basis vectors are real."""

    def __init__(self, n: int, levels: int) -> None:
        self.n, self.levels, self.spin = n, levels, (levels - 1) / 2
        self.vector_space = VectorSpace(levels**n)

    @property
    def dimension(self) -> int:
        return self.vector_space.dimension

    @property
    def dims(self) -> tuple[int, ...]:
        """The dimension of each site, as `partial_trace` takes it."""
        return (self.levels,) * self.n

    @property
    def local(self) -> slice:
        """The part of a state that this process holds; without `comm`, all of it."""
        return slice(self.vector_space.offset, self.vector_space.offset + self.vector_space.size)

    def __repr__(self) -> str:
        space, size = self.sector or "full space", f"{self.dimension:,}{self.vector_space.division}"
        return f"Basis(n={self.n}, spin={self.spin:g}, {space}, dimension {size})"

    # States

    def state(self, m: ArrayLike) -> NDArray:
        """The basis vector with Sz = m[i] on site i; in a sector, the one that contains it.

        >>> Basis(2, 2).state([0.5, -0.5])
        array([0., 1., 0., 0.])
        """
        space, digits = self.vector_space, self.spin - _checks.vector("m", m, self.n)
        if not np.isin(digits, range(self.levels)).all():
            raise ValueError(f"m must hold values from {-self.spin:g} to {self.spin:g}, got {m!r}")
        space.require_same("m", digits.tolist())
        if (place := self._place(digits.real.astype(int).tolist())) is None:
            raise ValueError(f"m={m!r} has no part in {self.sector}; choose another sector")
        space.require(8 * space.largest_part, "a state", "use a smaller sector")
        state = np.zeros(space.size)
        if 0 <= place - space.offset < state.size:
            state[place - space.offset] = 1
        return state

    def expand(self, psi: ArrayLike) -> NDArray:
        """A state of this basis, or a matrix of such columns, in the full space."""
        self.vector_space.require_whole("expand()")
        return self._by_columns(self._expand, "psi", psi, self.dimension, self.levels**self.n)

    def project(self, full: ArrayLike) -> NDArray:
        """The part of a full-space state, or of each column, in this basis; not renormalised."""
        self.vector_space.require_whole("project()")
        return self._by_columns(self._project, "full", full, self.levels**self.n, self.dimension)

    # Symmetry

    def require_closed(self, strings: Strings) -> None:
        """Raise unless the operator maps this space into itself."""

    def symmetric_part(self, strings: Strings) -> Strings:
        """The average of an operator over the symmetry group."""
        return strings

    def equivalent(self, sites: tuple[int, ...]) -> tuple[int, ...]:
        """The first set of sites that a symmetry maps these to."""
        return sites

    # Operators

    def needs(self, strings: Strings, dtype: np.dtype) -> Needs:
        """What `product` and `matrix` would take. Nothing is built to find out."""
        # The spin-1/2 kernel has one integer for each tile, which is 0.01% of a vector.
        tables = 0 if self.levels == 2 else ladder_bytes(strings, self.n, self.levels)
        return Needs(tables, 0, full_matrix_bytes(strings, self.n, self.levels, dtype))

    def product_seconds(self, strings: Strings, needs: Needs, stored: int) -> float:
        """A rough guess at the time of a product on one core, with so many bytes stored."""
        return (
            (1e-10 if self.levels == 2 else 3e-10) * len(strings) * self.vector_space.largest_part
        )

    def product(self, strings: Strings, dtype: np.dtype) -> Product:
        """The operator, ready to multiply vectors of this dtype; in a sector, of any dtype."""
        if self.levels == 2:
            return TiledProduct(as_masks(strings, self.n), self.n, dtype)
        return LadderProduct(strings, self.n, self.levels, dtype)

    def matrix(self, strings: Strings, dtype: np.dtype) -> scipy.sparse.csr_array:
        return full_matrix(strings, self.n, self.levels, dtype)

    # The basis's own tables

    def workspace_bytes(self) -> int:
        """The peak of building those that are still to be built, and of buffers in a product."""
        return 0

    def held_bytes(self) -> int:
        """Those that are built."""
        return 0

    def build(self) -> None:
        """Build them now, for a caller that has made sure of the room."""

    def spread_alike(self, other: "Basis") -> "Basis":
        """Another basis, with its states divided between the same processes as this one's."""
        return other

    def _place(self, digits: list[int]) -> int | None:
        """The index of the basis vector that contains the state with these S - M, if one does."""
        return sum(digit * self.levels**power for power, digit in enumerate(reversed(digits)))

    def _expand(self, states: NDArray, out: NDArray) -> None:
        out[:] = states

    def _project(self, states: NDArray, out: NDArray) -> None:
        out[:] = states

    def _by_columns(
        self,
        convert: Callable[[NDArray, NDArray], None],
        name: str,
        value: ArrayLike,
        old: int,
        new: int,
    ) -> NDArray:
        states = _checks.array(name, value)
        if states.ndim not in (1, 2) or len(states) != old:
            raise ValueError(f"{name} must have length {old}, got shape {states.shape}")
        dtype = states.dtype if self.is_real else np.result_type(states.dtype, np.complex64)
        needed = new * (states.size // old) * dtype.itemsize
        way_out = "expect, correlations and entanglement work without expanding the state"
        _memory.require(needed, f"a state of dimension {new:,}", way_out)
        result = np.zeros((new, *states.shape[1:]), dtype)
        convert(states.reshape(old, -1), result.reshape(new, -1))
        return result
