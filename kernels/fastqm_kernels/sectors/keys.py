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
from fastqm_kernels.simd import LINE, load_lanes, minimum, popcount, splat, store, trailing_zeros
from fastqm_kernels.simd.bits import as_bits, least

LANES = 16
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
    spare_bits: int
    """With its first bit moved to bit 62, a key lies so far above its place in the image."""
    sources: NDArray
    """`sources[g, i]` masks the bit that element g takes to bit i, for those that a key lacks."""
    inverters: NDArray
    """If `state & inverters[g]`, its key is that of the flipped image. All 0 if no key is."""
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
    row_keys = np.empty(_TILE * keys.blank.size + LANES, np.uint32)
    row_keys = row_keys[-np.int64(row_keys.ctypes.data) % LINE // 4 :]  # from a cache line on
    found, guesses = np.empty((keys.searches, CAPACITY + 1), np.uint32), np.empty_like(scratch)
    step, count = _search(moves, keys, scratch, rows, step, row_keys, found)
    _take_images(keys, index.group.all_down, found, scratch, count, guesses)
    find_columns(index, moves, guesses[1], guesses[2], count, out, x)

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
    found: NDArray,
) -> tuple[int, int]:
    """Like `apply_moves`, and note each target's smallest keys."""
    rules, states = moves.rules, scratch[0]
    size, part, count = keys.blank.size, keys.blank.size // keys.searches, int(np.int64(0))
    tile, first_rule = divmod(step, len(rules))
    for first in range(tile * _TILE, rows, _TILE):
        height = min(_TILE, rows - first)
        _fill_keys(keys, states[first:], height, row_keys)
        for rule in range(first_rule, len(rules)):
            if count + _TILE > CAPACITY:
                return first // _TILE * len(rules) + rule, count
            matching = (load_lanes(states, first, _TILE) & rules[rule, 0]) == rules[rule, 1]
            active = as_bits(matching) & ((1 << height) - 1)
            flip = keys.flip_of_rule[rule] * size
            while active:  # two rows at a time, which share the loads of the flip's keys
                row, rest = trailing_zeros(active), active & (active - 1)
                other = trailing_zeros(rest if rest else active)
                for search in range(keys.searches):
                    at = search * part
                    places = row * size + at, other * size + at, flip + at
                    pair = _least_keys(row_keys, keys.of_flips, places, part)
                    found[search, np.uintp(count)], found[search, np.uintp(count + 1)] = pair
                _note(moves, rule, scratch, first + row, count)
                _note(moves, rule, scratch, first + other, count + 1)
                active, count = rest & (rest - 1), count + 1 + (rest != 0)
        first_rule = 0
    return count_steps(moves, rows), count


@inline
def _note(moves: Moves, rule: int, scratch: NDArray, row: int, at: int) -> None:
    """The target and tag of one entry."""
    state, terms = scratch[0, np.uintp(row)], moves.rules[np.uintp(rule)]
    sign, flip, code = terms[2], terms[3], terms[4]
    negation = (popcount(np.int64(state & sign)) & 1) * moves.negate
    scratch[1, np.uintp(at)], scratch[2, np.uintp(at)] = (
        state ^ flip,
        np.int64(code) + negation + row,
    )


@inline
def _least_keys(
    rows: NDArray, flips: NDArray, places: tuple[int, int, int], count: int
) -> tuple[int, int]:
    """For two rows and a flip, whose keys start at these places."""
    first, second, flip = places
    low = other = splat(load_lanes(flips, flip, LANES), 0xFFFF_FFFF)
    for i in range(0, count, LANES):
        change = load_lanes(flips, flip + i, LANES)
        low = minimum(low, load_lanes(rows, first + i, LANES) ^ change)
        other = minimum(other, load_lanes(rows, second + i, LANES) ^ change)
    return least(low), least(other)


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
        earlier, earlier_keys = int(np.int64(states[row])), row_keys[row * size :]


@stage
def _take_images(
    keys: Keys, all_down: int, found: NDArray, scratch: NDArray, count: int, guesses: NDArray
) -> None:
    """Copy targets and tags to `guesses`, each target replaced by the image that its keys name."""
    for i in range(count):
        state = np.int64(scratch[1, i])
        image, phase = _image(keys, all_down, state, np.int64(found[0, i]))
        if keys.searches == 2:
            key = np.int64(found[1, i]) ^ 0xFFFF_FFFF ^ keys.number_mask
            other, other_phase = _image(keys, all_down, state, key)
            if other < image:
                image, phase = other, other_phase
        guesses[1, i], guesses[2, i] = image, np.int64(scratch[2, i]) + phase


@inline
def _image(keys: Keys, all_down: int, state: int, key: int) -> tuple[int, int]:
    """The image that a key names, or its flip if that is smaller; and the phase."""
    g, (order, bits) = key & keys.number_mask, keys.sources.shape
    flipped = (state & keys.inverters[np.uintp(g)]) != 0
    state ^= all_down * flipped
    image = ((key - g) << 31) >> keys.spare_bits
    for bit in range(0, bits, PIECE):
        image |= as_bits((load_lanes(keys.sources, g * bits + bit, PIECE) & state) != 0) << bit
    if keys.searches == 2 and all_down - image < image:
        image, flipped = all_down - image, True
    return image, int(np.int64(keys.phases[np.uintp(g + flipped * order)]))
