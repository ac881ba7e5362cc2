"""Orbits of states under a group of site permutations and the spin flip, many states at once.

Any group is walked element by element, each image a few masked rotations away from the last. On a
ring, all translations are windows on the state written twice, at one shift each. The flip reverses
the order of states, so the smallest flipped image is the flip of the largest image.
"""

from typing import NamedTuple

from numpy.typing import NDArray

from fastqm_kernels.jit import inline, kernel
from fastqm_kernels.simd import Vector, load_like, maximum, minimum, store, where, width
from fastqm_kernels.simd.bits import reverse_bits, window, zero_states

FORBIDDEN = 1 << 20
"""A stabiliser count from here up marks an orbit whose symmetrised sum vanishes."""


class Group(NamedTuple):
    first_move: NDArray
    """Step g, from image g - 1 to image g, is made of the moves from `first_move[g]` on. On a ring,
    step 0 is the reflection."""
    masks: NDArray
    turns: NDArray
    """A move rotates the bits in its mask left by this much."""
    phases: NDArray
    """Which character each element has, 0 being +1; then the same for each element times flip."""
    has_phases: bool
    all_down: int
    """The largest state if the flip, s -> all_down - s, is in the group; otherwise 0."""
    ring: int
    """The number of sites, if the elements are the left rotations of a ring, followed perhaps by
    those of its reflection; otherwise 0."""
    digit_bits: int


@kernel
def represent(group: Group, states: NDArray, count: int, tags: NDArray) -> None:
    """Replace states by their representatives; add to `tags` the phase of the element used."""
    zero = zero_states(states)
    for i in range(0, count, width(zero)):
        state = load_like(states, i, zero)
        if group.has_phases:
            low, high, low_phase, high_phase = extremes(group, state)
            if group.all_down:
                low_phase = where(group.all_down - high < low, high_phase, low_phase)
            store(tags, i, load_like(tags, i, zero) + low_phase)
        else:
            low, high, _, _ = extremes(group, state)  # the compiler drops the unused phases
        store(states, i, minimum(low, group.all_down - high) if group.all_down else low)


@kernel
def count_stabilisers(group: Group, states: NDArray, count: int, orders: NDArray) -> None:
    """How many elements fix each state, plus `FORBIDDEN` if one of them has a phase."""
    zero, size = zero_states(states), group.phases.size // 2
    for i in range(0, count, width(zero)):
        image = state = load_like(states, i, zero)
        flipped, order, phases = group.all_down - state, zero, zero
        for g in range(size):
            if g:
                image = _step(group, g, image)
            order = where(image == state, order + 1, order)
            phases = where(image == state, phases | group.phases[g], phases)
            if group.all_down:
                order = where(image == flipped, order + 1, order)
                phases = where(image == flipped, phases | group.phases[size + g], phases)
        store(orders, i, where(phases == 0, order, order + FORBIDDEN))


@inline
def extremes(group: Group, state: Vector) -> tuple:
    """The smallest and largest image without flip, the phase of the one and of the other's flip."""
    phases, size, zero = group.phases, group.phases.size // 2, state ^ state
    if not group.ring:
        best: tuple = (state, state, zero, zero + phases[size])
        image = state
        for g in range(1, size):
            image = _step(group, g, image)
            best = _compare(best, image, phases[g], phases[size + g])
        return best

    # Aligned to the top of the word, whatever trails a window cannot change which is smallest.
    bits = group.ring * group.digit_bits
    spare = 8 * phases.itemsize - bits
    top = state << spare
    best = (top, top, zero, zero + phases[size])
    for first in range(0, size, group.ring):
        if first:
            mirrored = group.digit_bits == 1
            top = reverse_bits(state) if mirrored else _step(group, 0, state) << spare
        high, low = top | ((top >> (bits - 1)) >> 1), top << spare  # the ring, written twice
        for g in range(group.ring):
            image = window(high, low, g * group.digit_bits)
            best = _compare(best, image, phases[first + g], phases[size + first + g])
    return best[0] >> spare, best[1] >> spare, best[2], best[3]


@inline
def _compare(best: tuple, image: Vector, phase: int, flipped_phase: int) -> tuple:
    low, high, low_phase, high_phase = best
    return (
        minimum(image, low),
        maximum(image, high),
        where(image < low, phase, low_phase),
        where(image > high, flipped_phase, high_phase),
    )


@inline
def _step(group: Group, g: int, state: Vector) -> Vector:
    image = state ^ state
    for move in range(group.first_move[g], group.first_move[g + 1]):
        part = state & group.masks[move]
        image |= window(part, part, group.turns[move])
    return image
