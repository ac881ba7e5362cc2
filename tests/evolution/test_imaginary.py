"""Imaginary time keeps the symmetry of its start, or says that it cannot."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp
from scipy.linalg import orth

import fastqm as fq


def relaxed(H, psi, time, columns):
    """The state and the logarithm of its norm, solved within the span of `columns`."""
    basis = orth(columns)
    energies, modes = np.linalg.eigh(basis.conj().T @ H @ basis)
    modes = basis @ modes
    state = modes @ (np.exp(-time * (energies - energies[0])) * (modes.conj().T @ psi))
    return state / np.linalg.norm(state), np.log(np.linalg.norm(state)) - time * energies[0]


@pytest.mark.parametrize("times", [[100], np.linspace(0, 100, 21)])
@pytest.mark.parametrize("form", ["operator", "dense", "sparse"])
def test_magnetisation_is_kept(static_path, times, form):
    H = fq.heisenberg(8)
    psi, total = H.basis.state([0.5] * 6 + [-0.5] * 2), sum(fq.sz(i) for i in range(8))
    given = {"operator": H, "dense": H.to_dense(), "sparse": H.to_sparse()}[form]
    r = fq.evolve(given, psi, times, observables=[H, fq.SpinOperator(total, 8)], imaginary=True)
    assert_allclose(r.expect[1], 2, atol=1e-9)
    assert r.expect[0][-1] == pytest.approx(-1.8019377358, abs=1e-9)


@pytest.mark.parametrize("momentum", [0, 1, 2])
def test_momentum_is_kept(static_path, momentum):
    H, basis = fq.heisenberg(6), fq.heisenberg(6, sector=fq.Sector(momentum=momentum)).basis
    columns = np.array([basis.expand(unit) for unit in np.eye(basis.dimension)]).T
    psi = columns @ np.random.default_rng(0).normal(size=basis.dimension)
    r = fq.evolve(H, psi, [150], imaginary=True)
    state, log_norm = relaxed(H.to_dense(), psi, 150, columns)
    assert_allclose(r.state, state, atol=1e-9)
    assert_allclose(r.log_norms, log_norm, atol=1e-8)


@pytest.mark.parametrize("points", [20, 21])
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_parity_is_kept(imaginary_path, points, dtype):
    x = np.linspace(-1, 1, points)
    H = np.diag(4 * x**2) - np.eye(points, k=1) - np.eye(points, k=-1)
    psi = np.sin(np.pi * (x + 1)).astype(dtype)
    terms = [(H, lambda t: 1.0)] if imaginary_path in ("taylor", "magnus") else H
    r = fq.evolve(terms, psi, [100], imaginary=True, tol=1e-6)
    odd = np.eye(points) - np.eye(points)[::-1]
    assert_allclose(r.state, relaxed(H, psi, 100, odd)[0], atol=1e-6)


def test_endless_time_in_a_sector():
    H = fq.heisenberg(4)
    r = fq.evolve(H, np.eye(16)[1], [1e7], observables=[H], imaginary=True)
    assert_allclose(r.expect[0], -1, atol=1e-12)


def test_tiny_amplitude_that_is_meant_takes_over(static_path):
    r = fq.evolve(np.diag([0.0, 1, 2]), [1e-30, 1, 1], [10, 200], imaginary=True)
    assert_allclose(r.states, [[0, 1, np.exp(-10)], [1, 0, 0]], atol=1e-8)


def test_hidden_symmetry_is_right_or_refused(imaginary_path):
    rotation = np.linalg.qr(np.random.default_rng(0).normal(size=(12, 12)))[0]
    H = rotation * np.linspace(0, 3, 12) @ rotation.T
    psi = rotation[:, 4:].sum(axis=1)
    terms = [(H, lambda t: 1.0)] if imaginary_path in ("taylor", "magnus") else H
    early = fq.evolve(terms, psi, [5], imaginary=True)
    assert_allclose(early.state, relaxed(H, psi, 5, rotation[:, 4:])[0], atol=1e-9)
    with pytest.raises(fq.ConvergenceError, match="magnify rounding"):
        fq.evolve(terms, psi, [60], imaginary=True)


def test_distant_packet_reaches_the_ground_state():
    box = fq.Box(60, 20, centered=True)
    H, psi = fq.particle(box, lambda x: x**2 / 2), np.exp(-2 * (box.axes[0] - 8) ** 2)
    with pytest.warns(RuntimeWarning, match="log_norms"):
        r = fq.evolve(H, psi, [40], observables=[H], imaginary=True)
    assert_allclose(r.expect[0], 0.5)


@pytest.mark.parametrize("kind", [float, complex])
def test_driven(stepper, kind):
    rng = np.random.default_rng(0)
    raw = rng.normal(size=(2, 7, 7)) + (1j * rng.normal(size=(2, 7, 7)) if kind is complex else 0)
    A, B = (raw + raw.conj().swapaxes(1, 2)) / 4
    psi, times = rng.normal(size=7).astype(kind), [0, 0.5, 2]

    def slope(t, y):
        return -(A + np.sin(3 * t) * B) @ y / 0.8

    states = solve_ivp(slope, (0, 2), psi, "DOP853", times, rtol=1e-12, atol=1e-12).y.T
    norms = np.linalg.norm(states, axis=1)
    H = [A, (B, lambda t: np.sin(3 * t))]
    r = fq.evolve(H, psi, times, imaginary=True, hbar=0.8, tol=1e-7)
    assert r.state.dtype == kind
    assert_allclose(r.states, states / norms[:, None], atol=1e-7)
    assert_allclose(r.log_norms, np.log(norms), atol=1e-7)
