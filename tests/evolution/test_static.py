"""Evolution under constant Hamiltonians, against dense diagonalisation."""

import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import scipy.sparse
from numpy.testing import assert_allclose
from scipy.sparse.linalg import aslinearoperator

import fastqm as fq
from fastqm.core._bounds import Bounds
from fastqm.core._matrices import as_operator
from fastqm.core._space import VectorSpace
from fastqm.evolution import _static
from fastqm.evolution._chebyshev import Chebyshev


@pytest.fixture(params=["series", "chosen"])
def method(request, monkeypatch):
    if request.param == "series":
        monkeypatch.setattr(_static, "_ALWAYS_DENSE", 0)
        monkeypatch.setattr(_static, "_NEVER_DENSE", 0)


def random(shape, dtype, seed=0):
    real, imag = np.random.default_rng(seed).normal(size=(2, *np.atleast_1d(shape)))
    return real + 1j * imag if dtype is complex else real


def hermitian(size, dtype=complex, seed=1):
    matrix = random((size, size), dtype, seed)
    return (matrix + matrix.conj().T) / np.sqrt(size)


def exact(H, psi, times, factor=-1j):
    energies, modes = np.linalg.eigh(H)
    return np.exp(factor * np.outer(times, energies)) * (modes.conj().T @ psi) @ modes.T


@pytest.mark.parametrize("size", [1, 2, 7, 60])
@pytest.mark.parametrize("kind", [float, complex])
@pytest.mark.parametrize("state", [float, complex])
def test_states_match_dense(method, size, kind, state):
    H, psi = hermitian(size, kind) + 3 * np.eye(size), random(size, state)
    times = [-2, -0.1, 0, 0, 1e-9, *np.linspace(0.1, 1, 12), 30, 700]
    r = fq.evolve(H, psi, times)
    assert_allclose(r.states, exact(H, psi, times), rtol=0, atol=1e-10 * np.linalg.norm(psi))
    assert_allclose(r.state, r.states[-1])


@pytest.mark.parametrize("wrap", [scipy.sparse.coo_array, aslinearoperator, np.ndarray.tolist])
def test_any_kind_of_matrix(method, wrap):
    H, psi = hermitian(2), random(2, complex)
    assert_allclose(fq.evolve(wrap(H), psi, 2).state, exact(H, psi, [2])[0], atol=1e-9)


def test_a_list_of_terms_is_their_sum(method):
    A, B, psi = hermitian(9), hermitian(9, float), random(9, float)
    assert_allclose(fq.evolve([A, B], psi, [2]).states, exact(A + B, psi, [2]), atol=1e-9)


@pytest.mark.parametrize("tol", [1e-3, 1e-6, 1e-12])
@pytest.mark.parametrize("count", [2, 200])
def test_tolerance_is_met(method, tol, count):
    H, psi, times = hermitian(80), np.eye(80)[0], np.linspace(0, 20, count)
    errors = fq.evolve(H, psi, times, tol=tol).states - exact(H, psi, times)
    assert np.linalg.norm(errors, axis=1).max() < tol


@pytest.mark.parametrize("level", [0.0, 2.5, -1e6])
@pytest.mark.parametrize("imaginary", [False, True])
def test_multiple_of_the_identity(method, level, imaginary):
    psi = np.full(100, 0.1)
    r = fq.evolve(level * scipy.sparse.eye_array(100), psi, [3], imaginary=imaginary)
    assert_allclose(r.state, psi if imaginary else np.exp(-3j * level) * psi, atol=1e-9)


def test_start_and_hbar_in_si_units(method):
    H, psi, hbar = hermitian(20), random(20, complex), 1.05e-34
    r = fq.evolve(H * hbar * 1e9, psi, [2e-9, 5e-9], start=1e-9, hbar=hbar)
    assert_allclose(r.states, exact(H, psi, [1, 4]), atol=1e-9)


