"""When a level is accurate enough, and how long that will take."""

import math
from collections import deque
from typing import NamedTuple

from fastqm.core import _checks
from fastqm.core._operator import Operator

_LOOSEST = 1e-5
_FINEST = 20  # times the rounding error of H x: the least residual that a state can be given
_REMEMBERED = 12  # residuals, from which the pace is taken


class Goal(NamedTuple):
    """The user's tolerances; at least one is finite. A level must meet both."""

    tol: float = math.inf
    """The residual, relative to the norm of H."""
    energy_tol: float = math.inf
    """The error of an energy, relative to itself."""
    rounding: float = 0.0

    @property
    def finest(self) -> float:
        return max(min(self.tol, self.energy_tol), _FINEST * self.rounding)

    def residual(self, energy: float, norm: float, gap: float = 0.0) -> float:
        """The residual that is small enough. `gap` is as in `error`."""
        allowed = self.tol * norm if self.tol < math.inf else math.inf
        if self.energy_tol < math.inf:
            error = self.energy_tol * abs(energy)
            allowed = min(allowed, max(error, math.sqrt(error * gap)))
        return max(allowed, _FINEST * self.rounding * norm)

    def aim(self, energy: float, norm: float, gap: float = 0.0) -> float:
        """The residual at which a search for the lowest level stops.

        A lower level that a random start happened to hold little of shows only as the residual
        falls, so a loose tolerance would now and then settle on the level above it.
        """
        allowed = self.residual(energy, norm, gap)
        if self.energy_tol < math.inf and gap:
            return 0.9 * allowed  # the error goes with its square
        return min(allowed, _LOOSEST * norm) / 2

    def error(self, energy: float, residual: float, gap: float = 0.0) -> float:
        """How far an energy may be off: by its residual r, or by r^2 / gap (Kato and Temple).

        The second needs the distance to the next level. Lanczos sees two levels as one until r
        falls below their splitting, so `gap` is 0 unless the operator rules out such a pair.
        """
        sharp = residual**2 / gap if gap > residual else residual
        return max(sharp, 4 * self.rounding * abs(energy))


def checked_goal(operator: Operator, tol: float | None, energy_tol: float | None) -> Goal:
    """The goal that these arguments of `eigensolve` stand for."""
    rounding = operator.product_rounding()
    if tol is None and energy_tol is None:
        tol = 1e-10 if rounding < 1e-10 else 1e-5
    goal = Goal(rounding=rounding)
    if tol is not None:
        if not 0 <= (tol := _checks.real("tol", tol)) < 1:
            raise ValueError(f"tol must be at least 0 and below 1, got {tol}")
        goal = goal._replace(tol=max(tol, _FINEST * rounding))
    if energy_tol is not None:
        if not 4 * rounding <= (energy_tol := _checks.real("energy_tol", energy_tol)) < 1:
            raise ValueError(
                f"energy_tol must be below 1 and at least {4 * rounding:.1e}, which is the "
                f"rounding in this precision, got {energy_tol}"
            )
        goal = goal._replace(energy_tol=energy_tol)
    return goal


class Pace:
    """Predicts the steps that are left from how fast the residual has fallen lately."""

    def __init__(self) -> None:
        self._seen: deque[tuple[int, float]] = deque(maxlen=_REMEMBERED)

    def steps_left(self, step: int, residual: float, goal: float) -> int | None:
        if not 0 < residual < math.inf or goal <= 0:
            return None
        if not self._seen or self._seen[-1][1] != residual:
            self._seen.append((step, residual))
        (first, before), (last, now) = self._seen[0], self._seen[-1]
        if now >= before:
            return None
        per_step = math.log(before / now) / (last - first)
        return max(math.ceil(math.log(now / goal) / per_step) - (step - last), 1)
