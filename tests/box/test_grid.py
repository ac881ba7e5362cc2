"""Box: its grid, bases, exact matrices and states."""

import pickle

import numpy as np
import pytest

import fastqm as fq


def test_geometry():
    box = fq.Box((3, 4, 1), [2, 1, 6])
    assert (box.shape, box.spacing, box.size, box.ndim) == ((3, 4, 1), (0.5, 0.2, 3), 12, 3)
    assert box.cell == pytest.approx(0.3)
    assert box.axes[1] == pytest.approx([0.2, 0.4, 0.6, 0.8])
    assert [x.shape for x in box.coordinates] == [(3, 1, 1), (1, 4, 1), (1, 1, 1)]
    assert fq.Box(4, (1, 2), centered=True).axes[1] == pytest.approx([-0.6, -0.2, 0.2, 0.6])
    assert pickle.loads(pickle.dumps(box)) == box == fq.Box(np.array([3, 4, 1]), (2.0, 1.0, 6.0))


@pytest.mark.parametrize("centered", [False, True])
def test_matrices_against_quadrature(centered):
    box, hbar, mass = fq.Box((3, 9), (1, 2.5), centered=centered), 0.7, 1.9
    nodes, weights = np.polynomial.legendre.leggauss(60)
    y, k = 1.25 * (nodes + 1), np.arange(1, 10)[:, None] * np.pi / 2.5
    sines, slopes = np.sin(k * y), k * np.cos(k * y)
    expected = {
        "position": (sines * weights * (y - 1.25 * centered) @ sines.T, {}),
        "momentum": (-1j * hbar * sines * weights @ slopes.T, {"hbar": hbar}),
        "kinetic": (hbar**2 / 2 / mass * slopes * weights @ slopes.T, {"hbar": hbar, "mass": mass}),
    }
    for name, (matrix, units) in expected.items():
        method = getattr(box, f"{name}_matrix")
        np.testing.assert_allclose(method(1, **units), matrix, atol=1e-12)
        in_position = fq.Box(9, 2.5).transform_operator(matrix)
        np.testing.assert_allclose(method(1, basis="position", **units), in_position, atol=1e-12)


def test_p_squared_is_not_the_kinetic_operator():
    """Published by R. Schmied, arXiv:1403.7050."""
    p = fq.Box(100, 1).momentum_matrix()
    assert np.linalg.eigvalsh(p @ p / 2)[:4] == pytest.approx(
        [4.8183] * 2 + [43.3646] * 2, abs=1e-4
    )


def test_transform_of_states_and_operators_with_spin():
    box, rng = fq.Box((4, 5), (1, 2)), np.random.default_rng(0)
    state = rng.normal(size=(4, 5, 2)) + 1j * rng.normal(size=(4, 5, 2))
    modes = box.transform(np.asfortranarray(state))
    np.testing.assert_allclose(box.transform(modes.ravel()), state.ravel())
    rho = box.transform_operator(np.outer(state, state.conj()))
    np.testing.assert_allclose(rho, np.outer(modes, modes.conj()), atol=1e-13)


def test_wavefunction_is_the_sine_series():
    box = fq.Box((6, 5), (2, 3), centered=True)

    def mode(x, y):
        return np.sqrt(4 / 6) * np.sin(2 * np.pi * (x + 1) / 2) * np.sin(5 * np.pi * (y + 1.5) / 3)

    state = mode(*box.coordinates) * np.sqrt(box.cell)
    x, y = np.linspace(-1, 1, 7)[:, None], np.linspace(-1.4, 1.3, 4)
    np.testing.assert_allclose(box.wavefunction(state, x, y), mode(x, y), atol=1e-14)
    spinor = np.multiply.outer(state, [1, 2j])
    assert box.wavefunction(spinor, 0.3, 0.1) == pytest.approx(mode(0.3, 0.1) * np.array([1, 2j]))
    assert box.wavefunction(state, 1.3, 0.1) == 0


def test_gaussian_and_its_moments():
    box = fq.Box((80, 63), (16, 10))
    state = box.gaussian((7, 5), (1, 0.5), k=(0, -3))
    assert box.density(state).sum() * box.cell == pytest.approx(1)
    np.testing.assert_allclose(box.moments(3 * state), [(7, 5), (1, 0.5)], atol=1e-8)
    assert box.average(state, lambda x, y: x * y) == pytest.approx(35)
    p = box.momentum_matrix(1, basis="position")
    assert np.vdot(state, state @ p.T) == pytest.approx(-3)
    assert np.linalg.norm(box.gaussian((7.05, 5.05), 1e-6)) == 1


@pytest.mark.parametrize(
    "call, message",
    [
        (lambda: fq.Box(0, 1), "points must be at least 1"),
        (lambda: fq.Box(2.5, 1), "points must be an integer"),
        (lambda: fq.Box(5, -1), "length must be positive"),
        (lambda: fq.Box(5, np.nan), "length must be finite"),
        (lambda: fq.Box((5, 5), (1, 1, 1)), "length must be one number or 2"),
        (lambda: fq.Box((2,) * 4, 1), "1, 2 or 3 axes"),
        (lambda: fq.Box(5, 1).transform(np.ones(6)), r"state must have shape \(5,\)"),
        (lambda: fq.Box((2, 3), 1).density(np.ones((3, 2))), "state must have shape"),
        (lambda: fq.Box(5, 1).transform_operator(np.ones((5, 4))), "matrix must have shape"),
        (lambda: fq.Box(5, 1).position_matrix(1), "axis must be at most 0"),
        (lambda: fq.Box(5, 1).moments(np.zeros(5)), "state is zero"),
        (lambda: fq.Box(5, 1).gaussian(-0.1, 1), "center must lie in the box"),
        (lambda: fq.Box(5, 1).gaussian(0.5, 1, k=20), "k must stay below"),
        (lambda: fq.Box(5, 1).wavefunction(np.ones(5), 0, 0), "points must be 1"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call()
