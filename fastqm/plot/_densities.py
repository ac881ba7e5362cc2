"""Probability densities in a box: over time, as maps, and along lines."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fastqm.box._grid import Box, check_box
from fastqm.box._inputs import per_axis
from fastqm.box._trajectory import Trajectory
from fastqm.box._traps import ThomasFermi
from fastqm.core import _checks
from fastqm.evolution._result import Evolution
from fastqm.plot import _canvas
from fastqm.plot._canvas import COORDINATES, Axes

_DENSITY = r"$|\psi|^2$"
_DASHES = "-", "--", ":"  # so that the equal cuts of a round trap all stay visible
_SLENDER = 5  # the ratio of two lengths beyond which the shorter is magnified


def spacetime(
    result: Trajectory | Evolution,
    box: Box | None = None,
    *,
    axis: int = 0,
    component: int | None = None,
    limit: float | None = None,
    cmap: str = "magma",
    colorbar: bool = True,
    ax: "Axes | None" = None,
) -> Axes:
    """The density along one `axis` of the box, integrated over the others, with time across.

    `result` comes from `split_step(..., every=...)`, or from `evolve` in the position basis of
    `box` (which that of `rashba` is not). The colours run from 0 to `limit`, by default the largest
    density. The components of a mixture or spin are summed, unless one `component` is chosen.

    >>> import fastqm as fq
    >>> box = fq.Box(127, 20)
    >>> r = fq.split_step(box, box.gaussian(10, 1), 10, 500, potential=lambda x: x, every=5)
    >>> ax = fq.plot.spacetime(r)
    """
    _canvas.require_result("result", result, Trajectory | Evolution, "split_step or evolve")
    box = check_box(getattr(result, "box", None) if box is None else box)
    axis = _axis(box, axis)
    states = getattr(result, "states", None)
    if states is None:
        raise ValueError("result has no states; run it with keep_states=True")
    if len(states) < 2:
        raise ValueError("result has one time only; pass `every` to split_step, or more times")
    if component is not None:
        states = np.reshape(states, (len(states), box.size, -1))
        states = states[..., _checks.integer("component", component, 0, states.shape[-1] - 1)]
    others = [other for other in range(box.ndim) if other != axis]
    values = np.array([_integrated(state, box, others) for state in states]).T
    limit = _canvas.colour_limit(limit, values)
    ax = _canvas.labelled(ax, "$t$", COORDINATES[axis])
    image = _canvas.heat_map(
        ax, result.times, box.axes[axis], values, cmap=cmap, vmin=0, vmax=limit
    )
    ax.set_xlim(result.times.min(), result.times.max())
    if colorbar:
        _canvas.add_colorbar(ax, image, "integrated density" if others else _DENSITY)
    return ax


def density(
    state: ArrayLike,
    box: Box,
    *,
    axis: int = -1,
    limit: float | None = None,
    cmap: str = "magma",
    colorbar: bool = True,
    ax: "Axes | None" = None,
) -> Axes:
    """A map of |psi|^2. A 3D state is integrated along `axis`, as a camera sees it.

    It is to scale unless one side is over five times the other. The colours run from 0 to `limit`,
    by default the largest density. A 1D state gives a curve. The state must be in the position
    basis, so one of `rashba` needs `box.transform` first.

    >>> import fastqm as fq
    >>> box = fq.Box((40, 30), (8, 6), centered=True)
    >>> ax = fq.plot.density(box.gaussian(0, (1, 0.5)), box)
    """
    axis = _axis(check_box(box), axis)
    if box.ndim == 1:
        return cuts(state, box, ax=ax)
    hidden = [axis] if box.ndim == 3 else []
    across, up = (shown for shown in range(box.ndim) if shown not in hidden)
    values = _integrated(state, box, hidden).T
    limit = _canvas.colour_limit(limit, values)
    ax = _canvas.labelled(ax, COORDINATES[across], COORDINATES[up])
    image = _canvas.heat_map(
        ax, box.axes[across], box.axes[up], values, cmap=cmap, vmin=0, vmax=limit
    )
    keep_scale(ax, box.lengths[across], box.lengths[up])
    if colorbar:
        _canvas.add_colorbar(ax, image, "column density" if hidden else _DENSITY)
    return ax


def cuts(
    state: ArrayLike,
    box: Box,
    *,
    through: ArrayLike | None = None,
    thomas_fermi: ThomasFermi | None = None,
    ax: "Axes | None" = None,
) -> Axes:
    """|psi|^2 along each axis, through the densest grid point or the one nearest to `through`.

    A result of `fastqm.thomas_fermi` is drawn in grey along the same lines. An axis under a fifth
    of the longest is magnified, by a factor that the legend gives. The state must be in the
    position basis, so one of `rashba` needs `box.transform` first.

    >>> import fastqm as fq
    >>> box = fq.Box(127, 16, centered=True)
    >>> cloud = fq.condensate(box, lambda x: x**2 / 2, kappa=50)
    >>> ax = fq.plot.cuts(cloud.state, box, thomas_fermi=fq.thomas_fermi([1], kappa=50))
    """
    values = check_box(box).density(state)
    if through is None:
        index = [int(i) for i in np.unravel_index(values.argmax(), box.shape)]
    else:
        index = _nearest(box, through)
    if thomas_fermi is not None:
        _canvas.require_result("thomas_fermi", thomas_fermi, ThomasFermi, "fastqm.thomas_fermi")
        if (count := thomas_fermi.radii.size) != box.ndim:
            raise ValueError(f"thomas_fermi must have the {box.ndim} axes of the box, got {count}")

    ax = _canvas.labelled(ax, "position" if box.ndim > 1 else "$x$", _DENSITY)
    for axis, x in enumerate(box.axes):
        line: tuple[int | slice, ...] = (*index[:axis], slice(None), *index[axis + 1 :])
        label = f"along {COORDINATES[axis]}" if box.ndim > 1 else None
        if (zoom := _magnification(max(box.lengths) / box.lengths[axis])) > 1:
            label = rf"{label}, magnified {zoom:g}$\times$"
        ax.plot(zoom * x, values[line], linestyle=_DASHES[axis], linewidth=2, label=label)
        if thomas_fermi is not None:
            points = (grid[part] for grid, part in zip(box.axes, line, strict=True))
            label = "Thomas-Fermi" if axis == box.ndim - 1 else None
            parabola = thomas_fermi.density(*points)
            ax.plot(zoom * x, parabola, color="0.6", linewidth=0.8, zorder=1, label=label)
    if box.ndim > 1 or thomas_fermi is not None:
        _canvas.add_legend(ax)
    ax.margins(x=0)
    return ax


def keep_scale(ax: Axes, width: float, height: float) -> None:
    """Draw a map to scale, unless that would leave only a sliver."""
    if max(width / height, height / width) <= _SLENDER:
        ax.set_aspect("equal")


def _magnification(ratio: float) -> float:
    """The largest of 1, 2, 5, 10, 20, ... that does not exceed a ratio of lengths."""
    if ratio <= _SLENDER:
        return 1
    decade = 10 ** int(np.log10(ratio))
    return max(digit * decade for digit in (1, 2, 5) if digit * decade <= ratio)


def _axis(box: Box, axis: int) -> int:
    return _checks.integer("axis", axis, -box.ndim, box.ndim - 1) % box.ndim


def _integrated(state: ArrayLike, box: Box, axes: list[int]) -> NDArray:
    return box.density(state).sum(tuple(axes)) * np.prod([box.spacing[axis] for axis in axes])


def _nearest(box: Box, through: ArrayLike) -> list[int]:
    point = per_axis("through", through, box.ndim, _checks.real)
    distances = [abs(x - x0) for x, x0 in zip(box.axes, point, strict=True)]
    if any(gaps.min() > 1.001 * d for gaps, d in zip(distances, box.spacing, strict=True)):
        raise ValueError(f"through must be a point in {box!r}, got {through!r}")
    return [int(gaps.argmin()) for gaps in distances]
