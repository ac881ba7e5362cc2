"""A symmetry group as the orbit kernels walk it."""

import functools
import itertools
from collections import defaultdict
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from fastqm.bases._ranking import digit_bits
from fastqm.sectors._symmetry import (
    Perm,
    Symmetry,
    compose,
    eigenvalue,
    inverse,
    reflection,
    translation,
)
from fastqm_kernels.sectors.entries import ROW_BITS
from fastqm_kernels.sectors.orbits import Group
from fastqm_kernels.sectors.ring import FLIPPED, MIRRORED, Ring


def word_type(symmetry: Symmetry) -> np.dtype:
    """The integers that hold a state."""
    return np.dtype(np.uint32 if symmetry.n * digit_bits(symmetry.levels) <= 32 else np.uint64)


def phase_numbers(symmetry: Symmetry) -> dict[Fraction, int]:
    """A number for each eigenvalue that an element of the group has, from 0 for +1."""
    turns = set(symmetry.turns.values())
    turns |= {_flipped(turn, symmetry) for turn in turns}
    return {turn: number for number, turn in enumerate(sorted(turns))}


def characters(symmetry: Symmetry) -> NDArray:
    """The eigenvalue that each phase number stands for."""
    values = np.array([eigenvalue(turn) for turn in phase_numbers(symmetry)])
    return values.real if symmetry.is_real else values


def phase_tags(symmetry: Symmetry, elements: list[Perm]) -> NDArray:
    """The phase numbers of some elements and then of their products with the flip, shifted to
    where they go in a matrix entry."""
    numbers, turns = phase_numbers(symmetry), [symmetry.turns[element] for element in elements]
    turns += [_flipped(turn, symmetry) for turn in turns]
    return np.array([numbers[turn] << ROW_BITS for turn in turns], word_type(symmetry))


def kernel_group(symmetry: Symmetry) -> Group:
    bits, word, ring = digit_bits(symmetry.levels), word_type(symmetry), ring_order(symmetry)
    elements, moves = _steps(tuple(ring or symmetry.turns), bool(ring), bits, word)
    phases, tables = phase_tags(symmetry, elements), _ring(symmetry, ring)
    return Group(
        first_move=moves[0],
        masks=moves[1],
        turns=moves[2],
        phases=phases,
        has_phases=bool(phases.any()),
        all_down=0 if symmetry.flip is None else (symmetry.levels - 1) * tables.sites,
        ring=tables,
    )


def ring_order(symmetry: Symmetry) -> list[Perm]:
    """The translations by 0, 1, ... sites, and perhaps each after the reflection, if the group is
    that of a ring; otherwise nothing."""
    if len(symmetry.turns) not in (symmetry.n, 2 * symmetry.n):
        return []
    elements = list(_dihedral(symmetry.n)[: len(symmetry.turns)])
    return elements if set(elements) == set(symmetry.turns) else []


@functools.cache
def _dihedral(n: int) -> tuple[Perm, ...]:
    rotations = [translation(n, steps) for steps in range(n)]
    return *rotations, *(compose(rotation, reflection(n)) for rotation in rotations)


def _flipped(turn: Fraction, symmetry: Symmetry) -> Fraction:
    return (turn + (symmetry.flip or 0)) % 1


def _ring(symmetry: Symmetry, elements: list[Perm]) -> Ring:
    n, bits = symmetry.n, digit_bits(symmetry.levels)
    phases = np.zeros(2 * FLIPPED, word_type(symmetry))
    for number, tag in enumerate(phase_tags(symmetry, elements)):
        flipped, element = divmod(number, len(elements))
        mirrored, steps = divmod(element, n)
        phases[FLIPPED * flipped + MIRRORED * mirrored + bits * ((steps - 1) % n)] = tag
    sites = sum(1 << (bits * site) for site in range(n))
    return Ring(n * bits if elements else 0, bits, sites, len(elements) > n, phases)


@functools.lru_cache(maxsize=8)  # the sectors of a spectrum share their groups
def _steps(
    group: tuple[Perm, ...], in_order: bool, bits: int, word: np.dtype
) -> tuple[list[Perm], tuple[NDArray, NDArray, NDArray]]:
    """The elements in the order of a walk, and the first three tables of a `Group`."""
    elements = list(group) if in_order else _walk(list(group))
    steps = elements[:1] + [
        compose(following, inverse(element)) for element, following in itertools.pairwise(elements)
    ]
    moves = [_moves(step, bits, 8 * word.itemsize) for step in steps]
    first_move = np.cumsum([0, *map(len, moves)], dtype=np.uint64)
    masks = np.array([mask for step in moves for mask in step.values()], word)
    return elements, (first_move, masks, np.array([turn for step in moves for turn in step], word))


def _walk(elements: list[Perm]) -> list[Perm]:
    """Visit all elements from the identity on, always by the cheapest step to a new one."""
    by_cost = sorted(elements[1:], key=lambda perm: len({to - at for at, to in enumerate(perm)}))
    path, unvisited = elements[:1], set(elements[1:])
    while unvisited:
        reachable = (compose(step, path[-1]) for step in by_cost)
        path.append(next(element for element in reachable if element in unvisited))
        unvisited.remove(path[-1])
    return path


def _moves(perm: Perm, bits: int, word_bits: int) -> dict[int, int]:
    """A permutation as {left rotation: the bits that make it}."""
    masks: dict[int, int] = defaultdict(int)
    for site, target in enumerate(perm):
        lowest = bits * (len(perm) - 1 - site)
        masks[bits * (site - target) % word_bits] |= ((1 << bits) - 1) << lowest
    return masks
