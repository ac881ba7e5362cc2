"""An operator as rules on packed states, for the sector kernels."""

import itertools
import math
from collections import defaultdict
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from fastqm.sectors._ranking import digit_bits
from fastqm.sectors._symmetry import Symmetry
from fastqm.spins._pauli import as_masks
from fastqm.spins._strings import MOST_STRINGS, Strings, as_ladders, collect, row_elements
from fastqm_kernels.sectors.entries import ROW_BITS, Moves

_Rule = tuple[int, int, int, int]  # care, pattern, sign, flip
_SHORT = 8  # flips of up to so many sites are tabulated pattern by pattern
_CODE_BITS = 32 - ROW_BITS


def kernel_moves(
    strings: Strings, symmetry: Symmetry, word: np.dtype, factors: NDArray
) -> tuple[Moves, NDArray]:
    """The rules of an operator, and the values that the codes of its entries stand for.

    `factors[kind, phase]` is what the basis contributes to an element. Parts of the operator that
    would change a fixed Sz or its parity are left out, so no rule can lead out of the index.
    """
    make = _spin_half_rules if symmetry.levels == 2 else _ladder_rules
    diagonal, rules = {}, {}
    for rule, value in collect(make(strings, symmetry)).items():
        if rule[3] == 0:
            diagonal[rule[:3]], value = value.real, 1j * value.imag
        if value:
            rules[rule] = value
    numbers = {value: number for number, value in enumerate(dict.fromkeys(rules.values()))}
    column_shift = 63 - symmetry.dimension.bit_length()
    if 2 * len(numbers) * factors.size > 1 << min(_CODE_BITS, column_shift - ROW_BITS):
        raise _too_many(len(numbers))
    values = np.multiply.outer(np.outer(np.array(list(numbers), complex), [1, -1]), factors).ravel()
    negate = factors.size << ROW_BITS
    table = [(*rule, 2 * negate * numbers[value]) for rule, value in rules.items()]
    moves = Moves(
        rules=np.array(table, word).reshape(-1, 5),
        diagonal_rules=np.array(list(diagonal), word).reshape(-1, 3),
        energies=np.array(list(diagonal.values()), float),
        negate=negate,
        kind_step=factors.shape[1] << ROW_BITS,
        column_shift=column_shift,
    )
    return moves, values


def _spin_half_rules(strings: Strings, symmetry: Symmetry) -> Iterator[tuple[_Rule, complex]]:
    groups: dict[tuple[int, int], dict[int, complex]] = defaultdict(dict)
    for (flip, sign), value in as_masks(strings, symmetry.n).items():
        groups[flip, sign & ~flip][sign & flip] = value
    for (flip, outer), group in groups.items():
        bits = [1 << bit for bit in range(symmetry.n) if flip >> bit & 1]
        if len(bits) % 2 and symmetry.modulus != 1:
            continue
        if symmetry.modulus and (len(group) == 1 or len(bits) > _SHORT):
            yield from (((0, 0, outer | sign, flip), value) for sign, value in group.items())
            continue
        if (count := math.comb(len(bits), len(bits) // 2)) > MOST_STRINGS:
            raise _too_many(count)
        for down in range(len(bits) + 1) if symmetry.modulus else [len(bits) // 2]:
            for pattern in map(sum, itertools.combinations(bits, down)):
                for sign, value in group.items():
                    yield (flip, pattern, outer, flip), value * (-1) ** (pattern & sign).bit_count()


def _ladder_rules(strings: Strings, symmetry: Symmetry) -> Iterator[tuple[_Rule, complex]]:
    levels, bits, total = symmetry.levels, digit_bits(symmetry.levels), 0
    for string, value in as_ladders(strings).items():
        change = sum(q for _, q, _ in string)
        if change % symmetry.modulus if symmetry.modulus else change:
            continue
        care, options = 0, []
        for site, q, p in string:
            low, elements = bits * (symmetry.n - 1 - site), row_elements(q, p, levels).tolist()
            care |= (1 << bits) - 1 << low
            digits = [d for d in range(levels) if elements[d] and 0 <= d + q < levels]
            options.append([(d << low, (d ^ d + q) << low, elements[d]) for d in digits])
        if (total := total + math.prod(map(len, options))) > 4 * MOST_STRINGS:
            raise _too_many(total)
        for choice in itertools.product(*options):
            pattern, flip = (sum(part[i] for part in choice) for i in (0, 1))
            yield (care, pattern, 0, flip), value * math.prod(part[2] for part in choice)


def _too_many(count: int) -> ValueError:
    return ValueError(
        f"terms have too many distinct local matrix elements for a sector ({count:,} or more); "
        "use shorter products, or the full space"
    )
