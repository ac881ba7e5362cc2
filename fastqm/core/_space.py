"""Where an operator's vectors live: all that solvers and propagators may assume about them."""

import math
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import TypeVar

from numpy.typing import DTypeLike, NDArray

from fastqm.core import _checks, _memory, _vectors
from fastqm.core._archive import Archive

Sum = TypeVar("Sum", float, NDArray)


class VectorSpace:
    """Vectors that lie whole in the memory of this process. Subclasses keep them elsewhere.

    A solver holds `size` consecutive entries of each vector, from `offset` on, as a NumPy array.
    Others may hold the rest and run the same code, so it asks this class for three things:
    to *allocate*, to take a *dot* product, and to *agree* before it branches or raises.
    """

    is_split = False
    """Whether others hold parts of the vectors."""

    leads = True
    """Whether this holder is the one that warns and reports."""

    division = ""
    """How the vectors are divided, in words that follow their dimension."""

    def __init__(self, dimension: int) -> None:
        self.dimension = self.size = self.largest_part = dimension
        self.offset = 0

    # Allocate

    def allocate(self, count: int, dtype: DTypeLike) -> NDArray:
        """Room for so many vectors, one in each row."""
        return _memory.empty((count, self.size), dtype)

    def exchange(self, x: NDArray, y: NDArray) -> tuple[NDArray, NDArray]:
        """Return the contents of (y, x). The first may be read at random, as x could be."""
        return y, x

    def vector(self, name: str, value: object, *, finite: bool = True) -> NDArray:
        """The user's argument as a vector, checked, in a dtype that all its parts share."""
        return _checks.vector(name, value, self.size, finite=finite)

    def randomize(self, x: NDArray, key: int) -> None:
        """Fill x with the random vector that `key` names, however it is divided."""
        _vectors.randomize(x, key, self.offset)

    def budget(self, max_memory: int | str | None) -> int:
        """The bytes that each holder may use."""
        return _memory.budget(max_memory)

    def require(
        self, needed: int, job: str, way_out: str, max_memory: int | str | None = None
    ) -> None:
        """Raise MemoryError unless each holder has room for the bytes that it needs."""
        _memory.require(needed, job, way_out, max_memory)

    def archive(self, path: Path, kind: str, version: int) -> Archive:
        """Where these vectors are saved in a checkpoint."""
        return Archive(path, kind, version)

    # Dot

    def total(self, part: Sum) -> Sum:
        """The sum of a number or array over all parts, identical for all holders."""
        return part

    def norm(self, x: NDArray) -> float:
        return math.sqrt(self.total(_vectors.dot(x, x)))

    def largest(self, x: NDArray) -> float:
        """The largest magnitude among the real and imaginary parts of x. No square is formed."""
        return self.most(_vectors.largest(x))

    # Agree

    def most(self, value: Sum) -> Sum:
        """The maximum of a number, or of each element of an array, over all holders."""
        return value

    def together(self) -> AbstractContextManager[None]:
        """A block that uses nothing of this class. If it fails for one holder, it fails for all."""
        return nullcontext()

    def require_same(self, what: str, value: object) -> None:
        """Raise unless `value` has the same repr for all holders."""

    def require_whole(self, job: str) -> None:
        """Raise if the vectors are split, because `job` would see only a part."""

    def require_alike(self, name: str, other: "VectorSpace") -> None:
        """Raise unless the vectors of `other`, the space of the argument `name`, are these."""
        other.require_whole(f"{name}, beside an H that is not split,")
        if other.size != self.size:
            raise ValueError(f"{name} must have the size of H, {self.size}, got {other.size}")
