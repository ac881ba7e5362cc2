"""Functions of the momentum along a periodic axis, by FFT."""

import math
from collections.abc import Iterable, Mapping

import numpy as np
from numpy.typing import NDArray

from fastqm.box import _fftw
from fastqm.box._pool import Pool
from fastqm.box._stage import Stage
from fastqm.core import _memory
from fastqm.core._vectors import reals
from fastqm_kernels.box import extension, phases, rings

_LONGEST_TILED = 640  # longer tiles spill so far from the level-1 cache that FFTW is as fast


class PeriodicAxis:
    """Multiplies the plane waves along the middle axis of real (outer, n, inner) arrays.

    Two neighbouring columns are one complex line. A real array may pair any two, as long as its
    factors are real and even in k.
    """

    def __init__(self, n: int, inner: int, columns: int, dtype: np.dtype) -> None:
        self._n, self._inner, self._dtype = n, inner, dtype
        rows = _fftw.batch_rows((columns + 1) // 2, n, dtype)
        self.batch = 2 * rows
        self._batches = Pool(_fftw.Batch, rows, n, dtype, True)

    def weights(self, factors: NDArray) -> NDArray:
        """One factor per mode, in the form that `filter` takes."""
        return reals(factors / complex(self._n)).astype(self._dtype, copy=False)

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

        Without weights, the columns are Hartley-transformed instead.
        """
        fft, layout = self._batches.take(), (self._n, self._inner, 0)
        for first in range(start, stop, self.batch):
            last = min(first + self.batch, stop)
            if last - first < self.batch - 1:
                fft.source[(last - first + 1) // 2 :] = 0  # idle rows would drift into denormals
            extension.gather(first, last, source, *layout, fft.source)
            fft.execute()
            if weights is None:
                extension.hartley(fft.result, self._n, fft.source)
            else:
                extension.weigh(fft.result, weights, fft.result)
                fft.invert()
            extension.restrict(first, last, fft.source, target, *layout, add)
        fft.count(2 * math.ceil((stop - start) / self.batch))
        self._batches.give(fft)

    def split_steps(
        self, line: NDArray, stages: Iterable[Stage], drifts: Mapping[float, NDArray]
    ) -> None:
        """Take a single line through a propagator's stages without leaving the FFT buffers."""
        fft = self._batches.take()
        points, transforms = fft.source[0, : line.size], 0
        points[:] = line
        for drift, (potential, gain, coupling, tau, _) in stages:
            if drift:
                fft.execute()
                extension.weigh(fft.result, drifts[drift], fft.result)
                fft.invert()
                transforms += 2
            phases.kick(0, self._n, points, (0,), potential, gain, coupling, tau)
        line[:] = points
        fft.count(transforms)
        self._batches.give(fft)


class TiledAxis(PeriodicAxis):
    """The same for many short lines, which a kernel takes side by side in the lanes of registers.

    It is about twice as fast as FFTW on such lines: it needs no transposition and no sorting.
    """

    def __init__(self, n: int, inner: int, columns: int, dtype: np.dtype) -> None:
        super().__init__(n, inner, columns, dtype)
        self._radices, self._kind = (
            np.array(_radices(n // 4), int),
            np.result_type(dtype, np.complex64),
        )
        self._roots = np.tile(np.exp(-2j * np.pi * np.arange(n) / n), 2).astype(self._kind)
        self._tiles = Pool(_memory.empty, n * rings.BYTES // dtype.itemsize, dtype)

    def weights(self, factors: NDArray) -> NDArray:
        digits = factors.reshape(4, *self._radices[::-1])
        return (digits.T.ravel() / self._n).astype(self._kind)

    def filter(
        self,
        start: int,
        stop: int,
        source: NDArray,
        target: NDArray,
        weights: NDArray | None,
        add: bool,
    ) -> None:
        if weights is None:
            super().filter(start, stop, source, target, weights, add)
            return
        tile, tables = self._tiles.take(), (self._inner, self._radices, self._roots, weights)
        rings.filter_columns(start, stop, source, target, *tables, add, tile)
        self._tiles.give(tile)


def fastest_axis(n: int, inner: int, columns: int, dtype: np.dtype) -> PeriodicAxis:
    return (TiledAxis if _tiled(n, columns, dtype) else PeriodicAxis)(n, inner, columns, dtype)


def _tiled(n: int, columns: int, dtype: np.dtype) -> bool:
    full = columns * dtype.itemsize >= rings.BYTES
    return full and 4 <= n <= _LONGEST_TILED and 4 * math.prod(_radices(n // 4)) == n


def _radices(n: int) -> list[int]:
    """The factors of n that there are butterflies for."""
    found = []
    for radix in 4, 2, 3, 5:
        while n % radix == 0:
            found.append(radix)
            n //= radix
    return found


def nanoseconds(n: int, columns: int, dtype: np.dtype) -> float:
    """Roughly the time that one core takes."""
    per_line = n * (1.5 + 0.5 * math.log2(n)) / (2 if _tiled(n, columns, dtype) else 1)
    return 2000 + (columns + 1) // 2 * per_line * dtype.itemsize / 8
