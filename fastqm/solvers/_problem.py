"""What every eigen-method is given, what it states beforehand, and what it returns."""

import functools
import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple, TypedDict

from numpy.typing import NDArray

from fastqm.core._files import PathLike
from fastqm.core._operator import Operator
from fastqm.core._threads import get_threads
from fastqm.solvers._goal import Goal

_PER_BIT_AND_DIGIT = 0.25  # products, for each bit of the dimension and each digit of the residual
_STREAM = 4e9  # bytes of a vector that one core updates in a second
_SMALL_TABLES = 640 << 10  # bytes; no job is refused for less, which Python itself outweighs


class Options(TypedDict, total=False):
    """The keywords that a driver passes on to `eigensolve`."""

    tol: float | None
    seed: int
    max_memory: int | str | None
    progress: bool | None


class LevelOptions(Options, total=False):
    """Those of a driver that wants levels, and takes no observables from their states."""

    energy_tol: float | None
    scratch: PathLike | None


@dataclass
class Problem:
    """The checked arguments of `eigensolve`, and the memory that they leave to share out."""

    operator: Operator
    k: int = 1
    vectors: bool = True
    max_memory: int | str | None = None
    checkpoint: Path | None = None
    goal: Goal = Goal(1e-10)  # noqa: RUF009
    seed: int = 0
    max_matvecs: int = 20_000
    progress: bool | None = None
    start: NDArray | None = None
    scratch: Path | None = None
    near: float | None = None
    unit: float = 1.0
    """The user's H is this times `operator`."""

    @property
    def dimension(self) -> int:
        return self.operator.vector_space.dimension

    @property
    def is_in_one_piece(self) -> bool:
        """Whether a method may use plain arrays, and need not be able to resume."""
        return self.checkpoint is None and not self.operator.vector_space.is_split

    @functools.cached_property
    def is_stiff(self) -> bool:
        """Whether the norm of H says nothing about its low levels."""
        return self.operator.approximate_inverse() is not None

    @property
    def vector_bytes(self) -> int:
        return self.operator.vector_space.largest_part * self.operator.dtype.itemsize

    def bytes_for(self, vectors: int) -> int:
        """The memory of so many vectors, and of what the products need."""
        counted = self._tables if self._tables > _SMALL_TABLES else 0
        return counted + vectors * self.vector_bytes

    @functools.cached_property
    def budget(self) -> int:
        return self.operator.vector_space.budget(self.max_memory)

    @property
    def usable(self) -> int:
        """The budget, less a margin for small arrays."""
        return self.budget * 9 // 10

    def spare(self, needed: int) -> int:
        """The bytes beyond `needed` that may be spent on speed.

        A limit that the user set may be used up; free memory only by half.
        """
        uncounted = self._tables - self.bytes_for(0)
        usable = self.budget // 2 if self.max_memory is None else self.usable
        return max(usable - needed - uncounted, 0)

    @functools.cached_property
    def _tables(self) -> int:
        held = (
            0 if self.max_memory is None else self.operator.held_bytes()
        )  # not part of what is free
        return self.operator.workspace_bytes() + held


class Outcome(NamedTuple):
    """What a method found, in ascending order. `_result.checked` decides whether it stands."""

    energies: NDArray
    states: NDArray | None
    residuals: NDArray
    matvecs: int
    finished: bool
    """False if the method gave up."""
    norm: float
    """An estimate of the norm of H."""
    above: float = 0.0
    """A level a few past the k-th, if one is known: the scale for a level that is near zero."""
    gap: float = 0.0
    """The distance from the lowest level to the next, if it can be trusted."""


class Method(ABC):
    """A way to solve a problem. To add one, subclass this and list it in `_methods.METHODS`."""

    name: str
    finds_interior = False
    """Whether it heeds `near`. Otherwise it finds the lowest levels."""
    stored = 0
    """The bytes that the operator may spend on storing its matrix."""
    disk = 0
    """The bytes of scratch files."""

    def __init__(self, problem: Problem, needed: int) -> None:
        self.problem = problem
        self.needed = needed
        """The bytes without which it cannot run."""

    @classmethod
    @abstractmethod
    def offer(cls, problem: Problem) -> "Method | None":
        """The method for this problem, if it applies. Nothing large is allocated yet."""

    def fits(self) -> bool:
        return self.needed <= self.problem.budget

    def products(self) -> int:
        """A guess at the products with H, from the counts on rings with and without a gap."""
        digits = -math.log10(self.problem.goal.finest)
        return round(
            self.problem.k * _PER_BIT_AND_DIGIT * self.problem.dimension.bit_length() * digits
        )

    def seconds(self) -> float:
        """A guess at the time, which is good to a factor of about three."""
        problem = self.problem
        step = problem.operator.product_seconds(self.stored) + problem.vector_bytes / _STREAM
        return self.products() * step / get_threads()

    def needs_moderate_numbers(self) -> bool:
        """Whether H must first be divided by a unit that keeps squares within range."""
        return True

    @abstractmethod
    def run(self) -> Outcome:
        """Solve the problem."""
