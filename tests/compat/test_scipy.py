import numpy as np
import pytest
import scipy.linalg
import scipy.sparse as sp
import scipy.sparse.linalg as sla
from numpy.testing import assert_allclose, assert_array_equal

import fastqm as fq
from fastqm.compat import eigsh, expm_multiply
from fastqm.solvers import _lanczos

KINDS = [sp.csr_array, sp.coo_matrix, lambda A: A.toarray(), sla.aslinearoperator]


def hermitian(size, dtype=float, seed=0):
    rng = np.random.default_rng(seed)
    values = rng.normal(size=(2, 4 * size))
    values = values[0] + 1j * values[1] if np.dtype(dtype).kind == "c" else values[0]
    A = sp.csr_array((values, rng.integers(size, size=(2, 4 * size))), (size, size))
    return (A + A.conj().T).astype(dtype)


@pytest.fixture
def theirs(monkeypatch):
    """SciPy's own functions, which fastqm then cannot fall back on."""
    originals = {"eigsh": sla.eigsh, "expm_multiply": sla.expm_multiply}
    for name in originals:
        monkeypatch.delattr(sla, name)
    return originals


def check_states(A, levels, states, tol=1e-12):
    assert_allclose(states.conj().T @ states, np.eye(len(levels)), atol=1e-10)
    assert np.linalg.norm(A @ states - states * levels, axis=0).max() <= tol * (
        1 + max(abs(levels))
    )


@pytest.mark.parametrize("which", ["SA", "LA", "LM"])
@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize(("size", "k"), [(40, 5), (400, 1), (400, 5)])
def test_eigsh_is_scipys(theirs, which, dtype, size, k):
    A = hermitian(size, dtype)
    expected, _ = theirs["eigsh"](A, k, which=which)
    alone = theirs["eigsh"](A, k, which=which, return_eigenvectors=False)
    order = np.sort if dtype is complex else np.asarray  # ARPACK leaves those in no fixed order
    for kind in KINDS:
        levels, states = eigsh(kind(A), k, which=which)
        assert (levels.dtype, states.dtype, states.shape) == (float, dtype, (size, k))
        assert_allclose(order(levels), order(expected), atol=1e-12)
        check_states(A, levels, states)
    levels = eigsh(A, k, which=which, return_eigenvectors=False)
    assert_allclose(order(levels), order(alone), atol=1e-12)


@pytest.mark.parametrize("dtype", [np.float32, np.complex64, np.int8, bool, complex])
def test_eigsh_dtypes(theirs, dtype):
    A = abs(10 * hermitian(300)).astype(dtype)
    ours, expected = eigsh(A, 1), theirs["eigsh"](A, 1)
    assert [part.dtype for part in ours] == [part.dtype for part in expected]
    assert_allclose(ours[0], expected[0], rtol=1e-5)


@pytest.mark.parametrize(
    ("H", "which", "k"),
    [
        (fq.heisenberg(9, j=-1), "SA", 11),
        (fq.heisenberg(9), "LA", 10),
        (fq.xy(10), "LM", 1),  # each level has its negative
        (fq.xy(10), "LM", 3),
        (fq.ising(9, 0), "SA", 3),
        (0 * sp.eye_array(300), "SA", 2),
        (0 * sp.eye_array(300), "LM", 2),
        (2.5 * sp.eye_array(300), "LM", 2),
        (sp.diags_array(np.arange(300.0)), "SA", 2),
        (-2 * fq.heisenberg(9), "SA", 2),
    ],
)
def test_eigsh_degenerate_and_zero_levels(theirs, H, which, k):
    levels, states = eigsh(H, k, which=which)
    exact = np.linalg.eigvalsh(H @ np.eye(H.shape[0]))
    key = {"SA": np.positive, "LA": np.negative, "LM": lambda e: -abs(e)}[which]
    assert_allclose(np.sort(key(levels)), np.sort(key(exact))[:k], atol=1e-11)
    check_states(H, levels, states, 1e-11)


@pytest.mark.parametrize("gap", [0, 1e-11, 1e-8, 1e-5, 1e-2, 1])
@pytest.mark.parametrize("dtype", [float, complex])
def test_the_shortcut_through_the_second_pass(theirs, monkeypatch, gap, dtype):
    monkeypatch.setattr(_lanczos, "_ARCHIVE", np.inf)
    matrix, calls = hermitian(300, dtype).toarray(), []
    energies, modes = np.linalg.eigh(matrix)
    energies[0] = energies[1] - gap
    matrix = modes * energies @ modes.conj().T
    A = sla.LinearOperator(matrix.shape, lambda x: calls.append(1) or matrix @ x, dtype=dtype)
    levels, states = eigsh(A, 1, which="SA")
    assert levels[0] == pytest.approx(energies[0], abs=1e-13)
    check_states(matrix, levels, states, 1e-13)
    if gap == 1:
        monkeypatch.setattr(_lanczos, "_SHORTCUT_BYTES", 0)
        assert len(calls) < 0.9 * fq.eigensolve(matrix, tol=1.1e-14).matvecs


def test_tol_is_relative_to_each_level(theirs):
    A = sp.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(400, 400))
    levels, states = eigsh(A, 1, which="SA", tol=1e-3)
    assert np.linalg.norm(A @ states - levels * states) <= 1e-3 * levels[0]


def test_levels_too_small_for_the_square():
    A = sp.diags_array(np.r_[1e9, -3, 2, np.linspace(-1, 1, 297)]).tocsr()
    assert_allclose(eigsh(A, 3)[0], [-3, 2, 1e9], rtol=1e-6)


