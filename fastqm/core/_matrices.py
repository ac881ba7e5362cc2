"""Present users' dense, sparse and LinearOperator matrices as fastqm operators."""

import contextlib
from collections.abc import Iterator
from typing import Any, TypeAlias

import numpy as np
import scipy.sparse
from numpy.typing import NDArray
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from fastqm.core import _blocks, _checks, _vectors
from fastqm.core._operator import Operator
from fastqm_kernels import blocks, csr
from fastqm_kernels.threads import parallel

_ASYMMETRY = 1e4  # in units of rounding: what a Hermitian matrix built in floats may show
_WORTH_PACKING = 1 << 21  # entries; fewer stay in the cache as they are

Matrix: TypeAlias = LinearOperator | scipy.sparse.sparray | scipy.sparse.spmatrix | NDArray | list
"""What users pass as an operator. A QuTiP object, or anything with a `matvec`, will also do."""


def as_operator(name: str, matrix: object) -> Operator:
    """`matrix` as an `Operator`. `require_hermitian` says whether solvers may trust it."""
    if isinstance(matrix, Operator):
        return matrix
    if is_qobj(matrix):
        return as_operator(name, _inside_qobj(matrix))
    if scipy.sparse.issparse(matrix):
        return _Sparse(name, matrix)
    if hasattr(matrix, "matvec") and hasattr(matrix, "shape"):
        return Foreign(name, aslinearoperator(matrix))
    return Foreign(name, _checks.array(name, matrix))


def require_hermitian(name: str, operator: Operator) -> None:
    if not operator.hermitian:
        raise ValueError(f"{name} is not Hermitian; add the adjoint of its one-sided terms")


def is_qobj(value: object) -> bool:
    """Whether this is a QuTiP object, without importing QuTiP."""
    return hasattr(value, "full") and hasattr(value, "dims")


def real_if_possible(matrix: Any) -> Any:
    """A complex array or sparse matrix with no imaginary part as a real one, at half the cost."""
    if scipy.sparse.issparse(matrix) and matrix.dtype.kind == "c":
        rows = matrix.tocsr()
        if not rows.data.imag.any():
            parts = np.ascontiguousarray(rows.data.real), rows.indices, rows.indptr
            return scipy.sparse.csr_array(parts, rows.shape)
    elif isinstance(matrix, np.ndarray) and matrix.dtype.kind == "c" and not matrix.imag.any():
        return np.ascontiguousarray(matrix.real)
    return matrix


def _inside_qobj(qobj: Any) -> Matrix:
    """The matrix of a Qobj, as sparse or as matrix-free as it is kept."""
    if hasattr(qobj.data, "linear_operator"):
        return qobj.data.linear_operator
    return real_if_possible(qobj.data.as_scipy() if hasattr(qobj.data, "as_scipy") else qobj.full())


class Foreign(Operator):
    """A dense array, or anything else that multiplies a vector."""

    def __init__(self, name: str, matrix: LinearOperator | scipy.sparse.sparray) -> None:
        shape = matrix.shape
        if len(shape) != 2 or shape[0] != shape[1] or shape[0] == 0:
            raise ValueError(f"{name} must be a square, non-empty matrix, got shape {shape}")
        kind = np.dtype(matrix.dtype)
        super().__init__(shape[0], complex if kind.kind == "c" else float)
        self._name, self._matrix = name, matrix
        self._entry_rounding = float(np.finfo(kind if kind.char in "fF" else float).eps)
        self._hermitian: bool | None = None
        self._conjugate: Operator | None = None

    @property
    def hermitian(self) -> bool:  # type: ignore[override]
        """Whether <u, H v> = <H u, v> for a random pair."""
        if self._hermitian is None:
            u, v = np.random.default_rng(0).random((2, self.shape[0])) - 0.5
            if self.dtype.kind == "c":
                u, v = u + 1j * v[::-1], v + 1j * u[::-1]
            hu, hv = self.apply(u), self.apply(v)
            size = np.maximum(_vectors.largest(hu), _vectors.largest(hv))
            if not np.isfinite(size):
                raise ValueError(f"{self._name} gives NaN or infinity; its entries must be finite")
            for image in hu, hv:  # so that squares neither overflow nor vanish
                _vectors.reals(image)[:] /= size or 1.0
            scale = np.linalg.norm(hu) + np.linalg.norm(hv)
            gap = abs(np.vdot(u, hv) - np.vdot(hu, v))
            self._hermitian = bool(gap <= min(_ASYMMETRY * self._entry_rounding, 1e-5) * scale)
        return self._hermitian

    def to_sparse(self) -> scipy.sparse.csr_array:
        return scipy.sparse.csr_array(self.to_dense())

    def to_dense(self) -> NDArray:
        if isinstance(self._matrix, np.ndarray):
            return self._matrix.astype(self.dtype)
        self._require_dense()
        return self._matmat(np.eye(self.shape[0], dtype=self.dtype))

    def workspace_bytes(self) -> int:
        converted = isinstance(self._matrix, np.ndarray) and self._matrix.dtype != self.dtype
        vectors = 4 + (self.shape[0] if converted else 0)  # NumPy converts it for each product
        return vectors * self.shape[0] * self.dtype.itemsize

    def product_rounding(self) -> float:
        """That of single precision, if a LinearOperator answers double precision with it."""
        if isinstance(self._matrix, LinearOperator) and self._entry_rounding > 1e-10:
            answer = np.asarray(self._matrix @ np.zeros(self.shape[0], self.dtype))
            if answer.dtype.char in "fF":
                return self._entry_rounding
        return super().product_rounding()

    def _adjoint(self) -> Operator:
        if self.hermitian:
            return self
        if self._conjugate is None:
            matrix = self._matrix
            adjoint = matrix.H if isinstance(matrix, LinearOperator) else matrix.conj().T
            self._conjugate = as_operator(self._name, adjoint)
        return self._conjugate

    def _product(self, x: NDArray) -> NDArray:
        if x.dtype.kind == "c" and self.dtype.kind != "c":
            return self._product(x.real.copy()) + 1j * self._product(x.imag.copy())
        product = np.asarray(self._matrix @ x)
        if product.dtype.kind == "c" and x.dtype.kind != "c":
            if product.imag.any():
                raise TypeError(f"{self._name} gives complex products; declare dtype=complex")
            return product.real
        return product


