"""Find the levels nearest to a target as the highest ones of a filter F(H).

Block Lanczos finds the top of F, and H itself then sorts those states out; see Sierant, Lewenstein
and Zakrzewski, Phys. Rev. Lett. 125, 156601.

None is missed, for two reasons. The search ends only when every Ritz value that has yet to converge
lies below the least value that F takes between the k levels. And a block finds only as many states
of a level as it is wide, so a level with that many starts another search from fresh noise.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastqm.core import _bounds, _progress
from fastqm.core._operator import Operator
from fastqm.solvers._block_lanczos import BlockLanczos
from fastqm.solvers._filter import LOWEST_DEGREE, Filter
from fastqm.solvers._problem import Outcome, Problem

_LOBE = 0.3  # a value of the filter that only its main lobe reaches
_SETTLED = 12  # steps, after which no level of the main lobe is still hidden
_STALLED, _MOST_STEPS = 100, 1500  # steps without a level, and in all
_TIED = 1e-7  # values of the filter that a search may not tell apart
_SPARE_LEVELS = 36  # under the filter, beyond the k: with fewer its degree is higher than need be


class Sizes(NamedTuple):
    """The basis grows by `width` vectors up to `capacity`, and then shrinks to the `kept` best."""

    width: int
    kept: int
    capacity: int


class _Level(NamedTuple):
    distance: float
    """|(H - target) psi|, which a mixture of levels on both sides cannot make small."""
    energy: float
    residual: float
    state: NDArray


class FilteredSearch:
    def __init__(self, problem: Problem, H: Operator, sizes: Sizes, bar: _progress.Bar) -> None:
        assert problem.near is not None
        self.problem, self.H, self.kept, self.bar = problem, H, sizes.kept, bar
        dtype = np.result_type(H.dtype, float)
        self.lanczos = BlockLanczos(
            H.vector_space, dtype, sizes.width, sizes.capacity, problem.seed
        )
        x, y = self.lanczos.noise()[:2]
        likely, self.matvecs = _bounds.estimate(H, x, y, math.inf)
        slack = 0.01 * likely.radius + 1e-6 * likely.magnitude or 1.0
        self.bounds = _bounds.Bounds(likely.low - slack, likely.high + slack)
        self.target = min(max(problem.near / problem.unit, self.bounds.low), self.bounds.high)
        self.allowed = problem.goal.residual(self.target, self.bounds.magnitude)
        self.filter = Filter(self.bounds, self.target, LOWEST_DEGREE)
        self._steps = 0
        self.found: list[_Level] = []
        """The nearest so far, in order of distance."""

    def run(self) -> Outcome:
        self._sharpen()
        while not (finished := self._search()) and not self._is_spent():
            pass
        levels = sorted(self.found, key=lambda level: level.energy)
        energies, residuals = np.array([(level.energy, level.residual) for level in levels]).T
        states = np.array([level.state for level in levels], self.problem.operator.dtype)
        return Outcome(energies, states.T, residuals, self.matvecs, finished, self.bounds.magnitude)

    def _is_spent(self) -> bool:
        return self.matvecs >= self.problem.max_matvecs or self._steps >= _MOST_STEPS

    def _filtered(self, through: Filter, rows: NDArray) -> NDArray:
        self.matvecs += through.degree * len(rows)
        self._steps += 1
        self.bar.update()
        return through.apply(self.H, rows)

    def _count_under(self, trial: Filter) -> float:
        """The trace of F^2, which is about half the number of levels under its main lobe."""
        space, noise = self.H.vector_space, self.lanczos.noise()
        share = space.norm(self._filtered(trial, noise).ravel()) / space.norm(noise.ravel())
        return space.dimension * share**2

    def _sharpen(self) -> bool:
        """Raise the degree until few enough levels lie under the filter; say whether it rose."""
        wanted, count = min(self.problem.k + _SPARE_LEVELS, len(self.lanczos.basis) / 2.5), math.inf
        degree = 2 * (first := self.filter.degree)
        while count > 1.3 * wanted and not self._is_spent():
            trial = Filter(self.bounds, self.target, degree)
            before, count = count, self._count_under(trial)
            if count < wanted / 4 or count > 0.9 * before:  # a gap, or a cluster of levels
                break
            self.filter, degree = trial, math.ceil(degree * min(count / wanted, 4))
        return self.filter.degree > first

    def _search(self) -> bool:
        """One search from noise, which improves `found`. Return whether no level can be missing."""
        lanczos, k, threshold, seen = self.lanczos, self.problem.k, math.inf, 0
        locked = np.array([level.state for level in self.found], lanczos.basis.dtype)
        lanczos.begin(locked.reshape(len(locked), self.H.shape[0]))
        accuracy = max(min(self.allowed / self.bounds.magnitude, 1e-8) / 5, 1e-15)
        while True:
            lanczos.extend(self._filtered(self.filter, lanczos.pending))
            values, residuals, _ = lanczos.ritz()
            done = int(np.argmax(np.append(residuals > accuracy, True)))
            unsure = (values + residuals)[done] if done < len(values) else -math.inf
            self.bar.set_postfix_str(f"{min(done + len(locked), k)} of {k} levels", refresh=False)

            if lanczos.steps % _STALLED == 0 and self._sharpen():
                return False  # a cluster of levels, which only a higher degree resolves
            has_lobes = self.filter.degree > LOWEST_DEGREE
            drained = has_lobes and lanczos.steps >= _SETTLED and unsure < _LOBE
            last = drained or self._is_spent() or done > len(lanczos.basis) - 2 * lanczos.width
            news = done > seen and (unsure < threshold or lanczos.is_full())
            promising = news and done + len(locked) >= k
            if last or promising or lanczos.is_full():
                lanczos.shrink(max(self.kept, done))
            if not (last or promising):
                continue
            levels, doubt = self._nearest(values[: max(done, k) if self._is_spent() else done])
            seen = done
            reach = levels[-1].distance if len(levels) == k else math.inf
            threshold = self.filter.least_within(reach) + _TIED if len(levels) == k else unsure
            covered = len(levels) == k and unsure <= threshold
            if covered or last:
                self.found = levels
                if not covered:  # the filter is too narrow for k levels
                    self.filter = Filter(self.bounds, self.target, self.filter.degree // 2)
                return covered and doubt >= reach - 2 * self.allowed and not self._is_spent()

    def _nearest(self, values: NDArray) -> tuple[list[_Level], float]:
        """The k nearest of the levels found and those in the basis, whose Ritz values these are.

        Also the distance from which on this search may have left states of a level unfound.
        """
        lanczos, k, width = self.lanczos, self.problem.k, self.lanczos.width
        basis = lanczos.basis[: len(values)]
        matrix = np.zeros((len(basis), len(basis)), basis.dtype)
        for first in range(0, len(basis), width):
            block = slice(first, first + width)
            matrix[:, block] = lanczos.overlaps(basis, self._times_H(basis[block]))
        energies, weights = np.linalg.eigh(matrix)
        levels, doubt = list(self.found), math.inf
        for i in np.argsort(abs(energies - self.target)):
            if len(levels) == k and abs(energies[i] - self.target) >= levels[-1].distance:
                break
            state = weights[:, i] @ basis
            error = self._times_H(state[None])[0] - energies[i] * state
            residual = self.H.vector_space.norm(error)
            level = _Level(
                math.hypot(energies[i] - self.target, residual), energies[i], residual, state
            )
            copies = np.count_nonzero(abs(values - self.filter(level.energy)) < _TIED)
            if residual > self.allowed or copies >= width:
                doubt = min(doubt, level.distance)
            if residual <= self.allowed or self._is_spent():
                levels = sorted([*levels, level], key=lambda level: level.distance)[:k]
        return levels, doubt

    def _times_H(self, rows: NDArray) -> NDArray:
        self.matvecs += len(rows)
        images = np.empty_like(rows)
        for row, image in zip(rows, images, strict=True):
            self.H.apply_fused(row, image, 1.0, 0.0, 0.0)
        return images
