"""A circuit compiled into sweeps over the state."""

import itertools
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastqm.circuits import _fusion, _schedule
from fastqm.circuits._gates import Gate
from fastqm.circuits._schedule import Step
from fastqm.core import _memory, _progress, _vectors
from fastqm_kernels.circuits.sweep import sweep
from fastqm_kernels.simd import LINE
from fastqm_kernels.threads import parallel

Start = Literal["copy", "zero", "in place"]

_CELL_BITS = 11  # a tile is then 256 KiB
_RUN_BITS = 2  # a tile is read in runs of at least 2^this cache lines
_WORTH_FUSING = 16  # qubits


class _Sweep(NamedTuple):
    source_strides: NDArray
    strides: NDArray
    cell_bits: int
    tiles: int
    table: NDArray
    targets: NDArray
    matrices: NDArray


class Program:
    """Gates on n qubits, for states of one dtype.

    Swaps cost nothing if the first sweep makes a "copy", which it can reorder on the way, or if the
    state starts as "zero", |0...0>, which they do not change. "in place" they are ordinary gates.
    """

    def __init__(self, gates: list[Gate], n: int, dtype: np.dtype, start: Start) -> None:
        self._n, self._dtype = n, dtype
        self._line_bits = (LINE // dtype.itemsize).bit_length() - 1
        names = list(range(n))
        if start != "in place":
            names, gates = _fusion.hoist_swaps(gates, n)
        steps = _schedule.lower(_fusion.fuse(gates) if n >= _WORTH_FUSING else gates, n)
        same = {1 << bit: 1 << bit for bit in range(n)}
        origin = {1 << (n - 1 - name): 1 << (n - 1 - qubit) for qubit, name in enumerate(names)}
        if start == "zero":
            origin = same
        if n <= _CELL_BITS:
            self._sweeps = [self._compile((1 << n) - 1, 0, steps, origin)]
            return
        run = (1 << min(self._line_bits + _RUN_BITS, n)) - 1
        line = sum(bit for bit in origin if origin[bit] >> self._line_bits == 0)
        plan = _schedule.sweeps(steps, n, _CELL_BITS, self._line_bits + 1, run, line)
        self._sweeps = [
            self._compile(mixed, run if index else run | line, taken, same if index else origin)
            for index, (mixed, taken) in enumerate(plan)
        ]

    def run(self, source: NDArray, state: NDArray, progress: bool | None) -> None:
        """Write the result for `source` to `state`."""
        source, state = _vectors.reals(source), _vectors.reals(state)
        with _progress.bar(progress, "circuit", len(self._sweeps), "sweep") as bar:
            for one in self._sweeps:
                parallel(_run_tiles, one.tiles, one, source, state, split=4)
                source = state
                bar.update()

    def _compile(
        self, mixed: int, needed: int, steps: list[Step], origin: dict[int, int]
    ) -> _Sweep:
        """Choose which bits are lanes and which are cells, and put the steps into arrays."""
        lane_bits = self._line_bits + 1
        bits = [1 << bit for bit in range(self._n)]
        others = [bit for bit in bits if not bit & mixed]
        others.sort(key=lambda bit: not bit & needed)
        lanes, others = others[:lane_bits], others[lane_bits:]
        extra = max(_CELL_BITS - mixed.bit_count(), 0)
        cells = sorted([bit for bit in bits if bit & mixed] + others[:extra])
        lanes += [0] * (lane_bits - len(lanes))  # in a tiny state, spare lanes repeat the others
        order = [lanes[-1], *lanes[:-1], *cells, *sorted(others[extra:])]

        # Phases commute, so those that pick the same cells can be made neighbours.
        in_cell = sum(cells)
        ordered: list[Step] = []
        for _, group in itertools.groupby(steps, lambda step: not step.targets):
            ordered += sorted(group, key=lambda step: 0 if step.targets else step.mask & in_cell)
        targets: list[int] = []
        rows, start = [], 0
        for step in ordered:
            rows.append((len(step.targets), len(targets), start, step.mask, step.value))
            targets += step.targets
            start += 2 * step.matrix.size
        matrices = np.concatenate([[], *(step.matrix for step in ordered)], None, dtype=self._dtype)
        return _Sweep(
            2 * np.array([origin.get(bit, 0) for bit in order], np.int64),
            2 * np.array(order, np.int64),
            len(cells),
            1 << len(others[extra:]),
            np.array(rows, np.int64).reshape(-1, 5),
            np.array(targets, np.int64),
            _vectors.reals(matrices),
        )


def _run_tiles(start: int, stop: int, one: _Sweep, source: NDArray, state: NDArray) -> None:
    buffer = _memory.empty(4 * LINE // state.itemsize << one.cell_bits, state.dtype)
    gates = one.table, one.targets, one.matrices
    sweep(
        start, stop, source, one.source_strides, state, one.strides, one.cell_bits, *gates, buffer
    )
