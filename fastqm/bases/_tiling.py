"""Plan the passes in which the spin-1/2 kernel applies an operator.

Flipping a low bit reads a neighbour that is still in the cache, so the last pass streams through
the vector in place. Flipping a high bit would fetch the whole vector again for every term. Those
terms are packed into earlier passes, each over tiles that span a few high bits.
"""

from collections import defaultdict
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastqm.bases._product import Product
from fastqm.core import _memory, _vectors
from fastqm.terms._pauli import Masks, on_interleaved, signs
from fastqm_kernels.simd.chunks import CHUNK
from fastqm_kernels.spins.tiled import (
    AHEAD,
    BLOCK,
    Flips,
    Gathered,
    InPlace,
    apply_gathered,
    apply_in_place,
)
from fastqm_kernels.threads import parallel

# Sizes are base-2 logarithms of bytes.
_RESIDENT = 23  # such a vector stays in the level-3 cache, and needs only one pass
_CACHED = 18  # flips within this distance find their data in the level-2 cache
_SHARED = 21  # and within this one in the level-3 cache, while every core streams through it
_TILE = 19  # the largest gathered tile
_ROW, _LONG_ROW = 9, 10  # the shortest run worth gathering, and one that comes at full speed
_GRAIN = 18  # the least work for a thread
_WORTH_A_PASS = 3  # so many far flips cost about as much as one more pass

_Group = dict[int, float]  # the strings that share a flip, as {sign: value}
_Factors = tuple[float, float, float, float]  # owed, a, c, shift
_PICKS = np.array([signs(np.arange(4), pick) for pick in range(4)])


