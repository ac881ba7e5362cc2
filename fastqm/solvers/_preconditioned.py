"""The lowest levels of a stiff operator, by a preconditioned block Davidson iteration.

A block of random vectors, a few more than the levels wanted, grows into a subspace by the
preconditioned residuals of its Ritz vectors. A full subspace shrinks to the present and the
previous Ritz vectors, which keeps the pace of conjugate gradients (the scheme known as GD+k).

**The preconditioner.** `Operator._preconditioner()` returns a function

    precondition(residuals, energies) -> corrections

`residuals` is a C-contiguous (m, size) array of the operator's dtype with one vector in each *row*,
and may be overwritten. `energies` holds the m Ritz values, ascending; early on they lie far above
the low levels. Row i of the result is M_i residuals[i], where M_i is Hermitian, positive definite
and resembles 1/(H - energies[i]) on the high end of the spectrum, up to any factor. One M, from
`energies[-1]`, may serve the whole block. A poor M costs time, never accuracy. For H = T + V, use
`fastqm.solvers._kinetic.kinetic_preconditioner`.

Blocks are multiplied by `operator._matmat(rows.T)`, which an operator may override to batch them.

**The tolerance.** The norm of a stiff operator grows with the grid and says nothing about its low
levels. Residuals are therefore measured against the width of the block of levels, from the lowest
to a few past the k-th, which no offset of the potential changes. Where that asks for more than
rounding allows, a residual counts once it has stopped falling near the rounding error of H x.
Barriers more than about 1e16 times the levels can drown them in rounding; that is reported as
no convergence.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastqm import _progress
from fastqm._operator import Operator
from fastqm.solvers._subspace import Subspace, norms

Preconditioner = Callable[[NDArray, NDArray], NDArray]

_ROUNDING = 50 * np.finfo(float).eps  # times |H|: below this, a stall is put down to rounding
_NOISE = 100  # the residual that counts as converged, in units of the rounding error of H x
_USABLE = 1e-4  # times |E|: the largest residual that may pass after a stall
_TOLD_APART = 0.1  # a spare level rests once its residual is this part of its height above level k
_PATIENCE = 1000  # steps without progress, far from rounding, before giving up
_MOST_STEPS = 20_000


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
) -> tuple[NDArray, NDArray, NDArray, int, bool]:
    """Return (energies, states as columns, residual norms, matvecs, converged)."""
    block, capacity = (min(count, operator.shape[0]) for count in _sizes(k))
    space = Subspace(operator, capacity)
    space.extend(_noise(block, operator, seed))
    worst, noise, rounding = np.inf, 0.0, _ROUNDING * space.largest
    with _progress.bar(progress, "eigensolve") as bar:
        while True:
            target = _iterate(space, precondition, k, block, tol, noise, bar)
            # The stored products drift by rounding, so the verdict rests on fresh ones.
            energies, states, residuals = space.verify(k)
            before, worst = worst, float(residuals.max())
            if worst > target:
                noise = _NOISE * space.noise(states)
            converged = worst <= max(target, noise)
            if converged or not worst < before / 2:
                usable = min(rounding, _USABLE * np.abs(energies).max())
                return (
                    energies,
                    states.T,
                    residuals,
                    space.matvecs,
                    bool(converged or worst <= usable),
                )
            space.refresh(block)  # forgets the rounding of the early, far larger products


def _iterate(
    space: Subspace,
    precondition: Preconditioner,
    k: int,
    block: int,
    tol: float,
    noise: float,
    bar: Any,
) -> float:
    """Improve `space` until k levels converge or stall; return the residual aimed at."""
    previous = np.zeros((0, 0))
    record, lowest, last_gain = np.inf, np.inf, 0
    for step in range(_MOST_STEPS):
        energies, ritz = space.ritz(block)
        residuals = space.residuals(energies, ritz)
        errors = norms(residuals)
        worst, total = errors[:k].max(), energies[:k].sum()
        target = tol * (energies[-1] - energies[0])
        bar.set_postfix_str(f"residual {worst:.1e}", refresh=False)
        bar.update()

        if worst < record / 2 or total < lowest - _ROUNDING * np.abs(energies).sum():
            record, lowest, last_gain = min(record, worst), min(lowest, total), step
        patience = 3 + step // 8 if worst <= max(noise, _ROUNDING * space.largest) else _PATIENCE
        if worst <= target or step - last_gain > patience:
            break

        active = errors > np.maximum(target, _TOLD_APART * (energies - energies[k - 1]))
        if space.count + active.sum() > space.capacity:
            ritz = space.shrink(ritz, previous)
        previous = ritz[active]
        residuals = residuals[active]
        gained = space.extend(precondition(residuals, energies[active]))
        # Should the corrections hold nothing new, the bare residuals are orthogonal to the space.
        if not gained and not space.extend(space.residuals(energies[active], previous)):
            break
    return target


def _sizes(k: int) -> tuple[int, int]:
    """The number of Ritz vectors followed, and of vectors in the subspace."""
    block = k + max(2, k // 4)
    return block, max(4 * block, 18)


def _noise(count: int, operator: Operator, seed: int | None) -> NDArray:
    parts = 2 if operator.dtype.kind == "c" else 1
    noise = np.random.default_rng(seed).uniform(-1, 1, (count, parts * operator.shape[0]))
    return noise.view(complex) if parts == 2 else noise
