"""Following one way down until it has arrived, or has ended in collapse."""

import math

import numpy as np
from numpy.typing import NDArray

from fastqm.box._descent import descend, relax
from fastqm.box._mean_field import MeanField
from fastqm.box._resolution import CROWDED, HighModes
from fastqm.core._errors import ConvergenceError
from fastqm.core._progress import Bar

RELATIVE = 1e-11
"""The default residual, in units of the cloud's energy."""

_ROUNDING = 10 * np.finfo(float).eps
# A state that breaks a symmetry of the trap, as a vortex lattice does, can turn or slide almost
# freely. What pulls it along is the error of the grid, and following takes thousands of steps. So
# after this many steps in which the residual has not halved, this relative residual will do.
_CREEPING = {200: 1e-7, 600: 1e-6, 2000: 1e-5}


class CollapseError(ConvergenceError, ValueError):
    """An attractive condensate shrinks to the grid spacing: it has no ground state to return."""


class Search:
    """Counts the steps of all the ways down on one problem."""

    def __init__(self, problem: MeanField, bar: Bar) -> None:
        self.problem, self.bar, self.steps = problem, bar, 0
        self.high_modes = [HighModes(kinetic) for kinetic in problem.kinetic]

    def run(
        self, v: NDArray, max_steps: int, tol: float | None = None, dbeta: float | None = None
    ) -> bool:
        """Improve v in place; return whether it has converged."""
        problem, goal = self.problem, tol or self._attainable(self.scale(v), dbeta)
        may_creep = tol is None and dbeta is None and not problem.gas.convex
        converged, earlier, record, record_step = False, math.inf, math.inf, 0
        for step, distance in enumerate(relax(problem, v, dbeta) if dbeta else descend(problem, v)):
            if distance < record / 2:
                record, record_step = distance, step
            if distance <= goal or step % 50 == 49:
                scale = self.scale(v)
                attainable = self._attainable(scale, dbeta)
                goal = tol or attainable
                for patience, enough in _CREEPING.items():
                    if may_creep and step - record_step > patience:
                        goal = max(goal, enough * scale)
                error = distance if dbeta else problem.measure(v)[1]
                converged = error <= goal
                if converged or earlier <= error <= attainable:  # the latter: stalled by rounding
                    break
                earlier = error
            if step == max_steps:
                break
            self.steps += 1
            self.bar.set_postfix_str(f"{distance:.1e}", refresh=False)
            self.bar.update()
        strongest = problem.gas.kappa.min()
        if strongest < 0 and problem.box.ndim > 1 and self.crowding(v) > CROWDED:
            raise CollapseError(
                f"the condensate collapses to the grid spacing at kappa={strongest:g}; weaken the "
                "attraction, or refine the grid if the cloud is only narrow"
            )
        return converged

    def energy(self, v: NDArray) -> float:
        return sum(self.problem.energies(v))

    def scale(self, v: NDArray) -> float:
        """The energy of the cloud above the bottom of the potential, with nothing cancelling."""
        return sum(map(abs, self.problem.energies(v)))

    def crowding(self, v: NDArray) -> float:
        """The largest share that any component has in the highest modes."""
        pairs = zip(self.high_modes, v, strict=True)
        return max(high_modes.share(row, np.empty_like(row)) for high_modes, row in pairs)

    def _attainable(self, scale: float, dbeta: float | None) -> float:
        return max(RELATIVE * scale, _ROUNDING * (1 / dbeta if dbeta else self.problem.stiffness))
