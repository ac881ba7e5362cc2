"""Adaptive time steps under a driven Hamiltonian.

Steps are planned in batches, so that the user's functions are called on arrays and a compiled
stepper takes many steps in one call.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastqm._errors import ConvergenceError
from fastqm._operator import Operator
from fastqm.evolution._interaction import InteractionPicture
from fastqm.evolution._magnus import Magnus
from fastqm.evolution._result import Recorder
from fastqm.evolution._terms import Drive

_SMALL = 256  # the largest system that is solved in the eigenbasis of H0
_EPS = np.finfo(float).eps


class _Plan(NamedTuple):
    """Consecutive steps: their widths, their ends, and whether each ends on an output time."""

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
    static: list[Operator],
    drives: list[Drive],
    psi: NDArray,
    recorder: Recorder,
    hbar: float,
    tol: float,
    max_step: float | None,
) -> None:
    driven = [drive.operator for drive in drives]
    small = psi.size <= _SMALL and not driven[0]._distributed
    stepper = (InteractionPicture if small else Magnus)(static, driven, psi, recorder)
    duration = recorder.duration or 1.0
    size = _StepSize(max_step or duration / 20, stepper.order, stepper.batch)
    now, times = recorder.start, recorder.times
    while recorder.done < times.size:
        plan = _plan(now, times[recorder.done : recorder.done + size.count], size.step, size.count)
        instants = _instants(now, plan, stepper.nodes)
        values = np.stack([drive.sample(instants) for drive in drives], axis=1, dtype=float)
        # Times are rounded, so f is known only to eps t df/dt: no step can do better than that.
        variation = np.abs(np.diff(values)).sum(axis=2) @ stepper.strengths
        noise = np.minimum(2 * _EPS * np.abs(plan.ends) * variation / hbar, 1e-9) + stepper.rounding
        allowed = tol * np.abs(plan.widths) / duration
        errors = stepper.advance(plan.widths / hbar, values, allowed + noise, plan.lands)
        with np.errstate(divide="ignore", invalid="ignore"):
            excess = np.where(errors <= noise, 0.0, (errors - noise) / allowed)
        passed = int((errors <= allowed + noise).cumprod().sum())
        if passed:
            recorder.reached(now := plan.ends[passed - 1])
        if passed == errors.size:
            size.accept(excess.max())
            continue
        size.reject(abs(plan.widths[passed]), excess[passed])
        if size.step < _EPS * max(abs(now), _EPS * duration):
            raise ConvergenceError(
                f"the step size vanished at t={now}; check that the drive is bounded there",
                recorder.result(),
            )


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


def _instants(now: float, plan: _Plan, nodes: NDArray) -> NDArray:
    """When to sample each step: just inside it, so that a pulse may switch at its edge."""
    starts = np.concatenate(([now], plan.ends[:-1]))
    instants = starts[:, None] + (plan.ends - starts)[:, None] * nodes
    instants[:, 0] = np.nextafter(starts, plan.ends)
    instants[:, -1] = np.nextafter(plan.ends, starts)
    return instants