@pytest.mark.parametrize("keep", [True, False])
def test_observables(method, keep):
    H, psi, times = hermitian(30), random(30, float), np.linspace(0, 400, 11)
    times[1:4] = 0.1, 0.2, 0.3
    A, B = hermitian(30, seed=5), random((30, 30), complex)
    observables = {"A": A, "B": B, "head": lambda state: state[:2]}
    r = fq.evolve(H, psi, times, observables=observables, keep_states=keep)
    states = exact(H, psi, times)
    assert r.expect["A"].dtype == float
    assert_allclose(r.expect["A"], np.vecdot(states, states @ A.T), atol=1e-7)
    assert_allclose(r.expect["B"], np.vecdot(states, states @ B.T), atol=1e-7)
    assert_allclose(r.expect["head"], states[:, :2], atol=1e-9)
    assert_allclose(r.state, states[-1], atol=1e-9)
    assert hasattr(r, "states") == keep


def test_large_states_are_measured_and_dropped():
    energies = np.linspace(-1, 2, 300_001)
    H, psi = scipy.sparse.diags_array(energies), random(energies.size, float) / 500
    times = np.linspace(0, 3, 5)
    r = fq.evolve(H, psi, times, observables=[H, lambda state: psi @ state])
    assert_allclose(r.expect[0], energies @ psi**2)
    assert_allclose(r.expect[1], np.exp(-1j * np.outer(times, energies)) @ psi**2, atol=1e-9)
    assert_allclose(r.state, np.exp(-3j * energies) * psi, atol=1e-12)
    with pytest.raises(AttributeError, match="keep_states=True"):
        _ = r.states


@pytest.mark.parametrize("kind", [float, complex])
@pytest.mark.parametrize("keep", [True, False])
def test_imaginary_time(method, kind, keep):
    H, psi, times = hermitian(70, kind), 40 * random(70, float), [0, 0.01, 0.5, 3, 40]
    r = fq.evolve(H, psi, times, imaginary=True, observables=[np.copy], keep_states=keep)
    states = exact(H, psi, times, -1)
    norms = np.linalg.norm(states, axis=1)
    assert r.state.dtype == kind
    assert_allclose(r.expect[0], states / norms[:, None], atol=1e-10)
    assert_allclose(r.log_norms, np.log(norms), atol=1e-10)


def test_imaginary_time_in_a_deep_well(method):
    H = np.diag(np.linspace(-5000, 0, 11))
    r = fq.evolve(H, np.arange(11) >= 3, [2], imaginary=True)
    assert_allclose(r.state, np.eye(11)[3], atol=1e-12)
    assert_allclose(r.log_norms, [7000])


@pytest.mark.parametrize("bounds", [(-0.1, 0.1), (-9, 1), (5, 6)])
@pytest.mark.parametrize("time", [0.01, 30])
def test_wrong_bounds_are_noticed(bounds, time):
    H, psi, out = hermitian(60), random(60, complex), np.empty((1, 60), complex)
    chebyshev = Chebyshev(as_operator("H", H), out.dtype)
    chebyshev.bounds = Bounds(*bounds)
    chebyshev.propagate(psi, np.array([time]), out, 1e-11)
    assert_allclose(out, exact(H, psi, [time]), atol=1e-9)


def test_arrays_as_users_have_them(method):
    H, base = np.asfortranarray(hermitian(6, float)), np.arange(12)
    frozen = base[::2].astype(complex)
    frozen.flags.writeable = False
    for psi in base[::2], base[::2].tolist(), frozen, frozen[:, None], np.float32(base[::2]):
        assert_allclose(fq.evolve(H, psi, [1, 2]).states, exact(H, frozen, [1, 2]), atol=1e-8)
    assert_allclose(frozen, base[::2])
    assert not fq.evolve(H, np.zeros(6), [1]).state.any()


