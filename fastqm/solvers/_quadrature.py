"""Lanczos as Gauss quadrature: m steps from x give <x|f(H)|x> for polynomials of degree 2m - 1."""

import contextlib
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray
from scipy.linalg import eigh_tridiagonal

from fastqm.core import _memory
from fastqm.core._operator import Operator
from fastqm.core._scaled import scaled, unit_for
from fastqm.solvers._goal import Goal
from fastqm.solvers._problem import Problem
from fastqm.solvers._recurrence import Recurrence
from fastqm.solvers._space import Space


class Room(NamedTuple):
    """The user's memory limit, and the bytes that the caller holds against it."""

    max_memory: int | str | None = None
    held: int = 0

    def holding(self, size: int) -> "Room":
        return self._replace(held=self.held + size)

    @property
    def left(self) -> int | None:
        """The limit for a further job. What is held is no part of the free memory anyway."""
        if self.max_memory is None:
            return None
        return max(_memory.parse_size("max_memory", self.max_memory) - self.held, 0)

    def problem(self, operator: Operator) -> Problem:
        return Problem(operator, max_memory=self.left)

    def fits(self, operator: Operator, size: int) -> bool:
        """Whether there is room for so many bytes beside what the operator's products need."""
        problem = self.problem(operator)
        return problem.bytes_for(0) + size <= problem.budget

    def require(self, operator: Operator, size: int, job: str) -> None:
        """Raise MemoryError unless they fit."""
        space = operator.vector_space
        needed = self.problem(operator).bytes_for(0) + size
        needed += 0 if self.max_memory is None else self.held
        job = f"{job} for dimension {space.dimension:,}"
        space.require(needed, job, operator.ways_to_shrink, self.max_memory)


class Rule(NamedTuple):
    """The eigenvalues of the tridiagonal matrix, in the user's units, and its eigenvectors."""

    nodes: NDArray
    vectors: NDArray

    @property
    def weights(self) -> NDArray:
        """They add up to 1."""
        return self.vectors[0] ** 2


class Quadrature(Recurrence):
    """Fill `current`, `begin`, `advance` and take the `rule`. H may be of any scale."""

    def __init__(self, operator: Operator, dtype: DTypeLike, seed: int = 0) -> None:
        self.unit = unit_for(operator.entry_size(), operator.dtype)
        space = Space(scaled(operator, 1 / self.unit), Goal(0.0), seed)
        space.dtype = np.dtype(dtype)
        super().__init__(space)
        self._no_states = space.empty(0)

    @property
    def steps(self) -> int:
        return len(self.alphas)

    @property
    def exhausted(self) -> bool:
        """Whether the start lies in the span of so few eigenstates that the rule is exact."""
        return self.steps > 0 and self.betas[-1] <= self.breakdown

    @property
    def breakdown(self) -> float:
        """A beta that is no more than rounding."""
        return 4 * self.space.rounding * self.space.scale

    @property
    def resolution(self) -> float:
        """The distance within which rounding leaves a node uncertain."""
        return 32 * self.space.rounding * self.space.scale * self.unit

    def advance(self) -> None:
        self.step(self._no_states)

    def rule(self, steps: int | None = None) -> Rule:
        """That of all steps so far, or of the first few."""
        steps = steps or self.steps
        return rule_of(self.alphas[:steps], self.betas[1:steps], self.space.scale, self.unit)


def rule_of(diagonal: ArrayLike, beside: ArrayLike, norm: float, unit: float) -> Rule:
    norm = norm or 1.0
    nodes, vectors = eigh_tridiagonal(
        np.divide(diagonal, norm), np.divide(beside, norm), check_finite=False
    )
    return Rule(nodes * norm * unit, vectors)


@contextlib.contextmanager
def working(operator: Operator, size: int, room: Room, job: str) -> Iterator[None]:
    """Check that `size` bytes fit, and let the operator store its matrix in what is left."""
    room.require(operator, size, job)
    problem = room.problem(operator)
    spare = problem.spare(problem.bytes_for(0) + size)
    with operator.storing(min(operator.storable_bytes(), spare)):
        yield


def vector_bytes(operator: Operator, dtype: DTypeLike | None = None) -> int:
    itemsize = np.dtype(operator.dtype if dtype is None else dtype).itemsize
    return operator.vector_space.largest_part * itemsize


def dense_bytes(operator: Operator) -> int:
    """The peak of diagonalising the whole matrix in double precision."""
    size, itemsize = operator.vector_space.dimension, np.result_type(operator.dtype, float).itemsize
    return 5 * size**2 * itemsize + operator.sparse_bytes()


def dense_matrix(operator: Operator) -> tuple[NDArray, float]:
    """The matrix in double precision, divided by a unit that keeps it moderate; and that unit."""
    unit = unit_for(operator.entry_size(), operator.dtype)
    matrix = scaled(operator, 1 / unit).to_dense()
    return matrix.astype(np.result_type(matrix.dtype, float), copy=False), unit
