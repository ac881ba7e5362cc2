"""Checks shared by the observables."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fastqm import _checks, _vectors
from fastqm.spins._basis import Basis


def state_in(psi: ArrayLike, basis: Any) -> NDArray:
    """`psi` as a vector of `basis`, complex if the basis is."""
    if not isinstance(basis, Basis):
        raise TypeError(f"basis must be the basis of a spin operator, H.basis, got {basis!r}")
    vector = _checks.vector("psi", psi, basis.dimension)
    return vector if basis._is_real else as_complex(vector)


def as_complex(vector: NDArray) -> NDArray:
    return vector.astype(np.result_type(vector.dtype, np.complex64), copy=False)


def squared_norm(vector: NDArray) -> float:
    if (result := _vectors.dot(vector, vector)) == 0:
        raise ValueError("psi is the zero vector, which is not a state")
    return result


def subsystems(name: str, chosen: Any, count: int) -> list[int]:
    """One index, or several distinct ones, below `count`."""
    listed = chosen if isinstance(chosen, Iterable) else [chosen]
    indices = [_checks.integer(f"each entry of {name}", i, 0, count - 1) for i in listed]
    if len(set(indices)) < len(indices):
        raise ValueError(f"{name} must not repeat an index, got {indices}")
    return indices
