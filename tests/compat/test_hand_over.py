"""The same properties on both sides of each size threshold, whoever does the work."""

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse as sp
import scipy.sparse.linalg as sla
from numpy.testing import assert_allclose

import fastqm as fq
from fastqm.compat import eigsh, expm_multiply

SMALL = fq.heisenberg(4, 0.3, periodic=False).to_dense()
GENERATORS = {
    "unitary": -1j * SMALL,
    "Hermitian": -SMALL,
    "lossy": -1j * SMALL - 0.05 * np.diag(np.arange(16) < 8),
}
COPIES = [1, 8, 130]  # dimensions 16, 128 and 2080


def problem(kind, copies, columns):
    A = sp.kron(sp.eye_array(copies), GENERATORS[kind], "csr")
    B = np.random.default_rng(copies).normal(size=(16 * copies, *columns))

    def exact(t):
        step = scipy.linalg.expm(t * GENERATORS[kind])
        return (step @ B.reshape(copies, 16, -1)).reshape(B.shape)

    return A, B, exact


def assert_rows(found, wanted):
    for row, right in zip(found, wanted, strict=True):
        assert row.shape == right.shape
        assert np.linalg.norm(row - right) < 1e-10 * np.linalg.norm(right)


@pytest.mark.parametrize("kind", GENERATORS)
@pytest.mark.parametrize("copies", COPIES)
@pytest.mark.parametrize("columns", [(), (2,)])
def test_windows_that_start_late_or_run_backwards(kind, copies, columns):
    A, B, exact = problem(kind, copies, columns)
    for start, stop, endpoint in (20, 21, True), (9, 0, True), (3, -8, False), (-7, -7, True):
        found = expm_multiply(A, B, start, stop, 4, endpoint)
        assert_rows(found, map(exact, np.linspace(start, stop, 4, endpoint)))


@pytest.mark.parametrize("kind", GENERATORS)
@pytest.mark.parametrize("copies", COPIES)
@pytest.mark.parametrize("scale", [1e-200, 1e-24, 1e30, 1e200])
def test_exponentials_at_any_scale(kind, copies, scale):
    A, B, exact = problem(kind, copies, ())
    assert_rows(expm_multiply(scale * A, B, 4 / scale, 5 / scale, 2), [exact(4), exact(5)])


def test_a_window_with_sparse_columns_and_a_trace():
    A, B, exact = problem("lossy", 1, (2,))
    found = expm_multiply(sla.aslinearoperator(A), sp.csr_array(B), 30, 29, 2, traceA=A.trace())
    assert_rows(found, [exact(30), exact(29)])


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("kind", ["unitary", "Hermitian"])
@pytest.mark.parametrize("copies", COPIES)
@pytest.mark.parametrize("columns", [(), (2,)])
def test_a_matvec_is_enough(kind, copies, columns):
    A, B, exact = problem(kind, copies, columns)
    bare = sla.LinearOperator(A.shape, lambda x: A @ x, dtype=A.dtype)
    assert_rows([expm_multiply(2 * bare, B)], [exact(2)])
    assert_rows(expm_multiply(bare, B, 11, 10, 2), [exact(11), exact(10)])


def test_a_weak_loss_on_one_state_is_not_overlooked():
    levels = np.linspace(-1, 1, 100_000) - 1e-3j * np.eye(1, 100_000, 7)[0]
    A = sp.diags_array(-1j * levels).astype(np.complex64)
    assert abs(expm_multiply(A, np.ones(100_000))[7]) == pytest.approx(np.exp(-1e-3), abs=1e-5)


@pytest.mark.parametrize("size", [60, 400])
@pytest.mark.parametrize("scale", [1e-200, 1e-24, 1e24, 1e200])
@pytest.mark.parametrize("mode", ["SA", "LM", "BE", "SM", "sigma"])
def test_levels_at_any_scale(size, scale, mode):
    A = sp.diags_array([0.3, np.arange(1.0, size + 1), 0.3], offsets=[-1, 0, 1], shape=(size,) * 2)
    exact = np.linalg.eigvalsh(A.toarray())
    wanted = {"SA": [0, 1], "LM": [-2, -1], "BE": [0, -1], "SM": [0, 1], "sigma": [19, 20]}[mode]
    options = {"sigma": 20.4 * scale} if mode == "sigma" else {"which": mode}
    assert_allclose(
        np.sort(eigsh(scale * A.tocsc(), 2, **options)[0]) / scale, exact[wanted], 1e-10
    )


def test_a_real_matrix_that_is_not_symmetric():
    with pytest.warns(RuntimeWarning, match="not symmetric"):
        eigsh(np.triu(np.random.default_rng(0).normal(size=(30, 30))), 2)
