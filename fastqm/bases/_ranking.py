"""The tables that number the states of one digit sum."""

import functools
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from fastqm_kernels.sectors.ranking import CHARGE_BITS, Ranking, list_states

# Widths in bits, chosen so that the tables stay in the level-2 cache.
_TAIL, _HEAD, _FIRST_HEAD = 14, 11, 18


def digit_bits(levels: int) -> int:
    return (levels - 1).bit_length()


def ranking_bytes(n: int, levels: int, charge: int, modulus: int) -> int:
    """The peak of building a `ranking`."""
    bits, tail = digit_bits(levels), _tail_sites(n, levels)
    entries = [1 << (tail * bits)]
    for sites, is_first in _heads(n, levels):
        entries.append((1 if is_first else modulus or charge + 1) << (sites * bits))
    return 16 * sum(entries) + 40 * max(entries)


def _tail_sites(n: int, levels: int) -> int:
    return min(n // 2, max(_TAIL // digit_bits(levels), 1))


def _heads(n: int, levels: int) -> Iterator[tuple[int, bool]]:
    """From the tail upwards, the sites in each head and whether it is the leading one."""
    bits, left = digit_bits(levels), n - _tail_sites(n, levels)
    while left > max(_FIRST_HEAD // bits, 1):
        sites = max(_HEAD // bits, 1)
        yield sites, False
        left -= sites
    yield left, True


@functools.lru_cache(maxsize=8)
def ranking(n: int, levels: int, charge: int, modulus: int) -> Ranking:
    """For the states of n sites whose digit sum is `charge`, modulo `modulus` unless that is 0."""
    if charge >> CHARGE_BITS:
        raise ValueError(f"sz must be within {1 << CHARGE_BITS} of its largest value")
    bits, charges = digit_bits(levels), modulus or charge + 1

    def digit_sums(sites: int) -> NDArray:
        """For each pattern of bits; negative if a digit is out of range."""
        digits, sums = np.arange(1 << bits), np.zeros(1, np.int64)
        for _ in range(sites):
            sums = np.add.outer(np.where(digits < levels, digits, -(1 << 40)), sums).ravel()
        return np.where(sums < 0, -1, sums % modulus if modulus else sums)

    done = _tail_sites(n, levels)
    sums = digit_sums(done)
    tails = np.flatnonzero((sums >= 0) & (sums < charges))
    tails = tails[np.argsort(sums[tails], kind="stable")]
    ways = np.bincount(sums[tails], minlength=charges)  # to place each digit sum on the done sites
    first_tail = np.concatenate([[0], np.cumsum(ways)])
    tail_ranks = np.zeros(sums.size, np.uint16)
    tail_ranks[tails] = np.arange(tails.size) - first_tail[sums[tails]]

    heads: list[tuple[int, int]] = []
    tables: list[NDArray] = []
    for sites, is_first in _heads(n, levels):
        sums = digit_sums(sites)
        left = np.subtract.outer([charge] if is_first else np.arange(charges), sums)
        left = left % modulus if modulus else left
        possible = (sums >= 0) & (left >= 0)
        left *= possible
        counts = ways[left] * possible
        ways = counts.sum(axis=1)
        tables.insert(0, (((counts.cumsum(axis=1) - counts) << CHARGE_BITS) | left).ravel())
        heads.insert(0, (done * bits, sites * bits))
        done += sites
    firsts = np.cumsum([0, *map(len, tables[:-1])])
    layout = np.column_stack([np.array(heads), firsts]).astype(np.int64)
    return Ranking(int(ways[0]), layout, np.concatenate(tables), tail_ranks, tails, first_tail)


def states_from(table: Ranking, first: int, count: int) -> NDArray:
    """Up to `count` states, from rank `first` on."""
    states = np.empty(min(count, table.total - first), np.int64)
    list_states(table, first, states.size, states)
    return states


def digits_of(states: NDArray, n: int, levels: int, site: int) -> NDArray:
    bits = digit_bits(levels)
    return (states >> (bits * (n - 1 - site))) & ((1 << bits) - 1)
