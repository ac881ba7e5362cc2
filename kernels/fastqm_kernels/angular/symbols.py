"""Single 3j and 6j symbols, each picked from its family.

A row of `entries` is one symbol: its upper line, then its lower line. The symbol's symmetries bring
any j to the front, so neighbouring rows that differ in one j share a family; a lone symbol takes
the shortest family that it belongs to.
"""

from numpy.typing import NDArray

from fastqm_kernels.angular.families import family_3j, family_6j
from fastqm_kernels.jit import inline, kernel


@inline
def _couple(a: float, b: float, c: float) -> bool:
    return abs(a - b) <= c <= a + b and (a + b + c) % 1 == 0


@inline
def _fits(j: float, m: float) -> bool:
    return abs(m) <= j and (j + m) % 1 == 0


@inline
def _only_change(entries: NDArray, row: int, other: int) -> int:
    """The one place where two rows differ; 6 if there is none and -1 if there are several."""
    place = 6
    for i in range(6):
        if entries[row, i] != entries[other, i]:
            place = i if place == 6 else -1
    return place


@kernel
def symbols_3j(entries: NDArray, start: int, stop: int, work: NDArray, out: NDArray) -> None:
    """Set out[row] to the 3j symbol of each row in `start:stop`."""
    held, front, low = -1, 0, 0.0
    for row in range(start, stop):
        j, m = entries[row, :3], entries[row, 3:]
        out[row] = 0.0
        fits = _fits(j[0], m[0]) and _fits(j[1], m[1]) and _fits(j[2], m[2])
        if not (fits and m[0] + m[1] + m[2] == 0 and _couple(j[0], j[1], j[2])):
            continue
        if held < 0 or _only_change(entries, row, held) not in (front, 6):
            front = _only_change(entries, row, min(row + 1, stop - 1))
            if not 0 <= front < 3:
                front = 0 if j[0] >= max(j[1], j[2]) else 1 if j[1] >= j[2] else 2
            b, c = (front + 1) % 3, (front + 2) % 3
            held, low = row, family_3j(j[b], j[c], m[b], m[c], work)
        out[row] = work[0, int(j[front] - low)]


@kernel
def symbols_6j(entries: NDArray, start: int, stop: int, work: NDArray, out: NDArray) -> None:
    """Set out[row] to the 6j symbol of each row in `start:stop`."""
    held, front, low = -1, 0, 0.0
    for row in range(start, stop):
        j = entries[row]
        out[row] = 0.0
        first = _couple(j[0], j[1], j[2]) and _couple(j[0], j[4], j[5])
        if not (first and _couple(j[3], j[1], j[5]) and _couple(j[3], j[4], j[2])):
            continue
        if held < 0 or _only_change(entries, row, held) not in (front, 6):
            front = _only_change(entries, row, min(row + 1, stop - 1))
            if not 0 <= front < 6:  # keep the smallest j out of the first column
                front = 1 if min(j[0], j[3]) < min(j[1], j[4]) else 0
            # Columns may be rotated, and any two of them turned upside down.
            b, c = (front + 1) % 3 + front // 3 * 3, (front + 2) % 3
            lower = j[(front + 3) % 6], j[(b + 3) % 6], j[c + 3]
            held, low = row, family_6j(j[b], j[c], lower[0], lower[1], lower[2], work)
        out[row] = work[0, int(j[front] - low)]
