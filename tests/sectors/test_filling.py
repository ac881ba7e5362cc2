import numpy as np
import pytest
from numpy.testing import assert_allclose

import fastqm as fq
from fastqm.bases._filling import FillingProduct
from fastqm.terms._pauli import as_masks


def random_terms(rng, n):
    """Real terms on up to four sites anywhere, which keep Sz but need not be Hermitian."""
    shapes = ["z", "zz", "pm", "pm", "pmz", "zzz", "ppmm", "pmzz"]
    factors = {"z": fq.sz, "p": fq.sp, "m": fq.sm}
    terms = fq.heisenberg(n).terms + rng.normal()
    for shape in shapes * 4:
        product = rng.normal()
        for letter, site in zip(shape, rng.integers(n, size=4), strict=False):
            product = product * factors[letter](site)
        terms = terms + product
    return terms


@pytest.mark.parametrize(("n", "down"), [(13, 0), (13, 1), (14, 13), (15, 7), (17, 5), (18, 15)])
def test_against_the_sparse_matrix(n, down):
    rng = np.random.default_rng(n + down)
    H = fq.SpinOperator(random_terms(rng, n), n, sector=fq.Sector(sz=n / 2 - down))
    product, matrix = FillingProduct(as_masks(H.strings, n), n, down), H.to_sparse()
    for dtype, tol in ((float, 1e-11), (complex, 1e-11), (np.float32, 1e-3)):
        x, y = rng.normal(size=(2, H.shape[0], 2)) @ [1, 1j if dtype is complex else 0]
        x, y = x.astype(dtype), y.astype(dtype)
        expected = 0.5 * (matrix @ x - 0.3 * x) - 2 * y
        overlap = product(x, y, 0.5, -2.0, 0.3)
        assert_allclose(y, expected, atol=tol)
        assert overlap == pytest.approx(np.vdot(x, expected).real, rel=tol)
        y[:] = np.nan
        assert product(x, y, 1.0, 0.0, 0.0) == product(x, y[:0], 1.0, 0.0, 0.0)
        assert_allclose(y, matrix @ x, atol=tol)


@pytest.mark.parametrize(
    "terms", [0, fq.sz(0), fq.sz(15), fq.sz(0) * fq.sz(15), 1j * fq.sp(1) * fq.sm(9)], ids=repr
)
def test_operators_with_few_parts(terms):
    H = fq.SpinOperator(terms, 16, sector=fq.Sector(sz=0))
    x = np.random.default_rng(0).normal(size=H.shape[0])
    assert_allclose(H @ x, H.to_sparse() @ x, atol=1e-13)
    assert fq.expect(H, x) == pytest.approx(x @ H.to_sparse() @ x)
