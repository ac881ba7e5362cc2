"""`scipy.sparse.linalg.expm_multiply`, on fastqm's propagators."""

import contextlib
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse.linalg
from numpy.typing import NDArray
from scipy.sparse.linalg import LinearOperator

from fastqm.compat._calls import Declined, least, unpatched
from fastqm.compat._multiples import hermitian, is_square, probe, unit_of, unscaled
from fastqm.compat._pauli import matrix_free
from fastqm.compat._types import Matrix, Sparse
from fastqm.core import _memory
from fastqm.core._errors import ConvergenceError
from fastqm.core._operator import Operator
from fastqm.core._scaled import scaled
from fastqm.evolution._evolve import evolve
from fastqm.evolution._static import _NEVER_DENSE
from fastqm.spins._operator import SpinOperator

_TOLERANCE = 1e-15


def expm_multiply(
    A: Matrix,
    B: NDArray | Sparse,
    start: float | None = None,
    stop: float | None = None,
    num: int | None = None,
    endpoint: bool | None = None,
    traceA: complex | None = None,
) -> Any:
    """exp(A) B, or exp(t A) B for t in `linspace(start, stop, num, endpoint)`, as in SciPy.

    fastqm takes A = -i t H and A = t H for a Hermitian H, and needs no `traceA` for them. All else
    goes to `scipy.sparse.linalg.expm_multiply`, as do bad arguments and some small problems.
    A window may start late or run backwards: every time is reached from t = 0.

    >>> import fastqm as fq
    >>> sx, sy, sz = fq.spin_matrices(0.5)
    >>> abs(expm_multiply(-1j * np.pi * sx, np.array([1.0, 0.0]))).round(12)
    array([0., 1.])
    """
    window = start, stop, num, endpoint
    with contextlib.suppress(Declined):
        return hermitian_exponential(A, B, *window)
    times = _grid(*window)
    if times is None or not _fits(A, B):
        return _scipy(A, B, *window, traceA)
    if isinstance(A, LinearOperator) and is_square(A) and (found := _generator(A)) is not None:
        A, traceA = _with_adjoint(A, found[1]), _rough_trace(A) if traceA is None else traceA
    if times.size == 1:
        return _scipy(A, B, traceA=traceA)
    return _from_zero(times, lambda sign, spans: _by_scipy(A, B, sign * spans, traceA))


def hermitian_exponential(A: Matrix, B: NDArray | Sparse, *window: float | None) -> NDArray:
    """The part of `expm_multiply` that fastqm serves; the rest is `Declined`."""
    times = _grid(*window)
    if times is None or not (_fits(A, B) and _is_valid(A, B)):
        raise Declined("bad arguments, or types that fastqm does not compute with")
    if (found := _generator(A)) is None:
        raise Declined("A is neither Hermitian nor anti-Hermitian")
    if not _repays(*found, B):
        raise Declined(f"small: dimension {len(B)}")
    dtype = np.result_type(A.dtype, B.dtype)
    if dtype.kind not in "fc" or times.size > 1:
        dtype = np.result_type(dtype, float)
    try:
        result = _propagate(*found, B, times, dtype)
    except ConvergenceError as error:
        raise Declined(str(error)) from None
    return result if times.size > 1 else result[0]


def _scipy(*args: Any, **options: Any) -> Any:
    return unpatched(scipy.sparse.linalg.expm_multiply)(*args, **options)


def _grid(start: float | None, stop: float | None, num: Any, endpoint: Any) -> NDArray | None:
    """The times, unless SciPy should judge them."""
    if all(option is None for option in (start, stop, num, endpoint)):
        return np.ones(1)
    if start is None or stop is None:
        return None
    times = np.linspace(start, stop, 50 if num is None else num, endpoint is None or endpoint)
    usable = times.ndim == 1 and times.size > 1 and times.dtype.kind == "f"
    return times.astype(float) if usable and np.isfinite(times).all() else None


def _fits(A: Matrix, B: NDArray | Sparse) -> bool:
    shape, columns = (list(getattr(value, "shape", ())) for value in (A, B))
    return len(shape) == 2 and len(columns) in (1, 2) and shape[0] == shape[1] == columns[0]


def _is_valid(A: Matrix, B: NDArray | Sparse) -> bool:
    dense = type(B) is np.ndarray and np.can_cast(B.dtype, complex)
    return dense and is_square(A) and bool(np.isfinite(B).all())


