"""The same questions to every method, on both sides of each size at which the method changes."""

import tracemalloc

import numpy as np
import pytest
import scipy.sparse
from numpy.testing import assert_allclose
from scipy.sparse.linalg import LinearOperator

import fastqm as fq
from fastqm.core._matrices import as_operator
from fastqm.solvers import _dense, _methods
from fastqm.solvers._problem import Problem


def random_sparse(size, seed, dtype=float):
    rng = np.random.default_rng(seed)
    half = scipy.sparse.random_array((size, size), density=6 / size, dtype=dtype, rng=rng)
    return (half + half.conj().T + scipy.sparse.diags_array(rng.normal(size=size))).tocsr()


@pytest.mark.parametrize("scale", [1e-290, 1e-160, 1e-23, 1, 1e20, 1e160, 1e290])
@pytest.mark.parametrize(("size", "k"), [(256, 1), (257, 1), (257, 3), (300, 60), (300, 61)])
def test_any_scale_of_a_matrix(size, k, scale):
    matrix = random_sparse(size, size + k, complex if k == 3 else float)
    exact = np.linalg.eigvalsh(matrix.toarray())[:k]
    result = fq.eigensolve(scale * matrix, k)
    assert (result.method == "dense") == (size == 256 or k == 61)
    assert_allclose(result.energies / scale, exact, atol=1e-9)
    true = np.linalg.norm(matrix @ result.states - result.states * exact, axis=0)
    assert_allclose(result.residuals / scale, true, atol=1e-12)


@pytest.mark.parametrize("dtype", ["float32", "float64"])
@pytest.mark.parametrize("j", [1e-200, 1e-42, 1e-23, 1e12, 1e20, 1e160])
@pytest.mark.parametrize(
    ("n", "sector"), [(8, None), (9, None), (12, fq.Sector(sz=0)), (16, "ground")]
)
def test_any_scale_of_a_spin_model(n, sector, j, dtype):
    exact = fq.eigensolve(fq.heisenberg(n, sector=sector), 2).energies
    for k, vectors in (1, False), (2, True):
        H = fq.heisenberg(n, j=j, sector=sector, dtype=dtype)
        result = fq.eigensolve(H, k, vectors=vectors)
        assert np.all(abs(result.energies / j - exact[:k]) <= result.residuals / j + 1e-12)
        assert result.residuals.max() / j < (1e-3 if dtype == "float32" else 1e-8)


@pytest.mark.parametrize("points", [200, 600])
@pytest.mark.parametrize("mass", [1e-150, 1e30, 1e200])
def test_any_scale_of_a_box(points, mass):
    result = fq.eigensolve(fq.particle(fq.Box(points, np.pi), mass=mass), 3)
    assert_allclose(result.energies * mass, [0.5, 2, 4.5], rtol=1e-9)


@pytest.mark.parametrize(
    ("dtype", "tol"), [("float32", None), ("float64", 1e-2), ("float64", None)]
)
@pytest.mark.parametrize("seed", range(4))
def test_an_excited_start_cannot_mislead(seed, dtype, tol):
    fields = np.random.default_rng(seed).uniform(0.2, 0.6)  # where the two lowest levels are close
    H = fq.SpinOperator(fq.ising(10, fields).terms - 0.002 * fq.sz(0), 10)
    exact = fq.eigensolve(H, 3)
    H = fq.SpinOperator(H.terms, 10, dtype=dtype)
    for level, factor, k in (1, 1, 1), (2, 1e-30, 1), (2, 1e200, 2):
        found = fq.eigensolve(H, k, start=factor * exact.states[:, level], tol=tol, seed=seed)
        assert_allclose(found.energies, exact.energies[:k], atol=1e-4)


@pytest.mark.parametrize(("dtype", "tol"), [("float32", None), ("float64", 1e-3)])
def test_a_sweep_follows_level_crossings(dtype, tol):
    fields = np.linspace(0, 4.5, 12)
    exact = [fq.eigensolve(fq.heisenberg(12, b), vectors=False).energies[0] for b in fields]
    options = {"gap": False, "symmetries": False, "tol": tol}
    result = fq.sweep(lambda b: fq.heisenberg(12, b, dtype=dtype), fields, **options)
    assert_allclose(result.energies, exact, atol=1e-4)


WALLS = {
    "Lennard-Jones": lambda x: 2000 * (x**-12 - x**-6),
    "step": lambda x: 1e25 * (x > 4),
    "highest step": lambda x: 1e250 * (abs(x - 2) > 1.5),
    "exponential": lambda x: np.exp(12 * x) / 1e6,
}


@pytest.mark.parametrize("name", WALLS)
@pytest.mark.parametrize("points", [63, 430, 431])
def test_walls_give_the_level_or_say_to_clip(name, points):
    box, walls = fq.Box(points, 6), WALLS[name]
    right = fq.eigensolve(fq.particle(box, lambda x: walls(x).clip(max=1e10)), 3).energies
    try:
        result = fq.eigensolve(fq.particle(box, walls), 3, max_matvecs=3000)
    except fq.ConvergenceError as error:
        assert points == 431
        assert "clip the potential" in str(error)
    else:
        assert_allclose(result.energies, right, rtol=1e-5)
        assert result.residuals.max() < 1e-4


