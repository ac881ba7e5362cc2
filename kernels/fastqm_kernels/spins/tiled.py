"""Spin-1/2 operators in the full space, as sums of real Pauli strings.

A string flips the bits `flip` of the index s and has a sign given by the parity of some bits of s.
Strings with one `flip` are merged into *hops*, rows (flip, z0, z1) whose coefficient is one of four
values, picked by the parities of s & z0 and s & z1:

    y[s] += value[parity(s & z0) + 2 parity(s & z1)] x[s ^ flip]

The index advances a chunk at a time, and `BLOCK` chunks make a block. A hop that leaves the bits
within a chunk alone is picked once for a block: its value is a number for each chunk, and if these
all vanish it is dropped. A *lane hop* has a chunk for each value. A complex vector is a real one
with one more bit.

Both kernels spell out the loops over hops and the store of a chunk, and must change together. As
shared inline helpers, these make a product up to four times slower.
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


class Flips(NamedTuple):
    """The hops that one sweep over the vectors applies."""

    hops: NDArray
    values: NDArray
    """By hop, pick and chunk of the block."""
    acts: NDArray
    """By hop and pick: 1 if any of those values is not zero, else 0."""
    lane_hops: NDArray
    """The first flips nothing: it is the part of the diagonal that varies within a chunk."""
    lane_values: NDArray
    """By lane hop, pick and lane."""


class Gathered(NamedTuple):
    """A sweep that copies each tile into a buffer, to which the flips then refer.

    In the vector a tile's rows lie a power of two apart, and would evict each other from the cache.
    """

    flips: Flips
    offsets: NDArray
    """Where each chunk of a tile starts, relative to the tile, and `AHEAD` of the next tile."""
    corners: NDArray
    """Where each tile starts."""


class InPlace(NamedTuple):
    """The last sweep, which streams through the vectors in order."""

    flips: Flips
    chunks: int
    """Those in a block: `BLOCK`, unless the whole vector has fewer."""
    reach: int
    """How far ahead the cached flips look."""
    far: int
    """How many hops, the first in the table, look beyond the level-2 cache."""
    fields: NDArray
    """The transverse field on each bit within a chunk, which needs no table; or empty."""
    signs: NDArray
    """The masks, outside a block, of the diagonal strings that are constant over a chunk."""
    energies: NDArray
    """Their coefficients, by mask and chunk of the block."""


@kernel
def apply_gathered(
    start: int,
    stop: int,
    sweep: Gathered,
    buffer: NDArray,
    active: NDArray,
    x: NDArray,
    y: NDArray,
    owed: float,
    a: float,
    c: float,
) -> float:
    """On tiles `start:stop`, add `owed` times y to x, and then set y = a H x + c y.

    If y is empty, return x . a H x instead. The thread brings its own memory, which is slow to
    compile here: a `buffer` for one tile, and as `active` two integers for each hop.
    """
    (hops, values, acts, lane_hops, lane_values), offsets, corners = sweep
    zero, past_cache, overlap = zero_chunk(x), _skips_cache(y, c), 0.0
    lanes = width(zero)
    for t in range(start, stop):
        corner = at(corners, t)
        _gather(corner, offsets, x, y, owed, buffer)
        for b in range((offsets.size - AHEAD) // BLOCK):
            first, end, products = b * BLOCK, 0, fold(zero)
            for h in range(len(hops)):
                pick = _pick(corner + at(offsets, first), hops, h)
                active[np.uintp(end)], active[np.uintp(end + 1)] = at(hops, 3 * h), pick * BLOCK
                end += 2 * at(acts, pick)
            for k in range(BLOCK):
                s, here, result = corner + at(offsets, first + k), (first + k) * lanes, zero
                for h in range(1, len(lane_hops)):
                    value, flip = _pick(s, lane_hops, h) * lanes, at(lane_hops, 3 * h)
                    result = add_flipped(result, lane_values, value, buffer, here ^ flip)
                for i in range(0, end, 2):
                    scalar = at(values, at(active, i + 1) + k)
                    result += scalar * load_like(buffer, here ^ at(active, i), zero)
                result *= a
                if past_cache:
                    store_past_cache(y, s, result)
                elif y.size:
                    prefetch_chunk(y, corner + at(offsets, first + k + AHEAD))
                    if c != 0:
                        result += c * load_like(y, s, zero)
                    store(y, s, result)
                else:
                    products += fold(result * load_like(buffer, here, zero))
            overlap += total(products)
    fence()
    return overlap


@kernel
def apply_in_place(
    start: int,
    stop: int,
    sweep: InPlace,
    diagonal: NDArray,
    active: NDArray,
    x: NDArray,
    y: NDArray,
    a: float,
    c: float,
    shift: float,
    wants_square: bool,
) -> tuple[float, float]:
    """Set y = a (H - shift) x + c y on blocks `start:stop`; return x . y, and y . y if wanted.

    With c = 0, y may be empty; then only x . y is computed. The thread brings `BLOCK` doubles as
    `diagonal`, and `active` as above.
    """
    (hops, values, acts, lane_hops, lane_values), chunks, reach, far = sweep[:4]
    fields, signs, energies = sweep[4:]
    zero, past_cache, overlap, square = zero_chunk(x), _skips_cache(y, c), 0.0, 0.0
    lanes = width(zero)
    for b in range(start, stop):
        block, end, far_end = b * BLOCK * lanes, 0, 0
        for h in range(len(hops)):
            pick = _pick(block, hops, h)
            active[np.uintp(end)], active[np.uintp(end + 1)] = at(hops, 3 * h), pick * BLOCK
            end += 2 * at(acts, pick)
            far_end = end if h < far else far_end
        energy = splat(load_lanes(diagonal, 0, BLOCK), -shift)
        for i in range(signs.size):
            sign = 1 - 2 * (popcount(block & at(signs, i)) & 1)
            energy += sign * load_like(energies, i * BLOCK, energy)
        store(diagonal, 0, energy)

        products = squares = fold(zero)
        for k in range(chunks):
            # Memory traffic for later chunks overlaps with the arithmetic for this one.
            s = block + k * lanes
            soon = s + AHEAD * lanes
            prefetch_chunk(x, soon + reach)
            for i in range(0, far_end, 2):
                prefetch_chunk(x, soon ^ at(active, i))
            varying = load_like(lane_values, _pick(s, lane_hops, np.intp(0)) * lanes, zero)
            result = (varying + at(diagonal, k)) * load_like(x, s, zero)
            if fields.size:
                result = add_single_flips(result, fields, x, s)
            for h in range(1, len(lane_hops)):
                value, flip = _pick(s, lane_hops, h) * lanes, at(lane_hops, 3 * h)
                result = add_flipped(result, lane_values, value, x, s ^ flip)
            for i in range(0, end, 2):
                scalar = at(values, at(active, i + 1) + k)
                result += scalar * load_like(x, s ^ at(active, i), zero)
            result *= a
            if past_cache:
                store_past_cache(y, s, result)
            elif y.size:
                prefetch_chunk(y, soon)
                if c != 0:
                    result += c * load_like(y, s, zero)
                store(y, s, result)
            products += fold(result * load_like(x, s, zero))
            if wants_square:
                squares += fold(result * result)
        overlap, square = overlap + total(products), square + total(squares)
    fence()
    return overlap, square


@inline
def _skips_cache(y: NDArray, c: float) -> bool:
    """A large result that is only written need not be read first, nor push x out of the cache."""
    return (c == 0) & (y.size * y.itemsize >= _LARGE) & (y.ctypes.data % LINE == 0)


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
