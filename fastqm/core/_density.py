"""Reduced density matrices and their entropy, for subsystems of any dimensions."""

import math
from collections.abc import Iterable, Sequence

import numpy as np
import scipy.linalg
import scipy.special
from numpy.typing import ArrayLike, NDArray

from fastqm.core import _checks, _memory

PIECE = 1 << 20
"""The most amplitudes that are reordered at once."""

_SMALLEST_PIECE = 1 << 14
_SOLVER_ERROR = 1e-3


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
    kept = _checks.indices("keep", keep, len(sizes))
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

    job = f"a reduced density matrix of size {rows:,}"
    _memory.require(3 * density_bytes(rows, total, values.dtype), job, "keep fewer subsystems")
    lower = lower_triangle(values, sizes, kept)
    return np.ascontiguousarray(lower + np.tril(lower, -1).conj().T)


def lower_triangle(vector: NDArray, sizes: Sequence[int], kept: list[int]) -> NDArray:
    """That half of the reduced density matrix of a vector."""
    traced = [axis for axis in range(len(sizes)) if axis not in kept]
    rows = math.prod(sizes[axis] for axis in kept)
    tensor = vector.reshape(sizes).transpose(traced + kept)
    outer, most = 0, piece_size(rows, vector.size)
    while outer < len(traced) and math.prod(tensor.shape[outer:]) > most:
        outer += 1
    pieces = (tensor[index].reshape(-1, rows) for index in np.ndindex(tensor.shape[:outer]))
    return sum_of_projectors(pieces, rows, vector.dtype)


def piece_size(rows: int, dimension: int) -> int:
    """How many amplitudes of a state are gathered at once for a density matrix of size `rows`.

    It is a small part of the state or of the matrix, yet enough for BLAS to run at full speed.
    """
    return max(min(PIECE, max(dimension // 64, _SMALLEST_PIECE)), rows * min(rows // 16 + 1, 128))


def density_bytes(rows: int, dimension: int, dtype: np.dtype) -> int:
    """The peak of summing a density matrix of size `rows` and finding its eigenvalues."""
    itemsize = np.result_type(dtype, float).itemsize
    per_amplitude = 40 + 2 * itemsize  # its state, place and weight, and the last piece
    return rows * (rows + 64) * itemsize + per_amplitude * piece_size(rows, dimension)


def entropy(rho: ArrayLike) -> float:
    """The von Neumann entropy -trace(rho log2 rho), in bits.

    rho may miss being Hermitian, positive and of trace 1 by 0.001, as the result of a master
    equation's solver does. Negative eigenvalues are then dropped, and the rest normalised.

    >>> entropy(np.eye(4) / 4)
    2.0
    """
    matrix = _checks.array("rho", rho)
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or not matrix.size:
        raise ValueError(
            f"rho must be a square matrix (see partial_trace), got shape {matrix.shape}"
        )
    if (skew := np.abs(matrix - matrix.conj().T).max()) > _SOLVER_ERROR:
        raise ValueError(
            f"rho must be Hermitian, as a density matrix is, but differs from its adjoint by "
            f"{skew:.3g}, where {_SOLVER_ERROR:g} is allowed"
        )
    weights = np.linalg.eigvalsh((matrix + matrix.conj().T) / 2)
    trace, negative = weights.sum(), weights[weights < 0].sum()
    if max(abs(trace - 1), -negative) > _SOLVER_ERROR:
        raise ValueError(
            f"rho must have trace 1 and no negative eigenvalue, to within {_SOLVER_ERROR:g}, got "
            f"trace {trace:.6g} and negative eigenvalues that add up to {negative:.3g}; normalise "
            "the state, or tighten the tolerances of the solver that made it"
        )
    return bits(weights)


def bits(weights: NDArray) -> float:
    """The Shannon entropy of weights, after dropping rounding below 0 and normalising."""
    weights = weights[weights > 0].astype(float)
    return float(scipy.special.entr(weights / weights.sum()).sum() / math.log(2))


def sum_of_projectors(pieces: Iterable[NDArray], size: int, dtype: np.dtype) -> NDArray:
    """The lower triangle of the sum of |v><v| over the rows v of all pieces, in doubles."""
    total = np.zeros((size, size), np.result_type(dtype, float), order="F")
    add = scipy.linalg.blas.zherk if total.dtype.kind == "c" else scipy.linalg.blas.dsyrk
    for piece in pieces:
        total = add(1.0, piece.T, beta=1.0, c=total, lower=True, overwrite_c=True)
    return total
