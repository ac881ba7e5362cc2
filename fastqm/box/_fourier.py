"""Functions of the momentum along a long axis, by FFT.

Extended to an odd function of period 2 (n + 1), a line has its sine modes as Fourier components,
and multiplying them is a circular convolution. Where FFTW is slow at that length, the same
convolution is done at a fast length of at least 3 n, with zeros in between.
"""

import functools
import math
from collections.abc import Iterable, Mapping

import numpy as np
from numpy.typing import NDArray

from fastqm.box import _fftw
from fastqm.box._pool import Pool
from fastqm.box._stage import Stage
from fastqm.core import _checks
from fastqm.core._vectors import reals
from fastqm_kernels.box import extension

# The time that a prime factor of the length adds per element, with the factor 2 as the unit.
_FACTOR_COST = {2: 1.0, 3: 2.2, 5: 3.2, 7: 5.0, 11: 8.0, 13: 9.0}


class FourierAxis:
    """Multiplies the sine modes along the middle axis of real (outer, n, inner) arrays."""

    def __init__(self, n: int, inner: int, columns: int, dtype: np.dtype) -> None:
        self._n, self._inner, self._dtype = n, inner, dtype
        length = fft_length(n)
        rows = _fftw.batch_rows((columns + 1) // 2, length, dtype)
        self.batch = 2 * rows
        self._convolution = self._exact = Pool(_fftw.Batch, rows, length, dtype), length
        if length != 2 * n + 2:
            self._exact = Pool(_fftw.Batch, rows, 2 * n + 2, dtype), 2 * n + 2

    def weights(self, factors: NDArray) -> NDArray:
        """One factor per mode, in the form that `filter` takes."""
        n, length = self._n, self._convolution[1]
        spectrum = np.concatenate(([0j], factors, [0j], factors[::-1]))
        if length != spectrum.size:
            response = np.fft.ifft(spectrum)
            spectrum = np.zeros(length, complex)
            spectrum[:n], spectrum[-2 * n :] = response[:n], response[2:]
            spectrum = np.fft.fft(spectrum)
        spectrum /= -length  # a second forward transform reverses the odd line
        return reals(spectrum).astype(self._dtype, copy=False)

    def filter(
        self,
        start: int,
        stop: int,
        source: NDArray,
        target: NDArray,
        weights: NDArray | None,
        add: bool,
    ) -> None:
        """Write the filtered columns `start:stop` of `source` to `target`, or `add` them to it.

        Without weights, the columns are sine-transformed instead.
        """
        batches, length = self._convolution if weights is not None else self._exact
        fft = batches.take()
        for first in range(start, stop, self.batch):
            last = min(first + self.batch, stop)
            if last - first < self.batch - 1:
                fft.source[(last - first + 1) // 2 :] = 0  # idle rows would drift into denormals
            extension.extend(first, last, source, self._n, self._inner, fft.source, length)
            fft.execute()
            if weights is None:
                extension.weigh(fft.result, self._to_sines, fft.result)
            else:
                extension.weigh(fft.result, weights, fft.source)
                fft.execute()
            extension.restrict(first, last, fft.result, target, self._n, self._inner, 2, add)
        fft.count(2 * math.ceil((stop - start) / self.batch))
        batches.give(fft)

    @functools.cached_property
    def _to_sines(self) -> NDArray:
        return reals(np.full(self._n + 1, 1j / math.sqrt(2 * self._n + 2))).astype(self._dtype)

    def split_steps(
        self, line: NDArray, stages: Iterable[Stage], drifts: Mapping[float, NDArray]
    ) -> None:
        """Take a single line through a propagator's stages without leaving the FFT buffers."""
        batches, length = self._convolution
        fft = batches.take()
        source, result = fft.source, fft.result
        points, transforms = result[0, 2 : 2 + line.size], 0
        points[:] = line
        for drift, (potential, gain, coupling, tau, _) in stages:
            if drift:
                fft.execute()
                extension.weigh(result, drifts[drift], source)
                fft.execute()
                transforms += 2
            extension.kick_and_extend(result, source, length, potential, gain, coupling, tau)
        line[:] = points
        fft.count(transforms)
        batches.give(fft)


def fast_points(points: int, *, periodic: bool = False) -> int:
    """The smallest number of grid points, from `points` up, whose transforms are fast.

    Such an n has an even n + 1 without prime factors above 5; on a `periodic` axis, n itself.

    >>> fast_points(100), fast_points(1000)
    (107, 1023)
    """
    points = _checks.integer("points", points, minimum=1)
    walls = 0 if _checks.choice("periodic", periodic, (False, True)) else 1
    return min(n for n in _smooth_lengths(max(points + walls, 2)) if n % 2 == 0) - walls


@functools.lru_cache(maxsize=64)
def fft_length(n: int) -> int:
    return min([2 * n + 2, *_smooth_lengths(max(3 * n, 2 * n + 2))], key=_cost)


def nanoseconds(n: int, columns: int, dtype: np.dtype) -> float:
    """Roughly the time that one core takes."""
    per_line = 0.25 * _cost(fft_length(n)) + 3 * n
    return 2000 + (columns + 1) // 2 * per_line * dtype.itemsize / 8


def _cost(length: int) -> float:
    rest, cost = length, 0.0
    for prime, price in _FACTOR_COST.items():
        while rest % prime == 0:
            rest, cost = rest // prime, cost + price
    return length * (cost + 8 * math.log2(rest))


def _smooth_lengths(least: int) -> list[int]:
    """For each product of threes and fives up to `least`, its first doubling that reaches it."""
    odd = [1]
    for prime in (3, 5):
        odd = [
            m * prime**k for m in odd for k in range(least.bit_length()) if m * prime**k <= least
        ]
    return [m << ((least - 1) // m).bit_length() for m in odd]
