"""`scipy.sparse.linalg.expm_multiply`, on fastqm's propagators."""

from typing import Any

import numpy as np
import scipy.sparse.linalg
from numpy.typing import NDArray

from fastqm import _memory
from fastqm._operator import Operator
from fastqm.compat._multiples import hermitian, is_square, scaled, unscaled
from fastqm.evolution._evolve import evolve
from fastqm.evolution._static import _NEVER_DENSE

_TOLERANCE = 1e-15


def expm_multiply(
    A: Any,
    B: Any,
    start: float | None = None,
    stop: float | None = None,
    num: int | None = None,
    endpoint: bool | None = None,
    traceA: complex | None = None,
) -> Any:
    """exp(A) B, or exp(t A) B for t in `linspace(start, stop, num, endpoint)`, as in SciPy.

    fastqm takes A = -i t H and A = t H for a Hermitian H, and needs no `traceA` for them. All else
    goes to `scipy.sparse.linalg.expm_multiply`, as do bad arguments and some small problems.

    >>> import fastqm as fq
    >>> sx, sy, sz = fq.spin_matrices(0.5)
    >>> abs(expm_multiply(-1j * np.pi * sx, np.array([1.0, 0.0]))).round(12)
    array([0., 1.])
    """
    once = all(option is None for option in (start, stop, num, endpoint))
    times = np.ones(1) if once else _grid(start, stop, num, endpoint)
    found = _generator(A, B) if times is not None and _is_valid(A, B) else None
    if found is None or times is None:
        return scipy.sparse.linalg.expm_multiply(A, B, start, stop, num, endpoint, traceA)

    (H, unitary), dtype = found, np.result_type(A.dtype, B.dtype)
    if dtype.kind not in "fc" or not once:
        dtype = np.result_type(dtype, float)
    with H._storing(min(H._storable(), _memory.available() // 4)):
        if B.ndim == 1:
            result = _exponential(H, unitary, B, times)
            result = np.ascontiguousarray(result if dtype.kind == "c" else result.real, dtype)
        else:
            needed = times.size * B.size * dtype.itemsize
            _memory.require(needed, "the result of expm_multiply", "use fewer times or columns")
            result = np.empty((times.size, *B.shape), dtype)
            for j, column in enumerate(B.T):
                states = _exponential(H, unitary, column, times)
                result[:, :, j] = states if dtype.kind == "c" else states.real
    return result[0] if once else result


def _grid(start: Any, stop: Any, num: Any, endpoint: Any) -> NDArray | None:
    """The times, unless SciPy should judge them."""
    if start is None or stop is None:
        return None
    times = np.linspace(start, stop, 50 if num is None else num, endpoint is None or endpoint)
    usable = times.ndim == 1 and times.size > 1 and times.dtype.kind == "f"
    return times.astype(float) if usable and np.isfinite(times).all() else None


def _is_valid(A: Any, B: Any) -> bool:
    dense = type(B) is np.ndarray and B.ndim in (1, 2) and np.can_cast(B.dtype, complex)
    return dense and is_square(A) and len(B) == A.shape[0] and bool(np.isfinite(B).all())


def _generator(A: Any, B: NDArray) -> tuple[Operator, bool] | None:
    """(H, True) if A = -i H and (H, False) if A = H, where fastqm is the better choice.

    `evolve` may diagonalise a small matrix. That would be repeated for each column, and in a real
    exponential its rounding could swamp a state that has no part in the largest levels.
    """
    small = A.shape[0] <= _NEVER_DENSE
    if small and B.size > len(B):
        return None
    factor, base = unscaled(A)
    if factor.imag and not factor.real and (H := hermitian(base)) is not None:
        return scaled(H, -factor.imag), True
    if (H := hermitian(A)) is not None:
        return None if small else (H, False)
    return None if (H := hermitian(1j * A)) is None else (H, True)


def _exponential(H: Operator, unitary: bool, psi: NDArray, times: NDArray) -> NDArray:
    """exp(-i t H) psi or exp(t H) psi, as a row for each t."""
    psi = psi.astype(np.result_type(psi, float), copy=False)
    if not (size := abs(psi).max()):
        return np.zeros((times.size, psi.size))
    psi = psi / size
    options: dict[str, Any] = {"tol": _TOLERANCE, "progress": False, "imaginary": not unitary}
    pieces = []
    for sign, chosen in ((-1, times < 0), (1, times >= 0)):  # each leads away from t = 0
        if chosen.any():
            places = np.flatnonzero(chosen)[np.argsort(sign * times[chosen], kind="stable")]
            operator = scaled(H, sign if unitary else -sign)
            run = evolve(operator, psi, sign * times[places], **options)
            states: Any = run.states
            states *= (
                size if run.log_norms is None else np.exp(run.log_norms + np.log(size))[:, None]
            )
            pieces.append((places, states))
    if len(pieces) == 1 and (np.diff(places) > 0).all():
        return states
    result = np.empty((times.size, psi.size), states.dtype)
    for places, states in pieces:
        result[places] = states
    return result
