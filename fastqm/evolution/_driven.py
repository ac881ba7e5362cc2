"""Adaptive time steps under a driven Hamiltonian.

Steps are planned in batches, so that the user's functions are called on arrays and a compiled
stepper takes many steps in one call.
"""

import math
import warnings
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from fastqm.core._bounds import Bounds
from fastqm.core._errors import ConvergenceError
from fastqm.core._operator import Operator
from fastqm.evolution import _survey, _taylor
from fastqm.evolution._chebyshev import Chebyshev
from fastqm.evolution._drives import Drives
from fastqm.evolution._interaction import InteractionPicture
from fastqm.evolution._magnus import Magnus
from fastqm.evolution._recorder import Recorder
from fastqm.evolution._sums import Sum
from fastqm.evolution._task import Task

_TINY, _SMALL = 32, 256  # the largest systems solved in the eigenbasis of H0: always, and if stiff
_MEDIUM = 1 << 16  # the largest that is solved by Taylor series
_EPS = float(np.finfo(float).eps)


class Stepper(Protocol):
    order: int
    """The power of the width with which the error of a step grows."""
    batch: int
    """The most steps in one call of `advance`."""
    nodes: NDArray
    """Where in a step, from 0 to 1, the drives are sampled."""
    degree: int
    """A polynomial of this degree follows any drive that the nodes resolve."""
    rounding: float
    """The error that a step has however short it is."""
    strengths: NDArray
    """The norms of the terms of H, of which the driven ones come last."""

    def advance(
        self, widths: NDArray, values: NDArray, allowed: NDArray, lands: NDArray
    ) -> NDArray:
        """Take steps while their errors, which it returns, are allowed; record those that land."""


class _Plan(NamedTuple):
    """Consecutive steps: their widths, their ends, and whether each ends on a stop."""

    widths: NDArray
    ends: NDArray
    lands: NDArray


class _StepSize:
    """The next step, and how many of them to try at once. A longer step is first tried alone."""

    def __init__(self, longest: float, order: int, most: int) -> None:
        self.step = self._proven = self._longest = longest
        self._order, self._most = order, most
        self._count, self._growth = 1, 2.0

    @property
    def count(self) -> int:
        return 1 if self.step > self._proven else self._count

    def accept(self, excess: float) -> None:
        """All steps passed, the worst with `excess` times the error allowed."""
        if self.step > self._proven:
            self._growth = min(self._growth**2, 4.0)
        else:
            self._count = min(2 * self._count, self._most)
        self._proven = self.step
        if (factor := min(self._growth, self._factor(excess))) > 1.04:
            self.step = min(factor * self.step, self._longest)

    def reject(self, width: float, excess: float) -> None:
        if self.step > self._proven and width > self._proven:
            self.step, self._growth = self._proven, max(math.sqrt(self._growth), 1.05)
        else:
            factor = min(max(self._factor(excess), 0.2), 0.8)
            self.step = self._proven = factor * min(width, self.step)
            self._count = 1

    def _factor(self, excess: float) -> float:
        return 0.9 * excess ** (-1 / self._order) if excess else math.inf


def propagate_driven(
    drives: Drives, parts: list[Operator], psi: NDArray, recorder: Recorder
) -> None:
    """Evolve under `parts`, the last of which stand for the operators of `drives`."""
    task, driven = recorder.task, len(drives.operators)
    recorder.magnified(math.inf if task.imaginary else 0.0)  # no lowest level is known to bound it
    bounds = _find_bounds(parts, psi, task)
    span = task.duration / task.hbar
    phase = sum(b.radius for b in bounds[:-driven]) * span
    # A larger job can afford a finer survey.
    work = max(parts[0].vector_space.total(float(psi.size)), phase)
    count = int(np.clip(128 * work, _survey.FEWEST, 8 * _survey.FEWEST))
    survey = _survey.Survey(drives, task, count)
    recorder.reserved += survey.times.nbytes + survey.values.nbytes
    heights = np.abs(survey.values).sum(axis=1) / max(survey.times.size, 1)
    drive_phase = float(heights @ [b.magnitude for b in bounds[-driven:]]) * span
    recorder.blurred(
        task.rounding * (sum(b.magnitude for b in bounds[:-driven]) * span + drive_phase)
    )

    size, whole = psi.size, not parts[0].vector_space.is_split
    stiff = size <= _SMALL and phase > max(size * drive_phase, 1e4)
    dense = whole and not task.imaginary and (size <= _TINY or stiff)
    stepper: Stepper
    if dense and recorder.has_room(0, InteractionPicture.bytes_needed(size, driven)):
        stepper = InteractionPicture(parts[:-driven], parts[-driven:], psi, recorder)
    elif whole and size <= _MEDIUM and recorder.has_room(_taylor.VECTORS):
        stepper = _taylor.Taylor(parts, bounds, psi, recorder)
    else:
        stepper = Magnus(parts, bounds, psi, recorder)
    _march(stepper, drives, survey, recorder)


def _find_bounds(parts: list[Operator], psi: NDArray, task: Task) -> list[Bounds]:
    chebyshev = Chebyshev(Sum(parts), task.dtype)
    return [chebyshev.find_bounds(H, psi, math.inf) for H in parts]


