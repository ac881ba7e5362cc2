"""Spectra against dense sums over all levels, and against free fermions."""

import numpy as np
import pytest
import scipy.sparse
from numpy.testing import assert_allclose

import fastqm as fq
from dense_spins import matrix, random_products, random_vector, terms
from fastqm.analysis import _response, _scattering
from fastqm.analysis._ground_states import unique_ground_sector
from fastqm.bases import _transfer

S = fq.Sector
OMEGA = np.linspace(-4, 7, 111)


@pytest.fixture(params=["dense", "Lanczos"])
def path(request, monkeypatch):
    if request.param == "Lanczos":
        monkeypatch.setattr(_response, "_EXACT", 0)
        monkeypatch.setattr(_scattering, "_EXACT", 0)
        monkeypatch.setattr(_transfer, "ROWS", 7)
    return request.param


def lorentzians(poles, weights, width, omega=OMEGA):
    return width / np.pi / ((omega[:, None] - poles) ** 2 + width**2) @ weights


def full(H):
    return fq.SpinOperator(H.terms, H.basis.n, spin=H.basis.spin).to_dense()


def dense_structure(H, name, positions, momenta, width):
    n, spin = H.basis.n, H.basis.spin
    energies, states = np.linalg.eigh(full(H))
    grounds = states[:, energies < energies[0] + 1e-9]
    local = np.array([matrix([(1, [(name, j)])], n, spin) @ grounds for j in range(n)])
    waves = np.exp(-1j * momenta.reshape(len(momenta), -1) @ positions.reshape(n, -1).T) / n**0.5
    weights = np.mean(abs(states.conj().T @ np.tensordot(waves, local, 1)) ** 2, axis=2)
    return lorentzians(energies - energies[0], weights.T, width).T, weights.sum(1), grounds.shape[1]


def close(ours, theirs, tolerance=2e-6):
    assert_allclose(ours, theirs, rtol=0, atol=tolerance * np.max(theirs) + 1e-12)


def twisted(n):
    """A ring with a Dzyaloshinskii-Moriya term and a field: q and -q differ."""
    hops = sum((0.5 + 0.3j) * fq.sp(i) * fq.sm((i + 1) % n) for i in range(n))
    ising = sum(0.7 * fq.sz(i) * fq.sz((i + 1) % n) - 0.9 * fq.sz(i) for i in range(n))
    return fq.SpinOperator(hops + hops.adjoint() + ising, n)


SQUARE = fq.lattice("square", (2, 3))
MIRROR = [2, 1, 0, 5, 4, 3]
SECTORS = [
    (fq.heisenberg, 8, {"sector": "ground"}),
    (fq.heisenberg, 6, {"sector": None}),
    (fq.heisenberg, 7, {"b": 0.3, "sector": S(sz=0.5, momentum=2)}),
    (fq.heisenberg, 6, {"sector": S(sz=3)}),
    (fq.heisenberg, 6, {"delta": 0.3, "sector": S(sz_parity=-1, momentum=3, flip=-1)}),
    (fq.heisenberg, 4, {"spin": 1, "sector": S(sz=0, momentum=2, reflection=-1, flip=-1)}),
    (fq.xy, 4, {"spin": 1.5, "sector": S(sz=1, momentum=1)}),
    (fq.ising, 7, {"b": 0.8, "sector": "ground"}),
    (fq.ising, 3, {"b": 0.8, "spin": 2, "periodic": False, "sector": S(reflection=-1)}),
    (
        fq.heisenberg,
        6,
        {
            "bonds": list(SQUARE.bonds()),
            "sector": S(
                sz=0, permutations=[(SQUARE.steps[0], 1), (SQUARE.steps[1], 0), (MIRROR, 0)]
            ),
        },
    ),
]


@pytest.mark.parametrize(("model", "n", "options"), SECTORS)
def test_any_probe_on_any_state_of_any_sector(model, n, options, path):
    H, rng = model(n, **options), np.random.default_rng(n)
    energies, states = np.linalg.eigh(whole := full(H))
    for real in True, False:
        psi = 3 * random_vector(rng, H.shape[0], float if real else complex)
        products, expanded = random_products(rng, n, 5, real, longest=3), H.basis.expand(psi)
        weights = abs(states.conj().T @ (matrix(products, n, H.basis.spin) @ expanded)) ** 2
        mean = np.vdot(expanded, whole @ expanded).real / 9
        r = fq.response(H, psi, terms(products), width=0.2)
        close(r(OMEGA), lorentzians(energies - mean, weights, 0.2))
        close(r(OMEGA, 1.0), lorentzians(energies - mean, weights, 1.0))
        assert r.sum_rule == pytest.approx(weights.sum())
        assert (np.diff(r.poles) > 0).all()


