"""Representatives on a ring, without trying every translation.

The smallest image of a state begins with its longest *streak* of spins that are fully up or, if the
flip is a symmetry, fully down. Few streaks share that length, and each can be read in two
directions, so about three images are left to compare, however long the ring is.

A set of sites is a word that has the lowest bit of their digits.
"""

from typing import NamedTuple

from numpy.typing import NDArray

from fastqm_kernels.sectors.stages import inline, pasted
from fastqm_kernels.simd import Vector, load, popcount, splat, store, where, width
from fastqm_kernels.simd.bits import as_bits, below, look_up, reverse_bits

MIRRORED, FLIPPED = 64, 128
"""An element is numbered by the bit of the site that it takes to the front, plus these."""


class Ring(NamedTuple):
    bits: int
    """Those of a state, if the group is that of a ring; otherwise 0."""
    digit_bits: int
    sites: int
    """The set of all sites."""
    has_mirror: bool
    phases: NDArray
    """The phase of each element."""


@pasted
def represent_on_ring(
    ring: Ring, all_down: int, has_phases: bool, states: NDArray, count: int, tags: NDArray
) -> None:
    for i in range(0, count, width(states)):
        state = load(states, i) & _all_bits(ring)  # lanes past the count may hold anything
        starts, length = _longest_streaks(ring, all_down, state)
        if has_phases:
            image, element = _smallest_image(ring, all_down, state, starts, length)
            store(tags, i, load(tags, i) + look_up(ring.phases, element))
        else:
            image, _ = _smallest_image(ring, all_down, state, starts, length)
        store(states, i, image)


@inline
def _longest_streaks(ring: Ring, all_down: int, state: Vector) -> tuple[Vector, Vector]:
    """The sites where they start, or all sites if there is no streak; and their length in bits."""
    starts = _zero_digits(ring, state)
    if all_down:
        starts |= _zero_digits(ring, state ^ all_down)
    like_next = starts & _zero_digits(ring, state ^ _turned_left(ring, state))
    starts = where(starts == 0, ring.sites, starts)
    length = splat(state, ring.digit_bits)
    for _ in range(ring.digit_bits, ring.bits, ring.digit_bits):
        longer = like_next & _turned_left(ring, starts)
        ended = longer == 0
        if _in_all_lanes(ended):
            break
        starts, length = (
            where(ended, starts, longer),
            where(ended, length, length + ring.digit_bits),
        )
    return starts, length


@inline
def _smallest_image(
    ring: Ring, all_down: int, state: Vector, starts: Vector, length: Vector
) -> tuple[Vector, Vector]:
    """The smallest of the images that begin with one of these streaks, and its element."""
    mirror, last = _mirrored(ring, state), ring.bits - ring.digit_bits
    best = state, splat(state, last)
    while True:
        others = starts & (starts - 1)
        front = popcount((starts ^ others) - 1)
        best = _smaller(best, _with_front(ring, state, front), front, all_down)
        if ring.has_mirror:  # there the streak's other end comes first
            front = length + (last - ring.digit_bits) - front
            front = where(below(front, splat(front, ring.bits)), front, front - ring.bits)
            best = _smaller(best, _with_front(ring, mirror, front), front + MIRRORED, all_down)
        ended = others == 0
        if _in_all_lanes(ended):
            return best
        starts = where(ended, starts, others)


@inline
def _smaller(
    best: tuple[Vector, Vector], image: Vector, element: Vector, all_down: int
) -> tuple[Vector, Vector]:
    if all_down:
        flip = below(all_down - image, image)
        image = where(flip, all_down - image, image)
        element = where(flip, element + FLIPPED, element)
    lower = below(image, best[0])
    return where(lower, image, best[0]), where(lower, element, best[1])


@inline
def _with_front(ring: Ring, state: Vector, front: Vector) -> Vector:
    """The translation that takes the digit at bit `front` to site 0."""
    leading = state << ((ring.bits - ring.digit_bits) - front)
    return (leading & _all_bits(ring)) | ((state >> ring.digit_bits) >> front)


@inline
def _turned_left(ring: Ring, state: Vector) -> Vector:
    """Each site with the digit of the next."""
    wrapped = state >> (ring.bits - ring.digit_bits)
    return ((state << ring.digit_bits) & _all_bits(ring)) | wrapped


@inline
def _mirrored(ring: Ring, state: Vector) -> Vector:
    backwards = reverse_bits(state) >> (8 * ring.phases.itemsize - ring.bits)
    mirror = state ^ state
    for bit in range(ring.digit_bits):  # within a digit, the bits go back to their order
        mirror |= ((backwards >> bit) & ring.sites) << (ring.digit_bits - 1 - bit)
    return mirror


@inline
def _zero_digits(ring: Ring, state: Vector) -> Vector:
    nonzero = splat(state, 0)
    for bit in range(ring.digit_bits):
        nonzero |= state >> bit
    return (nonzero & ring.sites) ^ ring.sites


@inline
def _all_bits(ring: Ring) -> int:
    return (ring.sites << ring.digit_bits) - ring.sites


@inline
def _in_all_lanes(mask: Vector) -> bool:
    return as_bits(mask) == (1 << width(mask)) - 1
