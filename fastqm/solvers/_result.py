"""The result of `eigensolve`, and the one check that every method's outcome passes."""

import math
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastqm.core import _text
from fastqm.core._errors import ConvergenceError
from fastqm.solvers._problem import Method, Outcome, Problem

_USABLE = 1e-5  # the rounding noise in a stiff operator's level, relative to the low levels
_UNMEASURABLE = 1e-150  # in a rescaled problem, a smaller residual may be a square that underflowed
_CLIP = (
    "entries far above the low levels drown them in rounding, so clip the potential to at most "
    "1e10 times those levels"
)
_ROWS = 1 << 12  # of the states, taken at once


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
    energy_errors: NDArray | None = None
    """With `energy_tol`, an estimate of how far each energy may be off."""

    def __repr__(self) -> str:
        columns = {
            "level": [str(i) for i in range(len(self.energies))],
            "energy": [f"{energy:.13g}" for energy in self.energies],
            "residual": [f"{residual:.1e}" for residual in self.residuals],
        }
        if self.energy_errors is not None:
            columns["energy error"] = [f"{error:.1e}" for error in self.energy_errors]
        table = _text.table(list(columns), zip(*columns.values(), strict=True))
        return f"{table}\n{self.method}, {self.matvecs} products with H"


def checked(method: Method, found: Outcome) -> EigenResult:
    """The result in the user's units, or a `ConvergenceError` that carries it."""
    problem = method.problem
    if problem.unit != 1:
        found = found._replace(residuals=np.maximum(found.residuals, _UNMEASURABLE))
    energies, residuals = found.energies * problem.unit, found.residuals * problem.unit
    states = found.states if problem.vectors else None
    errors = None
    if problem.goal.energy_tol < math.inf:
        levels = zip(found.energies, found.residuals, strict=True)
        errors = problem.unit * np.array(
            [problem.goal.error(*level, found.gap) for level in levels]
        )
    result = EigenResult(energies, states, residuals, found.matvecs, method.name, errors)
    if flaw := _flaw(problem, found):
        raise ConvergenceError(
            f"eigensolve stopped after {found.matvecs} products with {len(energies)} of "
            f"{problem.k} levels at a residual of {max(residuals):.1e}; {flaw}",
            result,
        )
    if errors is not None:
        sizes = abs(energies)  # a level at zero has no relative accuracy, and is let off
        if (missed := (errors > problem.goal.energy_tol * sizes) & (errors < sizes)).any():
            reached = (errors[missed] / sizes[missed]).max()
            message = f"rounding limits the energies to {reached:.0e} of themselves, not energy_tol"
            warnings.warn(message, RuntimeWarning, stacklevel=3)
    return result


def _flaw(problem: Problem, found: Outcome) -> str | None:
    """What is wrong with an outcome and what to do about it, if anything is."""
    if not found.finished or len(found.energies) < problem.k:
        advice = "raise tol or max_matvecs"
        return f"{advice}; also, {_CLIP}" if problem.is_stiff else advice
    if problem.is_stiff and not _stands_out(problem, found):
        return _CLIP
    if not problem.is_stiff and not _meets_goal(problem, found):
        return "that is more than tol allows; check that H is Hermitian and linear"
    if not np.isfinite(found.energies * problem.unit).all():
        return "the levels overflow; choose a larger unit of energy"
    if found.states is not None and not _is_orthonormal(problem, found.states):
        return "its states are not orthonormal; check that H is Hermitian and linear"
    return None


def _meets_goal(problem: Problem, found: Outcome) -> bool:
    def within(norm: float) -> bool:
        allowed = problem.goal.residual(abs(found.energies).max(), norm, found.gap)
        return bool(found.residuals.max() <= _slack(problem) * allowed)

    # Where the terms of H cancel, their own size sets the rounding.
    return within(found.norm) or within(problem.operator.entry_size())


def _stands_out(problem: Problem, found: Outcome) -> bool:
    """Whether a stiff operator's levels are large beside their residuals."""
    # Noise in H psi is spread over all entries, so only 1/sqrt(dimension) of it reaches E.
    relative = max(_slack(problem) * problem.goal.finest, _USABLE * math.sqrt(problem.dimension))
    scales = np.maximum(abs(found.energies), max(abs(found.above), abs(found.energies[-1])))
    return bool((found.residuals <= relative * scales).all())


def _slack(problem: Problem) -> float:
    """Each state inherits the errors of those that it was made orthogonal to."""
    return 2 * math.sqrt(problem.k)


def _is_orthonormal(problem: Problem, states: NDArray) -> bool:
    """Whether S^dagger S u = u for a fixed, uneven u, which costs two passes over the states."""
    probe = np.cos(np.arange(states.shape[1])).astype(states.dtype)
    image = np.zeros(probe.size, np.result_type(states.dtype, float))
    rows = max(_ROWS, len(states) // 1024)
    for first in range(0, len(states), rows):
        part = states[first : first + rows]
        image += ((part @ probe).conj() @ part).conj()
    error = abs(problem.operator.vector_space.total(image) - probe).max()
    return bool(error <= 10 * math.sqrt(problem.operator.product_rounding()))
