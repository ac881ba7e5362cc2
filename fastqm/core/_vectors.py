"""Threaded arithmetic on flat, contiguous vectors of one dtype."""

import numpy as np
from numpy.typing import NDArray

from fastqm_kernels import vectors
from fastqm_kernels.threads import parallel

GRAIN = 1 << 17
"""The fewest elements of a streaming loop that repay waking another thread."""


def reals(x: NDArray) -> NDArray:
    """A complex array as interleaved real and imaginary parts; a real one as it is."""
    return x.view(x.real.dtype) if x.dtype.kind == "c" else x


def dot(x: NDArray, y: NDArray) -> float:
    """Re <x, y>."""
    x, y = reals(x), reals(y)
    return sum(parallel(vectors.dot, x.size, x, y, grain=GRAIN))


def combine(a: float, x: NDArray, c: float, y: NDArray) -> float:
    """Set y = a x + c y for real a and c, and return |y|^2. With c = 0, y is not read."""
    x, y = reals(x), reals(y)
    return sum(parallel(vectors.combine, x.size, float(a), x, float(c), y, grain=GRAIN))


def largest(x: NDArray) -> float:
    """The largest magnitude among the real and imaginary parts; NaN if there is one."""
    parts = reals(x)
    return float(np.maximum(parts.max(initial=0), -parts.min(initial=0)))


def random_key(seed: int, draw: int) -> int:
    """The name of a seed's random vector number `draw`."""
    return int(np.random.SeedSequence([seed, draw]).generate_state(1, np.uint64)[0])


def randomize(x: NDArray, key: int, offset: int = 0) -> None:
    """Fill x with entries `offset` onwards of the endless random vector that `key` names."""
    parts = reals(x)
    first = offset * (2 if x.dtype.kind == "c" else 1)
    parallel(vectors.fill_random, parts.size, parts, first, np.uint64(key), grain=GRAIN)


def finish_product(
    product: NDArray, x: NDArray, y: NDArray, a: float, c: float, shift: float
) -> float:
    """Given product = H x, set y = a (H - shift) x + c y and return Re <x, y>."""
    arrays = reals(product), reals(x), reals(y)
    factors = float(a), float(c), -float(a * shift)
    return sum(parallel(vectors.finish_product, arrays[0].size, *arrays, *factors, grain=GRAIN))
