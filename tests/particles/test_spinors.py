import numpy as np
import pytest
import scipy.linalg

import fastqm as fq

SX, SY, SZ = np.array([[[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]]) / 2


@pytest.mark.parametrize("potential", [None, lambda x, y: 9 * x**2 + 4 * x * y - y])
@pytest.mark.parametrize("shape", [(1, 1), (1, 4), (5, 2), (9, 8), (17, 11)])
def test_rashba_against_the_dense_matrix(shape, potential):
    box, units = fq.Box(shape, (1.3, 0.8), centered=True), {"mass": 0.7, "hbar": 1.4}
    ix, iy = map(np.eye, shape)
    space = np.kron(box.kinetic_matrix(0, **units), iy) + np.kron(
        ix, box.kinetic_matrix(1, **units)
    )
    if potential:
        space += box.transform_operator(np.diag(potential(*box.coordinates).ravel()))
    px, py = (
        np.kron(box.momentum_matrix(0, hbar=1.4), iy),
        np.kron(ix, box.momentum_matrix(1, hbar=1.4)),
    )
    expected = np.kron(space, np.eye(2)) - 2.5 * np.kron(np.eye(box.size), SZ)
    expected = expected + 6 * (np.kron(px, SY) - np.kron(py, SX))
    H = fq.rashba(box, 6, -2.5, potential=potential, **units)
    np.testing.assert_allclose(H @ np.eye(2 * box.size), expected, atol=1e-10)
    np.testing.assert_allclose(H.to_dense(), expected, atol=1e-10)


def test_rashba_reference():
    """<x^2> is from R. Schmied, arXiv:1403.7050; the levels are from a dense diagonalisation."""
    box = fq.Box((50, 50), 1, centered=True)
    H = fq.rashba(box, 20, 1)
    levels = [-45.90756829127, -45.90554655638, -45.82407963170, -45.82393160957]
    for k in (1, 2, 3, 4):
        result = fq.eigensolve(H, k, seed=k)
        np.testing.assert_allclose(result.energies, levels[:k], rtol=1e-11)
    density = H.density(result.states[:, 0])
    for x in box.coordinates:
        assert np.sum(x**2 * density) * box.cell == pytest.approx(0.035887463963, rel=1e-7)


@pytest.mark.parametrize(
    ("alpha", "delta", "potential"),
    [
        (0, 0, None),
        (25, 0, None),
        (3, 500, None),
        (12, 0, lambda x, y: 2000 * (x**2 + y**2)),
        (8, 1, lambda x, y: 1e7 * (np.hypot(x, y) > 0.4)),
    ],
)
def test_rashba_keeps_degenerate_levels(alpha, delta, potential):
    H = fq.rashba(fq.Box((15, 15), 1, centered=True), alpha, delta, potential=potential)
    result = fq.eigensolve(H, 7)
    np.testing.assert_allclose(result.energies, np.linalg.eigvalsh(H.to_dense())[:7], atol=1e-7)
    np.testing.assert_allclose(result.states.conj().T @ result.states, np.eye(7), atol=1e-12)


def test_observables():
    box = fq.Box((4, 3), (2, 1.5), centered=True)
    H = fq.rashba(box, 1)
    grid = np.random.default_rng(0).normal(size=(4, 3, 2, 2)) @ [1, 1j]
    grid[1, 2] = np.array([1, 1j]) * 0.3  # along +y
    grid /= np.linalg.norm(grid)
    psi = 5 * box.transform(grid).ravel()
    rho = np.outer(grid, grid.conj()).reshape(12, 2, 12, 2)
    np.testing.assert_allclose(H.spin_density_matrix(psi), np.einsum("asat->st", rho))
    space = np.einsum("asbs->ab", rho)
    np.testing.assert_allclose(H.space_density_matrix(psi), space)
    np.testing.assert_allclose(
        H.space_density_matrix(psi, basis="momentum"), box.transform_operator(space)
    )
    texture = H.spin_texture(psi)
    np.testing.assert_allclose(H.density(psi).ravel() * box.cell, space.diagonal())
    np.testing.assert_allclose(texture.density, H.density(psi))
    local = np.einsum("asat->ast", rho) / space.diagonal()[:, None, None]
    np.testing.assert_allclose(texture.matrices.reshape(12, 2, 2), local)
    np.testing.assert_allclose(texture.spin[1, 2], [0, 0.5, 0], atol=1e-14)
    np.testing.assert_allclose(
        texture.spin.reshape(12, 3), np.einsum("ast,kts->ak", local, [SX, SY, SZ]), atol=1e-14
    )


def test_jaynes_cummings_against_the_dense_matrix():
    box = fq.Box(13, 7, centered=True)
    x, p = np.diag(box.axes[0]), box.momentum_matrix(basis="position")
    field = x @ x / 2 + box.kinetic_matrix(basis="position")
    expected = 0.8 * np.kron(np.eye(13), SZ) + 1.3 * np.kron(field, np.eye(2))
    expected = expected + np.sqrt(2) * 0.4 * (np.kron(x, SX) - np.kron(p, SY))
    H = fq.jaynes_cummings(box, 0.8, 1.3, 0.4)
    assert H.dtype == float
    np.testing.assert_allclose(H.to_sparse().toarray(), expected, atol=1e-12)


@pytest.mark.parametrize(("n", "mass", "hbar"), [(80, 1, 1), (255, 1, 1), (200, 3.0, 2.0)])
@pytest.mark.parametrize(("omega_a", "omega_c", "g"), [(1, 1, 0.1), (0.7, 1.2, 0.9), (1, 1, 0)])
def test_jaynes_cummings_levels(n, mass, hbar, omega_a, omega_c, g):
    quanta = np.arange(1, 30)
    splitting = np.sqrt((omega_a - omega_c) ** 2 / 4 + g**2 * quanta)
    fock = np.r_[
        (omega_c - omega_a) / 2, omega_c * quanta - splitting, omega_c * quanta + splitting
    ]
    H = fq.jaynes_cummings(fq.Box(n, 18, centered=True), omega_a, omega_c, g, mass=mass, hbar=hbar)
    np.testing.assert_allclose(fq.eigensolve(H, 9).energies, hbar * np.sort(fock)[:9], atol=1e-9)


def test_coherent_state_and_rabi_oscillation():
    box = fq.Box(60, 16, centered=True)
    H = fq.jaynes_cummings(box, 1, 1, 0.1)
    a = (np.diag(box.axes[0]) + 1j * box.momentum_matrix(basis="position")) / np.sqrt(2)
    psi = H.coherent_state(1 - 0.5j, [3, 4j]).reshape(60, 2)
    np.testing.assert_allclose(a @ psi, (1 - 0.5j) * psi, atol=1e-8)
    np.testing.assert_allclose(H.spin_density_matrix(psi), [[0.36, -0.48j], [0.48j, 0.64]])
    later = scipy.linalg.expm(-12j * H.to_dense()) @ H.coherent_state(1)
    photons = np.arange(25)
    poisson = np.exp(-1) / np.cumprod(np.maximum(photons, 1.0))
    excited = poisson @ np.sin(0.1 * np.sqrt(photons) * 12) ** 2
    assert H.spin_density_matrix(later)[0, 0] == pytest.approx(excited, abs=1e-9)


def test_texture_where_the_density_vanishes():
    H = fq.jaynes_cummings(fq.Box(2, 1, centered=True), 1, 1, 1)
    np.testing.assert_array_equal(H.spin_texture([0, 0, 0, 1]).spin, [[0, 0, 0], [0, 0, -0.5]])


def test_bad_input():
    line, plane = fq.Box(32, 10, centered=True), fq.Box((4, 4), 1, centered=True)
    cavity = fq.jaynes_cummings(line, 1, 1, 0.1)
    for name, call in [
        ("box", lambda: fq.rashba(line, 1)),
        ("alpha", lambda: fq.rashba(plane, np.nan)),
        ("potential", lambda: fq.rashba(plane, 1, potential=np.ones(4))),
        ("psi", lambda: fq.rashba(plane, 1).density(np.ones(16))),
        ("box", lambda: fq.jaynes_cummings(plane, 1, 1, 1)),
        ("centered", lambda: fq.jaynes_cummings(fq.Box(8, 1), 1, 1, 1)),
        ("omega_c", lambda: fq.jaynes_cummings(line, 1, 0, 1)),
        ("spin", lambda: cavity.coherent_state(1, "left")),
        ("spin", lambda: cavity.coherent_state(1, [0, 0])),
        ("alpha", lambda: cavity.coherent_state(20j)),
    ]:
        with pytest.raises(ValueError, match=name):
            call()
    with pytest.warns(UserWarning, match="longer box"):
        cavity.coherent_state(3)
    with pytest.raises(MemoryError, match="density"):
        fq.rashba(fq.Box((700, 700), 1), 1).space_density_matrix(np.ones(980_000))
