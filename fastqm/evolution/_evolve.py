"""The `evolve` call: check the input and choose a propagator."""

import contextlib
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fastqm import _checks, _progress
from fastqm.evolution import _terms
from fastqm.evolution._bounds import norm
from fastqm.evolution._driven import propagate_driven
from fastqm.evolution._result import Evolution, Recorder
from fastqm.evolution._static import propagate_static


def evolve(
    H: Any,
    psi: ArrayLike,
    times: ArrayLike,
    *,
    observables: Iterable[Any] | Mapping[Any, Any] = (),
    keep_states: bool | None = None,
    imaginary: bool = False,
    start: float = 0.0,
    hbar: float = 1.0,
    tol: float = 1e-10,
    max_step: float | None = None,
    max_memory: int | str | None = None,
    progress: bool | None = None,
) -> Evolution:
    """Solve i hbar d(psi)/dt = H(t) psi.

    Args:
        H: A Hermitian operator, sparse or dense matrix; or a list `[H0, (H1, f), ...]`, which
            means H0 + f(t) H1 + ... with real functions f.
        psi: The state at the time `start`.
        times: When to report, in ascending order.
        observables: Operators, spin terms such as `sz(0)`, or functions of the state; in a list
            or a dictionary.
        keep_states: Whether to keep the state at every time. By default they are kept unless there
            are observables and the states would fill more than 16 MiB.
        imaginary: Apply exp(-H t / hbar) instead, and normalise.
        tol: The error allowed in any state, relative to the norm of `psi`.
        max_step: For a driven H, the longest step. The default is 1/20 of the duration; a pulse
            much shorter than a step, on a flat background, can go unseen.
        max_memory: A cap in bytes, or as text such as "4GiB".
        progress: Whether to show a bar. By default long runs on a terminal do.

    >>> import fastqm as fq
    >>> sx, sy, sz = fq.spin_matrices(0.5)
    >>> r = fq.evolve(sx, [1, 0], [0, np.pi / 3, np.pi], observables=[sz])
    >>> r.expect[0].round(12)
    array([ 0.5 ,  0.25, -0.5 ])
    """
    static, drives = _terms.parse(H)
    operators = [*static, *(drive.operator for drive in drives)]
    ranks = operators[0]._ranks
    psi = ranks.vector("psi", psi, operators[0].shape[0])
    start, hbar = _checks.real("start", start), _checks.positive("hbar", hbar)
    times = ascending(times)
    if (tol := _checks.positive("tol", tol)) >= 1:
        raise ValueError(f"tol must be a small relative error such as 1e-10, got {tol}")
    if max_step is not None:
        max_step = _checks.positive("max_step", max_step)
    _checks.choice("keep_states", keep_states, (None, True, False))
    if _checks.choice("imaginary", imaginary, (True, False)):
        if drives:
            raise ValueError("imaginary time needs a static H; leave out the (operator, f) terms")
        if times[0] < start:
            raise ValueError(f"imaginary times cannot precede start={start}, got {times[0]}")
        if not 0 < norm(operators[0], psi) < np.inf:
            raise ValueError("psi is zero, or too small or large to normalise; rescale it")

    settings = start, hbar, tol, max_step, keep_states, imaginary, max_memory is None
    ranks.require_same("the arguments of evolve", (times.tobytes(), *settings))
    kinds = [psi.dtype, *(operator.dtype for operator in operators)]
    dtype = np.result_type(*kinds, np.float32 if imaginary else np.complex64)
    with contextlib.ExitStack() as stack:
        bar = stack.enter_context(_progress.bar(progress, "evolve", 100, "%"))
        recorder = Recorder(
            operators[0], dtype, start, times, observables, keep_states, max_memory, bar
        )
        if max_memory is not None:  # operators may store their matrices in what is left
            spare = max(ranks.budget(max_memory) - recorder.bytes_needed(7), 0)
            for operator in operators:
                stack.enter_context(operator._storing(spare // len(operators)))
        if drives:
            propagate_driven(static, drives, psi, recorder, hbar, tol, max_step)
        else:
            propagate_static(_terms.total(static), psi, recorder, hbar, tol, imaginary)
    return recorder.result()


def ascending(times: ArrayLike) -> NDArray:
    """A private, flat copy of valid output times."""
    values = np.atleast_1d(_checks.array("times", times))
    if values.dtype.kind == "c":
        raise TypeError("times must be real; for imaginary time pass imaginary=True to evolve")
    if values.ndim != 1 or values.size == 0:
        raise ValueError(f"times must be a non-empty list of numbers, got shape {values.shape}")
    if (falls := values[1:] < values[:-1]).any():
        i = falls.argmax()
        raise ValueError(f"times must be sorted upwards, but {values[i + 1]} follows {values[i]}")
    return values.astype(float)
