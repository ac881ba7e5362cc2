"""Measurements and phase estimation against their definitions."""

import functools
import itertools

import numpy as np
import pytest
import scipy.sparse
from numpy.testing import assert_allclose
from scipy.sparse.linalg import aslinearoperator

import fastqm as fq

PAULIS = {"I": np.eye(2), "X": [[0, 1], [1, 0]], "Y": [[0, -1j], [1j, 0]], "Z": [[1, 0], [0, -1]]}


def gaussian(*shape):
    rng = np.random.default_rng(shape)
    return rng.normal(size=shape) + 1j * rng.normal(size=shape)


def reduced(psi, qubits):
    tensor = psi.reshape((2,) * (psi.size.bit_length() - 1)) / np.linalg.norm(psi)
    rows = np.moveaxis(tensor, qubits, range(len(qubits))).reshape(2 ** len(qubits), -1)
    return rows @ rows.conj().T


def pauli(letters):
    return functools.reduce(np.kron, [PAULIS[letter] for letter in letters])


@pytest.mark.parametrize(("n", "qubits"), [(1, [0]), (3, [2, 0, 1]), (5, [3, 1]), (18, [17, 0, 9])])
def test_measurements_match_the_reduced_state(n, qubits):
    psi = gaussian(2**n)
    rho = reduced(psi, qubits)
    assert_allclose(fq.probabilities(psi), abs(psi) ** 2 / np.vdot(psi, psi).real)
    assert_allclose(fq.probabilities(psi, qubits), rho.diagonal().real)
    for letters in map("".join, itertools.product("IXYZ", repeat=len(qubits))):
        expected = np.trace(rho @ pauli(letters)).real
        assert fq.pauli_expectation(psi, letters, qubits) == pytest.approx(expected, abs=1e-13)


def test_sampling():
    psi = np.sqrt([0, 0.1, 0.2, 0, 0.3, 0, 0.4, 0])
    outcomes = fq.sample(psi, 40_000, seed=3)
    assert np.array_equal(outcomes, fq.sample(psi, 40_000, seed=3))
    assert set(outcomes) == {1, 2, 4, 6}
    assert_allclose(np.bincount(outcomes, minlength=8) / 40_000, psi**2, atol=0.01)
    assert fq.sample(psi, 40_000, 0, seed=4).mean() == pytest.approx(0.7, abs=0.01)


def test_tomography():
    psi = gaussian(16)
    rho = reduced(psi, [3, 1])
    assert_allclose(fq.tomography(psi), reduced(psi, [0, 1, 2, 3]), atol=1e-14)
    assert_allclose(fq.tomography(psi, [3, 1]), rho, atol=1e-14)
    strings = map("".join, itertools.product("IXYZ", repeat=2))
    assert_allclose(fq.tomography({p: np.trace(rho @ pauli(p)).real for p in strings}), rho)
    noisy = fq.tomography(psi, [3, 1], shots=10_000, seed=0)
    assert 1e-4 < abs(noisy - rho).max() < 0.02
    assert np.trace(noisy) == pytest.approx(1)


def test_published_phase_estimation():
    # R. Schmied, Using Mathematica for Quantum Mechanics, arXiv:1403.7050
    outcomes = fq.phase_estimation([[np.exp(0.4j * np.pi)]], [1], 4)
    assert_allclose(outcomes[1:6], [0.01, 0.02, 0.88, 0.06, 0.01], atol=0.005)


@pytest.mark.parametrize("bits", [1, 2, 5])
@pytest.mark.parametrize("wrap", [np.array, scipy.sparse.csr_array, aslinearoperator])
def test_phase_estimation_in_three_dimensions(wrap, bits):
    unitary, psi = np.linalg.qr(gaussian(3, 3))[0], gaussian(3)
    register = [np.linalg.matrix_power(unitary, k) @ psi for k in range(2**bits)]
    weights = (abs(np.fft.fft(register, axis=0)) ** 2).sum(axis=1)
    assert_allclose(fq.phase_estimation(wrap(unitary), psi, bits), weights / weights.sum())


def test_phase_estimation_matches_its_circuit():
    system, bits, psi = fq.Circuit(2).h(0).t(1).cnot(0, 1).phase_y(0, 1), 4, gaussian(4)
    circuit = fq.Circuit(bits + 2)
    for qubit in range(bits):
        circuit.h(qubit)
        for _ in range(2 ** (bits - 1 - qubit)):
            circuit.append(system, [bits, bits + 1], controls=qubit)
    state = circuit.qft(range(bits), inverse=True).run(np.kron(np.eye(2**bits)[0], psi))
    assert_allclose(fq.phase_estimation(system, psi, bits), fq.probabilities(state, range(bits)))


def test_phase_estimation_with_many_bits():
    unitary = np.diag(np.exp(2j * np.pi * np.array([12345, 999_999]) / 2**20))
    outcomes = fq.phase_estimation(unitary, [0.6, 0.8], 20)
    assert_allclose(outcomes[[12345, 999_999]], [0.36, 0.64], rtol=1e-12)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: fq.probabilities([1, 0, 0]), r"length 2\^n"),
        (lambda: fq.probabilities([0, 0]), "norm"),
        (lambda: fq.probabilities([np.nan, 1]), "norm"),
        (lambda: fq.probabilities([1, 0, 0, 0], [1, 1]), "twice"),
        (lambda: fq.sample([1, 0], -1), "shots"),
        (lambda: fq.sample([1, 0], 1, seed=-1), "seed"),
        (lambda: fq.pauli_expectation([1, 0], "XX"), "paulis"),
        (lambda: fq.pauli_expectation([1, 0], "Q"), "paulis"),
        (lambda: fq.tomography({"X": 1, "XY": 0}), "each key"),
        (lambda: fq.phase_estimation(2 * np.eye(2), [1, 0], 3), "not unitary"),
        (lambda: fq.phase_estimation(scipy.sparse.eye_array(2, k=1), [1, 0], 3), "not unitary"),
        (lambda: fq.phase_estimation(np.eye(2), [1, 0], 0), "bits"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()