class Halves(VectorSpace):
    """Vectors of which each of two threads holds a part, as two ranks would."""

    is_split = True

    def __init__(self, dimension, rank, board, barrier):
        super().__init__(dimension)
        self.rank, self.board, self.barrier = rank, board, barrier
        self.size, self.offset = (dimension + 1 - rank) // 2, rank * (dimension + 1) // 2

    def gather(self, value):
        self.board[self.rank] = value
        self.barrier.wait()
        values = list(self.board)
        self.barrier.wait()
        return values

    def total(self, part):
        return sum(self.gather(np.copy(part)))

    def most(self, value):
        return np.max(self.gather(np.copy(value)), axis=0)


class Slice(fq.Operator):
    """One thread's rows of a matrix."""

    def __init__(self, matrix, rank, board, barrier):
        self.rows = np.array_split(matrix, 2)[rank]
        self.vector_space = Halves(len(matrix), rank, board, barrier)
        super().__init__(len(self.rows), matrix.dtype)

    def _product(self, x):
        return self.rows @ np.concatenate(self.vector_space.gather(x.copy()))


@pytest.mark.parametrize("case", ["real", "imaginary", "driven"])
def test_each_rank_evolves_its_slice(case):
    H, V, psi = hermitian(9, float), hermitian(9), random(9, complex)
    psi[:5] = psi[:5].real
    shared = [None, None], threading.Barrier(2, timeout=60)

    def run(H, V, psi):
        terms = [H, (V, np.cos)] if case == "driven" else H
        return fq.evolve(terms, psi, [0.2, 1], observables=[V], imaginary=case == "imaginary")

    def rank(i):
        return run(Slice(H, i, *shared), Slice(V, i, *shared), np.array_split(psi, 2)[i])

    with ThreadPoolExecutor(2) as pool:
        parts = list(pool.map(rank, range(2)))
    whole = run(H, V, psi)
    assert_allclose(np.hstack([part.states for part in parts]), whole.states, atol=1e-9)
    assert_allclose(parts[1].expect, whole.expect, atol=1e-8)


@pytest.mark.parametrize(
    ("change", "error", "message"),
    [
        ({"H": [[0, 1], [0, 0]]}, ValueError, "H is not Hermitian"),
        ({"H": [np.eye(2), np.eye(3)]}, ValueError, r"H\[1\] must have the size"),
        ({"psi": [1, 0, 0]}, ValueError, "psi must be a vector of length 2"),
        ({"psi": [1, np.nan]}, ValueError, "psi contains NaN"),
        ({"psi": [0, 0], "imaginary": True}, ValueError, "psi is zero"),
        ({"times": [0, 2, 1]}, ValueError, "times must be sorted"),
        ({"times": []}, ValueError, "times must be a non-empty"),
        ({"times": [1j]}, TypeError, "imaginary=True"),
        ({"times": [-1], "imaginary": True}, ValueError, "imaginary times"),
        ({"observables": [np.eye(3)]}, ValueError, r"observables\[0\]"),
        ({"observables": 3}, TypeError, "observables"),
        ({"observables": [fq.sz(0)]}, TypeError, "SpinOperator"),
        ({"tol": 0}, ValueError, "tol"),
        ({"max_memory": 8}, MemoryError, "needs"),
    ],
)
def test_bad_input(change, error, message):
    with pytest.raises(error, match=message):
        fq.evolve(**{"H": np.eye(2), "psi": [1, 0], "times": [1], **change})


def test_progress_goes_to_stderr(capsys):
    fq.evolve(np.eye(2), [1, 0], [1], progress=True)
    printed = capsys.readouterr()
    assert "evolve" in printed.err
    assert not printed.out


@pytest.mark.parametrize("scale", [1e-200, 1e160])
def test_a_plain_matrix_of_any_scale(scale):
    state = fq.evolve(scale * np.array([[0, 1.0], [1, 0]]), [1, 0], [1 / scale]).state
    assert_allclose(state, [np.cos(1), -1j * np.sin(1)], atol=1e-12)
