"""Entanglement entropy of a set of sites."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fastqm.analysis._density import PIECE, bits, partial_trace, sum_of_projectors
from fastqm.analysis._states import squared_norm, state_in, subsystems
from fastqm.sectors._ranking import digit_bits, ranking, states_from
from fastqm.spins._basis import Basis


def entanglement(psi: ArrayLike, basis: Basis, sites: int | Iterable[int]) -> float:
    """The entropy, in bits, of `sites` in the pure state psi, which need not be normalised.

    Only the reduced density matrix of the smaller side is held, one block of fixed Sz at a time.

    >>> import fastqm as fq
    >>> H = fq.ising(10, 0.1, sector="ground")
    >>> round(entanglement(fq.eigensolve(H).states[:, 0], H.basis, [0]), 2)
    1.0
    """
    vector = state_in(psi, basis)
    squared_norm(vector)
    inside = sorted(subsystems("sites", sites, basis.n))
    outside = [site for site in range(basis.n) if site not in inside]
    if not inside or not outside:
        return 0.0
    if basis.sector is None:
        blocks: Iterable[NDArray] = [
            partial_trace(vector, basis.dims, min(inside, outside, key=len))
        ]
    else:
        blocks = _blocks(vector, basis, inside, outside)
    return bits(np.concatenate([np.linalg.eigvalsh(block) for block in blocks]))


def _blocks(
    vector: NDArray, basis: Any, inside: list[int], outside: list[int]
) -> Iterator[NDArray]:
    """One block for each way to share the digit sum between the two sides."""
    levels, charge, modulus = basis._levels, basis._symmetry.charge, basis._symmetry.modulus
    for share in range(modulus or min(charge, len(inside) * (levels - 1)) + 1):
        rest = (charge - share) % modulus if modulus else charge - share
        sides = [
            (ranking(len(sites), levels, part, modulus), sites)
            for part, sites in ((share, inside), (rest, outside))
        ]
        small, large = sorted(sides, key=lambda side: side[0].total)
        if size := small[0].total:
            yield sum_of_projectors(_amplitudes(vector, basis, small, large), size, vector.dtype)


def _amplitudes(vector: NDArray, basis: Any, small: tuple, large: tuple) -> Iterator[NDArray]:
    """Pieces of the matrix psi[state of the large side, state of the small side]."""

    def placed(side: tuple, first: int, count: int) -> NDArray:
        table, sites = side
        packed, width = states_from(table, first, count), digit_bits(basis._levels)
        masks: dict[int, int] = {}  # sites that are adjacent move together
        for place, site in enumerate(reversed(sites)):
            shift = width * (basis.n - 1 - site - place)
            masks[shift] = masks.get(shift, 0) | (1 << width) - 1 << width * place
        return np.bitwise_or.reduce([(packed & mask) << shift for shift, mask in masks.items()])

    columns = placed(small, 0, small[0].total)
    step = max(PIECE // columns.size, columns.size // 16, 1)
    for first in range(0, large[0].total, step):
        places, weights = basis._locate(placed(large, first, step)[:, None] | columns)
        yield (weights * vector[places]).reshape(-1, columns.size)