def test_eigsh_changes_nothing_and_repeats(theirs):
    A, v0 = hermitian(400), np.ones(400)
    v0.flags.writeable = A.data.flags.writeable = False
    first, second = (eigsh(A, 2, v0=v0, ncv=30, maxiter=1000, rng=1) for _ in range(2))
    assert_array_equal(first[1], second[1])


@pytest.mark.parametrize(
    "options",
    [
        {"sigma": 0.3},
        {"M": sp.diags_array(np.linspace(1, 2, 60))},
        {"which": "BE"},
        {"which": "SM"},
    ],
)
def test_other_modes_go_to_scipy(options):
    A = hermitian(60) + 9 * sp.eye_array(60)
    assert_allclose(eigsh(A, 3, **options)[0], sla.eigsh(A, 3, **options)[0], atol=1e-10)


def test_non_hermitian_goes_to_scipy():
    A = sp.triu(hermitian(60, complex)).tocsr() + sp.diags_array(np.arange(60.0))
    assert_allclose(*(np.sort(solve(A, 2)[0]) for solve in (eigsh, sla.eigsh)), atol=1e-8)


@pytest.mark.filterwarnings("ignore:k >= N", "ignore:A is not symmetric")
@pytest.mark.parametrize(
    ("A", "options"),
    [
        *(
            (hermitian(400), options)
            for options in [
                {"k": 0},
                {"k": 400},
                {"which": "XX"},
                {"ncv": 3},
                {"maxiter": 0},
                {"maxiter": 1},
                {"v0": np.zeros(400)},
                {"Minv": sp.eye_array(400)},
            ]
        ),
        (hermitian(30, complex), {"k": 29}),
        (hermitian(30, complex), {"which": "BE"}),
        (np.ones((30, 20)), {}),
        (np.full((30, 30), np.nan), {}),
        ([[1, 0], [0, 1]], {"k": 1}),
    ],
)
def test_eigsh_errors_are_scipys(A, options):
    with pytest.raises(Exception) as expected:
        sla.eigsh(A, **options)
    with pytest.raises(expected.type):
        eigsh(A, **options)


GRIDS = [
    {},
    {"start": 0, "stop": 1, "num": 4},
    {"start": 0.4, "stop": -0.7, "num": 5, "endpoint": False},
]


@pytest.mark.parametrize("grid", GRIDS)
@pytest.mark.parametrize("factor", [-1j, -0.6])
@pytest.mark.parametrize("dtype", [float, complex])
def test_expm_multiply_is_scipys(theirs, grid, factor, dtype):
    H = hermitian(2100, dtype)
    B = np.random.default_rng(0).normal(size=(2100, 3)) * [1e-200, 0, 1]
    B.flags.writeable = False
    ends = {"start": 1, "stop": 1, "num": 1} | grid
    expected = np.array([theirs["expm_multiply"](t * factor * H, B) for t in np.linspace(**ends)])
    expected = expected if grid else expected[0]
    for A in (factor * H, factor * sla.aslinearoperator(H), sla.aslinearoperator(factor * H)):
        for columns in (2, slice(None)):
            result, wanted = expm_multiply(A, B[:, columns], **grid), expected[..., columns]
            assert (result.shape, result.dtype) == (wanted.shape, wanted.dtype)
            assert_allclose(result, wanted, atol=1e-13 * abs(wanted).max(), rtol=0)
    assert_allclose(1e200 * result[..., 0], 1e200 * wanted[..., 0], atol=1e-10)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("dtype", [int, np.float32, float, np.complex64])
@pytest.mark.parametrize("grid", [{}, {"start": 0, "stop": 1}])
@pytest.mark.filterwarnings("ignore:Trace of LinearOperator")
def test_rotations_keep_scipys_dtype(theirs, kind, dtype, grid):
    upper = sp.triu(hermitian(30)).astype(dtype)
    A, B = sp.csr_array(upper - upper.T), np.arange(30).astype(dtype)
    result, expected = expm_multiply(kind(A), B, **grid), theirs["expm_multiply"](A, B, **grid)
    assert (result.shape, result.dtype) == (expected.shape, expected.dtype)
    assert_allclose(result, expected, atol=1e-3)


def test_expm_multiply_on_a_fastqm_operator(theirs):
    H, psi = fq.ising(10, 1), np.eye(1, 1024)[0]
    expected = theirs["expm_multiply"](-2j * H.to_sparse(), psi)
    assert_allclose(expm_multiply(-1j * H * 2, psi), expected, atol=1e-13)


@pytest.mark.parametrize("n", [6, 12])
def test_a_decaying_state_is_not_swamped_by_growing_ones(n):
    H, up = fq.heisenberg(n).to_sparse(), np.eye(1, 2**n)[0]
    assert_allclose(expm_multiply(-15 * H, up) * np.exp(15 * n / 4), up, atol=1e-9)


def test_other_exponentials_go_to_scipy():
    A = (hermitian(20) - 1e-7j * sp.diags_array(np.arange(20.0))) * -1j
    exact = scipy.linalg.expm(A.toarray())
    assert_allclose(expm_multiply(A, np.ones(20)), exact.sum(axis=1), atol=1e-12)
    assert_allclose(expm_multiply(A, sp.eye_array(20).tocsr()).toarray(), exact, atol=1e-12)


@pytest.mark.parametrize(
    ("B", "grid"),
    [
        (np.ones(3), {}),
        (np.ones((20, 2, 2)), {}),
        ([1.0] * 20, {}),
        (np.ones(20), {"start": 0, "stop": 1, "num": 1}),
        (np.ones(20), {"stop": 1}),
    ],
)
def test_expm_multiply_errors_are_scipys(B, grid):
    A = 1j * hermitian(20)
    with pytest.raises(Exception) as expected:
        sla.expm_multiply(A, B, **grid)
    with pytest.raises(expected.type):
        expm_multiply(A, B, **grid)
