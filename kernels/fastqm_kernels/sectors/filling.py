"""y = a (H - shift) x + c y for spins 1/2 at fixed total Sz, with a real H.

A state is a head (the first sites) and a tail. The states of one head are a contiguous block of
the vector, with one element for each tail that has the remaining number of down spins. So

    terms on the head   add whole blocks to each other,
    terms on the tail   are one small matrix for all blocks of a length, a block to each SIMD lane,
    terms on both       add a block through a short list of elements: a link.

Loops index with offsets, since slices of shared arrays make threads contend for reference counts.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastqm_kernels.jit import inline, kernel
from fastqm_kernels.simd import load, prefetch, splat, store, width

BAND = 4
"""Rows of the tail's matrix that are stored, and summed, side by side."""


class Rows(NamedTuple):
    """A matrix in compressed rows."""

    starts: NDArray
    columns: NDArray
    values: NDArray


class Links(NamedTuple):
    heads: Rows
    """For each head, the offsets of the blocks that it is linked to, and their weights."""
    spans: NDArray
    """For each link, its first and last element, and whether they are one contiguous run."""
    rows: NDArray
    """The elements, with rows and columns counted within a block."""
    columns: NDArray
    values: NDArray


class Layout(NamedTuple):
    offsets: NDArray
    """Where each head's block starts."""
    groups: NDArray
    """Rows of heads with blocks of one length, as many as a vector has lanes; padded with -1."""
    firsts: NDArray
    """For each group, its first band in the matrix of the tail."""
    sizes: NDArray
    """For each group, the length of its blocks."""


@kernel
def apply_groups(
    start: int,
    stop: int,
    layout: Layout,
    on_head: Rows,
    on_tail: Rows,
    links: Links,
    x: NDArray,
    y: NDArray,
    factors: tuple[float, float, float],
) -> float:
    """Work on groups `start:stop` and return Re <x, y> over them. y may be empty."""
    offsets, groups, real = layout.offsets, layout.groups, on_tail.values.dtype
    x_reals, y_reals, parts = x.view(real), y.view(real), 2 if np.iscomplexobj(x) else 1
    lanes, pitch = width(x_reals) // parts, layout.sizes.max() + BAND
    tile, tails = np.empty(pitch * lanes, x.dtype), np.empty(pitch * lanes, x.dtype)
    band, sums = np.empty(BAND * lanes, x.dtype), np.empty(pitch, x.dtype)
    tile_reals, tail_reals = tile.view(real), tails.view(real)
    band_reals, sum_reals = band.view(real), sums.view(real)
    places, following, overlap = np.empty(lanes, np.intp), np.empty(lanes, np.intp), 0.0
    for group in range(start, stop):
        size, later = layout.sizes[group], min(group + 1, stop - 1)
        for lane in range(lanes):
            places[lane] = offsets[max(groups[group, lane], groups[group, 0])]
            following[lane] = offsets[max(groups[later, lane], groups[later, 0])]
        for i in range(size):
            for lane in range(lanes):
                tile[np.uintp(i * lanes + lane)] = x[np.uintp(places[lane] + i)]
        for i in range(0, size, BAND):  # this loop needs no memory, so it fetches for the next
            _tail_band(on_tail, layout.firsts[group] + i // BAND, tile_reals, band_reals)
            for k in range(i, i + BAND):
                prefetch(y, places[np.uintp(k) % np.uintp(lanes)] + i)
                prefetch(x, following[np.uintp(k) % np.uintp(lanes)] + i)
            for lane in range(lanes):
                for k in range(BAND):
                    tails[np.uintp(lane * pitch + i + k)] = band[k * lanes + lane]
        for lane in range(lanes):
            head, begun = groups[group, lane], tail_reals[parts * lane * pitch :]
            if head >= 0:
                _add_blocks(on_head, head, parts, parts * size, x_reals, begun, sum_reals)
                _add_links(links, head, x, sums)
                offset = parts * offsets[head]
                overlap += _finish(sum_reals, offset, parts * size, x_reals, y_reals, factors)
    return overlap


@inline
def _tail_band(matrix: Rows, band: int, tile: NDArray, out: NDArray) -> None:
    starts, columns, values = matrix
    step = width(tile)
    a = b = c = d = splat(tile, 0)
    for entry in range(starts[np.uintp(band)], starts[np.uintp(band + 1)]):
        a += values[entry, 0] * load(tile, np.intp(columns[entry, 0]) * step)
        b += values[entry, 1] * load(tile, np.intp(columns[entry, 1]) * step)
        c += values[entry, 2] * load(tile, np.intp(columns[entry, 2]) * step)
        d += values[entry, 3] * load(tile, np.intp(columns[entry, 3]) * step)
    store(out, 0, a)
    store(out, step, b)
    store(out, 2 * step, c)
    store(out, 3 * step, d)


@inline
def _add_blocks(
    matrix: Rows, head: int, parts: int, size: int, x: NDArray, begun: NDArray, sums: NDArray
) -> None:
    """Set sums = begun + the blocks that the head's own terms reach, all viewed as reals."""
    starts, offsets, weights = matrix
    first, last, step = starts[head], starts[head + 1], width(x)
    if size < 2 * step:
        for i in range(size):
            sums[i] = begun[i]
            for entry in range(first, last):
                sums[i] += weights[entry] * x[parts * offsets[entry] + i]
        return
    for place in range(0, size, 2 * step):
        i = min(place, size - 2 * step)  # the last pair of vectors overlaps the one before
        low, high = load(begun, i), load(begun, i + step)
        for entry in range(first, last):
            source = parts * offsets[entry] + i
            low += weights[entry] * load(x, source)
            high += weights[entry] * load(x, source + step)
        store(sums, i, low)
        store(sums, i + step, high)


@inline
def _add_links(links: Links, head: int, x: NDArray, sums: NDArray) -> None:
    (starts, offsets, weights), spans, rows, columns, values = links
    for link in range(starts[head], starts[head + 1]):
        first, last = np.uintp(spans[link, 0]), np.uintp(spans[link, 1])
        offset, weight = np.uintp(offsets[link]), weights[link]
        if spans[link, 2]:
            row, column = np.uintp(rows[first]), offset + columns[first]
            for i in range(last - first):
                sums[row + i] += weight * values[first + i] * x[column + i]
        else:
            for i in range(first, last):
                sums[rows[i]] += weight * values[i] * x[offset + columns[i]]


@inline
def _finish(sums: NDArray, offset: int, size: int, x: NDArray, y: NDArray, factors: tuple) -> float:
    a, c, shift = factors
    overlap = 0.0
    for i in range(size):
        row = np.uintp(offset + i)
        value = a * (sums[i] - shift * x[row])
        if c != 0:
            value += c * y[row]
        if y.size:
            y[row] = value
        overlap += x[row] * value
    return overlap
