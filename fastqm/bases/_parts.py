"""Split an operator that breaks a sector's symmetries into parts that each lead to one sector.

If U O U^dagger = l O and U psi = c psi, then U O psi = l c O psi. Here an operator is a sum of
ladder products, as `as_ladders` gives it, and eigenvalues are fractions of a turn.
"""

import cmath
import functools
import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from fractions import Fraction
from typing import NamedTuple

from fastqm.sectors._commute import permuted
from fastqm.sectors._sector import Sector
from fastqm.sectors._symmetry import Perm, Symmetry, compose, eigenvalue, reflection, translation
from fastqm.terms._strings import Strings, as_ladders, collect

_TOLERANCE = 1e-13  # relative to the largest coefficient: rounding in the user's phases


class Part(NamedTuple):
    ladders: Strings
    target: Symmetry
    """The sector that it leads to, which is not empty."""


def parts_of(strings: Strings, source: Symmetry) -> Iterator[Part]:
    """Parts that add up to the operator, and take a state of `source` to orthogonal sectors."""
    sector, most = source.sector, source.n * (source.levels - 1)
    whole = as_ladders(strings)
    noise = _TOLERANCE * max(map(abs, whole.values()), default=0)
    for change, charged in _by_charge(whole, source).items():
        sz = None if sector.sz is None else sector.sz + change
        if sz is not None and 2 * abs(sz) > most:
            continue
        parity = sector.sz_parity and sector.sz_parity * (-1) ** abs(change)
        for flip, flipped in _by_flip(charged, None if sz else sector.flip, noise):
            for ladders, turns in _by_permutations(flipped, source, noise):
                target = Symmetry(_named(sz, parity, flip, turns), source.n, source.levels)
                if target.dimension:
                    yield Part(ladders, target)


def _by_charge(ladders: Strings, source: Symmetry) -> dict[int, Strings]:
    """By the change in total M, as far as the sector tells such changes apart."""
    groups: dict[int, Strings] = defaultdict(dict)
    for string, value in ladders.items():
        change = sum(q for _, q, _ in string)
        groups[change % source.modulus if source.modulus else change][string] = value
    return groups


def _by_flip(
    ladders: Strings, flip: int | None, noise: float
) -> Iterator[tuple[int | None, Strings]]:
    if flip is None:
        yield None, ladders
        return
    images = {
        tuple((site, -q, p) for site, q, p in string): value * (-1) ** sum(p for *_, p in string)
        for string, value in ladders.items()
    }
    for sign in 1, -1:
        if part := _mean([(1, ladders), (sign, images)], noise):
            yield sign * flip, part


def _by_permutations(
    ladders: Strings, source: Symmetry, noise: float
) -> Iterator[tuple[Strings, dict[Perm, Fraction]]]:
    """Parts, each with generators of its sector's group and their eigenvalues there.

    An operator that keeps few symmetries, such as one on a single site, is split by commuting
    ones: many small sectors cost as much time as a large one, and less memory.
    """
    parts, (kept, size) = [ladders], _kept(ladders, source, noise)
    if size == len(source.turns) or size >= (commuting := _commuting(source))[1]:
        yield ladders, kept
        return
    for perm in commuting[0]:
        parts = [piece for part in parts for piece in _harmonics(part, perm, noise)]
    for part in parts:
        yield part, _kept(part, source, 10 * noise)[0]


def _kept(ladders: Strings, source: Symmetry, noise: float) -> tuple[dict[Perm, Fraction], int]:
    """Generators of the symmetries that only multiply the operator by a phase, and their order."""
    largest = max(ladders, key=lambda string: abs(ladders[string]))
    turns: dict[Perm, Fraction] = {}
    group = {translation(source.n, 0)}
    for perm in [*(perm for perm, _ in source.generators.values()), *source.turns]:
        if perm in group or (image := ladders.get(permuted(largest, perm))) is None:
            continue
        order = _order(perm)
        turn = Fraction(round(cmath.phase(ladders[largest] / image) / math.tau * order), order)
        factor = eigenvalue(turn % 1)
        if all(
            abs(value - factor * ladders.get(permuted(string, perm), 0)) <= noise
            for string, value in ladders.items()
        ):
            turns[perm] = (source.turns[perm] + turn) % 1
            group = _generated(group, turns)
    return turns, len(group)


def _commuting(source: Symmetry) -> tuple[list[Perm], int]:
    """Generators of a large abelian subgroup, and its order. Translations move every site."""

    def rank(perm: Perm) -> tuple[int, int]:
        return sum(site == image for site, image in enumerate(perm)), -_order(perm)

    chosen: list[Perm] = []
    group = {translation(source.n, 0)}
    for perm in sorted(source.turns, key=rank):
        if perm not in group and all(compose(perm, p) == compose(p, perm) for p in chosen):
            chosen.append(perm)
            group = _generated(group, chosen)
    return chosen, len(group)


def _harmonics(ladders: Strings, perm: Perm, noise: float) -> Iterator[Strings]:
    """The parts that the permutation multiplies by each of its eigenvalues."""
    images, order = [ladders], _order(perm)
    while len(images) < order:
        images.append({permuted(string, perm): value for string, value in images[-1].items()})
    for q in range(order):
        phases = (eigenvalue(Fraction(-q * power, order) % 1) for power in range(order))
        if part := _mean(list(zip(phases, images, strict=True)), noise):
            yield part


def _mean(operators: list[tuple[complex, Strings]], noise: float) -> Strings:
    total = collect(
        (string, factor * value / len(operators))
        for factor, ladders in operators
        for string, value in ladders.items()
    )
    return total if any(abs(value) > noise for value in total.values()) else {}


def _generated(subgroup: set[Perm], generators: Iterable[Perm]) -> set[Perm]:
    group, queue = set(subgroup), list(subgroup)
    for element in queue:
        new = {compose(perm, element) for perm in generators} - group
        group |= new
        queue += new
    return group


@functools.lru_cache(maxsize=4096)
def _order(perm: Perm) -> int:
    order, power, identity = 1, perm, tuple(range(len(perm)))
    while power != identity:
        order, power = order + 1, compose(perm, power)
    return order


def _named(
    sz: float | None, parity: int | None, flip: int | None, turns: dict[Perm, Fraction]
) -> Sector:
    momentum, mirror, others = None, None, []
    for perm, turn in turns.items():
        if perm == translation(len(perm)):
            momentum = int(turn * len(perm))
        elif perm == reflection(len(perm)):
            mirror = -1 if turn else 1
        else:
            others.append((perm, int(turn * _order(perm))))
    return Sector(sz, momentum, mirror, flip, others, parity)
