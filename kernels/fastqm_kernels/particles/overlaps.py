"""Pieces of the overlap tensors. `a`, `b`, `c` and `d` list the functions chosen on each axis."""

import math

import numpy as np
from numpy.typing import NDArray

from fastqm_kernels.jit import kernel

_HUGE = 1e100


@kernel
def sine_overlaps(
    start: int, stop: int, a: NDArray, b: NDArray, c: NDArray, d: tuple, unit: float, out: NDArray
) -> None:
    """Add `unit` times the signed count of the ways that four mode numbers sum to zero.

    `d` is given as (first, step), so that a mode's place on the last axis needs no search.
    """
    first, step = d
    for i in range(start, stop):
        for j in range(b.size):
            for k in range(c.size):
                p, q, r = a[i], b[j], c[k]
                modes = p + q - r, p + r - q, q + r - p, p - q - r, q - p - r, r - p - q, p + q + r
                for way in range(7):
                    place, rest = divmod(modes[way] - first, step)
                    if rest == 0 and 0 <= place < out.shape[3]:
                        out[i, j, k, place] += unit if way < 3 else -unit


@kernel
def hermite_functions(start: int, stop: int, x: NDArray, orders: NDArray, out: NDArray) -> None:
    """Set out[i, j] to the normalised Hermite function of ascending order orders[i] at x[j].

    The recurrence carries its scale as a logarithm: the Gaussian alone underflows, and the
    polynomial alone overflows, where their product is still of order one.
    """
    roots = np.sqrt(np.arange(orders[-1] + 2) / 2)
    inverse = 1 / roots
    for j in range(start, stop):
        order, below, value, scale = 0, 0.0, math.pi**-0.25, -0.5 * x[j] ** 2
        for i in range(orders.size):
            while order < orders[i]:
                below, value = value, (x[j] * value - roots[order] * below) * inverse[order + 1]
                order += 1
                if abs(value) > _HUGE:
                    below, value, scale = below / _HUGE, value / _HUGE, scale + math.log(_HUGE)
            out[i, j] = value * math.exp(scale)


@kernel
def clear_odd(
    start: int, stop: int, a: NDArray, b: NDArray, c: NDArray, d: NDArray, out: NDArray
) -> None:
    """Zero the elements whose four orders have an odd sum."""
    for i in range(start, stop):
        for j in range(b.size):
            for k in range(c.size):
                row, three = out[i, j, k], a[i] + b[j] + c[k]
                for m in range(d.size):
                    row[m] = 0.0 if (three + d[m]) & 1 else row[m]


@kernel
def look_up(
    start: int, stop: int, table: NDArray, rows: NDArray, columns: NDArray, out: NDArray
) -> None:
    """Set out[i, j] = table[rows[i], columns[j]]."""
    for i in range(start, stop):
        source, target = table[rows[i]], out[i]
        for j in range(columns.size):
            target[j] = source[np.uint64(columns[j])]
