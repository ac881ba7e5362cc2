"""All 3j or 6j symbols that differ only in their first entry j, from a three-term recurrence.

With g(j) = sqrt(2j + 1) times the symbol, the recurrences of Schulten and Gordon, J. Math. Phys.
16, 1961 (1975), say that g is the unit null vector of a symmetric tridiagonal matrix. It is found
as ratios of neighbours, taken inwards from both ends: no sum cancels and nothing overflows.

Spins are floats that hold integers or half-integers. `work` has four rows, each as long as the
family, and the symbols are left in its first row.
"""

import math

from numpy.typing import NDArray

from fastqm_kernels.jit import inline, strict_kernel

_TINY = 1e-60  # stands in for a pivot of zero, which marks a symbol that vanishes


@inline
def _parity(n: float) -> float:
    return 1.0 - 2.0 * (int(n) & 1)


@inline
def _triangle(j: float, a: float, b: float) -> float:
    return ((j - a + b) * (j + a - b)) * ((a + b + 1 - j) * (a + b + 1 + j))


@strict_kernel
def _null_vector(low: float, size: int, last: float, work: NDArray) -> None:
    """Replace the diagonal `work[0]` by the symbols; `work[1, i]` links i - 1 and i.

    `last` is the norm of g, with the sign of its last element.
    """
    g, link, up, down = work[0], work[1], work[2], work[3]
    up[0], down[size - 1] = g[0] or _TINY, g[size - 1] or _TINY
    for i in range(1, size):
        k = size - 1 - i
        up[i] = (g[i] - link[i] * link[i] / up[i - 1]) or _TINY
        down[k] = (g[k] - link[k + 1] * link[k + 1] / down[k + 1]) or _TINY
    meet, best = 0, math.inf
    for i in range(size):
        mismatch = abs(up[i] + down[i] - g[i])
        if mismatch < best:
            meet, best = i, mismatch
    g[meet] = norm = 1.0
    for i in range(meet - 1, -1, -1):
        g[i] = -link[i + 1] / up[i] * g[i + 1]
        norm += g[i] * g[i]
    for i in range(meet + 1, size):
        g[i] = -link[i] / down[i] * g[i - 1]
        norm += g[i] * g[i]
        if down[i] > 0:
            last = -last
    for i in range(size):
        vanishes = 0 < i < size - 1 and min(abs(up[i - 1]), abs(down[i + 1])) < 1e20 * _TINY
        g[i] = 0.0 if vanishes else last * g[i] / math.sqrt(norm * (2 * (low + i) + 1))


@strict_kernel
def family_3j(j2: float, j3: float, m2: float, m3: float, work: NDArray) -> float:
    """(j j2 j3; -m2-m3 m2 m3) for j up to j2 + j3. Return the lowest j."""
    m1 = -m2 - m3
    low = max(abs(j2 - j3), abs(m1))
    size = int(j2 + j3 - low) + 1
    skew = m1 * (j2 - j3) * (j2 + j3 + 1)
    for i in range(size):
        j = low + i
        square = j * (j + 1)
        work[0, i] = ((m3 - m2) * square - skew) / square if j else m3 - m2
        work[1, i] = math.sqrt(_triangle(j, j2, j3) * (j * j - m1 * m1) / (4 * j * j - 1)) / j
    _null_vector(low, size, _parity(j2 - j3 - m1), work)
    return low


@strict_kernel
def family_6j(j2: float, j3: float, j4: float, j5: float, j6: float, work: NDArray) -> float:
    """{j j2 j3; j4 j5 j6} for j up to min(j2 + j3, j5 + j6). Return the lowest j."""
    low = max(abs(j2 - j3), abs(j5 - j6))
    size = int(min(j2 + j3, j5 + j6) - low) + 1
    level = j2 * (j2 + 1) + j3 * (j3 + 1) + j5 * (j5 + 1) + j6 * (j6 + 1) - 2 * j4 * (j4 + 1)
    skew = (j2 - j3) * (j2 + j3 + 1) * (j5 - j6) * (j5 + j6 + 1)
    for i in range(size):
        j = low + i
        square = j * (j + 1)
        work[0, i] = ((level - square) * square + skew) / square if j else level
        work[1, i] = math.sqrt(_triangle(j, j2, j3) * _triangle(j, j5, j6) / (4 * j * j - 1)) / j
    _null_vector(low, size, _parity(j2 + j3 + j5 + j6) / math.sqrt(2 * j4 + 1), work)
    return low
