import numpy as np
import pytest
import scipy.sparse
from numpy.testing import assert_allclose, assert_array_equal
from scipy.sparse.linalg import aslinearoperator

import fastqm as fq
from dense_spins import heisenberg_ring_energy, ising_ring_energy, random_products, terms


def check(operator, k, exact, **options):
    result = fq.eigensolve(operator, k, **options)
    scale = max(np.abs(exact).max(), 1e-300)
    assert_allclose(result.energies, exact[:k], atol=1e-9 * scale)
    assert np.all(np.diff(result.energies) >= 0)
    assert_allclose(result.states.conj().T @ result.states, np.eye(k), atol=1e-10)
    residuals = np.linalg.norm(operator @ result.states - result.states * result.energies, axis=0)
    assert_allclose(result.residuals, residuals, atol=1e-13 * scale)
    assert residuals.max() <= 1e-9 * scale
    return result


def least_memory(operator, k):
    return (k + 4) * operator.shape[0] * max(operator.dtype.itemsize, 8)


def twisted_ring(n):
    hops = sum(np.exp(0.3j) * fq.sp(i) * fq.sm((i + 1) % n) for i in range(n))
    return fq.SpinOperator(hops + hops.adjoint(), n)


def random_hermitian(n):
    half = terms(random_products(np.random.default_rng(n), n, 30))
    return fq.SpinOperator(half + half.adjoint(), n)


@pytest.mark.parametrize(
    ("operator", "k"),
    [
        (fq.heisenberg(9), 9),
        (fq.heisenberg(9, j=-1), 12),
        (fq.heisenberg(6, spin=1), 5),
        (fq.ising(9, 0), 5),
        (fq.ising(9, 0.05), 3),
        (fq.ising(9, 1), 1),
        (twisted_ring(9), 7),
        (random_hermitian(9), 4),
    ],
)
def test_levels_with_their_multiplicity_by_every_method(operator, k):
    exact = np.linalg.eigvalsh(operator.to_dense())
    roomy = check(operator, k, exact)
    tight = check(operator, k, exact, max_memory=least_memory(operator, k))
    assert tight.method == f"Lanczos in {k + 2} vectors" != roomy.method
    alone = fq.eigensolve(operator, k, vectors=False)
    assert alone.states is None
    assert_allclose(alone.energies, exact[:k], atol=1e-9)


@pytest.mark.parametrize(
    "levels",
    [
        np.zeros(400),
        np.full(400, -2.5),
        np.arange(400.0),
        np.arange(400.0) // 3 - 1,
        np.r_[np.zeros(399), 1.0],
        np.r_[-1.0, np.zeros(399)],
        np.r_[-1e4, np.linspace(0, 1, 398), 1e4],
        np.r_[0, 1e-7, 2e-7, np.linspace(1, 2, 397)],
        1e-24 * np.arange(400.0),
    ],
)
@pytest.mark.parametrize("k", [1, 5])
def test_awkward_spectra(levels, k):
    operator = scipy.sparse.diags_array(levels)
    check(operator, k, levels)
    check(operator, k, levels, max_memory=least_memory(operator, k))


@pytest.mark.parametrize("size", [1, 2, 3, 300])
def test_k_equal_to_the_dimension(size):
    matrix = np.random.default_rng(size).normal(size=(size, size))
    matrix += matrix.T
    check(matrix, size, np.linalg.eigvalsh(matrix))


def test_every_kind_of_matrix():
    sparse = twisted_ring(9).to_sparse()
    exact = np.linalg.eigvalsh(sparse.toarray())
    for given in (
        sparse,
        scipy.sparse.coo_matrix(sparse),
        sparse.toarray(),
        aslinearoperator(sparse),
    ):
        check(given, 3, exact)
    assert_allclose(fq.eigensolve([[0, 1], [1, 0]], 2).energies, [-1, 1])