def _march(stepper: Stepper, drives: Drives, survey: _survey.Survey, recorder: Recorder) -> None:
    task = recorder.task
    now, duration, done, unresolved = task.start, task.duration or 1.0, 0, 0.0
    stops, is_output = _stops(task, survey.edges)
    size = _StepSize(task.max_step or duration / 4, stepper.order, stepper.batch)
    strengths = stepper.strengths[-len(drives.operators) :]
    while done < stops.size:
        plan = _plan(now, stops[done : done + size.count], size.step, size.count)
        starts, widths = np.concatenate(([now], plan.ends[:-1])), plan.widths / task.hbar
        values = _sample(drives, starts, plan.ends, stepper.nodes)
        # Times are rounded, so f is known only to eps t df/dt: no step can do better than that.
        variation = np.abs(np.diff(values)).sum(axis=2) @ strengths
        phases = np.abs(values).max(axis=2) @ strengths * np.abs(widths)
        jitter = 2 * _EPS * np.abs(plan.ends / task.hbar) * variation
        jitter += phases * (np.abs(plan.widths) < 64 * _EPS * np.abs(plan.ends))
        jitter = np.minimum(jitter, 1e-6)
        noise = jitter + 4 * drives.rounding * phases + stepper.rounding
        allowed = task.tol * np.abs(plan.widths / duration)
        misfits = survey.misfits(starts, plan.ends, stepper.nodes, stepper.degree, values)
        errors = misfits @ strengths * np.abs(widths)
        if trusted := int((errors <= allowed + noise).cumprod().sum()):
            records = plan.lands & is_output[done + plan.lands.cumsum() - 1]
            batch = widths, values, allowed + noise, records
            own = stepper.advance(*(array[:trusted] for array in batch))
            errors[:trusted] = np.maximum(errors[:trusted], own)
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            excess = np.where(errors <= noise, 0.0, (errors - noise) / allowed)
        if passed := int((errors <= allowed + noise).cumprod().sum()):
            recorder.reached(now := plan.ends[passed - 1])
            done += int(plan.lands[:passed].sum())
            unresolved += jitter[:passed][jitter[:passed] > 1e-9].sum()
        if passed == errors.size:
            size.accept(excess.max())
            continue
        size.reject(abs(plan.widths[passed]), excess[passed])
        if size.step < max(8 * _EPS * abs(now), 1e-250 * duration, 1e-300):
            raise ConvergenceError(
                f"the step size vanished at t={now}; check that the drive is bounded there",
                recorder.result(),
            )
    if unresolved > max(task.tol, 1e-8):
        warnings.warn(
            "the drive changes faster than times are rounded, so errors may reach "
            f"{unresolved:.0e}; if it diverges somewhere, count time from there",
            RuntimeWarning,
            stacklevel=5,
        )


def _stops(task: Task, edges: NDArray) -> tuple[NDArray, NDArray]:
    """The output times and the edges of the drives in the order of travel, and which is which."""
    first, last = task.times[0], task.times[-1]
    back = edges[(first < edges) & (edges < task.start)][::-1]
    forth = edges[(min(first, task.start) < edges) & (edges < last)]
    order = np.argsort(merged := np.concatenate((task.times, forth)), kind="stable")
    is_output = np.concatenate((np.zeros(back.size, bool), order < task.times.size))
    return np.concatenate((back, merged[order])), is_output


def _plan(now: float, stops: NDArray, step: float, count: int) -> _Plan:
    """At most `count` steps from `now`, none longer than `step`, that land on each of `stops`."""
    gaps = stops - np.concatenate(([now], stops[:-1]))
    pieces = np.maximum(np.ceil(np.abs(gaps) / step - 1e-9), 1.0)
    totals = pieces.cumsum()
    index = np.arange(1, min(count, totals[-1]) + 1)
    gap = totals.searchsorted(index)
    widths, lands = (gaps / pieces)[gap], index == totals[gap]
    ends = (stops - gaps)[gap] + (index - (totals - pieces)[gap]) * widths
    ends[gap == 0] = now + index[gap == 0] * widths[0]
    return _Plan(widths, np.where(lands, stops[gap], ends), lands)


def _sample(drives: Drives, starts: NDArray, ends: NDArray, nodes: NDArray) -> NDArray:
    """`values[step, k, node]`, taken just inside each step, so that f may switch at its edges."""
    widths = ends - starts
    instants = starts[:, None] + widths[:, None] * nodes
    for column, edges, inwards in (0, starts, widths), (-1, ends, -widths):
        margin = 2 * _EPS * np.maximum(np.abs(edges), np.abs(widths))
        instants[:, column] = edges + np.clip(inwards / 2, -margin, margin)
    instants = np.clip(instants, *np.sort(instants[:, [0, -1]]).T[:, :, None])
    values = np.zeros((widths.size, len(drives.operators), nodes.size))
    if (moving := np.abs(widths) > 2 * _EPS * np.abs(ends)).any():
        values[moving] = drives.sample(instants[moving]).swapaxes(0, 1)
    return values
