"""An interval that holds an operator's spectrum, from a few Lanczos steps in two vectors."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastqm.core import _vectors
from fastqm.core._operator import Operator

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

    @property
    def magnitude(self) -> float:
        return max(self.high, -self.low)


def largest(operator: Operator, x: NDArray) -> float:
    """A power of two near the largest entry of x, or 1 if x is zero. No square is formed."""
    size = operator.vector_space.largest(x)
    return math.ldexp(1.0, math.frexp(size)[1] - 1) if 0 < size < math.inf else 1.0


def fill_noise(operator: Operator, x: NDArray, draw: int = 0) -> None:
    """Fill x with the random vector number `draw`, whose entries are of order 1."""
    operator.vector_space.randomize(x, _KEY + draw)


def add_noise(operator: Operator, x: NDArray, scratch: NDArray) -> None:
    """Turn x into an equal mixture of itself and all other states."""
    fill_noise(operator, scratch)
    length = operator.vector_space.norm(x)
    _vectors.combine(1 / operator.vector_space.norm(scratch), scratch, length and 0.9 / length, x)


def estimate(operator: Operator, x: NDArray, y: NDArray, duration: float) -> tuple[Bounds, int]:
    """The extreme Ritz values from x, moved out by twice their residuals; and the step count.

    x and y are overwritten. Slack in the bounds costs a Chebyshev expansion about slack * duration
    terms, so the iteration stops when it has little left to save. The bounds are likely, not sure.
    """
    diagonal: list[float] = []
    beside: list[float] = []
    rounding = 100 * np.finfo(x.dtype).eps
    beta, length, previous = 0.0, operator.vector_space.norm(x), 1.0
    operator.apply_fused(x, y, 1 / length, 0.0, 0.0)
    unit = largest(operator, y)  # of energy, so that squares neither overflow nor vanish
    while True:
        # x and y hold the last two Lanczos vectors, times `length` and `previous`.
        overlap = operator.apply_fused(x, y, 1 / length / unit, -beta / previous, 0.0)
        alpha = operator.vector_space.total(overlap) / length
        beta = math.sqrt(operator.vector_space.total(_vectors.combine(-alpha / length, x, 1.0, y)))
        if not math.isfinite(beta):
            raise ValueError("H @ psi gives NaN or infinity; the entries of H must be finite")
        diagonal.append(alpha)
        steps = len(diagonal)
        last = steps == _MOST or beta <= rounding * max([abs(alpha), *beside])
        if last or (steps >= _FEWEST and steps % _STRIDE == 0):
            ritz, vectors = np.linalg.eigh(np.diag(diagonal) + np.diag(beside, -1))
            slack = 2 * beta * np.abs(vectors[-1, [0, -1]])
            pad = 0.002 * (ritz[-1] - ritz[0])
            if last or float(slack.mean()) * unit * duration < 1.5 * _STRIDE or slack.max() < pad:
                low, high = ritz[0] - slack[0] - pad, ritz[-1] + slack[1] + pad
                return Bounds(unit * float(low), unit * float(high)), steps + 1
        beside.append(beta)
        x, y, length, previous = y, x, beta, length
