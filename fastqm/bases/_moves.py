"""An operator as rules on packed states, for the sector kernels."""

import itertools
import math
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastqm.bases._orbits import Orbits
from fastqm.bases._ranking import digit_bits
from fastqm.sectors._symmetry import Symmetry
from fastqm.terms._pauli import as_masks, signs
from fastqm.terms._strings import MOST_STRINGS, String, Strings, as_ladders, collect, row_elements
from fastqm_kernels.sectors.entries import ROW_BITS, Moves

_Rule = tuple[int, int, int, int]  # care, pattern, sign, flip
_SHORT = 8  # flips of up to so many sites are tabulated pattern by pattern
_TAIL_BITS = 12
_CODE_BITS = 32 - ROW_BITS
_MOST_RULES = 4 * MOST_STRINGS


class MoveCounts(NamedTuple):
    """Upper bounds on the size of `kernel_moves`."""

    rules: int
    values: int
    """The distinct values of the rules."""
    per_row: int
    """The rules that can act on one state."""
    flips: int
    """The distinct flips among the rules."""
    tail_bytes: int
    """The peak of making the table of the tails' energies."""


def count_moves(strings: Strings, symmetry: Symmetry) -> MoveCounts:
    """Count the rules without listing them, and raise if there are too many."""
    rules, values, per_row, flips = 0, {}, 0, 0
    if symmetry.levels == 2:
        for (flip, _), group in _by_flip(strings, symmetry).items():
            width, by_sign = flip.bit_count(), _by_sign(flip, group, symmetry)
            patterns = 2**width if symmetry.modulus else math.comb(width, width // 2)
            if not by_sign and patterns > MOST_STRINGS:
                raise _too_many(patterns, MOST_STRINGS)
            count = len(group) if by_sign else patterns
            rules, flips = rules + count, flips + 1
            if flip or any(value.imag for value in group.values()):
                per_row += len(group) if by_sign else 1
                values[tuple(group.values())] = count
    else:
        for string, value in _allowed_ladders(strings, symmetry):
            count = math.prod(symmetry.levels - abs(q) for _, q, _ in string)
            rules += count
            if value.imag or any(q for _, q, _ in string):
                per_row, flips = per_row + 1, flips + count
                values[(value, *(complex(q, p) for _, q, p in string))] = count
        if rules > _MOST_RULES:
            raise _too_many(rules, _MOST_RULES)
    return MoveCounts(rules, sum(values.values()), per_row, flips, 32 << _tail_bits(symmetry))


def kernel_moves(strings: Strings, orbits: Orbits) -> tuple[Moves, NDArray]:
    """The rules of an operator, and the values that the codes of its entries stand for.

    Parts of the operator that would change a fixed Sz or its parity are left out, so no rule can
    lead out of the index.
    """
    symmetry, word, factors = orbits.symmetry, orbits.word, orbits.factors
    count_moves(strings, symmetry)  # refuses too many before they are listed
    make = _spin_half_rules if symmetry.levels == 2 else _ladder_rules
    diagonal, rules = {}, {}
    for rule, value in collect(make(strings, symmetry)).items():
        if rule[3] == 0:
            diagonal[rule[:3]], value = value.real, 1j * value.imag
        if value:
            rules[rule] = value
    numbers = {value: number for number, value in enumerate(dict.fromkeys(rules.values()))}
    column_shift = 63 - symmetry.dimension.bit_length()
    codes = 1 << min(_CODE_BITS, column_shift - ROW_BITS)
    if 2 * len(numbers) * factors.size > codes:
        raise _too_many(len(numbers), codes // (2 * factors.size))
    values = np.multiply.outer(np.outer(np.array(list(numbers), complex), [1, -1]), factors).ravel()
    negate = factors.size << ROW_BITS
    table = [(*rule, 2 * negate * numbers[value]) for rule, value in rules.items()]
    tail_energies = _take_tail(diagonal, symmetry)
    moves = Moves(
        rules=np.array(table, word).reshape(-1, 5),
        diagonal_rules=np.array(list(diagonal), word).reshape(-1, 3),
        energies=np.array(list(diagonal.values()), float),
        tail_energies=tail_energies,
        negate=negate,
        kind_step=factors.shape[1] << ROW_BITS,
        column_shift=column_shift,
    )
    return moves, values


def _tail_bits(symmetry: Symmetry) -> int:
    """The bits in which the rows of a run differ."""
    bits = digit_bits(symmetry.levels)
    return bits * min(symmetry.n // 2, _TAIL_BITS // bits)


def _take_tail(diagonal: dict[tuple[int, int, int], float], symmetry: Symmetry) -> NDArray:
    """Remove the diagonal rules on the last few sites, and return their sum for each tail."""
    tails = np.arange(1 << _tail_bits(symmetry), dtype=np.uint16)
    energies = np.zeros(tails.size)
    for care, pattern, sign in [rule for rule in diagonal if rule[0] | rule[2] < tails.size]:
        factors = ((tails & care) == pattern) * signs(tails, sign)
        energies += diagonal.pop((care, pattern, sign)) * factors
    return energies


def _by_flip(strings: Strings, symmetry: Symmetry) -> dict[tuple[int, int], dict[int, complex]]:
    """{(flip, sign outside it): {sign within it: value}}, for flips that may keep the digit sum."""
    groups: dict[tuple[int, int], dict[int, complex]] = defaultdict(dict)
    for (flip, sign), value in as_masks(strings, symmetry.n).items():
        if flip.bit_count() % 2 == 0 or symmetry.modulus == 1:
            groups[flip, sign & ~flip][sign & flip] = value
    return groups


def _by_sign(flip: int, group: dict[int, complex], symmetry: Symmetry) -> bool:
    """Whether a group gets a rule for each sign mask, instead of one for each pattern."""
    return symmetry.modulus > 0 and (len(group) == 1 or flip.bit_count() > _SHORT)


def _allowed_ladders(strings: Strings, symmetry: Symmetry) -> Iterator[tuple[String, complex]]:
    """The ladder products that keep the digit sum."""
    for string, value in as_ladders(strings).items():
        if symmetry.allows(sum(q for _, q, _ in string)):
            yield string, value


def _spin_half_rules(strings: Strings, symmetry: Symmetry) -> Iterator[tuple[_Rule, complex]]:
    for (flip, outer), group in _by_flip(strings, symmetry).items():
        if _by_sign(flip, group, symmetry):
            yield from (((0, 0, outer | sign, flip), value) for sign, value in group.items())
            continue
        bits = [1 << bit for bit in range(symmetry.n) if (flip >> bit) & 1]
        for down in range(len(bits) + 1) if symmetry.modulus else [len(bits) // 2]:
            for pattern in map(sum, itertools.combinations(bits, down)):
                for sign, value in group.items():
                    yield (flip, pattern, outer, flip), value * (-1) ** (pattern & sign).bit_count()


def _ladder_rules(strings: Strings, symmetry: Symmetry) -> Iterator[tuple[_Rule, complex]]:
    levels, bits = symmetry.levels, digit_bits(symmetry.levels)
    for string, value in _allowed_ladders(strings, symmetry):
        care, options = 0, []
        for site, q, p in string:
            low, elements = bits * (symmetry.n - 1 - site), row_elements(q, p, levels).tolist()
            care |= ((1 << bits) - 1) << low
            digits = [d for d in range(levels) if elements[d] and 0 <= d + q < levels]
            options.append([(d << low, (d ^ (d + q)) << low, elements[d]) for d in digits])
        for choice in itertools.product(*options):
            pattern, flip = (sum(part[i] for part in choice) for i in (0, 1))
            yield (care, pattern, 0, flip), value * math.prod(part[2] for part in choice)


def _too_many(count: int, limit: int) -> ValueError:
    return ValueError(
        f"terms have too many distinct local matrix elements for a sector: {count:,}, where the "
        f"limit is {limit:,}; use a shorter spin, shorter products, or the full space"
    )
