"""The levels that each `which` of `eigsh` asks for, from a solver that finds the lowest."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastqm.compat._calls import Declined
from fastqm.core import _vectors
from fastqm.core._errors import ConvergenceError
from fastqm.core._operator import Operator
from fastqm.core._scaled import Scaled, scaled
from fastqm.solvers._eigensolve import eigensolve

_FINEST = 50  # in units of rounding times |A|: the residual that tol=0 stands for


def one_end(
    H: Operator, k: int, which: str, tol: float, vectors: bool, options: dict[str, Any]
) -> tuple[NDArray, Any]:
    """Levels, the most wanted first, and their states.

    SciPy's tol is relative to each level and fastqm's to |H|, so low levels may need a second try.
    """
    finest = _FINEST * float(np.finfo(H.dtype).eps)
    lowest = _MinusSquare(H) if which == "LM" else scaled(H, 1 if which == "SA" else -1)
    vectors = vectors or which == "LM"
    for attempt in dict.fromkeys([max(tol / 2, finest), finest]):
        try:
            found = eigensolve(lowest, k, vectors=vectors, tol=attempt, progress=False, **options)
        except ConvergenceError:
            break
        levels, states, residuals = found.energies, found.states, found.residuals
        if which == "LM":
            levels, states, residuals = _resolve_signs(H, states)
            floor = 100 * finest * abs(levels[0])  # a level near -E magnifies the residual of E
            reached = residuals <= np.maximum(tol * abs(levels), floor)
        else:
            reached = (residuals <= tol * abs(levels)) | (attempt == finest)
        if reached.all():
            return -levels if which == "LA" else levels, states
    raise Declined("fastqm did not reach tol within maxiter")


def both_ends(
    H: Operator, k: int, which: str, tol: float, vectors: bool, options: dict[str, Any]
) -> tuple[NDArray, Any]:
    """Half of the levels from each end, in descending order; an odd one comes from the top."""
    high, upper = one_end(H, k - k // 2, "LA", tol, vectors, options)
    if k == 1:
        return high, upper
    low, lower = one_end(H, k // 2, "SA", tol, vectors, options)
    if high[-1] - low[-1] <= 1e-3 * max(abs(high[0]), abs(low[0])):
        raise Declined("the two ends of the spectrum meet")
    return np.append(high, low[::-1]), np.hstack([upper, lower[:, ::-1]]) if vectors else None


class _MinusSquare(Scaled):
    """-H^2, whose lowest states are those of the largest |E|."""

    def __init__(self, H: Operator) -> None:
        super().__init__(H, -1)
        self._between = np.empty(H.shape[0], H.dtype)

    def to_dense(self) -> NDArray:
        matrix = self._operator.to_dense()
        return -matrix @ matrix

    def _apply(self, x: NDArray, y: NDArray, a: float, c: float, shift: float) -> float:
        self._operator.apply_fused(x, self._between, 1.0, 0.0, 0.0)
        self._operator.apply_fused(self._between, y, -a, c, 0.0)
        if shift:
            _vectors.combine(-a * shift, x, 1.0, y)
        return _vectors.dot(x, y)


def _resolve_signs(H: Operator, states: NDArray) -> tuple[NDArray, NDArray, NDArray]:
    """Levels, states and residuals of H, from states of H^2, which may mix E with -E."""
    images = H @ states
    means, rotation = np.linalg.eigh(states.conj().T @ images)
    states, images = states @ rotation, images @ rotation
    levels = np.copysign(np.linalg.norm(images, axis=0), means)
    mixed = abs(means) < (1 - 1e-4) * abs(levels)
    if mixed.any():  # k has cut between E and -E; H + E removes the part that belongs to -E
        pure = images[:, mixed] + levels[mixed] * states[:, mixed]
        states[:, mixed] = pure / np.linalg.norm(pure, axis=0)
        images[:, mixed] = H @ states[:, mixed]
    residuals = np.linalg.norm(images - levels * states, axis=0)
    order = np.argsort(-abs(levels), kind="stable")
    return levels[order], states[:, order], residuals[order]
