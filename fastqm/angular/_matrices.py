"""The matrices of one spin, with levels from M = +S down to M = -S."""

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array, diags_array

from fastqm.core import _checks, _memory


def spin_matrices(s: float) -> tuple[csr_array, csr_array, csr_array]:
    """The sparse matrices (Sx, Sy, Sz) of spin `s`, each of shape (2s + 1, 2s + 1).

    Levels run from M = +s down to M = -s, and S+ |M> = sqrt(s(s+1) - M(M+1)) |M+1>.
    Sx and Sz are real. These are spin operators: for s = 1/2, half the Pauli matrices.

    >>> import fastqm as fq
    >>> sx, sy, sz = fq.spin_matrices(1)
    >>> sz.diagonal()
    array([ 1.,  0., -1.])
    """
    size = levels("s", s)
    _memory.require(200 * size, f"the matrices of spin {s}", "use a smaller spin")
    half = raising_elements(size) / 2

    def banded(diagonals: list[NDArray], offsets: list[int]) -> csr_array:
        return diags_array(diagonals, offsets=offsets, shape=(size, size)).tocsr()

    sx = banded([half, half], [1, -1])
    sy = banded([-1j * half, 1j * half], [1, -1])
    return sx, sy, banded([projections(size)], [0])


def levels(name: str, s: float) -> int:
    """The number of levels, 2s + 1, of a valid spin."""
    twice = _checks.doubled(name, s)
    if twice < 0:
        raise ValueError(f"{name} must be a spin such as 0, 0.5 or 1, got {s}")
    return twice + 1


def projections(size: int) -> NDArray:
    """M for each of `size` levels."""
    return (size - 1) / 2 - np.arange(size)


def raising_elements(size: int) -> NDArray:
    """The diagonal of S+ just above the main one."""
    steps = np.arange(1.0, size)
    return np.sqrt(steps * (size - steps))
