"""The exact contact interaction of two particles, between their sine modes, in O(n^2).

It acts only through psi(x, x), which is a cosine series of 2 n + 1 terms. With B the map from modes
to that series, the interaction is B^T W B for a diagonal W.
"""

import functools
import math
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from fastqm_kernels.particles import pairs


class Contact:
    """strength * delta(x1 - x2) on rows of modes, for distinguishable particles or bosons."""

    def __init__(self, strength: float, n: int, length: float, sign: int) -> None:
        self._n, self._sign = n, sign
        self.weights = np.full(2 * n + 1, strength / (2 * length))
        self.weights[0] *= 2

    def add(self, modes: NDArray, out: NDArray) -> None:
        """Add the interaction, applied to `modes`, to `out`."""
        self._spread(self.weights * self._gather(modes), out)

    def inverse(self, kinetic: NDArray) -> Callable[[NDArray, float], NDArray]:
        """`invert(modes, s)` = (T + s + B^T W B)^-1 modes for W > 0, by Woodbury's identity."""

        @functools.lru_cache(maxsize=1)
        def factors(shift: float) -> tuple[NDArray, NDArray]:
            free = 1 / (kinetic + shift)
            response = pairs.contact_response(free, self._sign, self._n)
            # B has a lower rank than 2 n + 1, so an endless W would leave this singular.
            response.flat[:: len(response) + 1] += 1 / self.weights + 1e-12 * free.max()
            return free, np.linalg.inv(response)

        def invert(modes: NDArray, shift: float) -> NDArray:
            free, screening = factors(2.0 ** math.ceil(math.log2(shift)))
            self._spread(-self._gather(modes * free) @ screening, modes)
            modes *= free
            return modes

        return invert

    def _gather(self, modes: NDArray) -> NDArray:
        cosines = np.zeros((len(modes), self.weights.size))
        pairs.gather_contact(0, len(modes), modes, self._sign, cosines)
        return cosines

    def _spread(self, cosines: NDArray, modes: NDArray) -> None:
        pairs.spread_contact(0, len(modes), cosines, self._sign, modes)
