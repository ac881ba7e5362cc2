"""The sectors of a spin operator, and those among them that can hold its ground state."""

import itertools
from collections.abc import Iterable, Iterator

from fastqm.bases._moves import count_moves
from fastqm.sectors._detect import families
from fastqm.sectors._ground import auto_sector
from fastqm.sectors._sector import Family, Sector
from fastqm.sectors._site_group import site_group
from fastqm.sectors._symmetry import Symmetry
from fastqm.spins._operator import SpinOperator

_WORTH_A_SEARCH = 8  # with fewer permutations, the kernel for Sz alone is faster than their sectors


def sectors_of(H: SpinOperator) -> list[Family]:
    """The inequivalent sectors of H, each with its `sector`, `dimension` and `multiplicity`.

    The levels of each sector, taken `multiplicity` times, are together exactly those of H. An
    operator that is already in a sector has just that one.

    >>> import fastqm as fq
    >>> found = sectors_of(fq.heisenberg(9, bonds=fq.lattice("triangular", (3, 3))))
    >>> sum(family.dimension * family.multiplicity for family in found)
    512
    """
    if not isinstance(H, SpinOperator):
        raise TypeError(f"H must be a spin operator, got {type(H).__name__}")
    return list(families_of(H))


def families_of(H: SpinOperator) -> Iterator[Family]:
    """The same one by one. A spin too long for sectors has countless ones, and is refused."""
    if H.basis.sector is not None:
        return iter([Family((H.basis.sector,), H.basis.dimension)])
    n, levels = H.basis.n, H.basis.levels
    found = families(H.strings, n, levels, H.lattice)
    if (first := next(found)).sector.labels():
        count_moves(H.strings, Symmetry(first.sector, n, levels))
    return itertools.chain([first], found)


def proven_sector(H: SpinOperator) -> Sector | None:
    """What sector="auto" would be."""
    return auto_sector(H.strings, H.basis.n, H.basis.levels, H.lattice)


def needs_search(H: SpinOperator, proven: Sector) -> bool:
    """Whether the proof leaves the lattice's symmetries unused, as it does under frustration."""
    if Symmetry(proven, H.basis.n, H.basis.levels).generators:
        return False
    group = site_group(H.strings, H.basis.n, H.basis.levels, H.lattice)
    return len(group.elements) >= (_WORTH_A_SEARCH if group.lattice is None else 2)


def with_sz_of(proven: Sector | None, found: Iterable[Family]) -> Iterable[Family]:
    """The families that the proof leaves for the ground state."""
    if proven is None or (sz := proven.sz) is None:
        return found
    inner = itertools.takewhile(lambda family: abs(family.sector.sz or 0) <= abs(sz), found)
    return [family for family in inner if any(member.sz == sz for member in family.members)]


def agree(proven: Sector, sector: Sector, n: int, levels: int) -> bool:
    """Whether a sector has the proven eigenvalue under each symmetry that both of them use."""
    if proven.sz not in (None, sector.sz) or proven.flip not in (None, sector.flip):
        return False
    turns, others = (Symmetry(each, n, levels).turns for each in (proven, sector))
    return all(turns.get(perm, turn) == turn for perm, turn in others.items())
