"""Sum a series of vectors into several results at once."""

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
