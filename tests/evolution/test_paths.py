"""The same seeded problems on every path, at every scale, and either side of every threshold."""

import tracemalloc

import numpy as np
import pytest
import scipy.sparse
from numpy.testing import assert_allclose
from scipy.linalg import expm

import fastqm as fq
from fastqm.evolution import _driven, _static

TIMES = np.array([0, 0.3, 1])


def spins(path, scale, time_unit, dtype):
    """Three spins in a field, which varies on the paths for driven systems; and H's integrals."""
    terms = fq.sx(0) * fq.sx(1) + 0.7 * fq.sy(1) + fq.sz(1) * fq.sz(2)
    H, matrix = fq.SpinOperator(scale * terms, 3, dtype=dtype), fq.SpinOperator(terms, 3).to_dense()
    if path in ("dense", "series"):
        return H, TIMES[:, None, None] * matrix
    driven = [H, (H, lambda t: np.cos(t / time_unit))]
    return driven, (TIMES + np.sin(TIMES))[:, None, None] * matrix


@pytest.mark.parametrize("imaginary", [False, True])
@pytest.mark.parametrize(
    ("scale", "hbar", "size", "dtype"),
    [
        (1e-200, 1, 1, np.float64),
        (1e160, 1, 1, np.float64),
        (1e-24, 1e-34, 1e-170, np.float64),
        (1, 1, 1e170, np.float64),
        (1e-24, 1e-34, 1, np.float32),
        (1e25, 1, 1e-25, np.float32),
    ],
)
def test_any_scale(path, scale, hbar, size, dtype, imaginary):
    H, integrals = spins(path, scale, hbar / scale, dtype)
    psi = np.random.default_rng(0).normal(size=8)
    options = {"hbar": hbar, "imaginary": imaginary, "tol": 1e-7, "observables": [np.copy]}
    r = fq.evolve(H, (size * psi).astype(dtype), TIMES * hbar / scale, **options)
    states = expm((-1 if imaginary else -1j) * integrals) @ psi
    error = 1e-6 if dtype is np.float64 else 1e-4
    assert r.state.real.dtype == dtype
    assert_allclose(r.expect[0], r.states)
    if imaginary:
        norms = np.linalg.norm(states, axis=1)
        assert_allclose(r.states, states / norms[:, None], atol=error)
        assert_allclose(r.log_norms, np.log(size * norms), atol=error)
    else:
        assert_allclose(r.states / size, states, atol=error)


def pairs(size):
    """Sz and Sx of independent two-level systems."""
    Z = scipy.sparse.diags_array(np.resize([0.5, -0.5], size))
    X = scipy.sparse.diags_array([np.resize([0.5, 0], size - 1)] * 2, offsets=[1, -1])
    return Z.tocsr(), X.tocsr()


@pytest.mark.parametrize("past", [0, 2])
@pytest.mark.parametrize("imaginary", [False, True])
@pytest.mark.parametrize(
    "threshold",
    [_driven._TINY, _static._ALWAYS_DENSE, _driven._SMALL, _static._NEVER_DENSE, _driven._MEDIUM],
)
def test_either_side_of_each_threshold(threshold, past, imaginary):
    (Z, X), (z, x) = pairs(threshold + past), (A.toarray() for A in pairs(2))
    psi = np.random.default_rng(past).normal(size=(X.shape[0] // 2, 2))
    unit, psi = -1 if imaginary else -1j, psi / np.linalg.norm(psi)
    pulsed = expm(0.1 * unit * z) @ expm(0.2 * unit * (z + x))
    for H, matrix in ([Z, X], expm(0.3 * unit * (z + x))), ([Z, (X, lambda t: t < 0.2)], pulsed):
        expected = (psi @ matrix.T).ravel()
        r = fq.evolve(H, psi.ravel(), [0.3], imaginary=imaginary, max_step=1)
        assert np.linalg.norm(r.state - expected / np.linalg.norm(expected)) < 1e-10


def test_stiff_system_is_solved_in_its_eigenbasis():
    Z, X = pairs(40)
    r = fq.evolve([1e7 * Z, (1e-3 * Z, np.cos)], X @ np.ones(40), [1], tol=1e-8)
    assert r.matvecs == 0
    assert_allclose(r.state, np.exp(-1j * Z.diagonal() * (1e7 + 1e-3 * np.sin(1))) / 2, atol=1e-8)


def test_every_path_checks_its_states(path, monkeypatch):
    H, _ = spins(path, 1, 1, np.float64)
    record = _static.Recorder.record
    monkeypatch.setattr(_static.Recorder, "record", lambda r, rows, *_: record(r, 1.001 * rows))
    with pytest.raises(fq.ConvergenceError, match="lost its norm"):
        fq.evolve(H, np.ones(8), TIMES)


def test_phases_lost_to_rounding_are_reported():
    with pytest.warns(RuntimeWarning, match="check the units"):
        fq.evolve(np.diag([1.0, 2.0]), [1, 1], [1], hbar=1e-34)


def test_hbar_comes_from_the_operator():
    H, psi = fq.SpinOperator(fq.sx(0), 1), [1, 0]
    plain = fq.evolve(H, psi, [1, 4]).states
    H.hbar = 0.25
    assert_allclose(fq.evolve(H, psi, [1]).state, plain[1])
    assert_allclose(fq.evolve([np.zeros((2, 2)), (H, lambda t: 1)], psi, [1]).state, plain[1])
    assert_allclose(fq.evolve(H, psi, [1], hbar=1).state, plain[0])
    other = fq.SpinOperator(fq.sz(0), 1)
    other.hbar = 1.0
    with pytest.raises(ValueError, match="different hbar"):
        fq.evolve([H, other], psi, [1])


@pytest.mark.parametrize(("size", "driven"), [(400, False), (30, True), (30_000, True)])
@pytest.mark.parametrize("limit", [5 << 20, 40 << 20])
def test_peak_memory_stays_within_the_limit(size, driven, limit):
    (Z, X), psi = pairs(size), np.ones(size)
    H, end = ([Z, (X, np.cos)], 0.05) if driven else ([Z, X], 3000)
    options = {"observables": [X], "keep_states": False, "max_memory": limit, "max_step": end}
    fq.evolve(H, psi, [end], **options)
    tracemalloc.start()
    try:
        fq.evolve(H, psi, [end], **options)
        assert tracemalloc.get_traced_memory()[1] < limit
    finally:
        tracemalloc.stop()


def test_values_of_observables_count_as_memory():
    Z, _ = pairs(5000)
    with pytest.raises(MemoryError, match=r"observables\[0\] needs"):
        fq.evolve(Z, np.ones(5000), range(999), observables=np.abs, max_memory="20MiB")
