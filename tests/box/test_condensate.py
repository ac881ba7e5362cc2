"""Condensates. Published values are from R. Schmied, arXiv:1403.7050; finer ones are recomputed."""

import numpy as np
import pytest

import fastqm as fq

pytestmark = pytest.mark.filterwarnings("error")


def trap(*x):
    return sum(q**2 for q in x) / 2


def double_well(x):
    return 250 * (16 * (x - 0.5) ** 2 - 1) ** 2


@pytest.mark.parametrize(
    "options, hertz, widths",
    [
        ({"dbeta": 1e-4}, (1038.6869, 1313.1983), (1.588288, 0.417615)),
        ({"dbeta": 1e-5}, (1038.5117, 1310.2481), (1.585950, 0.420702)),
        ({"tol": 1e-8}, (1038.511328, 1310.098644), (1.585648, 0.420870)),
    ],
)
def test_rubidium(options, hertz, widths):
    box, gas = (
        fq.Box((50, 50, 50), 10, centered=True),
        fq.trap(86.909187, (115, 540, 540), 100.4, 1e3),
    )
    assert (gas.mass, gas.kappa) == pytest.approx((0.0013684805344, 48738.434285), rel=1e-8)
    r = fq.condensate(box, gas.potential, gas.kappa, mass=gas.mass, **options)
    assert np.array([r.energy, r.chemical_potential]) / (2 * np.pi) == pytest.approx(
        hertz, abs=1e-4 if "dbeta" in options else 1e-6
    )
    assert box.moments(r.state)[1][:2] == pytest.approx(widths, abs=1e-6)
    assert r.residual > 1 if "dbeta" in options else r.residual <= 1e-8 and r.steps < 40


def test_without_interaction():
    r = fq.condensate(fq.Box(100, 1), lambda x: 2500 * (x - 0.5) ** 2, 0)
    assert (r.energy, r.chemical_potential) == pytest.approx((35.3553, 35.3553), abs=1e-4)


@pytest.mark.parametrize(
    "shape, kappa", [((1,), 1), ((2,), -1), ((1030,), 50), ((40, 601), 20), ((63, 70), -1)]
)
def test_solves_the_equation(shape, kappa):
    box, units = fq.Box(shape, 9, centered=True), {"mass": 1.4, "hbar": 0.8}
    potential = trap(*box.coordinates) + np.sin(sum(box.coordinates)) - 100
    r = fq.condensate(box, potential, kappa, **units)
    v = r.state.ravel()
    hv = fq.particle(box, potential, **units) @ v + kappa / box.cell * v**3
    assert r.state.shape == shape and v.min() > -1e-6 and v @ v == pytest.approx(1)
    assert np.linalg.norm(hv - r.chemical_potential * v) == pytest.approx(r.residual, abs=1e-11)
    assert r.residual < 1e-9
    assert r.potential_energy == pytest.approx(box.average(v, potential))


def test_soliton_in_tiny_units():
    hbar, mass, length = 1e-34, 1e-25, 1e-6
    unit = hbar**2 / (mass * length**2)
    box = fq.Box(255, 60 * length)
    r = fq.condensate(box, None, -2 * unit * length, mass=mass, hbar=hbar)
    assert (r.energy / unit, r.chemical_potential / unit) == pytest.approx((-1 / 6, -1 / 2))


@pytest.mark.parametrize("omega, points", [((1.3,), 1023), ((1, 2), 127), ((1, 1.5, 2), 47)])
def test_thomas_fermi_limit(omega, points):
    kappa, mass = 3000 * 10 ** (len(omega) - 1), 1.2
    limit = fq.thomas_fermi(omega, kappa, mass=mass)
    box = fq.Box(points, 2.5 * limit.radii, centered=True)
    potential = mass * trap(*(w * x for w, x in zip(omega, box.coordinates, strict=True)))
    r = fq.condensate(box, potential, kappa, mass=mass)
    assert r.chemical_potential == pytest.approx(limit.chemical_potential, rel=2e-3)
    assert r.energy == pytest.approx(limit.energy, rel=4e-3)
    assert box.moments(r.state)[1] == pytest.approx(limit.widths, rel=4e-3)
    assert abs(box.density(r.state) - limit.density(*box.coordinates)).sum() * box.cell < 0.02
    virial = 2 * r.kinetic_energy - 2 * r.potential_energy + len(omega) * r.interaction_energy
    assert abs(virial) < 1e-3 * r.energy


