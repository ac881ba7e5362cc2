import itertools
import pickle
from collections import Counter

import numpy as np
import pytest
from numpy.testing import assert_allclose

import fastqm as fq

SAWTOOTH = {"cell": [[1, 0]], "basis": [[0, 0], [0.5, 0.866025]]}


@pytest.mark.parametrize(
    ("name", "size", "n", "neighbours", "point_group"),
    [
        ("chain", 9, 9, (2, 2, 2), 2),
        ("ladder", 7, 14, (3, 2, 2), 4),
        ("square", (5, 5), 25, (4, 4, 4), 8),
        ("square", (5, 6), 30, (4, 4, 4), 4),
        ("square", [[3, 1], [-1, 3]], 10, (4, 4, 4), 4),
        ("square", [[-1, 3], [3, 1]], 10, (4, 4, 4), 4),
        ("triangular", (6, 6), 36, (6, 6, 6), 12),
        ("triangular", [[3, 1], [-1, 2]], 7, (6, 6, 6), 6),
        ("honeycomb", (3, 3), 18, (3, 6, 3), 12),
        ("kagome", (2, 3), 18, (4, 4), 2),
        ("kagome", [[4, 2], [-2, 2]], 36, (4, 4, 6), 12),
    ],
)
def test_periodic_clusters(name, size, n, neighbours, point_group):
    lattice = fq.lattice(name, size)
    assert (lattice.n, len(lattice.point_group)) == (n, point_group)
    for shell, count in enumerate(neighbours, 1):
        bonds = lattice.bonds(shell)
        assert Counter(itertools.chain(*bonds)) == dict.fromkeys(range(n), count)
        for perm in [*lattice.translations, *(perm for perm, _ in lattice.point_group)]:
            assert sorted(tuple(sorted((perm[i], perm[k]))) for i, k in bonds) == sorted(bonds)
    assert_allclose(np.linalg.norm(np.diff(lattice.segments()[1], axis=1), axis=2), 1)
    # The plane waves of the allowed momenta are the characters of the translations.
    shifts = lattice.positions[lattice.translations[:, 0]] - lattice.positions[0]
    waves = np.exp(1j * lattice.momenta @ shifts.T)
    assert_allclose(waves @ waves.conj().T, len(shifts) * np.eye(len(shifts)), atol=1e-9)
    assert_allclose(np.exp(1j * lattice.momenta @ (lattice.supercell @ lattice.vectors).T), 1)


@pytest.mark.parametrize("name", ["square", "triangular", "honeycomb", "kagome"])
@pytest.mark.parametrize("size", [(3, 4), [[3, 1], [-1, 3]]])
def test_open_clusters_join_the_sites_at_each_distance(name, size):
    lattice = fq.lattice(name, size, periodic=False)
    apart = np.linalg.norm(lattice.positions[:, None] - lattice.positions, axis=2).round(9)
    for shell, distance in enumerate(np.unique(apart)[1:4], 1):
        pairs = np.argwhere(np.triu(apart == distance)).tolist()
        assert sorted(lattice.bonds(shell)) == list(map(tuple, pairs))
    assert lattice.fractions == [()] and not lattice.momenta.any()


def test_cylinders_ladders_and_cells_of_ones_own():
    cylinder = fq.lattice("square", (5, 3), (True, False))
    assert len(cylinder.bonds()) == 25 and len(cylinder.momenta) == 5
    assert sorted(cylinder.bonds()) == sorted(fq.lattice("ladder", (5, 3)).bonds())
    assert len(fq.lattice("square", [[3, 3], [-2, 2]], (True, False)).translations) == 3
    sawtooth = fq.lattice(size=4, **SAWTOOTH)
    assert (len(sawtooth.bonds()), len(sawtooth.point_group)) == (16, 2)  # the tips are 1 apart too
    cubic = fq.lattice(np.eye(3), (3, 3, 3))
    assert (len(cubic.bonds()), len(cubic.bonds(2)), len(cubic.momenta)) == (81, 162, 27)


def test_repeated_bonds_are_listed_each_time():
    assert fq.lattice("chain", 2).bonds() == [(0, 1), (0, 1)]
    assert len(fq.lattice("square", (2, 2)).bonds()) == 8
    with pytest.raises(ValueError, match="shell 1 joins site 0 to itself"):
        fq.lattice("square", (4, 1)).bonds()


def test_bonds_keep_their_lattice():
    square = fq.lattice("square", (3, 3))
    bonds = [(0, 4)] + square.bonds() + square.bonds(2, 0.5)  # noqa: RUF005
    assert bonds.lattice is square and bonds[-1][2] == 0.5
    assert pickle.loads(pickle.dumps(bonds)).lattice.n == 9


def test_momenta_by_name():
    triangular = fq.lattice("triangular", (3, 3))
    corner = triangular.momenta[triangular.fractions.index(triangular.allowed("K"))]
    assert_allclose(np.linalg.norm(corner), 4 * np.pi / 3)
    assert triangular.allowed((-1 / 3, "1/3")) == (2 / 3, 1 / 3)
    assert fq.lattice("ladder", 4).allowed(3) == (0.75,)
    for momentum, message in [("M", "lacks the momentum 'M'"), ((1, 1), "fraction"), ("Q", "'K'")]:
        with pytest.raises(ValueError, match=message):
            triangular.allowed(momentum)


@pytest.mark.parametrize(
    ("arguments", "basis", "message"),
    [
        (("square", [[2, 1], [4, 2]]), None, "singular"),
        (("square", 4), None, "size must be the number of cells"),
        (("square", (4, 0)), None, "size must be the number of cells"),
        (("square", (4, 2.5)), None, "whole numbers"),
        (("square", (1000, 1000)), None, "at most 100,000 cells"),
        (("square", (4, 4), [True]), None, "periodic"),
        (("square", (4, 4), "open"), None, "periodic"),
        (("hexagon", (4, 4)), None, "'honeycomb'"),
        (("square", (4, 4)), [[0, 0]], "basis belongs"),
        (([[1, 0], [2, 0]], (4, 4)), None, "independent"),
        (([[1, 0]], 4), [[0, 0], [1, 0]], "same site"),
        (([[1, 0]], 4), [[0]], "2 coordinates"),
    ],
)
def test_bad_input(arguments, basis, message):
    with pytest.raises(ValueError, match=message):
        fq.lattice(*arguments, basis=basis)
