"""Orbits of states under a group of site permutations and the spin flip, many states at once.

Any group can be walked element by element, each image a few masked rotations away from the last.
A ring has a shorter way. The flip reverses the order of states, so the smallest flipped image is
the flip of the largest image.
"""

from typing import NamedTuple

from numpy.typing import NDArray

from fastqm_kernels.sectors.ring import Ring, represent_on_ring
from fastqm_kernels.sectors.stages import borrowing_kernel, inline
from fastqm_kernels.simd import Vector, load_like, store, where, width
from fastqm_kernels.simd.bits import below, window, zero_states


class Group(NamedTuple):
    first_move: NDArray
    """Step g, from image g - 1 to image g, is made of the moves from `first_move[g]` on. Step 0 is
    the identity."""
    masks: NDArray
    turns: NDArray
    """A move rotates the bits in its mask left by this much."""
    phases: NDArray
    """Which character each element has, 0 being +1; then the same for each element times flip."""
    has_phases: bool
    all_down: int
    """The largest state if the flip, s -> all_down - s, is in the group; otherwise 0."""
    ring: Ring


@borrowing_kernel
def represent(group: Group, states: NDArray, count: int, tags: NDArray) -> None:
    """Replace states by their representatives; add to `tags` the phase of the element used."""
    if group.ring.bits:
        represent_on_ring(group.ring, group.all_down, group.has_phases, states, count, tags)
        return
    zero = zero_states(states)
    for i in range(0, count, width(zero)):
        if group.has_phases:
            image, phase = _smallest_image(group, load_like(states, i, zero))
            store(tags, i, load_like(tags, i, zero) + phase)
        else:
            image, _ = _smallest_image(group, load_like(states, i, zero))  # compiled without phases
        store(states, i, image)


@inline
def _smallest_image(group: Group, state: Vector) -> tuple[Vector, Vector]:
    """The representative, and the phase of an element that leads to it."""
    phases, size = group.phases, group.phases.size // 2
    low = high = image = state
    low_phase = state ^ state
    high_phase = low_phase + phases[size]
    for g in range(1, size):
        image = next_image(group, g, image)
        lower, higher = below(image, low), below(high, image)
        low, low_phase = where(lower, image, low), where(lower, phases[g], low_phase)
        high, high_phase = where(higher, image, high), where(higher, phases[size + g], high_phase)
    if group.all_down:
        lower = below(group.all_down - high, low)
        return where(lower, group.all_down - high, low), where(lower, high_phase, low_phase)
    return low, low_phase


@inline
def next_image(group: Group, g: int, image: Vector) -> Vector:
    """Image g of some states, from their image g - 1."""
    following = image ^ image
    for move in range(group.first_move[g], group.first_move[g + 1]):
        part = image & group.masks[move]
        following |= window(part, part, group.turns[move])
    return following
