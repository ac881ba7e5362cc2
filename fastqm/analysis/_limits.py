"""What a search over all sectors will come to, known before any of them is solved."""

import itertools
import math
from collections.abc import Iterator

from fastqm.bases._moves import count_moves
from fastqm.sectors._detect import families
from fastqm.sectors._sector import Sector
from fastqm.sectors._symmetry import Symmetry
from fastqm.spins._operator import SpinOperator

_ALWAYS_ALLOWED = 1000  # levels
_MOST_WORK = 2e13  # levels^2 x dimension: that of diagonalising a dense matrix of size 27,000


def families_of(H: SpinOperator) -> Iterator[list[Sector]]:
    """The sectors of H. A spin too long for them has countless ones, and is refused at once."""
    n, levels = H.basis.n, H.basis.levels
    found = (list(family.members) for family in families(H.strings, n, levels))
    if (first := next(found)) != [Sector()]:
        count_moves(H.strings, Symmetry(first[0], n, levels))
    return itertools.chain([first], found)


def largest_sectors(H: SpinOperator) -> list[SpinOperator]:
    """H in its largest real and its largest complex sector, by descending dimension."""
    if H.basis.sector is not None:
        return [H]
    n, levels = H.basis.n, H.basis.levels
    sectors = (family[0] for family in families_of(H))
    central = itertools.takewhile(lambda sector: abs(sector.sz or 0) <= 1, sectors)
    ascending = sorted((Symmetry(s, n, levels) for s in central), key=lambda s: s.dimension)
    largest = {symmetry.is_real: symmetry.sector for symmetry in ascending}
    return sorted((H.like(H.terms, s) for s in largest.values()), key=lambda H: -H.basis.dimension)


def require_few_levels(name: str, k: int, H: SpinOperator, by_sector: bool) -> None:
    """Refuse so many levels that keeping their states orthogonal would take hours.

    A sector holds about its share of the levels, and the work grows with the square of that.
    """
    if k <= _ALWAYS_ALLOWED:
        return
    largest = largest_sectors(H)[0].basis.dimension if by_sector else H.basis.dimension
    most = max(_ALWAYS_ALLOWED, int(math.sqrt(_MOST_WORK * H.basis.dimension) / largest))
    if k > most:
        raise ValueError(
            f"{name} must be at most {most:,} for {'sectors of ' if by_sector else ''}dimension "
            f"{largest:,}, got {k:,}; ask for fewer levels, or use fewer sites"
        )
