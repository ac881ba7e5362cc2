"""Evolution of the library's own operators."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.sparse.linalg import expm_multiply

import fastqm as fq


def quenched_magnetization(n, b, times):
    """<Sx> of a ferromagnetic Ising ring that starts along +x, from free fermions."""
    k = np.pi * (2 * np.arange(n) + 1) / n
    energies = np.sqrt(1 + b * b - 2 * b * np.cos(k)) / 2
    flipped = (np.sin(k) / (2 * energies) * np.sin(np.outer(times, energies))) ** 2
    return 0.5 - flipped.mean(axis=1)


@pytest.mark.parametrize(("dtype", "error"), [(np.float64, 1e-10), (np.float32, 2e-5)])
def test_ising_quench_follows_free_fermions(dtype, error):
    n, times = 18, np.linspace(0, 4, 7)
    H, sx = fq.ising(n, 0.8, dtype=dtype), fq.SpinOperator(fq.sx(3), n, dtype=dtype)
    r = fq.evolve(H, np.full(2**n, 2 ** (-n / 2), dtype), times, observables=[sx, H])
    assert r.state.real.dtype == dtype
    assert_allclose(r.expect[0], quenched_magnetization(n, 0.8, times), atol=error)
    assert_allclose(r.expect[1], -0.8 * n / 4, rtol=error)


@pytest.mark.parametrize("max_memory", [None, "20MiB"])
def test_sector_follows_the_full_space(max_memory):
    n, times = 14, [0.5, 3]
    H, full = fq.heisenberg(n, sector=fq.Sector(sz=0, momentum=3)), fq.heisenberg(n)
    psi = np.random.default_rng(0).normal(size=H.shape[0]) / 16
    pairs = sum(fq.sz(i) * fq.sz((i + 2) % n) for i in range(n))
    r = fq.evolve(H, psi, times, observables=[pairs], max_memory=max_memory)
    expected = fq.evolve(full, H.basis.expand(psi), times, observables=pairs)
    assert r.matvecs > 0
    assert_allclose(H.basis.expand(r.state), expected.state, atol=1e-10)
    assert_allclose(r.expect, expected.expect, atol=1e-9)


def test_ramp_matches_many_short_quenches():
    n, steps = 9, 100
    bonds, field = fq.ising(n, 0), sum(fq.sx(i) for i in range(n))
    psi = expected = np.eye(2**n)[5]
    a, b = bonds.to_sparse(), fq.SpinOperator(field, n).to_sparse()
    for t in (np.arange(steps) + 0.5) / steps:
        expected = expm_multiply(-1j / steps * (a + t * b), expected)
    assert_allclose(fq.evolve([bonds, (field, lambda t: t)], psi, [1]).state, expected, atol=2e-5)


def test_imaginary_time_reaches_the_ground_state():
    n = 12
    H = fq.ising(n, 2)
    r = fq.evolve(H, np.ones(2**n), [40], observables=[H], imaginary=True)
    ground = -np.sqrt(5 - 4 * np.cos(np.pi * (2 * np.arange(n) + 1) / n)).sum() / 4
    assert r.expect[0][0] == pytest.approx(ground, abs=1e-12)


def test_packet_swings_in_a_stiff_oscillator():
    box, times = fq.Box(300, 20, centered=True), np.linspace(0, 20, 6)
    (x,) = box.axes
    H = fq.particle(box, lambda x: x**2, mass=2, hbar=0.5)
    r = fq.evolve(H, box.gaussian(2, 0.5), times, observables=[np.diag(x)])
    assert_allclose(r.expect[0], 2 * np.cos(times), atol=1e-8)


def test_packet_follows_a_shaken_oscillator():
    box, times = fq.Box(120, 20, centered=True), np.array([0.5, 1])
    position = np.diag(box.axes[0])
    H = [fq.particle(box, lambda x: x**2 / 2), (position, lambda t: -np.cos(t))]
    r = fq.evolve(H, box.gaussian(0, 1), times, observables=[position], tol=1e-8)
    assert_allclose(r.expect[0], times * np.sin(times) / 2, atol=1e-8)


def test_jaynes_cummings_field_turns_nonclassical():
    box = fq.Box(32, 10, centered=True)
    H = fq.jaynes_cummings(box, 1, 1, 0.1)
    start, end = fq.evolve(H, H.coherent_state(1), [0, 100]).states.reshape(2, 32, 2)
    assert fq.wigner(start @ start.conj().T, box).values.min() > -1e-3
    assert fq.wigner(end @ end.conj().T, box).values.min() < -0.03
    photons = np.arange(20)
    weights = np.exp(-1) / np.cumprod(np.maximum(photons, 1))
    excited = weights @ np.sin(0.1 * np.sqrt(photons) * 100) ** 2
    assert np.sum(abs(end[:, 0]) ** 2) == pytest.approx(excited, abs=2e-3)
