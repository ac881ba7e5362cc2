"""Rotating frames, and the vortices that they hold."""

import numpy as np
import pytest
import scipy.integrate

import fastqm as fq

pytestmark = pytest.mark.filterwarnings("error")
PLANE = fq.Box((47, 47), 14, centered=True)


def trap(*x):
    return sum(q**2 for q in x) / 2


def lz(box, v, hbar=1):
    """Lz v, from the exact matrices of p."""
    x, y = box.coordinates
    px, py = (box.momentum_matrix(axis, basis="position", hbar=hbar) for axis in (0, 1))
    return x * (v @ py.T) - y * (px @ v)


@pytest.mark.parametrize("rotation", [0.3, -0.6])
def test_the_rotating_oscillator(rotation):
    box, mass, hbar = fq.Box((41, 38), 12, centered=True), 1.3, 0.8
    H = fq.particle(box, lambda x, y: mass * trap(x, y), rotation=rotation, mass=mass, hbar=hbar)
    exact = sorted(1 + a + b - rotation * (a - b) for a in range(9) for b in range(9))
    levels = fq.eigensolve(H, 5)
    assert levels.energies == pytest.approx(hbar * np.array(exact[:5]), abs=1e-8)
    first = levels.states[:, 1].reshape(box.shape)
    assert np.vdot(first, lz(box, first, hbar)) == pytest.approx(hbar * np.sign(rotation))
    assert levels.matvecs < 400


def test_product_and_matrix_agree():
    box, rng = fq.Box((6, 5, 4), 3, periodic=(False, False, True)), np.random.default_rng(0)
    options = {"rotation": 0.7, "bloch": (0, 0, 0.4), "spin": 0.5, "field": (1, 2, 3)}
    H = fq.particle(box, rng.normal(size=box.shape), **options)
    np.testing.assert_allclose(H @ np.eye(240), H.to_dense(), atol=1e-12)


@pytest.mark.parametrize("order", [2, 4])
def test_split_steps_keep_their_order(order):
    x, y = PLANE.coordinates
    potential, psi = 1.2 * trap(x, 1.3 * y), PLANE.gaussian((1, 0.3), 0.6, (0, 0.5))
    H = fq.particle(PLANE, potential, mass=1.2, hbar=0.9)

    def derivative(_, v):
        turning = lz(PLANE, v.reshape(PLANE.shape), 0.9).ravel()
        return -1j / 0.9 * (H @ v + 3 / PLANE.cell * abs(v) ** 2 * v - 0.6 * turning)

    exact = scipy.integrate.solve_ivp(
        derivative, (0, 0.5), psi.ravel(), "DOP853", rtol=1e-11, atol=1e-12
    )
    options = {"potential": potential, "kappa": 3, "rotation": 0.6, "mass": 1.2, "hbar": 0.9}
    states = [
        fq.split_step(PLANE, psi, 0.5, steps, order=order, **options).state
        for steps in (12, 24, 48)
    ]
    changes = np.linalg.norm(np.diff(states, axis=0), axis=(1, 2))
    assert np.log2(changes[0] / changes[1]) == pytest.approx(order, abs=0.3)
    assert np.linalg.norm(states[2].ravel() - exact.y[:, -1]) < (1e-4 if order == 2 else 1e-6)


def test_a_packet_at_rest_turns_backwards_in_three_dimensions():
    box = fq.Box((39, 39, 8), (16, 16, 5), periodic=(False, False, True))
    psi = box.gaussian((9.5, 8, 1), (0.9, 0.9, 4))
    r = fq.split_step(box, psi, 1, 100, rotation=0.5, dtype=np.complex64)
    expected = 8 + 1.5 * np.array([np.cos(0.5), -np.sin(0.5)])
    assert box.moments(r.state)[0][:2] == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize("rotation, count", [(0.4, 0), (0.44, 1), (-0.5, 1)])
def test_one_vortex_is_lower_from_0_423(rotation, count):
    """The energies are from a radial grid."""
    r = fq.condensate(fq.Box((63, 63), 14, centered=True), trap, 100, rotation=rotation)
    assert r.energy == pytest.approx(4.36892 - abs(rotation) if count else 3.94594, abs=1e-5)
    assert r.angular_momentum == pytest.approx(count * np.sign(rotation), abs=1e-6)
    found = fq.vortices(r.state, r.box)
    assert found.windings.tolist() == [np.sign(rotation)] * count
    assert abs(found.positions).sum() < 1e-3
    assert "may be local" in repr(r)


