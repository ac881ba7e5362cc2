"""The passes on either side of the two derivatives in a Rashba Hamiltonian.

A spinor is an (nx, 4 ny) array of reals: for each mode the real and imaginary parts of spin up,
then of spin down.
"""

from numpy.typing import NDArray

from fastqm_kernels.jit import kernel
from fastqm_kernels.simd import load_lanes, store, swap_lanes, total

_TILE = 8  # rows handled together, so that the transposed array is used in whole cache lines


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
                at = 4 * (i * ny + j)
                psi = load_lanes(spinor, at, 4)
                value = (kinetic[i, j] * scale + constant) * psi
                value += x_weight * swap_lanes(load_lanes(along_x, at, 4), 2)
                value += y_weight * swap_lanes(load_lanes(along_y, 4 * (j * nx + i), 4), 3)
                if c != 0:
                    value += c * load_lanes(out, at, 4)
                store(out, at, value)
                part += psi * value
        overlap += total(part)
    return overlap
