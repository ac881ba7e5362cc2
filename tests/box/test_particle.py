"""One particle. Published values are from R. Schmied, arXiv:1403.7050."""

import functools
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import scipy.constants
import scipy.integrate
import scipy.sparse.linalg
import scipy.special

import fastqm as fq


def dense_reference(box, potential, spin, field, **units):
    eyes = [np.eye(n) for n in (*box.shape, round(2 * spin + 1))]
    matrix = np.kron(np.diag(potential.ravel()), eyes[-1])
    for axis in range(box.ndim):
        kinetic = box.kinetic_matrix(axis, basis="position", **units)
        matrix = matrix + functools.reduce(np.kron, [*eyes[:axis], kinetic, *eyes[axis + 1 :]])
    for part, s in zip(field, fq.spin_matrices(spin), strict=False):
        matrix = matrix + np.kron(np.diag(part.ravel()), s.toarray())
    return matrix


@pytest.mark.parametrize("spin", [0, 0.5, 1.5])
@pytest.mark.parametrize("shape", [(1,), (2,), (41,), (150,), (7, 10), (4, 5, 3)])
def test_against_kronecker_products(shape, spin):
    box, rng = fq.Box(shape, (2, 3, 1.5)[: len(shape)]), np.random.default_rng(1)
    potential, *field = rng.normal(size=(4 if spin else 1, *shape))
    H = fq.particle(box, potential, spin=spin, field=field or None, mass=1.7, hbar=0.6)
    expected = dense_reference(box, potential, spin, field, mass=1.7, hbar=0.6)
    potential[...] = np.nan  # the operator has its own copy
    close = functools.partial(np.testing.assert_allclose, atol=1e-13 * abs(expected).max())
    close(H.to_dense(), expected)
    close(H.to_sparse().toarray(), expected)
    real, imag = rng.normal(size=(2, len(expected), 2))
    frozen = real[:, 0].copy()
    frozen.flags.writeable = False
    for x in real, real + 1j * imag, real[:, :1], real[:, 0].astype(np.float32), frozen:
        close(H @ x, expected @ x)
    close(pickle.loads(pickle.dumps(H)) @ real, expected @ real)


def test_ways_to_give_a_field():
    box = fq.Box((4, 5), 1)
    x, y = np.broadcast_arrays(*box.coordinates)
    parts = np.array([2 + 0 * x, 0 * x, x * y])
    ways = lambda x, y: (2, 0, x * y), [2, 0, lambda x, y: x * y], np.moveaxis(parts, 0, -1)
    expected = dense_reference(box, 0 * x, 1, parts)
    for field in (*ways, parts):
        H = fq.particle(box, spin=1, field=field)
        assert H.dtype == float
        np.testing.assert_allclose(H.to_dense(), expected, atol=1e-12)


@pytest.mark.parametrize(
    "basis, energy, below_one",
    [("momentum", 1.8560758584308, 0.369801), ("position", 1.8637158955110, 0.362126)],
)
def test_coarse_gravity_well(basis, energy, below_one):
    box = fq.Box(12, 10)
    r = fq.eigensolve(fq.particle(box, lambda x: x, basis=basis))
    state = box.transform(r.states) if basis == "momentum" else r.states
    assert r.energies[0] == pytest.approx(energy, abs=1e-12)
    inside = scipy.integrate.quad(lambda x: box.wavefunction(state, x) ** 2, 0, 1)[0]
    assert inside == pytest.approx(below_one, abs=1e-6)


def test_fine_gravity_well_needs_few_products():
    box = fq.Box(16383, 20)
    r = fq.eigensolve(fq.particle(box, lambda x: x), 4)
    assert r.energies == pytest.approx(-scipy.special.ai_zeros(4)[0] / 2 ** (1 / 3), abs=1e-8)
    assert r.matvecs < 600
    x = np.linspace(0, 1, 41)
    inside = scipy.integrate.simpson(box.wavefunction(r.states[:, 0], x) ** 2, x=x)
    assert inside == pytest.approx(0.37087, abs=1e-5)


def test_neutron_in_si_units():
    c, box = scipy.constants, fq.Box(2047, 1e-4)
    r = fq.eigensolve(fq.particle(box, lambda x: c.m_n * c.g * x, mass=c.m_n, hbar=c.hbar))
    assert box.moments(r.states[:, 0])[0] * 1e6 == pytest.approx(9.147654, abs=2e-6)


