"""What an evolution returns, and the bookkeeping that collects it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastqm import _memory, _vectors
from fastqm._operator import Operator
from fastqm.evolution._terms import is_matrix, operator_beside
from fastqm.spins._terms import Terms

_CHEAP_TO_KEEP = 1 << 24  # bytes
_DENSE_OBSERVABLE = 128  # up to this size, one matrix product measures many states


@dataclass(frozen=True, eq=False)
class Evolution:
    """The result of `evolve`."""

    times: NDArray
    state: NDArray
    """The state at the last time."""
    expect: Any
    """`expect[o][i]` is observable `o`, an index or a dictionary key, at `times[i]`."""
    log_norms: NDArray | None
    """In imaginary time, the logarithm of the norm that was divided out of each state."""
    matvecs: int
    """Matrix-free products with H; zero if the system was small enough to diagonalise."""
    _states: NDArray | None = field(repr=False)

    @property
    def states(self) -> NDArray:
        """`states[i]` is the state at `times[i]`."""
        if self._states is None:
            raise AttributeError("the states were not kept; use .state, or pass keep_states=True")
        return self._states


class Recorder:
    """Takes states in the order of `times`, measures them, and keeps what was asked for."""

    def __init__(
        self,
        operator: Operator,
        dtype: np.dtype,
        start: float,
        times: NDArray,
        observables: Any,
        keep: bool | None,
        max_memory: Any,
        bar: Any,
    ) -> None:
        self.dtype, self.start, self.times, self.max_memory = dtype, start, times, max_memory
        self.size, self.done, self.matvecs = operator.shape[0], 0, 0
        self.duration = abs(times[0] - start) + times[-1] - times[0]
        self.log_norms: NDArray | None = None
        self.states: NDArray | None = None
        self._operator, self._bar, self._now, self._travelled = operator, bar, start, 0.0
        self._state = np.empty(0, dtype)

        if is_matrix(observables) or callable(observables) or isinstance(observables, Terms):
            observables = [observables]
        if not hasattr(observables, "__iter__"):
            raise TypeError(f"observables must be a list of operators, got {observables!r}")
        self._named = isinstance(observables, Mapping)
        items = observables.items() if self._named else enumerate(observables)
        self._observables = {key: self._observable(key, value) for key, value in items}
        self._values: dict[Any, list[Any]] = {key: [] for key in self._observables}
        if keep is None:
            whole = operator._reduce(float(self.size)) * times.size * dtype.itemsize
            keep = not self._observables or whole <= _CHEAP_TO_KEEP
        self.keep = keep

    def bytes_needed(self, vectors: int) -> int:
        """For the kept states, the products with H, and a propagator's `vectors`."""
        rows = vectors + (self.times.size if self.keep else 0)
        return rows * self.size * self.dtype.itemsize + self._operator._workspace()

    def allocate(self, vectors: int) -> None:
        """Check that the result fits beside a propagator's `vectors`, and make room for it."""
        way_out = "use a symmetry sector or single precision"
        if self.keep and self.times.size > 1:
            way_out = "ask for fewer times, or pass observables and keep_states=False"
        needed = self.bytes_needed(vectors)
        self._operator._ranks.require(needed, "this evolution", way_out, self.max_memory)
        if self.keep:
            self.states = _memory.empty((self.times.size, self.size), self.dtype)

    def record(self, block: NDArray, scratch: NDArray | None = None) -> None:
        """Take the next states, one per row. `scratch` is a vector that may be overwritten."""
        block = block.astype(self.dtype, copy=False)
        if self.states is not None and not np.may_share_memory(block, self.states):
            self.states[self.done : self.done + len(block)] = block
        for key, observable in self._observables.items():
            self._values[key].extend(self._measure(observable, block, scratch))
        self.done += len(block)
        self._state = block[-1]

    def reached(self, time: float) -> None:
        """Move the progress bar."""
        self._travelled += abs(time - self._now)
        self._now = time
        if self.duration:
            self._bar.update(round(100 * self._travelled / self.duration) - self._bar.n)

    def result(self) -> Evolution:
        """All that has been recorded so far."""
        expect = {key: np.array(values) for key, values in self._values.items()}
        states = None if self.states is None else self.states[: self.done]
        return Evolution(
            self.times[: self.done],
            states[-1] if states is not None and self.done else self._state.copy(),
            expect if self._named else list(expect.values()),
            self.log_norms,
            self.matvecs,
            states,
        )

    def _observable(self, key: Any, value: Any) -> Any:
        if callable(value) and not is_matrix(value):
            return value
        return operator_beside(self._operator, f"observables[{key!r}]", value)

    def _measure(self, observable: Any, block: NDArray, scratch: NDArray | None) -> Any:
        if not isinstance(observable, Operator):
            frozen = block.view()
            frozen.flags.writeable = False
            return [np.array(observable(state)) for state in frozen]
        if self.size <= _DENSE_OBSERVABLE and len(block) > 8 and not self._operator._distributed:
            values = np.vecdot(block, block @ observable.to_dense().T)
            return values.real if observable.hermitian else values.astype(complex)
        dtype = np.result_type(self.dtype, observable.dtype)
        if scratch is None or scratch.dtype != dtype:
            scratch = _memory.empty(self.size, dtype)
        values = np.empty(len(block), float if observable.hermitian else complex)
        for row, state in enumerate(block):
            state = state.astype(dtype, copy=False)
            values[row] = observable._apply(state, scratch, 1.0, 0.0, 0.0)
            if not observable.hermitian and dtype.kind == "c":
                scratch *= -1j
                values[row] += 1j * _vectors.dot(state, scratch)
        return self._operator._reduce(values)
