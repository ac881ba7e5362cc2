"""A matrix-free type for QuTiP's data layer, registered when this module is imported.

QuTiP converts its operands for any operation that has no version here. Those conversions are
where a large operator is refused.
"""

import contextlib
from typing import Any

import numpy as np
import qutip
import scipy.sparse
from numpy.typing import NDArray
from qutip.core import data
from scipy.sparse.linalg import LinearOperator, aslinearoperator

from fastqm.compat._calls import Declined
from fastqm.compat._eigsh import ordered_levels
from fastqm.compat._multiples import hermitian, probe, unscaled
from fastqm.core import _memory
from fastqm.core._matrices import as_operator

LARGEST = 4096
"""The dimension up to which QuTiP may ask for the elements."""

_RELUCTANCE = 1000  # the cost of a conversion, high enough to leave QuTiP's other choices alone

# SciPy does not export the types of its sums, products, powers and transposes.
_ONE = aslinearoperator(np.eye(1))
_SUM, _PRODUCT, _POWER = type(_ONE + _ONE), type(_ONE @ _ONE), type(_ONE**2)
_TRANSPOSE, _ADJOINT = type(LinearOperator._transpose(_ONE)), type(LinearOperator._adjoint(_ONE))


class MatrixFree(data.Data):
    """A square LinearOperator. It is never changed, so copies share it."""

    def __init__(self, linear_operator: LinearOperator) -> None:
        super().__init__(tuple(map(int, linear_operator.shape)))
        self.linear_operator = linear_operator

    def __reduce__(self) -> tuple:
        return MatrixFree, (self.linear_operator,)

    @classmethod
    def sparcity(cls) -> str:
        return "sparse"

    def to_array(self) -> NDArray:
        return self.to_csr().to_array()

    def to_csr(self) -> data.CSR:
        if (size := self.shape[0]) > LARGEST:
            raise MemoryError(
                f"QuTiP asks for the elements of a matrix-free operator of dimension {size:,}, "
                f"which take {_memory.format_size(16 * size**2)} when dense; use sesolve, expect "
                "or eigenstates(eigvals=k), or store the matrix with qutip.Qobj(H.to_sparse())"
            )
        return data.CSR(scipy.sparse.csr_matrix(_stored(self.linear_operator), dtype=complex))

    def trace(self) -> complex:
        factor, base = unscaled(self.linear_operator)
        return complex(factor * base.trace() if hasattr(base, "trace") else self.to_array().trace())

    def adjoint(self) -> "MatrixFree":
        return MatrixFree(self.linear_operator.H)

    def transpose(self) -> "MatrixFree":
        return MatrixFree(self.linear_operator.T)

    def conj(self) -> "MatrixFree":
        return MatrixFree(self.linear_operator.H.T)

    def copy(self) -> "MatrixFree":
        return MatrixFree(self.linear_operator)


class MatrixFreeQobj(qutip.Qobj):
    """A Qobj that can be printed without its elements."""

    def __str__(self) -> str:
        if not isinstance(self.data, MatrixFree):
            return super().__str__()
        return f"Quantum object: dims={self.dims}, matrix-free {self.data.linear_operator!r}"


def _linear(matrix: Any) -> LinearOperator:
    if isinstance(matrix, MatrixFree):
        return matrix.linear_operator
    return as_operator("the other operand", qutip.Qobj(matrix))


def _stored(operator: LinearOperator) -> scipy.sparse.csr_array:
    """The elements, from those of the operands: a product with the identity would be dense."""
    factor, base = unscaled(operator)
    if isinstance(base, _SUM):
        matrix = _stored(base.args[0]) + _stored(base.args[1])
    elif isinstance(base, _PRODUCT):
        matrix = _stored(base.args[0]) @ _stored(base.args[1])
    elif isinstance(base, _POWER):
        matrix = scipy.sparse.linalg.matrix_power(_stored(base.args[0]), base.args[1])
    elif isinstance(base, _TRANSPOSE):
        matrix = _stored(base.args[0]).T
    elif isinstance(base, _ADJOINT):
        matrix = _stored(base.args[0]).T.conj()
    else:
        matrix = as_operator("H", base).to_sparse()
    return scipy.sparse.csr_array(factor * matrix)


def _kron(left: Any, right: Any) -> data.CSR:
    return data.kron(data.to(data.CSR, left), data.to(data.CSR, right))


def _times(value: complex, operator: LinearOperator) -> LinearOperator:
    factor, base = unscaled(operator)
    factor *= complex(value)
    return base if factor == 1 else LinearOperator.dot(base, factor if factor.imag else factor.real)


def _mul(matrix: MatrixFree, value: complex) -> MatrixFree:
    return MatrixFree(_times(value, matrix.linear_operator))


