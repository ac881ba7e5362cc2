import numpy as np
import pytest
import scipy.optimize

import fastqm as fq

STATISTICS = [None, "bosons", "fermions"]


def embedding(n, statistics):
    """The basis states as columns of the full space."""
    if statistics is None:
        return np.eye(n * n)
    sign, unit = 1 if statistics == "bosons" else -1, np.eye(n)
    pairs = [(i, j) for i in range(n) for j in range(i + (sign < 0), n)]
    states = np.array(
        [np.kron(unit[i], unit[j]) + sign * np.kron(unit[j], unit[i]) for i, j in pairs]
    )
    return states.T / np.linalg.norm(states, axis=1)


@pytest.mark.parametrize("statistics", STATISTICS)
@pytest.mark.parametrize("contact", [0, -3.5])
@pytest.mark.parametrize("n", [2, 3, 8, 19])
def test_against_the_dense_matrix(n, contact, statistics):
    rng, box = np.random.default_rng(n), fq.Box(n, 1.7)
    v, u = rng.normal(size=n), rng.normal(size=(n, n))
    u = u + u.T if statistics else u
    single = box.kinetic_matrix(basis="position", mass=0.6, hbar=1.3) + np.diag(v)
    full = np.kron(single, np.eye(n)) + np.kron(np.eye(n), single) + np.diag(u.ravel())
    full += contact * fq.quartic_overlap(n, 1.7).reshape(n * n, n * n)
    states = embedding(n, statistics)
    expected = states.T @ full @ states
    options = {"contact": contact, "interaction": u, "statistics": statistics}
    H = fq.two_particles(box, v, **options, mass=0.6, hbar=1.3)
    np.testing.assert_allclose(H.to_dense(), expected, atol=1e-10)
    np.testing.assert_allclose(H.to_sparse().toarray(), expected, atol=1e-10)
    psi = rng.normal(size=(H.shape[0], 2)) @ [1, 1j]
    np.testing.assert_allclose(H.basis.expand(psi), (states @ psi).reshape(n, n), atol=1e-14)
    grid = rng.normal(size=(n, n, 2)) @ [1, 1j]
    np.testing.assert_allclose(H.basis.project(grid.T), states.T @ grid.T.ravel(), atol=1e-14)


@pytest.mark.parametrize("n", [255, 256])
def test_long_axes(n):
    """One takes the FFT and one the dense transform."""
    box = fq.Box(n, 1.0)
    H = fq.two_particles(box, contact=2, statistics="bosons")
    a, b = box.transform(np.eye(n)[2]), box.transform(np.eye(n)[40])
    result = H.basis.expand(H @ H.basis.project(np.outer(a, b) + np.outer(b, a)))
    expected = 4 * fq.quartic_overlap(n, basis="momentum", index=(2, 40))
    expected[[2, 40], [40, 2]] += np.pi**2 * (3**2 + 41**2) / 2
    np.testing.assert_allclose(box.transform_operator(result), expected, atol=1e-8)


def test_published_levels():
    """R. Schmied, Using Mathematica for Quantum Mechanics, arXiv:1403.7050."""
    published = {
        "bosons": [15.2691, 32.3863, 45.4849, 58.1333, 72.1818, 93.1942],
        "fermions": [24.674, 49.348, 64.1524, 83.8916, 98.696, 123.37],
    }
    levels = {
        kind: fq.eigensolve(fq.two_particles(fq.Box(50, 1), contact=5, statistics=kind), 6).energies
        for kind in STATISTICS
    }
    for kind, energies in published.items():
        np.testing.assert_allclose(levels[kind], energies, rtol=4e-6)
    np.testing.assert_allclose(levels["bosons"][:2], [15.269138830174, 32.386327880210], rtol=1e-11)
    np.testing.assert_allclose(levels[None], np.sort([*levels["bosons"], *levels["fermions"]])[:6])


@pytest.mark.parametrize("contact", [5, -5, 1000])
def test_approach_to_the_exact_energy(contact):
    def root(function, low, high):
        return scipy.optimize.brentq(lambda x: function(x) - contact / 2, low + 1e-9, high - 1e-9)

    exact = root(lambda u: u * np.tan(u), np.pi / 2, 3 * np.pi / 2) ** 2
    if contact > 0:
        exact += root(lambda w: w * np.tan(w), 0, np.pi / 2) ** 2
    else:
        exact -= root(lambda w: -w * np.tanh(w), 0, 100) ** 2
    operators = (
        fq.two_particles(fq.Box(n, 1), contact=contact, statistics="bosons") for n in (40, 80, 160)
    )
    errors = np.array([fq.eigensolve(H).energies[0] for H in operators]) - exact
    assert np.all(errors > 0)
    np.testing.assert_allclose(errors[:-1] / errors[1:], 2, rtol=0.05)