def test_oscillator_feels_the_walls():
    H = fq.particle(fq.Box(100, 10, centered=True), lambda x: x**2 / 2)
    expected = [0.5000000000767, 7.5029278568057, 9.5365715609726]
    assert fq.eigensolve(H, 10).energies[[0, 7, 9]] == pytest.approx(expected, abs=1e-10)
    assert scipy.sparse.linalg.eigsh(H, 1, which="SA")[0] == pytest.approx(expected[0])


def test_degenerate_levels_in_three_dimensions():
    box = fq.Box((23, 24, 27), (11, 11.5, 12), centered=True)
    r = fq.eigensolve(fq.particle(box, lambda x, y, z: (x**2 + y**2 + z**2) / 2), 5)
    assert r.energies == pytest.approx([1.5, 2.5, 2.5, 2.5, 3.5], abs=1e-7)
    assert r.matvecs < 1000


@pytest.mark.parametrize("points, margin", [(100, 1e-7), (2047, 1e-5)])
def test_spin_dependent_force(points, margin):
    box = fq.Box(points, 1, centered=True)
    H = fq.particle(box, lambda x: 5000 * x**2, spin=0.5, field=lambda x: (500, 0, -5000 * x))
    r = fq.eigensolve(H, 2)
    up, down = r.states[:, 0].reshape(-1, 2).T
    assert r.energies[0] == pytest.approx(-319.3487607, abs=margin)
    assert up @ down == pytest.approx(-0.233037, abs=1e-6)
    assert box.moments(r.states[:, 0])[1] == pytest.approx(0.226209, abs=1e-6)
    assert box.axes[0] @ (up**2 - down**2) / 2 == pytest.approx(0.0954168, abs=1e-7)


def test_momentum_basis_has_the_exact_elements():
    box = fq.Box(30, 3, centered=True)
    field = lambda x: (0, 2, x)  # noqa: E731
    H = fq.particle(box, lambda x: 3 * x, spin=0.5, field=field, mass=2, hbar=3, basis="momentum")
    x, (_, sy, sz) = box.position_matrix(), (s.toarray() for s in fq.spin_matrices(0.5))
    expected = np.kron(box.kinetic_matrix(mass=2, hbar=3) + 3 * x, np.eye(2))
    expected = expected + np.kron(np.eye(30), 2 * sy) + np.kron(x, sz)
    np.testing.assert_allclose(H.to_dense(), expected, atol=1e-11)
    fine = fq.particle(fq.Box(1500, 20, centered=True), lambda x: x**2 / 2, basis="momentum")
    assert fq.eigensolve(fine, 2).energies == pytest.approx([0.5, 1.5], abs=1e-9)


def test_one_operator_serves_many_threads():
    H = fq.particle(fq.Box((511, 40), 1), lambda x, y: x * y)
    vectors = np.random.default_rng(0).normal(size=(16, H.shape[0]))
    with ThreadPoolExecutor(4) as pool:
        products = list(pool.map(H.dot, vectors))
    np.testing.assert_allclose(products, [H @ x for x in vectors], atol=1e-7)


@pytest.mark.parametrize(
    "options, message",
    [
        ({"box": 5}, "box must be a fastqm.Box"),
        ({"potential": np.ones(4)}, "potential must have one value per grid point"),
        ({"box": fq.Box((5, 5), 1), "potential": np.ones(5)}, "potential must have one value"),
        ({"potential": lambda x: x * np.inf}, "potential contains NaN or infinity"),
        ({"potential": lambda x: None}, "potential must return"),
        ({"potential": 1j}, "potential must be real"),
        ({"mass": 0}, "mass must be positive"),
        ({"hbar": -1}, "hbar must be positive"),
        ({"spin": 0.3}, "spin must be an integer or half-integer"),
        ({"field": (0, 0, 1)}, "spin is 0"),
        ({"spin": 1, "field": (0, 1)}, "field must have the three components"),
        ({"spin": 1, "field": (0, np.nan, 1)}, r"field\[1\] contains NaN"),
        ({"basis": "momentum", "potential": np.ones(5)}, "potential must be a function"),
        ({"basis": "momentum", "box": fq.Box((5, 5), 1)}, "box must be 1-dimensional"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        fq.particle(**{"box": fq.Box(5, 1)} | options)


def test_too_large():
    with pytest.raises(MemoryError, match="fewer points"):
        fq.particle(fq.Box((10**5,) * 3, 1))
