"""Level statistics."""

import warnings

import numpy as np
from numpy.typing import ArrayLike

from fastqm.core import _checks

_DEGENERATE = 1e-6  # a spacing, relative to the mean one


def gap_ratio(energies: ArrayLike) -> float:
    """The mean of min(s, s') / max(s, s') over successive spacings s, s' between levels.

    It is 2 ln 2 - 1 = 0.386 for independent levels, as in a localised or integrable system, about
    0.531 for a chaotic real Hamiltonian and 0.600 for a complex one. The levels must all come
    from one symmetry sector: those of different sectors are independent.

    >>> gap_ratio([0, 1, 3, 4])
    0.5
    """
    levels = _checks.array("energies", energies)
    if levels.ndim != 1 or levels.size < 3 or levels.dtype.kind == "c":
        raise ValueError(
            f"energies must be a list of at least 3 real levels, got shape {levels.shape}"
        )
    spacings = np.diff(np.sort(levels).astype(float))
    if spacings.min() <= _DEGENERATE * spacings.mean() / spacings.size:
        message = "energies has degenerate levels, which lower the ratio; fix every symmetry first"
        warnings.warn(message, RuntimeWarning, stacklevel=2)
    smaller, larger = np.sort([spacings[:-1], spacings[1:]], axis=0)
    return float(np.mean(smaller / np.where(larger > 0, larger, 1)))
