import itertools
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose

import fastqm as fq
from dense_spins import heisenberg_ring_energy, ising_ring_energy, matrix, random_vector, terms
from fastqm.solvers._methods import choose
from fastqm.solvers._problem import Problem

FLIPPED = {"sp": (1, "sm"), "sm": (1, "sp"), "sz": (-1, "sz")}
ADJOINT = {"sp": "sm", "sm": "sp", "sz": "sz"}


def symmetric_products(rng, n, conserve, mirror, flip, hermitian=True):
    """Random products, summed over translations and the other symmetries asked for."""
    shapes = [["sp", "sm"], ["sz", "sp", "sm"], ["sz", "sz"], ["sz"], ["sp", "sp", "sm", "sm"]]
    shapes += {"sz": [], "parity": [["sp", "sp"], ["sp", "sz", "sp"]], None: [["sp"]]}[conserve]
    products = [
        (rng.normal() + 1j * rng.normal(), [(name, rng.integers(n)) for name in shape])
        for shape in shapes * 2
    ]
    if hermitian:
        products += [(np.conj(c), [(ADJOINT[s], i) for s, i in f[::-1]]) for c, f in products]
    if mirror:
        products += [(c, [(s, n - 1 - i) for s, i in f]) for c, f in products]
    if flip:
        products += [
            (c * np.prod([FLIPPED[s][0] for s, _ in f]), [(FLIPPED[s][1], i) for s, i in f])
            for c, f in products
        ]
    return [(c, [(s, (i + t) % n) for s, i in f]) for c, f in products for t in range(n)]


def all_sectors(n, spin, conserve, momentum, mirror, flip):
    charges = {
        "sz": [{"sz": m} for m in np.arange(-n * spin, n * spin + 1)],
        "parity": [{"sz_parity": 1}, {"sz_parity": -1}],
        None: [{}],
    }[conserve]
    for charge, q in itertools.product(charges, range(n) if momentum else [None]):
        can_flip = flip and not charge.get("sz") and not (conserve == "parity" and n * spin % 1)
        mirrors = (1, -1) if mirror and (q is None or 2 * q % n == 0) else [None]
        for r, f in itertools.product(mirrors, (1, -1) if can_flip else [None]):
            yield fq.Sector(momentum=q, reflection=r, flip=f, **charge)


def operators_in(sectors, *args, **options):
    for sector in sectors:
        try:
            yield fq.SpinOperator(*args, sector=sector, **options)
        except ValueError as error:
            assert "empty" in str(error) or "contradicts" in str(error)


def permuted(psi, perm, levels):
    """The state with the contents of site i moved to site perm[i]."""
    return np.moveaxis(psi.reshape([levels] * len(perm)), range(len(perm)), perm).ravel()


@pytest.mark.parametrize(("spin", "n"), [(0.5, 1), (0.5, 2), (0.5, 7), (0.5, 8), (1, 4), (1.5, 3)])
@pytest.mark.parametrize("conserve", ["sz", "parity", None])
@pytest.mark.parametrize(
    ("momentum", "mirror", "flip"), [(1, 1, 1), (1, 0, 0), (0, 1, 1), (0, 0, 0)], ids=str
)
def test_all_sectors_together_give_the_dense_spectrum(spin, n, conserve, momentum, mirror, flip):
    rng = np.random.default_rng(n)
    products = symmetric_products(rng, n, conserve, mirror, flip)
    full, levels = fq.SpinOperator(terms(products), n, spin=spin), round(2 * spin + 1)
    dense, found = matrix(products, n, spin).toarray() if n < 3 else full.to_dense(), []
    close = {"atol": 1e-12 * (1 + np.abs(dense).max())}
    sectors = all_sectors(n, spin, conserve, momentum, mirror, flip)
    for operator in operators_in(sectors, full.terms, n, spin=spin):
        basis, labels = operator.basis, operator.basis.sector or fq.Sector()
        found += list(np.linalg.eigvalsh(operator.to_dense()))
        x = random_vector(rng, basis.dimension)
        psi = basis.expand(x)
        assert_allclose(basis.project(psi), x, atol=1e-13)
        assert_allclose(basis.expand(operator @ x), dense @ psi, **close)
        if labels.momentum is not None:
            shifted = permuted(psi, np.roll(range(n), -1), levels)
            assert_allclose(shifted, np.exp(2j * np.pi * labels.momentum / n) * psi, atol=1e-13)
        if labels.reflection:
            assert_allclose(permuted(psi, range(n)[::-1], levels), labels.reflection * psi)
        if labels.flip:
            assert_allclose(psi[::-1], labels.flip * psi)
        m = n * spin - np.indices([levels] * n).sum(axis=0).ravel()[psi != 0]
        assert labels.sz is None or np.all(m == labels.sz)
        assert labels.sz_parity is None or np.all((-1) ** (n * spin - m) == labels.sz_parity)
    assert_allclose(np.sort(found), np.linalg.eigvalsh(dense), atol=100 * close["atol"])


