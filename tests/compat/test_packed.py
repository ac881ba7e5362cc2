import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose

import fastqm as fq
from fastqm.core import _matrices


def stencil():
    """With a ragged end, a stretch of unrelated entries, and some entries stored twice."""
    rng, size = np.random.default_rng(0), 6 * 1024 + 77
    band = sp.diags_array([1.0, -2, 0.5, 3], offsets=[-70, -1, 0, 5], shape=(size, size))
    places = rng.integers(2048, 3072, 9000), rng.integers(size, size=9000)
    A = sp.csr_array(band + sp.csr_array((rng.normal(size=9000), places), band.shape))
    times = 1 + (rng.random(A.nnz) < 0.01)
    starts = np.append(0, times.cumsum())[A.indptr]
    return sp.csr_array((A.data.repeat(times), A.indices.repeat(times), starts))


@pytest.mark.parametrize("dtype", [float, complex])
@pytest.mark.parametrize(
    "build",
    [
        stencil,
        lambda: fq.ising(13, 0.7).to_sparse(),
        lambda: fq.heisenberg(16, sector=fq.Sector(sz=0)).to_sparse(),
    ],
)
def test_packing_leaves_the_product_alone(monkeypatch, build, dtype):
    monkeypatch.setattr(_matrices, "_WORTH_PACKING", 0)
    matrix = build()
    operator = _matrices.as_operator("A", matrix)
    x, y = np.random.default_rng(1).normal(size=(2, matrix.shape[0] * 2)).view(dtype)
    x, y = x[: matrix.shape[0]], y[: matrix.shape[0]]
    expected = 2 * (matrix @ x - 0.3 * x) - y
    with operator.storing(operator.storable_bytes() - 1):
        assert operator._packed is None
    with operator.storing(operator.storable_bytes()):
        assert 0 < operator._packed.usable.mean() < 1
        overlap = operator.apply_fused(x, y, 2, -1, 0.3)
        assert_allclose(y, expected, atol=1e-11)
        y[:] = np.nan
        operator.apply_fused(x, y, 1, 0, 0)
    assert_allclose(y, matrix @ x, atol=1e-11)
    assert overlap == pytest.approx(np.vdot(x, expected).real)
    assert operator._packed is None
