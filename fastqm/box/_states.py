"""Making and reading states on the grid: the work behind the methods of `Box`."""

import functools
import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fastqm.box import _sine
from fastqm.box._geometry import Geometry
from fastqm.box._inputs import Field, on_grid, per_axis, sample
from fastqm.core import _checks, _memory

_CHUNK = 1 << 21  # elements of the largest temporary array


def transform(box: Geometry, values: NDArray, inverse: bool = False, first: int = 0) -> NDArray:
    """To the modes or back, along the box's axes, which start at axis `first` of `values`."""
    inverse = _checks.choice("inverse", inverse, (False, True))
    walls = tuple(first + axis for axis, ring in enumerate(box.periodic) if not ring)
    rings = tuple(first + axis for axis, ring in enumerate(box.periodic) if ring)
    values = _sine.dst(values, walls)
    if rings:
        return (np.fft.ifftn if inverse else np.fft.fftn)(values, axes=rings, norm="ortho")
    return values


def gaussian(box: Geometry, center: ArrayLike, width: ArrayLike, k: ArrayLike) -> NDArray:
    centers = per_axis("center", center, box.ndim, _checks.real)
    widths = per_axis("width", width, box.ndim, _checks.positive)
    wavenumbers = per_axis("k", k, box.ndim, _checks.real)
    _memory.require(16 * box.size, f"a state on {box!r}", "use fewer points")
    factors = []
    for x, d, ring, x0, sigma, k0 in zip(
        box.axes, box.spacing, box.periodic, centers, widths, wavenumbers, strict=True
    ):
        if not ring and not x[0] - d <= x0 <= x[-1] + d:
            raise ValueError(f"center must lie in the box, {x[0] - d:g} to {x[-1] + d:g}, got {x0}")
        if abs(k0) * d >= math.pi:
            raise ValueError(f"k must stay below pi / spacing = {math.pi / d:g}, got {k0}; refine")
        if ring:
            factors.append(_wrapped_packet(x, d, x0, sigma, k0))
            continue
        exponent = ((x - x0) / (2 * sigma)) ** 2
        envelope = np.exp(exponent.min() - exponent)
        envelope /= np.linalg.norm(envelope)
        factors.append(envelope * np.exp(1j * k0 * x) if k0 else envelope)
    return functools.reduce(np.multiply.outer, factors)


def _wrapped_packet(x: NDArray, d: float, center: float, width: float, k: float) -> NDArray:
    """The sum of a packet's images: over space if it is narrow, over plane waves if it is wide."""
    length, images = x.size * d, np.arange(-3, 4)[:, None]
    if width < length / 4:
        offsets = x - center
        offsets = offsets - length * (np.rint(offsets / length) + images)
        exponent, phase = (offsets / (2 * width)) ** 2, k * (center + offsets)
    else:
        waves = (
            (round(k * length / math.tau) + 2 * images + [0, 1]).reshape(-1, 1) * math.tau / length
        )
        exponent, phase = (width * (waves - k)) ** 2, waves * (x - center) + k * center
    packet = np.exp(exponent.min() - exponent + 1j * phase).sum(axis=0)
    packet = packet if k else packet.real
    return packet / np.linalg.norm(packet)


def wavefunction(
    box: Geometry, state: ArrayLike, points: tuple[ArrayLike, ...], bloch: ArrayLike
) -> NDArray:
    values, bloch = on_grid("state", state, box), per_axis("bloch", bloch, box.ndim, _checks.real)
    real = values.dtype.kind != "c" and not any(bloch)
    for axis, x in enumerate(box.coordinates):
        if bloch[axis]:
            lowest = box.wavenumbers(axis, bloch=bloch[axis])[0]
            values = values * np.exp(-1j * lowest * (x - x.min()))[..., None]
    modes = transform(box, values)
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
    result = np.empty((count, levels), float if real else complex)
    chunk = max(_CHUNK // max(*box.shape, modes.size // box.shape[0]), 1)
    for first in range(0, count, chunk):
        tables = [
            waves(box, axis, x[first : first + chunk], bloch[axis]) for axis, x in enumerate(flat)
        ]
        values = np.tensordot(tables[0], modes, 1)
        for table in tables[1:]:
            values = np.einsum("pm,pm...->p...", table, values)
        result[first : first + chunk] = values.real if real else values
    return result.reshape((*shape, levels) if levels > 1 else shape)[()]


def waves(box: Geometry, axis: int, x: NDArray, bloch: float = 0) -> NDArray:
    """phi_m(x), with one row per x."""
    length = box.lengths[axis]
    fraction = x / length + 0.5 * box.centered
    if box.periodic[axis]:
        table = np.exp(1j * length * np.outer(fraction, box.wavenumbers(axis, bloch=bloch)))
        if box.shape[axis] % 2 == 0 and not bloch:  # the highest wave belongs to both directions
            table[:, box.shape[axis] // 2].imag = 0
        return table / math.sqrt(length)
    fraction[(fraction <= 0) | (fraction >= 1)] = 0
    m = np.arange(1, box.shape[axis] + 1)
    return math.sqrt(2 / length) * np.sin(np.outer(np.pi * fraction, m))


def probabilities(box: Geometry, state: ArrayLike) -> NDArray:
    """|v|^2 at each point, summed over spin."""
    values = np.ascontiguousarray(on_grid("state", state, box))
    parts = values.view(values.real.dtype)
    return np.einsum("...s,...s->...", parts, parts, dtype=float)


def average(box: Geometry, state: ArrayLike, function: Field) -> float:
    return float((_distribution(box, state) * sample("function", function, box)).sum())


def moments(box: Geometry, state: ArrayLike) -> tuple[NDArray, NDArray]:
    distribution = _distribution(box, state)
    means, widths = np.empty((2, box.ndim))
    for axis, x in enumerate(box.axes):
        marginal = distribution.sum(tuple(other for other in range(box.ndim) if other != axis))
        first, length = x[0], box.lengths[axis]
        if (
            box.periodic[axis]
            and abs(pointer := marginal @ np.exp(1j * math.tau * x / length)) > 1e-6
        ):
            x = x - length * np.rint(x / length - np.angle(pointer) / math.tau)
        mean = marginal @ x
        widths[axis] = math.sqrt(marginal @ (x - mean) ** 2)
        if box.periodic[axis]:  # back into the cells about the points
            mean -= length * math.floor((mean - first + box.spacing[axis] / 2) / length)
        means[axis] = mean
    return means, widths


def _distribution(box: Geometry, state: ArrayLike) -> NDArray:
    weights = probabilities(box, state)
    if not (total := weights.sum()):
        raise ValueError("state is zero, so it has no averages; pass a non-zero state")
    return weights / total
