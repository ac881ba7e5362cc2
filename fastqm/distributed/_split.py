"""From a basis in one process to the same basis over several."""

from typing import Any

from fastqm.distributed._full import SplitBasis
from fastqm.distributed._sector import SplitSectorBasis
from fastqm.spins._basis import Basis


def split(basis: Any, ranks: Any) -> Basis:
    if basis._ranks is ranks:
        return basis
    if basis._ranks.distributed:
        raise ValueError(f"sector is {basis}, split over another communicator; leave out comm")
    if basis.sector is None:
        return SplitBasis(basis.n, basis._levels, ranks)
    return SplitSectorBasis(basis._symmetry, ranks)
