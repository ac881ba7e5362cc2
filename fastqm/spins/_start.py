"""A start for Lanczos that is close to the ground state. `_well` says when it can be trusted."""

import numpy as np
from numpy.typing import NDArray

from fastqm.bases._basis import Basis
from fastqm.bases._sector import SectorBasis
from fastqm.core._operator import FittedStart
from fastqm.sectors._ground import ground_sector
from fastqm.sectors._symmetry import Symmetry
from fastqm.spins._amplitudes import Amplitudes
from fastqm.spins._jastrow import fit
from fastqm.spins._magnet import Magnet, as_magnet
from fastqm.spins._walkers import Jastrow
from fastqm.spins._well import Well, only_well
from fastqm.terms._strings import Strings

_MOST_LEVELS = 32


def well_of(strings: Strings, basis: Basis) -> Well | None:
    """The well that holds the lowest state of this basis, if that is certain. Nothing is built."""
    n, levels = basis.n, basis.levels
    if n < 2 or levels > _MOST_LEVELS or (magnet := as_magnet(strings, n, levels)) is None:
        return None
    symmetry = basis.symmetry if isinstance(basis, SectorBasis) else None
    charge, modulus = (symmetry.charge, symmetry.modulus) if symmetry else (0, 1)
    if modulus and magnet.conserves_sz:  # each Sz is a well of its own
        proven = ground_sector(strings, n, levels)
        if proven is None or proven.sz is None:
            return None
        lowest = round(n * basis.spin - proven.sz)
        if (lowest - charge) % modulus:
            return None
        charge, modulus = lowest, 0
    if symmetry and not _has_signs(symmetry, magnet, charge, modulus):
        return None
    return only_well(magnet, charge, modulus)


def start_in(well: Well, basis: Basis) -> FittedStart | None:
    """Fit a state, with more care the more a product costs."""
    space, n = basis.vector_space, basis.n
    walkers = int(np.clip(space.dimension >> 12, 192, 4096))
    rounds = 6 if walkers < 512 else 12
    # One process fits, since processors of different kinds may not round alike.
    numbers = np.zeros(n * n + n + 2)
    if space.offset == 0 < space.size and (fitted := fit(well, walkers, rounds)):
        state, peak = fitted
        numbers[:] = *state.pairs.ravel(), *state.fields, peak, 1
    numbers = space.total(numbers)
    if not numbers[-1]:
        return None
    state, peak = Jastrow(numbers[: n * n].reshape(n, n), numbers[n * n : -2]), numbers[-2]
    is_fixed = basis.sector is not None and basis.sector.sz is not None

    def fill(vector: NDArray) -> None:
        charge = None if is_fixed else well.charge
        Amplitudes(basis, state, peak, well.magnet.rotated, charge).fill(vector)

    return FittedStart(fill, well.is_isolated)


def _has_signs(symmetry: Symmetry, magnet: Magnet, charge: int, modulus: int) -> bool:
    """Whether Marshall's signs change under each symmetry as the sector demands."""
    for perm, turn in symmetry.generators.values():
        moved = magnet.rotated ^ magnet.rotated[list(perm)]
        is_odd = moved.all() and charge % 2  # the rotation of all sites is (-1)^charge
        if (moved.any() and (modulus == 1 or not moved.all())) or 2 * turn != int(is_odd):
            return False
    if symmetry.flip is None:
        return True
    is_odd = (magnet.levels - 1) * int(magnet.rotated.sum()) % 2
    return 2 * symmetry.flip == is_odd and (modulus > 0 or charge == magnet.n * magnet.spin)
