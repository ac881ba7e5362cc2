"""Lanczos runs from unit vectors r that also note the overlaps with O r: singly or in blocks."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastqm.core import _blocks, _vectors
from fastqm.core._operator import Operator
from fastqm.solvers._quadrature import Quadrature, Rule, rule_of
from fastqm_kernels import lanes as kernels
from fastqm_kernels.threads import parallel

_GRAIN = 1 << 13  # rows of a block


class Levels(NamedTuple):
    """The trace of f(H) is `weights[0] @ f(energies)`; the other rows give those of f(H) O."""

    energies: NDArray
    weights: NDArray


class Runs:
    """One run at a time. `load` each lane from `quadrature.current`, `begin` and `advance`."""

    lanes = 1

    def __init__(self, quadrature: Quadrature, observables: Sequence[Operator]) -> None:
        self._quadrature, self._space, self._observables = quadrature, quadrature.space, observables
        self._images = self._allocate_images()
        self._overlaps: list[NDArray] = []  # for each step, [observable, lane]
        self.sizes = np.ones((self.lanes, len(observables)))
        """|O r|, or 1 where that is zero."""

    @property
    def steps(self) -> int:
        return len(self._overlaps)

    def is_exhausted(self, lane: int) -> bool:
        return self._quadrature.exhausted

    def load(self, lane: int) -> None:
        for i, (observable, image) in enumerate(zip(self._observables, self._images, strict=True)):
            observable.apply_fused(self._quadrature.current, image, 1.0, 0.0, 0.0)
            self.sizes[lane, i] = self._space.norm(image) or 1.0

    def begin(self, used: int) -> None:
        """Start in the first so many lanes."""
        self._quadrature.begin()
        self._overlaps = []

    def advance(self) -> None:
        quadrature = self._quadrature
        self._note(
            [[_vectors.dot(quadrature.current, image)] for image in self._images],
            1 / quadrature.betas[-1],
        )
        quadrature.advance()

    def levels(self, lane: int, steps: int) -> Levels:
        """<r|f(H)|r> and the real part of each <r|f(H) O|r>, as the first steps give them."""
        rule = self._rule(lane, steps)
        if not self._observables:
            return Levels(rule.nodes, rule.weights[None])
        overlaps = np.array(self._overlaps[: rule.nodes.size])[:, :, lane]
        means = rule.vectors[0] * (overlaps.T @ rule.vectors)
        return Levels(rule.nodes, np.vstack([rule.weights, means]))

    def _allocate_images(self) -> Sequence[NDArray]:
        return list(self._space.empty(len(self._observables)))

    def _rule(self, lane: int, steps: int) -> Rule:
        return self._quadrature.rule(steps)

    def _note(self, parts: list, factor: float | NDArray) -> None:
        self._overlaps.append(
            self._space.vectors.total(np.array(parts)) * factor if parts else np.empty(0)
        )


class BlockRuns(Runs):
    """A run in each SIMD lane, so that the work of finding H's elements is shared."""

    def __init__(self, quadrature: Quadrature, observables: Sequence[Operator]) -> None:
        self.lanes = _blocks.lanes(quadrature.space.dtype)
        super().__init__(quadrature, observables)
        self._current, self._previous, self._product = (self._block() for _ in range(3))
        self._alphas: list[NDArray] = []
        self._betas: list[NDArray] = []
        self._going, self._lengths = np.zeros(self.lanes, bool), np.zeros(self.lanes, int)

    @staticmethod
    def needed(operator: Operator, dtype: np.dtype, observables: int) -> int:
        """The bytes of its blocks."""
        vectors = (3 + observables) * _blocks.lanes(dtype)
        return vectors * operator.vector_space.largest_part * dtype.itemsize

    def is_exhausted(self, lane: int) -> bool:
        return not self._going[lane]

    def load(self, lane: int) -> None:
        start, image = self._quadrature.current, self._quadrature.previous
        self._current[:, lane] = start
        for i, (observable, block) in enumerate(zip(self._observables, self._images, strict=True)):
            observable.apply_fused(start, image, 1.0, 0.0, 0.0)
            block[:, lane], self.sizes[lane, i] = image, self._space.norm(image) or 1.0

    def begin(self, used: int) -> None:
        for block in self._current, *self._images:
            block[:, used:] = 0
        self._previous.fill(0)
        self._going, self._lengths[:] = np.arange(self.lanes) < used, 0
        self._alphas, self._betas, self._overlaps = [], [np.ones(self.lanes)], []

    def advance(self) -> None:
        """As in `Recurrence`, the vectors have the length beta. An exhausted lane is emptied."""
        space, going, beta = self._space, self._going, self._betas[-1]
        inverse = going / beta
        self._note([self._sum(kernels.dot, self._current, x) for x in self._images], inverse)
        overlaps = space.operator.apply_block(self._current, self._product, 1.0, 0.0, 0.0)
        alpha = space.vectors.total(overlaps) * inverse**2
        back = going * beta / self._betas[-2] if self._alphas else np.zeros(self.lanes)
        factors = np.array([inverse, -alpha * inverse, -back], self._current.real.dtype)
        factors = factors.repeat(2 if space.dtype.kind == "c" else 1, axis=1)
        blocks = self._product, self._current, self._previous
        following = np.sqrt(space.vectors.total(self._sum(kernels.combine, factors, *blocks)))
        if not np.isfinite(following).all():
            raise ValueError("H gives NaN or infinity; its entries must be finite")
        space.scale = max(space.scale, float((abs(alpha) + 2 * following).max()))
        space.matvecs += int(going.sum())
        self._current, self._previous = self._previous, self._current
        self._lengths += going
        self._going = going & (following > self._quadrature.breakdown)
        self._alphas.append(alpha)
        self._betas.append(np.where(self._going, following, 1.0))

    def _block(self) -> NDArray:
        return _blocks.empty(self._space.vectors.size, self._space.dtype)

    def _allocate_images(self) -> Sequence[NDArray]:
        return [self._block() for _ in self._observables]

    def _rule(self, lane: int, steps: int) -> Rule:
        steps = min(steps, self._lengths[lane])
        alphas, betas = (np.array(rows)[:steps, lane] for rows in (self._alphas, self._betas))
        return rule_of(alphas, betas[1:], self._space.scale, self._quadrature.unit)

    def _sum(self, kernel: Callable[..., NDArray], *blocks: NDArray) -> NDArray:
        parts = parallel(kernel, len(self._current), *map(_blocks.flat, blocks), grain=_GRAIN)
        return _blocks.by_lane(parts, self._space.dtype)
