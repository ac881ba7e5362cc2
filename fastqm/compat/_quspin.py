"""QuSpin's Hamiltonians as matrix-free operators."""

import numbers
from typing import Any

import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike, DTypeLike, NDArray
from scipy.sparse.linalg import LinearOperator

from fastqm import _checks
from fastqm._operator import Operator
from fastqm.compat import _lists
from fastqm.compat._blocks import Block, block_from_labels, block_of
from fastqm.compat._methods import Methods
from fastqm.spins._operator import SpinOperator
from fastqm.spins._terms import Terms

_CHECKS = ("check_herm", "check_symm", "check_pcon")


def from_quspin(
    static: Any,
    basis: Any = None,
    *,
    dynamic: Any = (),
    N: int | None = None,
    dtype: DTypeLike = np.float64,
    **labels: Any,
) -> Any:
    """QuSpin's `hamiltonian(static, dynamic, basis=basis)` for spins, without a stored matrix.

    The result acts on QuSpin's own vectors. It is a fastqm operator, or with a `dynamic` list the
    list that `evolve` takes, and has QuSpin's `eigsh`, `evolve`, `dot`, `expt_value` and others.

    basis: a `spin_basis_1d` or `spin_basis_general`. Or else the number of sites (also as `N`),
        with the arguments of either as `labels`, so that QuSpin's basis need not be built.
    dtype: the precision. The operator is complex only if its matrix is.

    >>> bonds = [[1.0, i, (i + 1) % 12] for i in range(12)]
    >>> H = from_quspin([[s, bonds] for s in ("xx", "yy", "zz")], 12, Nup=6, kblock=0, pauli=0)
    >>> H.Ns, H.eigsh(k=1, which="SA")[0].round(6)
    (80, array([-5.387391]))
    """
    labels = {name: value for name, value in labels.items() if name not in _CHECKS}
    if (basis is None) == (N is None):
        raise TypeError("pass either a basis or the number of sites: from_quspin(static, basis)")
    if isinstance(basis, list):
        raise TypeError("the second argument is the basis; pass a dynamic list as dynamic=...")
    if basis is None or isinstance(basis, numbers.Number):
        block = block_from_labels(_checks.integer("the number of sites", N or basis, 1), **labels)
    elif labels:
        raise TypeError(
            f"{min(labels)} belongs to the basis; pass it there, or the number of sites"
        )
    else:
        block = block_of(basis)
    terms, driven = _lists.static_terms(static, block), _lists.dynamic_terms(dynamic, block)
    return Driven(terms, driven, block, dtype) if driven else _operator(terms, block, dtype)


def _operator(terms: Terms, block: Block, dtype: DTypeLike) -> "Static":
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
            return self._with(self.terms + other.terms)
        if isinstance(other, numbers.Number) and other == 0:  # the start of a sum()
            return self
        return LinearOperator.__add__(self, other)

    __radd__ = __add__

    def __mul__(self, other: Any) -> Any:
        if isinstance(other, numbers.Real):
            return self._with(float(other) * self.terms)
        return LinearOperator.__mul__(self, other)

    def __rmul__(self, other: Any) -> Any:
        return self * other if np.isscalar(other) else LinearOperator.__rmul__(self, other)

    def __truediv__(self, other: complex) -> Any:
        return self * (1 / other)

    def __neg__(self) -> Any:
        return self * -1

    def _adjoint(self) -> Any:
        operator: Any = self
        if not operator.hermitian and operator._conjugate is None:
            operator._conjugate = self._with(self.terms.adjoint())
        return self if operator.hermitian else operator._conjugate

    def _with(self, terms: Terms) -> "Static":
        return _operator(terms, self._block, self.dtype)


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
        size = max(map(abs, self._outer._strings.values()), default=0)
        if lost > 1e3 * np.finfo(real).eps * (np.linalg.norm(image) + size):
            raise ValueError("the operator breaks a symmetry of the basis; drop that block label")

    def to_sparse(self) -> scipy.sparse.csr_array:
        inside = self._block.projector
        return (inside.conj().T @ self._outer.to_sparse() @ inside).tocsr().astype(self.dtype)

    def _product(self, x: NDArray) -> NDArray:
        return self.basis._back(self._outer @ (self._block.projector @ x))

    def _workspace(self) -> int:
        return 4 * self._outer.shape[0] * self.dtype.itemsize


class ProjectedBasis:
    """The basis of a `Projected` operator: the way to and from the full space."""

    def __init__(self, block: Block) -> None:
        self._block, self.dimension = block, block.projector.shape[1]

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


class Driven(Methods, list):
    """`[H0, (H1, f), ...]`, with Hermitian terms; `H(t)` is the operator at one time."""

    __array_ufunc__ = None  # a NumPy scalar on the left leaves the arithmetic to us

    def __init__(self, static: Terms, driven: _lists.Driven, block: Block, dtype: Any) -> None:
        self._terms = static, driven
        static, driven = _lists.hermitian_form(static, driven, block)
        self._first = _operator(static, block, dtype)
        list.__init__(self, [self._first, *((self._first._with(t), f) for t, f in driven)])

    @property
    def Ns(self) -> int:
        return self._first.Ns

    def __call__(self, time: float = 0) -> Static:
        (static, driven), time = self._terms, _checks.real("time", time)
        return self._first._with(sum((complex(f(time)) * terms for terms, f in driven), static))

    def __add__(self, other: Any) -> Any:
        """With a static operator, or with further terms for `evolve`."""
        if isinstance(other, Static) and other._block == self._first._block:
            static, driven = self._terms
            return Driven(static + other.terms, driven, other._block, other.dtype)
        return list.__add__(self, other)

    def __mul__(self, other: Any) -> Any:
        (static, driven), first = self._terms, self._first
        factor = _checks.real("a factor of a driven Hamiltonian", other)
        driven = [(factor * terms, f) for terms, f in driven]
        return Driven(factor * static, driven, first._block, first.dtype)

    __radd__, __iadd__, __rmul__, __imul__ = __add__, __add__, __mul__, __mul__
