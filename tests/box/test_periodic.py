"""Periodic axes, Bloch phases and bands."""

import pickle

import numpy as np
import pytest
import scipy.fft
import scipy.special

import fastqm as fq
from fastqm.box._modes import Modes

pytestmark = pytest.mark.filterwarnings("error")
RING = fq.Box(32, 5.0, periodic=True)


def by_scipy(box, state, factors):
    """Multiply the modes of a state, which has a last axis for levels."""
    rings = [axis for axis in range(box.ndim) if box.periodic[axis]]
    walls = [axis for axis in range(box.ndim) if not box.periodic[axis]]
    modes = scipy.fft.fftn(scipy.fft.dstn(state, 1, axes=walls, norm="ortho"), axes=rings)
    return scipy.fft.dstn(
        scipy.fft.ifftn(modes * factors[..., None], axes=rings), 1, axes=walls, norm="ortho"
    )


def random_state(rng, *shape):
    state = rng.normal(size=shape) + 1j * rng.normal(size=shape)
    return state / np.linalg.norm(state)


def test_the_grid():
    box = fq.Box((4, 3), 2.0, centered=True, periodic=(True, False))
    assert [x.tolist() for x in box.axes] == [[-1, -0.5, 0, 0.5], [-0.5, 0, 0.5]]
    assert repr(box) == "Box((4, 3), (2.0, 2.0), centered=True, periodic=(True, False))"
    assert box == pickle.loads(pickle.dumps(box)) != fq.Box((4, 3), 2.0, centered=True)
    assert box.wavenumbers(0) == pytest.approx(2 * np.pi * np.fft.fftfreq(4, 0.5))
    assert [fq.fast_points(n, periodic=True) for n in (1, 97, 128)] == [2, 100, 128]


@pytest.mark.parametrize(
    "shape, periodic, levels, dtype",
    [
        *(((n,), True, 1, dtype) for n in (1, 2, 7, 4096) for dtype in (float, complex)),
        ((256, 300), True, 1, complex),
        ((129, 67), True, 1, float),
        ((60, 75), True, 1, float),
        ((4, 640, 9), True, 1, complex),
        ((648, 14), True, 1, complex),
        ((40, 33, 45), (True, False, True), 1, float),
        ((31, 48, 20), (False, True, False), 3, complex),
        ((64, 30), True, 2, np.complex64),
    ],
)
def test_the_engine(shape, periodic, levels, dtype):
    box, rng = fq.Box(shape, 9, periodic=periodic), np.random.default_rng(0)
    state = random_state(rng, *shape, levels) * np.sqrt(box.size)
    state = (state.real if dtype is float else state).astype(dtype)
    factors = [np.cos(box.wavenumbers(axis) + (dtype is not float)) for axis in range(box.ndim)]
    modes, tolerance = Modes(shape, levels, dtype, box.periodic), 200 * np.finfo(dtype).eps
    product, total, reflected = state.flatten(), state.flatten(), state.flatten()
    modes.multiply(product, modes.weights(factors))
    modes.add(state.ravel(), total, modes.weights(factors))
    together = np.prod(np.broadcast_arrays(*np.ix_(*factors)), axis=0)
    assert abs(product - by_scipy(box, state, together).ravel()).max() < tolerance
    assert (
        abs(total - (state + by_scipy(box, state, sum(np.ix_(*factors)))).ravel()).max() < tolerance
    )
    even = sum(np.ix_(*(np.cos(box.wavenumbers(axis)) for axis in range(box.ndim))))
    modes.transform(reflected)
    reflected *= np.repeat(even, levels)
    modes.transform(reflected)
    assert abs(reflected - by_scipy(box, state, even).ravel()).max() < tolerance


