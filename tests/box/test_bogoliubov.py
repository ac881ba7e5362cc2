"""Collective modes, against exact frequencies and the dense Bogoliubov-de Gennes matrix."""

import numpy as np
import pytest

import fastqm as fq

pytestmark = pytest.mark.filterwarnings("error")
LINE, PLANE = fq.Box(47, 14, centered=True), fq.Box((47, 47), 14, centered=True)


def trap(*x):
    return sum(q**2 for q in x) / 2


def test_kohn_and_breathing_modes():
    cloud = fq.condensate(PLANE, lambda x, y: 0.8 * 1.1**2 * trap(x, y), 40, mass=0.8, hbar=0.9)
    modes = fq.bogoliubov(cloud, 7)
    assert modes.frequencies[:2] == pytest.approx(1.1, abs=1e-6)
    breathing = abs(modes.frequencies - 2.2).argmin()
    assert modes.energies[breathing] == pytest.approx(0.9 * 2.2, abs=1e-5)
    np.testing.assert_allclose(modes.u[breathing], modes.u[breathing].T, atol=1e-4)


def test_rotation_lowers_kohns_mode():
    found = fq.bogoliubov(
        fq.condensate(fq.Box((63, 63), 14, centered=True), trap, 50, rotation=0.55), 8
    ).frequencies
    assert abs(found - 0.45).min() < 1e-5


def test_sound_on_a_ring():
    modes = fq.bogoliubov(fq.condensate(fq.Box(32, 10, periodic=True), None, 30), 4)
    free = np.repeat(np.array([1, 2]) * 2 * np.pi / 10, 2) ** 2 / 2
    assert modes.energies == pytest.approx(np.sqrt(free * (free + 2 * 3)), abs=1e-8)


def test_a_soliton_slides_freely():
    modes = fq.bogoliubov(fq.condensate(fq.Box(128, 40, periodic=True), None, -2), 2)
    assert modes.energies[0] < 1e-5 and modes.energies[1] == pytest.approx(0.5, abs=0.03)


@pytest.mark.parametrize("k", [1, 5, 92])
def test_a_mixture_against_the_dense_matrix(k):
    kappa, masses = np.array([[20, 8], [8, 12]]), (1, 1.7)
    cloud = fq.condensate(LINE, trap, kappa, fractions=(0.6, 0.4), mass=masses)
    psi, g = cloud.state, kappa / LINE.cell
    single = sum(
        np.kron(fq.particle(LINE, trap, mass=m).to_dense(), np.diag(np.eye(2)[i]))
        for i, m in enumerate(masses)
    )
    exchange = np.kron(np.eye(47), g) * np.outer(psi, psi)
    normal = single + np.diag((psi**2 @ g - cloud.chemical_potential).ravel()) + exchange
    matrix = np.block([[normal, exchange], [-exchange, -normal]])
    exact = np.sort(np.linalg.eigvals(matrix).real)[96:]
    modes = fq.bogoliubov(cloud, k)
    assert modes.energies == pytest.approx(exact[:k], abs=1e-7)
    vectors = np.hstack([modes.u.reshape(k, -1), modes.v.reshape(k, -1)]).T
    assert abs(matrix @ vectors - modes.energies * vectors).max() < 1e-4
    assert (abs(modes.u) ** 2 - abs(modes.v) ** 2).sum(axis=(1, 2)) == pytest.approx(1)


def test_what_has_no_modes_is_refused():
    ring = fq.Box(32, 10, periodic=True)
    with pytest.raises(ValueError, match="saddle"):
        fq.bogoliubov(fq.condensate(ring, None, -5, guess=np.ones(32)))
    with pytest.raises(ValueError, match="too far from stationary"):
        fq.bogoliubov(fq.condensate(LINE, trap, 20, tol=0.1))
    with pytest.raises(TypeError, match="result must come from"):
        fq.bogoliubov(np.ones(32))
    with pytest.raises(fq.ConvergenceError, match="raise tol") as caught:
        fq.bogoliubov(fq.condensate(LINE, trap, 20), 2, max_steps=1)
    assert caught.value.result.energies[0] > 1