@pytest.mark.parametrize("statistics", STATISTICS)
@pytest.mark.parametrize("contact", [-200, 1e6])
def test_strong_forces(contact, statistics):
    box = fq.Box(26, 8.0, centered=True)
    options = {"contact": contact, "interaction": fq.coulomb(box, -2), "statistics": statistics}
    H = fq.two_particles(box, lambda x: x**2 / 2, **options)
    exact = np.linalg.eigvalsh(H.to_dense())[:5]
    np.testing.assert_allclose(fq.eigensolve(H, 5).energies, exact, atol=1e-7)


@pytest.mark.parametrize("potential", [None, 7.0, lambda x: x**2 / 2, lambda x: 1e8 * (x > 2)])
@pytest.mark.parametrize("contact", [0.5, 30, 1e4])
def test_solved_states(potential, contact):
    box = fq.Box(39, 10.0, centered=True)
    H = fq.two_particles(box, potential, contact=contact, statistics="bosons")
    result = fq.eigensolve(H, 3)
    residuals = np.linalg.norm(H @ result.states - result.states * result.energies, axis=0)
    np.testing.assert_allclose(result.residuals, residuals, atol=1e-11, rtol=0.01)
    assert residuals.max() < 1e-7
    assert result.matvecs < 1000


def test_observables_of_a_product_state():
    box = fq.Box(6, 3.5)
    H = fq.two_particles(box)
    a, b = np.array([0.6, 0.8j, 0, 0, 0, 0]), np.array([0, 0.6, 0, 0, -0.8, 0])
    for psi in (3 * np.kron(a, b), np.outer(a, b)):
        assert H.exchange_symmetry(psi) == pytest.approx(0.48**2)
        distances, odds = np.array([0.5, 2, 0, 1.5]), np.kron([0.36, 0.64], [0.36, 0.64])
        assert H.distance_moment(psi) == pytest.approx(odds @ distances)
        assert H.distance_moment(psi, 2) == pytest.approx(odds @ distances**2)
        np.testing.assert_allclose(H.one_body_density_matrix(psi), np.outer(a, a.conj()))
        np.testing.assert_allclose(H.one_body_density_matrix(psi, 1), np.outer(b, b), atol=1e-15)


def test_free_fermions_fill_two_orbitals():
    H = fq.two_particles(fq.Box(30, 1), statistics="fermions")
    psi = fq.eigensolve(H).states[:, 0]
    assert H.exchange_symmetry(psi) == pytest.approx(-1)
    occupations = H.box.transform_operator(H.one_body_density_matrix(psi)).diagonal()
    np.testing.assert_allclose(occupations[:3], [0.5, 0.5, 0], atol=1e-12)


def test_coulomb():
    box = fq.Box(9, 3.0, centered=True)
    H = fq.two_particles(box, interaction=lambda x1, x2: 2 / np.maximum(abs(x1 - x2), 0.3))
    np.testing.assert_allclose(
        fq.two_particles(box, interaction=fq.coulomb(box, 2)).to_dense(), H.to_dense(), atol=1e-12
    )


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ({"box": fq.Box((4, 4), 1)}, ValueError, "box"),
        ({"box": 4}, TypeError, "box"),
        ({"box": fq.Box(1, 1), "statistics": "fermions"}, ValueError, "box"),
        ({"box": fq.Box(10**6, 1)}, MemoryError, "fewer points"),
        ({"statistics": "anyons"}, ValueError, "statistics"),
        ({"contact": np.inf}, ValueError, "contact"),
        ({"mass": 0}, ValueError, "mass"),
        ({"potential": np.ones(5)}, ValueError, "potential"),
        ({"interaction": np.ones(4)}, ValueError, "interaction"),
        ({"interaction": lambda x1, x2: None}, TypeError, "interaction"),
        ({"interaction": lambda x1, x2: 1 / abs(x1 - x2)}, ValueError, "singular.*coulomb"),
        ({"interaction": lambda x1, x2: x1 - x2, "statistics": "bosons"}, ValueError, "symmetric"),
    ],
)
def test_bad_input(arguments, error, message):
    with pytest.raises(error, match=message):
        fq.two_particles(**{"box": fq.Box(4, 1), **arguments})


def test_bad_states():
    H = fq.two_particles(fq.Box(4, 1), statistics="bosons")
    for psi in (np.ones(16), np.zeros(10), np.full(10, np.nan)):
        with pytest.raises(ValueError, match="psi"):
            H.exchange_symmetry(psi)
    with pytest.raises(ValueError, match="full"):
        H.basis.project(np.ones(10))
