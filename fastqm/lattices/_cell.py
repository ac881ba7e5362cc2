"""Unit cells: the named ones, a user's own, and their shells of neighbours."""

import itertools
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fastqm.core import _checks

CLOSE = 1e-6
"""Lengths that differ by less, relative to the cell, are equal: users type 0.866025."""

_H = math.sqrt(3) / 2
_HEXAGONAL = np.array([[1, 0], [-0.5, _H]])
_HEXAGONAL_POINTS = {"M": (1 / 2, 0), "K": (1 / 3, 1 / 3)}
_NAMED: dict[str, tuple[ArrayLike, ArrayLike, dict]] = {
    "chain": ([[1]], [[0]], {"X": (1 / 2,)}),
    "ladder": ([[1, 0]], [[0, 0], [0, 1]], {"X": (1 / 2,)}),
    "square": (np.eye(2), [[0, 0]], {"X": (1 / 2, 0), "Y": (0, 1 / 2), "M": (1 / 2, 1 / 2)}),
    "triangular": (_HEXAGONAL, [[0, 0]], _HEXAGONAL_POINTS),
    "honeycomb": (2 * _H * _HEXAGONAL, [[0, 0], [0, 1]], _HEXAGONAL_POINTS),
    "kagome": (2 * _HEXAGONAL, np.array([[0, 0], [1, 0], [0.5, _H]]), _HEXAGONAL_POINTS),
}


class Cell(NamedTuple):
    name: str
    vectors: NDArray
    """One row for each direction in which the cell repeats; the space may have more."""
    basis: NDArray
    """The Cartesian position of each of its sites."""
    points: dict[str, tuple[float, ...]]
    """Momenta that have a name, in fractions of the reciprocal vectors."""

    @property
    def tolerance(self) -> float:
        return 4 * CLOSE * float(np.linalg.norm(self.vectors, axis=1).min())

    def vectors_within(self, radius: float) -> NDArray:
        """Integer coordinates of at least all the lattice vectors up to this length."""
        reach = radius * np.linalg.norm(np.linalg.pinv(self.vectors), axis=0) + 0.01
        return np.array(list(itertools.product(*(range(-int(r), int(r) + 1) for r in reach))))

    def shell(self, number: int) -> list[tuple[int, int, NDArray]]:
        """Each bond of this shell once for a cell: from site, to site, and to which cell."""
        within = self.basis[None] - self.basis[:, None]
        width, radius = np.linalg.norm(within, axis=2).max(), np.linalg.norm(self.vectors[0])
        while True:
            hops = self.vectors_within(radius + width)
            lengths = np.linalg.norm(within[:, :, None] + hops @ self.vectors, axis=3)
            ascending = np.sort(lengths[lengths <= radius])
            shells = ascending[1:][np.diff(ascending) > self.tolerance]
            if shells.size > number:
                break
            radius *= 1.5
        beyond, below = (shells[[number - 1, number]] - self.tolerance / 2).tolist()
        found = np.argwhere((lengths > beyond) & (lengths < below)).tolist()
        return [(a, b, hops[h]) for a, b, h in found if (*hops[h], b) > (*0 * hops[h], a)]

    def site_at(self, points: NDArray) -> tuple[NDArray, NDArray]:
        """For each point, its cell and which site of the cell it is, or -1 if none."""
        apart = points[:, None] - self.basis
        cells = np.rint(apart @ np.linalg.pinv(self.vectors))
        misses = np.linalg.norm(apart - cells @ self.vectors, axis=2)
        rows, best = np.arange(len(points)), misses.argmin(axis=1)
        allowed = self.tolerance * (1 + np.abs(cells[rows, best]).sum(axis=1))
        return cells[rows, best].astype(int), np.where(misses[rows, best] <= allowed, best, -1)


def unit_cell(cell: str | ArrayLike, basis: ArrayLike | None) -> Cell:
    """The cell of this name, or the one with these vectors and sites."""
    if isinstance(cell, str):
        named_vectors, named_basis, points = _NAMED[_checks.choice("the lattice", cell, _NAMED)]
        if basis is not None:
            raise ValueError(f"basis belongs to a cell given by its vectors, not to {cell!r}")
        return Cell(cell, np.array(named_vectors, float), np.array(named_basis, float), points)
    vectors = _rows("the cell's vectors", cell)
    count, space = vectors.shape
    if space > 3 or np.linalg.matrix_rank(vectors, rtol=1e-3) < count:
        raise ValueError(
            "the cell's vectors must be one to three independent rows of at most three "
            f"coordinates, such as [[1, 0], [0, 1]], got {vectors.tolist()}"
        )
    sites = np.zeros((1, space)) if basis is None else _rows("basis", basis)
    if sites.shape[1] != space:
        raise ValueError(f"basis must have {space} coordinates for each site, got {sites.tolist()}")
    for last in range(1, len(sites)):
        if (twin := Cell("", vectors, sites[:last], {}).site_at(sites[last:][:1])[1][0]) >= 0:
            raise ValueError(f"basis[{last}] is the same site as basis[{twin}]; drop one")
    return Cell("custom", vectors, sites, {})


def ladder_cell(legs: int) -> Cell:
    return unit_cell("ladder", None)._replace(basis=np.outer(np.arange(legs), [0.0, 1.0]))


def _rows(name: str, value: object) -> NDArray:
    rows = _checks.array(name, value)
    if rows.ndim != 2 or not rows.size or rows.dtype.kind == "c":
        raise ValueError(f"{name} must be rows of real coordinates, got {value!r}")
    return rows.astype(float)
