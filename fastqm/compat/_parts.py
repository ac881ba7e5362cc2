"""The matrix-free form of a QuSpin operator: spin terms in a block, in parts that have weights."""

import functools
import numbers
from collections.abc import Hashable, Mapping

import numpy as np
import scipy.sparse
from numpy.typing import DTypeLike, NDArray
from quspin.basis.base import basis as Basis
from quspin.operators._make_hamiltonian import _consolidate_static

from fastqm.compat import _fillings, _lists
from fastqm.compat._blocks import Block, block_of
from fastqm.compat._calls import Declined
from fastqm.compat._static import InSector
from fastqm.terms._terms import Terms

_COLUMNS = 16  # transposed at a time, so that whole cache lines are used


class Parts:
    """Never changed. A key is a function of time, a parameter's name, or None for a constant."""

    def __init__(self, basis: Basis, terms: Mapping[Hashable, Terms]) -> None:
        self._basis, self.block, self.terms = basis, block_of(basis), dict(terms)

    @classmethod
    def from_lists(cls, basis: Basis, lists: Mapping[Hashable, list], dtype: DTypeLike) -> "Parts":
        """From static lists. Whatever QuSpin would refuse, or read otherwise, is declined."""
        block = _block(basis)
        real = np.dtype(dtype).kind != "c"
        terms = {key: _terms(entries, basis, block, real) for key, entries in lists.items()}
        parts = cls(basis, terms)
        try:
            operators = parts.operators
        except ValueError as error:
            raise Declined(str(error).partition(";")[0]) from None
        if real and any(operator.dtype.kind == "c" for operator in operators.values()):
            raise Declined("complex elements in a real dtype")
        if any(key is not None and not H.strings for key, H in operators.items()):
            raise Declined("a part that vanishes")
        return parts

    @functools.cached_property
    def operators(self) -> dict[Hashable, InSector]:
        return {key: InSector(terms, self.block, float) for key, terms in self.terms.items()}

    def total(self, weights: Mapping[Hashable, complex]) -> InSector:
        """One operator for the weighted sum; a part without a weight counts once."""
        if len(self.terms) == 1 and weights.get(key := next(iter(self.terms)), 1) == 1:
            return self.operators[key]
        parts = (complex(weights.get(key, 1)) * terms for key, terms in self.terms.items())
        return InSector(sum(parts, Terms()), self.block, float)

    def times(self, factor: complex) -> "Parts":
        return self._with({key: complex(factor) * terms for key, terms in self.terms.items()})

    def plus(self, other: "Parts") -> "Parts":
        keys = self.terms | other.terms
        none = Terms()
        return self._with({k: self.terms.get(k, none) + other.terms.get(k, none) for k in keys})

    def adjoint(self) -> "Parts":
        return self._with({key: terms.adjoint() for key, terms in self.terms.items()})

    def regrouped(self, weights: Mapping[Hashable, tuple[Hashable, complex]]) -> "Parts":
        """Each part under a new key, and with a factor."""
        terms: dict[Hashable, Terms] = {None: Terms()}
        for old, (new, factor) in weights.items():
            terms[new] = terms.get(new, Terms()) + complex(factor) * self.terms[old]
        return self._with(terms)

    def matrix(self, key: Hashable, dtype: DTypeLike) -> scipy.sparse.spmatrix:
        """A part as QuSpin stores it: by rows, or as a diagonal if it has nothing else."""
        H = self.operators[key]
        try:
            rows = H.to_sparse()
        except MemoryError:  # term by term, as QuSpin builds it, takes longer and less room
            strings = _fillings.operator_strings(H.terms, self.block.pauli)
            return self._basis._make_matrix(list(strings), dtype)
        if not any(q for string in H.strings for _, q, _ in string):
            return scipy.sparse.dia_matrix(([rows.diagonal()], [0]), H.shape, dtype)
        # From its three arrays, a matrix gets the narrowest indices that will do.
        return scipy.sparse.csr_matrix((rows.data, rows.indices, rows.indptr), H.shape, dtype)

    def _with(self, terms: dict[Hashable, Terms]) -> "Parts":
        kept = {key: part for key, part in terms.items() if key is None or part.products}
        return Parts(self._basis, kept)


def multiply(
    H: InSector, V: NDArray, overwrite_out: bool = False, out: NDArray | None = None, a: complex = 1
) -> NDArray:
    """out = a H V, or out += a H V: the product that QuSpin's `dot` calls."""
    if out is None:
        out, overwrite_out = np.empty(V.shape, V.dtype), True
    columns, targets = (np.asarray(array).reshape(len(V), -1) for array in (V, out))
    for first in range(0, columns.shape[1], _COLUMNS):
        some = slice(first, first + _COLUMNS)
        images = np.empty(columns[:, some].shape[::-1], np.result_type(V.dtype, H.dtype))
        for column, image in zip(np.ascontiguousarray(columns[:, some].T), images, strict=True):
            H.apply(column, image)
        result = images.T if a == 1 else a * images.T
        if overwrite_out:
            np.copyto(targets[:, some], result)
        else:
            targets[:, some] += result
    return out


def _block(basis: Basis) -> Block:
    if not vars(basis).get("_made_basis", True):
        raise Declined("the basis has not been made")
    try:
        block = block_of(basis)
    except ValueError as error:
        raise Declined(str(error).partition(";")[0]) from None
    if block.peer is not None:
        raise Declined("fastqm has no sector for this block")
    return block


def _terms(entries: list, basis: Basis, block: Block, real: bool) -> Terms:
    merged = []
    for string, sites, strength in _consolidate_static(entries):
        known = string and set(string) <= basis._allowed_ops - {"n"}
        if not (known and all(isinstance(site, numbers.Integral) for site in sites)):
            raise Declined(f"the operator string {string!r}")
        if real and (strength * 1j ** string.count("y")).imag:
            raise Declined("complex elements in a real dtype")
        merged.append([string, [[strength, *sites]]])
    return _lists.static_terms(merged, block)
