"""Reduced density matrices and their entropy, for subsystems of any dimensions."""

import math
from collections.abc import Iterable, Sequence

import numpy as np
import scipy.special
from numpy.typing import ArrayLike, NDArray

from fastqm import _checks, _memory
from fastqm.analysis._states import subsystems

PIECE = 1 << 20
"""Amplitudes that are reordered at once."""


def partial_trace(state: ArrayLike, dims: Sequence[int], keep: int | Iterable[int]) -> NDArray:
    """The density matrix of the subsystems `keep`, in that order.

    state: a vector or a density matrix over subsystems of dimensions `dims`, the first slowest.
    A vector is read piece by piece; its outer product is never formed.

    >>> partial_trace([0.6, 0, 0, 0.8], (2, 2), 0)
    array([[0.36, 0.  ],
           [0.  , 0.64]])
    """
    if not isinstance(dims, Iterable):
        raise TypeError(f"dims must list the dimension of each subsystem, got {dims!r}")
    sizes = [_checks.integer("each entry of dims", size, 1) for size in dims]
    kept = subsystems("keep", keep, len(sizes))
    values, total = _checks.array("state", state), math.prod(sizes)
    if values.shape not in ((total,), (total, 1), (total, total)):
        raise ValueError(
            f"state must be a vector or square matrix of size {total}, the product of dims, "
            f"got shape {values.shape}"
        )
    traced = [axis for axis in range(len(sizes)) if axis not in kept]
    rows = math.prod(sizes[axis] for axis in kept)
    if values.size > total:
        columns = [axis if axis in traced else len(sizes) + axis for axis in range(len(sizes))]
        output = kept + [len(sizes) + axis for axis in kept]
        reduced = np.einsum(values.reshape(sizes * 2), [*range(len(sizes)), *columns], output)
        return reduced.reshape(rows, rows).copy()

    tensor = values.reshape(sizes).transpose(traced + kept)
    outer = 0
    while outer < len(traced) and math.prod(tensor.shape[outer:]) > max(PIECE, rows * rows):
        outer += 1
    pieces = (tensor[index].reshape(-1, rows) for index in np.ndindex(tensor.shape[:outer]))
    return sum_of_projectors(pieces, rows, values.dtype)


def entropy(rho: ArrayLike) -> float:
    """The von Neumann entropy -trace(rho log2 rho), in bits.

    >>> entropy(np.eye(4) / 4)
    2.0
    """
    matrix = _checks.array("rho", rho)
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or not matrix.size:
        raise ValueError(
            f"rho must be a square matrix (see partial_trace), got shape {matrix.shape}"
        )
    if np.abs(matrix - matrix.conj().T).max() > 1e-6:
        raise ValueError("rho must be Hermitian, as a density matrix is")
    weights = np.linalg.eigvalsh(matrix)
    if abs(weights.sum() - 1) > 1e-5 or weights[0] < -1e-6:
        raise ValueError(
            f"rho must have trace 1 and no negative eigenvalue, got trace {weights.sum():.6g} and "
            f"lowest eigenvalue {weights[0]:.3g}; normalise the state"
        )
    return bits(weights)


def bits(weights: NDArray) -> float:
    """The Shannon entropy of weights, after dropping rounding below 0 and normalising."""
    weights = weights[weights > 0].astype(float)
    return float(scipy.special.entr(weights / weights.sum()).sum() / math.log(2))


def sum_of_projectors(pieces: Iterable[NDArray], size: int, dtype: np.dtype) -> NDArray:
    """The sum of |v><v| over the rows v of all pieces, in double precision."""
    dtype = np.result_type(dtype, float)
    job = f"a reduced density matrix of size {size:,}"
    _memory.require(4 * size**2 * dtype.itemsize, job, "keep fewer subsystems")
    total = np.zeros((size, size), dtype)
    for piece in pieces:
        piece = piece.astype(dtype, copy=False)
        total += piece.T @ piece.conj()
    return total
