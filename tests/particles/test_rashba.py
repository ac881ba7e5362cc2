import numpy as np
import pytest

import fastqm as fq
from fastqm.particles._rashba import _SHORT


@pytest.mark.parametrize("shape", [(_SHORT, 7), (_SHORT + 1, 7), (2, _SHORT), (1, _SHORT + 1)])
def test_short_and_long_sides_against_the_sparse_matrix(shape):
    H, rng = fq.rashba(fq.Box(shape, (3.0, 2.0)), 6, -2.5), np.random.default_rng(0)
    x, y = rng.normal(size=(2, 2 * H.shape[0])).view(complex)
    expected = 0.5 * (H.to_sparse() @ x - 3 * x) - 2 * y
    overlap = H.apply_fused(x, y, 0.5, -2, 3)
    np.testing.assert_allclose(y, expected, atol=1e-9)
    assert overlap == pytest.approx(np.vdot(x, expected).real, rel=1e-12)
