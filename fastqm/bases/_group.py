"""A symmetry group as the orbit kernels walk it."""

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


def kernel_group(symmetry: Symmetry) -> tuple[Group, NDArray]:
    """The group's tables, and the character that each of its phase numbers stands for.

    Phase numbers are shifted left by `ROW_BITS`, to where they go in a matrix entry.
    """
    n, bits = symmetry.n, digit_bits(symmetry.levels)
    word = np.dtype(np.uint32 if n * bits <= 32 else np.uint64)
    ring = ring_order(symmetry)
    elements = ring or _walk(list(symmetry.turns))
    steps = [reflection(n)] + [
        compose(following, inverse(element)) for element, following in itertools.pairwise(elements)
    ]
    moves = [_moves(step, bits, 8 * word.itemsize) for step in steps]

    turns = [symmetry.turns[element] for element in elements]
    turns += [(turn + (symmetry.flip or 0)) % 1 for turn in turns]
    numbers = {turn: number for number, turn in enumerate(sorted({Fraction(0), *turns}))}
    characters = np.array([eigenvalue(turn) for turn in numbers])
    all_down = sum((symmetry.levels - 1) << (bits * site) for site in range(n))
    group = Group(
        first_move=np.cumsum([0, *map(len, moves)], dtype=np.uint64),
        masks=np.array([mask for step in moves for mask in step.values()], word),
        turns=np.array([turn for step in moves for turn in step], word),
        phases=np.array([numbers[turn] << ROW_BITS for turn in turns], word),
        has_phases=len(numbers) > 1,
        all_down=0 if symmetry.flip is None else all_down,
        ring=n if ring else 0,
        digit_bits=bits,
    )
    return group, characters.real if symmetry.is_real else characters


def ring_order(symmetry: Symmetry) -> list[Perm]:
    """The elements in the order of the ring kernel, or nothing if they are not those of a ring."""
    rotations = [translation(symmetry.n, -steps) for steps in range(symmetry.n)]
    mirrored = [compose(rotation, reflection(symmetry.n)) for rotation in rotations]
    for elements in (rotations, rotations + mirrored):
        if set(elements) == set(symmetry.turns):
            return elements
    return []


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
