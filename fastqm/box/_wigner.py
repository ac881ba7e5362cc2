"""The Wigner distribution of a state in a one-dimensional box."""

import functools
import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fastqm.box import _fftw, _sine
from fastqm.box._grid import Box, check_box
from fastqm.box._pool import Pool
from fastqm.box._resolution import CROWDED
from fastqm.box._warn import warn
from fastqm.core import _checks, _memory
from fastqm_kernels.box import wigner as sums
from fastqm_kernels.threads import parallel

_GRAIN = 40_000  # values of W that repay waking a thread
_HUGE_PAGE = 1 << 21
_DOUBLE = np.dtype(float)


@dataclass(frozen=True, eq=False)
class Wigner:
    """The result of `wigner`."""

    x: NDArray
    """The grid points, with the two walls."""
    k: NDArray
    """Wavenumbers: the momentum is hbar k."""
    values: NDArray
    """`values[ik, ix]`, or `values[frame, ik, ix]`."""

    def __repr__(self) -> str:
        return (
            f"Wigner(x from {self.x[0]:g} to {self.x[-1]:g}, values of shape {self.values.shape})"
        )


def wigner(
    state: ArrayLike,
    box: Box,
    *,
    k: ArrayLike | None = None,
    cell_factor: bool = True,
    frames: bool = False,
) -> Wigner:
    """W(x_j, k) = sin(k d) / (pi k d) * sum_m R[j - m, j + m] exp(2 i k m d), for the spacing d.

    Args:
        state: A vector v of shape (n,), for R = v v*, or a density matrix R of shape (n, n), in
            the position basis.
        k: Wavenumbers. The default is the natural grid q pi / length with |q| <= n // 2, by FFT.
        cell_factor: Whether to include sin(k d) / (k d), which takes psi as constant across each
            cell. Without it W is spectrally accurate for smooth states, and periodic in k.
        frames: Whether the first axis of `state` counts several states, as in `r.states`.

    The sum has the period pi / d in k. A state or a `k` that reaches beyond pi / (2 d), half of
    what the grid can hold, therefore earns a warning.

    >>> import fastqm as fq
    >>> box = fq.Box(127, 20, centered=True)
    >>> w = fq.wigner(box.gaussian(0, 1), box)
    >>> w.values.shape, round(float(w.values.max() * np.pi), 9)
    ((127, 129), 1.0)
    """
    (n,), (d,) = check_box(box, 1, walls_for="wigner").shape, box.spacing
    _checks.choice("cell_factor", cell_factor, (True, False))
    states = _frames(state, n, _checks.choice("frames", frames, (True, False)))
    wavenumbers = np.arange(-(n // 2), n // 2 + 1) * np.pi / box.lengths[0] if k is None else _k(k)
    shape = len(states), n + 2, wavenumbers.size
    needed = 8 * shape[0] * shape[1] * shape[2] + 16 * states[0].size
    _memory.require(needed, "this Wigner function", "pass fewer wavenumbers k or fewer frames")
    factors = np.sinc(wavenumbers * (cell_factor * d / np.pi)) / np.pi
    values = _fresh(shape)
    for frame, out in zip(states, values[:, 1:], strict=True):
        flat = np.require(_pure_or_mixed(frame, n), complex, ["C", "A", "W"]).reshape(-1)
        if k is None:
            pairs = (n + 1) // 2
            parallel(_by_fft, pairs, flat, factors, out, grain=_GRAIN // (2 * n) + 1)
        else:
            table = np.array([np.cos(2 * d * wavenumbers), np.sin(2 * d * wavenumbers), factors])
            grain = 16 * _GRAIN // (n * factors.size) + 1
            parallel(sums.direct_sum, n, flat, n, table, out, grain=grain, split=4)
    values[:, 0] = values[:, -1] = 0
    _warn_if_folded(states, wavenumbers, d)
    x = (np.arange(n + 2) / (n + 1) - 0.5 * box.centered) * box.lengths[0]
    x[1:-1] = box.axes[0]
    return Wigner(x, wavenumbers, (values if frames else values[0]).swapaxes(-1, -2))


def _warn_if_folded(states: NDArray, wavenumbers: NDArray, d: float) -> None:
    limit = f"pi / (2 spacing) = {math.pi / (2 * d):.4g}"
    if (share := max(map(_share_above_half, states))) > CROWDED:
        warn(
            f"state has {share:.1%} of its norm at |k| above {limit}, which the Wigner function "
            "shows folded back; refine the grid, for instance with box.wavefunction"
        )
    elif abs(wavenumbers).max() * d > 0.5001 * math.pi:
        warn(f"k reaches beyond {limit}, where W only repeats itself; narrow k or refine the grid")


def _share_above_half(frame: NDArray) -> float:
    """The share of a vector or density matrix in the upper half of the sine modes."""
    n = len(frame)
    upper = np.arange(1, n + 1) > (n + 1) / 2
    if frame.size > n:
        kept, total = _sine.trace_with(upper, frame.real), frame.real.trace()
        return float(kept / total) if total else 0.0
    line = frame.ravel() / abs(frame).max()
    weights = abs(np.fft.fft(np.concatenate(([0], line, [0], -line[::-1])))[1 : n + 1]) ** 2
    return float(weights[upper].sum() / weights.sum())


def _fresh(shape: tuple[int, ...]) -> NDArray:
    """An empty array. Page faults rival the FFTs in cost, so a large one fills whole huge pages."""
    size = 8 * math.prod(shape)
    if size < 8 * _HUGE_PAGE:
        return np.empty(shape)
    raw = np.empty(size + 2 * _HUGE_PAGE, np.uint8)
    return raw[-raw.ctypes.data % _HUGE_PAGE :][:size].view(float).reshape(shape)


def _by_fft(start: int, stop: int, state: NDArray, factors: NDArray, out: NDArray) -> None:
    """Fill `out` for the pairs of points `start:stop`."""
    n = len(out) - 1
    pool = _batches(n)
    fft, scratch = pool.take(), np.empty((2, n // 2 + 1), complex)
    arrays = state, fft.result.view(complex), fft.source.view(complex), factors, out, scratch
    done, firsts = start, range(start, stop, len(fft.source))
    for first in firsts:
        sums.exchange(done, first, stop, *arrays)
        fft.execute()
        done = first
    sums.exchange(done, stop, stop, *arrays)
    fft.count(len(firsts))
    pool.give(fft)


@functools.lru_cache(maxsize=2)
def _batches(n: int) -> Pool[_fftw.Batch]:
    return Pool(_fftw.Batch, _fftw.batch_rows((n + 1) // 2, n + 1, _DOUBLE), n + 1, _DOUBLE)


def _frames(state: ArrayLike, n: int, frames: bool) -> NDArray:
    given = _checks.array("state", state)
    states = given if frames else given[None]
    if states.shape[1:] not in ((n,), (n, 1), (n, n)) or not len(states):
        lead = "frames, " * frames
        raise ValueError(
            f"state must have shape ({lead}{n},) or ({lead}{n}, {n}), got {given.shape}; pass "
            "frames=True for several states, and trace out a spin with partial_trace"
        )
    return states


def _pure_or_mixed(frame: NDArray, n: int) -> NDArray:
    """A checked frame. The kernels tell a vector from a matrix by its size."""
    if not frame.any():
        raise ValueError("state is zero; pass a non-zero vector or density matrix")
    if frame.shape != (n, n):
        return frame
    u, v = np.random.default_rng(0).uniform(-1, 1, (2, n)).astype(frame.real.dtype)
    forth, back = (np.einsum("ij,j->i", frame, probe) for probe in (u, v))
    scale = np.linalg.norm(forth) + np.linalg.norm(back)
    if abs(v @ forth - np.conj(u @ back)) > 1e-5 * scale:
        raise ValueError(
            f"state has shape {frame.shape} but is not Hermitian, so it is no density matrix; "
            "pass frames=True if its rows are states"
        )
    return frame if n > 1 else np.sqrt(abs(frame))


def _k(k: ArrayLike) -> NDArray:
    values = np.atleast_1d(_checks.array("k", k))
    if values.ndim != 1 or values.size == 0 or values.dtype.kind == "c":
        raise ValueError(f"k must be a list of real numbers, got {values.dtype} {values.shape}")
    return values.astype(float)
