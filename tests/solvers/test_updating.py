"""Lanczos with the last subtraction of each step left to the next product."""

import functools

import numpy as np
import pytest
import scipy.sparse.linalg

import fastqm as fq
from fastqm.bases import _tiling
from fastqm.solvers._goal import Goal
from fastqm.solvers._recurrence import Recurrence
from fastqm.solvers._space import Space

N = 13


@pytest.fixture(autouse=True)
def small_tiles(monkeypatch):
    for name, value in {"_RESIDENT": 0, "_CACHED": 11, "_SHARED": 11, "_TILE": 14}.items():
        monkeypatch.setattr(_tiling, name, value)


def chain(dtype="float64", constant=0.0):
    rng = np.random.default_rng(0)
    terms = constant + sum(rng.normal() * fq.sz(i) * fq.sz(i + 1) for i in range(N - 1))
    terms += sum(rng.normal() * fq.sz(i) + rng.uniform(0.5, 1) * fq.sx(i) for i in range(N))
    if dtype == "complex128":
        terms += 0.3 * fq.sy(0) + 0.4 * fq.sy(7) * fq.sx(8)
    operator = fq.SpinOperator(terms, N, dtype=dtype)
    assert operator.updating_product(operator.dtype)
    return operator


@functools.cache
def lowest(is_complex):
    matrix = chain("complex128" if is_complex else "float64").to_sparse()
    return np.sort(scipy.sparse.linalg.eigsh(matrix, 2, which="SA", v0=np.ones(2**N))[0])


@pytest.mark.parametrize("constant", [0.0, 1e4])
def test_norms_do_not_drift(constant):
    space = Space(chain(constant=constant), Goal(1e-10), 0)
    recurrence, deferred = Recurrence(space), 0
    space.randomize(recurrence.current)
    recurrence.begin()
    for _ in range(300):
        recurrence.step(space.empty(0))
        deferred += recurrence._owed != 0
    assert deferred > 250
    assert np.linalg.norm(recurrence.current) == pytest.approx(recurrence.betas[-1], rel=1e-13)
    assert recurrence.lowest()[0] - constant == pytest.approx(lowest(False)[0], abs=1e-10)


def test_an_eigenstate_as_start_ends_at_once():
    operator = fq.SpinOperator(sum(fq.sx(i) for i in range(N)), N)
    recurrence = Recurrence(space := Space(operator, Goal(1e-10), 0))
    recurrence.current[:] = 0.3
    recurrence.begin()
    recurrence.step(space.empty(0))
    assert recurrence.alphas == pytest.approx([N / 2])
    assert recurrence.betas[-1] < 1e-13


@pytest.mark.parametrize("k", [1, 2])
@pytest.mark.parametrize("dtype", ["float32", "float64", "complex128"])
def test_levels_and_states(dtype, k, tmp_path):
    operator, error = chain(dtype), 2e-4 if dtype == "float32" else 2e-9
    result = fq.eigensolve(operator, k, checkpoint=tmp_path / "run.ckpt")
    np.testing.assert_allclose(result.energies, lowest(dtype == "complex128")[:k], atol=error)
    rest = operator.to_sparse() @ result.states - result.states * result.energies
    assert np.linalg.norm(rest, axis=0).max() < error