class _Hop(NamedTuple):
    flip: int
    z0: int
    z1: int
    values: NDArray
    """By pick and place."""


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
        # Leave a gathered pass the bits that it can take in long rows, if the caches allow.
        near = max(self._bits - (_TILE - _LONG_ROW), self._in_bits(_CACHED))
        farthest = self._in_bits(_SHARED)
        self._near = 1 << (farthest if resident else min(near, farthest))
        far = [] if resident else sorted((f for f in groups if f >= self._near), reverse=True)
        self._gathered: list[Gathered] = []
        while far:
            span, flips = self._pack(far)
            far = [flip for flip in far[1:] if flip not in flips]
            if len(flips) >= _WORTH_A_PASS:
                self._gathered.append(self._tiles(span, {flip: groups.pop(flip) for flip in flips}))
        self._in_place = self._stream(groups)
        self.can_update = bool(self._gathered)

    def __call__(self, x: NDArray, y: NDArray, a: float, c: float, shift: float) -> float:
        x, y = _vectors.reals(x), _vectors.reals(y)
        if x.size < self._lanes:  # a few spins: pad with idle ones
            padded = np.zeros((2, self._lanes), x.dtype)
            padded[0, : x.size], padded[1, : y.size] = x, y
            overlap = self(padded[0], padded[1], a, c, shift)
            y[:] = padded[1, : y.size]
            return overlap
        return self._run(x, y, (0.0, a, c, shift), False)[0]

    def updating(
        self, x: NDArray, y: NDArray, owed: float, a: float, c: float, shift: float
    ) -> tuple[float, float]:
        return self._run(_vectors.reals(x), _vectors.reals(y), (owed, a, c, shift), True)

    def _run(
        self, x: NDArray, y: NDArray, factors: _Factors, wants_square: bool
    ) -> tuple[float, float]:
        owed, a, c, shift = map(float, factors)
        overlap = square = 0.0
        # Scattered rows cost far more to read than to write, so those sweeps come first, at c = 0.
        for sweep in self._gathered:
            overlap += sum(parallel(_run_tiles, sweep.corners.size, sweep, x, y, owed, a, c))
            owed, c = 0.0, float(y.size > 0)
        blocks, grain = -(-x.size // (BLOCK * self._lanes)), (1 << _GRAIN) // (BLOCK * CHUNK)
        arguments = self._in_place, x, y, a, c, shift, wants_square
        for part in parallel(_run_blocks, blocks, *arguments, grain=grain):
            overlap, square = overlap + part[0], square + part[1]
        return overlap, square

    def _in_bits(self, log_bytes: int) -> int:
        return log_bytes - self._real.itemsize.bit_length() + 1

    def _pack(self, far: list[int]) -> tuple[int, set[int]]:
        """The bits of a tile that holds the first of these flips and as many others as fit."""
        span, size = (1 << self._in_bits(_ROW)) - 1, self._in_bits(_TILE)
        for flip in far:
            if (span | flip).bit_count() <= size:
                span |= flip
        long_row = (1 << self._in_bits(_LONG_ROW)) - 1
        block = (BLOCK * self._lanes - 1).bit_count()
        while span.bit_count() < (size if long_row & ~span else max(size - 2, block)):
            span |= span + 1  # lengthen the rows
        return span, {flip for flip in far if flip & ~span == 0}

    def _tiles(self, span: int, groups: dict[int, _Group]) -> Gathered:
        offsets, next_corner = _subsets(span & -self._lanes), (span + 1) & ~span
        return Gathered(
            flips=self._flips(groups, span, offsets[:BLOCK], {}),
            offsets=np.append(offsets, offsets[:AHEAD] + next_corner),
            corners=_subsets((1 << self._bits) - 1 & ~span),
        )

    def _stream(self, groups: dict[int, _Group]) -> InPlace:
        within, span = self._lanes - 1, (1 << self._bits) - 1
        offsets = _subsets(span & (BLOCK - 1) * self._lanes)
        block, diagonal = np.resize(offsets, BLOCK), groups.pop(0, {})
        energies = _patterns({z: v for z, v in diagonal.items() if not z & within}, block)
        fields = np.zeros(within.bit_length(), self._real)
        for bit in range(fields.size):
            if list(groups.get(1 << bit, {})) == [0]:
                fields[bit] = groups.pop(1 << bit)[0]
        flips = self._flips(groups, span, block, {z: v for z, v in diagonal.items() if z & within})
        return InPlace(
            flips=flips,
            chunks=offsets.size,
            reach=self._near // 2,
            far=int(np.sum(flips.hops[:, 0] >= 1 << self._in_bits(_CACHED))),
            fields=fields if fields.any() else fields[:0],
            signs=np.array(list(energies), np.int64),
            energies=np.array(list(energies.values()), float).ravel(),
        )

    def _flips(
        self, groups: dict[int, _Group], span: int, block: NDArray, varying: _Group
    ) -> Flips:
        """The tables of these flips, on the bits `span`, and of a diagonal that varies by lane."""
        within, lanes = self._lanes - 1, np.arange(self._lanes)
        hops, lane_hops = [], _merge(0, varying or {0: 0.0}, lanes)
        for flip, group in sorted(groups.items(), reverse=True):
            if flip & within or any(sign & within for sign in group):
                lane_hops += _merge(_compress(flip, span), group, lanes)
            else:
                hops += _merge(_compress(flip, span), group, block)
        values = self._values(hops)
        return Flips(
            hops=np.array([hop[:3] for hop in hops], np.int64).reshape(-1, 3),
            values=values,
            acts=np.array(values.reshape(-1, BLOCK).any(axis=1), np.int64),
            lane_hops=np.array([hop[:3] for hop in lane_hops], np.int64),
            lane_values=self._values(lane_hops),
        )

    def _values(self, hops: list[_Hop]) -> NDArray:
        aligned = _memory.empty(sum(hop.values.size for hop in hops), self._real)
        aligned[:] = np.ravel([hop.values for hop in hops])
        return aligned


def _run_tiles(
    start: int, stop: int, sweep: Gathered, x: NDArray, y: NDArray, *factors: float
) -> float:
    buffer = _memory.empty(sweep.offsets.size * CHUNK // x.itemsize, x.dtype)
    active = np.empty(2 * len(sweep.flips.hops), np.int64)
    return apply_gathered(start, stop, sweep, buffer, active, x, y, *factors)


def _run_blocks(start: int, stop: int, sweep: InPlace, *arguments: object) -> tuple[float, float]:
    active = np.empty(2 * len(sweep.flips.hops), np.int64)
    return apply_in_place(start, stop, sweep, np.empty(BLOCK), active, *arguments)


def _patterns(group: _Group, places: NDArray) -> dict[int, NDArray]:
    """Strings summed at `places`, all subsets of some bits, for each sign mask outside those."""
    inner = int(places[-1])
    patterns: dict[int, NDArray] = defaultdict(lambda: np.zeros(places.size))
    for sign, value in group.items():
        patterns[sign & ~inner] += value * signs(places, sign) if sign & inner else value
    return patterns


def _merge(flip: int, group: _Group, places: NDArray) -> list[_Hop]:
    """Cover strings with hops. Each takes those whose outer mask is 0, z0, z1 or z0 ^ z1."""
    patterns, hops = _patterns(group, places), []
    while patterns:
        z0, z1, *_ = [outer for outer in patterns if outer] + [0, 0]
        parts = [patterns.pop(outer, np.zeros(places.size)) for outer in (0, z0, z1, z0 ^ z1)]
        hops.append(_Hop(flip, z0, z1, _PICKS @ parts))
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
