"""Drives that jump, kick, diverge or are complex, against products of exact exponentials."""

import itertools
import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import expm
from scipy.sparse.linalg import LinearOperator

import fastqm as fq

SX, SY, SZ = (matrix.toarray() for matrix in fq.spin_matrices(1))
UP = np.eye(3)[0]


def piecewise(f, edges, H0=SZ):
    """UP, taken through `edges`, between which f is constant."""
    psi = UP
    for a, b in itertools.pairwise(edges):
        psi = expm(-1j * (b - a) * (H0 + f((a + b) / 2) * SX)) @ psi
    return psi


@pytest.mark.parametrize(("period", "phase"), [(1, 0.25), (0.5, 0), (0.37, 0.123)])
def test_square_wave(stepper, period, phase):
    def f(t):
        return np.sign(np.sin(2 * np.pi * (t / period + phase)))

    end, switches = 20 * period, (np.arange(1, 41) / 2 - phase) * period
    r = fq.evolve([0.3 * SZ, (SX, f)], UP, [end], tol=1e-7)
    assert_allclose(r.state, piecewise(f, [0, *switches, end], 0.3 * SZ), atol=1e-7)


@pytest.mark.parametrize(("kicks", "width"), [(20, 1e-2), (10, 1e-3), (20, 2e-4)])
def test_periodic_kicks(stepper, kicks, width):
    def f(t):
        return 0.4 / width * ((t - 0.3) % 1 < width)

    edges = (np.arange(kicks)[:, None] + [0.3, 0.3 + width]).ravel()
    r = fq.evolve([0.2 * SZ, (SX, f)], UP, [kicks], tol=1e-7)
    assert_allclose(r.state, piecewise(f, [0, *edges, kicks], 0.2 * SZ), atol=1e-7)


@pytest.mark.parametrize("phase", [0, 0.5])
def test_kicks_in_step_with_powers_of_two(phase):
    def f(t):
        return 1e4 * ((t - phase) % 1 < 3e-5)

    r = fq.evolve([(SX, f)], UP, [8])
    assert_allclose(r.state, expm(-2.4j * SX) @ UP, atol=1e-9)


def test_kicks_on_the_way_back(stepper):
    def f(t):
        return 50.0 if 0.5 < abs(t) < 0.51 else 0.0

    r = fq.evolve([SZ, (SX, f)], UP, [-1, 1], tol=1e-8)
    assert_allclose(r.states[0], piecewise(f, [0, -0.5, -0.51, -1]), atol=1e-8)
    assert_allclose(r.states[1], piecewise(f, [0, 0.5, 0.51, 1]), atol=1e-8)


@pytest.mark.parametrize("seed", range(3))
def test_lone_pulse_on_a_smooth_background(stepper, seed):
    center, width = np.random.default_rng(seed).uniform(1, 9), 1e-4

    def f(t):
        return np.cos(t) + np.exp(-(((t - center) / width) ** 2)) / (width * math.sqrt(math.pi))

    r = fq.evolve([(SX, f)], UP, [10], tol=1e-7)
    assert_allclose(r.state, expm(-1j * (1 + math.sin(10)) * SX) @ UP, atol=1e-7)


def test_interpolated_table(stepper):
    knots, heights = np.linspace(0, 3, 31), np.random.default_rng(0).normal(size=31)
    r = fq.evolve([(SX, lambda t: np.interp(t, knots, heights))], UP, [3])
    assert_allclose(r.state, expm(-1j * np.trapezoid(heights, knots) * SX) @ UP, atol=1e-10)


def test_fast_carrier_is_not_taken_for_kicks():
    sizes = []

    def f(t):
        sizes.append(np.size(t))
        return np.cos(54_321 * t)

    r = fq.evolve([(SX, f)], UP, [3])
    assert_allclose(r.state, expm(-1j * math.sin(3 * 54_321) / 54_321 * SX) @ UP, atol=1e-10)
    assert max(sizes) < 50_000


def test_kicks_too_brief_to_count_are_reported():
    with pytest.warns(RuntimeWarning, match="kicks of width"):
        fq.evolve([SZ, (SX, lambda t: t % 1 < 2e-4)], UP, [30], max_memory="2MiB")


@pytest.mark.parametrize(
    ("f", "area"),
    [(lambda t: 0.3 / math.sqrt(t if t else 1e-3), 0.6), (math.log, -1), (lambda t: t**-0.5, 2)],
)
def test_drive_that_diverges_at_the_start(stepper, f, area):
    r = fq.evolve([(SX, f)], UP, [0, 1], tol=1e-6)
    assert_allclose(r.states, [UP, expm(-1j * area * SX) @ UP], atol=1e-6)


@pytest.mark.parametrize(("end", "area"), [(1, 2), (2, 4)])
def test_drive_that_diverges_later(stepper, end, area):
    with pytest.warns(RuntimeWarning, match="faster than times are rounded"):
        r = fq.evolve([(SX, lambda t: abs(1 - t) ** -0.5)], UP, [end], tol=1e-9)
    assert_allclose(r.state, expm(-1j * area * SX) @ UP, atol=1e-6)


def test_function_in_single_precision(stepper):
    r = fq.evolve([(SX, lambda t: np.float32(np.cos(t)))], UP, [2])
    assert_allclose(r.state, expm(-1j * math.sin(2) * SX) @ UP, atol=1e-6)


@pytest.mark.parametrize("form", ["pair", "scaled", "no adjoint", "Hermitian operators"])
def test_complex_drive(stepper, form):
    def turn(t):
        return np.exp(-2j * t)

    def back(t):
        return np.exp(2j * t)

    plus = (SX + 1j * SY) / 2
    minus = plus.conj().T
    bare = [LinearOperator((3, 3), A.dot, dtype=complex) for A in (plus, minus)]
    terms = {
        "pair": [(plus, turn), (minus, back)],
        "scaled": [(plus, turn), (2j * minus, lambda t: back(t) / 2j)],
        "no adjoint": [(bare[0], turn), (bare[1], back)],
        "Hermitian operators": [
            (SX / 2, turn),
            (SX / 2, back),
            (SY / 2, lambda t: 1j * turn(t)),
            (SY / 2, lambda t: -1j * back(t)),
        ],
    }[form]
    expected = expm(-2j * SZ) @ expm(-1j * (SX - SZ)) @ UP
    assert_allclose(fq.evolve([SZ, *terms], UP, [1], tol=1e-8).state, expected, atol=1e-8)


def test_complex_drive_of_spin_terms():
    H = [
        fq.ising(6, 0.5),
        (fq.sp(0), lambda t: np.exp(1j * t)),
        (fq.sm(0), lambda t: np.e ** (-1j * t)),
    ]
    real = [H[0], (2 * fq.sx(0), np.cos), (-2 * fq.sy(0), np.sin)]
    psi = np.eye(64)[9]
    assert_allclose(fq.evolve(H, psi, [2]).state, fq.evolve(real, psi, [2]).state, atol=1e-9)


@pytest.mark.parametrize("partner", [np.cos, lambda t: np.exp(1j * t * np.sign(0.5 - t))])
def test_sum_that_is_not_hermitian(partner):
    plus = SX + 1j * SY
    with pytest.raises(ValueError, match="H is not Hermitian at t="):
        fq.evolve([SZ, (plus, lambda t: np.exp(-1j * t)), (plus.conj().T, partner)], UP, [1])
