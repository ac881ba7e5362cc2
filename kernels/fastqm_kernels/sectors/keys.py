"""Matrix entries under a large group, from a guess at each representative.

A permutation g distributes over flips: g(s ^ flip) = g(s) ^ g(flip). A *key* holds the leading bits
of an image above the number of its element. With the keys of a row and of a flip at hand, one XOR
and one minimum for each element name the smallest image of the neighbour, unless two images agree
in their leading bits. The index checks the guess: only a representative is found there. The few
that are not found go through the whole group.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastqm_kernels.sectors.entries import CAPACITY, Moves, find_columns, make_entries
from fastqm_kernels.sectors.index import Index
from fastqm_kernels.sectors.stages import allocating_stage, inline, stage
from fastqm_kernels.simd import load_lanes, minimum, popcount, store, trailing_zeros
from fastqm_kernels.simd.bits import as_bits, least

LANES = 32
"""A row of keys is padded to a multiple of this."""
PIECE = 8
"""An image is put together from pieces of so many bits."""
_TILE = 8  # rows whose keys stay in the level-1 cache while all rules are applied


class Keys(NamedTuple):
    blank: NDArray
    """The keys of the state 0."""
    of_bits: NDArray
    """What each bit of a state changes in them, by XOR."""
    of_flips: NDArray
    flip_of_rule: NDArray
    """The row of `of_flips` for each rule."""
    searches: int
    """A row has so many parts: a second one has inverted keys, to find the largest image."""
    number_mask: int
    sources: NDArray
    """`sources[g, i]` masks the bit that element g takes to bit i."""
    phases: NDArray
    """The phase of each element, and then of each element times flip."""


@inline
def count_steps(moves: Moves, rows: int) -> int:
    """A *step* applies one rule to one tile of rows."""
    return -(-rows // _TILE) * len(moves.rules)


@allocating_stage
def guess_entries(
    index: Index,
    moves: Moves,
    keys: Keys,
    scratch: NDArray,
    rows: int,
    step: int,
    out: NDArray,
    x: NDArray | None,
) -> tuple[int, int]:
    """Make entries until the buffers fill. Return the next step, and their number."""
    targets, tags = scratch[1], scratch[2]
    row_keys = np.empty((_TILE, keys.blank.size), np.uint32)
    elements = np.empty((CAPACITY, keys.searches), np.uint32)
    guesses, guessed_tags = np.empty_like(targets), np.empty_like(tags)
    step, count = _search(moves, keys, scratch, rows, step, row_keys, elements)
    _take_images(keys, index.group.all_down, elements, scratch, count, guesses, guessed_tags)
    find_columns(index, moves, guesses, guessed_tags, count, out, x)

    failed, corrected, failures = np.empty(count, np.int64), np.empty(count, np.int64), np.int64(0)
    for i in range(count):
        if out[i] >> moves.column_shift == 0:
            failed[failures], targets[failures], tags[failures] = i, targets[i], tags[i]
            failures += 1
    make_entries(index, moves, scratch, failures, corrected, x)
    for i in range(failures):
        out[failed[i]] = corrected[i]
    return step, count


@stage
def _search(
    moves: Moves,
    keys: Keys,
    scratch: NDArray,
    rows: int,
    step: int,
    row_keys: NDArray,
    elements: NDArray,
) -> tuple[int, int]:
    """Like `apply_moves`, and note each target's most promising elements."""
    rules, states, targets, tags = moves.rules, scratch[0], scratch[1], scratch[2]
    size, part, count = keys.blank.size, keys.blank.size // keys.searches, np.int64(0)
    tile, first_rule = divmod(step, len(rules))
    for first in range(tile * _TILE, rows, _TILE):
        height = min(_TILE, rows - first)
        _fill_keys(keys, states[first:], height, row_keys)
        for rule in range(first_rule, len(rules)):
            if count + _TILE > CAPACITY:
                return first // _TILE * len(rules) + rule, count
            matching = (load_lanes(states, first, _TILE) & rules[rule, 0]) == rules[rule, 1]
            active = as_bits(matching) & ((1 << height) - 1)
            while active:
                row, active = trailing_zeros(active), active & (active - 1)
                state, at = states[np.uintp(first + row)], np.uintp(count)
                negation = (popcount(np.int64(state & rules[rule, 2])) & 1) * moves.negate
                targets[at] = state ^ rules[rule, 3]
                tags[at] = np.int64(rules[rule, 4]) + negation + first + row
                for search in range(keys.searches):
                    own, flip = row * size + search * part, keys.flip_of_rule[rule] * size
                    key = _least_key(row_keys, own, keys.of_flips, flip + search * part, part)
                    elements[at, search] = key & keys.number_mask
                count += 1
        first_rule = 0
    return count_steps(moves, rows), count


@inline
def _least_key(left: NDArray, left_at: int, right: NDArray, right_at: int, count: int) -> int:
    low = load_lanes(left, left_at, LANES) ^ load_lanes(right, right_at, LANES)
    for i in range(LANES, count, LANES):
        key = load_lanes(left, left_at + i, LANES) ^ load_lanes(right, right_at + i, LANES)
        low = minimum(low, key)
    return least(low)


@inline
def _fill_keys(keys: Keys, states: NDArray, count: int, row_keys: NDArray) -> None:
    """The keys of each state, from those of the one before."""
    size, earlier, earlier_keys = keys.blank.size, 0, keys.blank
    for row in range(count):
        for i in range(0, size, LANES):
            key, changed = load_lanes(earlier_keys, i, LANES), np.int64(states[row]) ^ earlier
            while changed:
                key ^= load_lanes(keys.of_bits, trailing_zeros(changed) * size + i, LANES)
                changed &= changed - 1
            store(row_keys, row * size + i, key)
        earlier, earlier_keys = np.int64(states[row]), row_keys[row]


@stage
def _take_images(
    keys: Keys,
    all_down: int,
    elements: NDArray,
    scratch: NDArray,
    count: int,
    images: NDArray,
    tags: NDArray,
) -> None:
    """The smallest image of each target under its elements and the flip, and its tag."""
    order, bits = keys.sources.shape
    for i in range(count):
        best, phase = (1 << 63) - 1, 0
        for search in range(keys.searches):
            g, image = np.int64(elements[i, search]), 0
            for bit in range(0, bits, PIECE):
                taken = load_lanes(keys.sources, g * bits + bit, PIECE) & scratch[1, i]
                image |= as_bits(taken != 0) << bit
            flipped = (all_down != 0) & (all_down - image < image)
            image = all_down - image if flipped else image
            if image <= best:
                best, phase = image, np.int64(keys.phases[np.uintp(g + flipped * order)])
        images[i], tags[i] = best, np.int64(scratch[2, i]) + phase