class _Sparse(Foreign):
    """A SciPy sparse matrix, multiplied on all cores."""

    _packed: csr.Packed | None = None

    def __init__(self, name: str, matrix: LinearOperator | scipy.sparse.sparray) -> None:
        super().__init__(name, matrix)
        self._matrix = matrix = scipy.sparse.csr_array(matrix, dtype=self.dtype)
        indptr, indices = matrix.indptr, matrix.indices
        outside = indices.size and not 0 <= indices.min() <= indices.max() < self.shape[0]
        if outside or np.any(indptr[1:] < indptr[:-1]):
            raise ValueError(f"{name} is a damaged sparse matrix: its indices are out of range")

    def to_sparse(self) -> scipy.sparse.csr_array:
        return self._matrix.copy()

    def to_dense(self) -> NDArray:
        return Operator.to_dense(self)

    def _apply(self, x: NDArray, y: NDArray, a: float, c: float, shift: float) -> float:
        matrix, packed = self._matrix, self._packed
        args = matrix.indptr, matrix.indices, matrix.data, x, y, float(a), float(c), float(shift)
        if packed is not None:
            return sum(parallel(csr.apply_packed, packed.usable.size, packed, *args, split=8))
        grain = 50_000 * x.size // max(matrix.nnz, x.size)
        return sum(parallel(csr.apply_rows, x.size, *args, grain=grain, split=4))

    def apply_block(self, x: NDArray, y: NDArray, a: float, c: float, shift: float) -> NDArray:
        matrix, factors = self._matrix, (float(a), float(c), float(shift))
        args = matrix.indptr, matrix.indices, matrix.data, _blocks.flat(x), _blocks.flat(y), factors
        grain = 100_000 * len(x) // max(matrix.nnz, len(x))
        return _blocks.by_lane(parallel(blocks.apply_csr, len(x), *args, grain=grain), x.dtype)

    def prefers_blocks(self) -> bool:
        return True

    def workspace_bytes(self) -> int:
        return 0

    def storable_bytes(self) -> int:
        size, count = self.shape[0], self._matrix.nnz
        if count < max(_WORTH_PACKING, 4 * size) or self.dtype.kind == "c":
            return 0
        return (9 + self._matrix.indices.itemsize) * (count // csr.SHRINK) + 9 * size

    @contextlib.contextmanager
    def storing(self, size: int) -> Iterator[None]:
        try:
            if 0 < self.storable_bytes() <= size:
                self._packed = self._pack()
            yield
        finally:
            self._packed = None

    def _pack(self) -> csr.Packed | None:
        matrix, size, room = self._matrix, self.shape[0], self._matrix.nnz // csr.SHRINK
        packed = csr.Packed(
            usable=np.zeros(-(-size // csr.CHUNK), bool),
            counts=np.empty(size // csr.SLICE, np.uint32),
            diagonal=np.zeros(size),
            columns=np.empty(room, matrix.indices.dtype),
            masks=np.empty(room, np.uint8),
            values=np.empty(room),
        )
        arrays = matrix.indptr, matrix.indices, matrix.data
        parallel(csr.pack, size // csr.CHUNK, packed, *arrays, split=4)
        return packed if packed.usable.any() else None
