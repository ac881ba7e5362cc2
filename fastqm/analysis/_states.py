"""Checks shared by the observables."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fastqm.bases._basis import Basis
from fastqm.core import _vectors


def state_in(psi: ArrayLike, basis: Basis) -> NDArray:
    """`psi` as a whole vector of `basis`, complex if the basis is."""
    if isinstance(basis, Basis):
        basis.vector_space.require_whole("this observable")
    return part_in(psi, basis)


def part_in(psi: ArrayLike, basis: Basis) -> NDArray:
    """Like `state_in`, for observables that can work with this process's part."""
    if not isinstance(basis, Basis):
        raise TypeError(f"basis must be the basis of a spin operator, H.basis, got {basis!r}")
    vector = basis.vector_space.vector("psi", psi)
    return vector if basis.is_real else as_complex(vector)


def as_complex(vector: NDArray) -> NDArray:
    return vector.astype(np.result_type(vector.dtype, np.complex64), copy=False)


def squared_norm(vector: NDArray, basis: Basis) -> float:
    if (result := basis.vector_space.total(_vectors.dot(vector, vector))) == 0:
        raise ValueError("psi is the zero vector, which is not a state")
    return result
