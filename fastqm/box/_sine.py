"""One axis of a box: its sine modes m = 1..n and the exact matrices between them."""

import functools
import math

import numpy as np
from numpy.typing import NDArray

_LONGEST_DENSE = 400  # up to here a matrix product beats a library DST, however n + 1 factorises


def dst(values: NDArray, axes: tuple[int, ...]) -> NDArray:
    """The orthonormal DST-I along `axes`, which is its own inverse."""
    shape = values.shape
    for axis in axes:
        n, inner = shape[axis], math.prod(shape[axis + 1 :])
        if n > _LONGEST_DENSE:
            import scipy.fft

            values = scipy.fft.dst(values.reshape(shape), type=1, axis=axis, norm="ortho")
            continue
        matrix = _short_matrix(n, np.finfo(np.result_type(values, np.float32)).dtype)
        if inner == 1:
            values = values.reshape(-1, n) @ matrix
        else:
            lines = np.ascontiguousarray(values, np.result_type(values, matrix))
            values = (matrix @ lines.reshape(-1, n, inner).view(matrix.dtype)).view(lines.dtype)
    return values.reshape(shape)


def elements(n: int, m: NDArray, j: NDArray) -> NDArray:
    """X[m, j] = sqrt(2 / (n + 1)) sin(pi m j / (n + 1)), for integer arrays that broadcast."""
    steps = np.arange(n + 1)
    arch = np.sqrt(2 / (n + 1)) * np.sin(np.pi * np.minimum(steps, n + 1 - steps) / (n + 1))
    return np.concatenate((arch, -arch))[m * j % (2 * n + 2)]


def dst_matrix(n: int) -> NDArray:
    """The whole matrix X."""
    m = np.arange(1, n + 1)
    return elements(n, m[:, None], m)


@functools.lru_cache(maxsize=8)
def _short_matrix(n: int, dtype: np.dtype) -> NDArray:
    return dst_matrix(n).astype(dtype)


def from_cosines(c: NDArray, n: int) -> NDArray:
    """The matrix c[|m - m'|] - c[m + m'], since 2 sin a sin b = cos(a - b) - cos(a + b)."""
    differences, sums = _diagonals(c, n)
    return differences - sums


def on_points(factors: NDArray) -> NDArray:
    """X diag(factors) X, for real factors."""
    return from_cosines(_cosines(factors), factors.size)


def trace_with(factors: NDArray, matrix: NDArray) -> float:
    """The trace of `on_points(factors) @ matrix`, with no temporary matrix."""
    differences, sums = _diagonals(_cosines(factors), factors.size)
    return float(np.einsum("ij,ij", differences, matrix) - np.einsum("ij,ij", sums, matrix))


def _cosines(factors: NDArray) -> NDArray:
    return np.fft.irfft(np.concatenate(([0], factors, [0])), 2 * factors.size + 2)


def _diagonals(c: NDArray, n: int) -> tuple[NDArray, NDArray]:
    """The matrices c[|m - m'|] and c[m + m'], as views."""
    windows = np.lib.stride_tricks.sliding_window_view
    return windows(np.concatenate((c[n - 1 : 0 : -1], c[:n])), n)[::-1], windows(c[2:], n)[:n]


def position(n: int, length: float, middle: float) -> NDArray:
    """<m|x|m'> in a box whose middle lies at x = `middle`."""
    product, inverse_gap = _odd_pairs(n)
    return middle * np.eye(n) - 8 * length / np.pi**2 * product * inverse_gap**2


def derivative(n: int, length: float) -> NDArray:
    """<m|d/dx|m'>, real and antisymmetric; the momentum is -i hbar times it."""
    product, inverse_gap = _odd_pairs(n)
    return 4 / length * product * inverse_gap


def _odd_pairs(n: int) -> tuple[NDArray, NDArray]:
    """m m', and 1 / (m^2 - m'^2) where m - m' is odd, else zero."""
    m = np.arange(1.0, n + 1)
    gap = np.subtract.outer(m**2, m**2)
    return np.outer(m, m), np.divide(1, gap, out=np.zeros((n, n)), where=gap % 2 == 1)