def _add(left: Any, right: Any, scale: complex = 1) -> MatrixFree:
    return MatrixFree(LinearOperator.__add__(_linear(left), _times(scale, _linear(right))))


def _act(operator: LinearOperator, columns: Any, scale: complex = 1) -> NDArray:
    factor, base = unscaled(operator)
    array = columns.as_ndarray() if isinstance(columns, data.Dense) else columns.to_array()
    result = np.asarray(base.matmat(array), complex)
    if (factor := factor * scale) != 1:
        result *= factor
    return result


def _matmul(left: Any, right: Any, scale: complex = 1) -> Any:
    """States, and dense matrices, are acted on; operators make a matrix-free product."""
    if isinstance(right, data.Dense) or right.shape[0] != right.shape[1]:
        return data.Dense(_act(left.linear_operator, right, scale), copy=False)
    if isinstance(left, data.Dense) or left.shape[0] != left.shape[1]:
        rows = _act(right.linear_operator.H, left.adjoint(), np.conj(scale))
        return data.Dense(rows.conj().T, copy=False)
    return MatrixFree(_times(scale, _linear(left) @ _linear(right)))


def _expect(op: MatrixFree, state: Any) -> complex:
    if state.shape[1] == 1:
        return complex(np.vdot(state.to_array(), _act(op.linear_operator, state)))
    return complex(_act(op.linear_operator, state).trace())


def _probe(matrix: Any) -> NDArray:
    """The product with a fixed random vector, which tells operators apart."""
    return _linear(matrix) @ probe(matrix.shape[1])


def _iszero(matrix: MatrixFree, tol: float = -1) -> bool:
    return bool(abs(_probe(matrix)).max() <= (qutip.settings.core["atol"] if tol < 0 else tol))


def _isequal(A: Any, B: Any, atol: float = -1, rtol: float = -1) -> bool:
    if A.shape != B.shape:
        return False
    atol = qutip.settings.core["atol"] if atol < 0 else atol
    rtol = qutip.settings.core["rtol"] if rtol < 0 else rtol
    left, right = _probe(A), _probe(B)
    return bool(abs(left - right).max() <= atol + rtol * abs(right).max())


def _isherm(matrix: MatrixFree, tol: float = -1) -> bool:
    return hermitian(matrix.linear_operator) is not None


def _eigs(
    matrix: MatrixFree,
    isherm: bool | None = None,
    vecs: bool = True,
    sort: str = "low",
    eigvals: int = 0,
) -> Any:
    few = 0 < eigvals < matrix.shape[0] - 1 and sort in ("low", "high")
    with contextlib.suppress(Declined):
        if few:
            levels, states = ordered_levels(matrix.linear_operator, eigvals, sort == "low", vecs)
            return (levels, data.Dense(np.asfortranarray(states), copy=False)) if vecs else levels
    return data.eigs(data.Dense(matrix.to_array()), isherm, vecs, sort, eigvals)


def _register() -> None:
    free, other = MatrixFree, data.Data
    data.to.add_conversions(
        [
            (data.CSR, free, free.to_csr, _RELUCTANCE),
            (free, data.CSR, lambda matrix: free(_linear(matrix)), _RELUCTANCE),
        ]
    )
    pairs = [(free, free), (free, other), (other, free)]
    versions = {
        "add": [(*pair, free, _add) for pair in pairs],
        "sub": [(*pair, free, lambda left, right: _add(left, right, -1)) for pair in pairs],
        "matmul": [(*pair, other, _matmul) for pair in pairs],
        "kron": [(*pair, data.CSR, _kron) for pair in pairs],
        "kron_transpose": [
            (*pair, data.CSR, lambda left, right: _kron(left.transpose(), right)) for pair in pairs
        ],
        "identity_like": [(free, lambda matrix: data.csr.identity(matrix.shape[0]))],
        "zeros_like": [(free, lambda matrix: data.csr.zeros(*matrix.shape))],
        "isequal": [(*pair, _isequal) for pair in pairs],
        "mul": [(free, free, _mul)],
        "imul": [(free, free, _mul)],
        "neg": [(free, free, lambda matrix: _mul(matrix, -1))],
        "pow": [(free, free, lambda matrix, n: free(matrix.linear_operator**n))],
        "adjoint": [(free, free, free.adjoint)],
        "transpose": [(free, free, free.transpose)],
        "conj": [(free, free, free.conj)],
        "trace": [(free, free.trace)],
        "tidyup": [(free, lambda matrix, tol, inplace=True: matrix)],
        "expect": [(free, other, _expect)],
        "iszero": [(free, _iszero)],
        "isherm": [(free, _isherm)],
        "eigs": [(free, _eigs)],
    }
    for name, specialisations in versions.items():
        getattr(data, name).add_specialisations(specialisations)


_register()
