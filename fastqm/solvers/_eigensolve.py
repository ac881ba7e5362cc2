"""The lowest levels of a Hermitian operator."""

import contextlib
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.linalg
from numpy.typing import ArrayLike, NDArray

from fastqm import _checks, _files, _progress, _text
from fastqm._errors import ConvergenceError
from fastqm._operator import Operator
from fastqm.distributed._checkpoint import SplitCheckpoint
from fastqm.solvers import _restarted
from fastqm.solvers._checkpoint import Checkpoint
from fastqm.solvers._matrices import as_operator, require_hermitian
from fastqm.solvers._plan import Plan, plan
from fastqm.solvers._search import Search
from fastqm.solvers._space import Space


@dataclass(frozen=True, eq=False, repr=False)
class EigenResult:
    """Levels in ascending order, each as often as it is degenerate."""

    energies: NDArray
    states: Any
    """Orthonormal columns, or None with `vectors=False`."""
    residuals: NDArray
    """|H psi - E psi| for each level: an exact eigenvalue lies within this distance of E."""
    matvecs: int
    method: str

    def __repr__(self) -> str:
        levels = enumerate(zip(self.energies, self.residuals, strict=True))
        rows = [(i, f"{energy:.13g}", f"{residual:.1e}") for i, (energy, residual) in levels]
        table = _text.table(("level", "energy", "residual"), rows)
        return f"{table}\n{self.method}, {self.matvecs} products with H"


def eigensolve(
    H: Any,
    k: int = 1,
    *,
    vectors: bool = True,
    tol: float | None = None,
    seed: int = 0,
    max_memory: int | str | None = None,
    checkpoint: _files.PathLike | None = None,
    progress: bool | None = None,
    start: ArrayLike | None = None,
    max_matvecs: int | None = None,
) -> EigenResult:
    """Solve H psi = E psi for the k lowest levels, counted with their multiplicity.

    H is any Hermitian LinearOperator, sparse matrix or array.

    vectors: whether to return the states. The lowest energy alone needs two vectors of memory.
    tol: the residual to reach, relative to the norm of H: 1e-10, or 1e-5 in single precision.
        On a box, whose norm grows with the grid, it is relative to the low levels instead.
    seed: fixes the random start, and with it the result.
    max_memory: bytes, or a size such as "4GiB". The default is what is free.
    checkpoint: a file in which the solve saves itself, and from which the same call resumes.
    progress: show a bar; by default on a terminal, for long solves.
    start: a guess at the lowest state, such as the solution for a nearby parameter. The dense
        and preconditioned methods have no use for it.
    max_matvecs: give up after about so many products, with a `ConvergenceError`.

    >>> import fastqm as fq
    >>> fq.eigensolve(fq.heisenberg(12), k=4).energies.round(6)
    array([-5.387391, -5.031543, -5.031543, -5.031543])
    """
    operator = as_operator("H", H)
    k = _checks.integer("k", k, 1, operator._dimension)
    space = Space(operator, _tolerance(tol, operator.dtype), _checks.integer("seed", seed, 0))
    limit = 20_000 * k if max_matvecs is None else _checks.integer("max_matvecs", max_matvecs, 1)
    ranks = operator._ranks
    with ranks.together():
        if checkpoint is not None:
            _files.writable("checkpoint", checkpoint)
    settings = k, bool(vectors), space.tol, space.seed, limit, checkpoint is None, start is None
    ranks.require_same("the arguments of eigensolve", (*settings, max_memory is None))
    chosen = plan(operator, k, vectors, max_memory, checkpoint is not None)
    job = f"{chosen.method} for dimension {operator._dimension:,}"
    ranks.require(chosen.needed, job, _way_out(operator, k, vectors), max_memory)
    require_hermitian("H", operator)
    guess = None if start is None else _guess(start, space)

    levels: list[Any]
    if chosen.method == "dense":
        *levels, converged = *_dense(operator, k), 0, True
    elif chosen.method == "preconditioned":
        from fastqm.solvers._preconditioned import lowest_levels

        precondition: Any = operator._preconditioner()
        *levels, converged = lowest_levels(
            operator,
            precondition,
            k,
            tol=space.tol,
            seed=seed,
            progress=progress,
            max_matvecs=limit,
        )
    else:
        with operator._storing(chosen.stored), _progress.bar(progress, "Lanczos") as bar:
            search = _lanczos(space, k, vectors, chosen, guess, limit, checkpoint, bar)
        levels, converged = [*_in_order(search), space.matvecs], search.converged
    energies, states, residuals, matvecs = levels
    result = EigenResult(energies, states if vectors else None, residuals, matvecs, chosen.method)
    if not converged:
        raise ConvergenceError(
            f"eigensolve stopped after {matvecs} products with {len(energies)} of {k} levels at a "
            f"residual of {max(residuals):.1e}; raise tol or max_matvecs",
            result,
        )
    return result


