"""Recognise a real or imaginary multiple of a Hermitian operator, and make real multiples."""

import math

import numpy as np
import scipy.sparse
from numpy.typing import NDArray
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from fastqm.compat._types import Matrix
from fastqm.core._matrices import as_operator, real_if_possible
from fastqm.core._operator import Operator
from fastqm.core._scaled import scaled

_SCALED = type(2 * aslinearoperator(np.eye(1)))
_ASYMMETRY = 1e4  # in units of rounding, relative to the largest entry of a product
_MODERATE = 2.0**20  # sizes within this factor of 1 need no rescaling


def is_square(A: Matrix) -> bool:
    """Whether A is a square matrix of a kind, and a precision, that fastqm works with."""
    known = isinstance(A, np.ndarray | LinearOperator) or scipy.sparse.issparse(A)
    if not known or A.dtype is None or (isinstance(A, Operator) and A.vector_space.is_split):
        return False
    return A.ndim == 2 and A.shape[0] == A.shape[1] > 0 and np.can_cast(A.dtype, complex)


def unscaled(A: LinearOperator) -> tuple[complex, LinearOperator]:
    """(z, B) with A = z B, for what SciPy makes of a number times a LinearOperator."""
    factor = 1 + 0j
    while isinstance(A, _SCALED):
        A, factor = A.args[0], factor * complex(A.args[1])
    return factor, A


def hermitian(A: Matrix) -> Operator | None:
    """A as an operator if it is Hermitian and finite, in real arithmetic if it can be."""
    factor, base = unscaled(A)
    if factor.imag or not np.isfinite(factor):
        factor, base = 1, A
    if isinstance(base, np.ndarray) and not np.isfinite(base).all():
        return None
    base = real_if_possible(base)
    operator = as_operator("A", base)
    try:
        with np.errstate(invalid="ignore", over="ignore"):
            found = operator.hermitian and (isinstance(base, LinearOperator) or _is_hermitian(base))
    except (TypeError, ValueError):  # not finite, or not of its declared dtype
        return None
    return scaled(operator, factor.real) if found else None


def _is_hermitian(matrix: Matrix) -> bool:
    """Whether A x equals A^dagger x in every entry, which a loss on a single state would spoil."""
    x = probe(matrix.shape[0])
    image = np.asarray(matrix @ x)
    rounding = np.finfo(matrix.dtype if matrix.dtype.char in "fF" else float).eps
    allowed = min(_ASYMMETRY * float(rounding), 1e-5) * abs(image).max()
    return bool(abs(image - np.asarray(matrix.T @ x).conj()).max() <= allowed < np.inf)


def probe(size: int) -> NDArray:
    """A fixed random vector, whose product tells operators apart."""
    return np.random.default_rng(0).uniform(-1, 1, size)


def unit_of(A: Matrix) -> float:
    """1, or for an operator of extreme size, as in joules, a power of two near that size."""
    if isinstance(A, Operator):
        size = A.entry_size()
    else:
        size = float(abs(np.asarray(A @ probe(A.shape[0]))).max())
    extreme = 1e-300 < size < 1e300 and not 1 / _MODERATE < size < _MODERATE
    return 2.0 ** round(math.log2(size)) if extreme else 1.0
