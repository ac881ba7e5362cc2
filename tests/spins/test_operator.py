import pickle

import numpy as np
import pytest
import scipy.sparse.linalg
from numpy.testing import assert_allclose, assert_array_equal

import fastqm as fq
from dense_spins import matrix, random_products, random_vector, terms
from fastqm.bases import _tiling

SIZES = [(0.5, n) for n in (1, 2, 5, 6, 7, 10)] + [
    (1, 1),
    (1, 3),
    (1, 8),
    (1.5, 6),
    (4, 2),
    (20, 2),
]


@pytest.mark.parametrize(("spin", "n"), SIZES)
@pytest.mark.parametrize("real", [True, False])
def test_random_operators_match_kronecker_products(spin, n, real):
    rng = np.random.default_rng(n)
    products = random_products(rng, n, 25, real)
    operator, expected = fq.SpinOperator(terms(products), n, spin=spin), matrix(products, n, spin)
    close = {"atol": 1e-12 * abs(expected).max()}
    assert operator.dtype == (float if real else complex)
    assert abs(operator.to_sparse() - expected).max() < close["atol"]
    assert_allclose(operator.trace(), expected.trace(), atol=close["atol"] * operator.shape[0])
    for dtype in (float, complex):
        x = random_vector(rng, operator.shape[0], dtype)
        assert_allclose(operator @ x, expected @ x, **close)
        assert_allclose(operator.H @ x, expected.conj().T @ x, **close)
        assert_allclose(operator.T @ x, expected.T @ x, **close)


def apply_product(factors, x, n):
    """A product of spin-1/2 operators, one tensor axis at a time."""
    for name, site in reversed(factors):
        local = matrix([(1, [(name, 0)])], 1).toarray()
        x = np.einsum("ab,ibj->iaj", local, x.reshape(2**site, 2, -1)).ravel()
    return x


@pytest.mark.parametrize("dtype", [np.float32, np.float64, np.complex64, np.complex128])
@pytest.mark.parametrize(("n", "small_tiles"), [(19, False), (15, True)])
def test_tiled_and_threaded_passes(n, small_tiles, dtype, monkeypatch):
    monkeypatch.setattr(_tiling, "_RESIDENT", 0)
    if small_tiles:
        for name, value in {"_CACHED": 11, "_SHARED": 11, "_TILE": 13, "_GRAIN": 10}.items():
            monkeypatch.setattr(_tiling, name, value)
    rng = np.random.default_rng(1)
    products = random_products(rng, n, 12, np.dtype(dtype).kind != "c")
    products += [(rng.normal(), [("sx", i)]) for i in range(n)]
    products += [(rng.normal(), [("sp", i), ("sm", (i + 2) % n)]) for i in range(n)]
    operator = fq.SpinOperator(terms(products), n, dtype=dtype)
    x, y = random_vector(rng, 2**n, dtype), random_vector(rng, 2**n, dtype)
    expected = 0.5 * (sum(c * apply_product(f, x, n) for c, f in products) - 3 * x) - 2 * y
    overlap = operator.apply_fused(x, y, 0.5, -2, 3)
    assert operator._products[x.dtype]._gathered
    assert np.linalg.norm(y - expected) < 100 * np.finfo(dtype).eps
    assert overlap == pytest.approx(np.vdot(x, expected).real, abs=100 * float(np.finfo(dtype).eps))


@pytest.mark.parametrize("n", [20, 21])
def test_vectors_in_and_beyond_the_cache(n):
    rng = np.random.default_rng(n)
    fields, x = rng.normal(size=n), rng.normal(size=2**n)
    tensor = x.reshape([2] * n)
    expected = sum(h / 2 * np.flip(tensor, i) for i, h in enumerate(fields))
    expected += tensor.swapaxes(0, -1) / 2 - tensor / 4  # S . S between the two ends
    bond = fq.heisenberg(n, bonds=[(0, n - 1)]).terms
    operator = fq.SpinOperator(bond + sum(h * fq.sx(i) for i, h in enumerate(fields)), n)
    assert_allclose(operator @ x, expected.ravel(), atol=1e-12)


@pytest.mark.parametrize(("spin", "n"), [(0.5, 3), (0.5, 9), (1, 4)])
def test_arrays_as_users_have_them(spin, n):
    operator = fq.heisenberg(n, 0.3, spin=spin)
    dense, size = operator.to_dense(), operator.shape[0]
    x = np.arange(size)
    frozen = x.astype(float)
    frozen.flags.writeable = False
    block = np.asfortranarray(np.random.default_rng(0).normal(size=(size, 3)))
    swapped = x.astype(">f8")
    for given in (list(x), x, x.astype("f4"), frozen, frozen[::-1], x[:, None], block, swapped):
        before = np.array(given)
        assert_allclose(operator @ given, dense @ before, atol=1e-10)
        assert_array_equal(given, before)
    out = np.full(size, np.nan)
    assert operator.apply(x, out) is out
    assert_allclose(operator.apply(x, out, a=2, c=-1), dense @ x, atol=1e-10)


def test_bad_buffers_are_refused():
    operator, x = fq.ising(8, 1), np.ones(256)
    for out, message in [
        (x, "overlaps"),
        (np.ones(255), "shape"),
        (np.ones(512)[::2], "contiguous"),
        (np.ones(256, "f4"), "dtype"),
        ([0.0] * 256, "NumPy array"),
    ]:
        with pytest.raises((ValueError, TypeError), match=message):
            operator.apply(x, out)
    with pytest.raises(ValueError, match="length 256"):
        operator.apply(x[:100])
    with pytest.raises(TypeError, match="complex128"):
        operator.apply(1j * x, np.ones(256))


