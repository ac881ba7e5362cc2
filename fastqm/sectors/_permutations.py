"""Permutations of sites, and the groups that they generate."""

import functools
import math
from collections import Counter
from collections.abc import Iterable

Perm = tuple[int, ...]
"""Takes site i to site perm[i]."""


def translation(n: int, steps: int = 1) -> Perm:
    return tuple((i + steps) % n for i in range(n))


def reflection(n: int) -> Perm:
    return tuple(reversed(range(n)))


def compose(second: Perm, first: Perm) -> Perm:
    return tuple([second[site] for site in first])


def inverse(perm: Perm) -> Perm:
    return tuple(sorted(range(len(perm)), key=perm.__getitem__))


def cycles(perm: Perm) -> list[list[int]]:
    found, unseen = [], [True] * len(perm)
    for site in range(len(perm)):
        cycle = []
        while unseen[site]:
            unseen[site] = False
            cycle.append(site)
            site = perm[site]
        if cycle:
            found.append(cycle)
    return found


@functools.lru_cache(maxsize=4096)  # the sectors of one group share most of their elements
def cycle_type(perm: Perm) -> tuple[tuple[int, int], ...]:
    """(length, how many) for the cycles of each length."""
    return tuple(sorted(Counter(map(len, cycles(perm))).items()))


def order_of(perm: Perm) -> int:
    return math.lcm(*map(len, cycles(perm)))


def translator(perm: Perm) -> bytes:
    """`bytes(first).translate(translator(second))` is `compose(second, first)`, and far faster."""
    return bytes(perm).ljust(256)


def generated(generators: Iterable[Perm], n: int, most: float = math.inf) -> list[Perm]:
    """All products, each after one that a generator takes to it; none if there are over `most`."""
    tables = [translator(perm) for perm in generators]
    elements = [bytes(range(n))]
    seen = set(elements)
    for element in elements:
        for table in tables:
            if (product := element.translate(table)) not in seen:
                seen.add(product)
                elements.append(product)
        if len(elements) > most:
            return []
    return [tuple(element) for element in elements]
