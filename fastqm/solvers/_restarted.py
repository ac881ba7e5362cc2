"""Several levels at once: thick-restart Lanczos with full reorthogonalisation.

The basis is filled, then shrunk to its lowest Ritz vectors, until k of them have converged. It
may miss further states of a degenerate level; `Search` looks for those afterwards.
"""

import numpy as np
from numpy.typing import NDArray

from fastqm.solvers._goal import Pace
from fastqm.solvers._lanczos import Proceed, finish, stepping
from fastqm.solvers._problem import Method, Outcome, Problem
from fastqm.solvers._search import Search
from fastqm.solvers._space import Space


class Restarted(Method):
    name = "restarted Lanczos"

    @classmethod
    def offer(cls, problem: Problem) -> "Restarted | None":
        if problem.k == 1 or problem.checkpoint is not None:
            return None
        method = cls(problem)
        return method if method.size >= problem.k + 8 else None

    def __init__(self, problem: Problem) -> None:
        k = problem.k
        affordable = (problem.usable - problem.bytes_for(k + 2)) // problem.vector_bytes
        self.size = min(2 * k + 16, problem.dimension - 1, affordable)
        """The number of vectors in the basis."""
        super().__init__(problem, problem.bytes_for(self.size + k + 2))
        self.stored = min(problem.operator.storable_bytes(), problem.spare(self.needed))

    def run(self) -> Outcome:
        problem, k = self.problem, self.problem.k
        with stepping(problem, self.stored) as (space, proceed):
            search = Search(space, k, candidates(space, k, self.size, problem.start, proceed))
            for state in search.states[:k]:
                energy, residual = space.measure(state, search.recurrence.previous)
                if residual > space.target(energy) and space.matvecs < problem.max_matvecs:
                    break  # rounding has spoilt it: the search finds it and those above anew
                search.energies.append(energy)
                search.residuals.append(residual)
            if space.matvecs >= problem.max_matvecs:
                search.converged = False
            else:
                search.begin()
                finish(search, proceed)
        return search.outcome()


def candidates(
    space: Space,
    k: int,
    size: int,
    start: NDArray | None,
    proceed: Proceed,
) -> NDArray:
    """k + 1 rows, the first k of them low states, from a basis of `size` vectors."""
    basis, projected = space.empty(size + 1), np.zeros((size + 1, size + 1))
    space.start(basis[0], start)
    space.combine(1 / space.norm(basis[0]), basis[0], 0, basis[0])
    kept, going, estimate, target, pace = 0, True, (np.nan, np.inf), 0.0, Pace()
    while True:
        for j in range(kept, size):
            _extend(space, basis, projected, j, 0 if j == kept else j - 1)
            going = proceed(*estimate, pace.steps_left(space.matvecs, estimate[1], target))
        values, weights = np.linalg.eigh(projected[:size, :size])
        couplings = projected[size, size - 1] * weights[-1]
        estimate = values[0], np.abs(couplings[:k]).max()
        target = min(space.target(energy) for energy in values[:k]) / 2
        finished = estimate[1] <= target or not going
        kept = k if finished else k + (size - k) // 3
        space.rotate(weights[:, :kept].T, basis[:size])
        if finished:
            states = space.empty(k + 1)
            for old, new in zip(basis[:k], states, strict=False):
                space.combine(1, old, 0, new)
            return states
        space.combine(1, basis[size], 0, basis[kept])
        projected[:] = 0
        projected[range(kept), range(kept)] = values[:kept]
        projected[kept, :kept] = couplings[:kept]


def _extend(space: Space, basis: NDArray, projected: NDArray, j: int, first: int) -> None:
    """Add vector j + 1, given that H couples vector j to the vectors from `first` on."""
    new = basis[j + 1]
    alpha = projected[j, j] = space.apply(basis[j], new)
    space.add_rows(-projected[j, first : j + 1], basis[first : j + 1], new)
    beta = norm = space.project_out(basis[: j + 1], new)
    space.scale = max(space.scale, abs(alpha) + beta + abs(projected[j, j - 1]) * (j > 0))
    if beta <= 10 * space.rounding * space.scale:  # an invariant subspace: go on outside it
        space.randomize(new)
        beta, norm = 0.0, space.project_out(basis[: j + 1], new)
    space.combine(1 / norm, new, 0, new)
    projected[j + 1, j] = beta
