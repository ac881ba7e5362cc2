"""What an evolution is asked to do."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray


class Task(NamedTuple):
    """The checked arguments of `evolve`, and the dtype of its states."""

    start: float
    times: NDArray
    hbar: float
    tol: float
    imaginary: bool
    max_step: float | None
    max_memory: int | str | None
    dtype: np.dtype

    @property
    def duration(self) -> float:
        """The length of the way from `start` through all `times`."""
        return float(abs(self.times[0] - self.start) + (self.times[-1] - self.times[0]))

    @property
    def rounding(self) -> float:
        return float(np.finfo(self.dtype).eps)
