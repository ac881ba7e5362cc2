"""What is measured in each state of an evolution."""

from collections.abc import Callable, Hashable

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fastqm.core import _memory, _vectors
from fastqm.core._history import as_given, by_key
from fastqm.core._operator import Operator
from fastqm.evolution._task import Task
from fastqm.evolution._terms import is_matrix, operator_beside

_DENSE = 128  # up to this size, one matrix product measures many states

Observable = Operator | Callable[[NDArray], ArrayLike]


class Observables:
    """The user's observables, on the space of H, and their values so far."""

    def __init__(self, H: Operator, given: object) -> None:
        self._H = H
        self.items: dict[Hashable, Observable] = {
            key: value
            if callable(value) and not is_matrix(value)
            else operator_beside(H, f"observables[{key!r}]", value)
            for key, value in by_key(given).items()
        }
        self.given = as_given(self.items, given)
        self._values: dict[Hashable, list[NDArray]] = {key: [] for key in self.items}

    def bytes_needed(self, count: int, dtype: np.dtype) -> int:
        """For `count` values of each operator, and for measuring the costliest."""
        size, work = self._H.shape[0], 0
        for observable in self.items.values():
            if isinstance(observable, Operator) and observable is not self._H:
                wider = np.result_type(dtype, observable.dtype)
                copies = 2 * size * wider.itemsize if wider != dtype else 0
                work = max(work, observable.workspace_bytes() + copies)
        return work + 32 * count * len(self.items)

    def measure(self, block: NDArray, scratch: NDArray | None, task: Task) -> None:
        for key, observable in self.items.items():
            values = self._values[key]
            if isinstance(observable, Operator):
                values.append(self._expect(observable, block, scratch))
                continue
            frozen = block.view()
            frozen.flags.writeable = False
            for state in frozen:
                values.append(np.array(observable(state))[None])
                if len(values) == 1:  # only now is their size known
                    needed = 2 * task.times.size * values[0].nbytes
                    way_out = "ask for fewer times, or let it return less"
                    _memory.require(needed, f"observables[{key!r}]", way_out, task.max_memory)

    def values(self) -> dict[Hashable, NDArray] | list[NDArray]:
        joined = {
            key: np.concatenate(parts or [np.empty(0)]) for key, parts in self._values.items()
        }
        return as_given(joined, self.given)

    def _expect(self, observable: Operator, block: NDArray, scratch: NDArray | None) -> NDArray:
        size = block.shape[1]
        if size <= _DENSE and len(block) > 8 and not self._H.vector_space.is_split:
            values = np.vecdot(block, block @ observable.to_dense().T)
            return values.real.copy() if observable.hermitian else values.astype(complex)
        dtype = np.result_type(block.dtype, observable.dtype)
        if scratch is None or scratch.dtype != dtype:
            scratch = self._H.vector_space.allocate(1, dtype)[0]
        values = np.empty(len(block), float if observable.hermitian else complex)
        for row, state in enumerate(block):
            state = state.astype(dtype, copy=False)
            values[row] = observable.apply_fused(state, scratch, 1.0, 0.0, 0.0)
            if not observable.hermitian and dtype.kind == "c":
                scratch *= -1j
                values[row] += 1j * _vectors.dot(state, scratch)
        return self._H.vector_space.total(values)