def test_matrices_as_hamiltonian_and_probe(path):
    rng = np.random.default_rng(0)
    H, probe = rng.normal(size=(2, 60, 60)) / 6
    H, probe, psi = H + H.T, 1j * probe, rng.normal(size=60)
    energies, states = np.linalg.eigh(H)
    poles = energies - psi @ H @ psi / (psi @ psi)
    r = fq.response(scipy.sparse.csr_array(H), psi.tolist(), probe, width=0.1)
    close(r(OMEGA), lorentzians(poles, abs(states.T @ probe @ psi) ** 2, 0.1))


@pytest.mark.parametrize("tol", [1e-2, 1e-4, 1e-8])
def test_the_stated_error_bounds_the_true_one(tol, monkeypatch):
    H = fq.ising(9, 0.9, bonds=[(i, i + 1, 1 + np.sin(i)) for i in range(8)])
    psi, omega = random_vector(np.random.default_rng(0), 512, float), np.linspace(-4, 4, 2001)
    exact = fq.response(H, psi, fq.sz(2))(omega, 0.1)
    monkeypatch.setattr(_response, "_EXACT", 0)
    r = fq.response(H, psi, fq.sz(2), width=0.1, tol=tol)
    assert r.error / 100 < abs(r(omega) - exact).max() / exact.max() < r.error <= tol
    with pytest.warns(match="converged for widths from 0.1"):
        r(omega, 0.05)


def majumdar_ghosh(n):
    return fq.heisenberg(n, bonds=[(i, (i + d) % n, 1 / d) for i in range(n) for d in (1, 2)])


MODELS = {
    "ring": lambda: fq.heisenberg(8),
    "odd ring": lambda: fq.heisenberg(5),
    "ferromagnet": lambda: fq.heisenberg(5, j=-1),
    "ferrimagnet": lambda: fq.heisenberg(4, bonds=[(0, 1), (0, 2), (0, 3)]),
    "open, spin 1": lambda: fq.heisenberg(4, 0.4, spin=1, delta=0.5, periodic=False),
    "dimerised": lambda: majumdar_ghosh(6),
    "ising": lambda: fq.ising(7, 0.8),
    "classical": lambda: fq.ising(5, 0, j=1),
    "twisted": lambda: twisted(6),
    "no symmetry": lambda: fq.SpinOperator(fq.ising(4, 1).terms + fq.sy(1) + fq.sz(0), 5),
}


@pytest.mark.parametrize("name", MODELS)
def test_structure_factors_average_over_all_ground_states(name, path):
    H = MODELS[name]()
    sites = np.arange(H.basis.n)
    names = {"z": "sz", "x": "sx", "y": "sy", "+-": "sm", "-+": "sp"}
    for component, spin in list(names.items())[path == "dense" :: 2]:
        s = fq.structure_factor(H, component, width=0.2)
        assert_allclose(s.q, 2 * np.pi * sites / sites.size)
        expected, static, degeneracy = dense_structure(H, spin, sites, s.q, 0.2)
        close(s(OMEGA, 0.2), expected)
        close(s.sum_rule, static, 1e-8)
        assert s.degeneracy == degeneracy
    close(fq.structure_factor(H, component, width=0.2, symmetries=False)(OMEGA), expected)


@pytest.mark.parametrize(
    ("cell", "size"), [("triangular", [[2, 1], [-1, 3]]), ("honeycomb", (2, 2)), ("kagome", (1, 2))]
)
def test_lattices(cell, size):
    lattice = fq.lattice(cell, size)
    H = fq.heisenberg(lattice.n, bonds=lattice.bonds())
    for component, q in ("z", None), ("x", [[0.3, 5.0], [4 * np.pi / 3, 0]]):
        s = fq.structure_factor(H, component, lattice=lattice, q=q)
        assert_allclose(s.q, lattice.momenta if q is None else q)
        expected, _, degeneracy = dense_structure(H, f"s{component}", lattice.positions, s.q, 0.2)
        close(s(OMEGA, 0.2), expected)
        assert s.degeneracy == degeneracy


