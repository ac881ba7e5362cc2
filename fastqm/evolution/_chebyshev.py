"""exp(-i H t) and exp(-H t) as Chebyshev series, summed in two vectors.

With H = center + radius X and z = radius t,

    exp(-i H t)       = exp(-i center t) sum_k (2 - [k = 0]) (-i)^k J_k(z) T_k(X)
    exp(-(H - low) t) = exp(-z)          sum_k (2 - [k = 0]) (-1)^k I_k(z) T_k(X)

The first omitted coefficients bound the error as long as |T_k(X) psi| stays near |psi|. That is
checked on the way, so spectral bounds that are too tight cost time but never accuracy.
"""

import math

import numpy as np
import scipy.special
from numpy.typing import NDArray

from fastqm.core import _bounds, _vectors
from fastqm.core._bounds import Bounds
from fastqm.core._operator import Operator
from fastqm_kernels.evolution.series import accumulate
from fastqm_kernels.threads import parallel

_POWERS = np.array([1, -1j, -1, 1j])
_CHECK_EVERY = 32  # terms
_MOST_GROWTH = 1.5
_ATTEMPTS = 30


class Chebyshev:
    """The exponentials of one operator, on vectors of one dtype or of its real part."""

    def __init__(self, operator: Operator, dtype: np.dtype, imaginary: bool = False) -> None:
        self.operator, self.imaginary, self.matvecs = operator, imaginary, 0
        self.work = [operator.vector_space.allocate(1, dtype)[0] for _ in range(2)]
        self.bounds = Bounds(0.0, 0.0)

    def find_bounds(self, operator: Operator, state: NDArray, duration: float) -> Bounds:
        x, y = self._load(state)
        _bounds.add_noise(operator, x, y)
        bounds, steps = _bounds.estimate(operator, x, y, duration)
        self.matvecs += steps
        return bounds

    def energy(self, state: NDArray) -> float:
        """<H> in any non-zero state."""
        x, y = self._load(state)
        self.matvecs += 1
        overlap = self.operator.vector_space.total(self.operator.apply_fused(x, y, 1.0, 0.0, 0.0))
        return overlap / self.operator.vector_space.norm(x) ** 2

    def propagate(self, state: NDArray, spans: NDArray, out: NDArray, tol: float) -> None:
        """Set each row of `out` to `state` after the matching time in `spans`."""
        for _ in range(_ATTEMPTS):
            center, radius = self.bounds.center, self.bounds.radius
            # X must stand clear of the rounding in H - center, even if H is a multiple of 1.
            least = math.sqrt(np.finfo(out.dtype).eps) * abs(center)
            if radius <= least:
                radius = least or 1e-20 / max(np.abs(spans).max(), 1.0)
                self.bounds = Bounds(center - radius, center + radius)
            if self._sum(state, self._coefficients(spans, tol), out):
                return
        raise ValueError("the series for exp(H) diverges: H is not a fixed Hermitian operator")

    def _coefficients(self, spans: NDArray, tol: float) -> NDArray:
        """An even number of coefficients for each span; those that are not needed are zero."""
        z = self.bounds.radius * spans[:, None]
        most = np.abs(z).max()
        if self.imaginary:
            k = np.arange(int(9.5 * math.sqrt(most)) + 20)
            series = (-1.0) ** k * scipy.special.ive(k, z)
        else:
            k = np.arange(int(most + 13 * most ** (1 / 3)) + 8)
            phases = np.exp(-1j * self.bounds.center * spans[:, None])
            series = phases * _POWERS[k % 4] * scipy.special.jv(k, z)
        series[:, 1:] *= 2
        tails = np.abs(series[:, ::-1]).cumsum(axis=1)[:, ::-1]
        needed = tails > max(tol / 2, 1e-17)
        terms = needed.sum(axis=1).max()
        padded = np.zeros((len(spans), terms + terms % 2), series.dtype)
        padded[:, :terms] = (series * needed)[:, :terms]
        return padded

    def _sum(self, state: NDArray, series: NDArray, out: NDArray) -> bool:
        """Sum the series into `out`; or, if it diverges, widen the bounds and return False."""
        operator, center, radius = self.operator, self.bounds.center, self.bounds.radius
        even, odd = self._load(state)
        limit = _MOST_GROWTH * operator.vector_space.norm(even)
        terms = series.shape[1]
        grain = _vectors.GRAIN // (2 * len(out))
        operator.apply_fused(even, odd, 1 / radius, 0.0, center)
        self.matvecs += 1
        for k in range(0, terms, 2):
            if k:
                operator.apply_fused(odd, even, 2 / radius, -1.0, center)
                operator.apply_fused(even, odd, 2 / radius, -1.0, center)
                self.matvecs += 2
            parallel(accumulate, even.size, series, k, even, odd, out, grain=grain)
            due = (k + 2) % _CHECK_EVERY == 0 or k + 2 == terms
            if due and not operator.vector_space.norm(odd) <= limit:
                self._widen(odd, even)
                return False
        return True

    def _widen(self, grown: NDArray, scratch: NDArray) -> None:
        """What has grown in a Chebyshev vector is just what lies beyond the bounds."""
        found, steps = _bounds.estimate(self.operator, grown, scratch, 0.0)
        self.matvecs += steps
        pad = 0.02 * self.bounds.radius
        low, high = self.bounds
        self.bounds = Bounds(min(low, found.low) - pad, max(high, found.high) + pad)

    def _load(self, state: NDArray) -> list[NDArray]:
        """The work vectors, the first a copy of `state`. They are real if the state and H are."""
        work = self.work
        if state.dtype.kind != "c" and self.operator.dtype.kind != "c":
            work = [_vectors.reals(vector)[: state.size] for vector in work]
        work[0][:] = state
        return work
