"""Apply an operator that leads from one sector to another, without expanding the state."""

from collections import defaultdict
from collections.abc import Callable, Iterator

import numpy as np
from numpy.typing import NDArray

from fastqm.bases._orbits import PIECE, Orbits
from fastqm.bases._ranking import digit_bits
from fastqm.terms._strings import Strings, row_elements

ROWS = 1 << 16
"""The rows that are computed at once."""

_WINDOW = 8  # bits of a state, over which the terms that lie within them are tabulated

Amplitudes = Callable[[NDArray], NDArray]
"""psi(s) for packed states s of the right digit sum."""


def transfer_bytes(rows: int) -> int:
    """The temporaries of `transfer`, for a process that holds so many rows."""
    return 48 * min(rows, PIECE) + 192 * min(rows, ROWS)


def amplitudes_of(x: NDArray, orbits: Orbits) -> Amplitudes:
    def amplitudes(states: NDArray) -> NDArray:
        places, weights = orbits.locate(states)
        return weights * x[places]

    return amplitudes


def transfer(
    ladders: Strings, psi: Amplitudes, target: Orbits, out: NDArray, rounds: int = 0
) -> None:
    """Set `out` to O psi, for a sum of ladder products that takes psi into the target's sector.

    A state of that sector is known from its amplitudes on the representatives, so only those are
    computed. Processes that fetch amplitudes from each other must all go through as many `rounds`.
    """
    n, levels = target.symmetry.n, target.symmetry.levels
    by_step: dict[tuple, Strings] = defaultdict(dict)
    for string, value in ladders.items():
        by_step[tuple((site, q) for site, q, _ in string if q)][string] = value
    moves = [
        (sum(q << _shift(site, n, levels) for site, q in step), _Elements(strings, n, levels))
        for step, strings in by_step.items()
    ]
    for rows, states, lengths in _pieces(target, out, rounds):
        total = np.zeros(states.size, complex)
        for step, elements in moves:
            values = elements(states)
            if step:  # where the element is zero, the step leads to no state
                present = np.flatnonzero(values)
                total[present] += values[present] * psi(states[present] + step)
            else:
                total += values * psi(states)
        total *= target.symmetry.order * lengths
        rows[:] = total if out.dtype.kind == "c" else total.real


class _Elements:
    """The sum of some ladder products' matrix elements, in the rows of given states."""

    def __init__(self, ladders: Strings, n: int, levels: int) -> None:
        self._n, self._levels = n, levels
        bits = digit_bits(levels)
        width = max(_WINDOW // bits, 1) * bits
        by_window: dict[int, Strings] = defaultdict(dict)
        self._long: Strings = {}
        for string, value in ladders.items():
            windows = {_shift(site, n, levels) // width for site, _, _ in string}
            (by_window[windows.pop() * width] if len(windows) == 1 else self._long)[string] = value
        patterns = np.arange(1 << width)
        self._tables = {low: self._sum(part, patterns << low) for low, part in by_window.items()}

    def __call__(self, states: NDArray) -> NDArray:
        total = self._sum(self._long, states)
        for low, table in self._tables.items():
            total += table.take((states >> low) & (table.size - 1))
        return total

    def _sum(self, ladders: Strings, states: NDArray) -> NDArray:
        n, levels = self._n, self._levels
        total, mask = np.zeros(states.size, complex), (1 << digit_bits(levels)) - 1
        for string, value in ladders.items():
            product: complex | NDArray = value
            for site, q, p in string:
                digits = (states >> _shift(site, n, levels)) & mask
                product = product * row_elements(q, p, levels).take(digits, mode="clip")
            total += product
        return total


def _pieces(
    target: Orbits, out: NDArray, rounds: int
) -> Iterator[tuple[NDArray, NDArray, NDArray]]:
    """Rows of `out` with their representatives and weights, then empty pieces up to `rounds`."""
    for places, states, weights in target.representatives():
        for first in range(0, states.size, ROWS):
            rounds -= 1
            piece = slice(first, first + ROWS)
            yield out[places][piece], states[piece], weights[piece]
    for _ in range(rounds):
        yield out[:0], np.empty(0, np.int64), np.empty(0)


def _shift(site: int, n: int, levels: int) -> int:
    return digit_bits(levels) * (n - 1 - site)
