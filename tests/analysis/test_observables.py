import functools

import numpy as np
import pytest
import scipy.linalg
from numpy.testing import assert_allclose

import fastqm as fq
from dense_spins import local_matrices, matrix, random_products, random_vector, terms
from fastqm.core import _density

SPACES = [
    (0.5, 7, None),
    (1, 4, None),
    (0.5, 8, fq.Sector(0, 4, -1, -1)),
    (0.5, 7, fq.Sector(sz=0.5, momentum=2)),
    (0.5, 8, fq.Sector(sz=2)),
    (0.5, 7, fq.Sector(momentum=3, flip=-1)),
    (0.5, 6, fq.Sector(sz_parity=-1, reflection=1)),
    (1, 5, fq.Sector(sz=0, momentum=1, flip=-1)),
    (1.5, 4, fq.Sector(momentum=2, reflection=1)),
    (0.5, 6, fq.Sector(permutations=[([1, 2, 0, 4, 5, 3], 1)])),
]


@pytest.fixture(params=[(*s, d) for s in SPACES for d in (float, complex)], ids=str)
def state(request):
    spin, n, sector, dtype = request.param
    basis = fq.heisenberg(n, spin=spin, bonds=[], sector=sector).basis
    psi = random_vector(np.random.default_rng(n), basis.dimension, dtype)
    return psi, basis, basis.expand(psi)


def test_expect_of_operators_that_lack_the_symmetry(state):
    psi, basis, full = state
    products = random_products(np.random.default_rng(0), basis.n, 40)
    expected = np.vdot(full, matrix(products, basis.n, basis.spin) @ full)
    operator = fq.SpinOperator(terms(products), basis.n, spin=basis.spin)
    assert fq.expect(operator.terms, psi, basis) == pytest.approx(expected)
    assert fq.expect(operator, psi, basis) == pytest.approx(expected)
    assert fq.expect(operator, full[:, None]) == pytest.approx(expected)
    assert fq.expect(operator.to_sparse(), full) == pytest.approx(expected)
    assert fq.expect(operator.to_dense(), np.outer(full, full.conj())) == pytest.approx(expected)
    assert isinstance(fq.expect(fq.sz(0), psi, basis), float)


def test_magnetization_and_correlations(state):
    psi, basis, full = state
    moved = np.array(
        [
            [matrix([(1, [(name, i)])], basis.n, basis.spin) @ full for name in ("sx", "sy", "sz")]
            for i in range(basis.n)
        ]
    )
    means = (moved @ full.conj()).real
    pairs = np.einsum("ias,kas->ik", moved.conj(), moved).real
    assert_allclose(fq.magnetization(3 * psi, basis), means, atol=1e-13)
    assert_allclose(fq.correlations(3 * psi, basis), pairs - means @ means.T, atol=1e-13)


@pytest.mark.parametrize("sites", [[0], [3, 1], [0, 1, 2], [], [2, 0, 3]])
def test_entanglement(state, sites, monkeypatch):
    monkeypatch.setattr(_density, "PIECE", 16)
    psi, basis, full = state
    tensor = np.moveaxis(full.reshape(basis.dims), sites, range(len(sites)))
    p = scipy.linalg.svdvals(tensor.reshape(basis.dims[0] ** len(sites), -1)) ** 2
    expected = -np.sum(p[p > 0] * np.log2(p[p > 0]))
    assert fq.entanglement(2 * psi, basis, sites) == pytest.approx(expected, abs=1e-12)


def test_product_overlaps(state):
    psi, basis, full = state
    local = local_matrices(basis.spin)
    spins = np.array([local[name] for name in ("sx", "sy", "sz")])
    directions = np.random.default_rng(1).normal(size=(basis.n, 3))
    neel = [(0, 0, (-1) ** i) for i in range(basis.n)]
    for given, axes in [
        (directions, directions),
        (directions[0], [directions[0]] * basis.n),
        ("-x", [(-1, 0, 0)] * basis.n),
        ((["+z", "-z"] * basis.n)[: basis.n], neel),
    ]:
        kets = [np.linalg.eigh(np.tensordot(axis, spins, 1))[1][:, -1] for axis in axes]
        expected = abs(np.vdot(functools.reduce(np.kron, kets), full))
        assert abs(fq.product_overlap(psi, basis, given)) == pytest.approx(expected, abs=1e-13)


