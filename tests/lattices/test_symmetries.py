import dataclasses
import itertools
import json
import subprocess
import sys
from types import SimpleNamespace

import numpy as np
import pytest
from numpy.testing import assert_allclose

import fastqm as fq
from fastqm.sectors import _automorphisms, _site_group
from fastqm.sectors._permutations import generated


def dense_levels(H):
    return np.linalg.eigvalsh(H.to_dense())


def by_sectors(H, every_member=False):
    levels = []
    for family in fq.sectors_of(H):
        block = H.like(H.terms, family)
        assert block.shape[0] == family.dimension
        levels += [dense_levels(block)] * family.multiplicity
        for member in family.members[1:] if every_member else ():
            assert_allclose(dense_levels(H.like(H.terms, member)), levels[-1], atol=1e-10)
    return np.sort(np.concatenate(levels))


def order(H):
    return len(_site_group.site_group(H.strings, H.basis.n, H.basis.levels, None).elements)


def renumbered(bonds, n, seed=0):
    new = np.random.default_rng(seed).permutation(n)
    return [(new[i], new[k], *weight) for i, k, *weight in bonds]


def dot(i, k):
    return sum(s(i) * s(k) for s in (fq.sx, fq.sy, fq.sz))


def chirality(i, k, m):
    x, y, z = fq.sx, fq.sy, fq.sz
    return sum(a(i) * (b(k) * c(m) - c(k) * b(m)) for a, b, c in [(x, y, z), (y, z, x), (z, x, y)])


GROUPS = {
    "S3": [(1, 2, 0, 4, 5, 3, 6), (3, 5, 4, 0, 2, 1, 6)],
    "D4": [(1, 2, 3, 0, 5, 6, 7, 4), (0, 3, 2, 1, 5, 4, 7, 6)],
    "Q8": [(1, 2, 3, 0, 5, 6, 7, 4), (4, 7, 6, 5, 2, 1, 0, 3)],
    "A4": [(1, 2, 0, 3, 5, 6, 4, 7), (1, 0, 3, 2, 5, 4, 7, 6)],
    "F21": [(1, 2, 3, 4, 5, 6, 0), (0, 2, 4, 6, 1, 3, 5)],
    "A5": [(1, 2, 3, 4, 0, 5, 6), (1, 2, 0, 3, 4, 5, 6)],
    "S3 wr S2": [(1, 2, 0, 3, 4, 5, 6), (1, 0, 2, 3, 4, 5, 6), (3, 4, 5, 0, 1, 2, 6)],
}


@pytest.mark.parametrize("kind", ["xxz", "field", "chiral"])
@pytest.mark.parametrize(("seed", "name"), list(enumerate(GROUPS)))
def test_sectors_of_random_graphs_give_the_dense_spectrum(seed, name, kind):
    rng, n = np.random.default_rng(seed), len(GROUPS[name][0])
    group, new = generated(GROUPS[name], n), rng.permutation(n)
    terms = 0
    for _ in range(3):
        sites, (j, h) = rng.choice(n, 3, replace=False), rng.normal(size=2)
        for i, k, m in {tuple(new[np.take(perm, sites)]) for perm in group}:
            if kind == "xxz":
                terms += j * dot(i, k) + h * fq.sz(i) * fq.sz(m)
            elif kind == "field":
                terms += j * fq.sz(i) * fq.sz(k) * fq.sx(m) + h * fq.sx(i) + fq.sz(k)
            else:
                terms += j * dot(i, k) + h * chirality(i, k, m)
    H = fq.SpinOperator(terms, n)
    assert order(H) % len(group) == 0 or order(H) <= 256  # or part of a huge group
    assert_allclose(by_sectors(H), dense_levels(H), atol=1e-9)


LATTICES = [
    fq.lattice("square", (2, 2)),
    fq.lattice("square", (3, 3)),
    fq.lattice("square", [[2, 2], [-2, 2]]),
    fq.lattice("square", (3, 3), False),
    fq.lattice("square", (2, 4), (False, True)),
    fq.lattice("triangular", [[3, 1], [-1, 2]]),
    fq.lattice("triangular", (3, 3)),
    fq.lattice("honeycomb", (2, 2)),
    fq.lattice("kagome", (1, 1)),
    fq.lattice("kagome", [[2, 1], [-1, 1]]),
    fq.lattice("ladder", 4),
    fq.lattice(np.eye(3), (2, 2, 2)),
]


