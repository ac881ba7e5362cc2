"""The rotations and mirrors that keep a cluster in one or two dimensions."""

import itertools

import numpy as np
from numpy.typing import NDArray

from fastqm.lattices._cell import Cell
from fastqm.lattices._supercell import Supercell

Operation = tuple[tuple[int, ...], NDArray]
"""A site permutation, and the matrix R that does the same to positions: c + R (r - c)."""


def sites_at(cell: Cell, supercell: Supercell, points: NDArray) -> NDArray:
    """The number of the site at each point, or -1."""
    cells, within = cell.site_at(points)
    numbers = supercell.numbers(cells)
    return np.where((numbers < 0) | (within < 0), -1, numbers * len(cell.basis) + within)


def point_group(
    cell: Cell, supercell: Supercell, positions: NDArray
) -> tuple[NDArray, list[Operation]]:
    """The point of highest symmetry that is nearest to site 0, and the operations about it."""
    first, identity = positions[0], np.eye(positions.shape[1])
    matrices = _isometries(cell, supercell) if len(first) < 3 else [identity]
    # An operation is fixed by its matrix and by the site that it takes site 0 to.
    perms = {}
    for kind, matrix in enumerate(matrices):
        turned = (positions - first) @ matrix.T
        points = (positions[:, None] + turned).reshape(-1, len(first))
        images = sites_at(cell, supercell, points).reshape(len(positions), -1)
        for site in np.flatnonzero((images >= 0).all(axis=1)).tolist():
            perms[kind, site] = tuple(images[site].tolist())

    inverses = [np.linalg.pinv(identity - matrix, rtol=1e-3) for matrix in matrices]
    offsets = np.array([inverses[kind] @ (positions[site] - first) for kind, site in perms])
    offsets = offsets[np.argsort(np.linalg.norm(offsets, axis=1).round(9), kind="stable")]
    targets = [sites_at(cell, supercell, first + offsets - offsets @ m.T) for m in matrices]
    groups = [
        [(perms[key], matrices[key[0]]) for key in enumerate(sites) if key in perms]
        for sites in np.transpose(targets).tolist()
    ]
    best = max(range(len(groups)), key=lambda number: len(groups[number]))
    return first + offsets[best], groups[best]


def _isometries(cell: Cell, supercell: Supercell) -> list[NDArray]:
    """The orthogonal matrices that keep the lattice of cells and the periodic boundary."""
    frame, lengths = cell.vectors, np.linalg.norm(cell.vectors, axis=1)
    hops = cell.vectors_within(lengths.max())
    reach = np.linalg.norm(hops @ cell.vectors, axis=1)
    choices = [hops[abs(reach - length) < cell.tolerance] for length in lengths]
    normals = np.linalg.svd(frame)[2][len(frame) :]  # a ladder may be turned over
    inverse, around = np.linalg.inv([*frame, *normals]), supercell.matrix[supercell.periodic]
    matrices = []
    for images in map(np.array, itertools.product(*choices)):
        if supercell.wrapped(around @ images).any():
            continue
        for sign in (1, -1)[: 1 + len(normals)]:
            matrix = (inverse @ [*images @ frame, *sign * normals]).T
            if np.allclose(matrix @ matrix.T, np.eye(len(matrix)), atol=1e-4):
                matrices.append(matrix)
    return matrices