def test_large_states_reach_the_tiled_and_threaded_paths():
    operator = fq.ising(19, 0.8, sector="ground")
    result = fq.eigensolve(operator)
    psi, whole = result.states[:, 0], fq.ising(19, 0.8)
    full = operator.basis.expand(psi)
    assert fq.expect(operator, psi) == pytest.approx(result.energies[0])
    assert fq.expect(whole, full) == pytest.approx(result.energies[0])
    assert_allclose(fq.correlations(psi, operator.basis), fq.correlations(full, whole.basis))
    sites = [0, 5, 6, 18]
    assert fq.entanglement(psi, operator.basis, sites) == pytest.approx(
        fq.entanglement(full, whole.basis, sites)
    )


def test_the_ordered_ising_ground_state_is_a_cat():
    operator = fq.ising(16, 0.01, sector="ground")
    psi = fq.eigensolve(operator).states[:, 0]
    assert fq.entanglement(psi, operator.basis, 0) == pytest.approx(1, abs=1e-4)
    assert not fq.magnetization(psi, operator.basis)[:, 2].any()
    assert abs(fq.product_overlap(psi, operator.basis, "+z")) ** 2 == pytest.approx(0.5, abs=1e-3)


@pytest.mark.parametrize("keep", [[2, 0], [1], 3, [], [3, 1, 0, 2]])
def test_partial_trace_with_unequal_dimensions(keep, monkeypatch):
    monkeypatch.setattr(_density, "PIECE", 4)
    dims, kept = (2, 3, 4, 5), list(np.atleast_1d(keep).astype(int))
    psi = random_vector(np.random.default_rng(0), 120)
    tensor = np.moveaxis(psi.reshape(dims), kept, range(len(kept)))
    rows = tensor.reshape(int(np.prod(tensor.shape[: len(kept)])), -1)
    for given in (psi, psi[:, None], np.outer(psi, psi.conj())):
        assert_allclose(fq.partial_trace(given, dims, keep), rows @ rows.conj().T, atol=1e-15)


def test_partial_trace_of_many_qubits():
    psi = np.zeros(2**22)
    psi[[0, -1]] = 0.6, 0.8
    rho = fq.partial_trace(psi, [2] * 22, [21, 3])
    assert_allclose(rho, np.diag([0.36, 0, 0, 0.64]))
    assert fq.entropy(rho) == pytest.approx(-0.36 * np.log2(0.36) - 0.64 * np.log2(0.64))
    assert fq.entropy([[1, 0], [0, 0]]) == 0


BASIS = fq.ising(3, 1).basis


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: fq.partial_trace(np.ones(6), (2, 2), 0), "product of dims"),
        (lambda: fq.partial_trace(np.ones(4), (2, 2), [0, 0]), "keep"),
        (lambda: fq.partial_trace(np.ones(4), (2, 2), 2), "keep"),
        (lambda: fq.entropy(np.ones(4)), "square"),
        (lambda: fq.entropy(np.eye(2)), "trace 1"),
        (lambda: fq.entropy([[0.5, 1], [0, 0.5]]), "Hermitian"),
        (lambda: fq.expect(fq.sz(0), np.ones(8)), "basis"),
        (lambda: fq.expect(fq.sz(3), np.ones(8), BASIS), "site 3"),
        (lambda: fq.expect(fq.ising(4, 1), np.ones(8), BASIS), "same n"),
        (lambda: fq.expect(fq.ising(3, 1), np.full(8, np.nan)), "NaN"),
        (lambda: fq.magnetization(np.ones(7), BASIS), "length 8"),
        (lambda: fq.magnetization(np.ones(8), 3), "H.basis"),
        (lambda: fq.correlations(np.zeros(8), BASIS), "zero"),
        (lambda: fq.entanglement(np.ones(8), BASIS, [3]), "sites"),
        (lambda: fq.product_overlap(np.ones(8), BASIS, "up"), "direction"),
        (lambda: fq.product_overlap(np.ones(8), BASIS, ["x", "z"]), "direction"),
        (lambda: fq.product_overlap(np.ones(8), BASIS, (0, 0, 0)), "direction"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call()


@pytest.mark.parametrize("error", [1e-6, 1e-5, 1e-4])
def test_entropy_accepts_a_solvers_errors(error):
    rng = np.random.default_rng(0)
    noise = rng.uniform(-1, 1, (4, 4, 2)) @ [1, 1j]
    rho = np.diag([0.5, 0.5, 0, 0]) + error * noise - np.diag([0, 0, 0, 2 * error])
    assert fq.entropy(rho) == pytest.approx(1, abs=40 * error)
    with pytest.raises(ValueError, match="negative eigenvalues"):
        fq.entropy(np.diag([0.51, 0.5, -0.01]))
