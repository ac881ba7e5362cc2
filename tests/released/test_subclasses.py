"""Operators that users wrote by the released manual: `to_sparse`, and `_product` or `_apply`."""

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse
from numpy.testing import assert_allclose

import fastqm as fq


class Hopping(fq.Operator):
    """An open chain with a uniform hopping t, whose levels are -2 |t| cos(pi m / (n + 1))."""

    def __init__(self, size, t):
        super().__init__(size, type(t))
        self.t = t
        self.matrix = scipy.sparse.diags_array([np.conj(t), t], offsets=[-1, 1], shape=self.shape)

    def to_sparse(self):
        return self.matrix.tocsr()

    def exact(self, k):
        return -2 * abs(self.t) * np.cos(np.pi * np.arange(1, k + 1) / (self.shape[0] + 1))


class ByProduct(Hopping):
    def _product(self, x):
        return self.matrix @ x


class ByApply(Hopping):
    def _apply(self, x, y, a, c, shift):
        product = a * (self.matrix @ x - shift * x)
        y[:] = product + c * y if c else product  # with c = 0, y may hold anything
        return np.vdot(x, y).real


class Stiff(fq.Operator):
    """A diagonal of squares with a weak hopping, preconditioned by that diagonal."""

    def __init__(self, size):
        super().__init__(size, float)
        self.diagonal, self.preconditioned = np.arange(1.0, size + 1) ** 2, 0

    def to_sparse(self):
        bands = [0.3, self.diagonal, 0.3]
        return scipy.sparse.diags_array(bands, offsets=[-1, 0, 1], shape=self.shape).tocsr()

    def _product(self, x):
        return self.diagonal * x + 0.3 * np.convolve(x, [1, 0, 1], "same")

    def _preconditioner(self):
        def precondition(residuals, energies):
            assert residuals.shape[1] == self.shape[0]
            assert energies is None or len(energies) == len(residuals)
            self.preconditioned += 1
            return residuals / self.diagonal

        return precondition


@pytest.mark.parametrize("kind", [ByProduct, ByApply])
@pytest.mark.parametrize(("size", "t"), [(20, 1.5), (300, 1.5), (300, 0.6 + 0.8j)])
def test_a_subclass_works_with_every_solver(kind, size, t):
    H = kind(size, t)
    dense, psi = H.to_dense(), np.eye(size)[size // 2]
    assert_allclose(H @ psi, dense @ psi)
    assert_allclose(H.apply(psi, np.ones(size, H.dtype), a=2, c=3), 2 * dense @ psi + 3)
    assert fq.expect(H, psi + np.roll(psi, 1)) == pytest.approx(2 * t.real)
    for k in (1, 3):
        result = fq.eigensolve(H, k)
        assert_allclose(result.energies, H.exact(k), atol=1e-9)
        assert_allclose(dense @ result.states, result.states * result.energies, atol=1e-8)
    expected = scipy.linalg.expm(-2j * dense) @ psi
    assert_allclose(fq.evolve(H, psi, [2]).states[-1], expected, atol=1e-8)
    assert_allclose(fq.compat.eigsh(H, 1, which="SA")[0], H.exact(1), atol=1e-9)


def test_a_preconditioner_is_used():
    H = Stiff(3000)
    result = fq.eigensolve(H, 3)
    assert_allclose(result.energies, np.linalg.eigvalsh(Stiff(40).to_dense())[:3], atol=1e-8)
    assert H.preconditioned > 0
    assert result.matvecs < 500  # Lanczos would take thousands
