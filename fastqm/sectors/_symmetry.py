"""The group that a sector's labels generate, its character, and the sector's dimension."""

import cmath
import functools
import math
from collections import Counter
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from fastqm.sectors._sector import Sector
from fastqm.sectors._sizes import require_short

Perm = tuple[int, ...]
"""Takes site i to site perm[i]."""

_LARGEST_GROUP = 50_000


def translation(n: int, steps: int = 1) -> Perm:
    return tuple((i + steps) % n for i in range(n))


def reflection(n: int) -> Perm:
    return tuple(reversed(range(n)))


def compose(second: Perm, first: Perm) -> Perm:
    return tuple(second[site] for site in first)


def inverse(perm: Perm) -> Perm:
    return tuple(sorted(range(len(perm)), key=perm.__getitem__))


def eigenvalue(turn: Fraction) -> complex:
    """exp(2 pi i turn), exact at the quarter turns."""
    quarters = 4 * turn
    return 1j ** int(quarters) if quarters.denominator == 1 else cmath.exp(2j * math.pi * turn)


def count_states(n: int, levels: int, charge: int, modulus: int) -> int:
    """The states of n sites whose digit sum is `charge`, modulo `modulus` unless that is 0."""
    if modulus == 1:
        return levels**n
    counts = _by_digit_sum(((1, n),), levels)
    return int(counts[charge :: modulus or counts.size].sum())


