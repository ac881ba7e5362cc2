"""Finding the points about which the phase of a state winds."""

import math
from dataclasses import dataclass

import numpy as np
import scipy.ndimage
from numpy.typing import ArrayLike, NDArray

from fastqm.box._grid import Box, check_box
from fastqm.box._inputs import on_grid, per_axis
from fastqm.core import _checks, _memory

_TOUCHING = np.ones((3, 3), bool)


@dataclass(frozen=True, eq=False)
class Vortices:
    """The result of `vortices`. Its length is their number."""

    positions: NDArray
    """`positions[i]` is the (x, y) of vortex i. The nearest to the middle comes first."""
    windings: NDArray
    """The turns of the phase on an anticlockwise way round each."""

    def __len__(self) -> int:
        return len(self.windings)

    def __repr__(self) -> str:
        return f"Vortices({len(self)} found, total winding {self.windings.sum()})"


def vortices(
    state: ArrayLike,
    box: Box,
    *,
    threshold: float = 0.01,
    z: float | None = None,
    bloch: ArrayLike = 0,
) -> Vortices:
    """The vortices of one component in the (x, y) plane, placed to a fraction of a cell.

    Args:
        threshold: The share of the peak density that marks the edge of the cloud. Outside it the
            phase is mostly noise. A hole within it counts as one vortex, with all its winding.
        z: In three dimensions, the plane to look in; by default the one with the most atoms.
        bloch: The state's Bloch phase, if it has one.

    >>> import fastqm as fq
    >>> box = fq.Box((40, 40), 10, centered=True)
    >>> x, y = box.coordinates
    >>> found = fq.vortices(box.gaussian(0, 1.5) * (x - 1 - 1j * (y + 0.5)), box)
    >>> found.positions.round(1), found.windings
    (array([[ 1. , -0.5]]), array([-1]))
    """
    if check_box(box).ndim == 1:
        raise ValueError(f"box must have two or three axes to hold vortices, got {box!r}")
    plane = plane_of(state, box, z)
    if not 0 < (threshold := _checks.real("threshold", threshold)) < 1:
        raise ValueError(f"threshold must lie between 0 and 1, got {threshold}")
    margins = [
        n // 2 + 1 if ring else 0 for n, ring in zip(plane.shape, box.periodic, strict=False)
    ]
    _memory.require(160 * plane.size * 2 ** sum(box.periodic[:2]), "vortices", "use fewer points")
    psi = np.pad(plane, [(margin, margin) for margin in margins], "wrap")
    for axis, q in enumerate(per_axis("bloch", bloch, box.ndim, _checks.real)[:2]):
        periods = (np.arange(psi.shape[axis]) - margins[axis]) // plane.shape[axis]
        psi *= np.expand_dims(np.exp(1j * q * box.lengths[axis] * periods), 1 - axis)
    found = np.array(_cores(psi, threshold)).reshape(-1, 3)

    places, windings = found[:, :2] - margins, found[:, 2].astype(int)
    once = ((places >= -0.499) & (places < np.array(plane.shape) - 0.499)).all(axis=1)
    positions = places[once] * box.spacing[:2] + [x[0] for x in box.axes[:2]]
    middle = [0 if box.centered else a / 2 for a in box.lengths[:2]]
    order = np.argsort(np.linalg.norm(positions - middle, axis=1), kind="stable")
    return Vortices(positions[order], windings[once][order])


def plane_of(state: ArrayLike, box: Box, z: float | None) -> NDArray:
    """One component in an (x, y) plane, scaled so that its largest value is 1."""
    values = on_grid("state", state, box)
    if values.shape[-1] > 1:
        raise ValueError("state has several components; pass one of them, as state[..., 0]")
    layers = values.reshape(*(*box.shape, 1)[:2], -1)
    layer = (abs(layers) ** 2).sum(axis=(0, 1)).argmax()
    if z is not None:
        if box.ndim < 3 or abs(box.axes[2] - _checks.real("z", z)).min() > box.spacing[2]:
            raise ValueError(f"z must lie on the third axis of {box!r}, got {z}")
        layer = abs(box.axes[2] - z).argmin()
    plane = layers[:, :, layer].astype(complex)
    if not plane.any():
        raise ValueError("state is zero, so it has no phase; pass a non-zero state")
    return plane / plane.flat[abs(plane).argmax()]


def _cores(psi: NDArray, threshold: float) -> list[tuple[float, ...]]:
    """Each vortex as its two fractional indices and its winding."""
    if abs(psi.imag).max() < 1e-9:  # the nodes of a real state are lines
        return []
    phase = np.angle(psi)
    along_x, along_y = (np.rint(np.diff(phase, axis=axis) / math.tau) for axis in (0, 1))
    turns = np.diff(along_x, axis=1) - np.diff(along_y, axis=0)  # of each cell

    # A cell that touches a thin point belongs to that point's hole, or to the outside.
    depth = np.maximum(threshold - abs(psi) ** 2, 0)
    holes, count = scipy.ndimage.label(depth > 0, _TOUCHING)
    outside = np.unique(np.concatenate([holes[0], holes[-1], holes[:, 0], holes[:, -1]]))
    owners = np.max([holes[:-1, :-1], holes[1:, :-1], holes[:-1, 1:], holes[1:, 1:]], axis=0)
    cells = np.argwhere((turns != 0) & ~np.isin(owners, outside[outside > 0]))
    groups: dict[int, list[tuple[int, int]]] = {}
    for index, (i, j) in enumerate(cells):
        groups.setdefault(owners[i, j] or count + 1 + index, []).append((i, j))

    cores: list[tuple[float, ...]] = []
    for hole, members in groups.items():
        winding = int(sum(turns[cell] for cell in members))
        if len(members) == 1:
            cores.append((*_zero(psi, *members[0]), winding))
        elif winding:
            cores.append((*scipy.ndimage.center_of_mass(depth, holes, hole), winding))
    return cores


def _zero(psi: NDArray, i: int, j: int) -> tuple[float, float]:
    """Where the bilinear interpolation of a cell vanishes, by Newton's method."""
    (a, b), (c, d) = psi[i : i + 2, j : j + 2]
    place = np.array([0.5, 0.5])
    for _ in range(4):
        s, t = place
        slopes = np.array([(c - a) * (1 - t) + (d - b) * t, (b - a) * (1 - s) + (d - c) * s])
        value = a + (b - a) * t + slopes[0] * s
        step = np.linalg.lstsq([slopes.real, slopes.imag], [value.real, value.imag], rcond=None)[0]
        place = (place - step).clip(0, 1)
    return i + place[0], j + place[1]
