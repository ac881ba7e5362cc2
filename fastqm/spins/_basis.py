"""The states of a spin lattice: the full Kronecker space, and what every sector of it offers."""

import functools
import itertools
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike, NDArray

from fastqm import _checks, _memory
from fastqm.distributed._ranks import ALONE
from fastqm.spins._elements import full_matrix, full_matrix_bytes
from fastqm.spins._ladders import LadderProduct, ladder_bytes
from fastqm.spins._pauli import as_masks
from fastqm.spins._strings import Strings
from fastqm.spins._tiling import TiledProduct

if TYPE_CHECKING:
    from fastqm.sectors._sector import Sector

Product = Callable[[NDArray, NDArray, float, float, float], float]
"""Sets y = a (H - shift) x + c y, given (x, y, a, c, shift), and returns Re <x, y>.

With c = 0, y may be empty: an expectation value needs no buffer.
"""

MOST_SPIN = 10_000_000
MOST_SPIN_IN_SECTOR = 32_767  # the ranks of a site's levels are kept in 16 bits


class Needs(NamedTuple):
    """Upper bounds on the bytes that an operator takes in a basis, known before it is built."""

    tables: int
    """The tables of its product, with the temporaries that make them."""
    storable: int
    """Its whole matrix, if storing that makes products faster; otherwise 0."""
    sparse: int
    """The peak of `to_sparse`."""