def torus(width, height):
    sites = np.arange(width * height).reshape(height, width)
    right, down = np.roll(sites, -1, 1).ravel(), np.roll(sites, -1, 0).ravel()
    return [(i, int(k[i])) for k in (right, down) for i in range(sites.size)], right, down, sites


def test_a_torus_with_its_own_permutations():
    bonds, right, down, _ = torus(3, 3)
    full = fq.heisenberg(9, 0.2, delta=0.6, bonds=bonds)
    found = []
    for p, q in itertools.product(range(3), repeat=2):
        operator = fq.SpinOperator(
            full.terms, 9, sector=fq.Sector(permutations=[(right, p), (down, q)])
        )
        found += list(np.linalg.eigvalsh(operator.to_dense()))
        psi = operator.basis.expand(np.ones(operator.shape[0]))
        assert_allclose(permuted(psi, down, 2), np.exp(2j * np.pi * q / 3) * psi, atol=1e-13)
    assert_allclose(np.sort(found), np.linalg.eigvalsh(full.to_dense()), atol=1e-12)


def test_four_by_four_torus():
    bonds, right, down, sites = torus(4, 4)
    perms = [(p.ravel(), 0) for p in (right, down, sites.T, sites[::-1])]
    operator = fq.heisenberg(16, bonds=bonds, sector=fq.Sector(sz=0, flip=1, permutations=perms))
    assert fq.eigensolve(operator).energies[0] == pytest.approx(-11.2284832, abs=1e-7)  # VarBench


@pytest.mark.parametrize(("q", "energy"), [(0, -7.142296361), (1, -6.523407057), (8, -6.872106678)])
def test_momenta_of_the_sixteen_site_ring(q, energy):
    # Reference: the test suite of wztzjhn/quantum_basis.
    operator = fq.heisenberg(16, sector=fq.Sector(sz=0, momentum=q))
    assert fq.eigensolve(operator).energies[0] == pytest.approx(energy, abs=1e-8)


def test_large_rings_against_closed_forms():
    for operator, exact in [
        (fq.heisenberg(26, sector="ground"), heisenberg_ring_energy(26)),
        (fq.ising(21, -1, sector="ground"), ising_ring_energy(21, -1)),
        (fq.heisenberg(18, sector=fq.Sector(sz=0)), heisenberg_ring_energy(18)),
    ]:
        assert fq.eigensolve(operator).energies[0] == pytest.approx(exact, abs=1e-11)


def test_dimensions_are_known_without_building():
    sector = fq.Sector(sz=0, momentum=0, reflection=1, flip=1)
    sizes = [fq.heisenberg(n, sector=sector).shape[0] for n in (28, 32, 36, 40)]
    assert sizes == [361270, 4707969, 63068876, 861725794]  # the last from lattice-symmetries


@pytest.mark.parametrize("n", [31, 32, 33, 47, 63])
@pytest.mark.parametrize("side", [1, -1])
@pytest.mark.parametrize("labels", [{}, {"momentum": 0, "reflection": 1}, {"reflection": 1}])
def test_three_magnons_on_long_rings(n, side, labels):
    operator = fq.xy(n, sector=fq.Sector(sz=side * (n / 2 - 3), **labels))
    exact = -1 - 2 * np.cos(2 * np.pi / n)  # free fermions
    assert fq.eigensolve(operator, vectors=False).energies[0] == pytest.approx(exact, abs=1e-10)


def test_ranks_past_two_to_the_31():
    basis = fq.xy(63, sector=fq.Sector(sz=23.5)).basis
    assert basis.dimension > 2**31
    places, _ = basis.orbits.locate(np.array([255, 255 << 55]))
    assert places.tolist() == [0, basis.dimension - 1]


def test_complex_momentum_in_64_bit_words():
    operator = fq.xy(20, spin=1, sector=fq.Sector(sz=19, momentum=3))
    assert_allclose(operator.to_dense(), [[-2 * np.cos(2 * np.pi * 3 / 20)]])
    operator = fq.xy(41, sector=fq.Sector(sz=17.5, momentum=1))
    exact = -1 - np.cos(2 * np.pi / 41) - np.cos(4 * np.pi / 41)
    assert fq.eigensolve(operator).energies[0] == pytest.approx(exact, abs=1e-10)


