"""From the `sector` argument of an operator to its basis."""

from fastqm.bases._basis import Basis
from fastqm.sectors._ground import ground_sector
from fastqm.sectors._sector import Sector
from fastqm.sectors._sizes import lattice_size
from fastqm.sectors._symmetry import Symmetry
from fastqm.terms._strings import Strings


def basis_for(sector: object, strings: Strings, n: int, levels: int) -> Basis:
    if isinstance(sector, Basis):
        if (sector.n, sector.levels) != (n, levels):
            raise ValueError(f"sector is {sector}, which does not have this n and spin")
        return sector
    named = _named(sector, strings, n, levels)
    if not named.labels():
        return Basis(*lattice_size(n, (levels - 1) / 2, in_sector=False))
    from fastqm.bases._sector import SectorBasis  # here, so that the full space starts sooner

    return SectorBasis(Symmetry(named, n, levels))


def _named(sector: object, strings: Strings, n: int, levels: int) -> Sector:
    if sector is None or isinstance(sector, Sector):
        return sector or Sector()
    if not isinstance(sector, str):
        raise TypeError(f"sector must be a Sector, 'ground' or None, got {sector!r}")
    if sector != "ground":
        raise ValueError(f"sector must be a Sector, 'ground' or None, got {sector!r}")
    if (proven := ground_sector(strings, n, levels)) is None:
        raise ValueError(
            "sector='ground': no symmetry sector provably holds a ground state of this "
            "operator; use fq.spectrum(H, k), which searches them all, or name a Sector"
        )
    return proven
