"""The fitted start, with its size thresholds removed so that exact levels are cheap."""

import numpy as np
import pytest
import scipy.sparse.linalg

import fastqm as fq
from fastqm.spins import _operator


@pytest.fixture(autouse=True)
def at_every_size(monkeypatch):
    monkeypatch.setattr(_operator, "FITTED_FROM", {"sector": 0, "full space": 0})


def ring(n, step=1):
    return [(i, (i + step) % n) for i in range(n)]


def torus(a, b):
    sites = np.arange(a * b).reshape(a, b)
    return [
        pair
        for axis in (0, 1)
        for pair in zip(
            sites.ravel().tolist(), np.roll(sites, 1, axis).ravel().tolist(), strict=True
        )
    ]


def magnet(n, bonds, j, hx=0, hz=0, d=0, **options):
    """j holds (jx, jy, jz), for all bonds or for each."""
    j = np.broadcast_to(j, (len(bonds), 3))
    hx, hz, d = (np.broadcast_to(field, n) for field in (hx, hz, d))
    terms = sum(
        value * s(i) * s(k)
        for (i, k), values in zip(bonds, j, strict=True)
        for value, s in zip(values, (fq.sx, fq.sy, fq.sz), strict=True)
    )
    terms += sum(hx[i] * fq.sx(i) + hz[i] * fq.sz(i) + d[i] * fq.sz(i) ** 2 for i in range(n))
    return fq.SpinOperator(terms, n, **options)


