"""The lowest levels of a stiff operator, by a preconditioned block Davidson iteration.

A block of random vectors, a few more than the levels wanted, grows into a subspace by the
preconditioned residuals of its Ritz vectors. A full subspace shrinks to the present and the
previous Ritz vectors, which keeps the pace of conjugate gradients (the scheme known as GD+k).

**The preconditioner.** `Operator._preconditioner()` returns a function

    precondition(residuals, energies) -> corrections

`residuals` is a C-contiguous (m, size) array of the operator's dtype with one vector in each *row*,
and may be overwritten. `energies` holds the m Ritz values, ascending. Row i of the result is
M_i residuals[i], where M_i is Hermitian, positive definite and resembles 1/(H - energies[i]) on the
high end of the spectrum, up to any factor. For the random start `energies` is None, and M should
smooth it evenly over all of space. A poor M costs time, never accuracy. For H = T + V, use
`fastqm.solvers._kinetic.kinetic_preconditioner`.

Blocks are multiplied by `operator._matmat(rows.T)`, which an operator may override to batch them.
An operator that is cheaper in another basis may offer `_in_modes()`, which returns that twin and
the orthogonal map of rows back from it, or None.

**The tolerance.** The norm of a stiff operator grows with the grid and says nothing about its low
levels. Residuals are therefore measured against the width of the block of levels, from the lowest
to a few past the k-th, or against the level's own size if that is less. Where that asks for more
than rounding allows, a residual counts once it has stopped falling near the rounding error of H x.
Barriers over about 1e16 times the levels can drown them in rounding, which ends in no convergence.
"""

import itertools
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastqm import _progress, _vectors
from fastqm._operator import Operator
from fastqm.solvers._kinetic import Preconditioner
from fastqm.solvers._subspace import Subspace, norms

_ROUNDING = 50 * np.finfo(float).eps  # times |H|: below this, a stall is put down to rounding
_NOISE = 100  # the residual that counts as converged, in units of the rounding error of H x
_USABLE = 1e-4  # times |E|: the largest residual that may pass after a stall
_TOLD_APART = 0.1  # a spare level rests once its residual is this part of its height above level k
_PATIENCE = 1000  # steps without progress, far from rounding, before giving up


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
) -> tuple[NDArray, NDArray, NDArray, int, bool]:
    """Return (energies, states as columns, residual norms, matvecs, converged)."""
    if hasattr(operator, "_in_modes") and (frame := operator._in_modes()):
        twin, back = frame
        energies, modes, _, matvecs, converged = lowest_levels(
            twin,
            twin._preconditioner(),
            k,
            tol=tol,
            seed=seed,
            progress=progress,
            max_matvecs=max_matvecs,
        )
        states = back(modes.T).T
        residuals = norms((operator._matmat(states) - energies * states).T)
        return energies, states, residuals, matvecs + k, converged

    block, capacity = (min(count, operator.shape[0]) for count in _sizes(k))
    space = Subspace(operator, capacity)
    limit = 20_000 * k if max_matvecs is None else max_matvecs
    _start(space, precondition, block, np.random.default_rng(seed))
    worst, noise, rounding = np.inf, 0.0, _ROUNDING * space.largest
    with _progress.bar(progress, "eigensolve") as bar:
        while True:
            targets = _iterate(space, precondition, k, block, tol, noise, limit, bar)
            # The stored products drift by rounding, so the verdict rests on fresh ones.
            energies, states, residuals = space.verify(k)
            before, worst = worst, float(residuals.max())
            if (residuals > targets).any():
                noise = _NOISE * space.noise(states)
            missed = residuals[~(residuals <= targets)].max(initial=0)
            if missed <= noise or space.matvecs >= limit:
                return energies, states.T, residuals, space.matvecs, bool(missed <= noise)
            if not worst < before / 2:
                usable = min(rounding, _USABLE * np.abs(space.ritz(block)[0]).max())
                return energies, states.T, residuals, space.matvecs, bool(missed <= usable)
            space.refresh(block)  # forgets the rounding of the early, far larger products


def _iterate(
    space: Subspace,
    precondition: Preconditioner,
    k: int,
    block: int,
    tol: float,
    noise: float,
    limit: int,
    bar: Any,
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
