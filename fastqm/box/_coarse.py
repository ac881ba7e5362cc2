"""The same gas on fewer points, where looking for a pattern of vortices is cheap."""

import dataclasses
import math

import numpy as np
from numpy.typing import NDArray

from fastqm.box import _states
from fastqm.box._fourier import fast_points
from fastqm.box._grid import Box
from fastqm.box._mean_field import Gas, MeanField, densities

_CORE = 2.5  # the wavenumber that resolves a vortex, over sqrt(2 mass mu) / hbar
_TAIL = 1e-6  # the share of a smooth cloud's norm that a coarser grid may lose
_GROWTH = 1.6  # in points per axis, from one grid to the next
_WORTHWHILE = 0.6  # the largest share of the points at which another grid pays


def coarser_boxes(problem: MeanField, cloud: NDArray, mus: list[float]) -> list[Box]:
    """Ever finer grids below the problem's own. The first just resolves vortices in `cloud`."""
    box, motion = problem.box, problem.gas.motion
    modes = box.transform((cloud / np.sqrt(problem.norms)[:, None]).T)
    spectrum = densities(modes).sum(axis=1).reshape(box.shape)
    depths = np.maximum(mus, 0) + 2 * motion.hbar * abs(motion.rotation)
    core = _CORE * math.sqrt(2 * max(depths * motion.masses)) / motion.hbar
    needed = []
    for axis, n in enumerate(box.shape):
        weights = np.moveaxis(spectrum, axis, 0).reshape(n, -1).sum(axis=1)
        smooth = np.count_nonzero(np.cumsum(weights[::-1]) > _TAIL) * 8 / 7
        sharp = core * box.lengths[axis] / math.pi if axis < 2 else 0
        needed.append(n if box.periodic[axis] else max(smooth, sharp))
    boxes: list[Box] = []
    for factor in 1, _GROWTH:
        points = np.minimum([fast_points(math.ceil(factor * n)) for n in needed], box.shape)
        if points.prod() <= _WORTHWHILE * box.size:
            boxes.append(
                Box(points.tolist(), box.lengths, centered=box.centered, periodic=box.periodic)
            )
    return boxes


def coarsened(gas: Gas, rough: Box) -> Gas:
    box = gas.motion.box
    values = gas.potentials.reshape(-1, *box.shape)
    for axis, (fine, coarse) in enumerate(zip(box.axes, rough.axes, strict=True)):
        if coarse.size < fine.size:
            places = np.interp(coarse, fine, np.arange(fine.size))
            values = _between(values.swapaxes(axis + 1, -1), places).swapaxes(axis + 1, -1)
    motion = dataclasses.replace(gas.motion, box=rough)
    return dataclasses.replace(gas, motion=motion, potentials=values.reshape(len(values), -1))


def refined(v: NDArray, rough: Box, box: Box) -> NDArray:
    """The same series of modes on more points."""
    modes = _states.transform(rough, v.reshape(-1, *rough.shape), first=1)
    padding = [(0, 0), *((0, n - m) for n, m in zip(box.shape, rough.shape, strict=True))]
    values = _states.transform(box, np.pad(modes, padding), inverse=True, first=1)
    return np.ascontiguousarray(values).reshape(len(v), -1)


def _between(values: NDArray, places: NDArray) -> NDArray:
    """At fractional indices of the last axis: exact for a parabola, and calm at a step."""
    cells = np.minimum(places.astype(int), values.shape[-1] - 2)
    along, low, high = places - cells, values[..., cells], values[..., cells + 1]
    line = low + along * (high - low)
    if values.shape[-1] < 3:
        return line
    bends = np.diff(values, 2)
    left, right = (bends.take(cells + shift, -1, mode="clip") for shift in (-1, 0))
    milder = left.clip(np.minimum(right, 0), np.maximum(right, 0))
    return line - along * (1 - along) / 2 * milder
