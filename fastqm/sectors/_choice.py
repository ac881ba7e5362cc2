"""From the `sector` argument of an operator to its basis."""

from typing import Any

from fastqm.sectors._basis import SectorBasis
from fastqm.sectors._ground import ground_sector
from fastqm.sectors._sector import Sector
from fastqm.sectors._symmetry import Symmetry
from fastqm.spins._basis import Basis, lattice_size
from fastqm.spins._strings import Strings


def sector_basis(sector: Any, strings: Strings, n: int, levels: int) -> Basis:
    if isinstance(sector, str):
        if sector != "ground":
            raise ValueError(f"sector must be a Sector, 'ground' or None, got {sector!r}")
        sector = ground_sector(strings, n, levels)
        if sector is None:
            raise ValueError(
                "sector='ground': no symmetry sector provably holds a ground state of this "
                "operator; use fq.spectrum(H, k), which searches them all, or name a Sector"
            )
    if not isinstance(sector, Sector):
        raise TypeError(f"sector must be a Sector, 'ground' or None, got {sector!r}")
    if not sector.labels():
        return Basis(*lattice_size(n, (levels - 1) / 2, in_sector=False))
    return SectorBasis(Symmetry(sector, n, levels))
