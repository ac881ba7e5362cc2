"""The product on a block of vectors, against the dense matrix."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import fastqm as fq
from fastqm.core import _blocks
from fastqm.core._matrices import as_operator

S = fq.Sector
CASES = {
    "real": (fq.heisenberg(18, delta=0.5, sector=S(sz=0, momentum=0, flip=-1)), float),
    "complex": (fq.heisenberg(16, sector=S(sz=1, momentum=3)), complex),
    "complex on real": (fq.ising(12, 0.7, sector=S(momentum=0)), complex),
    "single": (fq.heisenberg(7, spin=1, sector=S(sz=0), dtype="float32"), np.float32),
    "full space": (fq.ising(6, 1), float),
}


def random_block(rng, shape, dtype):
    values = rng.normal(size=shape) + (1j * rng.normal(size=shape) if dtype is complex else 0)
    return values.astype(dtype)


@pytest.mark.parametrize("name", CASES)
def test_stored_in_part_in_full_and_not_at_all(name):
    (H, dtype), rng = CASES[name], np.random.default_rng(0)
    matrix, tol = H.to_sparse(), 1e-4 if dtype is np.float32 else 1e-12
    x, y = (random_block(rng, (H.shape[0], _blocks.lanes(dtype)), dtype) for _ in range(2))
    expected = 0.7 * (matrix @ x - 0.2 * x) - 1.5 * y
    operators = [H, H, H] + ([] if dtype is np.float32 else [as_operator("H", matrix)])
    for operator, budget in zip(operators, (0, H.store() // 2, None, 0), strict=False):
        H.store(budget)
        overlaps = operator.apply_block(x, out := y.copy(), 0.7, -1.5, 0.2)
        assert_allclose(out, expected, atol=tol)
        assert_allclose(overlaps, (x.conj() * expected).sum(axis=0).real, atol=1e3 * tol)
    for count in 1, 3, 8, 19:
        columns = np.asfortranarray(random_block(rng, (H.shape[0], count), dtype))
        assert_allclose(H @ columns, matrix @ columns, atol=tol)


def test_many_threads_worth_of_rows():
    H = fq.heisenberg(24, sector="ground")
    x = np.random.default_rng(0).normal(size=(H.shape[0], 8))
    expected = np.transpose([H @ column for column in x.T])
    for operator in H, as_operator("H", H.to_sparse()):
        assert_allclose(operator @ x, expected, atol=1e-12)
