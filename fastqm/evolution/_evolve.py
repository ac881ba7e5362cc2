"""The `evolve` call: check the input and choose a propagator."""

import contextlib
import functools
from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fastqm.core import _bounds, _checks, _progress
from fastqm.core._operator import Operator
from fastqm.evolution import _terms
from fastqm.evolution._driven import propagate_driven
from fastqm.evolution._drives import Drives
from fastqm.evolution._imaginary import Propagate, propagate_imaginary
from fastqm.evolution._observables import Observables
from fastqm.evolution._recorder import Recorder
from fastqm.evolution._result import Evolution
from fastqm.evolution._static import propagate_static
from fastqm.evolution._task import Task


def evolve(
    H: object,
    psi: ArrayLike,
    times: ArrayLike,
    *,
    observables: Iterable[object] | object = (),
    keep_states: bool | None = None,
    imaginary: bool = False,
    start: float = 0.0,
    hbar: float | None = None,
    tol: float = 1e-10,
    max_step: float | None = None,
    max_memory: int | str | None = None,
    progress: bool | None = None,
) -> Evolution:
    """Solve i hbar d(psi)/dt = H(t) psi.

    Args:
        H: A Hermitian operator, sparse or dense matrix; or a list `[H0, (H1, f), ...]`, which
            means H0 + f(t) H1 + ... Operators and functions may be complex, as in
            f(t) a + conj(f(t)) a^dagger, if the sum is Hermitian at every time.
        psi: The state at the time `start`.
        times: When to report, in ascending order.
        observables: Operators, terms such as `sz(0)`, or functions of the state; in a list
            or a dictionary.
        keep_states: Whether to keep the state at every time. By default they are kept unless there
            are observables and the states would fill more than 16 MiB.
        imaginary: Solve hbar d(psi)/dt = -H(t) psi instead, and normalise.
        hbar: By default the `hbar` that H was built with, if it has one, and otherwise 1.
        tol: The error allowed in any state, relative to the norm of `psi`.
        max_step: For a driven H, the longest step. The default is 1/4 of the duration. A lone
            pulse shorter than 1/20,000 of the duration can go unseen, unless this is as short.
        max_memory: A cap in bytes, or as text such as "4GiB".
        progress: Whether to show a bar. By default long runs on a terminal do.

    >>> import fastqm as fq
    >>> sx, sy, sz = fq.spin_matrices(0.5)
    >>> r = fq.evolve(sx, [1, 0], [0, np.pi / 3, np.pi], observables=[sz])
    >>> r.expect[0].round(12)
    array([ 0.5 ,  0.25, -0.5 ])
    """
    static, driven = _terms.parse(H)
    operators = [*static, *(term.operator for term in driven)]
    space = operators[0].vector_space
    psi = space.vector("psi", psi)
    start, hbar = _checks.real("start", start), _hbar(hbar, operators)
    times = ascending(times)
    if (tol := _checks.positive("tol", tol)) >= 1:
        raise ValueError(f"tol must be a small relative error such as 1e-10, got {tol}")
    if max_step is not None:
        max_step = _checks.positive("max_step", max_step)
    _checks.choice("keep_states", keep_states, (None, True, False))
    if _checks.choice("imaginary", imaginary, (True, False)) and times[0] < start:
        raise ValueError(f"imaginary times cannot precede start={start}, got {times[0]}")

    settings = start, hbar, tol, max_step, keep_states, imaginary, max_memory is None
    space.require_same("the arguments of evolve", (times.tobytes(), *settings))
    # A state of extreme size is evolved at size 1, so that its squares stay in range.
    if 1e-8 < (unit := _bounds.largest(operators[0], psi)) < 1e8:
        unit = 1.0
    else:
        psi = psi / unit
    if imaginary and not operators[0].vector_space.norm(psi):
        raise ValueError("psi is zero, so imaginary time cannot normalise it")
    kinds = [psi.dtype, *(operator.dtype for operator in operators)]
    stays_real = imaginary and all(operator.hermitian for operator in operators)
    dtype = np.result_type(*kinds, np.float32 if stays_real else np.complex64)
    task = Task(start, times, hbar, tol, imaginary, max_step, max_memory, dtype)
    measured = Observables(operators[0], observables)
    with contextlib.ExitStack() as stack:
        bar = stack.enter_context(_progress.bar(progress, "evolve", 100, "%"))
        recorder = Recorder(
            operators[0], task, psi, unit, measured, keep_states, lambda n: bar.update(n - bar.n)
        )
        if max_memory is not None:  # operators may store their matrices in what is left
            spare = max(space.budget(max_memory) - recorder.bytes_needed(7), 0)
            recorder.reserved = sum(
                min(H.storable_bytes(), spare // len(operators)) for H in operators
            )
            for operator in operators:
                stack.enter_context(operator.storing(spare // len(operators)))
        propagate: Propagate = propagate_static
        if driven:
            recorder.require(6)
            drives = Drives(driven)
            propagate = functools.partial(propagate_driven, drives)
        parts = static + drives.operators if driven else static
        if imaginary:
            return propagate_imaginary(propagate, parts, psi, recorder)
        propagate(parts, psi, recorder)
        return recorder.result()


def _hbar(given: float | None, operators: list[Operator]) -> float:
    if given is not None:
        return _checks.positive("hbar", given)
    own = {getattr(operator, "hbar", None) for operator in operators} - {None}
    if len(own) > 1:
        raise ValueError(f"the terms of H were built with different hbar, {own}; pass hbar")
    return _checks.positive("hbar", own.pop()) if own else 1.0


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