def test_a_ground_state_that_is_called_unique_is_so():
    rng, proofs = np.random.default_rng(0), 0
    for _ in range(150):
        pairs = [(i, k) for i in range(6) for k in range(i) if (i - k) % 2 or rng.random() < 0.03]
        bonds = [(*pair, rng.choice([1, 1, 1, 2, 2, -1])) for pair in pairs if rng.random() < 0.7]
        H = fq.heisenberg(6, bonds=bonds, delta=rng.choice([-1, -0.9, 0, 1, 2]))
        if sector := unique_ground_sector(H):
            proofs += 1
            first, second = np.linalg.eigvalsh(H.to_dense())[:2]
            assert second - first > 1e-6
            assert np.linalg.eigvalsh(H.like(H.terms, sector).to_dense())[0] == pytest.approx(first)
    assert proofs > 10


def test_free_fermions_beyond_dense_reach():
    """Sz(q) lifts one fermion of the XY ring from k to k - q."""
    n = 20
    k = 2 * np.pi * (np.arange(n) + 0.5) / n  # an even number of fermions is antiperiodic
    energies = -np.cos(k)
    s = fq.structure_factor(fq.xy(n))
    for m in range(1, n):
        lifted = (energies < 0) & (np.roll(energies, m) > 0)
        poles = (np.roll(energies, m) - energies)[lifted]
        close(s(OMEGA, 0.05)[m], lorentzians(poles, np.full(poles.size, 1 / n), 0.05))
    assert s.sum_rule.mean() == pytest.approx(1 / 4)


@pytest.mark.parametrize(
    ("scale", "dtype"), [(1e-200, float), (1e200, float), (1e-30, np.float32), (1, np.float32)]
)
def test_any_scale_and_precision(scale, dtype, path):
    tolerance = 2e-6 if dtype is float else 1e-3
    H = fq.heisenberg(6, j=scale, dtype=dtype)
    s, plain = fq.structure_factor(H, "x"), fq.structure_factor(fq.heisenberg(6), "x")
    close(s(scale * OMEGA) * scale, plain(OMEGA), tolerance)
    psi = np.cos(np.arange(64))
    r = fq.response(H, 1e-60 * psi, 1e50 * fq.sp(0))
    close(
        r(scale * OMEGA) * 1e20 * scale,
        fq.response(fq.heisenberg(6), psi, fq.sp(0))(OMEGA),
        tolerance,
    )


def test_a_probe_that_annihilates_the_state(path):
    H = fq.heisenberg(6, sector=S(sz=3))
    for probe in fq.sp(0), fq.sz(0) - fq.sz(1), 0 * fq.sz(0):
        r = fq.response(H, [1], probe)
        assert (r.poles.size, r.sum_rule, r(0.5)) == (0, 0, 0)
        assert "0 poles" in repr(r)


def test_refusals():
    H = fq.heisenberg(6, sector="ground")
    psi = np.ones(H.shape[0])
    for error, message, call in [
        (ValueError, "probe.*site 6", lambda: fq.response(H, psi, fq.sz(6))),
        (ValueError, "probe must have the size", lambda: fq.response(H, psi, np.eye(64))),
        (ValueError, "psi is the zero", lambda: fq.response(H, 0 * psi, fq.sz(0))),
        (ValueError, "psi must be a vector", lambda: fq.response(H, psi[1:], fq.sz(0))),
        (TypeError, "probe needs a lattice", lambda: fq.response(np.eye(2), [1, 0], fq.sz(0))),
        (ValueError, "width must be positive", lambda: fq.response(H, psi, fq.sz(0), width=0)),
        (ValueError, "width must be positive", lambda: fq.structure_factor(H)(0, -1)),
        (ValueError, "omega contains NaN", lambda: fq.structure_factor(H)(np.nan)),
        (ValueError, "component must be one of", lambda: fq.structure_factor(H, "w")),
        (ValueError, "q must be", lambda: fq.structure_factor(H, q=[[1, 2]])),
        (
            ValueError,
            "lattice has 4",
            lambda: fq.structure_factor(H, lattice=fq.lattice("chain", 4)),
        ),
        (TypeError, "H must be a spin operator", lambda: fq.structure_factor(np.eye(2))),
        (MemoryError, "needs", lambda: fq.structure_factor(fq.heisenberg(30), max_memory="64MiB")),
    ]:
        with pytest.raises(error, match=message):
            call()
    with pytest.raises(fq.ConvergenceError, match="raise width") as caught:
        fq.structure_factor(fq.heisenberg(18), q=np.pi, max_steps=5)
    assert caught.value.result.sum_rule[0] > 1