class Symmetry:
    """A sector's labels, checked against each other and against n sites of `levels` states.

    Eigenvalues are kept exactly, as fractions of a turn.
    """

    def __init__(self, sector: Sector, n: int, levels: int) -> None:
        require_short((levels - 1) / 2, in_sector=bool(sector.labels()))
        self.sector, self.n, self.levels = sector, n, levels
        self.charge, self.modulus = self._digit_sum()
        """States have this digit sum, the sum of S - M: exactly, or modulo a modulus above 0."""
        self.flip = None if sector.flip is None else Fraction(sector.flip < 0, 2)
        self.generators = self._generators()
        self.turns = self._closure()
        """The eigenvalue of each site permutation in the group."""
        self.order = len(self.turns) * (1 if self.flip is None else 2)
        self.is_real = all(turn.denominator <= 2 for turn in self.turns.values())
        self.states = count_states(n, levels, self.charge, self.modulus)
        """How many states have the right digit sum."""

    @functools.cached_property
    def dimension(self) -> int:
        """The trace of the projector on the sector, from the states that each element fixes."""
        weights: Counter[Fraction] = Counter()
        classes = Counter((_cycles(perm), turn) for perm, turn in self.turns.items())
        for (cycles, turn), count in classes.items():
            weights[turn] += count * self._fixed(cycles)
            if self.flip is not None:
                weights[turn + self.flip] += count * self._fixed_with_flip(cycles)
        total = sum(count * Fraction(eigenvalue(turn).real) for turn, count in weights.items())
        return round(total / self.order)

    def allows(self, change: int) -> bool:
        """Whether a state stays in the sector when its digit sum changes by so much."""
        return (change % self.modulus if self.modulus else change) == 0

    def _digit_sum(self) -> tuple[int, int]:
        sector, most = self.sector, self.n * (self.levels - 1)
        if sector.flip and sector.sz:
            raise ValueError(f"flip takes sz={sector.sz} to {-sector.sz}; use it with sz=0 only")
        if sector.sz is not None:
            charge, odd = divmod(most - round(2 * sector.sz), 2)
            if odd or not 0 <= charge <= most:
                raise ValueError(
                    f"the sector with sz={sector.sz} is empty: on these {self.n} sites, sz runs "
                    f"from {-most / 2:g} to {most / 2:g} in steps of 1"
                )
            if sector.sz_parity not in (None, (-1) ** charge):
                raise ValueError(
                    f"sz_parity={sector.sz_parity} contradicts sz={sector.sz}; drop it"
                )
            return charge, 0
        if sector.sz_parity is None:
            return 0, 1
        if sector.flip and most % 2:
            raise ValueError("flip reverses sz_parity when the total spin is half-integer; use one")
        return int(sector.sz_parity < 0), 2

    def _generators(self) -> dict[str, tuple[Perm, Fraction]]:
        sector, n, named = self.sector, self.n, {}
        if sector.momentum is not None:
            named[f"momentum={sector.momentum}"] = translation(n), Fraction(sector.momentum % n, n)
        if sector.reflection is not None:
            turn = Fraction(sector.reflection < 0, 2)
            named[f"reflection={sector.reflection}"] = reflection(n), turn
        for number, (perm, q) in enumerate(sector.permutations):
            if len(perm) != n:
                raise ValueError(f"permutations[{number}] must list {n} sites, got {len(perm)}")
            order = math.lcm(*(length for length, _ in _cycles(tuple(perm))))
            named[f"permutations[{number}] with q={q}"] = tuple(perm), Fraction(q % order, order)
        return named

    def _closure(self) -> dict[Perm, Fraction]:
        turns = {translation(self.n, 0): Fraction(0)}
        names = list(self.generators)
        for used in range(1, len(names) + 1):  # one at a time, to name the one that does not fit
            queue = list(turns)
            for element in queue:
                for perm, turn in (self.generators[name] for name in names[:used]):
                    product, value = compose(perm, element), (turn + turns[element]) % 1
                    if product not in turns:
                        queue.append(product)
                    if turns.setdefault(product, value) != value:
                        others = " and ".join(names[: used - 1]) or f"n={self.n}"
                        raise ValueError(
                            f"{names[used - 1]} contradicts {others}: no state has all these "
                            "eigenvalues; drop a label (a reflection needs momentum 0 or n/2)"
                        )
                if len(turns) > _LARGEST_GROUP:
                    raise ValueError(
                        f"permutations generate over {_LARGEST_GROUP:,} elements; use fewer of them"
                    )
        return turns

    def _fixed(self, cycles: tuple[tuple[int, int], ...]) -> int:
        """States of the right digit sum that are constant on each cycle."""
        if self.modulus == 1:
            return self.levels ** sum(times for _, times in cycles)
        counts = _by_digit_sum(cycles, self.levels)
        return int(counts[self.charge :: self.modulus or counts.size].sum())

    def _fixed_with_flip(self, cycles: tuple[tuple[int, int], ...]) -> int:
        """States whose M alternates in sign along each cycle; their total M is 0."""
        if self.modulus == 2 and self.n * (self.levels - 1) // 2 % 2 != self.charge:
            return 0
        choices = (self.levels, self.levels % 2)
        return math.prod(choices[length % 2] ** times for length, times in cycles)


@functools.lru_cache(maxsize=64)
def _by_digit_sum(cycles: tuple[tuple[int, int], ...], levels: int) -> NDArray:
    """How many states of each digit sum are constant on each cycle."""
    counts = np.ones(1, object)
    for length in (length for length, times in cycles for _ in range(times)):
        # Multiply by 1 + x^length + ... = (1 - x^(length levels)) / (1 - x^length).
        longer = np.zeros(counts.size + length * (levels - 1), object)
        longer[: counts.size] = counts
        longer[length * levels :] -= counts[: max(counts.size - length, 0)]
        for first in range(length):
            longer[first::length] = longer[first::length].cumsum()
        counts = longer
    return counts


def _cycles(perm: Perm) -> tuple[tuple[int, int], ...]:
    """The cycle type, as (length, how many)."""
    unseen, lengths = set(perm), []
    while unseen:
        site, length = unseen.pop(), 1
        while (site := perm[site]) in unseen:
            unseen.remove(site)
            length += 1
        lengths.append(length)
    return tuple(sorted(Counter(lengths).items()))
