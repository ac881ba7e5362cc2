"""What a benchmark is: one job, done by fastqm and by its rivals in the same run."""

import importlib
import importlib.util
import time
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numba.core import event
from numpy.typing import ArrayLike, NDArray

Job = Callable[[], ArrayLike]
"""The timed call. It returns its answer as an array or a number."""


@dataclass(frozen=True)
class Rival:
    name: str
    prepare: Callable[[], Job]
    """Untimed set-up, which imports the rival's package and returns the timed call."""
    target: float | None = None
    """The least acceptable value of (the rival's time) / (fastqm's time)."""
    needs: str | None = None
    """The module without which this rival is skipped."""
    tolerance: float | None = 1e-9
    """How far answers may differ, relative to their largest entry; None for a mere yardstick."""

    @property
    def installed(self) -> bool:
        return self.needs is None or importlib.util.find_spec(self.needs) is not None


@dataclass(frozen=True)
class Case:
    name: str
    prepare: Callable[[], Job]
    rivals: tuple[Rival, ...]
    quick: bool = False
    """Whether the case is small enough for the default run: about a second, rivals included."""


def best_time(job: Job, seconds: float = 1.0) -> tuple[float, NDArray]:
    """The shortest time of `job` over repeats that fill `seconds`, and its first answer.

    The first call counts only if it compiled nothing, and is too long for loading code to matter.
    """
    with event.install_recorder("numba:compile") as compiled:
        start = time.perf_counter()
        answer = job()
        first = time.perf_counter() - start
    kept = np.array(answer)
    times = [first] if first > 10 * seconds and not compiled.buffer else []
    while sum(times) < seconds:
        start = time.perf_counter()
        job()
        times.append(time.perf_counter() - start)
    return min(times), kept


def check_answers(case: Case, ours: NDArray, rival: Rival, theirs: NDArray) -> None:
    """Raise unless both sides computed the same thing."""
    if rival.tolerance is None:
        return
    same_shape = np.shape(ours) == np.shape(theirs)
    error = np.max(np.abs(ours - theirs)) / np.max(np.abs(theirs)) if same_shape else np.inf
    if not error <= rival.tolerance:
        raise ValueError(f"{case.name}: the answer of {rival.name} differs by {error:.1e}")
