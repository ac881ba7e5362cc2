"""The Lanczos three-term recurrence, in two vectors."""

import math

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import eigh_tridiagonal

from fastqm.solvers._space import Space

_FEWEST = 5  # steps, before which the second Ritz value means little
_SETTLED = 12  # steps, before which it may still pass over a level
# Pythagoras gives a norm before the subtraction is made. Each step passes on the relative error of
# the last norm times along^2 / (square - along^2), so errors die out below this share of `square`.
_OWED = 0.2


class Recurrence:
    """beta[j+1] v[j+1] = (H - alpha[j]) v[j] - beta[j] v[j-1], kept orthogonal to locked states.

    The new vector overwrites the one before last. Neither is ever normalised: `current` holds
    beta[j] v[j], and the factors go into the fused product. If the operator has an updating
    product, the last subtraction of a step is left to the next, or to whoever asks for `current`.
    """

    def __init__(self, space: Space) -> None:
        self.space = space
        self._current, self.previous = space.empty(1)[0], space.empty(1)[0]
        self._owed = 0.0  # the multiple of `previous` that `_current` still lacks
        self.alphas: list[float] = []
        self.betas: list[float] = []

    @property
    def current(self) -> NDArray:
        if self._owed:
            self._settle()
        return self._current

    def begin(self) -> None:
        """Start from the vector in `current`."""
        self.alphas, self.betas = [], [self.space.norm(self.current)]

    def step(self, locked: NDArray) -> None:
        space, beta = self.space, self.betas[-1]
        back = beta / self.betas[-2] if self.alphas else 0.0
        shift = square = 0.0
        if not len(locked) and (product := space.operator.updating_product(space.dtype)):
            shift = self.alphas[-1] if self.alphas else 0.0  # so that little is left to subtract
            overlap, square = space.apply_updating(
                product, self._current, self.previous, self._owed, 1 / beta, -back, shift
            )
        else:
            overlap = space.apply(self.current, self.previous, 1 / beta, -back)
        self._current, self.previous = space.vectors.exchange(self._current, self.previous)
        along = overlap / beta
        alpha, self._owed = shift + along, -along / beta
        following = math.sqrt(square - along**2) if along**2 < _OWED * square else self._settle()
        if len(locked):
            following = space.project_out(locked, self.current)
        space.scale = max(space.scale, abs(alpha) + following + (beta if self.alphas else 0))
        self.alphas.append(alpha)
        self.betas.append(following)

    def lowest(self) -> tuple[float, float, NDArray]:
        """The lowest Ritz value, its residual, and its vector's weights on the v[j]."""
        return self._ritz(0)

    def gap(self) -> float:
        """A cautious estimate of the distance between the two lowest levels that the start holds.

        The second Ritz value comes down to its level from above, so its residual is taken off.
        """
        if len(self.alphas) < _FEWEST:
            return 0.0
        (first, _, _), (second, residual, _) = self._ritz(0), self._ritz(1)
        trust = min(len(self.alphas) / _SETTLED, 1)
        return trust * max(second - first - residual, (second - first) / 4)

    def _settle(self) -> float:
        """Complete `current` and return its norm."""
        owed, self._owed = self._owed, 0.0
        return self.space.combine(owed, self.previous, 1, self._current)

    def _ritz(self, level: int) -> tuple[float, float, NDArray]:
        unit = self.space.scale or 1.0
        diagonal, beside = np.array(self.alphas) / unit, np.array(self.betas[1:-1]) / unit
        values, weights = eigh_tridiagonal(
            diagonal, beside, select="i", select_range=(level, level), check_finite=False
        )
        return values[0] * unit, abs(self.betas[-1] * weights[-1, 0]), weights[:, 0]


class LatePart:
    """The sum of w[j] v[j] over j >= m, divided by w[m-1], gathered as the v[j] go by.

    Once a level E is known, the later weights of its state solve (T[m:, m:] - E) w = -beta[m]
    w[m-1] e_1. That system is positive definite, so the recurrences of conjugate gradients sum its
    solution in two vectors, and a second pass can stop at m.
    """

    def __init__(self, recurrence: Recurrence, energy: float) -> None:
        self.recurrence, self.energy, self.first = recurrence, energy, len(recurrence.alphas)
        self.direction, self.total = recurrence.space.empty(2)
        self.pivot, self.load = np.inf, -recurrence.betas[-1]

    def add(self) -> None:
        """Take in the vector of the step just made."""
        if self.pivot <= 0:  # a lower level has appeared
            return
        recurrence, space = self.recurrence, self.recurrence.space
        beta, is_first = recurrence.betas[-2], self.pivot == np.inf
        ratio = beta / self.pivot
        self.pivot = recurrence.alphas[-1] - self.energy - ratio * beta
        if self.pivot > 0:
            self.load *= 1 if is_first else -ratio
            space.combine(1 / beta, recurrence.previous, -ratio, self.direction)
            space.combine(self.load / self.pivot, self.direction, not is_first, self.total)

    def fits(self, energy: float, weights: NDArray) -> bool:
        """Whether the level has moved so little since step m that the sum still holds."""
        late, last = np.linalg.norm(weights[self.first :]), abs(weights[self.first - 1])
        error = abs(energy - self.energy) * late * (last + late)
        return 0 < self.pivot < np.inf and bool(
            error < last * self.recurrence.space.target(energy) / 4
        )
