import re

import numpy as np
import pytest
import scipy.sparse

import fastqm as fq
from fastqm.core._matrices import as_operator
from fastqm.core._operator import FittedStart
from fastqm.solvers._goal import Pace


def check(H, k, exact, energy_tol, **options):
    result = fq.eigensolve(H, k, energy_tol=energy_tol, **options)
    assert np.all(abs(result.energies - exact[:k]) <= result.energy_errors + 1e-14 * abs(exact[0]))
    assert np.all(result.energy_errors <= energy_tol * abs(exact[:k]))
    return result


@pytest.mark.parametrize("splitting", 10.0 ** -np.arange(2, 13))
@pytest.mark.parametrize("energy_tol", [1e-6, 1e-10])
def test_two_close_levels_do_not_fool_it(splitting, energy_tol):
    levels = np.r_[-2, -2 + splitting, np.linspace(-1, 1, 500)]
    for seed in range(3):
        H = scipy.sparse.diags_array(levels)
        result = fq.eigensolve(H, energy_tol=energy_tol, vectors=False, seed=seed)
        assert abs(result.energies[0] + 2) <= 2 * energy_tol


@pytest.mark.parametrize("n", [6, 10])
@pytest.mark.parametrize(("k", "vectors"), [(1, False), (1, True), (4, True)])
@pytest.mark.parametrize("j", [1, 1e-23])
def test_every_method_reports_honest_errors(n, k, vectors, j):
    exact = j * np.linalg.eigvalsh(fq.heisenberg(n).to_dense())
    H = fq.heisenberg(n, j=j)
    loose = check(H, k, exact, 1e-6, vectors=vectors)
    assert loose.matvecs <= 0.8 * fq.eigensolve(H, k, vectors=vectors).matvecs
    assert "energy error" in repr(loose)
    assert check(H, k, exact, 1e-6, vectors=vectors, tol=1e-12).residuals.max() < 1e-10 * j


def test_on_a_box():
    check(fq.particle(fq.Box(999, np.pi)), 2, np.array([0.5, 2]), 1e-7)


@pytest.mark.parametrize("vectors", [False, True])
def test_an_isolated_start_stops_on_the_square_of_the_residual(vectors, tmp_path):
    levels = np.r_[-2, np.linspace(-1.8, 2, 3000)]
    H = as_operator("H", scipy.sparse.diags_array(levels))
    cold = fq.eigensolve(H, energy_tol=1e-10, vectors=vectors)
    H.fitted_start = lambda: FittedStart(lambda x: np.copyto(x, 1e-3 + (levels == -2)), True)
    assert check(H, 1, levels, 1e-10, vectors=vectors).matvecs < cold.matvecs / 2
    options = {"vectors": vectors, "checkpoint": tmp_path / "run.ckpt"}
    first, again = (check(H, 1, levels, 1e-10, **options) for _ in range(2))
    assert first.energy_errors == again.energy_errors < 1e-3 * first.residuals
    with pytest.raises(ValueError, match="another problem"):
        fq.eigensolve(H, energy_tol=1e-8, **options)


def test_what_rounding_does_not_allow():
    with pytest.raises(ValueError, match="energy_tol must be"):
        fq.eigensolve(fq.ising(10, 1, dtype="float32"), energy_tol=1e-10)
    with pytest.warns(RuntimeWarning, match="rounding limits"):
        fq.eigensolve(scipy.sparse.diags_array(np.arange(400.0) + 1e-6), energy_tol=1e-10)
    at_zero = fq.eigensolve(scipy.sparse.diags_array(np.arange(400.0)), energy_tol=1e-10)
    assert abs(at_zero.energies[0]) <= at_zero.energy_errors[0] < 1e-10
    assert fq.eigensolve(fq.ising(4, 1)).energy_errors is None


def test_the_pace_of_a_steady_fall():
    pace = Pace()
    left = [pace.steps_left(step, 0.5**step, 0.5**29.5) for step in range(20)]
    assert left == [None, *range(29, 10, -1)]


@pytest.mark.parametrize("k", [1, 3])
def test_progress_tells_the_time_left(k, capsys, monkeypatch):
    import tqdm

    monkeypatch.setattr(
        tqdm.tqdm, "update", lambda bar, n=1: (setattr(bar, "n", bar.n + n), bar.refresh())
    )
    matvecs = fq.eigensolve(fq.ising(12, 1), k, progress=True, max_memory="2MiB").matvecs
    shown = capsys.readouterr().err
    totals = [int(total) for total in re.findall(r"\d+/(\d+) \[\d+:\d+<", shown)]
    assert "E=-" in shown
    assert "nan" not in shown
    assert 0.5 * matvecs < np.median(totals) < 1.5 * matvecs
