"""Levels one at a time: plain Lanczos, orthogonal to the states already found.

A Krylov space holds one state of each level. Starting afresh for every state is what gives
degenerate levels their multiplicity. The same search, run once more, confirms that a set of levels
from a faster method has no gap in it.
"""

import numpy as np
from numpy.typing import NDArray

from fastqm.core._operator import FittedStart
from fastqm.solvers._goal import Pace
from fastqm.solvers._problem import Outcome
from fastqm.solvers._recurrence import LatePart, Recurrence
from fastqm.solvers._space import Space

_CLEAR = 1e-6  # a lower level would have shown by the time residual / distance is this small
_COSTLY = 1 << 18  # from this size on, a step takes longer than a test of convergence
_ATTEMPTS = 8
_KNOWN = 1e-2  # times the cube root of tol: the residual at which a level is known well enough


class Search:
    """A resumable search for the k lowest levels; each `advance` makes one product with H.

    The first pass of the recurrence finds an energy. Its state is a sum over all Lanczos vectors,
    taken from `archive` if they fit there and otherwise from a second, identical pass. With
    `shortcut`, two more vectors of memory halve that pass; a checkpoint does not hold them.
    """

    def __init__(
        self, space: Space, k: int, states: NDArray | int, archive: int = 0, shortcut: bool = False
    ) -> None:
        self.space, self.k, self.shortcut = space, k, shortcut
        self.late: LatePart | None = None
        self.recurrence = Recurrence(space)  # first, because its vectors most need to be in memory
        self.states = space.empty(states) if isinstance(states, int) else states
        """Found states, then the one in progress: no rows for an energy alone, and k + 1 rows to
        look for a missed level once there are k."""
        self.archive = space.empty(archive)
        self.energies: list[float] = []
        self.residuals: list[float] = []
        self.weights = np.empty(0)
        """The state's weights on the Lanczos vectors; empty during the first pass."""
        self.estimate = (np.nan, np.inf)
        self.is_isolated = False
        """Whether the start rules out a close pair of levels, so that `gap` can be estimated."""
        self.gap = 0.0
        self.attempts = 0
        self._pace = Pace()
        self.done = False
        self.converged = True

    @property
    def locked(self) -> NDArray:
        return self.states[: len(self.energies)]

    def begin(self, guess: NDArray | None = None, fitted: FittedStart | None = None) -> None:
        """Start on the next level: from a fitted state, or else from noise and any guess."""
        space, vector = self.space, self.recurrence.current
        if fitted:
            fitted.fill(vector)
        else:
            space.start(vector, guess)
        self.is_isolated, self._pace = bool(fitted and fitted.is_isolated), Pace()
        if self.energies:
            space.project_out(self.locked, vector)
        if len(self.states):  # the second pass starts from the same vector
            space.combine(1, vector, 0, self.states[len(self.energies)])
        self.attempts = 0
        self.recurrence.begin()

    def advance(self, last_chance: bool = False) -> None:
        """Take a step. With `last_chance`, settle for the present accuracy."""
        if self.weights.size:
            self._second_pass(last_chance)
        else:
            self._first_pass(last_chance)

    def outcome(self) -> Outcome:
        """The levels found so far, sorted without a second copy of the states."""
        energies, residuals = np.array(self.energies), np.array(self.residuals)
        states, spare = self.locked, self.recurrence.previous
        for i in range(len(states)):
            if (j := i + int(np.argmin(energies[i:]))) != i:
                energies[[i, j]], residuals[[i, j]] = energies[[j, i]], residuals[[j, i]]
                spare[:] = states[i]
                states[i] = states[j]
                states[j] = spare
        columns = states.T if len(states) else None
        space = self.space
        found = energies, columns, residuals, space.matvecs, self.converged, space.scale
        return Outcome(*found, gap=self.gap)

    def steps_left(self) -> int | None:
        """The likely number of products until all k levels are found."""
        space, made, (energy, residual) = self.space, len(self.recurrence.alphas), self.estimate
        if self.weights.size:
            first_pass, left = self.weights.size, self.weights.size - made
        else:
            aim = space.goal.aim(energy, space.scale, self.gap)
            if (more := self._pace.steps_left(made, residual, aim)) is None:
                return None
            first_pass, left = made + more, more
        passes = 2 if len(self.states) and first_pass > len(self.archive) else 1
        if passes == 2 and not self.weights.size:
            left += first_pass
        return left + max(self.k - len(self.energies) - 1, 0) * passes * first_pass

    def _first_pass(self, last_chance: bool) -> None:
        space, recurrence = self.space, self.recurrence
        steps = len(recurrence.alphas)
        if steps < len(self.archive):
            space.combine(1 / recurrence.betas[-1], recurrence.current, 0, self.archive[steps])
        recurrence.step(self.locked)
        if self.late:
            self.late.add()
        every = (
            1
            + steps // 200
            + (3 if space.vectors.dimension < _COSTLY and not self.is_isolated else 0)
        )
        if steps % every and recurrence.betas[-1] > 1e-3 * space.scale and not last_chance:
            return
        energy, residual, weights = recurrence.lowest()
        self.estimate = energy, residual
        if self.is_isolated and space.goal.energy_tol < np.inf and not self.attempts:
            self.gap = recurrence.gap()
        target = space.target(energy, self.gap)
        settled = residual <= (
            target if last_chance else space.goal.aim(energy, space.scale, self.gap)
        )
        if len(self.energies) == self.k:
            distance = energy - max(self.energies)
            if residual <= _CLEAR * distance or (settled and distance >= -target):
                self.done = True
                return
        if not (settled or last_chance):
            known = residual <= _KNOWN * space.goal.finest ** (1 / 3) * space.scale
            if self.shortcut and known and not self.late:
                self.late = LatePart(recurrence, energy)
            return
        if not settled:
            self.converged = False
        if not len(self.states):
            self.energies, self.residuals = [energy], [max(residual, space.rounding * space.scale)]
            self.done = True
        elif weights.size <= len(self.archive):
            state = self.states[len(self.energies)]
            state[:] = 0
            space.add_rows(weights, self.archive[: weights.size], state)
            self._finish(last_chance)
        else:
            if self.late and not self.late.fits(energy, weights):
                self.late = None
            self.weights = weights[: self.late.first] if self.late else weights
            self._restart()

    def _second_pass(self, last_chance: bool) -> None:
        recurrence, state = self.recurrence, self.states[len(self.energies)]
        j = len(recurrence.alphas)
        factor = self.weights[j] / recurrence.betas[-1]
        if j + 1 < self.weights.size:
            recurrence.step(self.locked)
            self.space.combine(factor, recurrence.previous, 1 if j else 0, state)
        else:
            self.space.combine(factor, recurrence.current, 1 if j else 0, state)
            if self.late:
                self.space.combine(self.weights[-1], self.late.total, 1, state)
            self.weights = np.empty(0)
            self._finish(last_chance)

    def _finish(self, last_chance: bool) -> None:
        """Measure the new state's true residual; keep the state, or refine it further."""
        space, work, self.late = self.space, self.recurrence.previous, None
        state = self.states[len(self.energies)]
        space.combine(1 / space.project_out(self.locked, state), state, 0, state)
        space.combine(1, state, 0, self.recurrence.current)  # which may be read at random
        energy, residual = space.measure(self.recurrence.current, work)
        target = space.target(energy, self.gap)
        # What points along the locked states is their error, which this search cannot reduce.
        if residual > target and space.project_out(self.locked, work) > target:
            self.attempts += 1
            if self.attempts < _ATTEMPTS and not last_chance:
                self._restart()
                return
            self.converged = False
        if len(self.energies) < self.k:
            self.energies.append(energy)
            self.residuals.append(residual)
        elif energy < self.energies[highest := int(np.argmax(self.energies))]:
            self.energies[highest], self.residuals[highest] = energy, residual
            self.states[highest] = state
        self.done = len(self.energies) == len(self.states) or not self.converged
        if not self.done:
            self.begin()

    def _restart(self) -> None:
        self.space.combine(1, self.states[len(self.energies)], 0, self.recurrence.current)
        self.recurrence.begin()
