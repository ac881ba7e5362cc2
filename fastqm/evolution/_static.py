"""Evolution under a constant Hamiltonian: by Chebyshev series, or by diagonalising a small one."""

import math

import numpy as np
import scipy.special
from numpy.typing import NDArray

from fastqm.core import _vectors
from fastqm.core._operator import Operator
from fastqm.evolution._chebyshev import Chebyshev
from fastqm.evolution._recorder import Magnified, Recorder
from fastqm.evolution._sums import total

_ALWAYS_DENSE, _NEVER_DENSE = 64, 2048
_LONGEST = 1000  # radius * time of one series
_SHARED = 40  # up to this radius * time, several output times share one series
_LONGEST_DETOUR = 1e5  # radius * time up to which a series may stand in for diagonalising
_MOST_DECAY = 4  # e-foldings of the norm in one imaginary step, which rounding is magnified by


def propagate_static(parts: list[Operator], psi: NDArray, recorder: Recorder) -> None:
    H, task, vectors = total(parts), recorder.task, 3 if recorder.keep else 5
    span = task.duration / task.hbar
    # Two runs would share the rounding of their eigenvectors, so comparing them would show nothing.
    if not recorder.compared and _dense_is_better(H, 0.0, recorder):
        return _diagonalise(H, psi, recorder)
    recorder.require(vectors)
    if psi.dtype.kind == "c" and not H.vector_space.total(float(psi.imag.any())):
        psi = psi.real  # with a real H the first series is then real, at half the cost
    chebyshev = Chebyshev(H, task.dtype, task.imaginary)
    chebyshev.bounds = chebyshev.find_bounds(H, psi, span)
    if _dense_is_better(H, phase := chebyshev.bounds.radius * span, recorder):
        if not recorder.compared:
            return _diagonalise(H, np.ascontiguousarray(psi), recorder)
        if phase > _LONGEST_DETOUR:
            raise Magnified("a second run would take too long")
    recorder.allocate(vectors)
    if not task.imaginary:
        recorder.blurred(task.rounding * chebyshev.bounds.magnitude * span)
    _expand(chebyshev, psi, recorder)
    recorder.matvecs = chebyshev.matvecs


def _expand(chebyshev: Chebyshev, psi: NDArray, recorder: Recorder) -> None:
    task, H = recorder.task, chebyshev.operator
    times, hbar = task.times, task.hbar
    # Imaginary time magnifies early errors, so there every series is summed to rounding.
    tol = 0.0 if task.imaginary else task.tol
    kept = recorder.states
    group = 8 if kept is not None else min(times.size, 2)
    if kept is None:
        buffer = recorder.allocated(group)
    now, state, logs = task.start, psi, np.zeros(1)
    folds = math.log(H.vector_space.norm(np.ascontiguousarray(psi))) if task.imaginary else 0.0
    spare = None
    while (first := recorder.done) < times.size:
        targets = _next_targets(chebyshev, state, now, times[first : first + group], hbar)
        spans = (targets - now) / hbar
        block = (buffer if kept is None else kept[first:])[: spans.size]
        share = abs(targets[-1] - now) + abs(targets[0] - now)
        chebyshev.propagate(state, spans, block, tol / 2 * (share / (task.duration or 1.0)))
        if chebyshev.imaginary:
            decays = _normalise(H, block)
            logs = logs[-1] + decays - chebyshev.bounds.low * spans
            recorder.magnified(folds := folds - decays[-1])
        if arrived := targets[0] == times[first]:
            recorder.record(block, chebyshev.work[0], logs)
        recorder.reached(now := targets[-1])
        if recorder.done == times.size or not (spans[-1] or chebyshev.imaginary):
            continue
        state = block[-1]
        if kept is None or not arrived:  # the next series overwrites this row
            spare = recorder.allocated(1)[0] if spare is None else spare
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
    norms = np.array([H.vector_space.norm(row) for row in block])
    for row, length in zip(block, norms, strict=True):
        _vectors.reals(row)[:] *= 1 / length
    return np.log(norms)


def _dense_is_better(H: Operator, phase: float, recorder: Recorder) -> bool:
    """Whether diagonalising fits, and beats a series that has to span `phase` = radius * time."""
    size, count = H.shape[0], recorder.task.times.size
    if (
        size > _NEVER_DENSE
        or H.vector_space.is_split
        or not recorder.has_room(0, _dense_bytes(H, count))
    ):
        return False
    if size <= _ALWAYS_DENSE:
        return True
    # Rough costs in microseconds.
    full = isinstance(getattr(H, "_matrix", None), np.ndarray)
    product = 10 + (size**2 / 2000 if full else size / 200)
    eigh = (size**2 / 15 + size**3 / 20_000) * (3 if H.dtype.kind == "c" else 1)
    return eigh + count * size * (0.03 + size / 8000) < (phase + 5 * count + 15) * product


def _dense_bytes(H: Operator, count: int) -> int:
    """For the matrix, LAPACK's copies of it, and the temporaries of one block of states."""
    size = H.shape[0]
    matrices = 6 * size**2 * (16 if H.dtype.kind == "c" else 8)
    return matrices + 6 * 16 * size * min(count, _block_rows(size))


def _block_rows(size: int) -> int:
    return max((1 << 16) // size, 64)


def _diagonalise(H: Operator, psi: NDArray, recorder: Recorder) -> None:
    task, rows = recorder.task, _block_rows(psi.size)
    recorder.allocate(0, _dense_bytes(H, task.times.size))
    energies, modes = eigensystem(H)
    amplitudes = modes.conj().T @ psi
    span = task.duration / task.hbar
    if task.imaginary and psi.size > 1 and (gap := float(energies[1] - energies[0])) * span > 1:
        span = 1 / gap  # later on, only the lowest state is left
    recorder.blurred(float(np.finfo(float).eps * np.abs(energies).max()) * span)
    for first in range(0, task.times.size, rows):
        times = task.times[first : first + rows]
        spans = (times - task.start) / task.hbar
        if not task.imaginary:
            recorder.record(_combine(modes, amplitudes * np.exp(-1j * np.outer(spans, energies))))
        else:
            with np.errstate(divide="ignore"):
                logs = np.log(np.abs(amplitudes)) - np.outer(spans, energies - energies[0])
            decays = scipy.special.logsumexp(2 * logs, axis=1) / 2
            recorder.magnified(math.log(np.linalg.norm(amplitudes)) - decays[-1])
            states = _combine(modes, np.sign(amplitudes) * np.exp(logs - decays[:, None]))
            recorder.record(states, None, decays - energies[0] * spans)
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
