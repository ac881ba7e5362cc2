"""No threshold in the normal form, the sectors or the kernels is an absolute one."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import fastqm as fq

SCALES = [(1e-200, "float64"), (1e160, "float64"), (1e-30, "float32"), (1e30, "float32")]


@pytest.mark.parametrize(("scale", "dtype"), SCALES)
@pytest.mark.parametrize(
    ("n", "spin", "sector"),
    [
        (10, 0.5, None),
        (4, 1.5, None),
        (16, 0.5, fq.Sector(sz=0)),
        (12, 0.5, "ground"),
        (6, 1, fq.Sector(sz=1, momentum=1)),
    ],
    ids=repr,
)
def test_an_operator_scales_with_its_couplings(n, spin, sector, scale, dtype):
    unit = fq.heisenberg(n, delta=0.7, spin=spin, sector=sector)
    H = fq.heisenberg(n, j=scale, delta=0.7, spin=spin, sector=sector, dtype=dtype)
    assert H.hermitian
    assert H.basis.sector == unit.basis.sector
    x = np.random.default_rng(0).normal(size=H.shape[0]).astype(H.dtype)
    x /= np.linalg.norm(x)
    expected, tol = unit.to_sparse() @ x, 200 * float(np.finfo(dtype).eps)
    matrix_free = H @ x
    H.store()
    for product in (matrix_free, H @ x, H.to_sparse() @ x):
        assert_allclose(product / scale, expected, atol=tol)
    assert fq.expect(H, x) / scale == pytest.approx(np.vdot(x, expected).real, abs=tol)


@pytest.mark.parametrize("scale", [1e-200, 1e160])
def test_broken_symmetries_are_seen_at_any_scale(scale):
    terms = fq.heisenberg(6).terms + 1e-6 * fq.sx(0)
    with pytest.raises(ValueError, match="breaks the symmetry"):
        fq.SpinOperator(scale * terms, 6, sector=fq.Sector(sz=0))
    assert not fq.SpinOperator(scale * (terms + 1e-6 * fq.sp(1)), 6).hermitian
