"""Spin-1/2 operators in the full space, as sums of real Pauli strings.

A string flips the bits `flip` of the index s and has a sign given by the parity of some bits of s.
Strings with one `flip` are merged into *hops*, rows (flip, z0, z1) whose coefficient is one of four
values, picked by the parities of s & z0 and s & z1:

    y[s] += value[parity(s & z0) + 2 parity(s & z1)] x[s ^ flip]

The index advances a chunk at a time, and `BLOCK` chunks make a block. A hop that leaves the bits
within a chunk alone is picked once for a block: its value is a number for each chunk, and if these
all vanish it is dropped. A *lane hop* has a chunk for each value. A complex vector is a real one
with one more bit.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastqm_kernels.jit import inline, kernel
from fastqm_kernels.simd import (
    LINE,
    load_lanes,
    load_like,
    popcount,
    splat,
    store,
    total,
    width,
)
from fastqm_kernels.simd.chunks import (
    add_flipped,
    add_single_flips,
    at,
    fence,
    fold,
    prefetch_chunk,
    store_past_cache,
    zero_chunk,
)

BLOCK = 16
AHEAD = 8  # chunks between a prefetch and its use
_LARGE = 1 << 24


class Sweep(NamedTuple):
    """One pass over the vectors, tile by tile."""

    offsets: NDArray
    """Where each chunk of a tile starts, relative to the tile, and `AHEAD` of the next tile."""
    corners: NDArray
    """Where each tile starts."""
    gathered: bool
    """Whether a tile is copied into a buffer, to which the flips then refer. Its rows lie a power
    of two apart in the vector, where they would evict each other from the cache."""
    reach: int
    """How far ahead the cached flips look when tiles are read in place."""
    far: int
    """How many hops, the first in the table, look beyond the level-2 cache."""
    hops: NDArray
    values: NDArray
    """By hop, pick and chunk of the block."""
    acts: NDArray
    """By hop and pick: 1 if any of those values is not zero, else 0."""
    lane_hops: NDArray
    """The first flips nothing: it is the part of the diagonal that varies within a chunk."""
    lane_values: NDArray
    """By lane hop, pick and lane."""
    fields: NDArray
    """The transverse field on each bit within a chunk, which needs no table; or empty."""
    signs: NDArray
    """The masks, outside a block, of the diagonal strings that are constant over a chunk."""
    energies: NDArray
    """Their coefficients, by mask and chunk of the block."""


@kernel
def apply_tiles(
    start: int,
    stop: int,
    sweep: Sweep,
    buffer: NDArray | None,
    scratch: tuple[NDArray, NDArray],
    x: NDArray,
    y: NDArray,
    factors: tuple[float, float, float, float],
    wants_square: bool,
) -> tuple[float, float]:
    """Set y = a (H - shift) x + c y on tiles `start:stop`; return x . y, and y . y if wanted.

    With c = 0, y may be empty; then only x . y is computed. A gathered sweep has only hops and lane
    hops, takes no shift, and leaves the sums to the sweep that completes y. As it gathers x, it
    adds `owed` times y to it.

    The thread brings its own memory, which is slow to compile here: a `buffer` for one tile if they
    are gathered, and as `scratch` two integers for each hop and `BLOCK` doubles. Each kind of
    sweep is compiled without the other's branches, which would cost it registers.
    """
    offsets, corners, _, reach, far, hops, values, acts = sweep[:8]
    lane_hops, lane_values, fields, signs, energies = sweep[8:]
    (active, diagonal), (owed, a, c, shift) = scratch, factors
    source = x if buffer is None else buffer
    zero = zero_chunk(x)
    lanes, chunks = width(zero), offsets.size - AHEAD
    # A large result that is only written need not be read first, nor push x out of the cache.
    past_cache = (c == 0) & (y.size * y.itemsize >= _LARGE) & (y.ctypes.data % LINE == 0)

    overlap = square = 0.0
    for t in range(start, stop):
        corner = at(corners, t)
        if buffer is not None:
            _gather(corner, offsets, x, y, owed, buffer)
        for first in range(0, chunks, BLOCK):
            block = corner + at(offsets, first)
            end = far_end = 0  # `active` lists each acting hop's flip and first value
            for h in range(len(hops)):
                pick = _pick(block, hops, h)
                active[np.uintp(end)], active[np.uintp(end + 1)] = at(hops, 3 * h), pick * BLOCK
                end += 2 * at(acts, pick)
                if buffer is None:
                    far_end = end if h < far else far_end
            if buffer is None:
                energy = splat(load_lanes(diagonal, 0, BLOCK), -shift)
                for i in range(signs.size):
                    sign = 1 - 2 * (popcount(block & at(signs, i)) & 1)
                    energy += sign * load_like(energies, i * BLOCK, energy)
                store(diagonal, 0, energy)

            products = squares = fold(zero)
            for k in range(BLOCK if chunks > BLOCK else chunks):
                # Memory traffic for later chunks overlaps with the arithmetic for this one.
                if buffer is None:
                    s = here = block + k * lanes
                    soon = s + AHEAD * lanes
                    prefetch_chunk(x, soon + reach)
                    for i in range(0, far_end, 2):
                        prefetch_chunk(x, soon ^ at(active, i))
                    varying = load_like(lane_values, _pick(s, lane_hops, np.intp(0)) * lanes, zero)
                    result = (varying + at(diagonal, k)) * load_like(x, s, zero)
                    if fields.size:
                        result = add_single_flips(result, fields, x, s)
                else:
                    s, here = corner + at(offsets, first + k), (first + k) * lanes
                    soon, result = corner + at(offsets, first + k + AHEAD), zero
                for h in range(1, len(lane_hops)):
                    value, flip = _pick(s, lane_hops, h) * lanes, at(lane_hops, 3 * h)
                    result = add_flipped(result, lane_values, value, source, here ^ flip)
                for i in range(0, end, 2):
                    scalar = at(values, at(active, i + 1) + k)
                    result += scalar * load_like(source, here ^ at(active, i), zero)

                result *= a
                if past_cache:
                    store_past_cache(y, s, result)
                elif y.size:
                    prefetch_chunk(y, soon)
                    if c != 0:
                        result += c * load_like(y, s, zero)
                    store(y, s, result)
                if buffer is None or y.size == 0:
                    products += fold(result * load_like(source, here, zero))
                if buffer is None and wants_square:
                    squares += fold(result * result)
            overlap, square = overlap + total(products), square + total(squares)
    fence()
    return overlap, square


@inline
def _gather(
    corner: int, offsets: NDArray, x: NDArray, y: NDArray, owed: float, buffer: NDArray
) -> None:
    zero = zero_chunk(x)
    for j in range(offsets.size - AHEAD):
        s, soon = corner + at(offsets, j), corner + at(offsets, j + AHEAD)
        prefetch_chunk(x, soon)
        chunk = load_like(x, s, zero)
        if owed != 0:
            prefetch_chunk(y, soon)
            chunk += owed * load_like(y, s, zero)
            store(x, s, chunk)
        store(buffer, j * width(zero), chunk)


@inline
def _pick(s: int, hops: NDArray, h: int) -> int:
    """The number of hop h's value at s, among the values of all hops."""
    z0, z1 = at(hops, 3 * h + 1), at(hops, 3 * h + 2)
    return 4 * h + (popcount(s & z0) & 1) + 2 * (popcount(s & z1) & 1)
