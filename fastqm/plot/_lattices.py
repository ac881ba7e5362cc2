"""Lattices in the plane: their bonds and correlations, and the structure factor of these."""

import itertools
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fastqm.core import _checks
from fastqm.lattices._lattice import Lattice
from fastqm.plot import _canvas
from fastqm.plot._canvas import Axes

_DISC = 0.42  # the largest radius, in units of the shortest bond


def lattice(
    lattice: Lattice,
    correlations: ArrayLike | None = None,
    *,
    site: int = 0,
    ax: "Axes | None" = None,
    cmap: str = "RdBu_r",
    limit: float | None = None,
    colorbar: bool = True,
) -> Axes:
    """The sites and the nearest-neighbour bonds. A bond across the boundary is two dashed halves.

    With `correlations`, from `fastqm.correlations`, each bond has the colour of its own, and each
    disc the colour and the area of that with `site`, the star. Otherwise sites are numbered.

    >>> import fastqm as fq
    >>> ax = fq.plot.lattice(fq.lattice("kagome", (2, 2)))
    """
    points = _in_plane(lattice, _positions(lattice))
    site = _checks.integer("site", site, 0, lattice.n - 1)
    values = None if correlations is None else _matrix(correlations, lattice.n)
    pairs, ends = lattice.segments()
    steps = _in_plane(lattice, ends[:, 1] - ends[:, 0]) / 2
    starts, stops = points[pairs.T]
    halves = np.concatenate(
        [np.stack([starts, starts + steps], 1), np.stack([stops, stops - steps], 1)]
    )
    wraps = np.tile(np.linalg.norm(starts + 2 * steps - stops, axis=1) > 1e-3 * _length(steps), 2)
    radius = 2 * _DISC * _length(steps)
    if values is not None:
        np.fill_diagonal(values, 0)
        limit = _canvas.colour_limit(limit, values)

    ax = _canvas.labelled(ax, "$x$", "$y$")
    from matplotlib.collections import EllipseCollection, LineCollection

    styles = [(0, (1.2, 0.6)) if wrap else "solid" for wrap in wraps] or "solid"
    lines = LineCollection(list(halves), colors="0.55", linestyles=styles, zorder=1)
    sizes = np.full(lattice.n, radius)
    if values is not None:
        sizes = 2 * radius * np.sqrt(np.minimum(abs(values[site]) / limit, 1)) * 0.75
    discs = EllipseCollection(
        sizes, sizes, 0 * sizes, units="xy", offsets=points, offset_transform=ax.transData, zorder=2
    )
    discs.set(facecolor="white", edgecolor="0.2", linewidth=0.7)
    if values is None:
        for number, (x, y) in enumerate(points if lattice.n <= 100 else []):
            ax.text(x, y, str(number), ha="center", va="center_baseline", fontsize=7)
    else:
        scale = {"cmap": cmap, "clim": (-abs(limit or 0), limit)}
        lines.set(color=None, array=np.tile(values[tuple(pairs.T)], 2), linewidth=3, **scale)
        discs.set(facecolor=None, array=values[site], **scale)
        ax.plot(*points[site], "k*", markersize=13)
        if colorbar:
            _canvas.add_colorbar(ax, discs, "correlation")
    ax.add_collection(lines)
    ax.add_collection(discs, autolim=False)
    margin = np.maximum(radius, (np.ptp(points, axis=0).max() / 3 - np.ptp(points, axis=0)) / 2)
    ax.update_datalim([points.min(axis=0) - margin, points.max(axis=0) + margin])
    ax.set_aspect("equal")
    ax.autoscale_view()
    return ax