def _lanczos(
    space: Space,
    k: int,
    vectors: bool,
    chosen: Plan,
    guess: NDArray | None,
    limit: int,
    checkpoint: _files.PathLike | None,
    bar: Any,
) -> Search:
    def proceed(energy: float, residual: float) -> bool:
        bar.set_postfix_str(f"E={energy:.10g}, residual {residual:.0e}", refresh=False)
        bar.update()
        return space.matvecs < limit

    if chosen.basis:
        search = Search(space, k, _restarted.candidates(space, k, chosen.basis, guess, proceed))
        guess = None
        for state in search.states[:k]:
            energy, residual = space.measure(state, search.recurrence.previous)
            if residual > space.target and space.matvecs < limit:
                break  # rounding has spoilt it: the search finds this level and those above anew
            search.energies.append(energy)
            search.residuals.append(residual)
        if space.matvecs >= limit:
            search.converged = False
            return search
    else:
        states = space.empty(k if vectors or k > 1 else 0)
        search = Search(space, k, states, chosen.archive, chosen.shortcut)

    saver = None if checkpoint is None else _saver(checkpoint, search)
    if not (saver and saver.resume()):
        search.begin(guess)
    with saver.guarding() if saver else contextlib.nullcontext():
        while not search.done:
            search.advance(last_chance=not proceed(*search.estimate))
            if saver:
                saver.after_step()
    return search


def _saver(path: _files.PathLike, search: Search) -> Checkpoint:
    return (SplitCheckpoint if search.space.operator._distributed else Checkpoint)(path, search)


def _in_order(search: Search) -> tuple[NDArray, NDArray, NDArray]:
    """Energies, states and residuals, sorted without a second copy of the states."""
    energies, residuals = np.array(search.energies), np.array(search.residuals)
    states, spare = search.locked, search.recurrence.previous
    for i in range(len(states)):
        if (j := i + int(np.argmin(energies[i:]))) != i:
            energies[[i, j]], residuals[[i, j]] = energies[[j, i]], residuals[[j, i]]
            spare[:] = states[i]
            states[i] = states[j]
            states[j] = spare
    return energies, states.T, residuals


def _dense(operator: Operator, k: int) -> tuple[NDArray, NDArray, NDArray]:
    matrix = operator.to_dense()
    energies, states = scipy.linalg.eigh(matrix, subset_by_index=(0, k - 1))
    residuals = np.linalg.norm(matrix @ states - states * energies, axis=0)
    return energies.astype(float), states, residuals.astype(float)


def _tolerance(tol: float | None, dtype: np.dtype) -> float:
    rounding = float(np.finfo(dtype).eps)
    if tol is None:
        return 1e-10 if rounding < 1e-10 else 1e-5
    if not 0 <= (tol := _checks.real("tol", tol)) < 1:
        raise ValueError(f"tol must be at least 0 and below 1, got {tol}")
    return max(tol, 20 * rounding)


def _guess(start: ArrayLike, space: Space) -> NDArray:
    guess = space.operator._ranks.vector("start", start, space.size)
    if guess.dtype.kind == "c" and space.dtype.kind != "c":
        guess = max(guess.real, guess.imag, key=lambda part: space.norm(part.copy()))
    guess = np.ascontiguousarray(guess, space.dtype)
    if space.norm(guess) == 0:
        raise ValueError("start is the zero vector; pass a guess at the state, or None")
    return guess


def _way_out(operator: Operator, k: int, vectors: bool) -> str:
    ways = ["ask for fewer levels"] if k > 1 else ["ask for the energy alone"] if vectors else []
    return ", or ".join([*ways, operator._ways_to_shrink])
