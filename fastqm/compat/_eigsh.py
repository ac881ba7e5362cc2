"""`scipy.sparse.linalg.eigsh`, on fastqm's eigensolver."""

import numbers
import warnings
from typing import Any

import numpy as np
import scipy.sparse
import scipy.sparse.linalg
from numpy.typing import ArrayLike, DTypeLike, NDArray

from fastqm.compat import _calls
from fastqm.compat._calls import Declined
from fastqm.compat._ends import both_ends, one_end
from fastqm.compat._multiples import hermitian, is_square, unit_of
from fastqm.compat._pauli import matrix_free
from fastqm.compat._types import Matrix
from fastqm.core import _memory
from fastqm.core._matrices import as_operator
from fastqm.core._scaled import scaled
from fastqm_kernels.threads import get_threads

_FEW = 2  # levels


class _NotHermitian(Declined):
    pass


def eigsh(
    A: Matrix,
    k: int = 6,
    M: Matrix | None = None,
    sigma: float | None = None,
    which: str = "LM",
    v0: ArrayLike | None = None,
    ncv: int | None = None,
    maxiter: int | None = None,
    tol: float = 0,
    return_eigenvectors: bool = True,
    Minv: Matrix | None = None,
    OPinv: Matrix | None = None,
    mode: str = "normal",
    rng: np.random.Generator | int | None = None,
) -> Any:
    """k eigenvalues and eigenvectors of a Hermitian matrix, as `scipy.sparse.linalg.eigsh`.

    fastqm solves `which` = "SA", "LA", "LM" and "BE", and finds each level as often as it is
    degenerate. All else goes to SciPy: shift-invert, generalised and non-Hermitian problems, "SM",
    bad arguments, and whatever does not converge. Errors are therefore SciPy's own.

    >>> import fastqm as fq
    >>> energies, states = eigsh(fq.heisenberg(10).to_sparse(), k=2, which="SA")
    >>> energies.round(6), states.shape
    (array([-4.515446, -4.092207]), (1024, 2))
    """
    arguments = M, sigma, which, v0, ncv, maxiter, tol, return_eigenvectors, Minv, OPinv, mode
    try:
        return extreme_levels(A, k, *arguments, rng)
    except _NotHermitian:
        if np.dtype(A.dtype).kind != "c":
            message = "A is not symmetric, or not finite, so eigsh cannot find its eigenvalues"
            warnings.warn(f"{message}; use scipy.sparse.linalg.eigs", RuntimeWarning, stacklevel=2)
    except Declined:
        pass

    valid = _is_valid(A, k, v0, ncv, maxiter, tol)
    plain = all(extra is None for extra in (M, sigma, Minv, OPinv)) and mode == "normal"
    # ARPACK's test of convergence is absolute for small levels, and passes at once in joules.
    unit = unit_of(A) if valid and M is None and OPinv is None else 1.0
    if valid and plain and scipy.sparse.issparse(A) and A.dtype.char in "dD":
        A = as_operator("A", A)  # for its threaded product
    if unit != 1:
        A, sigma = A * (1 / unit), None if sigma is None else sigma / unit
    arguments = M, sigma, which, v0, ncv, maxiter, tol, return_eigenvectors, Minv, OPinv, mode
    try:
        result = _calls.unpatched(scipy.sparse.linalg.eigsh)(
            A, k, *arguments, **({} if rng is None else {"rng": rng})
        )
    except scipy.sparse.linalg.ArpackNoConvergence as error:
        error.eigenvalues = unit * error.eigenvalues
        raise
    return (unit * result[0], result[1]) if return_eigenvectors else unit * result


