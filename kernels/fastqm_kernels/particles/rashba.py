"""The two derivatives in a Rashba Hamiltonian, and the passes on either side of them.

A spinor is an (nx, 4 ny) array of reals: for each mode the real and imaginary parts of spin up,
then of spin down.
"""

from typing import Any

from numpy.typing import NDArray

from fastqm_kernels.jit import inline, kernel
from fastqm_kernels.simd import load_lanes, splat, store, swap_lanes, total
from fastqm_kernels.simd.chunks import at

_TILE = 8  # rows handled together, so that the transposed array is used in whole cache lines

_Three = tuple[Any, Any, Any]  # of vectors, whose operators only Numba knows


@kernel
def differentiate(matrix: NDArray, spinor: NDArray, along: int, across: int, out: NDArray) -> None:
    """out[m, line] = sum_k matrix[m, k] spinor[k * along + line * across], for odd m - k.

    Each element is four reals, and the strides count reals. Four modes of three lines are summed at
    once. Past an edge the last mode or line is repeated, and merely stored again.
    """
    modes, lines = out.shape[0], out.shape[1] // 4
    zero = splat(load_lanes(spinor, 0, 4), 0)
    for line in range(0, lines, 3):
        three = line, min(line + 1, lines - 1), min(line + 2, lines - 1)
        for parity in range(2):
            last = modes - 1 - (modes - 1 - parity) % 2
            for m0 in range(parity, modes, 8):
                m1, m2, m3 = min(m0 + 2, last), min(m0 + 4, last), min(m0 + 6, last)
                s0 = s1 = s2 = s3 = (zero, zero, zero)
                for k in range(1 - parity, modes, 2):
                    first = k * along
                    sources = (
                        load_lanes(spinor, first + three[0] * across, 4),
                        load_lanes(spinor, first + three[1] * across, 4),
                        load_lanes(spinor, first + three[2] * across, 4),
                    )
                    s0 = _add(s0, at(matrix, m0 * modes + k), sources)
                    s1 = _add(s1, at(matrix, m1 * modes + k), sources)
                    s2 = _add(s2, at(matrix, m2 * modes + k), sources)
                    s3 = _add(s3, at(matrix, m3 * modes + k), sources)
                _store(out, m0 * lines, three, s0)
                _store(out, m1 * lines, three, s1)
                _store(out, m2 * lines, three, s2)
                _store(out, m3 * lines, three, s3)


@inline
def _add(sums: _Three, factor: float, terms: _Three) -> _Three:
    return terms[0] * factor + sums[0], terms[1] * factor + sums[1], terms[2] * factor + sums[2]


@inline
def _store(out: NDArray, first: int, lines: tuple[int, int, int], sums: _Three) -> None:
    store(out, 4 * (first + lines[0]), sums[0])
    store(out, 4 * (first + lines[1]), sums[1])
    store(out, 4 * (first + lines[2]), sums[2])


@kernel
def transpose(start: int, stop: int, spinor: NDArray, flipped: NDArray) -> None:
    """Exchange x and y, for the modes `start:stop` of x."""
    nx, ny = spinor.shape[0], flipped.shape[0]
    for first in range(start, stop, _TILE):
        for j in range(ny):
            for i in range(first, min(first + _TILE, stop)):
                store(flipped, 4 * (j * nx + i), load_lanes(spinor, 4 * (i * ny + j), 4))


@kernel
def assemble(
    start: int,
    stop: int,
    spinor: NDArray,
    along_x: NDArray,
    along_y: NDArray,
    kinetic: NDArray,
    factors: NDArray,
    c: float,
    out: NDArray,
) -> float:
    """Set out = c out + the terms below and return Re <spinor, out>. With c = 0, out is not read.

    `along_x` and `along_y`, which is transposed, are the derivatives. Each row of `factors` holds
    four weights: of the kinetic energy, of the spinor, of `along_x` with the spin flipped, and of
    `along_y` with both the spin and the real and imaginary parts exchanged.
    """
    nx, ny = kinetic.shape
    scale, constant = load_lanes(factors, 0, 4), load_lanes(factors, 4, 4)
    x_weight, y_weight = load_lanes(factors, 8, 4), load_lanes(factors, 12, 4)
    overlap = 0.0
    for first in range(start, stop, _TILE):
        part = 0.0 * scale
        for j in range(ny):
            for i in range(first, min(first + _TILE, stop)):
                place = 4 * (i * ny + j)
                psi = load_lanes(spinor, place, 4)
                value = (at(kinetic, i * ny + j) * scale + constant) * psi
                value += x_weight * swap_lanes(load_lanes(along_x, place, 4), 2)
                value += y_weight * swap_lanes(load_lanes(along_y, 4 * (j * nx + i), 4), 3)
                if c != 0:
                    value += c * load_lanes(out, place, 4)
                store(out, place, value)
                part += psi * value
        overlap += total(part)
    return overlap
