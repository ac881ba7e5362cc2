"""Spin-1/2 operators in the full space, as sums of real Pauli strings.

A string flips the bits `flip` of the index s and has a sign given by the parity of some bits of s.
Strings with one `flip` are merged into *hops*, rows (flip, z0, z1) whose coefficient is one of four
values, picked by the parities of s & z0 and s & z1:

    y[s] += value[parity(s & z0) + 2 parity(s & z1)] x[s ^ flip]

The index advances a chunk at a time. A hop that leaves the bits within a chunk alone has scalar
values; a *lane hop* has a chunk for each value. A complex vector is a real one with one more bit.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastqm_kernels.jit import inline, kernel
from fastqm_kernels.simd import (
    LINE,
    load,
    load_like,
    popcount,
    prefetch,
    splat,
    store,
    total,
    where,
    width,
)
from fastqm_kernels.simd.chunks import (
    add_single_flips,
    fence,
    load_flipped,
    store_past_cache,
    zero_chunk,
)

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
    lane_hops: NDArray
    lane_values: NDArray
    fields: NDArray
    """The transverse field on each bit within a chunk, which needs no load at all; or empty."""
    signs: NDArray
    """Masks of the diagonal strings that are constant over a chunk, padded to a multiple of 8."""
    energies: NDArray
    """Their coefficients."""


@kernel
def apply_tiles(
    start: int, stop: int, sweep: Sweep, x: NDArray, y: NDArray, a: float, c: float, shift: float
) -> float:
    """Set y = a (H - shift) x + c y on tiles `start:stop` and return x . y over them.

    With c = 0, y may be empty; then only that number is computed.
    """
    offsets, corners, gathered, reach, far = sweep[:5]
    hops, values, lane_hops, lane_values, fields, signs, energies = sweep[5:]
    zero = zero_chunk(x)
    lanes, chunks = width(zero), offsets.size
    tile = chunks * lanes
    buffer = _aligned(2 * tile if gathered else 0, x)
    source = buffer if gathered else x
    # A large result that is only written need not be read first, nor push x out of the cache.
    past_cache = c == 0 and y.size * y.itemsize >= _LARGE and y.ctypes.data % LINE == 0
    if gathered:
        half = start % 2 * tile  # tiles take turns in the two halves of the buffer
        for j in range(chunks):
            store(buffer, half + j * lanes, load_like(x, corners[start] + offsets[j], zero))

    overlap = 0.0
    for t in range(start, stop):
        corner, following = corners[t], corners[min(t + 1, stop - 1)]
        for j in range(chunks):
            s = corner + offsets[j]
            here = t % 2 * tile + j * lanes if gathered else s

            # Memory traffic for later chunks overlaps with the arithmetic for this one.
            later = offsets[(j + _AHEAD) & (chunks - 1)]
            soon = (corner if j + _AHEAD < chunks else following) + later
            _prefetch_chunk(x, following + later if gathered else soon + reach, lanes)
            if y.size and not past_cache:
                _prefetch_chunk(y, soon, lanes)
            for h in range(far):
                if values[np.uintp(4 * h + _pick(soon, hops, h))] != 0:
                    _prefetch_chunk(x, soon ^ hops[h, 0], lanes)
            if gathered:
                store(buffer, here ^ tile, load_like(x, following + offsets[j], zero))

            own = load_like(source, here, zero)
            result = (_energy(s, signs, energies) - shift) * own
            if fields.size:
                result = add_single_flips(result, own, fields)
            for h in range(lane_hops.shape[0]):
                value = load_like(lane_values, (4 * h + _pick(s, lane_hops, h)) * lanes, zero)
                result += value * load_flipped(source, here ^ lane_hops[h, 0])
            for h in range(hops.shape[0]):
                scalar = values[np.uintp(4 * h + _pick(s, hops, h))]
                flip = hops[h, 0] * (scalar != 0)  # a hop that vanishes reads nothing new
                result += scalar * load_like(source, here ^ flip, zero)

            result *= a
            if c != 0:
                result += c * load_like(y, s, zero)
            if past_cache:
                store_past_cache(y, s, result)
            elif y.size:
                store(y, s, result)
            overlap += total(result * own)
    fence()
    return overlap


@inline
def _pick(s: int, hops: NDArray, h: int) -> int:
    return (popcount(s & hops[h, 1]) & 1) + 2 * (popcount(s & hops[h, 2]) & 1)


@inline
def _energy(s: int, signs: NDArray, energies: NDArray) -> Any:
    result = splat(energies, 0)
    for i in range(0, signs.size, 8):
        odd = (popcount(load(signs, i) & s) & 1) == 1
        result = where(odd, result - load(energies, i), result + load(energies, i))
    return total(result)


@inline
def _aligned(size: int, like: NDArray) -> NDArray:
    raw = np.empty(size + width(like), like.dtype)
    first = (-np.intp(raw.ctypes.data) // raw.itemsize) % width(like)
    return raw[first : first + size]


@inline
def _prefetch_chunk(array: NDArray, index: int, lanes: int) -> None:
    for line in range(0, lanes, width(array)):
        prefetch(array, index + line)
