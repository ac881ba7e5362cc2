"""Quantum phase estimation on a system of any dimension."""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike, NDArray
from scipy.sparse.linalg import LinearOperator

from fastqm.circuits._circuit import Circuit
from fastqm.circuits._gates import check_unitary
from fastqm.core import _checks, _memory


def phase_estimation(unitary: Any, state: ArrayLike, bits: int) -> NDArray:
    """The probability of each of the 2^bits outcomes of phase estimation on `state`.

    After Hadamard gates, qubit i controls U^(2^(bits-1-i)); an inverse Fourier transform follows,
    and the system is traced out. An eigenvalue exp(2 pi i phase) shows near phase * 2^bits.
    `unitary` is a dense or sparse matrix, a LinearOperator or a `Circuit`.

    >>> import fastqm as fq
    >>> U = np.diag([1, np.exp(2j * np.pi * 0.2)])
    >>> fq.phase_estimation(U, [0, 1], 4)[1:6].round(2)
    array([0.01, 0.02, 0.88, 0.06, 0.01])
    """
    bits = _checks.integer("bits", bits, 1, 62)
    count = 1 << bits
    _memory.require(64 * count, f"phase estimation with {bits} bits", "use fewer bits")
    if isinstance(unitary, Circuit):
        overlaps = _step_by_step(unitary.run, _unit(state, 1 << unitary.n), count)
    elif scipy.sparse.issparse(unitary) or hasattr(unitary, "matvec"):
        _check_lengths(unitary)
        overlaps = _step_by_step(lambda x: unitary @ x, _unit(state, unitary.shape[0]), count)
    else:
        matrix = check_unitary("unitary", unitary)
        overlaps = _by_powers(matrix, _unit(state, len(matrix)), bits)
    # With the system traced out, the register's density matrix is <psi|U^(j-k)|psi> / count.
    sums = np.fft.fft((count - np.arange(count)) * overlaps).real
    return np.maximum(2 * sums - count, 0) / count**2


def _step_by_step(apply: Callable[[NDArray], NDArray], psi: NDArray, count: int) -> NDArray:
    """<psi|U^k|psi> for each k < count."""
    overlaps, moved = np.ones(count, complex), psi
    for k in range(1, count):
        moved = apply(moved)
        overlaps[k] = np.vdot(psi, moved) / np.linalg.norm(moved)
    return overlaps


def _by_powers(matrix: NDArray, psi: NDArray, bits: int) -> NDArray:
    """The same, from two short tables of states: k = a B + b gives <U^(-a B) psi|U^b psi>."""
    if 1 << bits <= psi.size:
        return _step_by_step(matrix.dot, psi, 1 << bits)
    kets, bras = psi[None], psi.conj()[None]
    for bit in range(bits):
        # One Newton step back to a unitary matrix, since squaring doubles any departure.
        matrix = 1.5 * matrix - 0.5 * matrix @ (matrix.conj().T @ matrix)
        if 2 * bit < bits:
            kets = np.vstack((kets, kets @ matrix.T))
        else:
            bras = np.vstack((bras, bras @ matrix))
        matrix = matrix @ matrix
    return (bras @ kets.T).ravel()


def _unit(state: ArrayLike, size: int) -> NDArray:
    psi = _checks.vector("state", state, size).astype(complex)
    if not (norm := np.linalg.norm(psi)):
        raise ValueError("state must not be zero")
    return psi / norm


def _check_lengths(operator: LinearOperator) -> None:
    """A matrix that keeps the length of random vectors is, all but surely, unitary."""
    if len(operator.shape) != 2 or operator.shape[0] != operator.shape[1]:
        raise ValueError(f"unitary must be a square matrix, got shape {operator.shape}")
    rng, size = np.random.default_rng(0), operator.shape[0]
    probe = _unit(rng.normal(size=size) + 1j * rng.normal(size=size), size)
    allowed = 1e-5 if np.dtype(operator.dtype).char in "fF" else 1e-8
    if not abs((length := np.linalg.norm(operator @ probe)) - 1) <= allowed:
        raise ValueError(f"unitary is not unitary: it takes a unit vector to length {length:.9g}")
