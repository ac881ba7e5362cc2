"""Traces of exp(-H/T) and of exp(-H/T) O: from exact levels, and from random vectors."""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from fastqm.core._errors import ConvergenceError
from fastqm.core._operator import Operator
from fastqm.solvers._quadrature import Quadrature, dense_matrix
from fastqm.solvers._runs import BlockRuns, Levels, Runs

_FIRST_CHECK, _STRIDE, _MOST_STEPS = 12, 3, 5000
_NEGLIGIBLE = -30.0  # the logarithm of a Boltzmann weight, with the ground state's at 1


def all_levels(operator: Operator, observables: Sequence[Operator]) -> Levels:
    matrix, unit = dense_matrix(operator)
    if not observables:
        return Levels(unit * np.linalg.eigvalsh(matrix), np.ones((1, len(matrix))))
    energies, states = np.linalg.eigh(matrix)
    means = [np.vecdot(states.T, (each.to_sparse() @ states).T).real for each in observables]
    return Levels(unit * energies, np.array([np.ones(len(matrix)), *means]))


class Sampler:
    """Finite-temperature Lanczos: <r|f(H)|r> for random unit vectors r orthogonal to `locked`.

    Times the dimension of that space, each is an unbiased estimate of the trace over it. `ground`
    is the lowest energy known anywhere, which tells what is negligible at the `temperatures`.
    """

    def __init__(
        self,
        quadrature: Quadrature,
        locked: NDArray,
        observables: Sequence[Operator],
        temperatures: NDArray,
        ground: float,
    ) -> None:
        self._quadrature, self._space = quadrature, quadrature.space
        self._locked, self._observables, self._ground = locked, observables, ground
        _, spaced = np.unique(np.round(4 * np.log(np.sort(temperatures))), return_index=True)
        self._temperatures = np.sort(temperatures)[spaced, None]
        self._check = _FIRST_CHECK

    def exact(self, energies: NDArray) -> Levels:
        """The locked states, which have these energies."""
        work, total = self._quadrature.current, self._space.vectors.total
        means = [
            [total(each.apply_fused(state, work, 1.0, 0.0, 0.0)) for state in self._locked]
            for each in self._observables
        ]
        return Levels(energies, np.array([np.ones(energies.size), *means]))

    def samples(self, numbers: range, in_blocks: bool) -> Iterator[Levels]:
        """Those of the seed's random vectors with these numbers."""
        runs = (BlockRuns if in_blocks else Runs)(self._quadrature, self._observables)
        for first in range(0, len(numbers), runs.lanes):
            batch = numbers[first : first + runs.lanes]
            for lane, number in enumerate(batch):
                self._draw(number)
                runs.load(lane)
            runs.begin(len(batch))
            yield from [self._converged(runs, lane) for lane in range(len(batch))]

    def _draw(self, number: int) -> None:
        space, start = self._space, self._quadrature.current
        space.draws = number
        space.randomize(start)
        norm = space.project_out(self._locked, start) if len(self._locked) else space.norm(start)
        space.combine(1 / norm, start, 0, start)

    def _converged(self, runs: Runs, lane: int) -> Levels:
        while True:
            while runs.steps < self._check and not runs.is_exhausted(lane):
                runs.advance()
            levels, stride = runs.levels(lane, runs.steps), max(_STRIDE, runs.steps // 10)
            if runs.is_exhausted(lane):
                return levels
            if self._agree(runs.levels(lane, runs.steps - stride), levels, runs.sizes[lane]):
                return levels
            if self._check > _MOST_STEPS:
                raise ConvergenceError(
                    f"{self._check} Lanczos steps do not resolve the temperature "
                    f"{self._temperatures[0, 0]:g}; leave out the lowest temperatures"
                )
            self._check += stride  # the next vector will need about as many

    def _agree(self, before: Levels, now: Levels, sizes: NDArray) -> bool:
        """Whether the last steps changed the sums by much less than their statistical error."""
        lowest, resolution = now.energies[0], self._quadrature.resolution
        with np.errstate(all="ignore"):
            temperatures = np.maximum(self._temperatures, 1e5 * resolution)
            old, new = (
                np.exp((lowest - levels.energies) / temperatures) @ levels.weights.T
                for levels in (before, now)
            )
            change = (abs(new - old) / np.append(1, sizes)).max(axis=1) / new[:, 0]
            weight = np.log(self._space.vectors.dimension * new[:, 0])
            weight -= (lowest - min(lowest, self._ground)) / temperatures[:, 0]
            settled = change <= np.clip(
                1e-3 * np.exp(-weight / 2), 100 * self._space.rounding, 1e-4
            )
            # Far above the ground state it is enough that the lowest node could never get there.
            descent = (before.energies[0] - lowest) / temperatures[:, 0]
            return bool((settled | (weight + 100 * abs(descent) < _NEGLIGIBLE)).all())