def extreme_levels(
    A: Matrix,
    k: int = 6,
    M: Matrix | None = None,
    sigma: float | None = None,
    which: str = "LM",
    v0: ArrayLike | None = None,
    ncv: int | None = None,
    maxiter: int | None = None,
    tol: float = 0,
    return_eigenvectors: bool = True,
    Minv: Matrix | None = None,
    OPinv: Matrix | None = None,
    mode: str = "normal",
    rng: np.random.Generator | int | None = None,
    *,
    dtype: DTypeLike | None = None,
) -> Any:
    """The part of `eigsh` that fastqm serves, as if A had this `dtype`; the rest is `Declined`."""
    if any(extra is not None for extra in (M, sigma, Minv, OPinv)) or mode != "normal":
        raise Declined("shift-invert or a generalised problem")
    if not _is_valid(A, k, v0, ncv, maxiter, tol):
        raise Declined("bad arguments, or nearly all levels")
    kind = np.dtype(A.dtype if dtype is None else dtype)
    if (H := hermitian(matrix_free(A))) is None:
        raise _NotHermitian("not Hermitian")
    if which not in ("SA", "LA", "LM", "BE") or (which == "BE" and kind.kind == "c"):
        raise Declined(f"which={which!r}")
    options: dict[str, Any] = {"start": v0, "seed": 0, "max_matvecs": 20_000 * k}
    if rng is not None:
        options["seed"] = int(np.random.default_rng(rng).integers(2**63))
    if maxiter is not None:  # an iteration of ARPACK refills its basis
        options["max_matvecs"] = int(maxiter) * (ncv or max(2 * k + 1, 20))
    if kind.char in "fF":
        tol = max(tol, float(np.finfo(np.float32).eps))
    unit = unit_of(H)
    solve = both_ends if which == "BE" else one_end
    levels, states = solve(scaled(H, 1 / unit), k, which, tol, return_eigenvectors, options)
    return _as_scipy_returns(unit * levels, states, which, kind, return_eigenvectors)


def sooner_levels(A: Matrix, k: int = 6, *, dtype: DTypeLike | None = None, **options: Any) -> Any:
    """`extreme_levels` where that is faster than ARPACK, which otherwise gets fastqm's product.

    Making sure of the multiplicities takes one more search, which cheap products must repay.
    """
    if k > _FEW and scipy.sparse.issparse(A) and A.dtype.char == "d" and _calls.saving_time():
        A = matrix_free(A)
        if scipy.sparse.issparse(A):
            if get_threads() == 1:
                raise Declined("several levels of a stored matrix, on one core")
            _calls.note("ARPACK on the threaded product")
            H = as_operator("A", A)
            with H.storing(min(H.storable_bytes(), _memory.available() // 4)):
                return _calls.unpatched(scipy.sparse.linalg.eigsh)(H, k, **options)
    return extreme_levels(A, k, **options, dtype=dtype)


def ordered_levels(
    A: Matrix, k: int, lowest: bool, vectors: bool, tol: float = 0
) -> tuple[NDArray, Any]:
    """The k lowest or highest levels, the outermost first, as QuTiP orders them."""
    which = "SA" if lowest else "LA"
    found = extreme_levels(A, k, which=which, tol=tol, return_eigenvectors=vectors, dtype=complex)
    return found if vectors else (found[::-1], None)


def _is_valid(A: Matrix, k: Any, v0: Any, ncv: Any, maxiter: Any, tol: Any) -> bool:
    """Whether SciPy would run ARPACK on these arguments without a complaint."""
    if not is_square(A) or not isinstance(k, numbers.Integral) or isinstance(k, bool):
        return False
    size, spare = A.shape[0], int(np.dtype(A.dtype).kind == "c")
    if v0 is not None:
        v0 = np.asarray(v0)
        if v0.shape != (size,) or v0.dtype.kind not in "iufc" or not 0 < abs(v0).max() < np.inf:
            return False
    return bool(
        0 < int(k) < size - spare
        and (
            ncv is None or (isinstance(ncv, numbers.Integral) and int(k) + spare < int(ncv) <= size)
        )
        and (maxiter is None or (isinstance(maxiter, numbers.Real) and 1 <= float(maxiter) < 1e300))
        and isinstance(tol, numbers.Real)
        and 0 <= float(tol) < 1
    )


def _as_scipy_returns(
    levels: NDArray, states: Any, which: str, dtype: np.dtype, vectors: bool
) -> Any:
    """Alone, the most wanted level comes last. With vectors, those of a real matrix ascend."""
    dtype = dtype if dtype.char in "fdFD" else np.dtype(float)
    levels = levels.astype(np.finfo(dtype).dtype)
    if not vectors:
        return levels[::-1].copy()
    if dtype.kind != "c" and which != "SA":
        order = np.argsort(levels, kind="stable")
        levels, states = levels[order], states[:, order]
    return levels, np.ascontiguousarray(states, dtype)
