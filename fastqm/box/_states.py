"""Making and reading states on the grid: the work behind the methods of `Box`."""

import functools
import math
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fastqm.box import _sine
from fastqm.box._inputs import Field, on_grid, per_axis, sample
from fastqm.core import _checks, _memory

if TYPE_CHECKING:
    from fastqm.box._grid import Box

_CHUNK = 1 << 21  # elements of the largest temporary array


def gaussian(box: "Box", center: ArrayLike, width: ArrayLike, k: ArrayLike) -> NDArray:
    centers = per_axis("center", center, box.ndim, _checks.real)
    widths = per_axis("width", width, box.ndim, _checks.positive)
    wavenumbers = per_axis("k", k, box.ndim, _checks.real)
    _memory.require(16 * box.size, f"a state on {box!r}", "use fewer points")
    factors = []
    for x, d, x0, sigma, k0 in zip(
        box.axes, box.spacing, centers, widths, wavenumbers, strict=True
    ):
        if not x[0] - d <= x0 <= x[-1] + d:
            raise ValueError(f"center must lie in the box, {x[0] - d:g} to {x[-1] + d:g}, got {x0}")
        if abs(k0) * d >= math.pi:
            raise ValueError(f"k must stay below pi / spacing = {math.pi / d:g}, got {k0}; refine")
        exponent = ((x - x0) / (2 * sigma)) ** 2
        envelope = np.exp(exponent.min() - exponent)
        envelope /= np.linalg.norm(envelope)
        factors.append(envelope * np.exp(1j * k0 * x) if k0 else envelope)
    return functools.reduce(np.multiply.outer, factors)


def wavefunction(box: "Box", state: ArrayLike, points: tuple[ArrayLike, ...]) -> NDArray:
    modes = _sine.dst(on_grid("state", state, box), tuple(range(box.ndim)))
    if len(points) != box.ndim:
        raise TypeError(f"points must be {box.ndim} coordinates, one per axis, got {len(points)}")
    given = [_checks.array("points", x) for x in points]
    if any(x.dtype.kind == "c" for x in given):
        raise TypeError("points must be real coordinates, got complex numbers")
    try:
        shape = np.broadcast_shapes(*(x.shape for x in given))
    except ValueError:
        shapes = " and ".join(str(x.shape) for x in given)
        raise ValueError(f"points must broadcast together, got shapes {shapes}") from None
    count, levels = math.prod(shape), modes.shape[-1]
    _memory.require(8 * count * (box.ndim + 2 * levels), "this wavefunction", "use fewer points")
    flat = [np.broadcast_to(x, shape).astype(float).ravel() for x in given]
    result = np.empty((count, levels), np.result_type(modes, float))
    chunk = max(_CHUNK // max(*box.shape, modes.size // box.shape[0]), 1)
    for first in range(0, count, chunk):
        sines = [_sines(box, axis, x[first : first + chunk]) for axis, x in enumerate(flat)]
        values = np.tensordot(sines[0], modes, 1)
        for table in sines[1:]:
            values = np.einsum("pm,pm...->p...", table, values)
        result[first : first + chunk] = values
    return result.reshape((*shape, levels) if levels > 1 else shape)[()]


def _sines(box: "Box", axis: int, x: NDArray) -> NDArray:
    """phi_m(x), with one row per x."""
    length = box.lengths[axis]
    fraction = x / length + 0.5 * box.centered
    fraction[(fraction <= 0) | (fraction >= 1)] = 0
    m = np.arange(1, box.shape[axis] + 1)
    return math.sqrt(2 / length) * np.sin(np.outer(np.pi * fraction, m))


def probabilities(box: "Box", state: ArrayLike) -> NDArray:
    """|v|^2 at each point, summed over spin."""
    values = np.ascontiguousarray(on_grid("state", state, box))
    parts = values.view(values.real.dtype)
    return np.einsum("...s,...s->...", parts, parts, dtype=float)


def average(box: "Box", state: ArrayLike, function: Field) -> float:
    return float((_distribution(box, state) * sample("function", function, box)).sum())


def moments(box: "Box", state: ArrayLike) -> tuple[NDArray, NDArray]:
    distribution = _distribution(box, state)
    means, widths = np.empty((2, box.ndim))
    for axis, x in enumerate(box.axes):
        marginal = distribution.sum(tuple(other for other in range(box.ndim) if other != axis))
        means[axis] = marginal @ x
        widths[axis] = math.sqrt(marginal @ (x - means[axis]) ** 2)
    return means, widths


def _distribution(box: "Box", state: ArrayLike) -> NDArray:
    weights = probabilities(box, state)
    if not (total := weights.sum()):
        raise ValueError("state is zero, so it has no averages; pass a non-zero state")
    return weights / total
