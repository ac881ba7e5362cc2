"""Checks shared by the observables."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fastqm import _checks, _vectors
from fastqm.distributed._ranks import ALONE, Ranks
from fastqm.spins._basis import Basis


def state_in(psi: ArrayLike, basis: Any) -> NDArray:
    """`psi` as a whole vector of `basis`, complex if the basis is."""
    if isinstance(basis, Basis):
        basis._ranks.require_whole("this observable")
    return part_in(psi, basis)


def part_in(psi: ArrayLike, basis: Any) -> NDArray:
    """Like `state_in`, for observables that can work with this rank's part."""
    if not isinstance(basis, Basis):
        raise TypeError(f"basis must be the basis of a spin operator, H.basis, got {basis!r}")
    vector = basis._ranks.vector("psi", psi, basis._size)
    return vector if basis._is_real else as_complex(vector)


def as_complex(vector: NDArray) -> NDArray:
    return vector.astype(np.result_type(vector.dtype, np.complex64), copy=False)


def squared_norm(vector: NDArray, ranks: Ranks = ALONE) -> float:
    if (result := ranks.sum(_vectors.dot(vector, vector))) == 0:
        raise ValueError("psi is the zero vector, which is not a state")
    return result


def subsystems(name: str, chosen: Any, count: int) -> list[int]:
    """One index, or several distinct ones, below `count`."""
    listed = chosen if isinstance(chosen, Iterable) else [chosen]
    indices = [_checks.integer(f"each entry of {name}", i, 0, count - 1) for i in listed]
    if len(set(indices)) < len(indices):
        raise ValueError(f"{name} must not repeat an index, got {indices}")
    return indices
