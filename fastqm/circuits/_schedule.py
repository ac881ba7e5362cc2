"""Group gates into sweeps, each of which mixes few enough qubits for a tile to stay in the cache.

Sets of qubits are bit masks of the state's index. Controls and phases mix nothing, so they may
involve any qubit in any sweep.
"""

from collections.abc import Iterator
from typing import NamedTuple

from numpy.typing import NDArray

from fastqm.circuits._gates import Gate

_LOOK_AHEAD, _HORIZON = 1000, 200  # steps that a sweep may take, and that decide its bits
_WORTH_A_SEARCH = 22  # qubits


class Step(NamedTuple):
    """`matrix` on the bits `targets`, where the index has `value` under `mask`."""

    matrix: NDArray
    targets: tuple[int, ...]
    mixed: int
    mask: int
    value: int


def lower(gates: list[Gate], n: int) -> list[Step]:
    """The gates in terms of index bits, with small diagonal ones as separate phases."""
    bits = [1 << (n - 1 - qubit) for qubit in range(n)]
    steps = []
    for gate in gates:
        targets = tuple([bits[qubit] for qubit in gate.targets])
        mixed, controls = sum(targets), sum([bits[qubit] for qubit in gate.controls])
        if len(targets) > 8 or not gate.diagonal:
            steps.append(Step(gate.matrix, targets, mixed, controls, controls))
            continue
        values = [controls]
        for bit in targets:
            values = [value + extra for value in values for extra in (0, bit)]
        for i, value in enumerate(values):
            if gate.matrix[i, i] != 1:
                steps.append(Step(gate.matrix[i, i : i + 1], (), 0, controls | mixed, value))
    return steps


def sweeps(
    steps: list[Step], n: int, room: int, spare: int, always: int, at_first: int
) -> Iterator[tuple[int, list[Step]]]:
    """The bits that each sweep mixes, and its steps. There is at least one sweep.

    A sweep mixes at most `room` bits, and its tile has `spare` more. Every tile holds the bits
    `always`, and the first also those of `at_first`.
    """
    needed, position = always | at_first, 0
    waiting: list[Step] = []
    while True:
        fresh = steps[position : position + _LOOK_AHEAD - len(waiting)]
        waiting, position = waiting + fresh, position + len(fresh)
        limits = room, room + spare, needed
        allowed = -1
        if n >= _WORTH_A_SEARCH:  # first come, first served can strand a sweep; try other choices
            windows = [(1 << room) - 1 << shift for shift in range(n - room + 1)]
            near = waiting[:_HORIZON]
            choices = [-1, *windows, _grow(near, n, *limits)]
            allowed = max(choices, key=lambda bits: _worth(_take(near, n, bits, *limits)[1]))
        mixed, taken, waiting = _take(waiting, n, allowed, *limits)
        yield mixed, taken
        if not waiting and position == len(steps):
            return
        needed = always


def _worth(steps: list[Step]) -> tuple[int, int]:
    return sum(len(step.targets) for step in steps), len(steps)


def _grow(steps: list[Step], n: int, room: int, tile: int, needed: int) -> int:
    """Choose bits greedily: those of the next step that, bit for bit, lets most steps through."""
    allowed = 0
    while True:
        steps = _take(steps, n, allowed, room, tile, 0)[2]
        scores, seen = {}, 0
        for step in steps:
            wider = allowed | step.mixed
            fits = wider.bit_count() <= room and (wider | needed).bit_count() <= tile
            if fits and wider != allowed and not step.mixed & seen:
                gain = _worth(_take(steps, n, wider, room, tile, 0)[1])[0]
                scores[wider] = gain / (wider ^ allowed).bit_count()
            if (seen := seen | step.mixed).bit_count() == n:
                break
        if not scores:
            return allowed
        allowed = max(scores, key=scores.__getitem__)


def _take(
    steps: list[Step], n: int, allowed: int, room: int, tile: int, needed: int
) -> tuple[int, list[Step], list[Step]]:
    """The steps that fit in a sweep and commute with all that they overtake; and the others."""
    taken: list[Step] = []
    left: list[Step] = []
    mixed = left_mixed = left_read = 0
    for place, step in enumerate(steps):
        wider = mixed | step.mixed
        fits = wider == mixed or not (
            wider & ~allowed or wider.bit_count() > room or (wider | needed).bit_count() > tile
        )
        blocked = (step.mixed | step.mask) & left_mixed or step.mixed & left_read
        if not blocked and (fits or (place == 0 and allowed == -1)):  # a wide gate widens its tile
            taken.append(step)
            mixed = wider
            continue
        left.append(step)
        left_mixed, left_read = left_mixed | step.mixed, left_read | step.mask
        if left_mixed.bit_count() == n:
            return mixed, taken, left + steps[place + 1 :]
    return mixed, taken, left
