"""The constant operators that `from_quspin` returns, one class for each kind of block."""

import numbers
from typing import Any

import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike, DTypeLike, NDArray
from scipy.sparse.linalg import LinearOperator

from fastqm.compat import _fillings
from fastqm.compat._blocks import Block
from fastqm.compat._methods import Methods
from fastqm.core import _checks
from fastqm.core._matrices import as_operator
from fastqm.core._operator import Operator
from fastqm.spins._operator import SpinOperator
from fastqm.terms._strings import normal_form
from fastqm.terms._terms import Terms


def static_operator(terms: Terms, block: Block, dtype: DTypeLike) -> "Static":
    if block.fillings:
        return SeveralFillings(terms, block, dtype)
    return (InSector if block.peer is None else Projected)(terms, block, dtype)


class Static(Methods):
    """A constant operator. Sums and real multiples within one block are again such operators."""

    terms: Terms
    dtype: np.dtype
    _block: Block

    def __call__(self, time: float = 0) -> Any:
        _checks.real("time", time)
        return self

    def __add__(self, other: Any) -> Any:
        if isinstance(other, Static) and other._block == self._block:
            dtype = np.result_type(self.dtype, other.dtype)
            return static_operator(self.terms + other.terms, self._block, dtype)
        if isinstance(other, numbers.Number) and other == 0:  # the start of a sum()
            return self
        if isinstance(other, list):  # a driven Hamiltonian knows how
            return NotImplemented
        return LinearOperator.__add__(self, other)

    __radd__ = __add__

    def __sub__(self, other: Any) -> Any:
        return self + -other

    def __rsub__(self, other: Any) -> Any:
        return -self + other

    def __mul__(self, other: Any) -> Any:
        if isinstance(other, numbers.Real):
            return self._with(float(other) * self.terms)
        return LinearOperator.dot(self, other)

    def __rmul__(self, other: Any) -> Any:
        return self * other if np.isscalar(other) else LinearOperator.__rmul__(self, other)

    def __truediv__(self, other: complex) -> Any:
        return self * (1 / other)

    def __neg__(self) -> Any:
        return self * -1

    def __pos__(self) -> Any:
        return self

    def _adjoint(self) -> Any:
        operator: Any = self
        if not operator.hermitian and operator._conjugate is None:
            operator._conjugate = self._with(self.terms.adjoint())
        return self if operator.hermitian else operator._conjugate

    def _with(self, terms: Terms) -> "Static":
        return static_operator(terms, self._block, self.dtype)


class InSector(Static, SpinOperator):
    """In the full space, or in a block that is one of fastqm's sectors."""

    def __init__(self, terms: Terms, block: Block, dtype: DTypeLike) -> None:
        basis = block.basis
        SpinOperator.__init__(self, terms, basis.n, spin=basis.spin, sector=basis, dtype=dtype)
        self._block = block


class Projected(Static, Operator):
    """P^dagger H P, for the projector P of a block that fastqm has no sector for."""

    def __init__(self, terms: Terms, block: Block, dtype: DTypeLike) -> None:
        self.terms, self._block, self.basis = terms, block, ProjectedBasis(block)
        self._outer = InSector(terms, block, dtype)
        self.hermitian, self._conjugate = self._outer.hermitian, None
        inside = block.projector
        is_real = self._outer.dtype.kind != "c" and inside.dtype.kind != "c"
        real = _checks.precision(dtype)
        Operator.__init__(self, inside.shape[1], real if is_real else real.char.upper())
        image = self._outer @ (inside @ np.random.default_rng(0).uniform(-1, 1, self.shape[0]))
        lost = np.linalg.norm(image - inside @ self.basis._back(image))
        size = max(map(abs, self._outer.strings.values()), default=0)
        if lost > 1e3 * np.finfo(real).eps * (np.linalg.norm(image) + size):
            raise ValueError("the operator breaks a symmetry of the basis; drop that block label")

    def to_sparse(self) -> scipy.sparse.csr_array:
        inside = self._block.projector
        return (inside.conj().T @ self._outer.to_sparse() @ inside).tocsr().astype(self.dtype)

    def _product(self, x: NDArray) -> NDArray:
        return self.basis._back(self._outer @ (self._block.projector @ x))

    def workspace_bytes(self) -> int:
        return 4 * self._outer.shape[0] * self.dtype.itemsize


class SeveralFillings(Static, Operator):
    """The stored matrix on a basis with a list of Nup."""

    def __init__(self, terms: Terms, block: Block, dtype: DTypeLike) -> None:
        self.terms, self._block, self.basis = terms, block, ProjectedBasis(block)
        strings = normal_form(terms, block.n, block.levels)
        _fillings.require_invariant(strings, block)
        self.hermitian, self._conjugate = not any(value.imag for value in strings.values()), None
        self._stored = as_operator("H", _fillings.stored_matrix(terms, block))
        real = _checks.precision(dtype)
        is_real = self._stored.dtype.kind != "c"
        Operator.__init__(self, block.peer.Ns, real if is_real else real.char.upper())

    def to_sparse(self) -> scipy.sparse.csr_array:
        return self._stored.to_sparse().astype(self.dtype)

    def _product(self, x: NDArray) -> NDArray:
        return self._stored @ x


class ProjectedBasis:
    """A basis that only QuSpin has: the way to and from the full space."""

    def __init__(self, block: Block) -> None:
        self._block, self.dimension = block, int(block.peer.Ns)

    def expand(self, psi: ArrayLike) -> NDArray:
        """A state of this basis, or a matrix of such columns, in the full space."""
        states = _checks.array("psi", psi)
        if states.ndim not in (1, 2) or len(states) != self.dimension:
            raise ValueError(f"psi must have length {self.dimension}, got shape {states.shape}")
        return self._block.basis.expand(self._block.projector @ states)

    def project(self, full: ArrayLike) -> NDArray:
        """The part of a full-space state, or of each column, in this basis; not renormalised."""
        return self._back(self._block.basis.project(full))

    def _back(self, states: NDArray) -> NDArray:
        return (self._block.projector.T @ states.conj()).conj()
