"""From the `sector` argument of an operator to its basis."""

from fastqm.bases._basis import Basis
from fastqm.lattices._lattice import Lattice
from fastqm.sectors._commute import breaks_permutation
from fastqm.sectors._detect import symmetric_sector
from fastqm.sectors._geometry import resolved
from fastqm.sectors._ground import auto_sector, ground_sector
from fastqm.sectors._sector import Family, Sector
from fastqm.sectors._sizes import lattice_size
from fastqm.sectors._symmetry import Symmetry
from fastqm.terms._strings import Strings


def basis_for(
    sector: object, strings: Strings, n: int, levels: int, lattice: Lattice | None = None
) -> Basis:
    if not isinstance(lattice, Lattice | None):
        raise TypeError(f"lattice must be the result of fq.lattice, got {lattice!r}")
    if lattice is not None and lattice.n != n:
        raise ValueError(f"n is {n}, but the lattice is the {lattice}; pass n={lattice.n}")
    if isinstance(sector, Basis):
        if (sector.n, sector.levels) != (n, levels):
            raise ValueError(f"sector is {sector}, which does not have this n and spin")
        return sector
    named = _named(sector, strings, n, levels, lattice)
    if not named.labels():
        return Basis(*lattice_size(n, (levels - 1) / 2, in_sector=False))
    from fastqm.bases._sector import SectorBasis  # here, so that the full space starts sooner

    return SectorBasis(Symmetry(named, n, levels))


def _named(
    sector: object, strings: Strings, n: int, levels: int, lattice: Lattice | None
) -> Sector:
    if isinstance(sector, Family):
        return sector.sector
    if isinstance(sector, Sector) and lattice is not None:
        return resolved(sector, lattice, lambda p: breaks_permutation(strings, levels, p) is None)
    if sector is None or isinstance(sector, Sector):
        return sector or Sector()
    if not isinstance(sector, str) or sector not in ("ground", "auto", "symmetric"):
        raise (ValueError if isinstance(sector, str) else TypeError)(
            f"sector must be a Sector, 'ground', 'auto', 'symmetric' or None, got {sector!r}"
        )
    if sector == "symmetric":
        return symmetric_sector(strings, n, levels, lattice)
    if sector == "ground":
        proven = ground_sector(strings, n, levels)
    else:
        proven = auto_sector(strings, n, levels, lattice)
    if proven is None:
        raise ValueError(
            f"sector={sector!r}: no symmetry sector provably holds a ground state of this "
            "operator; use fq.spectrum(H, k), which searches them all, or name a Sector"
        )
    return proven
