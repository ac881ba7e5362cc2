"""The one way out for the states of every propagator: checked, measured and kept."""

import copy
import math
import warnings
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fastqm.core import _memory, _vectors
from fastqm.core._bounds import fill_noise
from fastqm.core._errors import ConvergenceError
from fastqm.core._history import keeps_states
from fastqm.core._operator import Operator
from fastqm.evolution._observables import Observables
from fastqm.evolution._result import Evolution
from fastqm.evolution._task import Task

_ALWAYS_FITS = 1 << 24  # bytes


class Magnified(ConvergenceError):
    """Imaginary time may have magnified rounding beyond the tolerance."""


class Recorder:
    """Takes states in the order of `times`. They stand for `unit` times as much."""

    def __init__(
        self,
        operator: Operator,
        task: Task,
        psi: NDArray,
        unit: float,
        observables: Observables,
        keep: bool | None,
        show: Callable[[int], None],
    ) -> None:
        self.task, self.size, self.done, self.matvecs = task, psi.size, 0, 0
        self.reserved = 0
        """Bytes that are held beside the propagator."""
        self.compared = False
        """Whether a second run vouches for this one, by its `marks` and `log_norms`."""
        self.marks = self.log_norms = np.empty(task.times.size if task.imaginary else 0)
        self.states: NDArray | None = None
        self._operator, self._unit, self._observables = operator, unit, observables
        self._norm = 1.0 if task.imaginary else operator.vector_space.norm(psi)
        self._show, self._now, self._travelled = show, task.start, 0.0
        self._state, self._blur = np.empty(0, task.dtype), 0.0
        whole = operator.vector_space.dimension * task.times.size * task.dtype.itemsize
        self.keep = keeps_states(keep, bool(observables.items), whole)

    def again(self, compared: bool = False, tol: float = 0.0, silent: bool = False) -> "Recorder":
        """A copy of this unused recorder. A `silent` one neither keeps nor measures states."""
        other = copy.copy(self)
        other.task, other.compared = self.task._replace(tol=tol or self.task.tol), compared
        other.marks, other.log_norms = self.marks.copy(), self.log_norms.copy()
        other.keep = self.keep and not silent
        other._observables = Observables(self._operator, () if silent else self._observables.given)
        return other

    def bytes_needed(self, vectors: int, extra: int = 0) -> int:
        """For the result, the products with H, and a propagator's `vectors` and `extra` bytes."""
        count, dtype = self.task.times.size, self.task.dtype
        rows = vectors + (count if self.keep else 0) + (self._unit != 1)
        products = self._operator.workspace_bytes() + self._observables.bytes_needed(count, dtype)
        return rows * self.size * dtype.itemsize + products + extra + self.reserved

    def has_room(self, vectors: int, extra: int = 0) -> bool:
        """Whether a faster method, which is not the only one, would fit."""
        needed = self.bytes_needed(vectors, extra)
        if self.task.max_memory is None and needed <= _ALWAYS_FITS:
            return True
        return needed <= _memory.budget(self.task.max_memory)

    def require(self, vectors: int, extra: int = 0) -> None:
        way_out = "use a symmetry sector or single precision"
        if self.keep and self.task.times.size > 1:
            way_out = "ask for fewer times, or pass observables and keep_states=False"
        needed = self.bytes_needed(vectors, extra)
        self._operator.vector_space.require(needed, "this evolution", way_out, self.task.max_memory)

    def allocate(self, vectors: int, extra: int = 0) -> None:
        """Check that the result fits beside a propagator's needs, and make room for it."""
        self.require(vectors, extra)
        if self.keep:
            self.states = self.allocated(self.task.times.size)

    def allocated(self, count: int) -> NDArray:
        """So many vectors like the state, as rows."""
        return self._operator.vector_space.allocate(count, self.task.dtype)

    def blurred(self, error: float) -> None:
        """Take note of the error that rounding makes in energy * time / hbar."""
        self._blur = error
        if not error < max(self.task.tol, self.task.rounding**0.25):
            warnings.warn(
                f"energy * time / hbar is so large that rounding may cause errors of {error:.0e}; "
                "check the units and hbar, or clip the highest energies",
                RuntimeWarning,
                stacklevel=5,
            )

    def magnified(self, folds: float) -> None:
        """Take note that the lowest level has gained `folds` e-foldings on the state."""
        rounding = self.task.rounding
        limit = max(self.task.tol, min(1e4 * rounding, math.sqrt(rounding)))
        if not self.compared and folds > math.log(limit / rounding):
            raise Magnified("rounding may have caught up")

    def record(
        self, block: NDArray, scratch: NDArray | None = None, log_norms: ArrayLike = 0.0
    ) -> None:
        """Take the next states, one per row. `scratch` is a vector that may be overwritten."""
        block = block.astype(self.task.dtype, copy=False)
        rows = slice(self.done, self.done + len(block))
        self._check(block)
        if self.task.imaginary:
            self.log_norms[rows] = np.add(log_norms, math.log(self._unit))
        if self.compared and scratch is not None:
            fill_noise(self._operator, scratch, 4)
            marks = np.array([_vectors.dot(scratch, state) for state in block])
            self.marks[rows] = self._operator.vector_space.total(marks)
        if self.states is not None and not np.may_share_memory(block, self.states):
            self.states[rows] = block
        if self._observables.items:
            scaled = self._unit != 1 and not self.task.imaginary
            self._observables.measure(self._unit * block if scaled else block, scratch, self.task)
        self.done, self._state = rows.stop, block[-1]

    def reached(self, time: float) -> None:
        """Move the progress bar."""
        self._travelled += abs(time - self._now)
        self._now = time
        if duration := self.task.duration:
            self._show(round(100 * self._travelled / duration))

    def result(self) -> Evolution:
        """All that has been recorded; nothing may be recorded after it."""
        states = None if self.states is None else self.states[: self.done]
        state = states[-1] if states is not None and self.done else self._state.copy()
        if self._unit != 1 and not self.task.imaginary:
            (state if states is None else states)[:] *= self._unit
        log_norms = self.log_norms[: self.done] if self.task.imaginary else None
        times, expect = self.task.times[: self.done], self._observables.values()
        return Evolution(times, state, expect, log_norms, self.matvecs, states)

    def _check(self, block: NDArray) -> None:
        """Raise unless every state is finite and has the norm that it should."""
        if len(block) > 8:
            squares = np.einsum(
                "ij,ij->i", _vectors.reals(block), _vectors.reals(block), dtype=float
            )
        else:
            squares = np.array([_vectors.dot(state, state) for state in block])
        drift = np.abs(np.sqrt(self._operator.vector_space.total(squares)) - self._norm)
        slack = 10 * (self.task.tol + self._blur) + math.sqrt(self.task.rounding)
        if not (sound := drift <= slack * self._norm).all():
            raise ConvergenceError(
                f"the state has lost its norm by t={self.task.times[self.done + sound.argmin()]}; "
                "check that H is Hermitian and finite, and the units of times and hbar",
                self.result(),
            )
