"""The lowest levels of a stiff operator, by a preconditioned block Davidson iteration.

A block of random vectors, a few more than the levels wanted, grows into a subspace by the
preconditioned residuals of its Ritz vectors. A full subspace shrinks to the present and the
previous Ritz vectors, which keeps the pace of conjugate gradients (the scheme known as GD+k).

Blocks are multiplied by `matmat`, which an operator may override to batch them.

The norm of a stiff operator grows with the grid and says nothing about its low
levels. Residuals are therefore measured against the width of the block of levels, from the lowest
to a few past the k-th, or against the level's own size if that is less. Where that asks for more
than rounding allows, a residual counts once it has stopped falling near the rounding error of H x.
Barriers over about 1e16 times the levels can drown them in rounding, which ends in no convergence.
"""

import itertools

import numpy as np
from numpy.typing import NDArray

from fastqm.core import _progress, _vectors
from fastqm.core._operator import Operator, Preconditioner
from fastqm.solvers._problem import Method, Outcome, Problem
from fastqm.solvers._subspace import Subspace, norms

_ROUNDING = 50 * np.finfo(float).eps  # times |H|: below this, a stall is put down to rounding
_NOISE = 100  # the residual that counts as converged, in units of the rounding error of H x
_USABLE = 1e-4  # times |E|: the largest residual that may pass after a stall
_TOLD_APART = 0.1  # a spare level rests once its residual is this part of its height above level k
_SUSPICIOUS = 8  # steps without progress, after which the rounding error is measured
_PATIENCE = 1000  # steps without progress, far from rounding, before giving up


class Preconditioned(Method):
    name = "preconditioned"

    @classmethod
    def offer(cls, problem: Problem) -> "Preconditioned | None":
        if not problem.is_stiff or 5 * problem.k > problem.dimension or not problem.is_in_one_piece:
            return None
        widening = 2 if problem.operator.dtype.char in "fF" else 1  # it works in double precision
        return cls(problem, problem.bytes_for(widening * vectors_needed(problem.k)))

    def run(self) -> Outcome:
        problem, operator = self.problem, self.problem.operator
        twin, back = operator.in_cheaper_basis() or (operator, None)
        precondition = twin.approximate_inverse()
        assert precondition is not None
        found = lowest_levels(
            twin,
            precondition,
            problem.k,
            tol=problem.goal.finest,
            seed=problem.seed,
            progress=problem.progress,
            max_matvecs=problem.max_matvecs,
        )
        if back is None or found.states is None:
            return found
        states = back(found.states.T).T
        residuals = norms((operator.matmat(states) - found.energies * states).T)
        return found._replace(states=states, residuals=residuals, matvecs=found.matvecs + problem.k)


def vectors_needed(k: int) -> int:
    """The most state vectors that `lowest_levels` holds at once."""
    block, capacity = _sizes(k)
    return 2 * capacity + 5 * block


def lowest_levels(
    operator: Operator,
    precondition: Preconditioner,
    k: int,
    *,
    tol: float = 1e-10,
    seed: int | None = 0,
    progress: bool | None = None,
    max_matvecs: int | None = None,
) -> Outcome:
    """The k lowest levels, from a random start."""
    block, capacity = (min(count, operator.shape[0]) for count in _sizes(k))
    space = Subspace(operator, capacity)
    limit = 20_000 * k if max_matvecs is None else max_matvecs
    _start(space, precondition, block, np.random.default_rng(seed))
    worst, noise, norm = np.inf, 0.0, space.largest
    with _progress.bar(progress, "eigensolve") as bar:
        while True:
            targets = _iterate(space, precondition, k, block, tol, noise, limit, bar)
            # The stored products drift by rounding, so the verdict rests on fresh ones.
            energies, states, residuals = space.verify(k)
            before, worst = worst, float(residuals.max())
            if (residuals > targets).any():
                noise = _NOISE * space.noise(states)
            missed = residuals[~(residuals <= targets)].max(initial=0)
            low = space.ritz(block)[0]
            reached = bool(missed <= noise)
            if not reached and space.matvecs < limit and not worst < before / 2:  # it has stalled
                reached = bool(missed <= min(_ROUNDING * norm, _USABLE * abs(low).max()))
            elif not reached and space.matvecs < limit:
                space.refresh(block)  # forgets the rounding of the early, far larger products
                continue
            return Outcome(energies, states.T, residuals, space.matvecs, reached, norm, low[-1])


def _iterate(
    space: Subspace,
    precondition: Preconditioner,
    k: int,
    block: int,
    tol: float,
    noise: float,
    limit: int,
    bar: _progress.Bar,
) -> NDArray:
    """Improve `space` until k levels converge or stall; return the residuals aimed at."""
    previous = np.zeros((0, 0))
    record, lowest, last_gain = np.inf, np.inf, 0
    for step in itertools.count():
        energies, ritz = space.ritz(block)
        residuals = space.residuals(energies, ritz)
        errors = norms(residuals)
        worst, total = errors[:k].max(), energies[:k].sum()
        targets = tol * np.minimum(energies[-1] - energies[0], np.abs(energies))
        bar.set_postfix_str(f"residual {worst:.1e}", refresh=False)
        bar.update()

        if worst < record / 2 or total < lowest - _ROUNDING * np.abs(energies).sum():
            record, lowest, last_gain = min(record, worst), min(lowest, total), step
        if step - last_gain == _SUSPICIOUS:  # the products may have shrunk below their rounding
            noise = max(noise, _NOISE * space.noise(ritz[:k] @ space.basis))
        patience = 3 + step // 8 if worst <= max(noise, _ROUNDING * space.largest) else _PATIENCE
        stalled = step - last_gain > patience
        if stalled or space.matvecs >= limit or (errors[:k] <= targets[:k]).all():
            break

        active = errors > np.maximum(targets, _TOLD_APART * (energies - energies[k - 1]))
        if space.count + active.sum() > space.capacity:
            ritz = space.shrink(ritz, previous)
        previous = ritz[active]
        residuals = residuals[active]
        gained = space.extend(precondition(residuals, energies[active]))
        # Should the corrections hold nothing new, the bare residuals are orthogonal to the space.
        if not gained and not space.extend(space.residuals(energies[active], previous)):
            break
    return targets[:k]


def _sizes(k: int) -> tuple[int, int]:
    """The number of Ritz vectors followed, and of vectors in the subspace."""
    block = k + max(2, k // 4)
    return block, max(4 * block, 18)


def _start(
    space: Subspace, precondition: Preconditioner, block: int, rng: np.random.Generator
) -> None:
    """Fill the block with smoothed noise, and with raw noise if smoothing lost directions."""

    def noise(count: int) -> NDArray:
        parts = _vectors.reals(space.basis).shape[1]
        return rng.uniform(-1, 1, (count, parts)).view(space.basis.dtype)

    space.extend(precondition(noise(block), None))
    while space.count < block:
        space.extend(noise(block - space.count))