def test_helpers():
    box = fq.Box((48, 31), (12, 10), periodic=(True, False))
    packet = box.gaussian((11.7, 5), 0.6, (1.3, 0))
    assert np.array(box.moments(packet)) == pytest.approx(np.array([[11.7, 5], [0.6, 0.6]]))
    np.testing.assert_allclose(
        box.transform(box.transform(packet), inverse=True), packet, atol=1e-14
    )
    x = np.array([-0.9, 0.1, 0.33])
    exact = np.exp(-((x + 0.3) ** 2) / 1.44 + 1.3j * (x + 12)) / np.sqrt(2 * np.pi * 0.36)
    np.testing.assert_allclose(box.wavefunction(packet, x, 5), exact, atol=1e-9)
    line = fq.Box(48, 12, periodic=True)
    v, p = line.gaussian(1, 0.6, 1.3), line.momentum_matrix(basis="position", hbar=2)
    assert np.vdot(v, p @ v) == pytest.approx(2.6)
    np.testing.assert_allclose(line.kinetic_matrix(basis="position", hbar=2), p @ p / 2, atol=1e-11)
    np.testing.assert_allclose(line.transform_operator(p), line.momentum_matrix(hbar=2), atol=1e-12)
    narrower, wider = (line.gaussian(2, 3 + change, 0.7) for change in (-1e-9, 1e-9))
    np.testing.assert_allclose(narrower, wider, atol=1e-9)
    wave = np.exp(4.1j * RING.axes[0]) * np.sqrt(RING.cell)
    np.testing.assert_allclose(RING.wavefunction(wave, 9 * x, bloch=4.1), np.exp(4.1j * 9 * x))


@pytest.mark.parametrize("n", [15, 600])
@pytest.mark.parametrize("bloch", [0, 0.4, np.pi / 5, -37.0])
def test_a_free_particle_on_a_ring(n, bloch):
    box = fq.Box(n, 5, periodic=True, centered=True)
    H = fq.particle(box, bloch=bloch, mass=1.3, hbar=0.7)
    k = bloch + 2 * np.pi / 5 * np.arange(-50, 50)
    levels = fq.eigensolve(H, 3)
    assert levels.energies == pytest.approx(np.sort(0.49 * k**2 / 2.6)[:3], abs=1e-9)
    wave = np.exp(1j * k[abs(k).argmin()] * box.axes[0]) / np.sqrt(n)
    assert np.linalg.norm(wave.conj() @ levels.states) == pytest.approx(1)
    assert H.dtype == (complex if bloch else float)


@pytest.mark.parametrize("options", [{}, {"bloch": (0.3, 0, -2)}, {"bloch": (1, 0, 0), "spin": 1}])
def test_product_and_matrix_agree(options):
    box, rng = fq.Box((6, 4, 5), (2, 3, 4), periodic=(True, False, True)), np.random.default_rng(1)
    H = fq.particle(box, rng.normal(size=box.shape), **options)
    matrix = H.to_dense()
    np.testing.assert_allclose(H @ np.eye(len(matrix)), matrix, atol=1e-12)
    np.testing.assert_allclose(matrix, matrix.conj().T, atol=1e-12)


@pytest.mark.parametrize("q", [1, 10])
def test_band_edges_are_mathieus_values(q):
    cell = fq.Box(32, np.pi, periodic=True)
    found = fq.bands(cell, lambda x: 2 * q * np.cos(2 * x), 3, mass=0.5)
    a, b = scipy.special.mathieu_a, scipy.special.mathieu_b
    assert found.energies[20] == pytest.approx([a(0, q), b(2, q), a(2, q)], abs=1e-9)
    assert found.energies[0] == pytest.approx([b(1, q), a(1, q), b(3, q)], abs=1e-9)
    np.testing.assert_allclose(found.energies, found.energies[::-1], atol=1e-10)


def test_bands_of_a_square_lattice_add_up():
    line, square = fq.Box(24, np.pi, periodic=True), fq.Box((24, 24), np.pi, periodic=True)
    one = fq.bands(line, lambda x: 3 * np.sin(x) ** 2, 1, bloch=[0.3, 1]).energies
    two = fq.bands(
        square, lambda x, y: 3 * np.sin(x) ** 2 + 3 * np.sin(y) ** 2, 1, bloch=[[0.3, 1]]
    )
    assert two.energies[0, 0] == pytest.approx(one.sum())


