"""Sums over the amplitudes of a state of qubits, in double precision."""

import numpy as np
from numpy.typing import NDArray

from fastqm_kernels.jit import kernel
from fastqm_kernels.simd import popcount


@kernel
def pauli_sum(start: int, stop: int, state: NDArray, flips: int, signs: int) -> complex:
    """The sum of conj(state[i ^ flips]) state[i], negated where i & signs has odd parity."""
    total = 0j
    for i in range(start, stop):
        term = np.conj(np.complex128(state[np.uintp(i ^ flips)])) * state[np.uintp(i)]
        total += -term if popcount(i & signs) & 1 else term
    return total


@kernel
def add_weights(
    start: int, stop: int, rows: NDArray, by_row: NDArray, by_column: NDArray, out: NDArray
) -> None:
    """Add |rows[r, c]|^2 to out[by_row[r] + by_column[c]], for r in `start:stop`."""
    for r in range(start, stop):
        row, part = rows[r], out[by_row[r] :]
        for c in range(row.size):
            z = np.complex128(row[c])
            part[np.uintp(by_column[c])] += z.real * z.real + z.imag * z.imag
