"""One pass over a state: each tile is read once, meets many gates, and is written once.

A row of `table` is a gate: (number of targets, start in `targets`, start in `matrices`, mask,
value). It acts where the state's index has the bits `value` under `mask`; with no targets it is a
phase. `targets` holds single bits of that index, the most significant of the gate's first.
"""

import numpy as np
from numpy.typing import NDArray

from fastqm_kernels.circuits import gates
from fastqm_kernels.circuits.tiles import gather, lane_numbers, offset, offsets, scatter
from fastqm_kernels.jit import inline, kernel
from fastqm_kernels.simd import splat, trailing_zeros, width


@inline
def _renumber(bits: int, strides: NDArray) -> int:
    """Bits of the state's index, in the tile's own numbering."""
    result = 0
    for place in range(strides.size):
        if (2 * bits) & strides[place]:
            result |= 1 << place
    return result


@kernel
def sweep(
    start: int,
    stop: int,
    source: NDArray,
    source_strides: NDArray,
    state: NDArray,
    strides: NDArray,
    cell_bits: int,
    table: NDArray,
    targets: NDArray,
    matrices: NDArray,
    buffer: NDArray,
) -> None:
    """Take tiles `start:stop` from `source`, apply the gates, and put them into `state`.

    The two may be one array, if their strides agree. `buffer` has room for two tiles.
    """
    low = trailing_zeros(width(state))
    high, every_lane, every_cell = low + cell_bits, width(state) - 1, (1 << cell_bits) - 1
    tile, spare = buffer[: 2 << high], buffer[2 << high :]
    lanes_in, cells_in = offsets(source_strides[:low]), offsets(source_strides[low:high])
    lanes_out, cells_out = offsets(strides[:low]), offsets(strides[low:high])
    masks, values = np.empty(len(table), np.int64), np.empty(len(table), np.int64)
    bits = np.empty(targets.size, np.int64)
    for gate in range(len(table)):
        masks[gate] = _renumber(table[gate, 3], strides)
        values[gate] = _renumber(table[gate, 4], strides)
    for i in range(targets.size):
        bits[i] = _renumber(targets[i], strides) >> low
    lane = lane_numbers(tile)
    unity = splat(tile, 1), splat(tile, 0)

    for index in range(start, stop):
        gather(source, offset(index, source_strides[high:]), lanes_in, cells_in, tile)
        # Phases that pick the same cells are multiplied together before they touch the tile.
        factor, held_free, held_value = unity, -1, 0
        for gate in range(len(table)):
            if (index & (masks[gate] >> high)) != (values[gate] >> high):
                continue
            count, first, m = table[gate, 0], table[gate, 1], matrices[table[gate, 2] :]
            free, value = every_cell & ~(masks[gate] >> low), every_cell & (values[gate] >> low)
            chosen = (lane & (masks[gate] & every_lane)) == (values[gate] & every_lane)
            if held_free >= 0 and (count or free != held_free or value != held_value):
                gates.apply_phase(tile, held_free, held_value, factor)
                factor, held_free = unity, -1
            if count == 0:
                factor = gates.blend(chosen, gates.times(m[0], m[1], factor), factor)
                held_free, held_value = free, value
            elif count == 1:
                gates.apply_one(tile, free ^ bits[first], value, chosen, bits[first], m)
            elif count == 2:
                a, b = bits[first], bits[first + 1]
                gates.apply_two(tile, free ^ a ^ b, value, chosen, a, b, m)
            else:
                cells = offsets(bits[first : first + count][::-1].copy())
                gates.apply_many(tile, free ^ cells[-1], value, chosen, cells, m, spare)
        if held_free >= 0:
            gates.apply_phase(tile, held_free, held_value, factor)
        scatter(tile, offset(index, strides[high:]), lanes_out, cells_out, state)
