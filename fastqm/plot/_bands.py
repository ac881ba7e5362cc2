"""Band structures."""

import numpy as np

from fastqm.box._bands import Bands
from fastqm.plot import _canvas
from fastqm.plot._canvas import Axes


def bands(result: Bands, *, ax: "Axes | None" = None) -> Axes:
    """Each band against the Bloch wavenumber, over a shading of the energies that it covers.

    Wavevectors are laid out by the distance along their path, whose corners are marked.

    >>> import fastqm as fq
    >>> cell = fq.Box(16, np.pi, periodic=True)
    >>> ax = fq.plot.bands(fq.bands(cell, lambda x: 2 * np.sin(x) ** 2))
    """
    _canvas.require_result("result", result, Bands, "fastqm.bands")
    q, energies = result.bloch.reshape(len(result.bloch), -1), result.energies
    if q.shape[1] == 1:
        order = np.argsort(q[:, 0])
        places, energies = q[order, 0], energies[order]
        ax = _canvas.labelled(ax, "Bloch wavenumber", "energy")
    else:
        steps = np.diff(q, axis=0)
        lengths = np.linalg.norm(steps, axis=1)
        places, moves = np.append(0, np.cumsum(lengths)), np.flatnonzero(lengths)
        turns = np.linalg.norm(np.diff(steps[moves] / lengths[moves, None], axis=0), axis=1)
        corners = [0, *moves[1:][turns > 0.2], -1]
        ax = _canvas.labelled(ax, "Bloch wavevector", "energy")
        names = [f"({', '.join(f'{part:.3g}' for part in q[corner])})" for corner in corners]
        ax.set_xticks(places[corners], names)
        ax.grid(axis="x")
    for band in energies.T:
        (curve,) = ax.plot(places, band, marker="o" if len(q) == 1 else None)
        ax.axhspan(band.min(), band.max(), color=curve.get_color(), alpha=0.1, linewidth=0)
    ax.margins(x=0)
    return ax