def structure_factor(
    lattice: Lattice,
    correlations: ArrayLike,
    *,
    ax: "Axes | None" = None,
    cmap: str = "viridis",
    limit: float | None = None,
    colorbar: bool = True,
) -> Axes:
    """`lattice.structure_factor(correlations)` over the Brillouin zone, whose edge is drawn.

    On a torus each allowed momentum has a tile, and with several sites in a cell the picture goes
    on beyond the first zone. An open direction allows any momentum. A chain gives a curve.

    >>> import fastqm as fq
    >>> square = fq.lattice("square", (4, 2))
    >>> H = fq.heisenberg(8, bonds=square)
    >>> ax = fq.plot.structure_factor(square, fq.correlations(fq.eigensolve(H).states, H.basis))
    """
    space = _positions(lattice).shape[1]
    values = _matrix(correlations, lattice.n)
    ends = lattice.segments()[1]
    nearest = _length(ends[:, 1] - ends[:, 0])
    if space == 1:
        q = np.linspace(-np.pi, np.pi, 401)[:, None] / nearest
        q = np.unique(_nearest_allowed(lattice, q).round(12), axis=0)
        heights = lattice.structure_factor(values, q)
        ax = _canvas.labelled(ax, "$q$", "$S(q)$")
        ax.plot(q[:, 0], heights, marker="o" if all(lattice.periodic) else "")
        return ax

    zone = _zone(lattice.vectors) if len(lattice.vectors) == 2 else np.empty((0, 2))
    reach = 1.2 * abs(zone).max() if zone.size else 1.2 * np.pi / nearest
    if zone.size and lattice.n > round(abs(np.linalg.det(lattice.supercell))):
        reach = max(reach, 1.55 * np.pi / nearest)
    axis = np.linspace(-reach, reach, 360)
    grid = np.stack(np.meshgrid(axis, axis), axis=-1).reshape(-1, 2)
    heights = lattice.structure_factor(values, _nearest_allowed(lattice, grid))
    top = _canvas.colour_limit(limit, heights)
    ax = _canvas.labelled(ax, "$q_x$", "$q_y$")
    colours: dict[str, Any] = {"cmap": cmap, "vmin": min(heights.min(), 0), "vmax": top}
    image = _canvas.heat_map(ax, axis, axis, heights.reshape(axis.size, -1), **colours)
    ax.plot(*np.concatenate([zone, zone[:1]]).T, color="white", linewidth=1.2)
    ax.set_aspect("equal")
    if colorbar:
        _canvas.add_colorbar(ax, image, "$S(q)$")
    return ax


def _positions(lattice: Lattice) -> NDArray:
    _canvas.require_result("lattice", lattice, Lattice, "fastqm.lattice")
    if lattice.positions.shape[1] > 2:
        raise ValueError(f"lattice must lie in a plane to be drawn, got the {lattice} in space")
    return lattice.positions


def _in_plane(lattice: Lattice, rows: NDArray) -> NDArray:
    return np.pad(rows, ((0, 0), (0, 2 - lattice.positions.shape[1])))


def _length(steps: NDArray) -> float:
    return float(np.linalg.norm(steps[0])) if len(steps) else 1.0


def _matrix(correlations: ArrayLike, n: int) -> NDArray:
    values = _checks.array("correlations", correlations)
    if values.shape != (n, n) or values.dtype.kind == "c":
        raise ValueError(f"correlations must be real and {n} x {n}, got shape {values.shape}")
    return values.copy()


def _nearest_allowed(lattice: Lattice, q: NDArray) -> NDArray:
    """Each momentum, moved by the least that makes its wave fit around the periodic edges."""
    edges = lattice.supercell[list(lattice.periodic)] @ lattice.vectors
    if not len(edges):
        return q
    spacings = 2 * np.pi * np.linalg.pinv(edges).T
    turns = q @ edges.T / (2 * np.pi)
    best = (np.rint(turns) - turns) @ spacings
    first = best.copy()
    for hop in itertools.product(range(-2, 3), repeat=len(edges)):
        move = first + np.array(hop) @ spacings
        closer = (move**2).sum(axis=1) < (best**2).sum(axis=1)
        best[closer] = move[closer]
    return q + best


def _zone(vectors: NDArray) -> NDArray:
    """The corners of the first Brillouin zone, in order."""
    from scipy.spatial import Voronoi

    hops = np.array(list(itertools.product(range(-3, 4), repeat=2)))
    cells = Voronoi(hops @ np.linalg.inv(vectors).T * 2 * np.pi)
    corners = cells.vertices[cells.regions[cells.point_region[len(hops) // 2]]]
    return corners[np.argsort(np.arctan2(corners[:, 1], corners[:, 0]))]