@pytest.mark.parametrize(
    "shape, periodic, bloch",
    [
        ((50,), True, (0,)),
        ((33,), True, (0.2,)),
        ((256, 128), True, (0, 0)),
        ((20, 31, 12), (True, False, True), (-0.1, 0, 0.3)),
    ],
)
def test_split_steps_against_the_plain_loop(shape, periodic, bloch):
    box, rng = fq.Box(shape, 9, periodic=periodic), np.random.default_rng(2)
    psi, potential = random_state(rng, *shape, 1), 30 * rng.normal(size=(*shape, 1))
    k = np.ix_(*(box.wavenumbers(axis, bloch=q) for axis, q in enumerate(bloch)))
    drift = np.exp(-0.02j * 0.8 * sum(part**2 for part in k) / 2.6)
    twist = np.exp(1j * sum(q * x for q, x in zip(bloch, box.coordinates, strict=True)))[..., None]
    v = psi.copy()
    for _ in range(3):
        v *= np.exp(-0.01j / 0.8 * (potential + 3 / box.cell * abs(v) ** 2))
        v = twist * by_scipy(box, v / twist, drift)
        v *= np.exp(-0.01j / 0.8 * (potential + 3 / box.cell * abs(v) ** 2))
    options = {"kappa": 3, "mass": 1.3, "hbar": 0.8, "bloch": bloch}
    with pytest.warns(RuntimeWarning, match="refine"):
        r = fq.split_step(box, psi, 0.06, 3, potential=potential[..., 0], **options)
    assert np.linalg.norm(r.state - v) < 1e-12


def test_a_dark_soliton_goes_round_a_ring():
    """Its step in phase is made up by a flow of the background, which carries it along."""
    box, speed = fq.Box(256, 40, periodic=True, centered=True), 0.6
    depth = np.sqrt(1 - speed**2)
    flow = 2 * np.arccos(speed) / 40

    def soliton(center):  # on a background of density 1, where the speed of sound is 1
        x = (box.axes[0] - center + 20) % 40 - 20
        return (1j * speed + depth * np.tanh(depth * x)) * np.exp(1j * flow * x) * np.sqrt(box.cell)

    atoms = np.linalg.norm(soliton(0)) ** 2
    r = fq.split_step(box, soliton(0) / np.sqrt(atoms), 45, 6000, kappa=atoms, order=4)
    expected = abs(soliton(45 * (speed + flow))) ** 2
    np.testing.assert_allclose(atoms * abs(r.state) ** 2, expected, atol=1e-7)


def test_condensates_on_a_ring():
    uniform = fq.condensate(RING, None, 7)
    assert uniform.chemical_potential == pytest.approx(7 / 5) and not uniform.may_be_local
    assert fq.condensate(RING, None, 0).energy == pytest.approx(0, abs=1e-12)
    assert fq.condensate(RING, None, 7, bloch=0.5).energy == pytest.approx(0.125 + 0.7)
    k, x = 2 * np.pi / 5, RING.axes[0]
    current = fq.condensate(RING, None, 70, guess=np.exp(1j * k * x) + 0.1)
    assert current.energy == pytest.approx(k**2 / 2 + 7) and current.may_be_local
    soliton = fq.condensate(fq.Box(256, 60, periodic=True), None, -2)  # not the uniform saddle
    assert soliton.chemical_potential == pytest.approx(-0.5)


@pytest.mark.parametrize(
    "call, message",
    [
        (lambda: fq.wigner(np.ones(32), RING), "wigner needs a box with walls"),
        (lambda: fq.two_particles(RING), "two_particles needs a box with walls"),
        (lambda: fq.coulomb(RING), "coulomb needs"),
        (lambda: fq.jaynes_cummings(RING, 1, 1, 1), "jaynes_cummings needs"),
        (lambda: fq.rashba(fq.Box(8, 1, periodic=(False, True)), 1), "rashba needs"),
        (lambda: fq.particle(RING, basis="momentum"), 'basis="momentum" needs'),
        (lambda: RING.position_matrix(), "position_matrix needs walls"),
        (lambda: fq.particle(fq.Box(8, 1), bloch=2 * np.pi), "bloch must be 0 along axis 0"),
        (lambda: fq.condensate(fq.Box(8, 1, periodic=(True, False)), None, 1, bloch=1), "axis 1"),
        (lambda: fq.bands(fq.Box(8, 1)), "bands needs a box with a periodic axis"),
        (lambda: fq.bands(RING, bloch=[[1, 2]]), "bloch must be a list"),
        (lambda: fq.Box((8, 8), 1, periodic=[True]), "periodic must be one number or 2"),
        (lambda: fq.Box(8, 1, periodic="x"), "periodic must be one of"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()