def test_attraction_breaks_the_symmetry_of_a_double_well():
    box = fq.Box(100, 1)
    repulsive, attractive = (fq.condensate(box, double_well, kappa) for kappa in (0.5, -0.5))
    assert box.moments(repulsive.state)[0] == pytest.approx(0.5)
    assert abs(box.moments(attractive.state)[0] - 0.5) > 0.2
    other_side = fq.condensate(box, double_well, -0.5, guess=-7j * attractive.state[::-1])
    np.testing.assert_allclose(other_side.state, attractive.state[::-1], atol=1e-8)


@pytest.mark.parametrize("shape, critical", [((95, 95), -5.85), ((47, 47, 47), -4 * np.pi * 0.575)])
def test_collapse_sets_in_at_the_known_strength(shape, critical):
    """The norm of the Townes soliton in 2D, and N |a| / a_ho = 0.575 in 3D."""
    box = fq.Box(shape, 7, centered=True)
    assert fq.condensate(box, trap, 0.97 * critical).residual < 1e-9
    for factor in 1.03, 20:
        with pytest.raises(fq.CollapseError, match="collapses") as caught:
            fq.condensate(box, trap, factor * critical)
        assert caught.value.result is None


def test_imaginary_time_in_a_deep_well_from_a_poor_guess():
    box = fq.Box(63, 12, centered=True)
    expected = fq.condensate(box, trap, 1, dbeta=0.01)
    deep = fq.condensate(box, lambda x: trap(x) - 1e6, 1, dbeta=0.01, guess=1e200 * np.arange(63))
    np.testing.assert_allclose(deep.state, expected.state, atol=1e-8)
    with pytest.raises(fq.ConvergenceError):  # a tiny step changes little, yet has not arrived
        fq.condensate(box, trap, 1, dbeta=1e-9, max_steps=200)


def test_a_failed_search_keeps_its_best_state():
    box = fq.Box(63, 12, centered=True)
    with pytest.raises(fq.ConvergenceError, match="after 3 steps") as caught:
        fq.condensate(box, trap, 5, max_steps=3)
    resumed = fq.condensate(box, trap, 5, guess=caught.value.result.state)
    assert 0 < caught.value.result.energy - resumed.energy < 0.01
    with pytest.raises(fq.ConvergenceError, match="raise tol") as caught:
        fq.condensate(box, trap, 5, tol=1e-30)
    assert caught.value.result.steps < 1000 and caught.value.result.residual < 1e-11


def test_warns_on_a_coarse_grid():
    with pytest.warns(RuntimeWarning, match="refine"):
        fq.condensate(fq.Box(16, 40, centered=True), trap, 1, guess=np.arange(16))


@pytest.mark.parametrize(
    "call, message",
    [
        (lambda box: fq.condensate(box, np.ones(3), 1), "potential must have one value"),
        (lambda box: fq.condensate(box, -1j, 1), "potential must be real"),
        (lambda box: fq.condensate(box, None, np.nan), "kappa must be finite"),
        (lambda box: fq.condensate(box, None, 1, tol=0), "tol must be positive"),
        (lambda box: fq.condensate(box, None, 1, dbeta=-1), "dbeta must be positive"),
        (lambda box: fq.condensate(box, None, 1, guess=np.zeros(9)), "guess is zero"),
        (lambda _: fq.trap(87, (1, 2), 100, 10), "frequencies must be one number or 3"),
        (lambda _: fq.trap(87, 1, 100, 0), "atoms must be at least 1"),
        (lambda _: fq.thomas_fermi(1, -1), "kappa must be positive"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call(fq.Box(9, 1))