@pytest.mark.parametrize("lattice", LATTICES, ids=str)
def test_levels_on_a_lattice_are_complete_and_labelled(lattice):
    H = fq.ising(lattice.n, 0.7, j=1, bonds=lattice.bonds())
    result = fq.spectrum(H, H.shape[0])
    assert_allclose(result.energies, dense_levels(H), atol=1e-10)
    assert all((sector.momentum or ()) in lattice.fractions for sector in result.sectors)
    if len(lattice.point_group) > 1:
        assert result.sectors[0].irrep


def test_members_are_orthogonal_and_have_the_same_levels():
    H = fq.heisenberg(8, bonds=fq.lattice("honeycomb", (2, 2)))
    assert_allclose(by_sectors(H, every_member=True), dense_levels(H), atol=1e-10)
    bases = [H.like(H.terms, s).basis for family in fq.sectors_of(H) for s in family.members]
    vectors = np.hstack([basis.expand(np.eye(basis.dimension)) for basis in bases])
    assert_allclose(vectors.conj().T @ vectors, np.eye(256), atol=1e-12)


def test_labels_are_the_eigenvalues_of_the_geometry():
    square = fq.lattice("square", (4, 4))
    x, y = square.positions.T
    for momentum, irrep, wave in [
        ((1 / 4, 1 / 2), None, np.exp(-0.5j * np.pi * (x + 2 * y))),
        ("M", "A1", np.cos(np.pi * (x + y))),
        ("X", "A1", np.cos(np.pi * x)),
    ]:
        H = fq.heisenberg(16, bonds=square, sector=fq.Sector(7, momentum, irrep=irrep))
        one_down = H.basis.expand([1.0])[1 << np.arange(15, -1, -1)]
        assert_allclose(abs(np.vdot(wave, one_down)), 4)
    # Two magnons on the horizontal bonds minus two on the vertical ones are a d wave.
    H = fq.heisenberg(16, bonds=square, sector=fq.Sector(6, "G", irrep="B1"))
    d_wave = np.zeros(2**16)
    for i, k in square.bonds():
        d_wave[(1 << 15 - i) + (1 << 15 - k)] = 1 if y[i] == y[k] else -1
    assert_allclose(np.linalg.norm(H.basis.project(d_wave)), np.linalg.norm(d_wave))


def test_a_smaller_point_group_is_named_and_sectors_outlive_their_lattice():
    square = fq.lattice("square", (3, 3))
    y = square.positions[:, 1]
    bonds = [(i, k, 1 if y[i] == y[k] else 0.4) for i, k in square.bonds()]
    H = fq.SpinOperator(fq.heisenberg(9, bonds=bonds).terms, 9, lattice=square)
    assert_allclose(by_sectors(H), dense_levels(H), atol=1e-10)
    sector = fq.sectors_of(H)[0].sector
    assert sector == fq.Sector(sz=0.5, momentum=(0, 0), irrep="C2v.A1")
    typed = H.like(H.terms, eval(repr(sector), {"Sector": fq.Sector}))
    stored = fq.Sector(**json.loads(json.dumps(sector.labels())))
    assert_allclose(fq.heisenberg(9, bonds=bonds, sector=stored).to_dense(), typed.to_dense())
    moved = dataclasses.replace(sector, momentum=(1 / 3, 1 / 3), irrep=None)
    assert H.like(H.terms, moved).dtype == complex
    with pytest.raises(ValueError, match="labels of a lattice"):
        fq.heisenberg(9, bonds=bonds, sector=moved)
    with pytest.raises(ValueError, match=r"the term s.* breaks the symmetry behind irrep='B1'"):
        H.like(H.terms, fq.Sector(momentum="G", irrep="B1"))


