"""Sums of series: of vectors into several results at once, and of Chebyshev polynomials."""

import numpy as np
from numpy.typing import NDArray

from fastqm_kernels.jit import kernel

_RUN = 1024  # elements of the two terms that stay in the first-level cache for all results


@kernel
def accumulate(
    start: int, stop: int, series: NDArray, k: int, even: NDArray, odd: NDArray, out: NDArray
) -> None:
    """Add series[r, k] even + series[r, k + 1] odd to each out[r]. With k = 0, out is not read."""
    for first in range(start, stop, _RUN):
        last = min(first + _RUN, stop)
        u, v = even[first:last], odd[first:last]
        for row in range(out.shape[0]):
            a, b, result = series[row, k], series[row, k + 1], out[row, first:last]
            if k == 0:
                for i in range(u.size):
                    result[i] = a * u[i] + b * v[i]
            elif a != 0 or b != 0:
                for i in range(u.size):
                    result[i] += a * u[i] + b * v[i]


@kernel
def largest_misses(
    series: NDArray, starts: NDArray, ends: NDArray, times: NDArray, values: NDArray, out: NDArray
) -> None:
    """Raise out[step, k] to the largest distance of values[k] from a Chebyshev series in time.

    `series[step, k]` spans the step, and is compared at those of the ascending `times` inside it.
    """
    x, last, before = np.empty(_RUN), np.empty(_RUN), np.empty(_RUN)
    for step in range(starts.size):
        start, end = starts[step], ends[step]
        stop = np.searchsorted(times, max(start, end))
        for first in range(np.searchsorted(times, min(start, end), "right"), stop, _RUN):
            count = min(_RUN, stop - first)
            for i in range(count):
                x[i] = 2 * (times[first + i] - start) / (end - start) - 1
            for k in range(values.shape[0]):
                last[:count], before[:count] = 0.0, 0.0
                for coefficient in series[step, k, :0:-1]:  # Clenshaw's recurrence
                    for i in range(count):
                        last[i], before[i] = 2 * x[i] * last[i] - before[i] + coefficient, last[i]
                for i in range(count):
                    curve = x[i] * last[i] - before[i] + series[step, k, 0]
                    out[step, k] = max(out[step, k], abs(curve - values[k, first + i]))
