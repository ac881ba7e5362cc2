"""The potential step. Angles are counted in turns, which makes reducing them exact.

States are flat real arrays of shape (points, levels, 2). Sine, cosine and exponential are
polynomials here, so that the compiler can vectorise the loops over points.
"""

import math

import numpy as np
from numpy.typing import NDArray

from fastqm_kernels.jit import inline, kernel

# Taylor coefficients, highest first: of sin(pi x) / x and cos(pi x) in x^2, and of (e^x - 1) / x.
_SINE = tuple((-1) ** k * math.pi ** (2 * k + 1) / math.factorial(2 * k + 1) for k in range(11))[
    ::-1
]
_COSINE = tuple((-1) ** k * math.pi ** (2 * k) / math.factorial(2 * k) for k in range(11))[::-1]
_GROWTH = tuple(1 / math.factorial(k + 1) for k in range(11))[::-1]
_HALVINGS = 8
_EXTINCT = -40.0  # e^-40 is below rounding

BLOCK = 256
"""The points that `rotate` and `kick_mixture` hold in their scratch arrays."""


@inline
def _polynomial(c: tuple[float, ...], x: float) -> float:
    high = ((((c[0] * x + c[1]) * x + c[2]) * x + c[3]) * x + c[4]) * x + c[5]
    return ((((high * x + c[6]) * x + c[7]) * x + c[8]) * x + c[9]) * x + c[10]


@inline
def _turn(turns: float) -> tuple[float, float]:
    """The cosine and sine of 2 pi `turns`."""
    x = turns - np.rint(turns)
    sine, cosine = x * _polynomial(_SINE, x * x), _polynomial(_COSINE, x * x)
    return 1 - 2 * sine * sine, 2 * sine * cosine


@inline
def _mean_growth(x: float) -> float:
    """(e^x - 1) / x."""
    x *= 0.5**_HALVINGS
    mean = _polynomial(_GROWTH, x)
    for _ in range(_HALVINGS):
        mean *= 1 + 0.5 * x * mean
        x *= 2
    return mean


@kernel
def kick(
    start: int,
    stop: int,
    state: NDArray,
    levels: tuple[int, ...],
    potential: NDArray,
    gain: NDArray | None,
    coupling: float,
    tau: float,
) -> None:
    """Solve i dv/dt = (potential + i gain + coupling |v|^2) v exactly for a time `tau`.

    `levels` has one entry per spin level: the compiler knows the length of a tuple.
    """
    stride = 2 * len(levels)
    v, energies = state[stride * start : stride * stop], potential[start:stop]
    if gain is not None:
        rates = gain[start:stop]
    scale = -tau / (2 * math.pi)
    for j in range(energies.size):
        density = 0.0
        for part in range(stride):
            density += np.float64(v[stride * j + part]) ** 2
        growth = 1.0
        if gain is not None:
            exponent = max(tau * rates[j], _EXTINCT)
            mean = _mean_growth(exponent)
            growth += exponent * mean
            density *= 0.5 * mean * (growth + 1)  # its average over the step
        cosine, sine = _turn(scale * (energies[j] + coupling * density))
        cosine, sine = growth * cosine, growth * sine
        for level in range(len(levels)):
            at = stride * j + 2 * level
            real, imag = v[at], v[at + 1]
            v[at], v[at + 1] = cosine * real - sine * imag, sine * real + cosine * imag


@kernel
def kick_mixture(
    start: int,
    stop: int,
    state: NDArray,
    levels: tuple[int, ...],
    potentials: NDArray,
    gains: NDArray | None,
    couplings: NDArray,
    tau: float,
) -> None:
    """`kick` for components: number i feels `potentials[i]` and sum_k couplings[i, k] |v_k|^2."""
    count, stride, scale = len(levels), 2 * len(levels), -tau / (2 * math.pi)
    densities, growths, energies = (
        np.empty((count, BLOCK)),
        np.ones((count, BLOCK)),
        np.empty(BLOCK),
    )
    cosines, sines = np.empty((count, BLOCK)), np.empty((count, BLOCK))
    for first in range(start, stop, BLOCK):
        size, v = min(BLOCK, stop - first), state[stride * first :]
        for j in range(size):
            for i in range(count):
                at = stride * j + 2 * i
                densities[i, j] = np.float64(v[at]) ** 2 + np.float64(v[at + 1]) ** 2
        if gains is not None:
            for i in range(count):
                rates = gains[i][first:]
                for j in range(size):
                    exponent = max(tau * rates[j], _EXTINCT)
                    mean = _mean_growth(exponent)
                    growths[i, j] = 1 + exponent * mean
                    densities[i, j] *= 0.5 * mean * (growths[i, j] + 1)
        for i in range(count):
            own = potentials[i][first:]
            for j in range(size):
                energies[j] = own[j]
            for k in range(count):
                coupling, density = couplings[i, k], densities[k]
                for j in range(size):
                    energies[j] += coupling * density[j]
            for j in range(size):
                cosine, sine = _turn(scale * energies[j])
                cosines[i, j], sines[i, j] = growths[i, j] * cosine, growths[i, j] * sine
        for j in range(size):
            for i in range(count):
                at, cosine, sine = stride * j + 2 * i, cosines[i, j], sines[i, j]
                real, imag = v[at], v[at + 1]
                v[at], v[at + 1] = cosine * real - sine * imag, sine * real + cosine * imag


@inline
def _twist(turns: NDArray, planes: NDArray) -> None:
    """Multiply by exp(-2 pi i turns Sz). The levels M and -M share a sine and a cosine."""
    levels = len(planes) // 2
    for level in range(levels // 2):
        m, mirror = 0.5 * (levels - 1) - level, levels - 1 - level
        a, b = planes[2 * level], planes[2 * level + 1]
        c, d = planes[2 * mirror], planes[2 * mirror + 1]
        for j in range(turns.size):
            cosine, sine = _turn(m * turns[j])
            a[j], b[j] = cosine * a[j] + sine * b[j], cosine * b[j] - sine * a[j]
            c[j], d[j] = cosine * c[j] - sine * d[j], cosine * d[j] + sine * c[j]


@inline
def _mix(matrix: NDArray, planes: NDArray, out: NDArray) -> None:
    """Multiply by a real matrix."""
    for row in range(len(out)):
        target = out[row]
        target[:] = 0
        for level in range(len(matrix)):
            element, source = matrix[row // 2, level], planes[2 * level + row % 2]
            for j in range(BLOCK):
                target[j] += element * source[j]


@kernel
def rotate(
    start: int,
    stop: int,
    state: NDArray,
    levels: tuple[int, ...],
    euler: NDArray,
    frames: NDArray,
    scratch: NDArray,
) -> None:
    """Rotate the spin at each point j about z, x and z by `euler[:, j]` turns, in that order.

    `frames[0]` leads to the eigenbasis of Sx and `frames[1]` back. The scratch array has the shape
    (2, 2 * levels, BLOCK): twice a real and an imaginary plane for each level.
    """
    stride = 2 * len(levels)
    for first in range(start, stop, BLOCK):
        last = min(first + BLOCK, stop)
        v, planes = state[stride * first :], scratch[0]
        for j in range(last - first):
            for part in range(stride):
                planes[part, j] = v[stride * j + part]
        for stage in range(3):
            _twist(euler[stage][first:last], scratch[stage % 2])
            if stage < 2:
                _mix(frames[stage], scratch[stage], scratch[1 - stage])
        for j in range(last - first):
            for part in range(stride):
                v[stride * j + part] = planes[part, j]
