"""Evolution under a constant Hamiltonian: by Chebyshev series, or by diagonalising a small one."""

import math

import numpy as np
from numpy.typing import NDArray

from fastqm import _memory, _vectors
from fastqm._operator import Operator
from fastqm.evolution._bounds import norm
from fastqm.evolution._chebyshev import Chebyshev
from fastqm.evolution._result import Recorder

_ALWAYS_DENSE, _NEVER_DENSE = 64, 2048
_LONGEST = 1000  # radius * time of one series
_SHARED = 40  # up to this radius * time, several output times share one series
_MOST_DECAY = 4  # e-foldings of the norm in one imaginary step, which rounding is magnified by


def propagate_static(
    H: Operator, psi: NDArray, recorder: Recorder, hbar: float, tol: float, imaginary: bool
) -> None:
    if imaginary:
        recorder.log_norms = np.empty(recorder.times.size)
    if _dense_is_faster(H, 0.0, recorder):
        recorder.allocate(0)
        return _diagonalise(H, psi, recorder, hbar)
    recorder.allocate(3 if recorder.keep else 5)
    if psi.dtype.kind == "c" and not H._reduce(float(psi.imag.any())):
        psi = psi.real  # with a real H the first series is then real, at half the cost
    chebyshev = Chebyshev(H, recorder.dtype, imaginary)
    chebyshev.bounds = chebyshev.find_bounds(H, psi, recorder.duration / hbar)
    if _dense_is_faster(H, chebyshev.bounds.radius * recorder.duration / hbar, recorder):
        return _diagonalise(H, psi, recorder, hbar)
    # Imaginary time magnifies early errors, so there every series is summed to rounding.
    _expand(chebyshev, psi, recorder, hbar, 0.0 if imaginary else tol)
    recorder.matvecs = chebyshev.matvecs


def _expand(
    chebyshev: Chebyshev, psi: NDArray, recorder: Recorder, hbar: float, tol: float
) -> None:
    times, H = recorder.times, chebyshev.operator
    kept = recorder.states
    group = 8 if kept is not None else min(times.size, 2)
    if kept is None:
        buffer = _memory.empty((group, psi.size), recorder.dtype)
    now, state, log_norm = recorder.start, psi, 0.0
    spare = None
    while (first := recorder.done) < times.size:
        targets = _next_targets(chebyshev, state, now, times[first : first + group], hbar)
        spans = (targets - now) / hbar
        block = (buffer if kept is None else kept[first:])[: spans.size]
        share = abs(targets[-1] - now) + abs(targets[0] - now)
        chebyshev.propagate(state, spans, block, tol * share / 2 / (recorder.duration or 1.0))
        if chebyshev.imaginary:
            logs = log_norm + _normalise(H, block) - chebyshev.bounds.low * spans
            log_norm = logs[-1]
        arrived = targets[0] == times[first]
        if arrived:
            if recorder.log_norms is not None:
                recorder.log_norms[first : first + spans.size] = logs
            recorder.record(block, chebyshev.work[0])
        recorder.reached(now := targets[-1])
        if recorder.done == times.size or not (spans[-1] or chebyshev.imaginary):
            continue
        state = block[-1]
        if kept is None or not arrived:  # the next series overwrites this row
            spare = _memory.empty(psi.size, recorder.dtype) if spare is None else spare
            spare[:] = state
            state = spare
    chebyshev.work.clear()


def _next_targets(
    chebyshev: Chebyshev, state: NDArray, now: float, times: NDArray, hbar: float
) -> NDArray:
    """The times that one series should reach: the first few of `times`, or one on the way."""
    radius = chebyshev.bounds.radius
    rate = radius / _LONGEST
    if chebyshev.imaginary:  # by Jensen's inequality the norm decays no faster than this
        rate = max(rate, (chebyshev.energy(state) - chebyshev.bounds.low) / _MOST_DECAY)
    spans = np.abs(times - now) / hbar
    if (pieces := math.ceil(spans[0] * rate)) > 1:
        if (target := now + (times[0] - now) / pieces) == now or pieces > 1e12:
            raise ValueError(f"times reach {times[0]}, too far for the energies of H; check units")
        return np.array([target])
    near = spans * max(rate, radius / _SHARED) <= 1
    near[0] = True
    return times[: near.cumprod().sum()]


def _normalise(H: Operator, block: NDArray) -> NDArray:
    """Normalise each row and return the logarithms of the norms."""
    norms = np.array([norm(H, row) for row in block])
    for row, length in zip(block, norms, strict=True):
        _vectors.reals(row)[:] *= 1 / length
    return np.log(norms)


def _dense_is_faster(H: Operator, phase: float, recorder: Recorder) -> bool:
    """Whether diagonalising beats a series that has to span `phase`, which is radius * time."""
    size, products = H.shape[0], phase + 5 * recorder.times.size + 15
    if size > _NEVER_DENSE or H._distributed:
        return False
    if size <= _ALWAYS_DENSE:
        return True
    if recorder.max_memory is not None and _memory.budget(recorder.max_memory) < 96 * size**2:
        return False
    # Rough costs in microseconds.
    full = isinstance(getattr(H, "_matrix", None), np.ndarray)
    product = 10 + (size**2 / 2000 if full else size / 200)
    eigh = (size**2 / 15 + size**3 / 20_000) * (3 if H.dtype.kind == "c" else 1)
    return eigh + recorder.times.size * size * (0.03 + size / 8000) < products * product


def _diagonalise(H: Operator, psi: NDArray, recorder: Recorder, hbar: float) -> None:
    energies, modes = eigensystem(H)
    amplitudes = modes.conj().T @ psi
    rows = max((1 << 16) // psi.size, 64)
    for first in range(0, recorder.times.size, rows):
        times = recorder.times[first : first + rows]
        angles = np.outer((times - recorder.start) / hbar, energies)
        if recorder.log_norms is None:
            weights = amplitudes * np.exp(-1j * angles)
        else:
            with np.errstate(divide="ignore"):
                logs = np.log(np.abs(amplitudes)) - angles
            largest = logs.max(axis=1, keepdims=True)
            weights = np.sign(amplitudes) * np.exp(logs - largest)
            norms = np.linalg.norm(weights, axis=1, keepdims=True)
            weights /= norms
            recorder.log_norms[first : first + rows] = (largest + np.log(norms)).ravel()
        recorder.record(_combine(modes, weights))
        recorder.reached(times[-1])


def _combine(modes: NDArray, weights: NDArray) -> NDArray:
    """`weights @ modes.T`, in real arithmetic if the modes are real."""
    if modes.dtype.kind == "c" or weights.dtype.kind != "c":
        return weights @ modes.T
    return (modes @ _vectors.reals(weights.T.copy())).view(complex).T.copy()


def eigensystem(H: Operator) -> tuple[NDArray, NDArray]:
    """All levels and states, in double precision."""
    matrix = H.to_dense()
    return np.linalg.eigh(matrix.astype(np.result_type(matrix, float), copy=False))
