"""Lanczos in as few vectors as there can be: the method that always applies."""

import contextlib
import math
from collections.abc import Callable, Iterator

from fastqm.core import _progress
from fastqm.core._space import VectorSpace
from fastqm.solvers._checkpoint import Checkpoint
from fastqm.solvers._problem import Method, Outcome, Problem
from fastqm.solvers._search import Search
from fastqm.solvers._space import Space

Proceed = Callable[[float, float, int | None], bool]
"""Told the energy, the residual and the likely steps left, it says whether to go on."""

_ARCHIVE = 160  # Lanczos vectors worth keeping; with room for fewer, most runs would outgrow them
_ARCHIVE_BYTES = {False: 3 << 29, True: 1 << 27}  # by whether products are cheap
_SHORTCUT_BYTES = 1 << 27
_FIT_BYTES = 4 << 20


class Lanczos(Method):
    """Spare memory goes first to the operator's matrix, then to sparing the second pass."""

    @classmethod
    def offer(cls, problem: Problem) -> "Lanczos | None":
        return cls(problem)

    def __init__(self, problem: Problem) -> None:
        self.states = problem.k if problem.vectors or problem.k > 1 else 0
        super().__init__(problem, problem.bytes_for(self.states + 2))
        self.checkpoint_bytes = (self.states + 2) * problem.vector_bytes
        operator, vector = problem.operator, problem.vector_bytes
        spare = problem.spare(self.needed)
        self.stored = min(operator.storable_bytes(), spare) if spare else 0
        spare -= self.stored
        room = min(spare, _ARCHIVE_BYTES[operator.products_are_cheap]) // vector
        two_more = 2 * vector <= min(spare, _SHORTCUT_BYTES)
        self.name, self.archive, self.shortcut = f"Lanczos in {self.states + 2} vectors", 0, False
        if self.states and room >= _ARCHIVE and problem.checkpoint is None:
            self.name, self.archive = "Lanczos, vectors kept", min(room, 4 * _ARCHIVE)
        elif self.states == 1 and problem.is_in_one_piece and two_more:
            self.name, self.shortcut = "Lanczos in 5 vectors", True

    def products(self) -> int:
        passes = 2 if self.states and not self.archive else 1
        problem, share = self.problem, 1.0
        if (
            self._affords_a_fit()
            and (is_isolated := problem.operator.start_is_isolated()) is not None
        ):
            share = 0.45 if is_isolated and problem.goal.energy_tol < problem.goal.tol else 0.8
        return round(share * passes * super().products())

    def run(self) -> Outcome:
        return self._run_in(self.problem.operator.vector_space)

    def _affords_a_fit(self) -> bool:
        """Whether one level is sought, with room left for the tables of a fitted start."""
        problem, vector = self.problem, self.problem.vector_bytes
        used = self.needed + self.stored + (self.archive + 2 * self.shortcut) * vector
        return (
            problem.k == 1
            and used + _FIT_BYTES + min(vector // 8, 32 * _FIT_BYTES) <= problem.budget
        )

    def _run_in(self, vectors: VectorSpace) -> Outcome:
        problem = self.problem
        with stepping(problem, self.stored, vectors) as (space, proceed):
            search = Search(space, problem.k, self.states, self.archive, self.shortcut)
            saver = None
            if problem.checkpoint is not None:
                saver = Checkpoint(problem.checkpoint, search, problem.unit)
            if not (saver and saver.resume()):
                fitted = problem.operator.fitted_start() if self._affords_a_fit() else None
                search.begin(problem.start, fitted)
            finish(search, proceed, saver)
        return search.outcome()


@contextlib.contextmanager
def stepping(
    problem: Problem, stored: int, vectors: VectorSpace | None = None
) -> Iterator[tuple[Space, Proceed]]:
    """What any Lanczos method works with: its vectors, a stored matrix and a progress bar."""
    space = Space(problem.operator, problem.goal, problem.seed, vectors)
    with problem.operator.storing(stored), _progress.bar(problem.progress, "Lanczos") as bar:

        def proceed(energy: float, residual: float, left: int | None) -> bool:
            energy, residual = energy * problem.unit, residual * problem.unit
            bar.total = None if left is None else bar.n + 1 + left  # from which it tells the time
            if math.isfinite(energy):  # there is none before the first step
                bar.set_postfix_str(f"E={energy:.10g}, residual {residual:.0e}", refresh=False)
            bar.update()
            return space.matvecs < problem.max_matvecs

        yield space, proceed


def finish(search: Search, proceed: Proceed, saver: Checkpoint | None = None) -> None:
    """Take steps until the search is done."""
    with saver.guarding() if saver else contextlib.nullcontext():
        while not search.done:
            search.advance(last_chance=not proceed(*search.estimate, search.steps_left()))
            if saver:
                saver.after_step()
