"""A product for spins 1/2 at fixed total Sz with no other symmetry, as in disordered models.

It stores no matrix, and beats the stored one of a general sector. The layout is described in
`fastqm_kernels.sectors.filling`.
"""

import math
from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise, product
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from fastqm.bases._product import Product
from fastqm.sectors._symmetry import Symmetry
from fastqm.terms._pauli import Masks, signs
from fastqm.terms._strings import Strings, is_real
from fastqm_kernels.sectors.filling import BAND, Layout, Links, Rows, apply_groups
from fastqm_kernels.simd import LINE
from fastqm_kernels.threads import parallel

_TAIL = 12  # sites; a tile of blocks then stays near the level-1 cache
_SMALLEST = 1 << 13  # the dimension that repays the tables; it implies more sites than a tail
_SHORTEST = 32  # the mean length of a block that repays its links
_MOST_FLIPS = 4
_Table = TypeVar("_Table", Rows, Links)


def suits_filling(strings: Strings, symmetry: Symmetry) -> bool:
    """Whether the sector and the terms suit this product."""
    if (symmetry.levels, symmetry.order, symmetry.modulus) != (2, 1, 0) or not is_real(strings):
        return False
    long_blocks = symmetry.dimension >= max(_SMALLEST, _SHORTEST * 2 ** (symmetry.n - _TAIL))
    return long_blocks and all(sum(q != 0 for _, q, _ in s) <= _MOST_FLIPS for s in strings)


def filling_bytes(masks: Masks, n: int) -> int:
    """The peak of building a `FillingProduct`. Each constant counts the arrays alive at once."""
    heads, tails = 1 << (n - _TAIL), 1 << _TAIL
    on_head, on_tail, on_both = _split(masks)
    total = 80 * (heads + tails)
    for states, part in ((heads, on_head), (tails, on_tail)):
        total += 40 * states * len({flip for flip, _ in part})
    for flipped, _, _, part in _by_action_on_head(on_both):
        total += 144 * (heads >> flipped.bit_count())
        total += sum(64 * (tails >> bool(flip)) for flip in {flip for flip, _ in part})
    return total


