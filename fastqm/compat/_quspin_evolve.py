"""`hamiltonian.evolve` on fastqm's propagators, with QuSpin's shapes and dtypes."""

import functools
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fastqm.compat import _calls, _film
from fastqm.compat._calls import Declined
from fastqm.core._errors import ConvergenceError

_SOLVERS = {"dop853", "dopri5", "vode", "lsoda"}
_TUNING = {"atol", "rtol", "nsteps", "first_step", "max_step", "min_step", "method", "order"}


def evolve(
    H: Any,
    original: Callable[..., Any],
    v0: ArrayLike,
    t0: float,
    times: ArrayLike,
    eom: str = "SE",
    solver_name: str = "dop853",
    stack_state: bool = False,
    verbose: bool = False,
    iterate: bool = False,
    imag_time: bool = False,
    **tuning: Any,
) -> NDArray | Iterator[NDArray]:
    psi, grid, is_real = np.asarray(v0), np.asarray(times), np.dtype(H.dtype).kind != "c"
    if eom != "SE":
        raise Declined(f"eom={eom!r}")
    if verbose or solver_name not in _SOLVERS or set(tuning) - _TUNING:
        raise Declined("options that concern QuSpin's own integrator")
    plain = psi.ndim == 1 or (psi.ndim == 2 and not (imag_time or iterate))
    if not plain or (stack_state and (imag_time or not is_real or psi.ndim == 2)):
        raise Declined("an unusual shape of state")
    if grid.dtype.kind not in "iuf" or (grid.ndim != 1 and not np.isscalar(times)) or not grid.size:
        raise Declined("unusual times")
    dtype = float if imag_time and is_real and psi.dtype.kind != "c" else complex
    psi, grid = psi.astype(dtype), np.atleast_1d(grid).astype(float)

    terms = _terms(H)
    columns = psi.reshape(len(psi), -1).T
    _film.require_suitable(terms, columns.sum(axis=0), np.append(grid, t0))
    # QuSpin's tolerances hold for each step and amplitude, and its errors add up to far more.
    finest = min(np.min(tuning.get(name) or 1e-9) for name in ("atol", "rtol"))
    options = {"tol": min(max(finest, 1e-13), 1e-6), "imaginary": bool(imag_time)}
    options["max_step"] = tuning.get("max_step") or None
    norm = float(np.linalg.norm(psi)) if imag_time else 1.0  # QuSpin keeps that of v0

    if iterate and not np.isscalar(times):
        resume = functools.partial(
            original, solver_name=solver_name, iterate=True, imag_time=imag_time, **tuning
        )
        states = _film.one_by_one(terms, psi, t0, grid, **options)
        return _until_refused(states, norm, psi, t0, grid, resume)
    films = [_film.at_once(terms, column, t0, grid, **options) for column in columns]
    result = films[0].T if psi.ndim == 1 else np.stack(films, axis=-1).transpose(1, 2, 0)
    if imag_time:
        result *= norm
    result = result.astype(dtype, casting="same_kind", copy=False)
    return result[..., 0] if np.isscalar(times) else result


def _terms(H: Any) -> list[_film.Term]:
    if H._parts is not None:
        _calls.note("matrix-free")
        return [(operator, f) for f, operator in H._parts.operators.items()]
    _calls.note("QuSpin's matrix")
    return [(_film.fastest(A), f) for f, A in [(None, H.static), *H.dynamic.items()]]


def _until_refused(
    states: Iterator[NDArray],
    norm: float,
    psi: NDArray,
    now: float,
    times: NDArray,
    resume: Callable[..., Iterator[NDArray]],
) -> Iterator[NDArray]:
    """The states; from where fastqm cannot go on, as when H ceases to be Hermitian, QuSpin's."""
    done = 0
    for time in times:
        try:
            psi = (norm * next(states)).astype(psi.dtype, copy=False)
        except (ValueError, TypeError, MemoryError, ConvergenceError):
            break
        now, done = time, done + 1
        yield psi
    else:
        return
    yield from resume(psi, now, times[done:])