def test_large_chains_against_closed_forms():
    assert heisenberg_ring_energy(20) == pytest.approx(-8.904386529876444, abs=1e-11)
    result = fq.eigensolve(fq.heisenberg(18), max_memory="8MiB")
    assert result.energies[0] == pytest.approx(heisenberg_ring_energy(18), abs=1e-11)
    result = fq.eigensolve(fq.ising(20, 1), vectors=False)
    assert result.method == "Lanczos in 2 vectors"
    assert result.energies[0] == pytest.approx(ising_ring_energy(20, 1), abs=1e-11)


def test_spin_one_ring():
    # Reference: the test suite of wztzjhn/quantum_basis.
    energies = fq.eigensolve(fq.heisenberg(10, spin=1), 4).energies
    assert_allclose(energies, [-14.09412995] + [-13.569322] * 3, atol=1e-6)


@pytest.mark.parametrize("k", [1, 3])
def test_single_precision(k):
    result = fq.eigensolve(fq.ising(14, 1, dtype=np.float32), k)
    assert result.states.dtype == np.float32
    assert_allclose(result.energies, fq.eigensolve(fq.ising(14, 1), k).energies, atol=2e-5)


def test_a_seed_fixes_the_result():
    first, again, other = (fq.eigensolve(fq.heisenberg(11), 2, seed=s) for s in (3, 3, 4))
    assert_array_equal(first.states, again.states)
    assert not np.allclose(first.states, other.states)


def test_a_start_helps_and_cannot_mislead():
    operator = fq.heisenberg(12)
    levels = fq.eigensolve(operator, 2)
    cold = fq.eigensolve(operator)
    assert fq.eigensolve(operator, start=levels.states[:, 0]).matvecs < cold.matvecs
    assert_allclose(fq.eigensolve(operator, start=levels.states[:, 1]).energies, cold.energies)


def test_the_tightest_tolerance():
    assert fq.eigensolve(fq.ising(12, 1), 3, tol=0).residuals.max() < 1e-13


@pytest.mark.parametrize(("k", "vectors"), [(1, True), (1, False), (3, True)])
def test_no_convergence_carries_the_best_result(k, vectors):
    with pytest.raises(fq.ConvergenceError, match="max_matvecs") as caught:
        fq.eigensolve(fq.ising(12, 1), k, vectors=vectors, max_matvecs=20)
    best = caught.value.result
    assert 0 < best.energies[0] - ising_ring_energy(12, 1) < 0.5
    assert best.residuals[0] > 1e-6


def test_progress_goes_to_stderr_on_request(capsys):
    fq.eigensolve(fq.ising(10, 1))
    assert capsys.readouterr() == ("", "")
    fq.eigensolve(fq.ising(10, 1), progress=True)
    out, err = capsys.readouterr()
    assert not out
    assert "Lanczos" in err


@pytest.mark.parametrize(
    ("operator", "options", "error", "message"),
    [
        (fq.ising(45, 1), {}, MemoryError, "768 TiB"),
        (fq.ising(20, 1), {"max_memory": "20MiB"}, MemoryError, "24 MiB.*energy alone"),
        (fq.ising(4, 1), {"max_memory": "lots"}, ValueError, "max_memory"),
        (fq.ising(4, 1), {"k": 17}, ValueError, "k must be at most 16"),
        (fq.ising(4, 1), {"k": 0}, ValueError, "k must be at least 1"),
        (fq.ising(4, 1), {"tol": -1}, ValueError, "tol"),
        (fq.ising(4, 1), {"start": np.zeros(16)}, ValueError, "start"),
        (fq.SpinOperator(fq.sp(0), 10), {}, ValueError, "not Hermitian"),
        (np.triu(np.ones((300, 300))), {}, ValueError, "not Hermitian"),
        (1j * np.ones((3, 3)), {}, ValueError, "not Hermitian"),
        (np.ones((3, 4)), {}, ValueError, "square"),
        (np.full((3, 3), np.nan), {}, ValueError, "NaN"),
        (scipy.sparse.eye_array(300) * np.inf, {}, ValueError, "infinity"),
        ("H", {}, TypeError, "H must be"),
    ],
)
def test_bad_input(operator, options, error, message):
    with pytest.raises(error, match=message):
        fq.eigensolve(operator, **options)
