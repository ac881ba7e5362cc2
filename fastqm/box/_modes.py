"""Multiply the modes of a whole grid by a product, or a sum, of one factor per axis."""

import math
from collections.abc import Callable, Mapping, Sequence

import numpy as np
from numpy.typing import DTypeLike, NDArray

from fastqm.box import _dense, _fourier, _periodic
from fastqm.core._vectors import reals
from fastqm_kernels.threads import parallel

_PIECE_NANOSECONDS = 60_000
_SLAB_BYTES = 1 << 19  # slabs of this size stay in the level-2 cache from one axis to the next
_ONE_CACHE = 1 << 20

Weights = Mapping[int, NDArray]
"""Prepared factors for some of the axes; the others are left alone."""


class Modes:
    """The transforms for flat arrays of shape `(*shape, levels)` and one dtype.

    An axis between walls takes dense products or FFTs, whichever is faster. The first axis is one
    sweep over the array; all the others share a second, slab by slab.
    """

    def __init__(
        self,
        shape: tuple[int, ...],
        levels: int,
        dtype: DTypeLike,
        periodic: Sequence[bool] = (False,) * 3,
    ) -> None:
        precision = np.finfo(dtype).dtype  # type: ignore[arg-type]
        parts = levels * np.dtype(dtype).itemsize // precision.itemsize
        self.line: _fourier.FourierAxis | _periodic.PeriodicAxis | None = None
        """The only axis, if the array is a single complex line."""
        self.axes: list[_dense.DenseAxis | _fourier.FourierAxis | _periodic.PeriodicAxis] = []
        self._shape, self._columns, costs = shape, [], []
        for axis, n in enumerate(shape):
            inner, columns = parts * math.prod(shape[axis + 1 :]), parts * math.prod(shape) // n
            dense, fourier = (way.nanoseconds(n, columns, precision) for way in (_dense, _fourier))
            if periodic[axis]:
                dense, fourier = math.inf, _periodic.nanoseconds(n, columns, precision)
            by_fft = _periodic.fastest_axis if periodic[axis] else _fourier.FourierAxis
            if len(shape) == levels == 1 and parts == 2:
                self.line = by_fft(n, inner, columns, precision)
                self.axes.append(self.line)
            elif dense < fourier:
                self.axes.append(_dense.DenseAxis(n, inner, precision))
            else:
                self.axes.append(by_fft(n, inner, columns, precision))
            self._columns.append(columns)
            costs.append(min(dense, fourier))
        self._batches = -(-self._columns[0] // self.axes[0].batch)
        self._batch_grain = math.ceil(self._batches * _PIECE_NANOSECONDS / costs[0])
        self._slab_points = math.prod(shape[1:])
        slab_cost = sum(costs[1:]) / shape[0] + self._slab_points * levels
        self._slab_grain = math.ceil(_PIECE_NANOSECONDS / slab_cost)
        cached = math.prod(shape) * parts * precision.itemsize <= _ONE_CACHE
        if cached and all(isinstance(axis, _periodic.TiledAxis) for axis in self.axes):
            # Moving the array between the caches of two cores takes as long as these butterflies.
            self._batch_grain, self._slab_grain = self._batches, shape[0]
        self._slabs = max(_SLAB_BYTES // (self._slab_points * parts * precision.itemsize), 1)

    def weights(self, factors: Sequence[NDArray]) -> dict[int, NDArray]:
        """Each axis's factors, prepared for `multiply` and `add`. Real arrays need real ones."""
        return {index: axis.weights(factors[index]) for index, axis in enumerate(self.axes)}

    def multiply(
        self,
        state: NDArray,
        weights: Weights,
        then: Callable[[int, int], object] | None = None,
    ) -> None:
        """Apply the product over the axes in place; call `then` on finished ranges of points."""
        values = reals(state)
        self._sweep(values, values, weights, False, then)

    def add(self, source: NDArray, target: NDArray, weights: Weights) -> None:
        """Add the sum over the axes, applied to `source`, to `target`."""
        self._sweep(reals(source), reals(target), weights, True, None)

    def transform(self, state: NDArray) -> None:
        """Apply the DST-I, or on periodic axes the Hartley transform, in place: a reflection."""
        values = reals(state)
        self._sweep(values, values, dict.fromkeys(range(len(self.axes))), False, None)

    def _sweep(
        self,
        source: NDArray,
        target: NDArray,
        weights: Mapping[int, NDArray | None],
        add: bool,
        then: Callable[[int, int], object] | None,
    ) -> None:
        later = [index for index in (2, 1) if index in weights]

        def first_axis(start: int, stop: int) -> None:
            axis = self.axes[0]
            columns = start * axis.batch, min(stop * axis.batch, self._columns[0])
            axis.filter(*columns, source, target, weights[0], add)

        def other_axes(start: int, stop: int) -> None:
            for first in range(start, stop, self._slabs):
                last = min(first + self._slabs, stop)
                for index in later:
                    per_slab = self._columns[index] // self._shape[0]
                    columns = first * per_slab, last * per_slab
                    self.axes[index].filter(*columns, source, target, weights[index], add)
                if then:
                    then(first * self._slab_points, last * self._slab_points)

        if 0 in weights:
            parallel(first_axis, self._batches, grain=self._batch_grain)
        if then or later:
            parallel(other_axes, self._shape[0], grain=self._slab_grain)


def buffer_bytes(shape: tuple[int, ...]) -> int:
    """At most what the FFT buffers, plans and factors take. Only a very long axis matters."""
    return 300 * sum(shape)
