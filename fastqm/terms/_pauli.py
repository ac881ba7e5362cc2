"""Spin-1/2 strings as bit masks. Site 0 is the top bit, and a set bit is a spin down."""

import numpy as np
from numpy.typing import NDArray

from fastqm.terms._strings import Strings

Masks = dict[tuple[int, int], complex]
"""{(flip, sign): value} is the operator y[s] += value (-1)^popcount(s & sign) x[s ^ flip]."""


def as_masks(strings: Strings, n: int) -> Masks:
    masks = {}
    for string, value in strings.items():
        flip = sign = 0
        for site, q, _ in string:
            bit = 1 << (n - 1 - site)
            flip |= bit if q != 0 else 0
            sign |= bit if q <= 0 else 0
            value *= -0.5j if q < 0 else 0.5
        masks[flip, sign] = value
    return masks


def on_interleaved(masks: Masks) -> Masks:
    """The real operator that acts on (re, im) pairs as `masks` acts on complex numbers."""
    real: Masks = {}
    for (flip, sign), value in masks.items():
        if value.real:
            real[2 * flip, 2 * sign] = value.real
        if value.imag:  # i (re, im) = (-im, re)
            real[2 * flip + 1, 2 * sign + 1] = -value.imag
    return real


def signs(rows: NDArray, mask: int) -> NDArray:
    """-1 where `rows & mask` has odd parity, else +1."""
    return 1.0 - 2.0 * (np.bitwise_count(rows & mask) & 1)
