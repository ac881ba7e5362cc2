"""A polynomial of H that is about 1 at a target energy and small far from it."""

import math

import numpy as np
from numpy.polynomial import chebyshev
from numpy.typing import NDArray

from fastqm.core import _blocks, _memory, _vectors
from fastqm.core._bounds import Bounds
from fastqm.core._operator import Operator
from fastqm_kernels.subspace import add_rows
from fastqm_kernels.threads import parallel

LOWEST_DEGREE = 2
_SAMPLES = 65
_OFF_CENTER = 0.00137


class Filter:
    """The Chebyshev series of delta(H - target), cut off at `degree`.

    In the angle arccos((E - center) / radius) its main lobe has a half width of pi / degree, and
    no other lobe rises above 0.25. At the lowest degree it is a parabola, which has no lobes.
    """

    def __init__(self, bounds: Bounds, target: float, degree: int) -> None:
        self.bounds, self.target, self.degree = bounds, target, max(degree, LOWEST_DEGREE)
        degree = self.degree
        # Off the target by a little, so that levels which lie symmetrically about it differ.
        angle = math.acos(self._scaled(target)) + _OFF_CENTER / degree
        x = math.cos(angle)
        if degree == LOWEST_DEGREE:
            self._series = chebyshev.poly2cheb(np.array([2 * abs(x) + 1, 2 * x, -1]))
        else:
            self._series = np.cos(np.arange(degree + 1) * angle)
            self._series[0] /= 2
        self._series /= self._at(np.array([x]))[0]

    def __call__(self, energy: float) -> float:
        return float(self._at(np.array([self._scaled(energy)]))[0])

    def least_within(self, distance: float) -> float:
        """The filter's smallest value on the energies that are so close to the target."""
        ends = self._scaled(self.target - distance), self._scaled(self.target + distance)
        return float(self._at(np.linspace(*ends, _SAMPLES)).min())

    def apply(self, H: Operator, rows: NDArray) -> NDArray:
        """The filter times each row. Several blocks' worth of them run side by side."""
        blocks = rows.reshape(-1, _blocks.lanes(rows.dtype), rows.shape[1])

        def work(start: int, stop: int) -> list[NDArray]:
            return [self._on_block(H, block) for block in blocks[start:stop]]

        images = [image for part in parallel(work, len(blocks)) for image in part]
        return np.concatenate(images, out=np.empty_like(rows))

    def _on_block(self, H: Operator, rows: NDArray) -> NDArray:
        size, width = rows.shape[::-1]
        both, total = _memory.empty((2, size, width), rows.dtype), _blocks.empty(size, rows.dtype)
        both[0], total[:] = rows.T, 0
        terms, sums = _vectors.reals(both.reshape(2, -1)), _blocks.flat(total)
        center, radius = self.bounds.center, self.bounds.radius
        # T_n(H) x overwrites T_(n-2)(H) x, and after each odd order both are added in one pass.
        for order in range(1, self._series.size):
            a, c = (2.0, -1.0) if order > 1 else (1.0, 0.0)
            H.apply_block(both[1 - order % 2], both[order % 2], a / radius, c, center)
            if order % 2:
                weights = self._series[order - 1 : order + 1]
                parallel(add_rows, sums.size, terms, weights, sums, grain=_vectors.GRAIN)
        if self._series.size % 2:
            _vectors.combine(self._series[-1], terms[0], 1, sums)
        return total.T

    def _scaled(self, energy: float) -> float:
        return min(max((energy - self.bounds.center) / self.bounds.radius, -1.0), 1.0)

    def _at(self, xs: NDArray) -> NDArray:
        orders = np.arange(self._series.size)
        return np.array([np.cos(orders * math.acos(x)) @ self._series for x in xs])
