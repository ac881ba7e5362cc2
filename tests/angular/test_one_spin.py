"""Spin matrices, rotations, coherent states and embedding."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import expm

import fastqm as fq

SPINS = [0, 0.5, 1, 3.5, 20]


def dense(s):
    return np.array([matrix.toarray() for matrix in fq.spin_matrices(s)])


@pytest.mark.parametrize("s", SPINS)
def test_algebra(s):
    sx, sy, sz = dense(s)
    assert_allclose(sx @ sy - sy @ sx, 1j * sz, atol=1e-12)
    assert_allclose(sx @ sx + sy @ sy + sz @ sz, s * (s + 1) * np.eye(len(sz)), atol=1e-12)
    assert_allclose(sz.diagonal(), np.arange(s, -s - 1, -1))
    assert (sx.real >= 0).all()


@pytest.mark.parametrize("s", SPINS)
@pytest.mark.parametrize("axis", ["x", "y", "z", (1, -2, 0.5), (0, 0, -3)])
def test_rotation(s, axis):
    n = np.eye(3)["xyz".index(axis)] if isinstance(axis, str) else axis / np.linalg.norm(axis)
    expected = expm(-2.3j * np.tensordot(n, dense(s), 1))
    assert_allclose(fq.spin_rotation(s, axis, 2.3), expected, atol=1e-13)


@pytest.mark.parametrize("s", [*SPINS, 100_000])
@pytest.mark.parametrize(("theta", "phi"), [(0, 0), (math.pi, 1), (1, 2), (-0.4, 5), (4, -1)])
def test_coherent_state_points_where_it_should(s, theta, phi):
    n = math.sin(theta) * math.cos(phi), math.sin(theta) * math.sin(phi), math.cos(theta)
    along = sum(x * matrix for x, matrix in zip(n, fq.spin_matrices(s), strict=True))
    psi = fq.spin_coherent_state(s, theta, phi)
    assert np.linalg.norm(psi) == pytest.approx(1)
    assert_allclose(along @ psi, s * psi, atol=1e-11 * s)


def test_states_along_x():
    plus = np.sqrt([1, 3, 3, 1]) / 2**1.5
    assert_allclose(fq.spin_coherent_state(1.5, math.pi / 2), plus)
    assert_allclose(fq.spin_coherent_state(1.5, math.pi / 2, math.pi), plus * [-1, 1, -1, 1])


def test_embed():
    rng = np.random.default_rng(0)
    a, b = rng.normal(size=(2, 2)), 1j * rng.normal(size=(4, 4))
    assert_allclose(fq.embed(a, (3, 2, 4), 1).toarray(), np.kron(np.kron(np.eye(3), a), np.eye(4)))
    pair = fq.embed(np.kron(b, a), (2, 3, 4), (2, 0))
    assert_allclose(pair.toarray(), np.kron(np.kron(a, np.eye(3)), b))


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: fq.spin_matrices(0.3), ValueError, "s must be an integer or half-integer"),
        (lambda: fq.spin_matrices(-1), ValueError, "s must be a spin"),
        (lambda: fq.spin_matrices("1/2"), TypeError, "s must be a real"),
        (lambda: fq.spin_matrices(1e15), MemoryError, "needs"),
        (lambda: fq.spin_rotation(1e7, "x", 1), MemoryError, "evolve"),
        (lambda: fq.spin_rotation(1, (0, 0, 0), 1), ValueError, "axis"),
        (lambda: fq.spin_rotation(1, "xy", 1), ValueError, "axis"),
        (lambda: fq.embed(np.eye(2), (2, 3), 1), ValueError, "operator must have shape"),
        (lambda: fq.embed(np.eye(4), (2, 2), (0, 0)), ValueError, "sites must all differ"),
        (lambda: fq.embed(np.eye(2), (2, 2), 2), ValueError, "sites"),
        (lambda: fq.embed(np.eye(2), [2] * 70, 0), MemoryError, "needs"),
    ],
)
def test_bad_input(call, error, message):
    with pytest.raises(error, match=message):
        call()
