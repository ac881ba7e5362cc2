"""Overlaps with product states."""

import functools
from collections import defaultdict
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fastqm.analysis._states import state_in
from fastqm.angular import spin_coherent_state
from fastqm.bases._basis import Basis
from fastqm.bases._ranking import digit_bits
from fastqm.bases._sector import SectorBasis
from fastqm.core import _checks
from fastqm.core._density import PIECE
from fastqm.sectors._symmetry import eigenvalue

_AXES = {
    sign + name: factor * axis
    for name, axis in zip("xyz", np.eye(3), strict=True)
    for sign, factor in (("", 1), ("+", 1), ("-", -1))
}


def product_overlap(psi: ArrayLike, basis: Basis, direction: ArrayLike) -> complex:
    """<product|psi>, for the product state whose spins all point along `direction`.

    direction: "+x", "-x", "+y", "-y", "+z", "-z" or a vector (x, y, z); or n of these, one for each
    site. A site's state is `spin_coherent_state`, which is real in the x-z plane.

    >>> import fastqm as fq
    >>> H = fq.heisenberg(4, sector="ground")
    >>> psi = fq.eigensolve(H).states[:, 0]
    >>> round(abs(product_overlap(psi, H.basis, ["+z", "-z"] * 2)) ** 2, 6)
    0.333333
    """
    vector = state_in(psi, basis)
    bras = [_spinor(axis, basis.spin).conj() for axis in _directions(direction, basis.n)]
    if isinstance(basis, SectorBasis):
        return _in_sector(vector, basis, bras)
    half = basis.n // 2
    kron: Any = np.kron
    left, right = (functools.reduce(kron, part, np.ones(1)) for part in (bras[:half], bras[half:]))
    matrix, step = vector.reshape(left.size, -1), max(PIECE // right.size, 1)
    pieces = (
        left[i : i + step] @ (matrix[i : i + step] @ right) for i in range(0, left.size, step)
    )
    return complex(sum(pieces))


def _in_sector(vector: NDArray, basis: SectorBasis, bras: list[NDArray]) -> complex:
    """Sum over the distinct images of the product state, of which a regular pattern has few."""
    symmetry, width = basis.symmetry, digit_bits(basis.levels)
    images: dict[tuple, complex] = defaultdict(complex)
    for perm, turn in symmetry.turns.items():
        image = tuple(tuple(bras[site]) for site in perm)
        images[image] += eigenvalue(turn).conjugate()
        if symmetry.flip is not None:
            images[tuple(bra[::-1] for bra in image)] += eigenvalue(
                (turn + symmetry.flip) % 1
            ).conjugate()

    total, run = 0j, max(12 // width, 1)
    for image, factor in images.items():
        padded = np.pad(image, ((0, 0), (0, (1 << width) - basis.levels)))
        ends = range(basis.n, 0, -run)
        tables = [functools.reduce(np.kron, padded[max(end - run, 0) : end]) for end in ends]
        for places, states, weights in basis.orbits.representatives():
            amplitudes = factor * weights * vector[places]
            for end, table in zip(ends, tables, strict=True):
                amplitudes *= table[(states >> (width * (basis.n - end))) & (table.size - 1)]
            total += amplitudes.sum()
    return complex(total)


def _directions(direction: ArrayLike, n: int) -> list[NDArray]:
    def axis(value: object) -> NDArray:
        if isinstance(value, str):
            return _AXES[_checks.choice("direction", value, _AXES)]
        vector = _checks.vector("direction", value, 3)
        if vector.dtype.kind == "c" or not vector.any():
            raise ValueError(f"direction must be a real, nonzero vector, got {value!r}")
        return vector

    if isinstance(direction, str) or not np.iterable(direction):
        return [axis(direction)] * n
    entries = list(direction)
    if not any(map(np.iterable, entries)):
        return [axis(entries)] * n
    if len(entries) != n:
        raise ValueError(f"direction must be one direction or {n} of them, got {len(entries)}")
    return [axis(entry) for entry in entries]


def _spinor(axis: NDArray, spin: float) -> NDArray:
    x, y, z = axis + 0.0
    return spin_coherent_state(spin, np.arctan2(np.hypot(x, y), z), np.arctan2(y, x))
