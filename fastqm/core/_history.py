"""What the results of all propagators share: states at a list of times, and observables there."""

from collections.abc import Hashable, Iterable, Mapping
from typing import Any, TypeVar

from numpy.typing import NDArray

from fastqm.core import _checks
from fastqm.core._operator import Symbolic

T = TypeVar("T")
_CHEAP_TO_KEEP = 1 << 24  # bytes


class History:
    """The base of such a result, which is a dataclass with these fields among its own."""

    times: NDArray
    state: NDArray
    """The state at the last time."""
    expect: Any  # a list or a dictionary, as the observables were
    """`expect[o][i]` is observable `o`, an index or a dictionary key, at `times[i]`."""
    _states: NDArray | None

    @property
    def states(self) -> NDArray:
        """`states[i]` is the state at `times[i]`."""
        if self._states is None:
            raise AttributeError("the states were not kept; use .state, or pass keep_states=True")
        return self._states


def keeps_states(keep: bool | None, has_observables: bool, size: int) -> bool:
    """What `keep_states` comes to, if all states together would take `size` bytes."""
    if _checks.choice("keep_states", keep, (None, True, False)) is None:
        return not has_observables or size <= _CHEAP_TO_KEEP
    return bool(keep)


def by_key(observables: object) -> dict[Hashable, object]:
    """The argument `observables`: a dictionary, a list, or a single one."""
    if isinstance(observables, Mapping):
        return dict(observables)
    is_array = hasattr(observables, "shape")
    if callable(observables) or is_array or isinstance(observables, Symbolic):
        return {0: observables}
    if not isinstance(observables, Iterable):
        raise TypeError(f"observables must be a list or a dictionary, got {observables!r}")
    return dict(enumerate(observables))


def as_given(values: dict[Hashable, T], observables: object) -> dict[Hashable, T] | list[T]:
    """One value for each observable, in a dictionary only if they came in one."""
    return values if isinstance(observables, Mapping) else list(values.values())
