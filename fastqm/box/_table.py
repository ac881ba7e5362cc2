"""A potential that is given as a table: between its rows, and on a grid."""

import itertools

import numpy as np
from numpy.typing import NDArray
from scipy import interpolate
from scipy.interpolate import PPoly

_STEP = 10  # an interval this many times steeper than both its neighbours is a step
_SMOOTH = 0.1  # the share of a local mean's excess that curvature may leave unexplained


def through(x: NDArray, values: NDArray, kind: str) -> PPoly:
    """The "monotone", "akima", "cubic" or "linear" curve through a table with ascending x."""
    if kind == "linear" or x.size == 2:
        return PPoly(np.array([np.diff(values) / np.diff(x), values[:-1]]), x)
    if kind == "cubic":
        return interpolate.CubicSpline(x, values)
    if kind == "akima":
        return interpolate.Akima1DInterpolator(x, values, extrapolate=True)
    return _monotone(x, values)


def overshoot(curve: PPoly) -> float:
    """About how far the curve leaves the range of two neighbouring rows, at worst."""
    ends, widths = curve(curve.x), np.diff(curve.x)
    low, high = np.minimum(ends[:-1], ends[1:]), np.maximum(ends[:-1], ends[1:])
    inside = (curve(curve.x[:-1] + part * widths) for part in (0.2, 0.5, 0.8))
    return max(float(abs(values - values.clip(low, high)).max()) for values in inside)


def on_points(curve: PPoly, points: int) -> NDArray:
    """The potential that stands for the curve on a grid between its first and last x.

    Where the grid resolves the curve, these are its values. Elsewhere they are local means, so that
    a step or a thin barrier counts with its true place and area wherever it falls between points.
    """
    grid = np.linspace(curve.x[0], curve.x[-1], points + 2)
    values, means = curve(grid), _local_means(curve, grid)
    excess = np.diff(values, 2) / 12  # of a local mean over the value, for a smooth curve
    rough = abs(means - values[1:-1] - excess) > _SMOOTH * abs(excess)
    padded = np.pad(rough, 1)
    return np.where(rough | padded[:-2] | padded[2:], means, values[1:-1])


def _local_means(curve: PPoly, grid: NDArray) -> NDArray:
    """The exact mean about each inner point, with a weight that falls to zero at its neighbours."""
    edges = np.union1d(grid, curve.x)
    starts, widths = edges[:-1], np.diff(edges)
    cells = np.searchsorted(grid, starts, side="right") - 1
    spacing, sums = (grid[-1] - grid[0]) / (grid.size - 1), np.zeros(grid.size)
    for node, weight in zip(*np.polynomial.legendre.leggauss(3), strict=True):
        x = starts + (node + 1) / 2 * widths
        area, along = weight / 2 * widths * curve(x), (x - grid[cells]) / spacing
        sums += np.bincount(cells, area * (1 - along), grid.size)
        sums += np.bincount(cells + 1, area * along, grid.size)
    return sums[1:-1] / spacing


def _monotone(x: NDArray, values: NDArray) -> PPoly:
    """Akima's cubics, with slopes cut back so that each stays between its two rows.

    A step is a straight line, and the stretches on its two sides know nothing of each other.
    """
    widths = np.diff(x)
    chords = np.diff(values) / widths
    steepness = abs(chords)
    beside = np.maximum(steepness[:-2], steepness[2:])
    steps = 1 + np.flatnonzero(steepness[1:-1] > _STEP * beside)
    left, right = chords.copy(), chords.copy()  # the slopes at the two ends of each interval
    for first, stop in itertools.pairwise([0, *(steps + 1), x.size]):
        if stop - first > 2:
            rows, intervals = slice(first, stop), slice(first, stop - 1)
            slopes = _limited_slopes(x[rows], values[rows], chords[intervals])
            left[intervals], right[intervals] = slopes[:-1], slopes[1:]
    cubic = (left + right - 2 * chords) / widths
    return PPoly(np.array([cubic / widths, (chords - left) / widths - cubic, left, values[:-1]]), x)


def _limited_slopes(x: NDArray, values: NDArray, chords: NDArray) -> NDArray:
    """A cubic is monotone if its end slopes lie between zero and three times its chord's."""
    slopes = interpolate.Akima1DInterpolator(x, values)(x, 1)
    for chord in np.append(chords, chords[-1]), np.append(chords[0], chords):
        slopes = slopes.clip(np.minimum(3 * chord, 0), np.maximum(3 * chord, 0))
    return slopes