def test_single_precision_stays_single():
    operator = fq.ising(8, 1, dtype=np.float32)
    assert (operator @ np.ones(256, np.float32)).dtype == operator.to_dense().dtype == np.float32


def test_scipy_solvers_accept_it_and_it_pickles():
    operator = fq.ising(9, 0.7)
    lowest = np.linalg.eigvalsh(operator.to_dense())[:2]
    assert_allclose(np.sort(scipy.sparse.linalg.eigsh(operator, 2, which="SA")[0]), lowest)
    operator = pickle.loads(pickle.dumps(operator))
    block = np.random.default_rng(0).normal(size=(512, 2))
    found = scipy.sparse.linalg.lobpcg(operator, block, largest=False, maxiter=500, tol=1e-6)[0]
    assert_allclose(found, lowest)


@pytest.mark.parametrize("spin", [0.5, 1, 2.5])
def test_identities_hold_exactly(spin):
    x, y, z = fq.sx(0), fq.sy(0), fq.sz(0)
    for zero in (
        x * y - y * x - 1j * z,
        x**2 + y**2 + z**2 - spin * (spin + 1),
        fq.sp(0) ** round(2 * spin + 1),
        np.float64(2) * x - fq.sp(0) - fq.sm(0),
    ):
        assert fq.SpinOperator(zero, 1, spin=spin).to_sparse().nnz == 0
    assert fq.SpinOperator(x * z + z * x, 1, spin=spin).hermitian
    assert not fq.SpinOperator(x * z, 1, spin=spin).hermitian


def test_a_string_across_the_whole_chain():
    n, string = 18, 1
    for i in range(n):
        string = string * 2 * fq.sx(i)
    x = np.random.default_rng(0).normal(size=2**n)
    assert_allclose(fq.SpinOperator(string, n) @ x, x[::-1])


@pytest.mark.parametrize("spin", [0.5, 1])
@pytest.mark.parametrize(
    ("n", "options", "bonds"),
    [
        (1, {}, [(0, 0, 1)]),
        (2, {}, [(0, 1, 2)]),
        (1, {"periodic": False}, []),
        (3, {}, [(0, 1, 1), (1, 2, 1), (2, 0, 1)]),
        (3, {"periodic": False}, [(0, 1, 1), (1, 2, 1)]),
        (4, {"bonds": [(0, 2), (2, 0), (1, 3, -0.5)]}, [(0, 2, 2), (1, 3, -0.5)]),
        (4, {"bonds": np.array([[0, 3, 0.25]])}, [(0, 3, 0.25)]),
    ],
)
def test_models(n, options, bonds, spin):
    def expected(couplings, field):
        pairs = [(c * w, [(s, i), (s, k)]) for i, k, w in bonds for s, c in couplings.items()]
        return matrix(pairs + [(-0.35, [(field, i)]) for i in range(n)], n, spin).toarray()

    options = {**options, "spin": spin}
    for operator, dense in [
        (fq.ising(n, 0.7, **options), expected({"sz": -1}, "sx")),
        (fq.xy(n, 0.7, **options), expected({"sx": -1, "sy": -1}, "sz")),
        (
            fq.heisenberg(n, 0.7, j=2, delta=3, **options),
            expected({"sx": 2, "sy": 2, "sz": 6}, "sz"),
        ),
    ]:
        assert_allclose(operator.to_dense(), dense, atol=1e-13)


@pytest.mark.parametrize(
    ("build", "error", "message"),
    [
        (lambda: fq.ising(0, 1), ValueError, "n must be at least 1"),
        (lambda: fq.ising(2.5, 1), TypeError, "n must be an integer"),
        (lambda: fq.ising(4, np.nan), ValueError, "b must be finite"),
        (lambda: fq.ising(4, 1j), TypeError, "b must be a real"),
        (lambda: fq.ising(4, 1, spin=0.3), ValueError, "spin"),
        (lambda: fq.ising(4, 1, spin=0), ValueError, "spin"),
        (lambda: fq.ising(4, 1, dtype=int), ValueError, "dtype"),
        (lambda: fq.ising(4, 1, periodic="no"), ValueError, "periodic"),
        (lambda: fq.xy(4, bonds=[(0, 1), (0, 4)]), ValueError, r"bonds\[1\]"),
        (lambda: fq.xy(4, bonds=[(0, -1)]), ValueError, r"bonds\[0\]"),
        (lambda: fq.xy(4, bonds=[(1, 1)]), ValueError, "itself"),
        (lambda: fq.xy(4, bonds=[0, 1]), ValueError, r"bonds\[0\]"),
        (lambda: fq.sz(-1), ValueError, "site"),
        (lambda: np.inf * fq.sz(0), ValueError, "finite"),
        (lambda: fq.SpinOperator(fq.sz(4), 4), ValueError, "site 4"),
        (lambda: fq.SpinOperator("sz", 4), TypeError, "terms"),
        (lambda: fq.ising(10**6, 1), MemoryError, "bytes"),
        (lambda: fq.ising(40, 1).to_sparse(), MemoryError, "needs"),
        (lambda: fq.ising(24, 1).to_dense(), MemoryError, "needs"),
    ],
)
def test_bad_input(build, error, message):
    with pytest.raises(error, match=message):
        build()
