"""The two engines behind the kinetic operator, against the dense sine matrix."""

import json
import pickle
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import scipy.fft

import fastqm as fq
from fastqm.box import _fftw, _sine
from fastqm.box._dense import DenseAxis
from fastqm.box._fourier import FourierAxis, fft_length
from fastqm.box._modes import Modes

DOUBLE = np.dtype(float)
needs_fftw = pytest.mark.skipif(_fftw.pyfftw is None, reason="pyFFTW is not installed")


def sine_matrix(n):
    m = np.arange(1, n + 1)
    return np.sqrt(2 / (n + 1)) * np.sin(np.pi * np.outer(m, m) / (n + 1))


@pytest.mark.parametrize("n", [*range(1, 19), 50, 101, 127, 256])
def test_both_engines_on_every_layout(n):
    rng, x = np.random.default_rng(n), sine_matrix(n)
    for outer, inner in (1, 1), (1, 2), (30, 1), (15, 2), (5, 7), (2, 62), (1, 301):
        source = rng.normal(size=(outer, n, inner))
        factors, lines = rng.normal(size=n), source
        if inner % 2 == 0:
            factors, lines = factors + 1j * rng.normal(size=n), source.view(complex)
        filtered = ((x * factors) @ x @ lines).view(float)
        columns = outer * inner
        for axis in DenseAxis(n, inner, DOUBLE), FourierAxis(n, inner, columns, DOUBLE):
            for weights, expected in (axis.weights(factors), filtered), (None, x @ source):
                poison = np.full(source.size, np.nan)  # must leave no trace in the buffers
                axis.filter(0, columns, poison, poison, weights, False)
                for add in False, True:
                    target = np.ones_like(source)
                    axis.filter(0, columns, source.ravel(), target.ravel(), weights, add)
                    np.testing.assert_allclose(target, expected + add, rtol=0, atol=1e-12)


@pytest.mark.parametrize(
    "shape, levels, dtype",
    [
        ((47, 50, 61), 1, complex),
        ((47, 50, 61), 1, float),
        ((33, 40, 31), 3, complex),
        ((1023, 131), 1, complex),
        ((131, 1030), 1, float),
        ((599, 75), 2, np.complex64),
        ((70_000,), 1, complex),
        ((1, 1, 5), 1, float),
    ],
)
def test_whole_grids_on_threads(shape, levels, dtype):
    rng, axes = np.random.default_rng(0), tuple(range(len(shape)))
    state = rng.normal(size=(*shape, levels)).astype(dtype)
    if state.dtype.kind == "c":
        state.imag = rng.normal(size=state.shape)
    factors = [rng.uniform(-1, 1, n) for n in shape]
    grids = [f[..., None] for f in np.ix_(*factors)]

    def dst(values):
        return scipy.fft.dstn(values, type=1, norm="ortho", axes=axes)

    def check(actual, expected):
        np.testing.assert_allclose(actual, expected.ravel(), atol=200 * np.finfo(dtype).eps)

    modes = pickle.loads(pickle.dumps(Modes(shape, levels, dtype)))
    product, total, transformed, seen = state.flatten(), state.flatten(), state.flatten(), []
    modes.multiply(product, modes.weights(factors), lambda *span: seen.extend(range(*span)))
    modes.add(state.ravel(), total, modes.weights(factors))
    modes.transform(transformed)
    check(product, dst(dst(state) * np.prod(np.broadcast_arrays(*grids), axis=0)))
    check(total, state + dst(dst(state) * sum(grids)))
    check(transformed, dst(state))
    check(_sine.dst(state, axes).ravel(), dst(state))
    assert sorted(seen) == list(range(np.prod(shape)))


def test_each_axis_takes_the_faster_engine():
    assert [type(a) for a in Modes((2047, 50), 1, complex).axes] == [FourierAxis, DenseAxis]
    assert fft_length(1023) == 2048
    assert fft_length(4096) == 3 * 4096  # 2 * 4097 = 2 * 17 * 241


def test_fast_points():
    def fast(n):
        return n % 2 == 1 and 30**12 % (n + 1) == 0

    for points in range(1, 1100):
        assert fq.fast_points(points) == next(n for n in range(points, 2000) if fast(n))


@needs_fftw
def test_a_busy_plan_is_tuned_and_remembered(tmp_path, monkeypatch):
    monkeypatch.setenv("FASTQM_CACHE_DIR", str(tmp_path / "new"))
    monkeypatch.setattr(_fftw, "_WORTH_TUNING", 1000)
    monkeypatch.setattr(_fftw, "_PLANNING_SECONDS", 0.01)
    _fftw.pyfftw.forget_wisdom()
    box = fq.Box(47, 10)
    propagator = fq.Propagator(box, 0.01, potential=lambda x: x)
    before = propagator.run(box.gaussian(5, 1), 20).state
    assert _fftw.load_wisdom(_fftw.wisdom_file())
    np.testing.assert_allclose(propagator.run(box.gaussian(5, 1), 20).state, before, atol=1e-14)


@needs_fftw
def test_damaged_wisdom_is_ignored(tmp_path, monkeypatch):
    good = tmp_path / "good.json"
    _fftw.save_wisdom(good)
    text = good.read_bytes()
    wrong_type = json.dumps(json.loads(text) | {"wisdom": 7}).encode()
    for i, damaged in enumerate(
        [b"", b"\xff\0", b"[]", text[:-9], wrong_type, text.replace(b"(", b")")]
    ):
        monkeypatch.setenv("FASTQM_CACHE_DIR", str(tmp_path / str(i)))
        _fftw.wisdom_file().parent.mkdir()
        _fftw.wisdom_file().write_bytes(damaged)
        assert not _fftw.load_wisdom(_fftw.wisdom_file())
        box = fq.Box(31, 10)
        assert np.linalg.norm(fq.split_step(box, box.gaussian(5, 1), 1, 3).state) == pytest.approx(
            1
        )


@needs_fftw
def test_an_unwritable_cache_is_no_error(tmp_path):
    (tmp_path / "file").touch()
    _fftw.save_wisdom(tmp_path / "file" / "wisdom.json")
    assert not _fftw.load_wisdom(tmp_path / "file" / "wisdom.json")


WITHOUT_FFTW = """
import sys
sys.modules["pyfftw"] = None
import pytest
sys.exit(pytest.main(sys.argv[1:]))
"""


def test_everything_runs_without_pyfftw():
    chosen = "(every_layout and 50) or (whole_grids and shape4) or gaussian or (loop and shape3)"
    chosen += " or (test_the_engine and shape9) or (loop and bloch0)"
    files = [
        Path(__file__).with_name(f"test_{x}.py")
        for x in ("modes", "wigner", "split_step", "periodic")
    ]
    command = [sys.executable, "-c", WITHOUT_FFTW, "-q", "-k", chosen, *files]
    run = subprocess.run(command, capture_output=True, text=True, timeout=600)
    assert run.returncode == 0, run.stdout


@needs_fftw
def test_fftw_is_the_engine_where_it_is_installed():
    assert isinstance(_fftw.Batch(2, 16, DOUBLE).execute.__self__, _fftw.pyfftw.FFTW)
