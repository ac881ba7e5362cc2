"""What a split-step run returns, and the bookkeeping that collects it."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike, NDArray

from fastqm.box._grid import Box
from fastqm.box._inputs import sample
from fastqm.box._states import probabilities
from fastqm.core import _memory
from fastqm.core._history import History, as_given, by_key, keeps_states
from fastqm.core._matrices import as_operator


@dataclass(frozen=True, eq=False)
class Trajectory(History):
    """The result of `split_step`. States have the shape of the one that was given."""

    box: Box
    times: NDArray
    state: NDArray
    expect: Any
    _states: NDArray | None = field(repr=False)

    def __repr__(self) -> str:
        kept = 0 if self._states is None else len(self._states)
        return (
            f"Trajectory({self.box!r}, to t={self.times[-1]:g}, {self.times.size} times, "
            f"{kept} states, {len(self.expect)} observables)"
        )


class Log:
    """Measures one state, an array that changes in place, whenever it is told to."""

    def __init__(
        self, box: Box, state: NDArray, count: int, observables: object, keep: bool | None
    ) -> None:
        self._box, self._state, self._done = box, state, 0
        self._given, items = observables, by_key(observables).items()
        self._meters = {key: self._meter(f"observables[{key!r}]", value) for key, value in items}
        self._values: dict[Hashable, list[ArrayLike]] = {key: [] for key in self._meters}
        keep = keeps_states(keep, bool(self._meters), 0 if count == 1 else count * state.nbytes)
        self._states = state[None] if keep else None
        if keep and count > 1:
            way_out = "record less often with `every`, or pass observables and keep_states=False"
            _memory.require(count * state.nbytes, f"keeping {count} states", way_out)
            self._states = np.empty((count, *state.shape), state.dtype)

    def record(self) -> None:
        if self._states is not None and len(self._states) > 1:
            self._states[self._done] = self._state
        for key, meter in self._meters.items():
            self._values[key].append(meter())
        self._done += 1

    def result(self, times: NDArray) -> Trajectory:
        expect = {key: np.array(values) for key, values in self._values.items()}
        listed = as_given(expect, self._given)
        return Trajectory(self._box, times, self._state, listed, self._states)

    def _meter(self, name: str, observable: Any) -> Callable[[], ArrayLike]:
        frozen, size = self._state.view(), self._state.size
        frozen.flags.writeable = False
        is_operator = hasattr(observable, "matvec") or scipy.sparse.issparse(observable)
        if callable(observable) and not is_operator:
            return lambda: np.array(observable(frozen))
        if not is_operator and np.shape(observable) != (size, size):
            values = sample(name, observable, self._box).copy()
            return lambda: (probabilities(self._box, frozen) * values).sum()
        operator = as_operator(name, observable)
        if operator.shape[0] != size:
            raise ValueError(f"{name} must have the state's size, {size}, got {operator.shape}")
        flat, part = self._state.reshape(-1), np.real if operator.hermitian else complex
        if getattr(observable, "representation", None) == "momentum":

            def in_modes() -> complex:
                modes = self._box.transform(flat)
                return part(np.vdot(modes, operator.apply(modes)))

            return in_modes
        return lambda: part((flat.conj() * operator.apply(flat)).sum())
