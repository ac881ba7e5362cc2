"""The levels nearest to an energy, by polynomial filtering and with no factorisation."""

import numpy as np
import threadpoolctl

from fastqm.core import _blocks, _progress
from fastqm.core._matrices import as_operator
from fastqm.core._threads import get_threads
from fastqm.solvers._dense import Dense
from fastqm.solvers._filtered_search import FilteredSearch, Sizes
from fastqm.solvers._problem import Method, Outcome, Problem

_BLOCKS = 8  # held beside the basis
_SHARED_BY_BLOCKS = range(1 << 11, 1 << 16)  # dimensions
_LARGEST_DENSE = 8192
_PRODUCTS = 20  # for each state of the space, whatever k is


class Interior(Method):
    name = "polynomial filtering"
    finds_interior = True

    @classmethod
    def offer(cls, problem: Problem) -> "Interior | None":
        if problem.near is None:
            return None
        for blocks in (2, 1) if cls._gains_from_two_blocks(problem) else (1,):
            method = cls(problem, blocks)
            width, _, capacity = method.sizes
            if capacity + problem.k + width < problem.dimension and (
                blocks == 1 or method.is_roomy()
            ):
                return method
        problem.operator.vector_space.require_whole("near, for so many of the levels,")
        return None

    @staticmethod
    def _gains_from_two_blocks(problem: Problem) -> bool:
        """One product of a small matrix is too short to share, so two threads take a block each."""
        is_small = problem.dimension in _SHARED_BY_BLOCKS and problem.is_in_one_piece
        return is_small and problem.operator.sparse_bytes() > 0 and get_threads() > 1

    def __init__(self, problem: Problem, blocks: int) -> None:
        k, dtype = problem.k, np.result_type(problem.operator.dtype, float)
        widening = dtype.itemsize // problem.operator.dtype.itemsize
        width = blocks * _blocks.lanes(dtype)
        kept, beside = 3 * k // 2 + 3 * width, 3 * k + _BLOCKS * width
        affordable = (problem.usable - problem.bytes_for(0)) // (widening * problem.vector_bytes)
        wanted = min(3 * k + 12 * width, affordable - beside, problem.dimension // 2)
        self.sizes = Sizes(width, kept, max(wanted, kept + 3 * width))
        super().__init__(problem, problem.bytes_for(widening * (self.sizes.capacity + beside)))
        self.stored = min(problem.operator.storable_bytes(), problem.spare(self.needed))

    def is_roomy(self) -> bool:
        """Whether the sparse matrix fits too. Unlike other operators, two threads may share it."""
        return self.problem.operator.sparse_bytes() <= self.problem.spare(self.needed)

    def products(self) -> int:
        return _PRODUCTS * self.problem.dimension

    def run(self) -> Outcome:
        problem, H = self.problem, self.problem.operator
        # So many products repay a matrix, whose kernel for blocks is the fastest.
        if problem.is_in_one_piece and H.sparse_bytes() and self.is_roomy():
            H = as_operator("H", H.to_sparse())
        with (
            H.storing(self.stored),
            _progress.bar(problem.progress, "filter", unit="block") as bar,
            threadpoolctl.threadpool_limits(1, "blas"),  # idle BLAS threads would hog a core
        ):
            found = FilteredSearch(problem, H, self.sizes, bar).run()
        # Levels that crowd into a narrow band beside the target defeat any filter.
        stalled = not found.finished and found.matvecs < problem.max_matvecs
        small = problem.is_in_one_piece and problem.dimension <= _LARGEST_DENSE
        if stalled and small and (dense := Dense(problem)).fits():
            self.name = dense.name
            return dense.run()
        return found
