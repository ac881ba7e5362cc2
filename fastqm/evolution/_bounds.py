"""An interval that holds an operator's spectrum, from a few Lanczos steps in two vectors."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastqm import _vectors
from fastqm._operator import Operator
from fastqm_kernels.threads import parallel
from fastqm_kernels.vectors import fill_random

_FEWEST, _STRIDE, _MOST = 8, 4, 80  # Lanczos steps
_KEY = 0x5EED


class Bounds(NamedTuple):
    low: float
    high: float

    @property
    def center(self) -> float:
        return (self.high + self.low) / 2

    @property
    def radius(self) -> float:
        return (self.high - self.low) / 2


def norm(operator: Operator, x: NDArray) -> float:
    return math.sqrt(operator._reduce(_vectors.dot(x, x)))


def add_noise(operator: Operator, x: NDArray, scratch: NDArray) -> None:
    """Turn x into an equal mixture of itself and all other states."""
    noise = _vectors.reals(scratch)
    offset = operator._offset * scratch.itemsize // noise.itemsize
    parallel(fill_random, noise.size, noise, offset, _KEY, grain=_vectors.GRAIN)
    length = norm(operator, x)
    _vectors.combine(1 / norm(operator, scratch), scratch, length and 0.9 / length, x)


def estimate(operator: Operator, x: NDArray, y: NDArray, duration: float) -> tuple[Bounds, int]:
    """The extreme Ritz values from x, moved out by twice their residuals; and the step count.

    x and y are overwritten. Slack in the bounds costs a Chebyshev expansion about slack * duration
    terms, so the iteration stops when it has little left to save. The bounds are likely, not sure.
    """
    diagonal: list[float] = []
    beside: list[float] = []
    rounding = 100 * np.finfo(x.dtype).eps
    beta, length, previous = 0.0, norm(operator, x), 1.0
    while True:
        # x and y hold the last two Lanczos vectors, times `length` and `previous`.
        overlap = operator._apply(x, y, 1 / length, -beta / previous, 0.0)
        alpha = operator._reduce(overlap) / length
        beta = math.sqrt(operator._reduce(_vectors.combine(-alpha / length, x, 1.0, y)))
        if not math.isfinite(beta):
            raise ValueError("H @ psi gives NaN or infinity; rescale H and psi to moderate size")
        diagonal.append(alpha)
        steps = len(diagonal)
        last = steps == _MOST or beta <= rounding * max([abs(alpha), *beside])
        if last or (steps >= _FEWEST and steps % _STRIDE == 0):
            ritz, vectors = np.linalg.eigh(np.diag(diagonal) + np.diag(beside, -1))
            slack = 2 * beta * np.abs(vectors[-1, [0, -1]])
            pad = 0.002 * (ritz[-1] - ritz[0])
            if last or slack.mean() * duration < 1.5 * _STRIDE or slack.max() < pad:
                return Bounds(ritz[0] - slack[0] - pad, ritz[-1] + slack[1] + pad), steps
        beside.append(beta)
        x, y, length, previous = y, x, beta, length
