"""Spin textures in a plane."""

import numpy as np
from numpy.typing import NDArray

from fastqm.box._grid import Box, check_box
from fastqm.core import _checks
from fastqm.particles._spinors import SpinTexture
from fastqm.plot import _canvas
from fastqm.plot._canvas import Axes

_EMPTY = 1e-3  # below this share of the peak density, a spin's direction is not worth an arrow


def spin_texture(
    texture: SpinTexture,
    box: Box,
    *,
    arrows: int = 24,
    cmap: str = "coolwarm",
    colorbar: bool = True,
    ax: "Axes | None" = None,
) -> Axes:
    """Arrows for the local (<Sx>, <Sy>), coloured by <Sz>, over the density in grey.

    About `arrows` fit along the longer side. There are none where the density almost vanishes.

    >>> import fastqm as fq
    >>> H = fq.rashba(fq.Box((20, 20), 1.0, centered=True), alpha=10, delta=1)
    >>> ax = fq.plot.spin_texture(H.spin_texture(fq.eigensolve(H).states[:, 0]), H.box)
    """
    _canvas.require_result("texture", texture, SpinTexture, "H.spin_texture(psi)")
    if check_box(box, 2).shape != texture.density.shape:
        raise ValueError(f"box must have the texture's shape {texture.density.shape}, got {box!r}")
    pitch = max(box.lengths) / _checks.integer("arrows", arrows, minimum=1)
    strides = [max(round(pitch / d), 1) for d in box.spacing]
    chosen = np.zeros(box.shape, bool)
    chosen[np.ix_(*map(_centered_range, box.shape, strides))] = True
    peak = texture.density.max()
    chosen &= texture.density > _EMPTY * peak
    x, y = (grid[chosen] for grid in np.meshgrid(*box.axes, indexing="ij"))
    length = min(stride * d for stride, d in zip(strides, box.spacing, strict=True))

    ax = _canvas.labelled(ax, "$x$", "$y$")
    across, up = box.axes
    _canvas.heat_map(ax, across, up, texture.density.T, cmap="Greys", vmin=0, vmax=1.3 * peak)
    quiver = ax.quiver(
        x,
        y,
        *texture.spin[chosen].T,
        cmap=cmap,
        clim=(-0.5, 0.5),
        pivot="middle",
        units="xy",
        scale=0.5 / (0.95 * length),
        width=0.2 * length,
        headwidth=2.8,
        headlength=2.4,
        headaxislength=2.2,
        edgecolor="0.15",
        linewidth=0.3,
    )
    ax.set_aspect("equal")
    if colorbar:
        _canvas.add_colorbar(ax, quiver, r"$\langle S^z \rangle$")
    return ax


def _centered_range(n: int, stride: int) -> NDArray:
    return np.arange((n - 1) % stride // 2, n, stride)
