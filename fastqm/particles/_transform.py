"""The sine transform of many small real grids at once."""

import math

import numpy as np
from numpy.typing import NDArray

from fastqm.box import _sine
from fastqm.core._vectors import GRAIN
from fastqm_kernels.threads import get_threads


class SineTransform:
    """The orthonormal DST-I of length n: a matrix product, or an FFT where that is faster."""

    def __init__(self, n: int) -> None:
        # In nanoseconds per element, an FFT takes about 8 plus half of its largest prime factor.
        rest, prime = n + 1, 2
        while prime < min(rest, 120):
            rest, prime = (rest // prime, prime) if rest % prime == 0 else (rest, prime + 1)
        self._matrix = _sine.dst_matrix(n) if n / 20 < 8 + prime / 2 else None

    def __call__(self, values: NDArray, axis: int) -> NDArray:
        """A new array, from the real and C-contiguous `values`."""
        if self._matrix is None:
            import scipy.fft

            workers = get_threads() if values.size > GRAIN else 1
            return scipy.fft.dst(values, 1, axis=axis, norm="ortho", workers=workers)
        n, inner = len(self._matrix), math.prod(values.shape[axis + 1 :])
        if inner == 1:
            return (values.reshape(-1, n) @ self._matrix).reshape(values.shape)
        return np.matmul(self._matrix, values.reshape(-1, n, inner)).reshape(values.shape)
