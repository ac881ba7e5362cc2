"""The levels of a tabulated potential, with their errors and what there is to doubt about them."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fastqm.box import _table
from fastqm.box._grid import Box
from fastqm.box._particle import particle
from fastqm.core import _memory
from fastqm.solvers._eigensolve import EigenResult, eigensolve

# A step falls differently between the points of each grid, so one comparison can agree by chance.
_COARSER = 0.5, 0.39, 0.28
_UNSETTLED = 0.05  # the grid error, over the height of the levels, that earns a warning
_TOUCHING = 1e-3  # the share of a level's height that a wall may add without a warning
_RINGING = 0.05  # the same for the interpolation's overshoot


@dataclass(frozen=True, eq=False)
class TableLevels:
    """The result of `table_levels`."""

    box: Box
    x: NDArray
    potential: NDArray
    """The interpolated table at `x`."""
    result: EigenResult
    grid_errors: NDArray
    """Twice the largest change of each level on three grids 2 to 3.6 times as coarse."""
    doubts: list[str]


def table_levels(
    x: ArrayLike, values: ArrayLike, k: int, points: int, mass: float, interpolation: str
) -> TableLevels:
    """The k lowest levels between walls at the ends of the ascending `x`, with hbar = 1."""
    x, values = np.asarray(x, float), np.asarray(values, float)
    needed = points * (700 + 140 * k) + 200 * x.size
    _memory.require(needed, f"finding {k} levels on {points} points", "ask for fewer of either")
    curve = _table.through(x, values, interpolation)

    def solve(n: int) -> EigenResult:
        H = particle(Box(n, x[-1] - x[0]), _table.on_points(curve, n), mass=mass)
        rounding = 10 * np.finfo(float).eps * n**2  # of H x, in units of the lowest kinetic energy
        return eigensolve(H, k, tol=float(np.clip(rounding, 1e-10, 1e-5)))

    box, result = Box(points, x[-1] - x[0]), solve(points)
    changes = [
        solve(max(int(part * points), min(2 * k, points // 2))).energies - result.energies
        for part in _COARSER
    ]
    errors, heights = 2 * np.abs(changes).max(axis=0), abs(result.energies - values.min())

    doubts = []
    if (overshoot := _table.overshoot(curve)) > _RINGING * heights[-1]:
        doubts.append(
            f"the {interpolation} curve swings {overshoot:.2g} beyond the values of the table; "
            "use --interpolation monotone"
        )
    if errors.max() > _UNSETTLED * heights[-1]:
        doubts.append("the levels depend on the grid; raise --points")
    for end in 0, -1:
        shifts = _wall_shifts(result.states[end], values[end] - result.energies, box, mass)
        if (touching := np.flatnonzero(shifts > _TOUCHING * heights)).size:
            doubts.append(
                f"the wall at x={x[end]:g} touches {_named(touching)}; unless it is a real wall, "
                "extend the table"
            )
    grid = x[0] + box.axes[0]
    return TableLevels(box, grid, curve(grid), result, errors, doubts)


def _wall_shifts(amplitudes: NDArray, barriers: NDArray, box: Box, mass: float) -> NDArray:
    """About how much a wall raises each level: the force on it times half a decay length.

    `amplitudes` are those next to the wall, and `barriers` is V - E there.
    """
    force = abs(amplitudes) ** 2 / (2 * mass * box.cell**3)
    decay_rate = np.sqrt(2 * mass * np.maximum(barriers, 0))
    return force / np.maximum(2 * decay_rate, 1 / box.lengths[0])


def _named(levels: NDArray) -> str:
    if levels.size == 1:
        return f"level {levels[0]}"
    if levels.size > 2 and np.ptp(levels) == levels.size - 1:
        return f"levels {levels[0]} to {levels[-1]}"
    return f"levels {', '.join(map(str, levels))}"
