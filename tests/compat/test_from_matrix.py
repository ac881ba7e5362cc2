import functools

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose

import fastqm as fq
from fastqm.compat import eigsh, expm_multiply, from_matrix
from fastqm.compat._pauli import matrix_free

KRON = functools.partial(sp.kron, format="csr")
PAULI = np.array([np.eye(2), [[0, 1], [1, 0]], [[0, -1j], [1j, 0]], np.diag([1, -1])])


def random_sum(n, seed, count=7):
    rng = np.random.default_rng(seed)
    strings = (PAULI[rng.choice(4, n, p=[0.4, 0.2, 0.2, 0.2])] for _ in range(count))
    krons = (
        functools.reduce(KRON, map(sp.csr_array, string), sp.eye_array(1)) for string in strings
    )
    return sp.csr_array(sum(complex(*rng.normal(size=2)) * kron.tocsr() for kron in krons))


def assert_same(H, A, rtol=1e-14):
    assert abs(H.to_sparse() - A).max() <= rtol * abs(A).max()


@pytest.mark.parametrize("n", [1, 3, 10, 11, 13])
@pytest.mark.parametrize("form", ["csr", "csc", "coo"])
@pytest.mark.parametrize("scale", [1, 1e-25, 1e25])
def test_random_sums(n, form, scale):
    A = scale * random_sum(n, n)
    for matrix in A, A.real:
        H = from_matrix(matrix.asformat(form))
        assert_same(H, matrix)
        assert H.dtype == matrix.dtype or n == 1


def test_arrays_as_users_have_them():
    A = fq.heisenberg(5, 0.7).to_sparse()
    wide = sp.csr_array((A.data, A.indices.astype("i8"), A.indptr.astype("i8")))
    twice = sp.csr_array((A.data.repeat(2) / 2, A.indices.repeat(2), 2 * A.indptr))
    for matrix in A.toarray(), A.toarray().tolist(), A.tobsr((2, 2)), A.todia(), wide, twice:
        assert_same(from_matrix(matrix), A)
    assert_same(from_matrix(A.astype(np.float32)), A, 1e-6)
    assert_same(from_matrix((100 * A).rint().astype(int)), (100 * A).rint())
    assert from_matrix(sp.csr_array((4096, 4096))).to_sparse().nnz == 0


def test_a_tensor_product_reaches_its_sectors():
    qutip, n = pytest.importorskip("qutip"), 12
    spins = [[qutip.expand_operator(s, [2] * n, i) for s in qutip.jmat(0.5)] for i in range(n)]
    H = sum(0.3 * u * v for i in range(n) for u, v in zip(spins[i - 1], spins[i], strict=True))
    ground = from_matrix(H, sector="ground")
    assert ground.shape[0] < 50
    assert fq.eigensolve(ground).energies[0] == pytest.approx(0.3 * -5.387390917445)


def spoilt(n, row, column, change):
    A = fq.ising(n, 0.7).to_sparse()
    return A + sp.csr_array(([change], ([row], [column])), A.shape)


@pytest.mark.parametrize(
    "build",
    [
        lambda: sp.csr_array(
            (np.ones(2**17), np.random.default_rng(0).integers(2**14, size=(2, 2**17))),
            (2**14,) * 2,
        ),
        lambda: sp.diags_array(np.random.default_rng(0).normal(size=2**14)),
        lambda: sp.diags_array([1.0, -2, 1], offsets=[-1, 0, 1], shape=(2**14,) * 2),
        lambda: spoilt(14, 5000, 5000, 1e-10),
        lambda: spoilt(14, 5000, 5001, 1e-11),
        lambda: spoilt(14, 5000, 7, 1.0),
        lambda: spoilt(14, 5000, 5000, np.nan),
        lambda: spoilt(14, 0, 0, np.inf),
    ],
)
@pytest.mark.filterwarnings("error")
def test_anything_else_is_refused(build):
    A = build()
    assert matrix_free(A) is A
    with pytest.raises(ValueError, match="not a sum of at most"):
        from_matrix(A)


@pytest.mark.parametrize("shape", [(6, 6), (4, 2), (4,), (1, 1)])
def test_other_shapes(shape):
    with pytest.raises(ValueError, match=r"dimension 2\^n"):
        from_matrix(np.ones(shape))


def test_the_solvers_recognise_large_matrices():
    H, psi = fq.ising(14, 0.9), np.eye(1, 2**14)[0]
    A = H.to_sparse()
    assert isinstance(matrix_free(A), fq.SpinOperator)
    assert_allclose(eigsh(A, 1, which="SA")[0], fq.eigensolve(H).energies)
    assert_allclose(expm_multiply(-0.5j * A, psi), fq.evolve(H, psi, [0.5]).state, atol=1e-9)
