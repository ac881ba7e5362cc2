"""Noticing that a state has outgrown its grid."""

import numpy as np
from numpy.typing import NDArray

from fastqm.box._kinetic_term import KineticTerm
from fastqm.box._warn import warn
from fastqm.core import _vectors

CROWDED = 1e-3
"""The share of the norm in the highest modes from which results are not to be trusted."""


class HighModes:
    """Measures the share of a state in the highest eighth of the modes of any axis."""

    def __init__(self, kinetic: KineticTerm) -> None:
        self._box, self._kinetic = kinetic.motion.box, kinetic
        self._low_pass = kinetic.product(_lower_modes)

    def share(self, state: NDArray, scratch: NDArray) -> float:
        """NaN if the state is not finite."""
        norm = _vectors.combine(1, state, 0, scratch)
        self._kinetic.multiply(scratch, self._low_pass)
        return _vectors.combine(1, state, -1, scratch) / norm if norm else 0.0

    def warn_if_crowded(self, share: float, subject: str) -> bool:
        if share <= CROWDED:
            return False
        warn(
            f"{subject} has {share:.1%} of its norm in the highest modes of {self._box!r}, so the "
            "result is unreliable; refine the grid (more points or a shorter box)"
        )
        return True


def _lower_modes(_: int, energies: NDArray) -> NDArray:
    last = energies.size - energies.size // 8 - 1
    return 1.0 * (energies <= np.partition(energies, last)[last])
