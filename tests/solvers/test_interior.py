import tracemalloc

import numpy as np
import pytest
import scipy.sparse
from numpy.testing import assert_allclose

import fastqm as fq
from fastqm.solvers import _dense


def disordered(n, strength=2.0, seed=0, **options):
    fields = np.random.default_rng(seed).uniform(-strength, strength, n)
    terms = fq.heisenberg(n).terms + sum(h * fq.sz(i) for i, h in enumerate(fields))
    return fq.SpinOperator(terms, n, **options)


def check(H, k, near, exact, tol=1e-9, **options):
    result = fq.eigensolve(H, k, near=near, **options)
    scale, target = abs(exact).max() or 1, np.clip(near, exact[0], exact[-1])
    distances = np.sort(abs(exact - target))[:k]
    assert_allclose(np.sort(abs(result.energies - target)), distances, atol=tol * scale)
    assert np.all(np.diff(result.energies) >= 0)
    assert_allclose(result.states.conj().T @ result.states, np.eye(k), atol=tol)
    errors = (H @ result.states - result.states * result.energies) / scale
    assert_allclose(result.residuals / scale, np.linalg.norm(errors, axis=0), atol=tol / 10)
    assert result.residuals.max() <= tol * scale
    return result


@pytest.fixture(params=["dense", "polynomial filtering"])
def method(request, monkeypatch):
    monkeypatch.setattr(_dense, "_TINY_INTERIOR", 1024 if request.param == "dense" else 0)
    return request.param


MODELS = {
    "disordered": disordered(11, sector=fq.Sector(sz=0.5)),
    "multiplets": fq.heisenberg(9),
    "complex": fq.xy(14, sector=fq.Sector(sz_parity=1, momentum=3)),
    "symmetric about zero": fq.xy(9, periodic=False),
    "few levels": fq.ising(9, 0),
    "narrow bands": fq.ising(9, 1e-3),
}


@pytest.mark.parametrize("name", MODELS)
def test_the_nearest_levels_with_their_multiplicity(name, method):
    H = MODELS[name]
    exact = np.linalg.eigvalsh(H.to_dense())
    for k, near in (1, 0), (25, 0), (12, exact[40]), (6, 0.9 * exact[-1]), (7, -1e9):
        assert check(H, k, near, exact).method == method or name == "narrow bands"


@pytest.mark.parametrize(
    "levels",
    [
        np.zeros(400),
        np.r_[np.linspace(-2, -1, 300), np.linspace(1.01, 3, 300)],
        np.r_[np.linspace(-2, 2, 400), np.zeros(30)],
        np.r_[np.linspace(-2, 2, 400), 1e-8 * np.arange(12)],
        1e-200 * np.linspace(-1, 3, 400),
    ],
)
def test_awkward_spectra(levels, method):
    check(scipy.sparse.diags_array(levels), 20, 0, np.sort(levels))


def test_single_precision_and_a_box(method):
    exact = np.linalg.eigvalsh(disordered(9).to_dense())
    assert check(disordered(9, dtype="float32"), 5, 0.3, exact, 1e-5).states.dtype == np.float32
    result = fq.eigensolve(fq.particle(fq.Box(500, np.pi)), 3, near=5000)
    assert_allclose(result.energies, np.array([99, 100, 101]) ** 2 / 2)


def test_free_fermions_beyond_the_dense_method_in_little_memory():
    n, k, rng = 13, 10, np.random.default_rng(1)
    fields = rng.uniform(-1, 1, n)
    terms = fq.xy(n, periodic=False).terms + sum(h * fq.sz(i) for i, h in enumerate(fields))
    H = fq.SpinOperator(terms, n, sector=fq.Sector(sz=-0.5))
    single = np.linalg.eigvalsh(np.diag(fields) + np.diag(np.full(n - 1, -0.5), -1))
    occupied = np.array([s for s in np.ndindex((2,) * n) if sum(s) == n // 2])
    exact = np.sort(occupied @ single) - fields.sum() / 2
    check(H, 1, -4, exact, max_memory="3MiB")  # loads the kernels
    tracemalloc.start()
    check(H, k, 0.1, exact, max_memory="3MiB")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 3.5 * 2**20


def test_two_blocks_side_by_side():
    H = disordered(11)
    check(H, 20, -1.0, np.linalg.eigvalsh(H.to_dense()))


def test_refusals(tmp_path):
    H = fq.ising(12, 1)
    with pytest.raises(fq.ConvergenceError, match="max_matvecs") as caught:
        fq.eigensolve(H, 3, near=0.1, max_matvecs=500)
    assert caught.value.result.residuals.min() > 1e-6
    with pytest.raises(ValueError, match="near must be finite"):
        fq.eigensolve(H, near=np.nan)
    with pytest.raises(ValueError, match="leave out checkpoint"):
        fq.eigensolve(H, near=0, checkpoint=tmp_path / "run.ckpt")
    with pytest.raises(MemoryError, match="fewer levels"):
        fq.eigensolve(fq.ising(34, 1), 50, near=0)


def test_the_gap_ratio():
    rng = np.random.default_rng(0)
    assert fq.gap_ratio(rng.random(20000)) == pytest.approx(2 * np.log(2) - 1, abs=0.01)
    matrix = rng.normal(size=(800, 800))
    assert fq.gap_ratio(np.linalg.eigvalsh(matrix + matrix.T)) == pytest.approx(0.531, abs=0.03)
    with pytest.warns(RuntimeWarning, match="degenerate"):
        assert fq.gap_ratio([0, 1, 1, 1]) == 0
    with pytest.raises(ValueError, match="at least 3"):
        fq.gap_ratio([0, 1])
