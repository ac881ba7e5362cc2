"""Any sum of products of spin operators, as a matrix-free LinearOperator."""

import contextlib
import copy
import math
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
import scipy.sparse
from numpy.typing import DTypeLike, NDArray

from fastqm import _checks, _memory
from fastqm._operator import Operator
from fastqm._scaled import unit_for
from fastqm.distributed._ranks import ranks_of
from fastqm.spins import _strings
from fastqm.spins._basis import Basis, Needs, Product, lattice_size
from fastqm.spins._terms import Terms, as_terms

if TYPE_CHECKING:
    from fastqm.sectors._sector import Sector


class SpinOperator(Operator):
    """The operator `terms` on n spins, in the full space or in a symmetry sector.

    sector: a `Sector`; "ground" for the smallest one that provably holds a ground state; or the
        `basis` of another operator, which is then shared instead of built again.
    dtype: the precision, float64 or float32. The operator is complex if its matrix is.
    comm: an mpi4py communicator, over which the basis and all states are then split. Each rank
        passes and gets back its own part of a state, `basis.local`, and `shape` is that part's.

    >>> import fastqm as fq
    >>> fq.SpinOperator(fq.sp(0) * fq.sm(1) + fq.sz(1), 2).to_dense()
    array([[ 0.5,  0. ,  0. ,  0. ],
           [ 0. , -0.5,  1. ,  0. ],
           [ 0. ,  0. ,  0.5,  0. ],
           [ 0. ,  0. ,  0. , -0.5]])
    """

    _ways_to_shrink = "use a smaller symmetry sector, single precision or fewer sites"

    def __init__(
        self,
        terms: Terms | complex,
        n: int,
        *,
        spin: float = 0.5,
        sector: "Sector | Basis | str | None" = None,
        dtype: DTypeLike = np.float64,
        comm: Any = None,
    ) -> None:
        ranks = ranks_of(sector._ranks if comm is None and isinstance(sector, Basis) else comm)
        n, levels = lattice_size(n, spin, sector is not None)
        self.terms = as_terms("terms", terms)
        self._strings = _strings.normal_form(self.terms, n, levels)
        self.hermitian = all(value.imag == 0 for value in self._strings.values())
        basis = _basis_for(sector, self._strings, n, levels)
        basis._check(self._strings)
        real = _checks.precision(dtype)
        if ranks.distributed:
            from fastqm.distributed._split import split

            identity = sorted(self._strings.items()), n, levels, basis.sector, real
            ranks.require_same("the operator", identity)
            basis = split(basis, ranks)
        self._adopt(basis, real)

    def _adopt(self, basis: Basis, real: np.dtype) -> None:
        self.basis, self._is_cheap = basis, basis.sector is None
        is_real = self.basis._is_real and _strings.is_real(self._strings)
        super().__init__(self.basis._size, real if is_real else real.char.upper())
        self._ranks, self._offset = self.basis._ranks, self.basis.local.start
        self._dimension, self._largest_part = self.basis.dimension, self.basis._largest_part
        # Kernels tabulate H in this unit, so that single precision holds couplings of any size.
        self._largest_term = _strings.magnitude(self._strings, basis._levels)
        self._unit = unit_for(self._largest_term, real)
        self._products: dict[np.dtype, Product] = {}
        self._conjugate: SpinOperator | None = None
        self._known_needs: Needs | None = None

    def trace(self) -> complex:
        """The trace, a float if the operator is Hermitian."""
        if self.basis.sector is None:
            levels, total = self.basis._levels, 0j
            for string, value in self._strings.items():
                if not any(q or p % 2 for _, q, p in string):
                    means = (_strings.row_elements(0, p, levels).mean() for _, _, p in string)
                    total += value * math.prod(means) * self._dimension
        else:
            self._ranks.require_whole("trace() in a sector")
            total = self.to_sparse().trace()
        return float(total.real) if self.hermitian else complex(total)

    def to_sparse(self) -> scipy.sparse.csr_array:
        self._ranks.require_whole("to_sparse()")
        return self.basis._matrix(self._strings, self.dtype)

    def store(self, max_memory: int | str | None = None) -> int:
        """Keep up to `max_memory` of a sector's matrix for later products; return the bytes kept.

        Left alone, an operator that is applied repeatedly takes up to a quarter of the free memory.
        `store(0)` keeps it matrix-free. The full space never stores: its kernel is faster without.
        """
        budget = self._ranks.budget(max_memory) * (9 if max_memory is None else 10) // 10
        return 0 if self.basis.sector is None else self._in_sector().store(budget)

    def __repr__(self) -> str:
        return f"<SpinOperator, {self.dtype}, in {self.basis}>"

    def __getstate__(self) -> dict[str, Any]:
        return {**super().__getstate__(), "_products": {}, "_conjugate": None}

    def _apply(self, x: NDArray, y: NDArray, a: float, c: float, shift: float) -> float:
        return self._product_for(x.dtype)(x, y, a * self._unit, float(c), shift / self._unit)

    def _magnitude(self) -> float:
        return self._largest_term

    def _product_for(self, dtype: np.dtype) -> Product:
        if self.basis.sector is not None:
            dtype = self.dtype  # one table, and one stored matrix, serve all vectors
        if dtype not in self._products:
            if not self._distributed:  # there, only all ranks together may refuse
                _memory.require(self._needs().tables, "tabulating H", self._ways_to_shrink)
            strings = _strings.divided(self._strings, self._unit)
            self._products[dtype] = self.basis._product(strings, dtype)
        return self._products[dtype]

    def _in_sector(self) -> Any:
        return self._product_for(self.dtype)

    def _adjoint(self) -> "SpinOperator":
        if self.hermitian:
            return self
        if self._conjugate is None:
            self._conjugate = self._like(self.terms.adjoint(), self.basis)
        return self._conjugate

    def _like(self, terms: Terms, sector: "Sector | Basis | str | None") -> "SpinOperator":
        n, spin = self.basis.n, self.basis.spin
        comm = self._ranks if self._distributed else None
        return SpinOperator(terms, n, spin=spin, sector=sector, dtype=self.dtype, comm=comm)

    def _within(self, basis: Basis) -> "SpinOperator":
        """This operator in a basis whose symmetries it is known to have."""
        other = copy.copy(self)
        other._adopt(basis, _checks.precision(self.dtype))
        return other

    def _needs(self) -> Needs:
        if self._known_needs is None:
            self._known_needs = self.basis._needs(self._strings, self.dtype)
        return self._known_needs

    def _workspace(self) -> int:
        unbuilt = 0 if self._products or self._distributed else self._needs().tables
        return self.basis._workspace() + unbuilt

    def _held(self) -> int:
        if self._distributed:
            return 0
        stored = sum(getattr(product, "stored_bytes", 0) for product in self._products.values())
        return self.basis._held() + stored + (self._needs().tables if self._products else 0)

    def _storable(self) -> int:
        if self.basis.sector is None:
            return 0
        return self._in_sector().storable() if self._distributed else self._needs().storable

    def _sparse_bytes(self) -> int:
        """The peak of `to_sparse`, which a dense solve starts with."""
        return self._needs().sparse

    @contextlib.contextmanager
    def _storing(self, size: int) -> Iterator[None]:
        if self.basis.sector is None:
            yield
            return
        # The solver has checked `_workspace` against its own limit, which may exceed what seems
        # free. Building now also keeps the temporaries from coinciding with its vectors.
        self.basis._build()
        if self.dtype not in self._products:
            self._products[self.dtype] = self.basis._product(self._strings, self.dtype)
        with self._in_sector().storing(size):
            yield


def _basis_for(sector: Any, strings: _strings.Strings, n: int, levels: int) -> Basis:
    if sector is None:
        return Basis(n, levels)
    if isinstance(sector, Basis):
        if (sector.n, sector._levels) != (n, levels):
            raise ValueError(f"sector is {sector}, which does not have this n and spin")
        return sector
    from fastqm.sectors._choice import sector_basis

    return sector_basis(sector, strings, n, levels)
