"""The FFT of many short lines at once, with one line in each pair of lanes.

Butterflies of radix 2 to 5 leave the modes in digit-reversed order, which the weights share. The
transposed butterflies then make a second forward transform, and so return the points in reverse.
Nothing is ever sorted.
"""

import math

from numpy.typing import NDArray

from fastqm_kernels.jit import inline
from fastqm_kernels.simd import (
    load_like,
    splat,
    store,
    swap_lanes,
    width,
)
from fastqm_kernels.simd.registers import times_i, zeros
from fastqm_kernels.simd.vector_type import Vector

_COS1, _COS2 = math.cos(0.4 * math.pi), math.cos(0.8 * math.pi)
_SIN1, _SIN2 = math.sin(0.4 * math.pi), math.sin(0.8 * math.pi)
_SIN_THIRD = math.sqrt(0.75)

Factor = tuple[Vector, Vector]
"""A complex number c + i s, as the vectors (c, c, ...) and (-s, s, ...)."""


@inline
def _factor(like: Vector, number: complex) -> Factor:
    return splat(like, number.real), times_i(splat(like, number.imag))


@inline
def _times(x: Vector, factor: Factor) -> Vector:
    return x * factor[0] + swap_lanes(x, 1) * factor[1]


@inline
def _get(tile: NDArray, at: int, twiddle: Factor, back: bool) -> Vector:
    x = load_like(tile, at, twiddle[0])
    return _times(x, twiddle) if back else x


@inline
def _put(tile: NDArray, at: int, x: Vector, twiddle: Factor, back: bool) -> None:
    store(tile, at, x if back else _times(x, twiddle))


@inline
def _radix2(tile: NDArray, at: int, gap: int, w: tuple[Factor, ...], back: bool) -> None:
    a, b = load_like(tile, at, w[0][0]), _get(tile, at + gap, w[0], back)
    store(tile, at, a + b)
    _put(tile, at + gap, a - b, w[0], back)


@inline
def _radix3(tile: NDArray, at: int, gap: int, w: tuple[Factor, ...], back: bool) -> None:
    a = load_like(tile, at, w[0][0])
    b, c = _get(tile, at + gap, w[0], back), _get(tile, at + 2 * gap, w[1], back)
    even, odd = a - 0.5 * (b + c), _SIN_THIRD * times_i(b - c)
    store(tile, at, a + (b + c))
    _put(tile, at + gap, even - odd, w[0], back)
    _put(tile, at + 2 * gap, even + odd, w[1], back)


@inline
def _four(a: Vector, b: Vector, c: Vector, d: Vector) -> tuple[Vector, ...]:
    odd = times_i(b - d)
    return (a + c) + (b + d), (a - c) - odd, (a + c) - (b + d), (a - c) + odd


@inline
def _radix4(tile: NDArray, at: int, gap: int, w: tuple[Factor, ...], back: bool) -> None:
    a, b = load_like(tile, at, w[0][0]), _get(tile, at + gap, w[0], back)
    c, d = _get(tile, at + 2 * gap, w[1], back), _get(tile, at + 3 * gap, w[2], back)
    a, b, c, d = _four(a, b, c, d)
    store(tile, at, a)
    _put(tile, at + gap, b, w[0], back)
    _put(tile, at + 2 * gap, c, w[1], back)
    _put(tile, at + 3 * gap, d, w[2], back)


@inline
def _radix5(tile: NDArray, at: int, gap: int, w: tuple[Factor, ...], back: bool) -> None:
    a = load_like(tile, at, w[0][0])
    b, c = _get(tile, at + gap, w[0], back), _get(tile, at + 2 * gap, w[1], back)
    d, e = _get(tile, at + 3 * gap, w[2], back), _get(tile, at + 4 * gap, w[3], back)
    even1, odd1 = a + _COS1 * (b + e) + _COS2 * (c + d), times_i(_SIN1 * (b - e) + _SIN2 * (c - d))
    even2, odd2 = a + _COS2 * (b + e) + _COS1 * (c + d), times_i(_SIN2 * (b - e) - _SIN1 * (c - d))
    store(tile, at, a + (b + e) + (c + d))
    _put(tile, at + gap, even1 - odd1, w[0], back)
    _put(tile, at + 2 * gap, even2 - odd2, w[1], back)
    _put(tile, at + 3 * gap, even2 + odd2, w[2], back)
    _put(tile, at + 4 * gap, even1 + odd1, w[3], back)


@inline
def _stage(tile: NDArray, span: int, radix: int, rows: int, roots: NDArray, back: bool) -> None:
    """Butterflies between the rows that are `rows` apart, in each block of radix * rows."""
    zero, gap, blocks = zeros(tile), rows * span, tile.size // (radix * rows * span)
    for j in range(rows):
        k = j * blocks
        w = (
            _factor(zero, roots[k]),
            _factor(zero, roots[2 * k]),
            _factor(zero, roots[3 * k]),
            _factor(zero, roots[4 * k]),
        )
        for block in range(blocks):
            first = block * radix * gap + j * span
            for vector in range(span // width(zero)):
                at = first + vector * width(zero)
                if radix == 4:
                    _radix4(tile, at, gap, w, back)
                elif radix == 2:
                    _radix2(tile, at, gap, w, back)
                elif radix == 3:
                    _radix3(tile, at, gap, w, back)
                else:
                    _radix5(tile, at, gap, w, back)


@inline
def _weigh(tile: NDArray, span: int, weights: NDArray) -> None:
    """The last butterflies, the weights and the first butterflies back, on each four rows."""
    zero = zeros(tile)
    for group in range(weights.size // 4):
        p, q = _factor(zero, weights[4 * group]), _factor(zero, weights[4 * group + 1])
        r, s = _factor(zero, weights[4 * group + 2]), _factor(zero, weights[4 * group + 3])
        for vector in range(span // width(zero)):
            at = 4 * group * span + vector * width(zero)
            a, b = load_like(tile, at, zero), load_like(tile, at + span, zero)
            c, d = load_like(tile, at + 2 * span, zero), load_like(tile, at + 3 * span, zero)
            a, b, c, d = _four(a, b, c, d)
            a, b, c, d = _four(_times(a, p), _times(b, q), _times(c, r), _times(d, s))
            store(tile, at, a)
            store(tile, at + span, b)
            store(tile, at + 2 * span, c)
            store(tile, at + 3 * span, d)


@inline
def convolve(tile: NDArray, span: int, radices: NDArray, roots: NDArray, weights: NDArray) -> None:
    """Multiply the modes of a tile with rows of `span` reals; row j ends up as row -j."""
    rows = weights.size
    for radix in radices:
        rows //= radix
        _stage(tile, span, radix, rows, roots, False)
    _weigh(tile, span, weights)
    for radix in radices[::-1]:
        _stage(tile, span, radix, rows, roots, True)
        rows *= radix
