"""Recognise a real or imaginary multiple of a Hermitian operator, and make real multiples."""

from contextlib import AbstractContextManager
from typing import Any

import numpy as np
import scipy.sparse
from numpy.typing import NDArray
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from fastqm import _vectors
from fastqm._operator import Operator
from fastqm.solvers._matrices import as_operator, real_if_possible

_SCALED = type(2 * aslinearoperator(np.eye(1)))


def is_square(A: Any) -> bool:
    """Whether A is a square matrix of a kind, and a precision, that fastqm works with."""
    known = isinstance(A, np.ndarray | LinearOperator) or scipy.sparse.issparse(A)
    if not known or A.dtype is None or getattr(A, "_distributed", False):
        return False
    return A.ndim == 2 and A.shape[0] == A.shape[1] > 0 and np.can_cast(A.dtype, complex)


def unscaled(A: Any) -> tuple[complex, Any]:
    """(z, B) with A = z B, for what SciPy makes of a number times a LinearOperator."""
    factor = 1 + 0j
    while isinstance(A, _SCALED):
        A, factor = A.args[0], factor * complex(A.args[1])
    return factor, A


def hermitian(A: Any) -> Operator | None:
    """A as an operator if it is Hermitian and finite, in real arithmetic if it can be."""
    factor, base = unscaled(A)
    if factor.imag or not np.isfinite(factor):
        factor, base = 1, A
    if isinstance(base, np.ndarray) and not np.isfinite(base).all():
        return None
    operator = as_operator("A", real_if_possible(base))
    try:
        with np.errstate(invalid="ignore", over="ignore"):
            return scaled(operator, factor.real) if operator.hermitian else None
    except (TypeError, ValueError):  # not finite, or not of its declared dtype
        return None


def scaled(operator: Operator, factor: float) -> Operator:
    return operator if factor == 1 else Scaled(operator, factor)


class Scaled(Operator):
    """A real multiple of a Hermitian operator, with its fused product and its use of memory."""

    def __init__(self, operator: Operator, factor: float) -> None:
        super().__init__(operator.shape[0], operator.dtype)
        self._operator, self._factor = operator, factor

    def to_dense(self) -> NDArray:
        return self._factor * self._operator.to_dense()

    def _apply(self, x: NDArray, y: NDArray, a: float, c: float, shift: float) -> float:
        if self._factor == 0:
            return _vectors.finish_product(np.zeros_like(x), x, y, a, c, shift)
        return self._operator._apply(x, y, a * self._factor, c, shift / self._factor)

    def _workspace(self) -> int:
        return self._operator._workspace()

    def _storable(self) -> int:
        return self._operator._storable()

    def _storing(self, size: int) -> AbstractContextManager[None]:
        return self._operator._storing(size)
