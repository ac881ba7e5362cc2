"""Evolution under driven Hamiltonians, against exactly solved systems and Runge-Kutta."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp
from scipy.linalg import expm
from scipy.sparse import csr_array

import fastqm as fq
from fastqm.evolution._magnus import Magnus

SX, SY, SZ = (matrix.toarray() for matrix in fq.spin_matrices(1.5))
UP = np.eye(4)[0]


def rotating_field(splitting, carrier, rabi, times):
    """A circularly polarised drive, and its solution from the frame that turns with it."""
    H = [
        splitting * SZ,
        (rabi * SX, lambda t: np.cos(carrier * t)),
        (rabi * SY, lambda t: math.sin(carrier * t)),
    ]
    still = (splitting - carrier) * SZ + rabi * SX
    return H, np.array([expm(-1j * carrier * t * SZ) @ expm(-1j * t * still) @ UP for t in times])


@pytest.mark.parametrize("tol", [1e-4, 1e-7, 1e-11])
def test_tolerance_is_met(stepper, tol):
    times = [-0.5, 0, 0, 0.3, 2]
    H, states = rotating_field(3.0, 2.5, 1.2, times)
    errors = fq.evolve(H, UP, times, tol=tol).states - states
    assert np.linalg.norm(errors, axis=1).max() < tol


def test_fast_carrier():
    times = np.linspace(0, 5, 41)
    H, states = rotating_field(20_000.0, 20_000.3, 1.0, times)
    r = fq.evolve(H, UP, times, observables=[SZ])
    assert_allclose(r.states, states, atol=1e-9)
    assert_allclose(r.expect[0], np.vecdot(states, states @ SZ).real, atol=1e-9)


def test_strong_drive_stays_unitary():
    H, states = rotating_field(1.0, 2.0, 300.0, [4])
    r = fq.evolve(H, UP, [4], tol=1e-8)
    assert_allclose(r.states, states, atol=1e-8)
    assert np.linalg.norm(r.state) == pytest.approx(1, abs=1e-9)


def test_magnus_scheme_has_order_six():
    def error(h):
        H, states = rotating_field(3.0, 2.5, 1.2, [h])
        at_nodes = [H[0] + sum(f(h * x) * V for V, f in H[1:]) for x in Magnus.nodes]
        psi = UP
        for weights in Magnus._whole:
            psi = expm(-1j * h * np.tensordot(weights, at_nodes, 1)) @ psi
        return np.linalg.norm(psi - states[0])

    assert math.log2(error(0.1) / error(0.05)) == pytest.approx(7, abs=0.1)


@pytest.mark.parametrize("size", [1, 5, 300])
def test_random_system_against_runge_kutta(size):
    rng = np.random.default_rng(size)
    raw = rng.normal(size=(3, size, size)) + 1j * rng.normal(size=(3, size, size))
    raw *= rng.random(raw.shape) < 6 / size
    A, B, C = map(csr_array, (raw + raw.conj().swapaxes(1, 2)) / 8)
    psi, times, hbar = rng.normal(size=size), [1.5, 2], 0.7

    def chirp(t):
        return np.sin(t * t)

    def slope(t, y):
        return -1j / hbar * (A @ y + B @ y + chirp(t) * (C @ y))

    reference = solve_ivp(slope, (1, 2), psi + 0j, "DOP853", times, rtol=1e-12, atol=1e-12).y.T
    r = fq.evolve([A, (C, chirp), B], psi, times, start=1, hbar=hbar, keep_states=False)
    assert_allclose(r.state, reference[-1], atol=1e-9)


@pytest.mark.parametrize("times", [[3], [1, 1.7, 3]])
def test_square_pulse(stepper, times):
    r = fq.evolve([SZ, (SX, lambda t: 2 if 1 < t < 1.7 else 0)], UP, times, tol=1e-8)
    expected = expm(-1.3j * SZ) @ expm(-0.7j * (SZ + 2 * SX)) @ expm(-1j * SZ) @ UP
    assert_allclose(r.state, expected, atol=1e-8)


def test_drive_alone_through_zero(stepper):
    r = fq.evolve([(SX, lambda t: max(t - 1, 0))], UP, [1, 3], tol=1e-8)
    assert_allclose(r.states, [UP, expm(-2j * SX) @ UP], atol=1e-8)


def test_max_step_finds_a_brief_pulse():
    def pulse(t):
        return np.exp(-(((t - 61.803) / 1e-3) ** 2)) / (1e-3 * math.sqrt(math.pi))

    r = fq.evolve([(SX, pulse)], UP, [100], max_step=0.02)
    assert_allclose(r.state, expm(-1j * SX) @ UP, atol=1e-9)


def test_function_that_misreads_arrays():
    r = fq.evolve([(SX, lambda t: t * np.max(t))], UP, [1.5])
    assert_allclose(r.state, expm(-1.125j * SX) @ UP, atol=1e-9)


def test_singular_drive_gives_what_was_reached():
    with pytest.raises(fq.ConvergenceError, match="step size") as caught:
        fq.evolve([SZ, (SX, lambda t: 1 / (abs(t - 1) + 1e-300))], UP, [0.5, 2])
    assert_allclose(caught.value.result.times, [0.5])


@pytest.mark.parametrize(
    ("term", "error", "message"),
    [
        ((SX + 1j * SY, np.cos), ValueError, r"H\[1\] is not Hermitian"),
        ((SX, lambda t: np.exp(1j * t)), ValueError, "is complex"),
        ((SX, lambda t: math.nan), ValueError, "NaN"),
        ((SX, lambda t: None), TypeError, "one real number"),
        ((SX, "cos(t)"), TypeError, "function"),
        ((SX, lambda t: 1 // 0), ZeroDivisionError, "zero"),
    ],
)
def test_bad_terms(term, error, message):
    with pytest.raises(error, match=message):
        fq.evolve([SZ, term], UP, [1])