@pytest.mark.parametrize(("spin", "n"), [(0.5, 18), (1, 11)])
def test_any_share_of_the_matrix_may_be_stored(spin, n):
    rng = np.random.default_rng(0)
    products = symmetric_products(rng, n, "sz", False, False, hermitian=False)
    operator = fq.SpinOperator(terms(products), n, spin=spin, sector=fq.Sector(sz=1, momentum=2))
    x, y = (random_vector(rng, operator.shape[0]) for _ in range(2))
    basis = operator.basis
    expected = basis.project(fq.SpinOperator(operator.terms, n, spin=spin) @ basis.expand(x))
    everything = operator.store()
    for budget in (0, everything // 2, everything):
        assert budget // 2 <= operator.store(budget) <= budget
        assert_allclose(operator.apply(x, y.copy(), a=2, c=3), 2 * expected + 3 * y, atol=1e-11)
    assert np.vdot(operator.H @ y, x) == pytest.approx(np.vdot(y, expected))
    assert_allclose(pickle.loads(pickle.dumps(operator)) @ x, expected, atol=1e-11)
    assert operator.trace() == pytest.approx(operator.to_dense().trace())


def test_a_basis_that_is_built_already_counts_towards_the_limit():
    operator, limit = fq.heisenberg(24, sector="ground"), 1 << 20
    index = operator.basis.orbits.index
    chosen = choose(Problem(operator, 1, False, limit))
    held = index.words.nbytes + index.symmetric.nbytes
    assert 0.5 * limit < chosen.needed + chosen.stored + held <= 0.9 * limit


def test_repeated_products_start_to_store_and_precision_may_be_single():
    operator = fq.heisenberg(16, sector="ground", dtype=np.float32)
    x = random_vector(np.random.default_rng(0), operator.shape[0], np.float32)
    for _ in range(4):
        assert_allclose(operator @ x, operator.to_dense() @ x, atol=1e-5)
    assert operator._product_for(operator.dtype).stored_bytes > 0


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: fq.ising(6, 1, sector=fq.Sector(sz=0)), r"sx\(\d\) breaks .* sz=0"),
        (lambda: fq.ising(6, 1, sector=fq.Sector(sz_parity=1)), "sz_parity=1"),
        (lambda: fq.xy(6, 1e-9, sector=fq.Sector(flip=1)), r"sz\(\d\) breaks .* flip=1"),
        (lambda: fq.xy(6, periodic=False, sector=fq.Sector(momentum=0)), "momentum=0"),
        (lambda: fq.xy(6, bonds=[(0, 1)], sector=fq.Sector(reflection=1)), r"s.\(0\)\*s.\(1\)"),
        (lambda: fq.xy(6, sector=fq.Sector(momentum=1, reflection=1)), "reflection=1 contradicts"),
        (lambda: fq.xy(6, sector=fq.Sector(sz=1, flip=1)), "flip"),
        (lambda: fq.xy(5, sector=fq.Sector(sz_parity=1, flip=1)), "flip"),
        (lambda: fq.xy(6, sector=fq.Sector(sz=0, sz_parity=1)), "sz_parity"),
        (lambda: fq.xy(6, sector=fq.Sector(sz=0.5)), "sz=0.5 is empty"),
        (lambda: fq.xy(6, sector=fq.Sector(sz=4)), "sz=4 is empty"),
        (lambda: fq.xy(6, sector=fq.Sector(sz=3, momentum=1)), r"momentum=1\) is empty"),
        (lambda: fq.xy(3, sector=fq.Sector(permutations=[([1, 0], 0)])), "3 sites"),
        (lambda: fq.Sector(permutations=[([0, 0, 1], 0)]), r"permutations\[0\]"),
        (lambda: fq.Sector(reflection=0), "reflection"),
        (lambda: fq.Sector(sz=0.3), "sz"),
        (lambda: fq.xy(64, sector=fq.Sector(sz=31)), "at most 63"),
        (lambda: fq.xy(6, sector="lowest"), "sector"),
    ],
)
def test_bad_sectors(build, message):
    with pytest.raises(ValueError, match=message):
        build()


def test_a_rotation_contradicts_a_translation_that_it_does_not_keep():
    bonds, right, _, sites = torus(4, 4)
    sector = fq.Sector(permutations=[(right, 1), (np.rot90(sites).ravel(), 0)])
    with pytest.raises(
        ValueError, match=r"permutations\[1\] with q=0 contradicts permutations\[0\]"
    ):
        fq.heisenberg(16, bonds=bonds, sector=sector)
