"""The full space and the sectors, with their states split over MPI ranks."""

import numpy as np

from fastqm.bases._basis import Basis
from fastqm.bases._product import Needs, Product
from fastqm.bases._sector import SectorBasis
from fastqm.bases._sector_product import product_needs
from fastqm.distributed._full import SlabProduct
from fastqm.distributed._mpi import Communicator
from fastqm.distributed._orbits import SplitOrbits
from fastqm.distributed._requests import RequestProduct
from fastqm.distributed._sizes import round_bytes
from fastqm.distributed._slabs import Slabs
from fastqm.distributed._space import SplitSpace
from fastqm.sectors._symmetry import Symmetry
from fastqm.terms._strings import Strings


def split(basis: Basis, ranks: Communicator) -> Basis:
    """From a basis in one process to the same basis over several."""
    if isinstance(basis.vector_space, SplitSpace):
        if basis.vector_space.ranks is not ranks:
            raise ValueError(f"sector is {basis}, split over another communicator; leave out comm")
        return basis
    if isinstance(basis, SectorBasis):
        return SplitSectorBasis(basis.symmetry, ranks)
    return SplitBasis(basis.n, basis.levels, ranks)


class SplitBasis(Basis):
    """The full space, of which each rank holds consecutive slabs."""

    def __init__(self, n: int, levels: int, ranks: Communicator) -> None:
        super().__init__(n, levels)
        self._ranks, self._slabs = ranks, Slabs(n, levels, ranks.size)
        starts = [first * self._slabs.size for first in self._slabs.firsts]
        self.vector_space = SplitSpace(ranks, starts)

    def product(self, strings: Strings, dtype: np.dtype) -> Product:
        return SlabProduct(strings, self._slabs, self._ranks, dtype)

    def workspace_bytes(self) -> int:
        return self._slabs.workspace(16)

    def spread_alike(self, other: Basis) -> Basis:
        return split(other, self._ranks)


class SplitSectorBasis(SectorBasis):
    """Basis vectors keep the order they have in one process. The index is built at once."""

    orbits: SplitOrbits

    def __init__(self, symmetry: Symmetry, ranks: Communicator) -> None:
        super().__init__(symmetry)
        self.orbits = SplitOrbits(symmetry, ranks)
        self.vector_space = self.orbits.space

    def needs(self, strings: Strings, dtype: np.dtype) -> Needs:
        whole = product_needs(strings, self.orbits)
        own = whole.storable * self.vector_space.largest_part // self.dimension
        return whole._replace(storable=2 * own)  # the owners remember what they are asked for

    def product(self, strings: Strings, dtype: np.dtype) -> Product:
        return RequestProduct(strings, self.orbits)

    def workspace_bytes(self) -> int:
        return round_bytes(self.vector_space.largest_part)

    def spread_alike(self, other: Basis) -> Basis:
        return split(other, self.orbits.space.ranks)
