"""What an evolution returns."""

from dataclasses import dataclass, field
from typing import Any

from numpy.typing import NDArray

from fastqm.core._history import History


@dataclass(frozen=True, eq=False)
class Evolution(History):
    """The result of `evolve`."""

    times: NDArray
    state: NDArray
    expect: Any
    log_norms: NDArray | None
    """In imaginary time, the logarithm of the norm that was divided out of each state."""
    matvecs: int
    """Matrix-free products with H; zero if the system was small enough to diagonalise."""
    _states: NDArray | None = field(repr=False)
