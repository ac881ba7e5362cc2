"""The check that every observable of a state starts with."""

import numpy as np
from numpy.typing import NDArray


def normalised(psi: NDArray) -> NDArray:
    """A copy of `psi` in double precision, with norm 1."""
    largest = float(np.abs(psi).max())
    if largest == 0:
        raise ValueError("psi is zero; pass a state, such as eigensolve(H).states[:, 0]")
    scaled = psi.astype(np.result_type(psi, float)) / largest
    return scaled / np.linalg.norm(scaled)
