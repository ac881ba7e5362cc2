"""The exact contact interaction of two particles, between their sine modes, in O(n^2).

It acts only through psi(x, x), which is a cosine series of 2 n + 1 terms. With B the map from modes
to that series, the interaction is B^T W B for a diagonal W.
"""

import functools
import math
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from fastqm.box._kinetic import Preconditioner, kinetic_preconditioner
from fastqm_kernels.particles import pairs


class Contact:
    """strength * delta(x1 - x2) on rows of modes, for distinguishable particles or bosons."""

    def __init__(self, strength: float, n: int, length: float, sign: int) -> None:
        self._n, self._sign = n, sign
        self._weights = np.full(2 * n + 1, strength / (2 * length))
        self._weights[0] *= 2

    def add(self, modes: NDArray, out: NDArray) -> None:
        """Add the interaction, applied to `modes`, to `out`."""
        self._spread(self._weights * self._gather(modes), out)

    def preconditioner(
        self, kinetic: NDArray, potential: NDArray, transform: Callable[[NDArray], NDArray]
    ) -> Preconditioner:
        """Like `kinetic_preconditioner`, up to a repulsion that keeps the particles apart."""
        strength, bottom = self._weights[0], potential.min()
        plain = kinetic_preconditioner(kinetic, potential, transform)
        if strength < kinetic[0]:
            return plain
        invert = self._inverse(kinetic)
        screened = kinetic_preconditioner(kinetic, potential, transform, invert)
        smooth = potential.max() - bottom < 100 * kinetic[-1]

        def precondition(residuals: NDArray, energies: NDArray | None) -> NDArray:
            if energies is None:
                return transform(invert(transform(residuals), kinetic[0]))
            shift = _rounded(max(energies[-1] - bottom, kinetic[0]))
            if strength < shift / 4:
                return plain(residuals, energies)
            if strength < 5 * shift or not smooth:
                return screened(residuals, energies)
            # Damping by the potential would spoil the node at x1 = x2, so restore it on both sides.
            modes = invert(transform(residuals), shift)
            damped = transform(plain(transform((kinetic + shift) * modes), energies))
            return transform(modes + invert((kinetic + shift) * (damped - modes), shift))

        return precondition

    def _inverse(self, kinetic: NDArray) -> Callable[[NDArray, float], NDArray]:
        """`invert(modes, s)`, close to (T + s + B^T W B)^-1 modes, by Woodbury's identity."""

        @functools.lru_cache(maxsize=1)
        def factors(shift: float) -> tuple[NDArray, NDArray]:
            free = 1 / (kinetic + shift)
            response = pairs.contact_response(free, self._sign, self._n)
            response.flat[:: len(response) + 1] += 1 / self._weights
            # The even and the odd terms of a series each sum to zero. Filling in those two unused
            # directions keeps the matrix well conditioned however large W is.
            response[0::2, 0::2] += free[-1]
            response[1::2, 1::2] += free[-1]
            return free, np.linalg.inv(response)

        def invert(modes: NDArray, shift: float) -> NDArray:
            free, screening = factors(_rounded(shift))
            self._spread(-self._gather(modes * free) @ screening, modes)
            modes *= free
            return modes

        return invert

    def _gather(self, modes: NDArray) -> NDArray:
        cosines = np.zeros((len(modes), self._weights.size))
        pairs.gather_contact(0, len(modes), modes, self._sign, cosines)
        return cosines

    def _spread(self, cosines: NDArray, modes: NDArray) -> None:
        pairs.spread_contact(0, len(modes), cosines, self._sign, modes)


def _rounded(shift: float) -> float:
    """The next power of two, so that one factorisation serves many steps."""
    return 2.0 ** math.ceil(math.log2(shift))
