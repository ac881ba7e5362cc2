"""The index, and the shortcuts of the sector kernels, against a search through every image."""

import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import fastqm as fq
from dense_spins import random_vector, terms
from fastqm.bases import _keys, _sector_product
from fastqm.bases._ranking import digit_bits, digits_of, ranking, states_from
from fastqm.sectors._symmetry import eigenvalue

RING = {"momentum": 0, "reflection": 1}
FLIPPED = {"sp": "sm", "sm": "sp", "sz": "sz"}


def basis_of(n, spin, labels):
    return fq.xy(n, spin=spin, bonds=[], sector=fq.Sector(**labels)).basis


def torus(width, height, q=0, mirrors=False):
    sites = np.arange(width * height).reshape(height, width)
    perms = [(np.roll(sites, 1, 1), q), (np.roll(sites, 1, 0), 0)]
    perms += [(sites[::-1], 1), (sites[:, ::-1], 0)] if mirrors else []
    return [(perm.ravel(), turn) for perm, turn in perms]


def all_images(symmetry, states):
    """[element, state], and the character of each element."""
    n, levels, bits = symmetry.n, symmetry.levels, digit_bits(symmetry.levels)
    digits = np.array([digits_of(states, n, levels, site) for site in range(n)])
    weights = 1 << (bits * (n - 1 - np.array(list(symmetry.turns))))
    images, characters = weights @ digits, np.array(list(map(eigenvalue, symmetry.turns.values())))
    if symmetry.flip is None:
        return images, characters
    flipped = weights @ (levels - 1 - digits)
    return np.vstack([images, flipped]), np.append(
        characters, characters * eigenvalue(symmetry.flip)
    )


@pytest.mark.parametrize(
    ("n", "spin", "labels"),
    [
        (18, 0.5, {"sz": 0, "momentum": 9, "reflection": -1, "flip": -1}),
        (16, 0.5, {"momentum": 3, "flip": 1}),
        (15, 0.5, {"sz_parity": -1, **RING}),
        (32, 0.5, {"sz": -12, "momentum": 5}),
        (63, 0.5, {"sz": 28.5, "momentum": 0, "reflection": -1}),
        (10, 1, {"flip": -1, **RING}),
        (31, 1, {"sz": -28, "momentum": 2}),
        (6, 3, {"flip": 1, "momentum": 3, "reflection": 1}),
        (7, 2, {"momentum": 1}),
        (16, 0.5, {"flip": -1, "permutations": torus(4, 4, mirrors=True)}),
        (42, 0.5, {"sz": 18, "permutations": torus(7, 6, q=2)}),
        (14, 0.5, {"permutations": [([1, 0, *range(2, 14)], 0)]}),
    ],
)
def test_the_index_holds_the_smallest_images(n, spin, labels):
    orbits = basis_of(n, spin, labels).orbits
    symmetry, states = orbits.symmetry, states_from(orbits.ranking, 0, orbits.ranking.total)
    images, characters = all_images(symmetry, states)
    smallest = images.min(axis=0)
    assert_array_equal(orbits.represent(states), smallest)

    # psi(s) / x[place], which vanishes for an orbit that has no basis vector
    sums, fixing = characters @ (images == smallest), (images == states).sum(axis=0)
    places, weights = orbits.locate(states)
    assert_allclose(weights, sums / np.sqrt(fixing * symmetry.order), atol=1e-12)
    present = np.abs(sums) > 0.5
    [(_, listed, row_weights)] = orbits.representatives()
    assert_array_equal(listed, np.unique(smallest[present]))
    assert_array_equal(listed[places[present]], smallest[present])
    assert_allclose(row_weights[places[present]], (fixing[present] * symmetry.order) ** -0.5)


def symmetric_terms(rng, symmetry):
    """Random products of the sector's symmetry, some of them on neighbours, and not Hermitian."""
    shapes = ["sp sm", "sz sz", "sp sm", "sz sz", "sz sz sp sm"]
    shapes += [[], ["sp sp", "sp"], ["sp sp"]][symmetry.modulus]
    products = []
    for number, names in enumerate(map(str.split, shapes)):
        value = (rng.normal() + 1j * rng.normal() * (number != 1)) / len(symmetry.turns)
        sites = [0, 1] if number < 2 else rng.integers(symmetry.n, size=len(names))
        for kinds in (names, [FLIPPED[name] for name in names]):
            for perm in symmetry.turns:
                factors = zip(kinds, sites, strict=True)
                products.append((value, [(name, perm[site]) for name, site in factors]))
    return terms(products)