class Basis:
    """The space that a spin operator acts in, available as `H.basis`.

    The full space is in Kronecker order: site 0 is slowest, and each site runs from M = +S to -S.
    """

    sector: "Sector | None" = None
    """The quantum numbers, or None for the full space."""

    _is_real = True
    _ranks = ALONE

    def __init__(self, n: int, levels: int) -> None:
        self.n = n
        self.spin = (levels - 1) / 2
        self.dimension = levels**n
        self._levels = levels

    @property
    def dims(self) -> tuple[int, ...]:
        """The dimension of each site, as `partial_trace` takes it."""
        return (self._levels,) * self.n

    @property
    def local(self) -> slice:
        """The part of a state that this MPI rank holds; without `comm`, all of it."""
        return slice(*self._starts[self._ranks.rank :][:2])

    def state(self, m: ArrayLike) -> NDArray:
        """The basis vector with Sz = m[i] on site i; in a sector, the one that contains it.

        >>> Basis(2, 2).state([0.5, -0.5])
        array([0., 1., 0., 0.])
        """
        digits = self.spin - _checks.vector("m", m, self.n)
        if not np.isin(digits, range(self._levels)).all():
            raise ValueError(f"m must hold values from {-self.spin:g} to {self.spin:g}, got {m!r}")
        self._ranks.require_same("m", digits.tolist())
        if (place := self._place(digits.real.astype(int).tolist())) is None:
            raise ValueError(f"m={m!r} has no part in {self.sector}; choose another sector")
        self._ranks.require(8 * self._largest_part, "a state", "use a smaller sector")
        state = np.zeros(self._size)
        if 0 <= place - self.local.start < state.size:
            state[place - self.local.start] = 1
        return state

    def expand(self, psi: ArrayLike) -> NDArray:
        """A state of this basis, or a matrix of such columns, in the full space."""
        return self._by_columns(self._expand, "psi", psi, self.dimension, self._levels**self.n)

    def project(self, full: ArrayLike) -> NDArray:
        """The part of a full-space state, or of each column, in this basis; not renormalised."""
        return self._by_columns(self._project, "full", full, self._levels**self.n, self.dimension)

    def __repr__(self) -> str:
        space = self.sector or "full space"
        size = f"{self.dimension:,}" + f" on {self._ranks.size} ranks" * self._ranks.distributed
        return f"Basis(n={self.n}, spin={self.spin:g}, {space}, dimension {size})"

    @functools.cached_property
    def _starts(self) -> list[int]:
        """Where each rank's part starts, and last the dimension."""
        return [0, self.dimension]

    @property
    def _size(self) -> int:
        return self.local.stop - self.local.start

    @property
    def _largest_part(self) -> int:
        return max(end - start for start, end in itertools.pairwise(self._starts))

    def _place(self, digits: list[int]) -> int | None:
        """The index of the basis vector that contains the state with these S - M, if one does."""
        return sum(digit * self._levels**power for power, digit in enumerate(reversed(digits)))

    def _by_columns(self, convert: Any, name: str, value: ArrayLike, old: int, new: int) -> NDArray:
        self._ranks.require_whole(f"{convert.__name__.lstrip('_')}()")
        states = _checks.array(name, value)
        if states.ndim not in (1, 2) or len(states) != old:
            raise ValueError(f"{name} must have length {old}, got shape {states.shape}")
        dtype = states.dtype if self._is_real else np.result_type(states.dtype, np.complex64)
        needed = new * (states.size // old) * dtype.itemsize
        way_out = "expect, correlations and entanglement work without expanding the state"
        _memory.require(needed, f"a state of dimension {new:,}", way_out)
        result = np.zeros((new, *states.shape[1:]), dtype)
        convert(states.reshape(old, -1), result.reshape(new, -1))
        return result

    def _expand(self, states: NDArray, out: NDArray) -> None:
        out[:] = states

    def _project(self, states: NDArray, out: NDArray) -> None:
        out[:] = states

    def _check(self, strings: Strings) -> None:
        """Raise unless the operator maps this space into itself."""

    def _symmetric_part(self, strings: Strings) -> Strings:
        """The average of an operator over the symmetry group."""
        return strings

    def _equivalent(self, sites: tuple[int, ...]) -> tuple[int, ...]:
        """The first set of sites that a symmetry maps these to."""
        return sites

    def _product(self, strings: Strings, dtype: np.dtype) -> Product:
        if self._levels == 2:
            return TiledProduct(as_masks(strings, self.n), self.n, dtype)
        return LadderProduct(strings, self.n, self._levels, dtype)

    def _matrix(self, strings: Strings, dtype: np.dtype) -> scipy.sparse.csr_array:
        return full_matrix(strings, self.n, self._levels, dtype)

    def _needs(self, strings: Strings, dtype: np.dtype) -> Needs:
        """What `_product` and `_matrix` would take. Nothing is built to find out."""
        # The spin-1/2 kernel has one integer for each tile, which is 0.01% of a vector.
        tables = 0 if self._levels == 2 else ladder_bytes(strings, self.n, self._levels)
        return Needs(tables, 0, full_matrix_bytes(strings, self.n, self._levels, dtype))

    def _workspace(self) -> int:
        """The bytes of the basis's own tables that are still to be built."""
        return 0

    def _build(self) -> None:
        """Build those tables, for a caller that has made sure of the room."""

    def _held(self) -> int:
        """The bytes of the basis's own tables that are built."""
        return 0


def require_short(spin: float, in_sector: bool) -> None:
    longest, where = (MOST_SPIN_IN_SECTOR, " in a sector") if in_sector else (MOST_SPIN, "")
    if abs(spin) > longest:
        raise ValueError(f"spin must be from 0.5 to {longest:,}{where}, got {spin:g}")


def lattice_size(n: Any, spin: Any, in_sector: bool) -> tuple[int, int]:
    """The checked number of sites and of levels per site."""
    require_short(_checks.real("spin", spin), in_sector)
    n, levels = _checks.integer("n", n, 1), _checks.doubled("spin", spin) + 1
    if levels < 2:
        raise ValueError(f"spin must be 0.5, 1, 1.5, ..., got {spin}")
    most = 63 // (levels - 1).bit_length()
    if in_sector and n > most:
        raise ValueError(f"n must be at most {most} in a sector of spin {spin}, got {n}")
    if not in_sector and (n > 62 or levels**n >= 2**63):
        raise MemoryError(
            f"one state of n={n} spins needs 8 x {levels}^{n} bytes but "
            f"{_memory.format_size(_memory.available())} is free, and the limit is 2^63 "
            "amplitudes; use fewer sites, a shorter spin or a sector"
        )
    return n, levels
