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
_AHEAD = 8  # chunks between a prefetch and its use
_LARGE = 1 << 24


class Sweep(NamedTuple):
    """One pass over the vectors, tile by tile."""

    offsets: NDArray
    """Where each chunk of a tile starts, relative to the tile."""
    corners: NDArray
    """Where each tile starts."""
    gathered: bool
    """Whether a tile is copied into a buffer, to which the flips then refer. Its rows lie a power
    of two apart in the vector, where they would evict each other from the cache."""
    reach: int
    """How far ahead the cached flips look when tiles are read in place."""
    far: int
    """How many hops, the first in the table, look further than that."""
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
    scratch: tuple[NDArray, NDArray, NDArray],
    x: NDArray,
    y: NDArray,
    a: float,
    c: float,
    shift: float,
) -> float:
    """Set y = a (H - shift) x + c y on tiles `start:stop` and return x . y over them.

    With c = 0, y may be empty; then only that number is computed. A gathered sweep has only hops
    and lane hops, takes no shift, and leaves x . y to the sweep that completes y.

    `scratch` is the thread's own (allocating it here is slow to compile): room for two tiles if
    they are gathered, two integers for each hop, and `BLOCK` doubles.
    """
    offsets, corners, gathered, reach, far, hops, values, acts = sweep[:8]
    lane_hops, lane_values, fields, signs, energies = sweep[8:]
    buffer, active, diagonal = scratch
    source = buffer if gathered else x
    zero = zero_chunk(x)
    lanes, chunks = width(zero), offsets.size
    tile = chunks * lanes
    # A large result that is only written need not be read first, nor push x out of the cache.
    past_cache = (c == 0) & (y.size * y.itemsize >= _LARGE) & (y.ctypes.data % LINE == 0)
    measures = (not gathered) | (y.size == 0)
    if gathered:
        half = (start & 1) * tile  # tiles take turns in the two halves of the buffer
        for j in range(chunks):
            store(buffer, half + j * lanes, load_like(x, at(corners, start) + at(offsets, j), zero))

    overlap = 0.0
    for t in range(start, stop):
        corner, following = at(corners, t), at(corners, t + (t + 1 < stop))
        for first in range(0, chunks, BLOCK):
            block = corner + at(offsets, first)
            end = far_end = 0  # `active` lists each acting hop's flip and first value
            for h in range(len(hops)):
                pick = _pick(block, hops, h)
                active[end], active[end + 1] = at(hops, 3 * h), pick * BLOCK
                end += 2 * at(acts, pick)
                far_end = end if h < far else far_end
            energy = splat(load_lanes(diagonal, 0, BLOCK), -shift)
            for i in range(signs.size):
                sign = 1 - 2 * (popcount(block & at(signs, i)) & 1)
                energy += sign * load_like(energies, i * BLOCK, energy)
            store(diagonal, 0, energy)

            products = fold(zero)
            for k in range(BLOCK if chunks > BLOCK else chunks):
                j = first + k
                s = corner + at(offsets, j)
                here = (t & 1) * tile + j * lanes if gathered else s

                # Memory traffic for later chunks overlaps with the arithmetic for this one.
                later = at(offsets, (j + _AHEAD) & (chunks - 1))
                soon = (corner if j + _AHEAD < chunks else following) + later
                prefetch_chunk(x, following + later if gathered else soon + reach)
                if (y.size > 0) & (not past_cache):
                    prefetch_chunk(y, soon)
                for i in range(0, far_end, 2):
                    prefetch_chunk(x, soon ^ at(active, i))

                if gathered:
                    store(buffer, here ^ tile, load_like(x, following + s - corner, zero))
                    result = zero
                else:
                    varying = load_like(lane_values, _pick(s, lane_hops, np.intp(0)) * lanes, zero)
                    result = (varying + at(diagonal, k)) * load_like(x, s, zero)
                    if fields.size:
                        result = add_single_flips(result, fields, x, s)
                for h in range(1, len(lane_hops)):
                    value, flip = _pick(s, lane_hops, h) * lanes, at(lane_hops, 3 * h)
                    result = add_flipped(result, lane_values, value, source, here ^ flip)
                for i in range(0, end, 2):
                    scalar = at(values, at(active, i + 1) + k)
                    result += scalar * load_like(source, here ^ at(active, i), zero)

                result *= a
                if c != 0:
                    result += c * load_like(y, s, zero)
                if past_cache:
                    store_past_cache(y, s, result)
                elif y.size:
                    store(y, s, result)
                if measures:
                    products += fold(result * load_like(source, here, zero))
            overlap += total(products)
    fence()
    return overlap


@inline
def _pick(s: int, hops: NDArray, h: int) -> int:
    """The number of hop h's value at s, among the values of all hops."""
    z0, z1 = at(hops, 3 * h + 1), at(hops, 3 * h + 2)
    return 4 * h + (popcount(s & z0) & 1) + 2 * (popcount(s & z1) & 1)
