"""Driven atoms.

Published numbers are from R. Schmied, Using Mathematica for Quantum Mechanics, arXiv:1403.7050.
"""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import fastqm as fq

RB87 = fq.atom("Rb87")
MICROWAVE = RB87.drive(3.22895, (0.1, 0, 0), 6827.9)


def floquet(driven, harmonics):
    """Levels and states of Shirley's matrix, in which the drive is one more quantum number."""
    orders = np.arange(-harmonics, harmonics + 1)
    absorb = np.kron(np.eye(orders.size, k=1), driven.coupling / 2)
    bare = np.add.outer(orders * driven.frequency, driven.levels.energies).ravel()
    return orders, *np.linalg.eigh(np.diag(bare) + absorb + absorb.conj().T)


def floquet_solution(driven, psi, times, harmonics):
    orders, energies, modes = floquet(driven, harmonics)
    weights = modes.conj().T @ np.kron(orders == 0, psi)
    ladder = (np.exp(-2j * np.pi * np.outer(times, energies)) * weights) @ modes.T
    phases = np.exp(2j * np.pi * driven.frequency * np.outer(times, orders))
    return np.einsum("tk,tkl->tl", phases, ladder.reshape(len(times), orders.size, -1))


def test_published_transition():
    pair = MICROWAVE.transition((1, -1), (2, -2))
    assert pair.labels == ((2, -2), (1, -1))
    # The Breit-Rabi formula gives this detuning. The published 0.00476766 is 93 Hz away, and
    # belongs to a field that is weaker by 44 microgauss.
    assert pair.detuning == pytest.approx(0.00535389, abs=5e-8)
    published = RB87.drive(3.2289056, (0.1, 0, 0), 6827.9).transition((2, -2), (1, -1))
    assert published.detuning == pytest.approx(0.00476766, abs=1e-6)
    for found, error in (published, 1e-6), (pair, 6e-6):
        assert found.rabi_frequency == pytest.approx(0.762616, rel=error)
        assert found.period == pytest.approx(8.23899, rel=error)
    split = (pair.detuning + np.array([-1, 1]) * pair.rabi_frequency) / (4 * np.pi)
    assert_allclose(pair.dressed_energies, pair.energies[0] + split, rtol=1e-14)
    half = pair.element / 2
    turning = [[pair.energies[0], half], [np.conj(half), pair.energies[1] + 6827.9]]
    assert_allclose(turning @ pair.dressed_states, pair.dressed_states * pair.dressed_energies)


def test_rabi_oscillation_over_30_microseconds():
    times, start = np.linspace(0, 30, 31), np.eye(8)[RB87.labels.index((1, -1))]
    expected = floquet_solution(MICROWAVE, start, times, 4)
    assert_allclose(MICROWAVE.evolve((1, -1), times), expected, atol=1e-8)
    assert_allclose(fq.evolve(MICROWAVE.hamiltonian, start, times).states, expected, atol=1e-8)
    two_levels = MICROWAVE.transition((2, -2), (1, -1)).evolve((1, -1), times)
    upper = abs(expected[:, RB87.labels.index((2, -2))]) ** 2
    assert_allclose(abs(two_levels[:, 0]) ** 2, upper, atol=0.01)
    assert upper[4] > 0.99


@pytest.mark.parametrize("end", [2, 3000])
def test_strong_elliptical_drive(end):
    driven = RB87.drive(2.0, (1, 0.5j, 0.3 - 0.2j), 1.7)
    psi, times = np.arange(8) * np.exp(1j * np.arange(8)) / 12, np.array([-1, 0, 0.3, 1]) * end
    assert_allclose(driven.evolve(psi, times), floquet_solution(driven, psi, times, 16), atol=3e-7)


def test_rotating_wave_is_exact_for_a_circular_field():
    driven = fq.atom("electron").drive(10, np.exp(0.4j) * np.array([1, 1j, 0]), 27)
    pair, times = driven.transition((0.5, 0.5), (0.5, -0.5)), np.linspace(0, 1, 7)
    assert abs(pair.element) > 1
    assert_allclose(pair.evolve([0.6, 0.8j], times), driven.evolve([0.6, 0.8j], times), atol=1e-9)


@pytest.mark.parametrize(("ac", "change"), [((0, 0, 1), 0), ((1, 1j, 0), 1), ((1, -1j, 0), -1)])
def test_selection_rules(ac, change):
    m = np.array(RB87.labels)[:, 1]
    allowed = np.subtract.outer(m, m) == change
    assert_allclose(abs(RB87.transition_matrix(50, ac)) > 1e-12, allowed)


def test_far_detuned_shifts():
    driven = RB87.drive(30, (0.05, 0.02j, 0.03), 6750)
    _, energies, _ = floquet(driven, 3)
    bare = driven.levels.energies
    nearest = energies[abs(np.subtract.outer(energies, bare)).argmin(axis=0)]
    assert_allclose(driven.shifts, nearest - bare, rtol=1e-3)
    pair = driven.transition((2, -2), (1, -1))
    assert pair.detuning < 0
    assert pair.shifts[0] == pytest.approx(pair.dressed_energies[1] - pair.energies[0], rel=1e-4)
    assert pair.shifts[1] == -pair.shifts[0]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: RB87.drive(1, (1, 0), 10), "ac must be a vector of length 3"),
        (lambda: RB87.drive(1, (1, 0, 0), 0), "frequency"),
        (lambda: MICROWAVE.transition((1, 0), (1, 0)), "different levels"),
        (lambda: MICROWAVE.evolve((1, 2), [1]), "start must be a level"),
        (lambda: MICROWAVE.evolve((1, 1), [2, 1]), "times must be sorted"),
        (lambda: MICROWAVE.transition((1, 0), (2, 0)).evolve((1, 1), [1]), "start"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_printing_gives_a_summary():
    rb = fq.atom("Rb87")
    driven = rb.drive(3.22895, (0.1, 0, 0), 6827.9)
    assert str(driven).splitlines()[2].split()[:4] == ["(1,", "-1)", "(2,", "-2)"]
    assert "period 8.23" in str(driven.transition((2, -2), (1, -1)))
    assert "no two of them are coupled" in str(rb.drive(1, (0, 0, 0), 1))
    assert str(rb.levels(0)).splitlines()[-1].split()[:3] == ["(2,", "-2)", "2563.005979"]
    assert "at 6 fields from 0 G to 5 G" in str(rb.levels(np.arange(6).reshape(2, 3)))
    assert "(1/2, -1/2)" in repr(fq.atom("electron").levels([1]))
