"""The spectrum that a probe excites in a state."""

import math
import warnings
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fastqm.analysis._expect import expect, strings_of
from fastqm.analysis._probing import Prober, default_width, split
from fastqm.core import _checks, _progress, _text
from fastqm.core._errors import ConvergenceError
from fastqm.core._matrices import Matrix, as_operator, require_hermitian
from fastqm.core._operator import Operator
from fastqm.core._scaled import unit_for
from fastqm.evolution._terms import operator_beside
from fastqm.solvers._poles import Poles, Resolution, merged
from fastqm.solvers._quadrature import Room, vector_bytes
from fastqm.spins._operator import SpinOperator
from fastqm.terms._terms import Terms

TOL, MOST_STEPS = 1e-6, 5000
_EXACT = 1024  # states
_AT_ONCE = 1 << 20  # pairs of a frequency and a pole
_TAIL = 5e-4  # of the weight, at each end
_SHOWN = 8  # poles


@dataclass(frozen=True, eq=False, repr=False)
class Response:
    """A spectrum as sum_m weights[m] delta(omega - poles[m]). Call it for a broadened one."""

    poles: NDArray
    """E_m - <H>, ascending. Where levels lie closer than `width`, one pole stands for several."""
    weights: NDArray
    width: float
    """The half width that it has converged for. Any larger one is more accurate."""
    error: float
    """A bound on the error at that width, relative to the peak. 0 if every pole is exact."""
    matvecs: int

    @property
    def sum_rule(self) -> float:
        """The total weight, which is <probe^dagger probe> at any width."""
        return float(self.weights.sum())

    def __call__(self, omega: ArrayLike, width: float | None = None) -> NDArray:
        """The sum of Lorentzians of unit area and this half width, in the shape of omega."""
        return self.broadened(frequencies(omega), checked_width(width, self.width, self.error))

    def span(self) -> tuple[float, float]:
        """A range of omega that holds all but a thousandth of the weight, with a margin."""
        return span_of(self.poles, self.weights, self.width)

    def broadened(self, omega: NDArray, width: float) -> NDArray:
        """The work of a call, whose arguments are not checked here."""
        flat, values = omega.ravel(), np.empty(omega.size)
        count = max(_AT_ONCE // max(self.poles.size, 1), 1)
        for first in range(0, flat.size, count):
            with np.errstate(over="ignore"):
                lines = 1 / (1 + ((flat[first : first + count, None] - self.poles) / width) ** 2)
            values[first : first + count] = lines @ self.weights
        return values.reshape(omega.shape) / (math.pi * width)

    def __repr__(self) -> str:
        strongest = np.sort(self.weights.argsort()[-_SHOWN:])
        rows = [(f"{self.poles[i]:.8g}", f"{self.weights[i]:.6g}") for i in strongest]
        return (
            f"{_text.table(('pole', 'weight'), rows)}\n{len(rows)} of {self.poles.size} poles, "
            f"total weight {self.sum_rule:.10g}, {accuracy(self.width, self.error)}"
        )


def response(
    H: Matrix,
    psi: ArrayLike,
    probe: Terms | Matrix,
    *,
    width: float | None = None,
    tol: float = TOL,
    max_memory: int | str | None = None,
    progress: bool | None = None,
    max_steps: int = MOST_STEPS,
) -> Response:
    """sum_m |<m|probe|psi>|^2 delta(omega - E_m + <H>), over the levels m of H.

    psi is any state in the basis of H, taken as given. The probe is any operator or matrix, or for
    a spin operator H a sum of terms, which may lead out of its sector.

    width: the smallest half width at which the result will be read. The default is a twentieth of
        the largest coupling. The time grows as 1 / width at most.
    tol: the error allowed at that width, relative to the peak.
    max_steps: give up after so many products in one sector, with a `ConvergenceError`.

    >>> import fastqm as fq
    >>> H = fq.heisenberg(4, sector="ground")
    >>> r = fq.response(H, fq.eigensolve(H).states[:, 0], fq.sp(0))
    >>> r.poles.round(6), r.weights.round(6)
    (array([1., 2.]), array([0.333333, 0.166667]))
    """
    operator = as_operator("H", H)
    require_hermitian("H", operator)
    space, goal = operator.vector_space, goal_for(operator, width, tol, max_steps)
    given = space.vector("psi", psi)
    if (largest := space.largest(given)) == 0:
        raise ValueError("psi is the zero vector, which is not a state")
    room = Room(max_memory, operator.held_bytes() + vector_bytes(operator, given.dtype))
    unit, dtype = unit_for(largest, operator.dtype), operator.dtype
    if given.dtype.kind == "c":
        dtype = np.result_type(dtype, 1j)
    state = given
    if unit != 1 or dtype != given.dtype:
        room.require(operator, 2 * vector_bytes(operator, dtype), "a copy of psi")
        state, room = (given / unit).astype(dtype), room.holding(vector_bytes(operator, dtype))

    with _progress.bar(progress, "response") as bar:
        prober = Prober(goal, room, bar, _EXACT)
        if isinstance(operator, SpinOperator) and isinstance(probe, Terms | SpinOperator):
            strings = strings_of(probe, operator.basis, "probe")
            space.require_same("the arguments of response", (sorted(strings.items()), goal))
            terms = probe if isinstance(probe, Terms) else probe.terms
            found = list(prober.with_terms(operator, [state], terms, split(strings, operator)))
        else:
            other = operator_beside(operator, "probe", probe)
            found = prober.with_operator(operator, [state], other)
    energy = expect(operator, state) / space.norm(state) ** 2
    result = joined(found, energy, unit * unit, goal, operator.product_rounding())
    require_converged(result, result.error, goal)
    return result


def goal_for(H: Operator, width: float | None, tol: float, max_steps: int) -> Resolution:
    width = default_width(H) if width is None else _checks.positive("width", width)
    if not 1e-14 <= (tol := _checks.real("tol", tol)) < 1:
        raise ValueError(f"tol must be at least 1e-14 and below 1, got {tol}")
    return Resolution(width, tol, _checks.integer("max_steps", max_steps, 1))


def joined(
    found: Sequence[Poles], origin: float, factor: float, goal: Resolution, rounding: float
) -> Response:
    """One response from several sets of poles, measured from `origin`."""
    energies = np.concatenate([[], *(poles.energies for poles in found)])
    weights = np.concatenate([[], *(poles.weights for poles in found)])
    resolution = 64 * rounding * max(abs(energies).max(initial=0), abs(origin))
    energies, weights = merged(energies, weights, min(resolution, goal.width * goal.tol))
    error = max((poles.error for poles in found), default=0.0)
    matvecs = sum(poles.matvecs for poles in found)
    return Response(energies - origin, weights * factor, goal.width, error, matvecs)


def require_converged(result: object, error: float, goal: Resolution) -> None:
    if error > goal.tol:
        raise ConvergenceError(
            f"after {goal.most_steps} steps the spectrum at width={goal.width:g} may still be off "
            f"by {error:.1e} of its peak; raise width, tol or max_steps",
            result,
        )


def frequencies(omega: ArrayLike) -> NDArray:
    values = _checks.array("omega", omega)
    if values.dtype.kind == "c":
        raise TypeError("omega must be real, got complex numbers; width is its imaginary part")
    return values.astype(float)


def checked_width(width: float | None, converged: float, error: float) -> float:
    width = converged if width is None else _checks.positive("width", width)
    if error and width < converged * (1 - 1e-9):
        message = (
            f"this spectrum has converged for widths from {converged:g} up, so detail at "
            f"width={width:g} may be false; compute it again with that width"
        )
        warnings.warn(message, stacklevel=3)
    return width


def span_of(poles: NDArray, weights: NDArray, width: float) -> tuple[float, float]:
    """It includes omega = 0."""
    ends = np.zeros(2)
    if weights.any():
        ends = np.quantile(poles, [_TAIL, 1 - _TAIL], weights=weights, method="inverted_cdf")
    return 1.05 * min(ends[0], 0) - 4 * width, 1.05 * max(ends[1], 0) + 4 * width


def accuracy(width: float, error: float) -> str:
    return f"within {error:.0e} of the peak at width {width:g}" if error else "exact"