def random_magnet(seed):
    """A model without a sign problem; many have frustration, weak terms or a broken symmetry."""
    rng = np.random.default_rng(seed)
    n, spin = [(10, 0.5), (10, 0.5), (6, 1), (4, 2.5)][rng.integers(4)]
    tree = [(int(rng.integers(i)), i) for i in range(1, n)]
    graphs = [ring(n), ring(n), ring(n)[:-1], torus(2, n // 2), ring(n) + ring(n, 2), tree]
    bonds = graphs[rng.integers(len(graphs))]
    spread = rng.choice([0, 0, 0, 1e-7, 0.3, 1.5])

    def some(size, *choices):
        return rng.choice(choices) * np.exp(spread * rng.uniform(-1, 1, size))

    kind = rng.choice(["ising", "xxz", "xyz"])
    j = np.outer(some(len(bonds), 1), [-1, -1, rng.choice([-3, -1, -0.9, 0, 0.5, 1, 1, 1.2, 4])])
    j[:, :2] *= {"ising": 0, "xxz": 1, "xyz": np.array([1, rng.uniform(-1, 1)])}[kind]
    j[:, 2] *= rng.choice([1, -1], len(bonds)) if rng.random() < 0.15 else 1
    hx = some(n, -0.05, -0.2, -0.5, -1, -2) if kind == "ising" or rng.random() < 0.25 else 0
    hz = some(n, 0, 0, 0, 1e-7, 0.02, 0.5, -1.5) * rng.choice([1, -1]) ** np.arange(n)
    signs = rng.choice([1, -1], n) if spread else rng.choice([1, -1]) ** np.arange(n)
    j[:, :2] *= np.array([[signs[i] * signs[k]] for i, k in bonds])
    sector = None
    if not np.any(hx):
        by_sz = [fq.Sector(sz=0), fq.Sector(sz=0), fq.Sector(sz=1), None] * (kind == "xxz")
        sector = rng.choice([*by_sz, fq.Sector(sz_parity=1), fq.Sector(sz_parity=-1)])
    d = rng.choice([0, 0, -1, -0.2, 0.5, 2]) if spin > 0.5 else 0
    return magnet(n, bonds, j, hx * signs, hz, d, spin=spin, sector=sector)


def start_of(H):
    x = np.full(H.shape[0], np.nan, H.dtype)
    H.fitted_start().fill(x)
    assert 1e-3 < abs(x).max() < 100
    return x / np.linalg.norm(x)


def lowest(H):
    """The exact energy, and the part of the start that lies in its level."""
    x = start_of(H)
    matrix, touched = H.to_sparse(), np.flatnonzero(x)
    noise = np.random.default_rng(0).normal(size=x.size)
    exact = scipy.sparse.linalg.eigsh(matrix, 1, which="SA", ncv=min(40, x.size), v0=noise)[0][0]
    if touched.size == 1:
        return exact, float(abs(x @ matrix @ x - exact) < 1e-9)
    part = matrix[touched][:, touched]
    levels, states = scipy.sparse.linalg.eigsh(part, 3, which="SA", v0=x[touched] + 1e-9)
    return exact, np.linalg.norm(x[touched] @ states[:, levels < exact + 1e-9])


def check_errors(H, exact, tolerances=(1e-3, 1e-5, 1e-8, 1e-10, 1e-12)):
    for energy_tol in tolerances:
        result = fq.eigensolve(H, energy_tol=energy_tol, vectors=False)
        assert abs(result.energies[0] - exact) <= result.energy_errors[0] + 1e-14 * abs(exact)
        assert result.energy_errors[0] <= energy_tol * abs(exact)


GROUND = {"sector": "ground"}
SHIFT = fq.Sector(momentum=0)
ALIKE = {
    "Heisenberg": lambda **o: fq.heisenberg(16, **GROUND, **o),
    "Heisenberg, odd labels": lambda **o: fq.heisenberg(14, **GROUND, **o),
    "Heisenberg, every Sz": lambda **o: fq.heisenberg(12, **o),
    "Heisenberg, every Sz at one momentum": lambda **o: fq.heisenberg(12, sector=SHIFT, **o),
    "magnetised": lambda **o: fq.heisenberg(14, 3, sector=fq.Sector(sz=2), **o),
    "magnons on 63 sites": lambda **o: fq.xy(63, sector=fq.Sector(sz=28.5, momentum=0), **o),
    "Neel": lambda **o: fq.heisenberg(12, delta=3, sector=fq.Sector(sz=0), **o),
    "XY in tiny units": lambda **o: fq.xy(16, j=-1e-23, **GROUND, **o),
    "critical Ising": lambda **o: fq.ising(16, 1, **GROUND, **o),
    "Ising cat": lambda **o: fq.ising(12, 0.3, **o),
    "Ising antiferromagnet": lambda **o: fq.ising(12, -0.8, j=1, **o),
    "spin 1": lambda **o: fq.heisenberg(10, spin=1, **GROUND, **o),
    "spin 1 Ising": lambda **o: fq.ising(7, 2.5, spin=1, **o),
    "spin 5/2": lambda **o: fq.xy(6, spin=2.5, **GROUND, **o),
    "torus": lambda **o: fq.heisenberg(16, bonds=torus(4, 4), **GROUND, **o),
    "XYZ": lambda **o: magnet(12, ring(12), (1, 0.4, 0.7), sector=fq.Sector(sz_parity=1), **o),
}


@pytest.mark.parametrize("name", ALIKE)
def test_where_all_sites_are_alike(name):
    H = ALIKE[name]()
    exact, overlap = lowest(H) if "tiny" not in name else (fq.eigensolve(H, 2).energies[0], 1)
    assert overlap > 0.95
    assert H.fitted_start().is_isolated
    assert H.start_is_isolated()
    assert np.array_equal(start_of(H), start_of(ALIKE[name]()))
    check_errors(H, exact)


@pytest.mark.parametrize("name", ["Heisenberg", "Ising cat", "Heisenberg, every Sz"])
def test_states_and_single_precision(name, monkeypatch):
    H, single = ALIKE[name](), ALIKE[name](dtype="float32")
    warm, rough = fq.eigensolve(H), fq.eigensolve(single)
    assert np.allclose(start_of(single), start_of(H), atol=1e-7)
    monkeypatch.undo()
    assert H.fitted_start() is None
    cold = fq.eigensolve(H)
    assert warm.energies == pytest.approx(cold.energies, abs=1e-9)
    assert rough.energies == pytest.approx(cold.energies, rel=1e-6)
    assert warm.matvecs < 0.9 * cold.matvecs


@pytest.mark.parametrize("first", range(0, 120, 40))
def test_random_models(first):
    models = [H for H in map(random_magnet, range(first, first + 40)) if H.fitted_start()]
    assert len(models) >= 8
    for H in models:
        exact, overlap = lowest(H)
        assert overlap > 0.6
        check_errors(H, exact, (1e-4, 1e-10))


def two_rings(coupling):
    return ring(6) + [(6 + i, 6 + k) for i, k in ring(6)] + [(i, 6 + i, coupling) for i in range(6)]


UNSURE = {
    "sign problem": lambda: fq.heisenberg(9),
    "Sz in a field": lambda: fq.heisenberg(10, 1.5),
    "Sz in a field, at one momentum": lambda: fq.xy(10, 1, sector=SHIFT),
    "Sz all but conserved": lambda: magnet(10, ring(10), (-1, -1, 1), hx=1e-7, hz=0.7),
    "parity not fixed": lambda: magnet(10, ring(10), (-1, 0, 0), hz=0.3),
    "staggered Sz conserved": lambda: magnet(
        10, ring(10), (-1, 1, 0), sector=fq.Sector(sz_parity=1)
    ),
    "two wells": lambda: magnet(10, ring(10), (0, 0, 1), hx=0.2, hz=0.99),
    "frustrated Ising": lambda: fq.ising(10, 0.5, j=1, bonds=ring(10) + ring(10, 2)),
    "anisotropy against the bonds": lambda: magnet(6, ring(6), (0, 0, -1), 0.4, 0, 1, spin=1),
    "domain walls": lambda: fq.heisenberg(10, delta=-3, sector=fq.Sector(sz=0)),
    "weak field": lambda: fq.ising(10, 1e-3),
    "pinned spins": lambda: magnet(10, ring(10), (1, 1, 1), 0, range(10), sector=fq.Sector(sz=0)),
    "loose Ising rings": lambda: fq.ising(12, 0.3, bonds=two_rings(1e-7)),
    "loose Heisenberg rings": lambda: fq.heisenberg(12, bonds=two_rings(1e-7), **GROUND),
    "other momentum": lambda: fq.heisenberg(10, sector=fq.Sector(sz=0, momentum=0)),
    "complex momentum": lambda: fq.ising(10, 1, sector=fq.Sector(momentum=1)),
    "other flip": lambda: fq.ising(10, 1, sector=fq.Sector(flip=-1)),
    "other reflection": lambda: fq.heisenberg(12, sector=fq.Sector(sz=0, reflection=-1)),
    "other parity": lambda: fq.heisenberg(12, sector=fq.Sector(sz_parity=-1)),
    "three spins": lambda: fq.SpinOperator(fq.sz(0) * fq.sz(1) * fq.sz(2) - fq.sx(0), 3),
    "a constant": lambda: fq.SpinOperator(2, 3),
}


@pytest.mark.parametrize("name", UNSURE)
def test_no_start_without_grounds(name):
    H = UNSURE[name]()
    assert H.fitted_start() is H.start_is_isolated() is None


CLOSE_PAIRS = {
    "tilted cat": lambda: magnet(10, ring(10), (0, 0, -1), hx=0.1, hz=1e-7),
    "one bond off": lambda: fq.ising(10, 0.3, bonds=[(0, 1, 1 + 1e-7), *ring(10)[1:]]),
    "every other bond off": lambda: fq.xy(10, bonds=[(*b, 1 + b[0] % 2 * 1e-7) for b in ring(10)]),
    "edge spins": lambda: fq.xy(12, bonds=[(i, i + 1, 1 if i % 2 else 0.2) for i in range(11)]),
}


@pytest.mark.parametrize("name", CLOSE_PAIRS)
def test_levels_that_may_be_close_are_not_called_isolated(name):
    H = CLOSE_PAIRS[name]()
    assert not H.fitted_start().is_isolated
    check_errors(H, np.linalg.eigvalsh(H.to_dense())[0] if H.shape[0] < 2000 else lowest(H)[0])


def test_a_start_that_is_exact():
    assert fq.eigensolve(fq.heisenberg(12, 0.5, j=-1)).energies[0] == pytest.approx(-4.5)
    result = fq.eigensolve(fq.heisenberg(12, j=-1, sector=fq.Sector(sz=0)), energy_tol=1e-10)
    assert result.energies[0] == pytest.approx(-3, abs=1e-12)
    assert result.matvecs < 4


@pytest.mark.parametrize("model", [(fq.ising, 20, 1), (fq.heisenberg, 20, 0)])
def test_threads_and_sectors_fill_in_one_state(model):
    make, n, b = model
    H, small = make(n, b), make(n, b, **GROUND)
    x = start_of(H)
    projected = small.basis.project(x)
    assert np.linalg.norm(projected) == pytest.approx(1, abs=1e-12)
    assert abs(projected @ start_of(small)) > 0.99


def test_free_spins():
    H = fq.ising(10, 2, bonds=[])
    assert np.allclose(start_of(H), 2**-5)
    assert fq.eigensolve(H).energies[0] == pytest.approx(-5)