def test_what_the_terms_have_is_found_whatever_the_numbering():
    square = fq.lattice("square", (5, 5))
    bonds = renumbered(square.bonds(), 25)
    terms = fq.heisenberg(25, bonds=bonds).terms
    i, k = bonds[0]
    for extra, expected in [
        (0, 200),
        (1e-15 * fq.sz(3), 200),
        (1e-9 * fq.sz(3), 8),
        (0.1 * fq.sz(i) * fq.sz(k), 4),
        (0.1 * fq.sz(i) * fq.sx(k), 2),
    ]:
        assert order(fq.SpinOperator(terms + extra, 25)) == expected
    assert order(fq.heisenberg(12, bonds=[(i, (i + 1) % 12, 1 + i % 2) for i in range(12)])) == 12
    assert order(fq.heisenberg(12, bonds=renumbered(fq.lattice("chain", 12).bonds(), 12))) == 24
    assert order(fq.heisenberg(16, bonds=fq.lattice("square", (4, 4)))) == 384


@pytest.mark.parametrize(
    ("lattice", "options"),
    [
        (fq.lattice("square", [[3, 1], [-1, 3]]), {}),
        (fq.lattice("honeycomb", (2, 2)), {"delta": 2}),
        (fq.lattice("honeycomb", (3, 1)), {"spin": 1}),
        (fq.lattice("ladder", 3, False), {}),
        (fq.lattice("square", (3, 3), False), {"delta": 0.3}),
        (fq.lattice("triangular", (3, 3)), {"j": -1, "delta": 0.2}),
        (fq.lattice("square", (4, 2)), {"b": 1.3}),
    ],
    ids=str,
)
def test_auto_holds_a_ground_state(lattice, options):
    for bonds in lattice, renumbered(lattice.bonds(), lattice.n):
        auto = fq.heisenberg(lattice.n, bonds=bonds, sector="auto", **options)
        whole = fq.heisenberg(lattice.n, bonds=bonds, **options)
        assert_allclose(dense_levels(auto)[0], fq.eigensolve(whole).energies[0])
        assert len(auto.basis.symmetry.turns) * (2 if "b" in options else 1) == order(whole)


def test_the_standard_sectors_need_no_permutation():
    square = fq.lattice("square", (6, 6))
    for bonds in square, renumbered(square.bonds(), 36):
        assert fq.heisenberg(36, bonds=bonds, sector="auto").shape[0] == 15_804_956
    assert fq.heisenberg(36, bonds=square, sector="ground").basis.sector == fq.Sector(0, None, 1, 1)
    symmetric = fq.heisenberg(36, bonds=fq.lattice("triangular", (6, 6)), sector="symmetric")
    assert symmetric.basis.symmetry.order == 864
    for n in range(1, 9):
        assert fq.xy(n, sector="auto").basis.sector == fq.xy(n, sector="ground").basis.sector
    assert fq.heisenberg(6, sector="symmetric").basis.sector == fq.Sector(0, 0, 1, 1)
    assert fq.heisenberg(5, sector="symmetric").basis.sector == fq.Sector(0.5, 0, 1)


@pytest.mark.parametrize("n", [9, 48])
def test_a_huge_group_gives_way_to_a_subgroup(n):
    complete, star = itertools.combinations(range(n), 2), [(3, i) for i in range(n) if i != 3]
    for bonds in list(complete), star:
        H = fq.heisenberg(n, bonds=bonds, sector="symmetric")
        assert n - 1 <= len(H.basis.symmetry.turns) <= 256
        if n == 9:
            whole = fq.heisenberg(n, bonds=bonds)
            assert_allclose(by_sectors(whole), dense_levels(whole), atol=1e-10)


def test_many_local_exchanges_do_not_give_countless_sectors():
    dimers = fq.heisenberg(16, bonds=[(2 * i, 2 * i + 1, 1 + i) for i in range(8)])
    found = fq.sectors_of(dimers)
    assert sum(family.dimension * family.multiplicity for family in found) == 2**16
    assert sum(family.sector.sz == 1 for family in found) <= 48