def test_a_lattice_solves_the_equation():
    box, mass, hbar = fq.Box((127, 119), 17, centered=True), 1.2, 0.9
    potential = mass * trap(*box.coordinates) - 7
    r = fq.condensate(box, potential, 250, rotation=0.7, mass=mass, hbar=hbar, tol=1e-5)
    v, turning = r.state, lz(box, r.state, hbar)
    moved = (fq.particle(box, mass=mass, hbar=hbar) @ v.ravel()).reshape(box.shape)
    hv = moved + (potential + 250 / box.cell * abs(v) ** 2) * v - 0.7 * turning
    assert np.linalg.norm(hv - r.chemical_potential * v) < 1e-4
    parts = r.kinetic_energy, r.potential_energy, r.angular_momentum
    assert parts == pytest.approx([np.vdot(v, w).real for w in (moved, potential * v, turning)])
    found = fq.vortices(v, box)
    assert len(found) >= 7 and set(found.windings) == {1}
    again = fq.condensate(
        box, potential, 250, rotation=0.7, mass=mass, hbar=hbar, guess=1j * v, tol=1e-5
    )
    assert again.energy == pytest.approx(r.energy, abs=1e-8)


def test_imaginary_time_keeps_a_given_vortex():
    x, y = PLANE.coordinates
    guess = (x + 1j * y) * PLANE.gaussian(0, 1.5)
    r = fq.condensate(PLANE, trap, 100, rotation=0.3, guess=guess, dbeta=0.01, tol=1e-4)
    assert r.energy == pytest.approx(4.36892 - 0.3, abs=1e-3)


def test_a_vortex_line():
    box = fq.Box((35, 35, 15), (12, 12, 5), centered=True)
    r = fq.condensate(box, lambda x, y, z: trap(x, y, 3 * z), 100, rotation=0.55)
    assert r.angular_momentum == pytest.approx(1, abs=1e-4)
    assert len(fq.vortices(r.state, box)) == len(fq.vortices(r.state, box, z=0.4)) == 1


def test_finding_vortices():
    box = fq.Box((81, 71), (16, 14), centered=True)
    x, y = box.coordinates
    z, psi = x + 1j * y, box.gaussian(0, 3) + 0j
    for place, winding in (0, 1), (1.03 + 1.51j, -1), (-2.5, 2), (3 - 0.77j, 1):
        w = (z - place) / np.sqrt(abs(z - place) ** 2 + 0.1)
        psi *= w**winding if winding > 0 else w.conj()
    found = fq.vortices(psi * np.exp(0.3j), box)
    assert found.windings.tolist() == [1, -1, 2, 1]
    np.testing.assert_allclose(
        found.positions, [(0, 0), (1.03, 1.51), (-2.5, 0), (3, -0.77)], atol=0.05
    )
    noise = 1e-9 * np.exp(7j * np.random.default_rng(0).random(box.shape))
    ring = np.exp(-8 * (abs(z) - 4) ** 2 + 5j * np.angle(z)) + noise
    assert fq.vortices(ring, box).windings.tolist() == [5]
    assert len(fq.vortices(1j * x * y * box.gaussian(0, 2), box)) == 0


def test_finding_vortices_across_periodic_edges():
    box = fq.Box((40, 36), 2 * np.pi, periodic=True)
    x, y = box.coordinates
    for shift in 0, 0.05, 0.12:
        found = fq.vortices(np.sin(x + shift) + 1j * np.sin(y + shift), box)
        assert sorted(found.windings) == [-1, -1, 1, 1]
        assert abs(np.sin(found.positions + shift)).max() < 0.01


@pytest.mark.parametrize(
    "call",
    [
        lambda box, V, w: fq.particle(box, V, rotation=w),
        lambda box, V, w: fq.condensate(box, V, 10, rotation=w),
        lambda box, V, w: fq.split_step(box, np.ones(box.shape), 1, 1, potential=V, rotation=w),
    ],
)
def test_refusals(call):
    for potential, rotation in (trap, 1), (trap, -3), (lambda x, y: trap(9 * x, 0.8 * y), 0.9):
        with pytest.raises(ValueError, match="rotation must stay below the trap frequency"):
            call(PLANE, potential, rotation)
    for box in fq.Box(8, 1), fq.Box(8, 1, periodic=(False, True)):
        with pytest.raises(
            ValueError, match="rotation is about z and needs x and y axes with walls"
        ):
            call(box, None, 0.1)


def test_what_holds_a_fast_cloud_is_accepted():
    quartic = fq.particle(PLANE, lambda x, y: trap(x, y) + trap(x, y) ** 2, rotation=1.5)
    bucket = fq.particle(fq.Box((15, 15), 1), rotation=2)
    assert fq.eigensolve(quartic).energies[0] > 0
    assert fq.eigensolve(bucket).energies[0] == pytest.approx(np.pi**2, abs=1e-2)
