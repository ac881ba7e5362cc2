"""The first step in writing a sparse matrix as a sum of Pauli strings.

A string flips some bits of the row s and multiplies by (-1)^popcount(s & sign). So the entries
A[s, s ^ flip] of one flip, as a function of s, have the coefficients of its strings as their Walsh
transform. Here that transform runs over the low bits of s, one tile of rows at a time. Branches
that vanish are dropped at once, so a few strings cost a few passes over a tile in the cache.
"""

import numpy as np
from numpy.typing import NDArray

from fastqm_kernels.jit import inline, kernel

_MOST_FLIPS = 1024
_HASH_BITS = 12
_GOLDEN = np.uint64(0x9E3779B97F4A7C15)
_PADDING = 8  # keeps the rows of the table out of each other's cache sets


@kernel
def transform_tiles(
    start: int,
    stop: int,
    indptr: NDArray,
    indices: NDArray,
    data: NDArray,
    width: int,
    noise: float,
    keys: NDArray,
    values: NDArray,
    counts: NDArray,
) -> bool:
    """List the coefficients above `noise` of the tiles `start:stop`, each of `width` rows.

    `data` has a column for the real parts and perhaps one for the imaginary parts. A coefficient
    has the key (2 flip + column) * width + sign. Returns False as soon as a tile has too many.
    """
    table = np.empty((_MOST_FLIPS, width + _PADDING))
    labels, used = np.empty(_MOST_FLIPS, np.int64), 0
    slots = np.full(1 << _HASH_BITS, -1, np.int32)
    branches = np.empty((64, 2), np.int64)
    for tile in range(start, stop):
        table[:used] = 0
        for row in range(tile * width, (tile + 1) * width):
            place = np.uintp(row - tile * width)
            for entry in range(np.uintp(indptr[row]), np.uintp(indptr[row + 1])):
                for part in range(data.shape[1]):
                    if data[entry, part] == 0:
                        continue
                    label = 2 * (row ^ np.int64(indices[entry])) + part
                    home = _find(label, slots, labels)
                    if slots[home] < 0:
                        if used == _MOST_FLIPS:
                            return False
                        slots[home], labels[used] = used, label
                        table[used] = 0
                        used += 1
                    table[np.uintp(slots[home]), place] += data[entry, part]
        count = 0
        for slot in range(used):
            line, first = table[slot, :width], labels[slot] * width
            count = _transform(line, noise, branches, first, keys[tile], values[tile], count)
            if count < 0:
                return False
        counts[tile] = count
    return True


@inline
def _find(label: int, slots: NDArray, labels: NDArray) -> np.uint64:
    """Where the hash table has this label, or else the free place for it."""
    home = (np.uint64(label) * _GOLDEN) >> np.uint64(64 - _HASH_BITS)
    while slots[home] >= 0 and labels[np.uintp(slots[home])] != label:
        home = (home + np.uint64(1)) & np.uint64((1 << _HASH_BITS) - 1)
    return home


@inline
def _transform(
    line: NDArray,
    noise: float,
    branches: NDArray,
    first: int,
    keys: NDArray,
    values: NDArray,
    count: int,
) -> int:
    """Append the coefficients of one flip, and return the new count, or -1 if they do not fit.

    The butterflies work in place, so that a branch begins at its own sign mask.
    """
    branches[0, 0], branches[0, 1], pending = 0, line.size, 1
    while pending:
        pending -= 1
        sign, half = branches[pending, 0], branches[pending, 1] // 2
        if half == 0:
            if count == keys.size:
                return -1
            keys[count], values[count] = first + sign, line[sign]
            count += 1
            continue
        even, odd = line[sign : sign + half], line[sign + half : sign + 2 * half]
        even_left = odd_left = 0
        for i in range(np.uintp(half)):
            even[i], odd[i] = 0.5 * (even[i] + odd[i]), 0.5 * (even[i] - odd[i])
            even_left += abs(even[i]) > noise
            odd_left += abs(odd[i]) > noise
        for left, offset in ((even_left, sign), (odd_left, sign + half)):
            if left:
                branches[pending, 0], branches[pending, 1] = offset, half
                pending += 1
    return count
