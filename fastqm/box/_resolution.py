"""Noticing that a state has outgrown its grid."""

import numpy as np
from numpy.typing import NDArray

from fastqm.box._grid import Box
from fastqm.box._modes import Modes
from fastqm.box._warn import warn
from fastqm.core import _vectors

CROWDED = 1e-3
"""The share of the norm in the highest modes from which results are not to be trusted."""


class HighModes:
    """Measures the share of a state in the highest eighth of the modes of any axis."""

    def __init__(self, box: Box, modes: Modes) -> None:
        self._box, self._modes = box, modes
        self._low_pass = modes.weights([1.0 * (np.arange(n) < n - n // 8) for n in box.shape])

    def share(self, state: NDArray, scratch: NDArray) -> float:
        """NaN if the state is not finite."""
        norm = _vectors.combine(1, state, 0, scratch)
        self._modes.multiply(scratch, self._low_pass)
        return _vectors.combine(1, state, -1, scratch) / norm if norm else 0.0

    def warn_if_crowded(self, share: float, subject: str) -> bool:
        if share <= CROWDED:
            return False
        warn(
            f"{subject} has {share:.1%} of its norm in the highest modes of {self._box!r}, so the "
            "result is unreliable; refine the grid (more points or a shorter box)"
        )
        return True
