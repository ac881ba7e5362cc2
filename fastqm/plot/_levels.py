"""The textbook picture of bound states."""

import numpy as np
from numpy.typing import NDArray

from fastqm.box._grid import Box, check_box
from fastqm.box._inputs import Field, sample
from fastqm.core import _checks
from fastqm.plot import _canvas
from fastqm.plot._canvas import Axes
from fastqm.solvers._result import EigenResult


def levels(
    result: EigenResult,
    box: Box,
    potential: Field | None = None,
    *,
    offset: float = 0,
    ax: "Axes | None" = None,
) -> Axes:
    """A 1D potential, with each wavefunction drawn about the height of its energy.

    The states must be in the position basis and have no spin. They share one arbitrary scale.
    `offset` is added to the x that is shown.

    >>> import fastqm as fq
    >>> box, well = fq.Box(127, 12, centered=True), lambda x: x**2 / 2
    >>> ax = fq.plot.levels(fq.eigensolve(fq.particle(box, well), 5), box, well)
    """
    _canvas.require_result("result", result, EigenResult, "eigensolve")
    values = sample("potential", potential, check_box(box, 1))
    x = box.axes[0] + _checks.real("offset", offset)
    states = getattr(result, "states", None)
    if states is None:
        raise ValueError("result has no states; call eigensolve with vectors=True")
    if len(states) != box.size:
        raise ValueError(
            f"result must hold states of a particle without spin on the {box.size} points of box, "
            f"got {len(states)} components"
        )
    bottom, top = min(values.min(), result.energies[0]), result.energies[-1]
    spacing = (top - bottom) / result.energies.size or 1.0
    scale = 0.45 * spacing / abs(states).max()

    ax = _canvas.labelled(ax, "$x$", "energy")
    ax.plot(x, values, color="0.35")
    ax.fill_between(x, bottom - spacing, values, color="0.92")
    for energy, state in zip(result.energies, states.T, strict=True):
        wave = energy + scale * _upright(state)
        (curve,) = ax.plot(x, wave, linewidth=1.2)
        ax.fill_between(x, energy, wave, color=curve.get_color(), alpha=0.25, linewidth=0)
    ax.margins(x=0)
    ax.set_ylim(bottom - 0.3 * spacing, top + spacing)
    return ax


def _upright(state: NDArray) -> NDArray:
    """The state as a real wave whose first large lobe is positive."""
    first = state[np.argmax(abs(state) > 0.1 * abs(state).max())]
    return (state * abs(first) / first).real
