"""Any sum of products of spin operators, as a matrix-free LinearOperator."""

import contextlib
import copy
import math
from collections.abc import Iterator
from typing import TYPE_CHECKING, TypeAlias

import numpy as np
import scipy.sparse
from numpy.typing import DTypeLike, NDArray

from fastqm.bases._basis import Basis
from fastqm.bases._product import Needs, Product
from fastqm.core import _checks
from fastqm.core._operator import FittedStart, Operator, Symbolic, UpdatingProduct
from fastqm.core._scaled import unit_for
from fastqm.distributed._mpi import Comm, ranks_of
from fastqm.lattices._lattice import Lattice
from fastqm.sectors._sector import Family, Sector
from fastqm.sectors._sizes import lattice_size
from fastqm.spins._choice import basis_for
from fastqm.terms import _strings
from fastqm.terms._terms import Terms, as_terms

if TYPE_CHECKING:
    from fastqm.spins._well import Well

Space: TypeAlias = Sector | Family | Basis | str | None
"""What the argument `sector` may be."""

FITTED_FROM = {"sector": 1 << 16, "full space": 1 << 19}
"""The dimensions from which a fitted start saves more time than it takes."""


class SpinOperator(Operator):
    """The operator `terms` on n spins, in the full space or in a symmetry sector.

    sector: a `Sector`; "ground" for the smallest one that provably holds a ground state, by a
        ring's symmetries, or "auto" by all of them; "symmetric" for that in which every symmetry
        is 1; or the `basis` of another operator, which is then shared instead of built again.
    dtype: the precision, float64 or float32. The operator is complex if its matrix is.
    comm: an mpi4py communicator, over which the basis and all states are then split. Each rank
        passes and gets back its own part of a state, `basis.local`, and `shape` is that part's.
    lattice: the `lattice` that the sites lie on, whose momenta and irreps then label sectors.

    >>> import fastqm as fq
    >>> fq.SpinOperator(fq.sp(0) * fq.sm(1) + fq.sz(1), 2).to_dense()
    array([[ 0.5,  0. ,  0. ,  0. ],
           [ 0. , -0.5,  1. ,  0. ],
           [ 0. ,  0. ,  0.5,  0. ],
           [ 0. ,  0. ,  0. , -0.5]])
    """

    ways_to_shrink = "use a smaller symmetry sector, single precision or fewer sites"
    lattice: Lattice | None = None

    def __init__(
        self,
        terms: Terms | complex,
        n: int,
        *,
        spin: float = 0.5,
        sector: Space = None,
        dtype: DTypeLike = np.float64,
        comm: Comm = None,
        lattice: Lattice | None = None,
    ) -> None:
        ranks = ranks_of(comm)
        n, levels = lattice_size(n, spin, sector is not None)
        self.terms = as_terms("terms", terms)
        self.strings = _strings.normal_form(self.terms, n, levels)
        """The terms in normal form."""
        self.hermitian = all(value.imag == 0 for value in self.strings.values())
        self.lattice = lattice
        basis = basis_for(sector, self.strings, n, levels, lattice)
        basis.require_closed(self.strings)
        real = _checks.precision(dtype)
        if ranks or basis.vector_space.is_split:
            identity = sorted(self.strings.items()), n, levels, basis.sector, real
            (ranks or basis.vector_space).require_same("the operator", identity)
        if ranks:
            from fastqm.distributed._split import split  # here, so that others start sooner

            basis = split(basis, ranks)
        # Kernels tabulate H in this unit, so that single precision holds couplings of any size.
        self._largest_term = _strings.magnitude(self.strings, levels)
        self._unit = unit_for(self._largest_term, real)
        self._adopt(basis, real)

    def trace(self) -> complex:
        """The trace, a float if the operator is Hermitian."""
        if self.basis.sector is None:
            levels, total = self.basis.levels, 0j
            for string, value in self.strings.items():
                if not any(q or p % 2 for _, q, p in string):
                    means = (_strings.row_elements(0, p, levels).mean() for _, _, p in string)
                    total += value * math.prod(means) * self.basis.dimension
        else:
            self.vector_space.require_whole("trace() in a sector")
            total = self.to_sparse().trace()
        return float(total.real) if self.hermitian else complex(total)

    def to_sparse(self) -> scipy.sparse.csr_array:
        self.vector_space.require_whole("to_sparse()")
        return self.basis.matrix(self.strings, self.dtype)

    def store(self, max_memory: int | str | None = None) -> int:
        """Keep up to `max_memory` of a sector's matrix for later products; return the bytes kept.

        Left alone, an operator that is applied repeatedly takes up to a quarter of the free memory.
        `store(0)` keeps it matrix-free. The full space never stores: its kernel is faster without.
        """
        budget = self.vector_space.budget(max_memory)
        if max_memory is None:
            budget = budget * 9 // 10
        return 0 if self.basis.sector is None else self._product_for(self.dtype).store(budget)

    def like(self, terms: Terms, sector: Space) -> "SpinOperator":
        """Other terms on the same sites, in the same precision and on the same processes."""
        n, spin, lattice = self.basis.n, self.basis.spin, self.lattice
        other = SpinOperator(terms, n, spin=spin, sector=sector, dtype=self.dtype, lattice=lattice)
        basis = self.basis.spread_alike(other.basis)
        return other if basis is other.basis else other.within(basis)

    def within(self, basis: Basis) -> "SpinOperator":
        """This operator in a basis whose symmetries it is known to have."""
        other = copy.copy(self)
        other._adopt(basis, _checks.precision(self.dtype))
        return other

    def beside(self, symbolic: Symbolic) -> "SpinOperator | None":
        return self.like(symbolic, self.basis) if isinstance(symbolic, Terms) else None

    def apply_block(self, x: NDArray, y: NDArray, a: float, c: float, shift: float) -> NDArray:
        product = self._product_for(x.dtype)
        return product.on_block(x, y, a * self._unit, float(c), shift / self._unit)

    def prefers_blocks(self) -> bool:
        return self.basis.sector is not None and self._product_for(self.dtype).prefers_blocks

    def updating_product(self, dtype: np.dtype) -> UpdatingProduct | None:
        product = self._product_for(dtype)
        return product.updating if product.can_update and self._unit == 1 else None

    def entry_size(self) -> float:
        return self._largest_term

    def fitted_start(self) -> FittedStart | None:
        if (well := self._well()) is None:
            return None
        from fastqm.spins._start import start_in

        return start_in(well, self.basis)

    def start_is_isolated(self) -> bool | None:
        return None if (well := self._well()) is None else well.is_isolated

    def product_seconds(self, stored: int) -> float:
        return self.basis.product_seconds(self.strings, self._needs(), stored)

    def workspace_bytes(self) -> int:
        return self.basis.workspace_bytes() + (0 if self._products else self._needs().tables)

    def held_bytes(self) -> int:
        if self.vector_space.is_split:  # the processes differ in it, and must plan alike
            return 0
        stored = sum(product.stored_bytes for product in self._products.values())
        return self.basis.held_bytes() + stored + (self._needs().tables if self._products else 0)

    def sparse_bytes(self) -> int:
        return self._needs().sparse

    def storable_bytes(self) -> int:
        return self._needs().storable

    @contextlib.contextmanager
    def storing(self, size: int) -> Iterator[None]:
        # The solver has checked `workspace_bytes` against its own limit, which may exceed what
        # seems free. Building now also keeps the temporaries from coinciding with its vectors.
        if self.basis.sector is None:
            yield
            return
        self.basis.build()
        with self._product_for(self.dtype, has_room=True).storing(size):
            yield

    def __repr__(self) -> str:
        return f"<SpinOperator, {self.dtype}, in {self.basis}>"

    def __getstate__(self) -> dict[str, object]:
        return {**super().__getstate__(), "_products": {}, "_conjugate": None}

    def _adopt(self, basis: Basis, real: np.dtype) -> None:
        is_real = basis.is_real and _strings.is_real(self.strings)
        super().__init__(basis.vector_space.size, real if is_real else real.char.upper())
        self.basis, self.vector_space = basis, basis.vector_space
        self.products_are_cheap = basis.sector is None
        self._products: dict[np.dtype, Product] = {}
        self._conjugate: SpinOperator | None = None
        self._known_needs: Needs | None = None

    def _apply(self, x: NDArray, y: NDArray, a: float, c: float, shift: float) -> float:
        return self._product_for(x.dtype)(x, y, a * self._unit, float(c), shift / self._unit)

    def _product_for(self, dtype: np.dtype, has_room: bool = False) -> Product:
        if self.basis.sector is not None:
            dtype = self.dtype  # one table, and one stored matrix, serve all vectors
        if dtype not in self._products:
            if not has_room:
                self.vector_space.require(self._needs().tables, "tabulating H", self.ways_to_shrink)
            strings = _strings.divided(self.strings, self._unit)
            self._products[dtype] = self.basis.product(strings, dtype)
        return self._products[dtype]

    def _well(self) -> "Well | None":
        if self.basis.dimension < FITTED_FROM["sector" if self.basis.sector else "full space"]:
            return None
        from fastqm.spins._start import well_of  # here, so that small problems start sooner

        return well_of(self.strings, self.basis)

    def _needs(self) -> Needs:
        if self._known_needs is None:
            self._known_needs = self.basis.needs(self.strings, self.dtype)
        return self._known_needs

    def _adjoint(self) -> "SpinOperator":
        if self.hermitian:
            return self
        if self._conjugate is None:
            self._conjugate = self.like(self.terms.adjoint(), self.basis)
        return self._conjugate