def test_walls_in_a_plain_matrix_and_among_all_levels():
    H = fq.particle(fq.Box(100, 6), WALLS["step"])
    matrix = H.to_dense()
    inside = matrix.diagonal() < 1e20
    exact = np.linalg.eigvalsh(matrix[np.ix_(inside, inside)])
    for given in H, matrix:
        assert_allclose(fq.eigensolve(given, 100).energies[: exact.size], exact, rtol=1e-9)


def test_walls_that_no_method_can_see_past_are_refused(tmp_path):
    box = fq.Box(100, 6)
    for H, options in [
        (fq.particle(box, WALLS["step"], basis="momentum"), {}),
        (fq.particle(box, lambda x: -1e25 * (abs(x - 3) < 0.04)), {"k": 4}),
        (fq.particle(box, WALLS["step"]), {"checkpoint": tmp_path / "box.ckpt"}),
    ]:
        with pytest.raises(fq.ConvergenceError, match="clip the potential"):
            fq.eigensolve(H, **options)


def test_a_level_at_zero_in_a_box():
    for points in 100, 600:
        H = fq.particle(fq.Box(points, np.pi), lambda x: 0 * x - 0.5)
        assert abs(fq.eigensolve(H).energies[0]) < 1e-9


@pytest.mark.parametrize("size", [50, 500])
def test_an_operator_that_computes_in_single_precision(size):
    matrix = random_sparse(size, 1).astype(np.float32)
    H = LinearOperator(matrix.shape, lambda x: matrix @ x.astype(np.float32), dtype=np.float32)
    exact = np.linalg.eigvalsh(matrix.toarray().astype(float))[0]
    for vectors in True, False:
        result = fq.eigensolve(H, vectors=vectors)
        assert abs(result.energies[0] - exact) <= result.residuals[0] + 1e-12 < 1e-3


@pytest.mark.parametrize(
    "spoil",
    [
        lambda found: found._replace(residuals=found.residuals + 1e-3),
        lambda found: found._replace(residuals=found.residuals * np.nan),
        lambda found: found._replace(states=found.states[:, [0, 0]]),
    ],
)
def test_no_outcome_escapes_the_check(monkeypatch, spoil):
    run = _dense.Dense.run
    monkeypatch.setattr(_dense.Dense, "run", lambda self: spoil(run(self)))
    with pytest.raises(fq.ConvergenceError):
        fq.eigensolve(fq.heisenberg(4), 2)


@pytest.mark.parametrize(
    ("H", "k", "max_memory"),
    [
        (random_sparse(600, 0), 600, "12MiB"),
        (random_sparse(600, 0), 130, "8MiB"),
        (fq.particle(fq.Box(420, 6), WALLS["step"]), 3, "8MiB"),
        (fq.ising(16, 1), 2, "12MiB"),
        (fq.ising(16, 1), 1, "3MiB"),
        (fq.heisenberg(20, sector=fq.Sector(sz=0, flip=1)), 1, "5MiB"),
    ],
)
def test_peaks_stay_within_the_limit(H, k, max_memory):
    fq.eigensolve(H, k, max_memory=max_memory)  # loads the kernels
    tracemalloc.start()
    fq.eigensolve(H, k, max_memory=max_memory)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak <= int(max_memory[:-3]) << 20


def test_the_dense_method_states_its_peak():
    H = as_operator("H", random_sparse(600, 0))
    method = _methods.choose(Problem(H, 300))
    tracemalloc.start()
    method.run()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert 0.7 * method.needed < peak <= method.needed


def test_batches_as_newer_scipy_passes_them():
    H, rows = fq.ising(4, 1), np.random.default_rng(0).normal(size=(2, 3, 16))
    assert_allclose(H._matvec(rows), rows @ H.to_dense(), atol=1e-14)
    assert_allclose(H._matmat(rows.mT), H.to_dense() @ rows.mT, atol=1e-14)


def test_a_fine_grid_stops_at_its_rounding_floor():
    result = fq.eigensolve(fq.particle(fq.Box(20010, 2, centered=True), lambda x: x * x))
    assert result.matvecs < 150
    coarse = fq.eigensolve(fq.particle(fq.Box(255, 2, centered=True), lambda x: x * x))
    assert result.energies == pytest.approx(coarse.energies, abs=1e-7)


def test_rounding_in_the_matrix_itself_is_no_failure():
    rng = np.random.default_rng(0)
    rotation = np.linalg.qr(rng.normal(size=(40, 40))).Q.astype(np.float32)
    matrix = rotation * np.arange(40, dtype=np.float32) @ rotation.T
    assert (matrix != matrix.T).any()
    assert_allclose(fq.eigensolve(matrix, 3).energies, [0, 1, 2], atol=1e-4)
    exact = np.linalg.eigvalsh(fq.heisenberg(6).to_dense())  # in some sectors its terms cancel
    assert_allclose(fq.spectrum(fq.heisenberg(6), 64).energies, exact, atol=1e-12)