def check_shortcut(monkeypatch, n, spin, labels, threshold, shortcut):
    """Compare products with the threshold, a module's constant, at either extreme."""
    rng, basis = np.random.default_rng(n), basis_of(n, spin, labels)
    operator_terms = symmetric_terms(rng, basis.symmetry)
    x, y = (random_vector(rng, basis.dimension) for _ in range(2))
    monkeypatch.setattr(*threshold, 1 << 60)
    matrix = fq.SpinOperator(operator_terms, n, spin=spin, sector=basis).to_sparse()
    monkeypatch.setattr(*threshold, 0)
    operator = fq.SpinOperator(operator_terms, n, spin=spin, sector=basis)
    for budget in (0, 1 << 17):
        operator.store(budget)
        assert_allclose(operator.apply(x, y.copy(), a=2, c=3), 2 * matrix @ x + 3 * y, atol=1e-11)
    assert getattr(operator._product_for(x.dtype), shortcut)


@pytest.mark.parametrize(
    ("n", "spin", "labels"),
    [
        (22, 0.5, {"sz": 0, "momentum": 11, "reflection": -1, "flip": -1}),
        (19, 0.5, {"sz": 0.5, "momentum": 4}),
        (18, 0.5, {"flip": 1, **RING}),
        (16, 0.5, {"sz_parity": -1, "reflection": -1}),
        (15, 0.5, {"sz": 1.5}),
        (11, 1, {"sz": 0, "flip": 1, **RING}),
        (6, 2, {"momentum": 1}),
        (2, 0.5, {"momentum": 0}),
        (36, 0.5, {"sz": -13, "momentum": 7}),
    ],
)
def test_run_by_run(monkeypatch, n, spin, labels):
    check_shortcut(monkeypatch, n, spin, labels, (_sector_product, "_LONG_RUN"), "_has_long_runs")


@pytest.mark.parametrize(
    ("n", "spin", "labels"),
    [
        (20, 0.5, {"sz": 0, "flip": -1, "permutations": torus(5, 4, mirrors=True)}),
        (15, 0.5, {"permutations": torus(5, 3, q=2)}),
        (12, 1, {"sz": 0, "flip": -1, "permutations": torus(4, 3, mirrors=True)}),
        (9, 1.5, {"sz_parity": 1, "permutations": torus(3, 3, q=1)}),
        (8, 1.5, {"sz": 0, "flip": 1, "permutations": torus(4, 2, q=1)}),
        (48, 0.5, {"sz": 20, "permutations": torus(8, 6, mirrors=True)}),
        (63, 0.5, {"sz": -28.5, "permutations": torus(9, 7, q=4)}),
    ],
)
def test_guessed_representatives(monkeypatch, n, spin, labels):
    monkeypatch.setattr(_keys, "_LARGE_GROUP", 0)
    check_shortcut(monkeypatch, n, spin, labels, (_keys, "_LARGE_SECTOR"), "_keys")


@pytest.mark.parametrize(
    ("n", "spin", "labels"),
    [
        (28, 0.5, {"sz": 0, "flip": 1, **RING}),
        (40, 0.5, {"sz": 13, **RING}),
        (9, 3, {"sz": 0, "flip": 1, **RING}),
        (24, 0.5, {"sz": 0, "permutations": torus(6, 4, mirrors=True)}),
        (22, 0.5, {"sz": 0, "permutations": [([1, 0, *range(2, 22)], 0)]}),
    ],
)
def test_building_keeps_to_its_estimate(n, spin, labels):
    basis_of(n, spin, labels).build()  # compile
    basis = basis_of(n, spin, labels)
    planned = basis.workspace_bytes()
    ranking.cache_clear()
    tracemalloc.start()
    try:
        basis.build()
        measured = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert measured <= planned <= 4 * measured


@pytest.mark.parametrize("skipped", [2**31 - 9, 2**32 - 9, 2**40])
def test_places_past_32_bits(skipped):
    """As if so many representatives came before."""
    orbits = fq.xy(36, sector=fq.Sector(sz=14, **RING)).basis.orbits
    index, states = orbits.index, states_from(orbits.ranking, 0, orbits.ranking.total)
    places, weights = orbits.locate(states)
    shifted = {"firsts": index.firsts + skipped, "symmetric": index.symmetric + (skipped << 8)}
    orbits._index = index._replace(**shifted)
    assert_array_equal(orbits.locate(states), (places + skipped, weights))
