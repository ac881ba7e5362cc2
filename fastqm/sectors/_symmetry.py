"""The group that a sector's labels generate, its character, and the sector's dimension."""

import cmath
import functools
import math
from collections import Counter
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from fastqm.sectors._permutations import (
    Perm,
    compose,
    cycle_type,
    inverse,
    order_of,
    reflection,
    translation,
    translator,
)
from fastqm.sectors._sector import Sector
from fastqm.sectors._sizes import require_short

__all__ = ["Perm", "Symmetry", "compose", "inverse", "reflection", "translation"]

_LARGEST_GROUP = 50_000
_Named = tuple[tuple[str, tuple[Perm, Fraction]], ...]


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
        self.generators = generators_of(sector, n)
        self._named = tuple(self.generators.items())
        self.turns = _closure(self._named, n)
        """The eigenvalue of each site permutation in the group."""
        self.order = len(self.turns) * (1 if self.flip is None else 2)
        self.is_real = all(turn.denominator <= 2 for turn in self.turns.values())
        self.states = count_states(n, levels, self.charge, self.modulus)
        """How many states have the right digit sum."""

    @functools.cached_property
    def dimension(self) -> int:
        """The trace of the projector on the sector."""
        total = sum(n * Fraction(eigenvalue(turn).real) for turn, n in self._fixed_by_turn.items())
        return round(total / self.order)

    @functools.cached_property
    def orbit_count(self) -> int:
        """The orbits of the states with the right digit sum, also those that the sector lacks."""
        return sum(self._fixed_by_turn.values()) // self.order

    @functools.cached_property
    def _fixed_by_turn(self) -> Counter[Fraction]:
        """The states that an element leaves in place, summed over those with each eigenvalue."""
        counts: Counter[Fraction] = Counter()
        for (cycles, turn), count in _classes(self._named, self.n).items():
            counts[turn] += count * self._fixed(cycles)
            if self.flip is not None:
                counts[turn + self.flip] += count * self._fixed_with_flip(cycles)
        return counts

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


def generators_of(sector: Sector, n: int) -> dict[str, tuple[Perm, Fraction]]:
    """The permutations behind a sector's labels and their eigenvalues, by what errors call them."""
    if not sector.is_resolved:
        raise ValueError(
            f"{sector} has the labels of a lattice, but the operator has none; take its bonds from "
            "fq.lattice(...).bonds(), or pass lattice= to SpinOperator"
        )
    named = {}
    if isinstance(sector.momentum, int):
        named[f"momentum={sector.momentum}"] = translation(n), Fraction(sector.momentum % n, n)
    if sector.reflection is not None:
        named[f"reflection={sector.reflection}"] = reflection(n), Fraction(sector.reflection < 0, 2)
    listed = [
        (f"space_group[{number}]", f"{label} (space_group[{number}])", perm, q)
        for number, (label, perm, q) in enumerate(sector.space_group)
    ] + [
        (f"permutations[{number}]", f"permutations[{number}] with q={q}", perm, q)
        for number, (perm, q) in enumerate(sector.permutations)
    ]
    for entry, name, perm, q in listed:
        if len(perm) != n:
            raise ValueError(f"{entry} must list {n} sites, got {len(perm)}")
        named[name] = tuple(perm), Fraction(q, order_of(tuple(perm))) % 1
    return named


@functools.lru_cache(maxsize=128)  # sectors that differ in sz or flip share it
def _closure(named: _Named, n: int) -> dict[Perm, Fraction]:
    whole = math.lcm(*(turn.denominator for _, (_, turn) in named))
    steps = [(translator(perm), int(turn * whole)) for _, (perm, turn) in named]
    parts = {bytes(range(n)): 0}  # eigenvalues, in parts of a whole turn
    for used in range(1, len(named) + 1):  # one at a time, to name the one that does not fit
        queue = list(parts)
        for element in queue:
            for table, step in steps[:used]:
                product, value = element.translate(table), (step + parts[element]) % whole
                if product not in parts:
                    queue.append(product)
                if parts.setdefault(product, value) != value:
                    others = " and ".join(name for name, _ in named[: used - 1]) or f"n={n}"
                    raise ValueError(
                        f"{named[used - 1][0]} contradicts {others}: no state has all these "
                        "eigenvalues; drop a label (a reflection needs momentum 0 or n/2)"
                    )
            if len(parts) > _LARGEST_GROUP:
                raise ValueError(
                    f"permutations generate over {_LARGEST_GROUP:,} elements; use fewer of them"
                )
    turns = {part: Fraction(part, whole) for part in set(parts.values())}
    return {tuple(perm): turns[part] for perm, part in parts.items()}


@functools.lru_cache(maxsize=128)
def _classes(named: _Named, n: int) -> Counter[tuple[tuple[tuple[int, int], ...], Fraction]]:
    """How many elements have each cycle type and eigenvalue."""
    turns = _closure(named, n).items()  # ratios, because a Fraction is slow to hash
    counts = Counter((cycle_type(perm), turn.as_integer_ratio()) for perm, turn in turns)
    return Counter({(cycles, Fraction(*ratio)): count for (cycles, ratio), count in counts.items()})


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
