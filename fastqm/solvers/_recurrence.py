"""The Lanczos three-term recurrence, in two vectors."""

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import eigh_tridiagonal

from fastqm.solvers._space import Space


class Recurrence:
    """beta[j+1] v[j+1] = (H - alpha[j]) v[j] - beta[j] v[j-1], kept orthogonal to locked states.

    The new vector overwrites the one before last. Neither is ever normalised: `current` holds
    beta[j] v[j], and the factors go into the fused product.
    """

    def __init__(self, space: Space) -> None:
        self.space = space
        self.current, self.previous = space.empty(1)[0], space.empty(1)[0]
        self.alphas: list[float] = []
        self.betas: list[float] = []

    def begin(self) -> None:
        """Start from the vector in `current`."""
        self.alphas, self.betas = [], [self.space.norm(self.current)]

    def step(self, locked: NDArray) -> None:
        space, beta = self.space, self.betas[-1]
        back = beta / self.betas[-2] if self.alphas else 0.0
        alpha = space.apply(self.current, self.previous, 1 / beta, -back) / beta
        following = space.combine(-alpha / beta, self.current, 1, self.previous)
        if len(locked):
            following = space.project_out(locked, self.previous)
        space.scale = max(space.scale, abs(alpha) + following + (beta if self.alphas else 0))
        self.current, self.previous = self.previous, self.current
        self.alphas.append(alpha)
        self.betas.append(following)

    def lowest(self) -> tuple[float, float, NDArray]:
        """The lowest Ritz value, its residual, and its vector's weights on the v[j]."""
        unit = self.space.scale or 1.0
        diagonal, beside = np.array(self.alphas) / unit, np.array(self.betas[1:-1]) / unit
        values, weights = eigh_tridiagonal(
            diagonal, beside, select="i", select_range=(0, 0), check_finite=False
        )
        return values[0] * unit, abs(self.betas[-1] * weights[-1, 0]), weights[:, 0]
