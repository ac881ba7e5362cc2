"""Circuits against gate-by-gate tensor products."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import block_diag, expm

import fastqm as fq
from fastqm.circuits import _program, _schedule

X, Y, Z = np.array([[[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
SWAP = np.eye(4)[[0, 2, 1, 3]]


def gaussian(rng, *shape):
    return rng.normal(size=shape) + 1j * rng.normal(size=shape)


def apply(psi, matrix, targets, controls=()):
    """The slow twin of the kernels."""
    tensor = psi.astype(complex).reshape((2,) * (psi.size.bit_length() - 1))
    moved = np.moveaxis(tensor, [*controls, *targets], range(len(controls) + len(targets)))
    part = moved[(1,) * len(controls)]
    part[...] = (matrix @ part.reshape(len(matrix), -1)).reshape(part.shape)
    return tensor.ravel()


def random_circuit(n, length, rng):
    """A circuit with every kind of gate, and a function that does the same."""
    circuit, gates, qubits = fq.Circuit(n), [], rng.permutation(n)
    for _ in range(length):
        if rng.random() < 0.5:  # otherwise stay on the same few qubits, for fusion
            qubits = rng.permutation(n)
        qubits = [*rng.permutation(qubits[:2]), *qubits[2:]]
        k = min(rng.choice([1, 1, 1, 2, 2, 3, 4]), n)
        targets, controls = qubits[:k], qubits[k : k + rng.choice([0, 0, 1, 1, 3])]
        kind = rng.random()
        if k == 2 and kind < 0.4:
            matrix = SWAP
            circuit.swap(*targets, controls=controls)
        else:
            matrix = np.linalg.qr(gaussian(rng, 2**k, 2**k))[0]
            if kind > 0.6:
                matrix = np.diag(np.exp(1j * rng.integers(3, size=2**k)))
            circuit.unitary(matrix, targets, controls=controls)
        gates.append((matrix, targets, controls))

    def slow(psi):
        for gate in gates:
            psi = apply(psi, *gate)
        return psi

    return circuit, slow


def check_random_circuit(n, length, dtype, seed):
    rng = np.random.default_rng([n, seed])
    circuit, slow = random_circuit(n, length, rng)
    psi = gaussian(rng, 2**n).astype(dtype)
    before, expected, error = psi.copy(), slow(psi), 300 * np.finfo(dtype).eps
    assert circuit.run(psi).dtype == dtype
    assert_allclose(circuit.run(psi), expected, rtol=0, atol=error)
    assert np.array_equal(psi, before)
    assert_allclose(circuit.inverse().run(expected, dtype=dtype), before, rtol=0, atol=error)
    circuit.run(psi, overwrite=True)
    assert_allclose(psi, expected, rtol=0, atol=error)
    assert_allclose(circuit.run(dtype=dtype), slow(np.eye(1, 2**n)[0]), rtol=0, atol=error / 10)


@pytest.mark.parametrize("dtype", [np.complex128, np.complex64])
@pytest.mark.parametrize("n", [1, 2, 3, 6, 11, 12, 13, 15, 17])
def test_random_circuits(n, dtype):
    check_random_circuit(n, 60, dtype, 0)


@pytest.mark.parametrize("dtype", [np.complex128, np.complex64])
@pytest.mark.parametrize("cell_bits", [2, 3, 5])
def test_random_circuits_on_tiny_tiles(monkeypatch, cell_bits, dtype):
    monkeypatch.setattr(_program, "_CELL_BITS", cell_bits)
    monkeypatch.setattr(_program, "_WORTH_FUSING", 0)
    monkeypatch.setattr(_schedule, "_WORTH_A_SEARCH", 9)
    monkeypatch.setattr(_schedule, "_LOOK_AHEAD", 50)
    for seed in range(16):
        check_random_circuit(4 + seed % 8, 80, dtype, seed)


def test_named_gates():
    def matrix(n, name, *args):
        return getattr(fq.Circuit(n), name)(*args).to_dense()

    for name, pauli in zip("xyz", (X, Y, Z), strict=True):
        assert_allclose(matrix(1, name, 0), pauli)
        rotation = np.exp(0.35j) * expm(-0.35j * pauli)
        assert_allclose(matrix(1, f"phase_{name}", 0, 0.7), rotation, atol=1e-15)
    assert_allclose(matrix(1, "h", 0), (X + Z) / np.sqrt(2))
    assert_allclose(matrix(1, "s", 0), np.diag([1, 1j]))
    assert_allclose(matrix(1, "t", 0), np.diag([1, np.exp(0.25j * np.pi)]))
    assert_allclose(matrix(2, "swap", 0, 1), SWAP)
    inner = np.array([[1 + 1j, 1 - 1j], [1 - 1j, 1 + 1j]]) / 2
    assert_allclose(matrix(2, "sqrt_swap", 0, 1), block_diag(1, inner, 1))
    assert_allclose(matrix(2, "cnot", 0, 1), block_diag(np.eye(2), X))
    assert_allclose(matrix(2, "cz", 0, 1), block_diag(np.eye(2), Z))
    assert_allclose(matrix(3, "toffoli", 0, 1, 2), block_diag(np.eye(6), X))
    assert_allclose(matrix(3, "fredkin", 0, 1, 2), block_diag(np.eye(4), SWAP))


@pytest.mark.parametrize("n", [1, 2, 5, 14, 22])
def test_qft_is_the_inverse_fft(n):
    psi = gaussian(np.random.default_rng(n), 2**n)
    assert abs(fq.Circuit(n).qft().run(psi) - np.fft.ifft(psi, norm="ortho")).max() < 1e-13
    inverse = fq.Circuit(n).qft(inverse=True)
    assert abs(inverse.run(psi) - np.fft.fft(psi, norm="ortho")).max() < 1e-13


def test_controlled_qft_on_chosen_qubits():
    psi = gaussian(np.random.default_rng(0), 64)
    fourier = np.exp(2j * np.pi * np.outer(range(8), range(8)) / 8) / np.sqrt(8)
    circuit = fq.Circuit(6).qft([4, 0, 3], controls=2)
    assert_allclose(circuit.run(psi), apply(psi, fourier, [4, 0, 3], [2]))


def test_append_and_to_dense():
    rng = np.random.default_rng(1)
    (small, slow), psi = random_circuit(3, 20, rng), gaussian(rng, 32)
    matrix = np.array([slow(column) for column in np.eye(8)]).T
    assert_allclose(small.to_dense(), matrix, atol=1e-14)
    large = fq.Circuit(5).append(small, [3, 1, 4], controls=[0])
    assert_allclose(large.run(psi), apply(psi, matrix, [3, 1, 4], [0]))
    assert_allclose(small.append(small).to_dense(), matrix @ matrix, atol=1e-14)


def test_gates_added_after_a_run_count():
    matrix = X.copy()
    circuit = fq.Circuit(2)
    assert_allclose(circuit.run(), [1, 0, 0, 0])
    circuit.unitary(matrix, 0)
    matrix[:] = 0
    assert_allclose(circuit.run(), [0, 0, 1, 0])


def test_arrays_as_users_have_them():
    circuit, base = fq.Circuit(2).h(0).swap(0, 1), np.arange(8)
    frozen = base[::2].astype(complex)
    frozen.flags.writeable = False
    for psi in base[::2], base[::2].tolist(), frozen, frozen[:, None], np.float32(base[::2]):
        assert_allclose(circuit.run(psi), circuit.to_dense() @ frozen, rtol=1e-6)
        with pytest.raises(ValueError, match="overwrite needs"):
            circuit.run(psi, overwrite=True)


def test_threads_and_pickle():
    circuit, states = fq.Circuit(16).qft(), gaussian(np.random.default_rng(2), 4, 2**16)
    with ThreadPoolExecutor(4) as pool:
        results = list(pool.map(circuit.run, states))
    assert_allclose(results, np.fft.ifft(states, norm="ortho"), atol=1e-13)
    assert_allclose(pickle.loads(pickle.dumps(circuit)).h(0).h(0).run(states[0]), results[0])


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda c: fq.Circuit(0), ValueError, "n must be at least 1"),
        (lambda c: c.h(3), ValueError, "qubit must be at most 2"),
        (lambda c: c.h(-1), ValueError, "qubit must be at least 0"),
        (lambda c: c.h(1.0), TypeError, "qubit must be an integer"),
        (lambda c: c.cnot(1, 1), ValueError, "qubit 1 is named twice"),
        (lambda c: c.swap(2, 2), ValueError, "twice"),
        (lambda c: c.toffoli(0, 0, 1), ValueError, "controls must not name a qubit twice"),
        (lambda c: c.qft([0, 1], controls=1), ValueError, "twice"),
        (lambda c: c.phase_z(0, np.nan), ValueError, "phi"),
        (lambda c: c.unitary(X + Z, 0), ValueError, "matrix is not unitary"),
        (lambda c: c.unitary(X, [0, 1]), ValueError, "matrix must be"),
        (lambda c: c.append(fq.Circuit(4)), ValueError, "qubits"),
        (lambda c: c.run([1, 0]), ValueError, "psi must be a vector of length 8"),
        (lambda c: c.run([np.nan] * 8), ValueError, "NaN"),
        (lambda c: c.run(dtype=int), ValueError, "dtype"),
        (lambda c: fq.Circuit(60).run(), MemoryError, "60 qubits"),
        (lambda c: fq.Circuit(30).to_dense(), MemoryError, "run"),
    ],
)
def test_bad_input_leaves_the_circuit_alone(call, error, message):
    circuit = fq.Circuit(3).h(0)
    with pytest.raises(error, match=message):
        call(circuit)
    assert len(circuit) == 1
