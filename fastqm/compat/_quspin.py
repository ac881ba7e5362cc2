"""QuSpin's Hamiltonians as matrix-free operators."""

import numbers
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from fastqm.compat import _lists
from fastqm.compat._blocks import Block, block_from_labels, block_of
from fastqm.compat._methods import Methods
from fastqm.compat._static import InSector, Projected, ProjectedBasis, Static, static_operator
from fastqm.core import _checks
from fastqm.evolution._terms import is_matrix
from fastqm.terms._terms import Terms

# Operators that users have pickled name their classes by this module.
__all__ = ["Driven", "InSector", "Projected", "ProjectedBasis", "from_quspin"]

_ANY_TIME = 0.5772156649  # when a driven H is checked: no drive is likely to vanish there


def from_quspin(
    static: Any,
    basis: Any = None,
    *,
    dynamic: Any = (),
    N: int | None = None,
    dtype: DTypeLike = np.float64,
    check_herm: bool = False,
    check_symm: bool = True,
    check_pcon: bool = True,
    **labels: Any,
) -> Any:
    """QuSpin's `hamiltonian(static, dynamic, basis=basis)` for spins, without a stored matrix.

    The result acts on QuSpin's own vectors. It is a fastqm operator, or with a `dynamic` list the
    list that `evolve` takes, and has QuSpin's `eigsh`, `evolve`, `dot`, `expt_value` and others.

    basis: a `spin_basis_1d` or `spin_basis_general`. Or else the number of sites (also as `N`),
        with the arguments of either as `labels`, so that QuSpin's basis need not be built.
    dtype: the precision. The operator is complex only if its matrix is.
    check_herm: raise a TypeError at once unless H is Hermitian. Otherwise any operator may be
        built, and the methods that need a Hermitian one raise. Symmetries are always checked.

    >>> bonds = [[1.0, i, (i + 1) % 12] for i in range(12)]
    >>> H = from_quspin([[s, bonds] for s in ("xx", "yy", "zz")], 12, Nup=6, kblock=0, pauli=0)
    >>> H.Ns, H.eigsh(k=1, which="SA")[0].round(6)
    (80, array([-5.387391]))
    """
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
    H = Driven(terms, driven, block, dtype) if driven else static_operator(terms, block, dtype)
    if check_herm:
        H._hermitian_at(_ANY_TIME, TypeError)
    return H


class Driven(Methods, list):
    """`[H0, (H1, f), ...]` for `evolve`; `H(t)` is the operator at one time."""

    __array_ufunc__ = None  # a NumPy scalar on the left leaves the arithmetic to us

    def __init__(self, static: Terms, driven: _lists.Driven, block: Block, dtype: Any) -> None:
        self._terms = static, driven
        self._first = static_operator(static, block, dtype)
        list.__init__(self, [self._first, *((self._first._with(t), f) for t, f in driven)])

    @property
    def Ns(self) -> int:
        return self._first.Ns

    def __call__(self, time: float = 0) -> Static:
        (static, driven), time = self._terms, _checks.real("time", time)
        return self._first._with(sum((complex(f(time)) * terms for terms, f in driven), static))

    def __add__(self, other: Any) -> Any:
        """With another result of `from_quspin`, or with further terms for `evolve`."""
        if isinstance(other, numbers.Number) and other == 0:  # the start of a sum()
            return self
        first = other._first if isinstance(other, Driven) else other
        if isinstance(first, Static) and first._block == self._first._block:
            static, driven = self._terms
            more, drives = other._terms if isinstance(other, Driven) else (other.terms, [])
            dtype = np.result_type(self._first.dtype, first.dtype)
            return Driven(static + more, driven + drives, first._block, dtype)
        if isinstance(first, Static):
            raise ValueError("the two Hamiltonians have different bases; build both on one")
        if is_matrix(other):
            return [*self, other]
        return [*self, *other] if isinstance(other, list) else NotImplemented

    def __sub__(self, other: Any) -> Any:
        return self + -other

    def __rsub__(self, other: Any) -> Any:
        return -self + other

    def __mul__(self, other: Any) -> Any:
        (static, driven), first = self._terms, self._first
        factor = _checks.real("a factor of a driven Hamiltonian", other)
        driven = [(factor * terms, f) for terms, f in driven]
        return Driven(factor * static, driven, first._block, first.dtype)

    def __truediv__(self, other: float) -> Any:
        return self * (1 / _checks.real("a divisor of a driven Hamiltonian", other))

    def __neg__(self) -> Any:
        return self * -1

    def __pos__(self) -> Any:
        return self

    __radd__, __iadd__, __rmul__, __imul__ = __add__, __add__, __mul__, __mul__