def _generator(A: Matrix) -> tuple[Operator, bool] | None:
    """(H, True) if A = -i H and (H, False) if A = H, for a Hermitian H."""
    A = matrix_free(A)
    if isinstance(A, SpinOperator) and not A.hermitian:
        turned = SpinOperator(1j * A.terms, A.basis.n, spin=A.basis.spin, sector=A.basis)
        return (turned, True) if turned.hermitian else None
    factor, base = unscaled(A)
    if factor.imag and not factor.real and (H := hermitian(base)) is not None:
        return scaled(H, -factor.imag), True
    if (H := hermitian(A)) is not None:
        return H, False
    return None if (H := hermitian(1j * A)) is None else (H, True)


def _repays(H: Operator, unitary: bool, B: NDArray) -> bool:
    """Whether fastqm is the better choice.

    `evolve` may diagonalise a small matrix. That would be repeated for each column, and in a real
    exponential its rounding could swamp a state that has no part in the largest levels.
    """
    return len(B) > 1 and (len(B) > least(_NEVER_DENSE) or (unitary and B.size == len(B)))


def _from_zero(times: NDArray, run: Callable[[int, NDArray], NDArray]) -> NDArray:
    """A row for each time, from `run(sign, spans)` with spans that ascend from zero or above.

    Stepping towards t = 0 instead would magnify the errors in all that has decayed.
    """
    pieces = []
    for sign, chosen in ((-1, times < 0), (1, times >= 0)):
        if chosen.any():
            places = np.flatnonzero(chosen)[np.argsort(sign * times[chosen], kind="stable")]
            pieces.append((places, run(sign, sign * times[places])))
    places, states = pieces[0]
    if len(pieces) == 1 and (np.diff(places) > 0).all():
        return states
    result = np.empty((times.size, *states.shape[1:]), states.dtype)
    for places, states in pieces:
        result[places] = states
    return result


def _propagate(H: Operator, unitary: bool, B: NDArray, times: NDArray, dtype: np.dtype) -> NDArray:
    unit = unit_of(H)
    H, times = scaled(H, 1 / unit), unit * times
    with H.storing(min(H.storable_bytes(), _memory.available() // 4)):
        if B.ndim == 1:
            states = _exponential(H, unitary, B, times)
            return np.ascontiguousarray(states if dtype.kind == "c" else states.real, dtype)
        needed = times.size * B.size * dtype.itemsize
        _memory.require(needed, "the result of expm_multiply", "use fewer times or columns")
        result = np.empty((times.size, *B.shape), dtype)
        for j, column in enumerate(B.T):
            states = _exponential(H, unitary, column, times)
            result[:, :, j] = states if dtype.kind == "c" else states.real
        return result


def _exponential(H: Operator, unitary: bool, psi: NDArray, times: NDArray) -> NDArray:
    """exp(-i t H) psi or exp(t H) psi, as a row for each t."""
    psi = psi.astype(np.result_type(psi, float), copy=False)
    if not (size := abs(psi).max()):
        return np.zeros((times.size, psi.size))
    psi = psi / size

    def run(sign: int, spans: NDArray) -> NDArray:
        operator = scaled(H, sign if unitary else -sign)
        found = evolve(
            operator, psi, spans, hbar=1, tol=_TOLERANCE, progress=False, imaginary=not unitary
        )
        states: Any = found.states
        logs = found.log_norms
        states *= size if logs is None else np.exp(logs + np.log(size))[:, None]
        return states

    return _from_zero(times, run)


def _by_scipy(A: Matrix, B: NDArray | Sparse, times: NDArray, trace: complex | None) -> NDArray:
    """SciPy's result at evenly spaced times that lead away from zero.

    SciPy chooses its steps for the length of a window, and takes them also to reach its start. So
    each of the two gets a call of its own, scaled to run from 0 to 1.
    """

    def leg(span: float, state: Any, **window: float) -> NDArray:
        traced = None if trace is None else span * trace
        return _scipy(A * span, state, traceA=traced, **window)

    dtype = np.result_type(A.dtype, B.dtype, float)
    state = np.asarray(B.toarray() if hasattr(B, "toarray") else B, dtype)
    if times[0]:
        state = np.asarray(leg(times[0], state))
    if times[-1] == times[0]:
        return np.stack([state] * times.size)
    return leg(times[-1] - times[0], state, start=0, stop=1, num=times.size)


def _with_adjoint(A: LinearOperator, unitary: bool) -> LinearOperator:
    """SciPy estimates norms through the adjoint, which is A or -A here."""
    sign = -1 if unitary else 1

    def product(x: NDArray) -> NDArray:
        return A @ x.ravel()

    return LinearOperator(A.shape, product, lambda x: sign * product(x), dtype=A.dtype)


def _rough_trace(A: LinearOperator) -> complex:
    """Enough for the shift by which SciPy shortens its series."""
    signs = np.sign(probe(A.shape[0]))
    return signs @ (A @ signs)
