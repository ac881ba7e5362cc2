"""The product of a compressed-sparse-row matrix with a vector.

In matrices made of Kronecker products or stencils, neighbouring rows repeat the same values at the
same distances from the diagonal. For many products with such a real matrix, each slice of 8 rows
is packed into stripes: a value, a distance, and a mask of the rows that have it. A stripe is one
SIMD operation. Chunks of rows that do not repeat themselves stay as they are.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastqm_kernels.jit import inline, kernel, strict_kernel
from fastqm_kernels.simd import LINE, load, prefetch, splat, store, total

CHUNK = 1024
"""Rows that are packed or not as one, and share a partial sum."""

SLICE = 8
SHRINK = 3
"""A packed chunk has at most one stripe for this many entries."""

_AHEAD = 512  # entries between a prefetch and its use
_SLOT_BITS = 12
_GOLDEN = np.uint64(0x9E3779B97F4A7C15)
_BITS = 1.0 * ((np.arange(1 << SLICE)[:, None] >> np.arange(SLICE)) & 1)  # the lanes of each mask
_PAIRED_BITS = _BITS.repeat(2, axis=1)


class Packed(NamedTuple):
    """The stripes of a chunk begin at indptr[first row] // SHRINK."""

    usable: NDArray
    """For each chunk, whether it is packed."""
    counts: NDArray
    """For each slice, its number of stripes."""
    diagonal: NDArray
    columns: NDArray
    """For each stripe, the column that goes with the first row of its slice."""
    masks: NDArray
    values: NDArray


@strict_kernel  # reordered, a row's sum becomes vector gathers, which are slower
def apply_rows(
    start: int,
    stop: int,
    indptr: NDArray,
    indices: NDArray,
    data: NDArray,
    x: NDArray,
    y: NDArray,
    a: float,
    c: float,
    shift: float,
) -> float:
    """Set y = a (A - shift) x + c y on rows `start:stop` and return Re <x, y> over them."""
    overlap = 0.0
    for chunk in range(start, stop, CHUNK):
        part = 0.0
        for row in range(np.uintp(chunk), np.uintp(min(chunk + CHUNK, stop))):
            first, last = indptr[row], indptr[row + np.uintp(1)]
            for line in range(3):  # most rows span no more; longer ones the processor sees coming
                prefetch(data, first + _AHEAD + line * LINE // data.itemsize)
            for line in range(2):
                prefetch(indices, first + _AHEAD + line * LINE // indices.itemsize)
            value = -shift * x[row]
            for entry in range(np.uintp(first), np.uintp(last)):
                value += data[entry] * x[np.uintp(indices[entry])]
            value *= a
            if c != 0:
                value += c * y[row]
            y[row] = value
            part += (np.conj(x[row]) * value).real
        overlap += part
    return overlap


@kernel
def apply_packed(
    start: int,
    stop: int,
    packed: Packed,
    indptr: NDArray,
    indices: NDArray,
    data: NDArray,
    x: NDArray,
    y: NDArray,
    a: float,
    c: float,
    shift: float,
) -> float:
    """The same on chunks `start:stop`, in double precision."""
    usable, counts, diagonal, columns, masks, values = packed
    parts, bits = (2, _PAIRED_BITS) if np.iscomplexobj(x) else (1, _BITS)
    u, v, energies, overlap = x.view(np.float64), y.view(np.float64), np.empty(2 * SLICE), 0.0
    for chunk in range(start, stop):
        if not usable[chunk]:
            end = min((chunk + 1) * CHUNK, x.size)
            overlap += apply_rows(chunk * CHUNK, end, indptr, indices, data, x, y, a, c, shift)
            continue
        first, part = np.uintp(indptr[chunk * CHUNK] // SHRINK), splat(u, 0)
        for row in range(chunk * CHUNK, (chunk + 1) * CHUNK, SLICE):
            last = first + counts[row // SLICE]
            if parts == 2:
                for i in range(SLICE):
                    energies[2 * i] = energies[2 * i + 1] = diagonal[row + i]
            for lane in range(0, parts * SLICE, SLICE):
                own = load(u, parts * row + lane)
                energy = load(energies, lane) if parts == 2 else load(diagonal, row)
                value = (energy - shift) * own
                for i in range(first, last):
                    weights = values[i] * load(bits, masks[i] * parts * SLICE + lane)
                    value += weights * load(u, parts * columns[i] + lane)
                value *= a
                if c != 0:
                    value += c * load(v, parts * row + lane)
                store(v, parts * row + lane, value)
                part += own * value
            first = last
        overlap += total(part)
    return overlap


@strict_kernel
def pack(
    start: int, stop: int, packed: Packed, indptr: NDArray, indices: NDArray, data: NDArray
) -> None:
    """Fill the whole chunks `start:stop` of `packed`, whose diagonal begins as zeros."""
    slots = np.full(1 << _SLOT_BITS, -1)
    for chunk in range(start, stop):
        first, room = indptr[chunk * CHUNK] // SHRINK, indptr[(chunk + 1) * CHUNK] // SHRINK
        for row in range(chunk * CHUNK, (chunk + 1) * CHUNK, SLICE):
            last = _pack_slice(row, first, room, slots, packed, indptr, indices, data)
            packed.usable[chunk] = last >= 0
            if last < 0:
                break
            packed.counts[row // SLICE], first = last - first, last


@inline
def _pack_slice(
    row: int,
    first: int,
    room: int,
    slots: NDArray,
    packed: Packed,
    indptr: NDArray,
    indices: NDArray,
    data: NDArray,
) -> int:
    """Write stripes from `first` on and return their end, or -1 if the slice cannot be packed.

    `slots` is a hash table of recent stripes; a collision only costs an extra stripe.
    """
    _, _, diagonal, columns, masks, values = packed
    last = first
    for lane in range(SLICE):
        for i in range(np.uintp(indptr[row + lane]), np.uintp(indptr[row + lane + 1])):
            column, value = indices[i] - lane, data[i]
            if column == row:
                diagonal[row + lane] += value
                continue
            key = (np.float64(value).view(np.uint64) + np.uint64(column)) * _GOLDEN
            slot = key >> np.uint64(64 - _SLOT_BITS)
            known, place = first <= slots[slot] < last, np.uintp(slots[slot])
            same = known and columns[place] == column and values[place] == value
            if same and not (masks[place] >> lane) & 1:
                masks[place] |= 1 << lane
            elif last < room and 0 <= column <= diagonal.size - SLICE:
                columns[last], values[last], masks[last] = column, value, 1 << lane
                slots[slot] = last
                last += 1
            else:
                return -1
    return last
