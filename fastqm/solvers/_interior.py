"""The levels nearest to an energy, by polynomial filtering and with no factorisation."""

import numpy as np

from fastqm.core import _blocks, _progress
from fastqm.core._matrices import as_operator
from fastqm.solvers._dense import Dense
from fastqm.solvers._filtered_search import FilteredSearch
from fastqm.solvers._problem import Method, Outcome, Problem

_BLOCKS = 8  # held beside the basis
_LARGEST_DENSE = 8192
_PRODUCTS = 20  # for each state of the space, whatever k is


class Interior(Method):
    name = "polynomial filtering"
    finds_interior = True

    @classmethod
    def offer(cls, problem: Problem) -> "Interior | None":
        if problem.near is None:
            return None
        method = cls(problem)
        if method.capacity + problem.k + method.width < problem.dimension:
            return method
        problem.operator.vector_space.require_whole("near, for so many of the levels,")
        return None

    def __init__(self, problem: Problem) -> None:
        k, dtype = problem.k, np.result_type(problem.operator.dtype, float)
        widening = dtype.itemsize // problem.operator.dtype.itemsize
        self.width = width = _blocks.lanes(dtype)
        self.kept = 3 * k // 2 + 3 * width
        beside, least = 3 * k + _BLOCKS * width, self.kept + 3 * width
        affordable = (problem.usable - problem.bytes_for(0)) // (widening * problem.vector_bytes)
        self.capacity = max(
            min(3 * k + 12 * width, affordable - beside, problem.dimension // 2), least
        )
        super().__init__(problem, problem.bytes_for(widening * (self.capacity + beside)))
        self.stored = min(problem.operator.storable_bytes(), problem.spare(self.needed))

    def products(self) -> int:
        return _PRODUCTS * self.problem.dimension

    def run(self) -> Outcome:
        problem, H = self.problem, self.problem.operator
        # So many products repay a matrix, whose kernel for blocks is the fastest.
        if problem.is_in_one_piece and 0 < H.sparse_bytes() <= problem.spare(self.needed):
            H = as_operator("H", H.to_sparse())
        with H.storing(self.stored), _progress.bar(problem.progress, "filter", unit="block") as bar:
            found = FilteredSearch(problem, H, self.capacity, self.kept, bar).run()
        # Levels that crowd into a narrow band beside the target defeat any filter.
        stalled = not found.finished and found.matvecs < problem.max_matvecs
        small = problem.is_in_one_piece and problem.dimension <= _LARGEST_DENSE
        if stalled and small and (dense := Dense(problem)).fits():
            self.name = dense.name
            return dense.run()
        return found
