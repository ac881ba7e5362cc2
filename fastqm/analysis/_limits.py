"""What a search over all sectors will come to, known before any of them is solved."""

import itertools
import math
from collections.abc import Iterable

from fastqm.analysis._sectors import families_of
from fastqm.sectors._sector import Family
from fastqm.sectors._symmetry import Symmetry
from fastqm.spins._operator import SpinOperator

_ALWAYS_ALLOWED = 1000  # levels
_MOST_WORK = 2e13  # levels^2 x dimension: that of diagonalising a dense matrix of size 27,000


def largest_sectors(H: SpinOperator, found: Iterable[Family] | None = None) -> list[SpinOperator]:
    """H in the largest real and the largest complex of its sectors, by descending dimension."""
    if H.basis.sector is not None:
        return [H]
    n, levels = H.basis.n, H.basis.levels
    if found is None:
        found = itertools.takewhile(lambda family: abs(family.sector.sz or 0) <= 1, families_of(H))
    ascending = sorted(found, key=lambda family: family.dimension)
    largest = {Symmetry(family.sector, n, levels).is_real: family for family in ascending}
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
