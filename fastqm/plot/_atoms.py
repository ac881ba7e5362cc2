"""Breit-Rabi diagrams."""

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import isotonic_regression

from fastqm.atoms._levels import Levels, label_text
from fastqm.plot import _canvas
from fastqm.plot._canvas import Axes


def breit_rabi(levels: Levels, *, ax: "Axes | None" = None) -> Axes:
    """An atom's levels against the field, coloured by F and named (F, M) at their right ends.

    >>> import fastqm as fq
    >>> ax = fq.plot.breit_rabi(fq.atom("Rb87").levels(np.linspace(0, 5000, 101)))
    """
    _canvas.require_result("levels", levels, Levels, "atom.levels(fields)")
    if levels.fields.ndim != 1 or levels.fields.size < 2:
        raise ValueError(
            "levels must cover a range of fields, as atom.levels(np.linspace(0, 5000, 101)) does; "
            f"got fields of shape {levels.fields.shape}"
        )
    order = np.argsort(levels.fields)
    fields, energies = levels.fields[order], levels.energies[order]
    heights = _spread(energies[-1], np.ptp(energies) / max(len(levels.labels), 18))

    ax = _canvas.labelled(ax, "field / G", "energy / MHz")
    for (f, m), curve, height in zip(levels.labels, energies.T, heights, strict=True):
        colour = "C0" if f == levels.labels[0][0] else "C3"
        name = label_text((f, m))
        ax.plot(fields, curve, color=colour, label=name)
        ax.annotate(
            name,
            (fields[-1], curve[-1]),
            (1.04, height),
            textcoords=("axes fraction", "data"),
            color=colour,
            fontsize="small",
            verticalalignment="center",
            arrowprops={"arrowstyle": "-", "color": "0.7", "linewidth": 0.6, "relpos": (0, 0.5)},
        )
    ax.update_datalim([(fields[-1], height) for height in heights])
    ax.margins(x=0)
    return ax


def _spread(heights: NDArray, distance: float) -> NDArray:
    """The nearest heights, in the same order, that are at least `distance` apart."""
    order, steps = np.argsort(heights), distance * np.arange(heights.size)
    return (isotonic_regression(heights[order] - steps).x + steps)[np.argsort(order)]
