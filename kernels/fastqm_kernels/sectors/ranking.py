"""Number the states of one total Sz, or of one parity of it, in ascending order.

A state is cut into a few *heads* and a *tail*. Each head is looked up in a table, in the row for
the digit sum that is still to be placed, and gives the number of states that it skips. The heads
of a state stay the same over a *run* of consecutive ranks, in which only the tail moves.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastqm_kernels.sectors.stages import borrowing_kernel, inline, stage

CHARGE_BITS = 14
_CHARGE = (1 << CHARGE_BITS) - 1


class Ranking(NamedTuple):
    total: int
    """The number of states."""
    heads: NDArray
    """For each head: its lowest bit, its width, and where its rows start in `table`."""
    table: NDArray
    """(states skipped << CHARGE_BITS) | charge, which is the digit sum left for the rest."""
    tail_ranks: NDArray
    """The rank of each tail among those of its digit sum."""
    tails: NDArray
    """The tails, ordered by digit sum and then by value."""
    first_tail: NDArray
    """Where each digit sum starts in `tails`."""


@inline
def rank_states(ranking: Ranking, states: NDArray, count: int, ranks: NDArray) -> None:
    """The rank of each state, all of which must have the right digit sum."""
    heads, table, tail_ranks = ranking.heads, ranking.table, ranking.tail_ranks
    top, tail = heads[0, 0], tail_ranks.size - 1
    if heads.shape[0] == 1:
        for i in range(count):
            state = np.int64(states[i])
            skipped = table[np.uintp(state >> top)] >> CHARGE_BITS
            ranks[i] = skipped + tail_ranks[np.uintp(state & tail)]
        return
    if heads.shape[0] == 2:
        low, width, middle = heads[1, 0], heads[1, 1], table[heads[1, 2] :]
        for i in range(count):
            state = np.int64(states[i])
            first, head = table[np.uintp(state >> top)], (state >> low) & ((1 << width) - 1)
            second = middle[np.uintp(((first & _CHARGE) << width) + head)]
            skipped = (first >> CHARGE_BITS) + (second >> CHARGE_BITS)
            ranks[i] = skipped + tail_ranks[np.uintp(state & tail)]
        return
    for i in range(count):
        ranks[i] = rank_of(ranking, np.int64(states[i]))


@inline
def rank_of(ranking: Ranking, state: int) -> int:
    """Like `rank_states`, for a single state."""
    heads, skipped, charge = ranking.heads, 0, 0
    for h in range(heads.shape[0]):
        head = (state >> heads[h, 0]) & ((1 << heads[h, 1]) - 1)
        found = ranking.table[np.uintp(heads[h, 2] + (charge << heads[h, 1]) + head)]
        skipped, charge = skipped + (found >> CHARGE_BITS), found & _CHARGE
    return skipped + ranking.tail_ranks[np.uintp(state & (ranking.tail_ranks.size - 1))]


@inline
def fill_below(bits: int) -> int:
    """Set all bits below the highest one."""
    for power in range(6):
        bits |= bits >> (1 << power)
    return bits


@stage
def find_run(ranking: Ranking, rank: int) -> tuple[int, int, int]:
    """(prefix, offset, end): from `rank` up to `end`, state r is `prefix | tails[offset + r]`."""
    heads, table = ranking.heads, ranking.table
    prefix = charge = start = 0
    for h in range(heads.shape[0]):
        row, head = heads[h, 2] + (charge << heads[h, 1]), 0
        for bit in range(heads[h, 1] - 1, -1, -1):
            if (table[np.uintp(row + (head | (1 << bit)))] >> CHARGE_BITS) <= rank - start:
                head |= 1 << bit
        prefix |= head << heads[h, 0]
        start += table[row + head] >> CHARGE_BITS
        charge = table[row + head] & _CHARGE
    first, last = ranking.first_tail[charge], ranking.first_tail[charge + 1]
    return prefix, first - start, start + last - first


@borrowing_kernel
def list_states(ranking: Ranking, first: int, count: int, states: NDArray) -> None:
    """Fill `states[:count]` with the states from rank `first` on."""
    rank, tails = first, ranking.tails
    while rank < first + count:
        prefix, offset, end = find_run(ranking, rank)
        for r in range(rank, min(end, first + count)):
            states[np.uintp(r - first)] = prefix | tails[np.uintp(offset + r)]
        rank = end
