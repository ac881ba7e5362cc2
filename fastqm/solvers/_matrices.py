"""Present users' dense, sparse and LinearOperator matrices as fastqm operators."""

from typing import Any

import numpy as np
import scipy.sparse
from numpy.typing import NDArray
from scipy.sparse.linalg import aslinearoperator

from fastqm import _checks
from fastqm._operator import Operator
from fastqm_kernels import csr
from fastqm_kernels.threads import parallel

_ASYMMETRY = 1e4  # in units of rounding: what a Hermitian matrix built in floats may show


def as_operator(name: str, matrix: Any) -> Operator:
    """`matrix` as an `Operator`. `require_hermitian` says whether solvers may trust it."""
    if isinstance(matrix, Operator):
        return matrix
    if scipy.sparse.issparse(matrix):
        return _Sparse(name, matrix)
    if hasattr(matrix, "matvec") and hasattr(matrix, "shape"):
        return _Foreign(name, aslinearoperator(matrix))
    return _Foreign(name, _checks.array(name, matrix))


def require_hermitian(name: str, operator: Operator) -> None:
    if not operator.hermitian:
        raise ValueError(f"{name} is not Hermitian; add the adjoint of its one-sided terms")


class _Foreign(Operator):
    """A dense array, or anything else that multiplies a vector."""

    def __init__(self, name: str, matrix: Any) -> None:
        shape = matrix.shape
        if len(shape) != 2 or shape[0] != shape[1] or shape[0] == 0:
            raise ValueError(f"{name} must be a square, non-empty matrix, got shape {shape}")
        kind = np.dtype(matrix.dtype)
        super().__init__(shape[0], complex if kind.kind == "c" else float)
        self._name, self._matrix = name, matrix
        self._rounding = float(np.finfo(kind if kind.char in "fF" else float).eps)
        self._hermitian: bool | None = None

    @property
    def hermitian(self) -> bool:  # type: ignore[override]
        """Whether <u, H v> = <H u, v> for a random pair."""
        if self._hermitian is None:
            u, v = np.random.default_rng(0).random((2, self.shape[0])) - 0.5
            if self.dtype.kind == "c":
                u, v = u + 1j * v[::-1], v + 1j * u[::-1]
            hu, hv = self.apply(u), self.apply(v)
            scale = np.linalg.norm(hu) + np.linalg.norm(hv)
            if not np.isfinite(scale):
                raise ValueError(f"{self._name} gives NaN or infinity; its entries must be finite")
            gap = abs(np.vdot(u, hv) - np.vdot(hu, v))
            self._hermitian = bool(gap <= min(_ASYMMETRY * self._rounding, 1e-5) * scale)
        return self._hermitian

    def to_sparse(self) -> scipy.sparse.csr_array:
        return scipy.sparse.csr_array(self.to_dense())

    def to_dense(self) -> NDArray:
        if isinstance(self._matrix, np.ndarray):
            return self._matrix.astype(self.dtype)
        self._require_dense()
        return self._matmat(np.eye(self.shape[0], dtype=self.dtype))

    def _product(self, x: NDArray) -> NDArray:
        if x.dtype.kind == "c" and self.dtype.kind != "c":
            return self._product(x.real.copy()) + 1j * self._product(x.imag.copy())
        product = np.asarray(self._matrix @ x)
        if product.dtype.kind == "c" and x.dtype.kind != "c":
            if product.imag.any():
                raise TypeError(f"{self._name} gives complex products; declare dtype=complex")
            return product.real
        return product


class _Sparse(_Foreign):
    """A SciPy sparse matrix, multiplied on all cores."""

    def __init__(self, name: str, matrix: Any) -> None:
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
        matrix = self._matrix
        arrays = matrix.indptr, matrix.indices, matrix.data, x, y
        grain = 50_000 * x.size // max(matrix.nnz, x.size)
        factors = float(a), float(c), float(shift)
        return sum(parallel(csr.apply_rows, x.size, *arrays, *factors, grain=grain, split=4))
