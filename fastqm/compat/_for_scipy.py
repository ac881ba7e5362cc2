"""The calls of SciPy that `install` takes over. Solvers are imported when a call needs them."""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse.linalg
from numpy.typing import NDArray

from fastqm.compat import _calls, _costs
from fastqm.compat._calls import Declined
from fastqm.compat._types import Matrix

_OPTIONS: tuple[str, ...] = (
    "M",
    "sigma",
    "which",
    "v0",
    "ncv",
    "maxiter",
    "tol",
    "return_eigenvectors",
    "Minv",
)
_OPTIONS += ("OPinv", "mode", "rng")  # of eigsh, in SciPy's order


def patches() -> list[tuple[Any, str, Callable[..., Any]]]:
    home = scipy.sparse.linalg
    return [
        (home, name, _calls.stand_in(name, "SciPy", fast, getattr(home, name)))
        for name, fast in (("eigsh", eigsh), ("expm_multiply", expm_multiply))
    ]


def eigsh(A: Matrix, k: int = 6, *args: Any, **options: Any) -> Any:
    _calls.require_large(A.shape[0])
    options = dict(**dict(zip(_OPTIONS[: len(args)], args, strict=True)), **options)
    require_suitable(options)
    if hasattr(A, "as_fastqm"):
        A, options = A.as_fastqm(), {**options, "dtype": A.dtype}
    elif not (scipy.sparse.issparse(A) or type(A).__module__.startswith("fastqm.")):
        raise Declined("the products of a dense array or a LinearOperator cannot be made faster")
    _calls.require_worthwhile(_costs.levels(A, k))
    from fastqm.compat._eigsh import sooner_levels

    return sooner_levels(A, k, **options)


def require_suitable(options: dict[str, Any]) -> None:
    """Decline, before anything is loaded, the `eigsh` problems that stay with SciPy."""
    if any(options.get(name) is not None for name in ("M", "sigma", "Minv", "OPinv")):
        raise Declined("shift-invert or a generalised problem")
    if options.get("which") == "SM":
        raise Declined("which='SM'")
    if options.get("v0") is not None and not np.all(options["v0"]):
        raise Declined("v0 has zeros, which can confine SciPy's search to a sector")


def expm_multiply(
    A: Matrix,
    B: NDArray,
    start: float | None = None,
    stop: float | None = None,
    num: int | None = None,
    endpoint: bool | None = None,
    traceA: complex | None = None,
) -> Any:
    _calls.require_large(A.shape[0])
    if scipy.sparse.issparse(B):
        raise Declined("B is sparse")
    duration = 1.0 if start is None or stop is None else abs(start) + abs(stop - start)
    _calls.require_worthwhile(_costs.evolution(A, duration) * (B.size // len(B)))
    from fastqm.compat._expm import hermitian_exponential

    return hermitian_exponential(A, B, start, stop, num, endpoint)
