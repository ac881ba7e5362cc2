"""The phase of a state, seen through its density."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fastqm.box._grid import Box, check_box
from fastqm.box._vortices import Vortices, plane_of
from fastqm.plot import _canvas
from fastqm.plot._canvas import Axes
from fastqm.plot._densities import keep_scale


def phase(
    state: ArrayLike,
    box: Box,
    *,
    z: float | None = None,
    vortices: Vortices | None = None,
    cmap: str = "hsv",
    colorbar: bool = True,
    ax: "Axes | None" = None,
) -> Axes:
    """The phase of one component as colour, and its density as brightness.

    The phase is counted from the densest point. A 1D state gives its density, filled with the
    colours. Of a 3D one the plane at `z` is drawn, by default that with the most atoms. A result of
    `fastqm.vortices` adds a circle for each positive winding and a square for each negative one.

    >>> import fastqm as fq
    >>> box = fq.Box((40, 40), 10, centered=True)
    >>> x, y = box.coordinates
    >>> ax = fq.plot.phase((x + 1j * y) * box.gaussian(0, 1), box)
    """
    psi = plane_of(state, check_box(box), z)
    if vortices is not None:
        _canvas.require_result("vortices", vortices, Vortices, "fastqm.vortices")
    ax = _canvas.labelled(ax, "$x$", "$y$" if box.ndim > 1 else r"$|\psi|^2$")
    from matplotlib.cm import ScalarMappable
    from matplotlib.colors import Normalize

    scale = ScalarMappable(Normalize(-np.pi, np.pi), cmap)
    colours = scale.to_rgba(np.angle(psi).T)[..., :3]
    if box.ndim == 1:
        _filled_curve(ax, box, box.density(state), colours[0])
    else:
        x, y = box.axes[:2]
        _canvas.heat_map(ax, x, y, colours * abs(psi.T[..., None]).clip(max=1) ** 2)
        keep_scale(ax, *box.lengths[:2])
    if vortices is not None:
        for marker, chosen in ("o", vortices.windings > 0), ("s", vortices.windings < 0):
            ax.scatter(
                *vortices.positions[chosen].T, marker=marker, facecolor="none", edgecolor="w"
            )
    if colorbar:
        _canvas.add_colorbar(ax, scale, "phase")
    return ax


def _filled_curve(ax: Axes, box: Box, density: NDArray, colours: NDArray) -> None:
    (x,) = box.axes
    ax.vlines(x, 0, density, colors=colours.tolist(), linewidth=max(400 / x.size, 1))
    ax.plot(x, density, color="0.2")
    ax.margins(x=0)
