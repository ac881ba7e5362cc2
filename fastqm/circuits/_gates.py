"""A gate as plain data, the standard matrices, and checks on what users pass."""

import cmath
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

from fastqm.core import _checks

Qubits = int | Iterable[int]

ONE = np.eye(2, dtype=complex)
X = np.array([[0, 1], [1, 0]], complex)
Y = np.array([[0, -1j], [1j, 0]])
Z = np.diag([1, -1 + 0j])
H = (X + Z) * 0.5**0.5
S = np.diag([1, 1j])
T = np.sqrt(S)
SWAP = np.eye(4, dtype=complex)[[0, 2, 1, 3]]
SQRT_SWAP = (1 + 1j) / 2 * np.eye(4) + (1 - 1j) / 2 * SWAP


class Gate(NamedTuple):
    """`matrix` on `targets`, the first being its most significant, where all `controls` are 1."""

    matrix: NDArray
    targets: tuple[int, ...]
    controls: tuple[int, ...] = ()

    def adjoint(self) -> "Gate":
        return self if self.matrix is SWAP else self._replace(matrix=self.matrix.conj().T)

    def renamed(self, names: Any) -> "Gate":
        """The gate with each qubit q replaced by names[q]."""
        targets, controls = [names[q] for q in self.targets], [names[q] for q in self.controls]
        return Gate(self.matrix, tuple(targets), tuple(controls))

    @property
    def diagonal(self) -> bool:
        if len(self.targets) == 1:
            return not (self.matrix[0, 1] or self.matrix[1, 0])
        return np.count_nonzero(self.matrix) == np.count_nonzero(self.matrix.diagonal())


def phase_rotation(pauli: NDArray, phi: float) -> NDArray:
    """exp(i phi/2) exp(-i phi pauli/2): the eigenstate at -1 gains the phase phi."""
    phase = cmath.exp(1j * _checks.real("phi", phi))
    if pauli is Z:
        return np.array([[1, 0], [0, phase]])
    return (1 + phase) / 2 * ONE + (1 - phase) / 2 * pauli


def check_qubit(name: str, qubit: Any, n: int) -> int:
    plain = type(qubit) is int and 0 <= qubit < n
    return qubit if plain else _checks.integer(name, qubit, 0, n - 1)


def check_qubits(name: str, qubits: Qubits | None, n: int) -> tuple[int, ...]:
    """One qubit or several different ones, as a tuple; None stands for all."""
    if qubits is None:
        return tuple(range(n))
    listed: Any = [qubits] if type(qubits) is int or not np.iterable(qubits) else qubits
    checked = tuple([check_qubit(name, qubit, n) for qubit in listed])
    if len(set(checked)) < len(checked):
        raise ValueError(f"{name} must not name a qubit twice, got {list(checked)}")
    return checked


def check_unitary(name: str, matrix: Any) -> NDArray:
    """A private, dense, complex copy of a unitary matrix."""
    if not isinstance(matrix, np.ndarray) and scipy.sparse.issparse(matrix):
        matrix = matrix.toarray()
    matrix = _checks.array(name, matrix, finite=False)
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or not matrix.size:
        raise ValueError(f"{name} must be a square matrix, got shape {matrix.shape}")
    allowed = 1e-5 if matrix.dtype.char in "fF" else 1e-8
    matrix = matrix.astype(complex, order="C")
    if not (error := _departure(matrix)) <= allowed:
        raise ValueError(
            f"{name} is not unitary: U^dagger U differs from 1 by {error:.1e}; "
            "check its normalisation, and give its entries in full precision"
        )
    return matrix


def _departure(matrix: NDArray) -> float:
    """The size of U^dagger U - 1; NaN or infinity if U is not finite."""
    if len(matrix) == 2:  # the common case, for which NumPy's overhead would outweigh the gate
        (a, b), (c, d) = matrix.tolist()
        x, y = a.conjugate(), c.conjugate()
        norms = abs(x * a + y * c - 1) + abs(b.conjugate() * b + d.conjugate() * d - 1)
        return norms + abs(x * b + y * d)
    with np.errstate(all="ignore"):
        return np.abs(matrix.conj().T @ matrix - np.eye(len(matrix))).max()
