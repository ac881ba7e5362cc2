"""Small problems, and most of a spectrum at once: LAPACK on the whole matrix."""

import numpy as np
import scipy.linalg
from numpy.typing import NDArray

from fastqm.core import _memory, _vectors
from fastqm.core._scaled import unit_for
from fastqm.solvers._problem import Method, Outcome, Problem

TINY = 256
"""Up to this dimension every problem is solved densely."""

_TINY_INTERIOR = 1024
_SPARE_LEVELS = 2  # past the k-th, which show the scale of the low spectrum even if E = 0
_GRADED = 1e4  # a diagonal that reaches this many times the low levels is worth a careful solve
_SKEW = 1e-4  # of the largest entry: what a matrix that was built in single precision may show
_COLUMNS = 64  # states multiplied at once
_LAPACK = 64  # vectors of work space


class Dense(Method):
    name = "dense"
    finds_interior = True

    @classmethod
    def offer(cls, problem: Problem) -> "Dense | None":
        size, k = problem.dimension, problem.k
        small = size <= TINY or 5 * k > size or (problem.is_stiff and size <= 400 + 10 * k)
        small = small or (problem.near is not None and size <= _TINY_INTERIOR)
        return cls(problem) if small and problem.is_in_one_piece else None

    def __init__(self, problem: Problem) -> None:
        size = problem.dimension
        k = problem.k if problem.near is None else size  # all are found, and the nearest picked
        # The matrix and LAPACK's copy, the states, and temporaries.
        vectors = 2 * size + k + _SPARE_LEVELS + _LAPACK + 3 * min(k, _COLUMNS)
        converting = problem.bytes_for(size) + problem.operator.sparse_bytes()
        super().__init__(problem, max(problem.bytes_for(vectors), converting))

    def fits(self) -> bool:
        if self.problem.dimension <= TINY and self.problem.max_memory is None:
            return True  # asking how much is free would take longer than solving
        return super().fits()

    def seconds(self) -> float:
        return 1e-10 * self.problem.dimension**2 * (self.problem.dimension + 2 * self.problem.k)

    def needs_moderate_numbers(self) -> bool:
        # The matrix is rescaled later, but single precision may not hold the entries at all.
        return self.problem.operator.dtype.char in "fF"

    def run(self) -> Outcome:
        problem, k = self.problem, self.problem.k
        matrix = problem.operator.to_dense()
        unit = unit_for(_vectors.largest(matrix.ravel("K")), matrix.dtype)
        if unit != 1:
            matrix = matrix / unit
        if not scipy.linalg.ishermitian(matrix):
            matrix = _symmetrised(matrix)
        count = min(k + _SPARE_LEVELS, len(matrix)) if problem.is_stiff else k
        if problem.near is not None:
            count = len(matrix)
        energies, states = scipy.linalg.eigh(matrix, subset_by_index=(0, count - 1))
        residuals = _residuals(matrix, energies, states)
        if (residuals > 1e6 * np.finfo(matrix.dtype).eps * abs(energies)).any():
            self._refine(matrix, energies, states, residuals)
        energies, residuals = unit * energies.astype(float), unit * residuals
        norm = unit * float(scipy.linalg.norm(matrix.ravel("K"), check_finite=False))
        above, chosen = energies[min(k + _SPARE_LEVELS, count) - 1], np.arange(k)
        if problem.near is not None:
            target = np.clip(problem.near / problem.unit, energies[0], energies[-1])
            chosen = np.sort(np.argsort(abs(energies - target), kind="stable")[:k])
            above = energies[min(chosen[-1] + _SPARE_LEVELS, count - 1)]
        return Outcome(energies[chosen], states[:, chosen], residuals[chosen], 0, True, norm, above)

    def _refine(
        self, matrix: NDArray, energies: NDArray, states: NDArray, residuals: NDArray
    ) -> None:
        """Replace the low levels where huge entries on the diagonal have drowned them.

        LAPACK's rounding is that of the largest entry. A Cholesky factor's is that of each row, so
        the inverse of H - floor, with the floor below all levels, holds the low ones accurately.
        """
        size, count = states.shape
        diagonal = matrix.diagonal().real
        reach = np.array([abs(np.delete(row, i)).sum() for i, row in enumerate(matrix)])
        floor = (diagonal - 2 * reach).min() - np.finfo(matrix.dtype).eps * abs(diagonal.min())
        if not 0 < _GRADED * (diagonal.min() - floor) < diagonal.max() - floor:
            return
        needed = self.needed + (size + 2 * count) * self.problem.vector_bytes
        job, way_out = "a dense solve beside such high entries", "clip them"
        _memory.require(needed, job, way_out, self.problem.max_memory)

        shifted = np.array(matrix, order="F")
        shifted[np.diag_indices(size)] -= floor
        factor = scipy.linalg.cho_factor(shifted, overwrite_a=True)
        identity = np.eye(size, dtype=matrix.dtype, order="F")
        inverse = scipy.linalg.cho_solve(factor, identity, overwrite_b=True)
        wanted = size - count, size - 1
        inverses, better = scipy.linalg.eigh(inverse, subset_by_index=wanted, overwrite_a=True)
        # Each solve is the more accurate one on its side of the geometric mean of the two scales.
        middle = np.sqrt(inverses[-1]) / np.sqrt(diagonal.max() - floor)
        low = np.count_nonzero(inverses > max(middle, 1e-12 * inverses[-1]))
        # One more solve makes the tiny amplitudes beside the huge entries accurate as well.
        better = scipy.linalg.cho_solve(factor, better[:, ::-1][:, :low]) / inverses[::-1][:low]
        better = better @ np.linalg.inv(scipy.linalg.cholesky(better.conj().T @ better))
        energies[:low] = np.sort(np.vecdot(better.T, (matrix @ better).T).real)
        states[:, :low] = better
        residuals[:low] = _residuals(matrix, energies[:low], better)


def _symmetrised(matrix: NDArray) -> NDArray:
    """Without what rounding has left of an anti-Hermitian part; a larger one fails the check."""
    change = np.conj(matrix.T)
    change -= matrix
    if _vectors.largest(change.ravel("K")) > _SKEW * _vectors.largest(matrix.ravel("K")):
        return matrix
    change /= 2
    change += matrix
    return change


def _residuals(matrix: NDArray, energies: NDArray, states: NDArray) -> NDArray:
    """|H psi - E psi| for each column, with no squares that could overflow or vanish."""
    residuals = np.empty(energies.size)
    for first in range(0, energies.size, _COLUMNS):
        part = slice(first, first + _COLUMNS)
        errors = matrix @ states[:, part] - states[:, part] * energies[part]
        residuals[part] = np.hypot.reduce(abs(errors), axis=0)
    return residuals