def test_observables_and_sweeps_on_a_lattice():
    kagome = fq.lattice("kagome", (3, 1))
    H = fq.heisenberg(9, bonds=kagome, sector=fq.Sector(0.5, (1 / 3, 0)))
    psi = fq.eigensolve(H).states[:, 0]
    full = H.basis.expand(psi), fq.heisenberg(9).basis
    assert_allclose(fq.correlations(psi, H.basis), fq.correlations(*full), atol=1e-12)
    assert_allclose(fq.entanglement(psi, H.basis, [0, 4]), fq.entanglement(*full, [0, 4]))
    triangular = fq.lattice("triangular", (3, 3))
    for gap in True, False:
        result = fq.sweep(lambda b: fq.heisenberg(9, b, bonds=triangular), [0, 7], gap=gap)
        exact = [dense_levels(fq.heisenberg(9, b, bonds=triangular))[0] for b in (0, 7)]
        assert_allclose(result.energies, exact)
        assert all(sector.momentum in triangular.fractions for sector in result.sectors)


def test_conjugation_joins_no_sectors_of_a_one_way_ring():
    H = fq.SpinOperator(sum(fq.sp(i) * fq.sm((i + 1) % 5) for i in range(5)), 5)
    assert {family.multiplicity for family in fq.sectors_of(H)} == {1}


def test_graphs_as_bonds():
    networkx = pytest.importorskip("networkx")
    grid = networkx.grid_2d_graph(2, 3)
    grid.edges[(0, 0), (0, 1)]["weight"] = 2.5
    bonds = [*fq.lattice("square", (2, 3), False).bonds(), (0, 1, 1.5)]
    assert fq.xy(6, bonds=grid).strings == fq.xy(6, bonds=bonds).strings
    doubled = networkx.MultiGraph([(2, 0), (0, 2), (1, 0)])
    assert fq.xy(3, bonds=doubled).strings == fq.xy(3, bonds=[(0, 2, 2), (0, 1)]).strings
    netket = SimpleNamespace(n_nodes=3, edges=lambda: [(0, 1), (1, 2)])
    assert fq.xy(3, bonds=netket).strings == fq.xy(3, periodic=False).strings
    for graph, message in [
        (grid, "6 nodes"),
        (netket, "3 nodes"),
        (grid.to_directed(), "directed"),
    ]:
        with pytest.raises(ValueError, match=message):
            fq.xy(7, bonds=graph)


def test_without_igraph_a_lattice_keeps_its_own_symmetries(monkeypatch):
    monkeypatch.setattr(_automorphisms, "_igraph", lambda: None)
    H = fq.heisenberg(16, bonds=fq.lattice("square", (4, 4)), sector="auto")
    assert len(H.basis.symmetry.turns) == 128


def test_rings_load_no_igraph_and_graphs_no_matplotlib():
    script = """
import sys, fastqm as fq
fq.sectors_of(fq.heisenberg(8)), fq.ising(8, 1, periodic=False, sector="auto")
assert not any("igraph" in name for name in sys.modules)
fq.heisenberg(4, bonds=[(0, 1), (0, 2), (0, 3)], sector="auto")
assert "igraph._igraph" in sys.modules and "matplotlib" not in sys.modules
import igraph
assert igraph.Graph.Ring(5).count_automorphisms() == 10
"""
    subprocess.run([sys.executable, "-c", script], check=True)


def test_bad_input():
    square = fq.lattice("square", (3, 3))
    for sector, message in [
        (fq.Sector(momentum="M"), "lacks the momentum 'M'"),
        (fq.Sector(momentum=2), "fraction of the reciprocal vector"),
        (fq.Sector(momentum=(1 / 3, 0), irrep="A1"), "no irrep='A1' at this momentum: there are A"),
        ("all", "'symmetric'"),
    ]:
        with pytest.raises(ValueError, match=message):
            fq.xy(9, bonds=square, sector=sector)
    with pytest.raises(ValueError, match=r"breaks the symmetry behind momentum=\(0, 0\)"):
        fq.SpinOperator(fq.sz(0), 9, lattice=square, sector=fq.Sector(momentum="G"))
    with pytest.raises(ValueError, match="sector='auto': no symmetry sector provably"):
        fq.heisenberg(9, 1, bonds=square, sector="auto")
    with pytest.raises(ValueError, match="pass n=9"):
        fq.xy(10, bonds=square)
    with pytest.raises(TypeError, match="spin operator"):
        fq.sectors_of(np.eye(2))
