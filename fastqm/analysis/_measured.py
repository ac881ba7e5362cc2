"""The observables of a thermal average, as they act within one sector."""

from collections.abc import Hashable

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

from fastqm.analysis._expect import effective_part, strings_of
from fastqm.bases._basis import Basis
from fastqm.bases._product import Product
from fastqm.core._history import by_key
from fastqm.core._matrices import require_hermitian
from fastqm.core._operator import Operator
from fastqm.core._scaled import scaled
from fastqm.evolution._terms import operator_beside
from fastqm.sectors._commute import breaks_flip
from fastqm.spins._operator import SpinOperator
from fastqm.terms._strings import Strings, divided, magnitude
from fastqm.terms._terms import Terms, sz


class Measured:
    """The user's observables as Hermitian parts, each divided by a unit near its size."""

    def __init__(self, H: Operator, observables: object) -> None:
        self._parts: list[Strings | Operator] = []
        self._factors: dict[Hashable, dict[int, complex]] = {}
        """Each observable as a combination of the parts."""
        for key, value in by_key(observables).items():
            name, self._factors[key] = f"observables[{key!r}]", {}
            if isinstance(H, SpinOperator) and isinstance(value, Terms | SpinOperator):
                strings = strings_of(value, H.basis, name)
                H.vector_space.require_same(name, sorted(strings.items()))
                unit = magnitude(strings, H.basis.levels) or 1.0
                self._add(key, unit, divided({s: v.real for s, v in strings.items()}, unit))
                if any(v.imag for v in strings.values()):
                    self._add(
                        key, 1j * unit, divided({s: v.imag for s, v in strings.items()}, unit)
                    )
            else:
                require_hermitian(name, operator := operator_beside(H, name, value))
                unit = operator.entry_size() or 1.0
                self._add(key, unit, scaled(operator, 1 / unit))
        self.keys = list(self._factors)
        self.are_terms = not any(isinstance(part, Operator) for part in self._parts)
        """Whether they have a meaning in every sector."""
        self._spin: list[Strings] = []
        if isinstance(H, SpinOperator):
            total = sum((sz(site) for site in range(H.basis.n)), Terms())
            self._spin = [strings_of(total, H.basis), strings_of(total * total, H.basis)]
            if H.basis.sector is None and breaks_flip(H.strings, H.basis.levels) is None:
                self._spin[0] = {}  # sectors that the flip exchanges cancel

    def dtype(self, H: Operator) -> np.dtype:
        """That of vectors which H and all observables can multiply."""
        is_complex = any(isinstance(p, Operator) and p.dtype.kind == "c" for p in self._parts)
        return np.result_type(H.dtype, 1j if is_complex else 1.0)

    def within(self, H: Operator) -> list[Operator]:
        """The parts on H's vectors. Total Sz and its square lead, unless a label fixes them."""
        parts = self._parts
        if isinstance(H, SpinOperator) and (H.basis.sector is None or H.basis.sector.sz is None):
            parts = [*self._spin, *parts]
        operators = []
        for part in parts:
            if not isinstance(part, Operator):
                assert isinstance(H, SpinOperator)
                part = _Projected(part, H.basis, self.dtype(H))
            operators.append(part)
        return operators

    def values(self, rows: NDArray) -> dict[Hashable, NDArray]:
        """From a row for each part, those of the observables."""
        return {
            key: np.sum([factor * rows[i] for i, factor in factors.items()], axis=0)
            for key, factors in self._factors.items()
        }

    def errors(self, rows: NDArray) -> dict[Hashable, NDArray]:
        return {key: abs(value) for key, value in self.values(rows).items()}

    def _add(self, key: Hashable, factor: complex, part: Strings | Operator) -> None:
        self._factors[key][len(self._parts)] = factor
        self._parts.append(part)


class _Projected(Operator):
    """P O P for Hermitian strings O, which need not have the symmetries of the basis."""

    def __init__(self, strings: Strings, basis: Basis, dtype: np.dtype) -> None:
        super().__init__(basis.vector_space.size, dtype)
        self._strings, self._basis = effective_part(strings, basis, dtype), basis
        self._built: Product | None = None

    def workspace_bytes(self) -> int:
        return self._basis.needs(self._strings, self.dtype).tables if self._strings else 0

    def to_sparse(self) -> scipy.sparse.csr_array:
        if not self._strings:
            return scipy.sparse.csr_array(self.shape)
        return self._basis.matrix(self._strings, self.dtype)

    def _apply(self, x: NDArray, y: NDArray, a: float, c: float, shift: float) -> float:
        if not self._strings:
            return super()._apply(x, y, a, c, shift)
        if self._built is None:
            self._built = self._basis.product(self._strings, self.dtype)
            self._built.store(0)
        return self._built(x, y, a, c, shift)

    def _product(self, x: NDArray) -> NDArray:
        return np.zeros_like(x)
