"""What every operator of this package promises as a LinearOperator."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy.sparse.linalg import eigsh

import fastqm as fq

LINE, PLANE = fq.Box(9, 6, centered=True), fq.Box((6, 5), 2, centered=True)
OPERATORS = {
    "distinguishable": lambda: fq.two_particles(LINE, np.sin, contact=2),
    "bosons": lambda: fq.two_particles(LINE, np.sin, contact=2, statistics="bosons"),
    "fermions": lambda: fq.two_particles(LINE, interaction=fq.coulomb(LINE), statistics="fermions"),
    "rashba": lambda: fq.rashba(PLANE, 3, 1),
    "rashba in a trap": lambda: fq.rashba(PLANE, 3, 1, potential=np.hypot),
    "cavity": lambda: fq.jaynes_cummings(LINE, 1, 1.1, 0.2),
}


@pytest.fixture(params=OPERATORS)
def H(request):
    return OPERATORS[request.param]()


def test_arrays_as_users_have_them(H):
    size, matrix = H.shape[0], H.to_dense()
    table = np.random.default_rng(0).normal(size=(size, 4))
    frozen = table[:, 0].copy()
    frozen.flags.writeable = False
    vectors = [list(range(size)), table[:, 1], table[:, :1], frozen, frozen.astype(np.float32)]
    blocks = [table, np.asfortranarray(table), table.view(complex), table[:, :0]]
    for x in [*vectors, frozen * (1 - 2j), frozen.astype(np.complex64), *blocks]:
        before = np.array(x)
        np.testing.assert_allclose(H @ x, matrix @ x, atol=1e-10)
        np.testing.assert_array_equal(x, before)


@pytest.mark.parametrize("c", [0.0, -0.4])
def test_fused_product(H, c):
    x, y = np.random.default_rng(1).normal(size=(2, H.shape[0], 2)) @ [1, 1j]
    expected = 1.5 * (H.to_dense() @ x - 2 * x) + c * y
    out = y if c else np.full_like(y, np.nan)
    assert H.apply_fused(x, out, 1.5, c, 2.0) == pytest.approx(np.vdot(x, expected).real)
    np.testing.assert_allclose(out, expected, atol=1e-11)


def test_scipy_eigsh(H):
    levels = eigsh(H, 3, which="SA", v0=np.cos(np.arange(H.shape[0]) ** 2))[0]
    np.testing.assert_allclose(np.sort(levels), np.linalg.eigvalsh(H.to_dense())[:3], atol=1e-9)


@pytest.mark.parametrize("energy", [-50.0, 3.0, 1e4])
def test_preconditioner_is_positive(H, energy):
    size = H.shape[0]
    matrix = H.approximate_inverse()(np.eye(size, dtype=H.dtype), np.full(size, energy))
    np.testing.assert_allclose(matrix, matrix.conj().T, atol=1e-13)
    assert np.linalg.eigvalsh(matrix)[0] > 0


def test_pickles_and_threads(H):
    vectors = np.random.default_rng(2).normal(size=(200, H.shape[0]))
    expected = vectors @ H.to_dense().T
    with ThreadPoolExecutor(4) as pool:
        products = list(pool.map(pickle.loads(pickle.dumps(H)).dot, vectors))
    np.testing.assert_allclose(products, expected, atol=1e-11)


def test_later_edits_of_a_potential_change_nothing():
    line, plane = np.ones(9), np.ones((6, 5))
    operators = fq.two_particles(LINE, line), fq.rashba(PLANE, 1, potential=plane)
    before = [H.to_dense() for H in operators]
    line[:] = plane[:] = 7
    for H, matrix in zip(operators, before, strict=True):
        np.testing.assert_array_equal(H.to_dense(), matrix)
