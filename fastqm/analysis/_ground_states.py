"""Every ground state of a spin operator, each in its own sector."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastqm.analysis._sectors import proven_sector, sectors_of
from fastqm.analysis._spectrum import _is_isotropic
from fastqm.sectors._ground import xxz_couplings
from fastqm.sectors._sector import Family, Sector
from fastqm.solvers._eigensolve import eigensolve
from fastqm.solvers._problem import Options
from fastqm.solvers._quadrature import Room
from fastqm.solvers._result import EigenResult
from fastqm.spins._operator import SpinOperator
from fastqm.terms._strings import size_of


class Ground(NamedTuple):
    """Those of the ground states that lie in one sector."""

    H: SpinOperator
    energy: float
    states: list[NDArray]


class GroundStates:
    """Levels count as degenerate within 1e-10 of the sum of H's terms; in single precision 1e-6."""

    def __init__(self, H: SpinOperator, symmetries: bool, room: Room, options: Options) -> None:
        self._H, self._room, self._options, self.matvecs = H, room, options, 0
        levels, rounding = H.basis.levels, H.product_rounding()
        norm = sum(size_of(*item, levels) for item in H.strings.items() if item[0])
        offset = abs(H.strings.get((), 0))
        self._tolerance = max(1e-10, 8 * rounding) * norm + 8 * rounding * offset
        self.is_unique = False
        self.known: SpinOperator | None = None
        """H in the one sector that holds them all, if that is known beforehand."""
        if H.basis.sector is not None or not symmetries:
            self.known = H
        elif (sector := unique_ground_sector(H)) is not None:
            self.known, self.is_unique = H.like(H.terms, sector), True

    def __iter__(self) -> Iterator[Ground]:
        """Sector by sector, so that only one is held at a time."""
        if self.known is not None:
            yield self._all_in(self.known)
            return
        H, lowest = self._H, dict[Family, float]()
        nested = _is_isotropic(H)  # then the levels of |sz| + 1 are among those of |sz|
        for family in sectors_of(H):
            if nested and (sz := family.sector.sz):
                inner = [energy for other, energy in lowest.items() if other.sector.sz == sz - 1]
                if inner and min(inner) > min(lowest.values()) + self._tolerance:
                    break
            lowest[family] = self._solve(H.like(H.terms, family), 1, False).energies[0]
        for family, energy in lowest.items():
            if energy <= min(lowest.values()) + self._tolerance:
                yield from (self._all_in(H.like(H.terms, sector)) for sector in family.members)

    def _all_in(self, H: SpinOperator) -> Ground:
        k = 1 if self.is_unique else min(2, H.basis.dimension)
        while True:
            found = self._solve(H, k, True)
            count = np.count_nonzero(found.energies <= found.energies[0] + self._tolerance)
            if count < k or k == H.basis.dimension or self.is_unique:
                break
            del found
            k = min(2 * k, H.basis.dimension)
        # Copies, because the states lie among the solver's other vectors.
        return Ground(H, found.energies[0], [psi.copy() for psi in found.states.T[:count]])

    def _solve(self, H: SpinOperator, k: int, vectors: bool) -> EigenResult:
        options = self._options.copy()
        options["max_memory"] = self._room.left
        found = eigensolve(H, k, vectors=vectors, **options)
        self.matvecs += found.matvecs
        return found


def unique_ground_sector(H: SpinOperator) -> Sector | None:
    """The sector of the ground state, if it provably has no partner.

    By Perron and Frobenius it has none if the signs can be rotated away and a transverse field
    on every site connects all states. By Lieb, Mattis and Affleck it has none for XXZ bonds with
    Jz > -|Jxy| on a connected graph of two equal sublattices.
    """
    n, strings = H.basis.n, H.strings
    if (sector := proven_sector(H)) is None:
        return None
    if sector.sz is None:
        return sector if all(((site, 1, 0),) in strings for site in range(n)) else None
    couplings = xxz_couplings(strings, n)
    if couplings is None or sector.flip is None:  # a proven flip implies sz=0, and those signs
        return None
    bonds = couplings[0]
    if not all(xy and z > -abs(xy) for xy, z in bonds.values()):
        return None
    return sector if _has_equal_sublattices(list(bonds), n) else None


def _has_equal_sublattices(bonds: list[int], n: int) -> bool:
    """Whether bonds, as masks of two sites, connect all sites and only join opposite halves."""
    sides = [1, 0]
    for _ in range(n):
        for side in 0, 1:
            for bond in bonds:
                if bond & sides[side]:
                    sides[1 - side] |= bond & ~sides[side]
    halves = all(2 * side.bit_count() == n for side in sides) and not sides[0] & sides[1]
    return halves and all((bond & sides[0]).bit_count() == 1 for bond in bonds)
