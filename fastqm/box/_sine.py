"""One axis of a box: its sine modes m = 1..n and the exact matrices between them."""

import numpy as np
from numpy.typing import NDArray


def dst(values: NDArray, axes: tuple[int, ...]) -> NDArray:
    """The orthonormal DST-I along `axes`, which is its own inverse."""
    import scipy.fft

    return scipy.fft.dstn(values, type=1, axes=axes, norm="ortho")


def dst_matrix(n: int) -> NDArray:
    """X[m, j] = sqrt(2 / (n + 1)) sin(pi m j / (n + 1))."""
    m = np.arange(1, n + 1)
    period = np.sqrt(2 / (n + 1)) * np.sin(np.pi * np.arange(2 * n + 2) / (n + 1))
    return period[np.outer(m, m) % (2 * n + 2)]


def kinetic_energies(n: int, length: float, mass: float, hbar: float) -> NDArray:
    """(m pi hbar / length)^2 / (2 mass)."""
    return (np.arange(1, n + 1) * (np.pi * hbar / length)) ** 2 / (2 * mass)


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
