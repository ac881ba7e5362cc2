"""What an evolution returns."""

from dataclasses import dataclass, field
from typing import Any

from numpy.typing import NDArray


@dataclass(frozen=True, eq=False)
class Evolution:
    """The result of `evolve`."""

    times: NDArray
    state: NDArray
    """The state at the last time."""
    expect: Any  # a list or a dictionary, as the observables were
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