class FillingProduct(Product):
    """y = a (H - shift) x + c y on the states of n sites with `down` spins down."""

    def __init__(self, masks: Masks, n: int, down: int) -> None:
        tails, heads = np.arange(1 << _TAIL), np.arange(1 << (n - _TAIL))
        self._tails = np.argsort(_count(tails), kind="stable")
        self._firsts = np.searchsorted(_count(self._tails), np.arange(_TAIL + 2))
        """Where the tails of each number of down spins start in `_tails`."""
        self._ranks = np.argsort(self._tails) - self._firsts[_count(tails)]
        self._left = down - _count(heads)
        """The down spins that each head leaves for its tails."""
        self._sizes = np.array([math.comb(_TAIL, k) if k >= 0 else 0 for k in self._left.tolist()])
        self._offsets = self._sizes.cumsum() - self._sizes

        on_head, on_tail, on_both = _split(masks)
        starts, columns, values = _matrix(on_head, heads, 0)
        self._on_head = Rows(starts, self._offsets[columns], values)
        bands = -(-np.diff(self._firsts) // BAND)
        self._first_bands = bands.cumsum() - bands
        self._on_tail = self._in_bands(_matrix(on_tail, self._tails, 0))
        self._links = self._link(on_both)
        self._tables: dict[np.dtype, tuple[Layout, Rows, Rows, Links]] = {}

    def __call__(self, x: NDArray, y: NDArray, a: float, c: float, shift: float) -> float:
        if x.dtype not in self._tables:
            self._tables[x.dtype] = self._tables_for(x.dtype)
        tables = self._tables[x.dtype]
        count, factors = len(tables[0].groups), (a, c, shift)
        return sum(parallel(apply_groups, count, *tables, x, y, factors, grain=4, split=4))

    def _in_bands(self, matrix: Rows) -> Rows:
        """The matrix of the tail with `BAND` rows side by side, padded with zeros."""
        starts, lengths = matrix.starts[:-1].astype(int), np.diff(matrix.starts.astype(int))
        bands, sides = np.divmod(self._ranks[self._tails], BAND)
        bands += self._first_bands[_count(self._tails)]
        longest = np.maximum.reduceat(lengths, np.flatnonzero(sides == 0))
        firsts = np.append(0, longest.cumsum())
        entries = np.arange(lengths.sum()) + (firsts[bands] - starts).repeat(lengths)
        columns, values = np.zeros((firsts[-1], BAND), np.uint16), np.zeros((firsts[-1], BAND))
        columns[entries, sides.repeat(lengths)] = self._ranks[matrix.columns]
        values[entries, sides.repeat(lengths)] = matrix.values
        return Rows(firsts.astype(np.uintp), columns, values)

    def _link(self, masks: Masks) -> Links:
        """The terms on both head and tail."""
        none, possible, count = np.empty(0, np.int64), np.flatnonzero(self._sizes), 0
        links: list[tuple] = [(none, none, np.empty(0), none.reshape(0, 3))]
        elements: list[tuple] = [(none, none, np.empty(0))]
        for flip, setting, sign, on_tail in _by_action_on_head(masks):
            gain = 2 * setting.bit_count() - flip.bit_count()
            starts, columns, values = _matrix(on_tail, self._tails, gain)
            rows = self._ranks[self._tails].repeat(np.diff(starts.astype(int)))
            columns, edges = self._ranks[columns], starts[self._firsts].astype(int)
            runs = [_is_run(rows[i:k]) and _is_run(columns[i:k]) for i, k in pairwise(edges)]
            spans = np.column_stack([count + edges[:-1], count + edges[1:], runs])
            heads = possible[(possible & flip) == setting]
            heads = heads[np.diff(edges)[self._left[heads]] > 0]
            sources = self._offsets[heads ^ flip]
            links.append((heads, sources, signs(heads, sign), spans[self._left[heads]]))
            elements.append((rows, columns, values))
            count += values.size
        heads, sources, weights, spans = map(np.concatenate, zip(*links, strict=True))
        rows, columns, values = map(np.concatenate, zip(*elements, strict=True))
        order = np.argsort(heads, kind="stable")
        starts = np.searchsorted(heads[order], np.arange(self._sizes.size + 1)).astype(np.uintp)
        by_head = Rows(starts, sources[order], weights[order])
        return Links(by_head, spans[order], rows.astype("u2"), columns.astype("u2"), values)

    def _tables_for(self, dtype: np.dtype) -> tuple[Layout, Rows, Rows, Links]:
        def rounded(table: _Table) -> _Table:
            return table._replace(values=table.values.astype(np.finfo(dtype).dtype, copy=False))

        lanes = LINE // dtype.itemsize
        by_length = (np.flatnonzero(self._left == left) for left in range(_TAIL + 1))
        padded = [np.append(heads, np.full(-heads.size % lanes, -1)) for heads in by_length]
        groups = np.concatenate(padded).reshape(-1, lanes)
        groups = groups[np.argsort(groups[:, 0])]  # neighbours read the same blocks
        firsts, sizes = self._first_bands[self._left[groups[:, 0]]], self._sizes[groups[:, 0]]
        layout = Layout(self._offsets, groups, firsts, sizes)
        return layout, rounded(self._on_head), rounded(self._on_tail), rounded(self._links)


def _by_action_on_head(masks: Masks) -> Iterator[tuple[int, int, int, Masks]]:
    """The spins of the head that are flipped, their setting, others that give a sign, and what
    then acts on the tail."""
    families = defaultdict(list)
    for (flip, sign), value in masks.items():
        families[flip >> _TAIL, (sign & ~flip) >> _TAIL].append((flip, sign, value))
    for (flipped, others), members in families.items():
        choices = [(0, 1 << bit) for bit in range(flipped.bit_length()) if (flipped >> bit) & 1]
        for setting in map(sum, product(*choices)):
            on_tail: Masks = defaultdict(complex)
            for flip, sign, value in members:
                key = flip % (1 << _TAIL), sign % (1 << _TAIL)
                on_tail[key] += value * (-1) ** (setting & (sign >> _TAIL)).bit_count()
            yield flipped, setting, others, on_tail


def _split(masks: Masks) -> tuple[Masks, Masks, Masks]:
    """The terms on the head alone (as masks of the head), on the tail alone, and on both."""
    on_head, on_tail, on_both = {}, {}, {}
    for (flip, sign), value in masks.items():
        if (flip | sign) >> _TAIL == 0:
            on_tail[flip, sign] = value
        elif (flip | sign) % (1 << _TAIL) == 0:
            on_head[flip >> _TAIL, sign >> _TAIL] = value
        else:
            on_both[flip, sign] = value
    return on_head, on_tail, on_both


def _matrix(masks: Masks, states: NDArray, gain: int) -> Rows:
    """A row for each of `states`, with the elements whose column has `gain` more down spins."""
    by_flip: dict[int, NDArray] = defaultdict(lambda: np.zeros(states.size))
    for (flip, sign), value in masks.items():
        by_flip[flip] += value.real * signs(states, sign)
    columns = states[:, None] ^ np.array(list(by_flip), np.int64)
    values = np.array(list(by_flip.values())).reshape(-1, states.size).T
    kept = (values != 0) & (_count(columns) == _count(states)[:, None] + gain)
    return Rows(
        np.append(0, kept.sum(axis=1).cumsum()).astype(np.uintp), columns[kept], values[kept]
    )


def _is_run(indices: NDArray) -> bool:
    return bool((np.diff(indices) == 1).all())


def _count(states: NDArray) -> NDArray:
    return np.bitwise_count(states).astype(np.int64)
