"""The group of site permutations that is worth using: all of an operator's, unless it is huge."""

import functools
import random

from fastqm.sectors._automorphisms import Colours, automorphisms, coloured, keeps
from fastqm.sectors._geometry import Geometry
from fastqm.sectors._permutations import Perm, compose, cycles, generated, reflection, translation
from fastqm.terms._strings import Strings

_LARGEST = 4000  # a five-dimensional cube has 3,840
_LARGEST_PART = 256
_DRAWS, _TRIES = 400, 60


class SiteGroup:
    """`elements` are the products of `generators`. `lattice` is None unless it can label them."""

    def __init__(self, generators: list[Perm], n: int, lattice: Geometry | None) -> None:
        self.generators, self.n, self.lattice = generators, n, lattice
        self.elements = generated(generators, n, _LARGEST)

    def part(self, known: list[Perm], most: int) -> "SiteGroup":
        """The subgroup with these generators, or without any, one of `most` elements or fewer."""
        generators = known or _with_long_cycles(self.generators, self.n, most)
        return SiteGroup(generators, self.n, self.lattice)


def site_group(strings: Strings, n: int, levels: int, lattice: Geometry | None) -> SiteGroup:
    if lattice is not None and lattice.name == "chain":
        lattice = None  # a ring has labels of its own
    return _site_group(tuple(sorted(coloured(strings, levels).items())), n, lattice)


@functools.lru_cache(maxsize=8)
def _site_group(items: tuple, n: int, lattice: Geometry | None) -> SiteGroup:
    colours: Colours = dict(items)
    if lattice is not None and not all(keeps(colours, step) for step in lattice.steps):
        lattice = None
    known = []
    if lattice is not None:
        known = lattice.steps + [perm for perm, _ in lattice.point_group if keeps(colours, perm)]
    elif keeps(colours, translation(n)):
        known = [perm for perm in (translation(n), reflection(n)) if keeps(colours, perm)]
    whole = SiteGroup(known + automorphisms(colours, n), n, lattice)
    return whole if whole.elements else whole.part(known, _LARGEST_PART)


def _with_long_cycles(generators: list[Perm], n: int, most: int) -> list[Perm]:
    """Generators of a small subgroup that leaves few states in place.

    A huge group is mostly exchanges of a few sites, each of which doubles the work for a state and
    removes only a quarter of the states. An element with long cycles divides them by its order.
    """
    draw, element, drawn = random.Random(0), translation(n, 0), []
    for _ in range(_DRAWS):
        for generator in draw.sample(generators, len(generators)):
            if draw.random() < 0.7:
                element = compose(generator, element)
        drawn.append(element)
    drawn.sort(key=lambda perm: len(cycles(perm)))
    chosen: list[Perm] = []
    size = 1
    for perm in drawn[:_TRIES] + drawn[_TRIES::10] + generators:
        if (larger := len(generated([*chosen, perm], n, most))) > size:
            chosen, size = [*chosen, perm], larger
    return chosen
