"""A fine, irregular survey of the drives, against which every step is checked.

A stepper sees f only at its own nodes, which may fall in phase with a periodic drive or either
side of a kick. The survey also finds where f jumps or bends sharply, so that steps can end there.
"""

import functools
import warnings

import numpy as np
from numpy.polynomial import chebyshev
from numpy.typing import NDArray

from fastqm.core import _memory
from fastqm.evolution._drives import Drive, Drives
from fastqm.evolution._task import Task
from fastqm_kernels.evolution.series import largest_misses

FEWEST, _MOST = 1 << 15, 1 << 22  # samples
_BYTES_PER_SAMPLE = 100  # and per term, temporaries included
_EPS = float(np.finfo(float).eps)
_PER_KICK = 6  # samples across the narrowest kick
_NEIGHBOURS = np.array([-1, 1])
_TRIED = 256  # suspects that stand for all the others


class Survey:
    """The drives at `count` times of a task; at more, if there are kicks to be found."""

    def __init__(self, drives: Drives, task: Task, count: int) -> None:
        first, last = min(task.start, task.times[0]), max(task.start, task.times[-1])
        most = _MOST
        if task.max_memory is not None:
            # The mean, since all who share the vectors must take the same samples.
            share = np.array([_memory.parse_size("max_memory", task.max_memory), 1.0])
            limit, sharers = drives.operators[0].vector_space.total(share)
            most = int(limit / sharers / (2 * _BYTES_PER_SAMPLE * len(drives.operators)))
        self._drives, self._span = drives, last - first
        resolvable = int(self._span / (16 * np.spacing(max(abs(first), abs(last)))))
        most = min(max(most, FEWEST), _MOST, resolvable)
        count, kicks = min(count, most), np.empty(0)
        self.times, self.values = np.empty(0), np.empty((len(drives.operators), 0))
        self.edges = np.empty(0)
        """The times at which a drive jumps, has a kink or diverges."""
        while count > 16:
            self.times = first + self._span * _scattered(count)
            if kicks.size:  # what was hit once stays on record
                self.times = np.union1d(self.times, kicks)
            self.values = drives.sample(self.times)
            if not np.ptp(self.values, axis=1).all() and count < min(8 * FEWEST, most):
                count = min(8 * FEWEST, most)  # a drive that looks constant is likely to hide kicks
                continue
            bends = self._bends()
            kicks, narrowest = self._kicks(bends)
            if narrowest * count > 2 * self._span or count == most:
                self._find_edges(bends)
                break
            count = int(min(_PER_KICK * self._span / narrowest, most))
        if kicks.size and narrowest * count < 1.5 * self._span:
            warnings.warn(
                f"the drive has kicks of width {narrowest:.1e}, too brief to be sure of finding "
                "them all; add their edges to times, or evolve over shorter stretches",
                RuntimeWarning,
                stacklevel=5,
            )

    def misfits(
        self, starts: NDArray, ends: NDArray, nodes: NDArray, degree: int, values: NDArray
    ) -> NDArray:
        """How far `values[step, k]`, taken at the nodes, may be from telling all of drive k.

        It is zero where they lie on a smooth curve that also meets the samples of the survey.
        """
        series, residuals = fit(nodes, degree, values)
        misses = np.zeros_like(residuals)
        largest_misses(series, starts, ends, self.times, self.values, misses)
        smooth = (misses <= 10 * residuals) & (residuals <= 0.01 * np.ptp(values, axis=2))
        return np.where(smooth, 0.0, np.maximum(misses, residuals))

    def _bends(self) -> NDArray:
        """How far each sample lies from the line through its neighbours; zero at both ends."""
        gaps, rises = np.diff(self.times), np.diff(self.values)
        bends = np.zeros_like(self.values)
        share = gaps[:-1] / (gaps[:-1] + gaps[1:])
        bends[:, 1:-1] = rises[:, :-1] - share * (rises[:, :-1] + rises[:, 1:])
        return bends

    def _noise(self) -> NDArray:
        """A bend that rounding cannot explain, for each drive."""
        return 100 * self._drives.rounding * np.abs(self.values).max(axis=1, keepdims=True)

    def _kicks(self, bends: NDArray) -> tuple[NDArray, float]:
        """The times of samples that stand out alone, and the least width of f's peak at one."""
        sizes = np.abs(bends)
        inner = np.minimum(sizes[:, :-2], sizes[:, 2:]) - self._noise()
        rows, places = np.nonzero(inner[:, 4:-4] > 30 * np.maximum(sizes[:, 3:-7], sizes[:, 7:-3]))
        places += 5
        # A carrier that is too fast for the survey gives such samples by chance, but no calm.
        around = sizes[rows[:, None], places[:, None] + np.array([-5, -4, -3, 3, 4, 5])]
        calm = inner[rows, places - 1] > 30 * around.max(axis=1)
        signs = np.sign(bends[rows[:, None], places[:, None] + np.arange(-1, 2)])
        alone = np.flatnonzero(calm & (signs[:, 0] == signs[:, 2]) & (signs[:, 0] != signs[:, 1]))
        if not alone.size:
            return np.empty(0), np.inf
        times, tried = self.times[places[alone]], alone[:: 1 + alone.size // _TRIED]
        rows, places = rows[tried], places[tried]
        gaps = self.times[places[:, None] + _NEIGHBOURS] - self.times[places, None]
        offsets = gaps[:, :, None] * 0.5 ** np.arange(30)
        nearby = self._drives.sample(self.times[places, None, None] + offsets)
        change = nearby[rows, np.arange(rows.size)] - self.values[rows, places, None, None]
        within = np.abs(change) < sizes[rows, places, None, None] / 2
        widths = np.abs(offsets * within).max(axis=2).sum(axis=1)
        return times, widths[widths > 0].min(initial=np.inf)

    def _find_edges(self, bends: NDArray) -> None:
        sizes = np.pad(np.abs(bends), ((0, 0), (2, 2)))
        calm = np.minimum(sizes[:, :-4], sizes[:, 4:])
        peaks = sizes[:, 2:-2] >= np.maximum(sizes[:, 1:-3], sizes[:, 3:-1])
        places = np.flatnonzero((peaks & (sizes[:, 2:-2] > 16 * calm + self._noise())).any(axis=0))
        if not places.size:
            return
        windows = self.times[places[:, None] + _NEIGHBOURS]
        few = windows[:: 1 + places.size // _TRIED]
        for term in self._drives.terms:
            found = _close_in(term, few)
            if found.size and len(few) < len(windows):
                found = _close_in(term, windows)
            self.edges = np.union1d(self.edges, found)


def _close_in(term: Drive, windows: NDArray) -> NDArray:
    """Narrow each window onto the sharpest bend of f in it, unless f turns out to be smooth.

    In a window a quarter as wide, a second difference falls to 1/16 if f is smooth, to about 1/4
    at a kink, and not at all at a jump.
    """
    found, grid = [], np.linspace(0, 1, 9)
    finest = _EPS * np.maximum(np.abs(windows).max(axis=1), 1e-290)
    least = np.zeros(len(windows))
    while len(windows):
        times = windows[:, :1] + np.diff(windows) * grid
        values = term.sample_with_poles(times.ravel()).reshape(times.shape)
        values = np.where(np.isfinite(values), values, 1e300)
        bends = np.abs(np.diff(values, 2))
        rows, places = np.arange(len(times)), bends.argmax(axis=1) + 1
        size = bends.max(axis=1)
        windows = times[rows[:, None], places[:, None] + _NEIGHBOURS]
        sharp = size > least
        done = (size < 100 * _EPS * np.abs(values).max(axis=1)) | (np.diff(windows)[:, 0] < finest)
        found.append(times[rows, places][sharp & done])
        least = np.where(least > 0, least / 5, size / 25)
        windows, least, finest = (array[sharp & ~done] for array in (windows, least, finest))
    return np.concatenate(found)


def _scattered(count: int) -> NDArray:
    """At least `count` ascending points in (0, 1), each at random in the middle half of its cell.

    The number of cells is irrational, so that no period of a drive is a whole number of them.
    """
    cells = count * (1 + 0.01 * np.pi)
    points = np.arange(int(cells) + 1, dtype=float)
    points += np.random.default_rng(count).uniform(0.25, 0.75, points.size)
    return points[points < cells] / cells


def fit(nodes: NDArray, degree: int, values: NDArray) -> tuple[NDArray, NDArray]:
    """Chebyshev series closest to `values` at `nodes` in [0, 1], and their largest residuals."""
    basis, inverse = _basis(nodes.tobytes(), degree)
    rises = values - values[..., :1]  # so that a constant fits exactly
    series = rises @ inverse
    residuals = np.abs(series @ basis - rises).max(axis=-1)
    series[..., 0] += values[..., 0]
    return series, residuals


@functools.cache
def _basis(nodes: bytes, degree: int) -> tuple[NDArray, NDArray]:
    basis = chebyshev.chebvander(2 * np.frombuffer(nodes) - 1, degree).T
    return basis, np.linalg.pinv(basis)
