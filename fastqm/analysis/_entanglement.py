"""Entanglement entropy of a set of sites."""

from collections.abc import Iterable, Iterator

import numpy as np
import scipy.linalg
from numpy.typing import ArrayLike, NDArray

from fastqm.analysis._states import squared_norm, state_in
from fastqm.bases._basis import Basis
from fastqm.bases._ranking import digit_bits, ranking, ranking_bytes, states_from
from fastqm.bases._sector import SectorBasis
from fastqm.core import _checks, _memory
from fastqm.core._density import (
    bits,
    density_bytes,
    lower_triangle,
    piece_size,
    sum_of_projectors,
)
from fastqm.sectors._symmetry import count_states


def entanglement(psi: ArrayLike, basis: Basis, sites: int | Iterable[int]) -> float:
    """The entropy, in bits, of `sites` in the pure state psi, which need not be normalised.

    Only the reduced density matrix of the smaller side is held, one block of fixed Sz at a time.

    >>> import fastqm as fq
    >>> H = fq.ising(10, 0.1, sector="ground")
    >>> round(entanglement(fq.eigensolve(H).states[:, 0], H.basis, [0]), 2)
    1.0
    """
    vector = state_in(psi, basis)
    squared_norm(vector, basis)
    inside = sorted(_checks.indices("sites", sites, basis.n))
    job = f"the entropy of {len(inside)} of {basis.n} sites"
    _memory.require(entanglement_bytes(basis, len(inside), vector.dtype), job, "choose fewer sites")
    return entropy_of(vector, basis, inside)


def entropy_of(vector: NDArray, basis: Basis, inside: list[int]) -> float:
    """`entanglement` for ascending sites, with the arguments and the memory already checked."""
    outside = [site for site in range(basis.n) if site not in inside]
    if not inside or not outside:
        return 0.0
    if not isinstance(basis, SectorBasis):
        return bits(_weights(lower_triangle(vector, basis.dims, min(inside, outside, key=len))))
    return bits(np.concatenate(list(_weights_by_block(vector, basis, inside, outside))))


def entanglement_bytes(basis: Basis, inside: int, dtype: np.dtype) -> int:
    """The peak of `entanglement` for so many sites, beyond the state and the basis."""
    levels, sides = basis.levels, (inside, basis.n - inside)
    if 0 in sides:
        return 0
    if not isinstance(basis, SectorBasis):
        return density_bytes(levels ** min(sides), basis.dimension, dtype)
    modulus, rows, tables = basis.symmetry.modulus, 0, 0
    for shares in _shares(basis, inside):
        parts = [(n, levels, share, modulus) for n, share in zip(sides, shares, strict=True)]
        rows = max(rows, min(count_states(*part) for part in parts))
        tables = max(tables, sum(ranking_bytes(*part) for part in parts))
    return tables + density_bytes(rows, basis.dimension, dtype)


def _weights(lower: NDArray) -> NDArray:
    """The eigenvalues of a density matrix, whose lower triangle is used up."""
    return scipy.linalg.eigvalsh(lower, overwrite_a=True, check_finite=False, driver="ev")


def _shares(basis: SectorBasis, inside: int) -> Iterator[tuple[int, int]]:
    """The ways to share the digit sum between so many sites and the others."""
    charge, modulus = basis.symmetry.charge, basis.symmetry.modulus
    for share in range(modulus or min(charge, inside * (basis.levels - 1)) + 1):
        yield share, (charge - share) % modulus if modulus else charge - share


def _weights_by_block(
    vector: NDArray, basis: SectorBasis, inside: list[int], outside: list[int]
) -> Iterator[NDArray]:
    """The density matrix has a block for each share of the digit sum."""
    for shares in _shares(basis, len(inside)):
        sides = [
            (ranking(len(sites), basis.levels, share, basis.symmetry.modulus), sites)
            for share, sites in zip(shares, (inside, outside), strict=True)
        ]
        small, large = sorted(sides, key=lambda side: side[0].total)
        if size := small[0].total:
            pieces = _amplitudes(vector, basis, small, large)
            yield _weights(sum_of_projectors(pieces, size, vector.dtype))


def _amplitudes(
    vector: NDArray, basis: SectorBasis, small: tuple, large: tuple
) -> Iterator[NDArray]:
    """Pieces of the matrix psi[state of the large side, state of the small side]."""

    def placed(side: tuple, first: int, count: int) -> NDArray:
        table, sites = side
        packed, width = states_from(table, first, count), digit_bits(basis.levels)
        masks: dict[int, int] = {}  # sites that are adjacent move together
        for place, site in enumerate(reversed(sites)):
            shift = width * (basis.n - 1 - site - place)
            masks[shift] = masks.get(shift, 0) | (((1 << width) - 1) << (width * place))
        states = np.zeros_like(packed)
        for shift, mask in masks.items():
            states |= (packed & mask) << shift
        return states

    def amplitudes(states: NDArray) -> NDArray:
        places, weights = basis.orbits.locate(states)
        return (weights * vector[places]).reshape(states.shape)

    columns = placed(small, 0, small[0].total)
    step = piece_size(columns.size, basis.dimension) // columns.size
    for first in range(0, large[0].total, step):
        yield amplitudes(placed(large, first, step)[:, None] | columns)
