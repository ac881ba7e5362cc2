"""Lanczos with one vector in memory.

In y = H x - beta y only x is read at random. y is read and written once, in order, so it can lie
in a file; after each step the two trade their contents. So do the states, which are only summed.
"""

from fastqm.core._disk import PIECE, DiskSpace, require_disk
from fastqm.solvers._lanczos import Lanczos
from fastqm.solvers._problem import Outcome, Problem

_DISK_SPEED = 5e8  # bytes a second, as of a modest solid-state disk
_PASSES = 5  # over each vector on disk, in one step


class OnDisk(Lanczos):
    @classmethod
    def offer(cls, problem: Problem) -> "OnDisk | None":
        return None if problem.scratch is None else cls(problem)

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        affordable = (problem.usable - problem.bytes_for(0)) // problem.vector_bytes
        self.in_memory = 2 if self.states and affordable >= 2 else 1
        on_disk = self.states + 2 - self.in_memory
        self.name = f"Lanczos in {self.states + 2} vectors, {on_disk} on disk"
        self.needed = problem.bytes_for(self.in_memory) + min(PIECE, problem.vector_bytes // 8)
        self.disk = on_disk * problem.vector_bytes

    def seconds(self) -> float:
        return super().seconds() + self.products() * _PASSES * self.disk / _DISK_SPEED

    def run(self) -> Outcome:
        problem, folder, needed = self.problem, self.problem.scratch, self.disk
        assert folder is not None
        if problem.checkpoint and problem.checkpoint.parent.stat().st_dev == folder.stat().st_dev:
            files = 1 if problem.checkpoint.exists() else 2  # the last, and the one being written
            needed += files * self.checkpoint_bytes
        require_disk(needed, folder, self.name)
        vectors = DiskSpace(problem.dimension, folder, self.in_memory)
        with vectors.releasing():
            return self._run_in(vectors)
