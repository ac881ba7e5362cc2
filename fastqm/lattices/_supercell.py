"""Which unit cells a cluster has, and how it closes on itself, in exact integers."""

import math
from collections.abc import Callable, Iterable
from fractions import Fraction

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fastqm.core import _checks

_MOST_CELLS = 100_000


class Supercell:
    """The cells inside the parallelogram of the rows of `matrix`, in ascending order."""

    def __init__(self, size: ArrayLike, periodic: bool | Iterable[bool], axes: int) -> None:
        self.matrix, self.periodic = _matrix(size, axes), _flags(periodic, axes)
        self.count = round(abs(np.linalg.det(self.matrix)))
        if self.count == 0:
            raise ValueError(
                f"the supercell {self.matrix.tolist()} is singular and holds no cell; its rows "
                "must be independent"
            )
        if self.count > _MOST_CELLS:
            raise ValueError(f"size must give at most {_MOST_CELLS:,} cells, got {self.count:,}")
        self._adjugate = np.rint(np.linalg.inv(self.matrix) * self.count).astype(int)
        units = np.eye(axes, dtype=int)
        self.cells = _sums(units, lambda cell: cell - self._windings(cell) @ self.matrix)
        self._numbers = {tuple(cell): number for number, cell in enumerate(self.cells.tolist())}
        around = self.matrix[self.periodic]
        self.steps = units if all(self.periodic) else around // np.gcd.reduce(around.T)[:, None]
        """For each periodic direction, the shortest translation that keeps the cluster."""

    def numbers(self, cells: NDArray) -> NDArray:
        """The number of each cell, or -1 beyond an open boundary."""
        wrapped = self.wrapped(cells).tolist()
        return np.array([self._numbers.get(tuple(cell), -1) for cell in wrapped], int)

    def wrapped(self, cells: NDArray) -> NDArray:
        return cells - (self._windings(cells) * self.periodic) @ self.matrix

    def shifts(self) -> NDArray:
        """All translations of the cluster, in cells, from none on."""
        shifts = _sums(self.steps, self.wrapped)
        return shifts[np.argsort(shifts.any(axis=1), kind="stable")]

    def momenta(self) -> list[tuple[Fraction, ...]]:
        """For each allowed momentum k, the turns k . step / 2 pi, from 0 up to 1."""
        lowest = (self.steps @ self._adjugate).T[self.periodic]
        numerators = _sums(lowest, lambda turns: turns % self.count).tolist()
        return [tuple(Fraction(top, self.count) for top in tops) for tops in numerators]

    def _windings(self, cells: NDArray) -> NDArray:
        return cells @ self._adjugate // self.count


def _sums(steps: NDArray, wrap: Callable[[NDArray], NDArray]) -> NDArray:
    """All the sums of the steps that differ when wrapped, in ascending order."""
    queue = [(0,) * steps.shape[1]]
    seen = set(queue)
    for point in queue:
        new = set(map(tuple, wrap(steps + np.array(point, int)).tolist())) - seen
        seen |= new
        queue += new
    return np.array(sorted(seen), int)


def _matrix(size: ArrayLike, axes: int) -> NDArray:
    given = _checks.array("size", size)
    if given.dtype.kind == "c" or (given % 1).any() or (abs(given) > _MOST_CELLS).any():
        raise ValueError(f"size must hold whole numbers up to {_MOST_CELLS:,}, got {size!r}")
    if given.shape == (axes, axes):
        return given.astype(int)
    if given.ndim > 1 or math.prod(given.shape) != axes or (given < 1).any():
        raise ValueError(
            f"size must be the number of cells along each of the lattice's {axes} vectors, such as "
            f"{(4,) * axes}, or a {axes} x {axes} supercell matrix, got {size!r}"
        )
    return np.diag(given.astype(int).ravel())


def _flags(periodic: bool | Iterable[bool], axes: int) -> NDArray:
    several = np.iterable(periodic) and not isinstance(periodic, str)
    flags = list(periodic) if several and isinstance(periodic, Iterable) else [periodic] * axes
    if len(flags) != axes:
        raise ValueError(f"periodic must be one flag, or {axes} of them, got {periodic!r}")
    return np.array([_checks.choice("periodic", flag, (True, False)) for flag in flags], bool)
