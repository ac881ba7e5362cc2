"""Plan the passes in which the spin-1/2 kernel applies an operator.

Flipping a low bit reads a neighbour that is still in the cache, so the first pass streams through
the vector in place. Flipping a high bit would fetch the whole vector again for every term. Those
terms are packed into further passes, each over tiles that span a few high bits.
"""

from collections import defaultdict

import numpy as np
from numpy.typing import NDArray

from fastqm.bases._product import Product
from fastqm.core import _memory, _vectors
from fastqm.terms._pauli import Masks, on_interleaved, signs
from fastqm_kernels.simd.chunks import CHUNK
from fastqm_kernels.spins.tiled import Sweep, apply_tiles
from fastqm_kernels.threads import parallel

# Sizes are base-2 logarithms of bytes.
_RESIDENT = 23  # such a vector stays in the level-3 cache, and needs only one pass
_CACHED = 17  # flips within this distance find their data in the level-2 cache
_TILE = 19  # the largest gathered tile; two of them should fit in the level-2 cache
_ROW = 9  # the shortest run that memory delivers at full speed
_GRAIN = 17  # the least work for a thread
_WORTH_A_PASS = 3  # so many far flips cost about as much as one more pass

_Group = dict[int, float]  # the strings that share a flip, as {sign: value}


class TiledProduct(Product):
    """y = a (H - shift) x + c y for one operator and one dtype of vector."""

    def __init__(self, masks: Masks, n: int, dtype: np.dtype) -> None:
        if dtype.kind == "c":
            masks, n = on_interleaved(masks), n + 1
        self._real = np.dtype(dtype.char.lower())
        self._lanes = CHUNK // self._real.itemsize
        self._bits = max(n, self._lanes.bit_length() - 1)
        groups: dict[int, _Group] = defaultdict(dict)
        for (flip, sign), value in masks.items():
            groups[flip][sign] = value.real

        resident = self._bits <= self._in_bits(_RESIDENT)
        # One bit more where that can spare a third pass.
        cached = _RESIDENT - 2 if resident else _CACHED + (self._bits > self._in_bits(_CACHED + 9))
        self._near = 1 << self._in_bits(cached)
        far = [] if resident else sorted((f for f in groups if f >= self._near), reverse=True)
        gathered = []
        while far:
            span, flips = self._pack(far)
            far = [flip for flip in far[1:] if flip not in flips]
            if len(flips) >= _WORTH_A_PASS:
                gathered.append(self._sweep(span, {flip: groups.pop(flip) for flip in flips}, True))
        span = (1 << min(self._in_bits(_GRAIN), self._bits)) - 1
        self._sweeps = [self._sweep(span, groups, False), *gathered]

    def __call__(self, x: NDArray, y: NDArray, a: float, c: float, shift: float) -> float:
        x, y = _vectors.reals(x), _vectors.reals(y)
        if x.size < self._lanes:  # a few spins: pad with idle ones
            padded = np.zeros((2, self._lanes), x.dtype)
            padded[0, : x.size], padded[1, : y.size] = x, y
            overlap = self(padded[0], padded[1], a, c, shift)
            y[:] = padded[1, : y.size]
            return overlap
        overlaps = []
        for sweep in self._sweeps:
            arguments = sweep, x, y, a, c, shift
            overlaps.append(sum(parallel(apply_tiles, sweep.corners.size, *arguments, grain=2)))
            c, shift = float(y.size > 0), 0.0
        return overlaps[-1] if y.size else sum(overlaps)

    def _in_bits(self, log_bytes: int) -> int:
        return log_bytes - self._real.itemsize.bit_length() + 1

    def _pack(self, far: list[int]) -> tuple[int, set[int]]:
        """The bits of a tile that holds the first of these flips and as many others as fit."""
        span, size = (1 << self._in_bits(_ROW)) - 1, self._in_bits(_TILE)
        for flip in far:
            if (span | flip).bit_count() <= size:
                span |= flip
        while span.bit_count() < size - 2:
            span |= span + 1  # lengthen the rows
        return span, {flip for flip in far if flip & ~span == 0}

    def _sweep(self, span: int, groups: dict[int, _Group], gathered: bool) -> Sweep:
        within, near = self._lanes - 1, self._near
        hops, values, lane_hops, lane_values, masks, energies = [], [], [], [], [], []
        fields = np.zeros(within.bit_length(), self._real)
        for flip, group in sorted(groups.items(), reverse=True):
            if flip & within and flip.bit_count() == 1 and list(group) == [0]:
                fields[flip.bit_length() - 1] = group[0]
                continue
            if flip == 0:
                masks = [sign for sign in group if not sign & within]
                energies = [group[sign] for sign in masks]
                group = {sign: value for sign, value in group.items() if sign & within}
            step = _compress(flip, span) if gathered else flip
            for z0, z1, table in _merge(group, within):
                if flip & within or np.any(table != table[:, :1]):
                    lane_hops.append((step, z0, z1))
                    lane_values.append(table)
                else:
                    hops.append((step, z0, z1))
                    values.append(table[:, 0])
        padding = [0] * (-len(masks) % 8)
        aligned = _memory.empty(len(lane_values) * 4 * self._lanes, self._real)
        aligned[:] = np.ravel(lane_values)
        return Sweep(
            offsets=_subsets(span & ~within),
            corners=_subsets((1 << self._bits) - 1 & ~span),
            gathered=gathered,
            reach=near // 2,
            far=0 if gathered else sum(flip >= near for flip, _, _ in hops),
            hops=np.array(hops, np.int64).reshape(-1, 3),
            values=np.array(values, self._real).ravel(),
            lane_hops=np.array(lane_hops, np.int64).reshape(-1, 3),
            lane_values=aligned,
            fields=fields if fields.any() else fields[:0],
            signs=np.array(masks + padding, np.int64),
            energies=np.array(energies + padding, float),
        )


def _merge(group: _Group, within: int) -> list[tuple[int, int, NDArray]]:
    """Cover strings with hops (z0, z1, values[pick, lane]).

    A hop takes all strings whose sign mask is 0, z0, z1 or z0 ^ z1 above the bits `within` a chunk.
    """
    lanes = np.arange(within + 1)
    by_outer: dict[int, NDArray] = defaultdict(lambda: np.zeros(lanes.size))
    for sign, value in group.items():
        by_outer[sign & ~within] += value * signs(lanes, sign)
    hops = []
    while by_outer:
        z0, z1, *_ = [outer for outer in by_outer if outer] + [0, 0]
        table = np.zeros((4, lanes.size))
        for bits, outer in enumerate((0, z0, z1, z0 ^ z1)):
            if outer in by_outer:
                table += np.outer(signs(np.arange(4), bits), by_outer.pop(outer))
        hops.append((z0, z1, table))
    return hops


def _positions(mask: int) -> list[int]:
    return [bit for bit in range(mask.bit_length()) if mask >> bit & 1]


def _compress(flip: int, span: int) -> int:
    """`flip` with the bits outside `span` squeezed out."""
    return sum((flip >> bit & 1) << place for place, bit in enumerate(_positions(span)))


def _subsets(mask: int) -> NDArray:
    """All numbers made of the bits of `mask`, ascending."""
    result = np.zeros(1, np.int64)
    for bit in _positions(mask):
        result = np.concatenate([result, result + (1 << bit)])
    return result
