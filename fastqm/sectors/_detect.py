"""Find an operator's symmetries and list the sectors that they split its space into."""

import dataclasses
import functools
import itertools
from collections import defaultdict
from collections.abc import Iterator
from fractions import Fraction
from typing import Any

from fastqm.sectors import _commute
from fastqm.sectors._characters import GroupTable
from fastqm.sectors._geometry import Geometry, completed, lattice_sectors
from fastqm.sectors._permutations import Perm, translation
from fastqm.sectors._sector import Family, Sector
from fastqm.sectors._site_group import SiteGroup, site_group
from fastqm.sectors._sizes import require_short
from fastqm.sectors._symmetry import Symmetry, generators_of
from fastqm.terms._strings import Strings, is_real

_MOST_CLASSES = 96  # a group with more has so many sectors that setting them up is all the work


def families(
    strings: Strings, n: int, levels: int, lattice: Geometry | None = None
) -> Iterator[Family]:
    """All non-empty sectors, by ascending |sz|, in families that have the same levels."""
    flips = _commute.breaks_flip(strings, levels) is None
    charges = _charges(strings, n, levels)
    symmetric = is_real(strings) and not any(value.imag for value in strings.values())
    spatial = _spatial_families(site_group(strings, n, levels, lattice), symmetric)
    for charge, alike in itertools.product(charges, spatial):
        joined = [charge] if flips else [[labels] for labels in charge]
        flip_labels = (1, -1) if flips and len(charge) == 1 else [None]
        for each, flip in itertools.product(joined, flip_labels):
            members = [dataclasses.replace(s, flip=flip, **label) for label in each for s in alike]
            if dimension := Symmetry(members[0], n, levels).dimension:
                yield Family(tuple(members), dimension)


def symmetric_sector(strings: Strings, n: int, levels: int, lattice: Geometry | None) -> Sector:
    """The sector in which every symmetry has the eigenvalue 1, at the smallest |sz|."""
    group, charge = site_group(strings, n, levels, lattice), _charges(strings, n, levels)[0]
    flips = len(charge) == 1 and _commute.breaks_flip(strings, levels) is None
    spatial = sector_with(dict.fromkeys(group.elements, Fraction(0)), group)
    return dataclasses.replace(spatial, flip=1 if flips else None, **charge[0])


def sector_with(turns: dict[Perm, Fraction], group: SiteGroup) -> Sector:
    """The labels for these eigenvalues of a subgroup: those of the lattice, as far as they go."""
    for sector in lattice_sectors(group.lattice, turns.__contains__) if group.lattice else ():
        eigenvalues = generators_of(sector, group.n).values()
        if all(turns.get(perm) == turn for perm, turn in eigenvalues):
            return completed(sector, [perm for perm, _ in eigenvalues], turns)
    return completed(Sector(), [], turns)


def _charges(strings: Strings, n: int, levels: int) -> list[list[dict[str, Any]]]:
    """The labels of Sz or its parity, in pairs where the flip would exchange them."""
    most = n * (levels - 1)
    if _commute.breaks_sz(strings, levels) is None:
        require_short((levels - 1) / 2, in_sector=True)
        return [
            [{"sz": twice / 2}, {"sz": -twice / 2}][: 1 + (twice > 0)]
            for twice in range(most % 2, most + 1, 2)
        ]
    if _commute.breaks_sz_parity(strings, levels) is None:
        parities = [{"sz_parity": 1}, {"sz_parity": -1}]
        return [parities] if most % 2 else [parities[:1], parities[1:]]
    return [[{}]]


@functools.lru_cache(maxsize=8)
def _spatial_families(group: SiteGroup, real: bool) -> list[list[Sector]]:
    """The sectors of the site permutations. Those with a name come first, and are split further."""
    table, n = GroupTable(group.generators, group.elements), group.n
    named = [Sector()]
    if group.lattice is not None:
        named = list(lattice_sectors(group.lattice, table.numbers.__contains__))
    elif n > 1 and translation(n) in table.numbers:
        named = [Sector(momentum=q) for q in range(n)]
    if table.class_count > _MOST_CLASSES:
        known = dict.fromkeys(perm for s in named for perm, _ in generators_of(s, n).values())
        group = group.part(list(known), _MOST_CLASSES // 2)
        table = GroupTable(group.generators, group.elements)

    alike = defaultdict(list)
    for sector in named:
        eigenvalues = list(generators_of(sector, n).values())
        if (character := table.character(eigenvalues)) is None:
            continue
        for part in table.split(character):
            used = [perm for perm, _ in eigenvalues]
            labelled = sector if part is character else completed(sector, used, table.turns(part))
            alike[table.induced(part, real)].append(labelled)
    return list(alike.values())
