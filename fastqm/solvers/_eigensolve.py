"""The lowest levels of a Hermitian operator."""

import math

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fastqm.core import _checks, _files
from fastqm.core._disk import scratch_folder
from fastqm.core._matrices import Matrix, as_operator, require_hermitian
from fastqm.core._operator import Operator
from fastqm.core._scaled import scaled, unit_for
from fastqm.solvers._goal import checked_goal
from fastqm.solvers._methods import choose
from fastqm.solvers._problem import Problem
from fastqm.solvers._result import EigenResult, checked


def eigensolve(
    H: Matrix,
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
    energy_tol: float | None = None,
    near: float | None = None,
    scratch: _files.PathLike | None = None,
) -> EigenResult:
    """Solve H psi = E psi for the k lowest levels, counted with their multiplicity.

    H is any Hermitian LinearOperator, sparse matrix or array.

    vectors: whether to return the states. The lowest energy alone needs two vectors of memory.
    tol: the residual to reach, relative to the norm of H: 1e-10, or 1e-5 in single precision.
        On a grid, whose norm grows with its points, it is relative to the low levels instead.
    seed: fixes the random start, and with it the result.
    max_memory: bytes, or a size such as "4GiB". The default is what is free.
    checkpoint: a file in which the solve saves itself, and from which the same call resumes.
    progress: show a bar; by default on a terminal, for long solves.
    start: a guess at the lowest state, such as the solution for a nearby parameter. The dense
        and preconditioned methods have no use for it.
    max_matvecs: give up after about so many products, with a `ConvergenceError`.
    energy_tol: stop once each energy is this accurate, relative to itself, and report the errors
        as `energy_errors`. If `tol` is given too, both must be met.
    near: find the k levels that are nearest to this energy instead, in ascending order.
    scratch: a folder for the vectors that do not fit in memory, which then needs to hold only one.

    >>> import fastqm as fq
    >>> fq.eigensolve(fq.heisenberg(12), k=4).energies.round(6)
    array([-5.387391, -5.031543, -5.031543, -5.031543])
    """
    operator = as_operator("H", H)
    space = operator.vector_space
    problem = Problem(operator, _checks.integer("k", k, 1, space.dimension), bool(vectors))
    problem.goal = checked_goal(operator, tol, energy_tol)
    problem.seed = _checks.integer("seed", seed, 0)
    problem.max_memory, problem.progress = max_memory, progress
    problem.max_matvecs = 20_000 * problem.k
    if near is not None:
        if checkpoint is not None or scratch is not None:
            raise ValueError("near works in memory alone; leave out checkpoint and scratch")
        problem.near = _checks.real("near", near)
        problem.max_matvecs += 1000 * space.dimension  # the closer the levels, the longer a filter
    if max_matvecs is not None:
        problem.max_matvecs = _checks.integer("max_matvecs", max_matvecs, 1)
    if scratch is not None:
        space.require_whole("scratch")
        problem.scratch = scratch_folder("scratch", scratch)
    with space.together():
        if checkpoint is not None:
            problem.checkpoint = _files.writable("checkpoint", checkpoint)
    settings = (
        problem.k,
        problem.vectors,
        problem.near,
        problem.goal,
        problem.seed,
        problem.max_matvecs,
    )
    given = [argument is not None for argument in (checkpoint, start, max_memory)]
    space.require_same("the arguments of eigensolve", (*settings, *given))

    if start is not None:
        start = space.vector("start", start)
    method = choose(problem)
    job = f"{method.name} for dimension {problem.dimension:,}"
    space.require(method.needed, job, _way_out(problem), max_memory)
    require_hermitian("H", operator)
    problem.start = None if start is None else _guess(start, operator)
    if method.needs_moderate_numbers():
        problem.unit = unit_for(operator.entry_size(), operator.dtype)
        problem.operator = scaled(operator, 1 / problem.unit)
    return checked(method, method.run())


def _guess(start: NDArray, operator: Operator) -> NDArray:
    """The start in the operator's dtype, with entries whose squares are in its range."""
    largest = operator.vector_space.largest
    if start.dtype.kind == "c" and operator.dtype.kind != "c":
        start = max(start.real, start.imag, key=largest)
    if (size := largest(start)) == 0:
        raise ValueError("start is the zero vector; pass a guess at the state, or None")
    if abs(math.log10(size)) > 10:
        start = start / size
    return np.ascontiguousarray(start, operator.dtype)


def _way_out(problem: Problem) -> str:
    ways = [problem.operator.ways_to_shrink]
    if problem.k > 1:
        ways.insert(0, "ask for fewer levels")
    elif problem.vectors:
        ways.insert(0, "ask for the energy alone")
    if (
        problem.scratch is None
        and problem.near is None
        and not problem.operator.vector_space.is_split
    ):
        ways.append("name a scratch folder (--scratch), so that memory holds only one vector")
    return ", or ".join(ways)
