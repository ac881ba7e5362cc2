"""The memory of a job that goes through many sectors, known before any of them is built."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from fastqm.core._operator import Operator
from fastqm.distributed._forecast import Forecast
from fastqm.distributed._mpi import Communicator
from fastqm.solvers._quadrature import Room, vector_bytes
from fastqm.spins._operator import SpinOperator


class Plan(NamedTuple):
    """What a dry run says. With several ranks, memory is that of each."""

    method: str
    dimension: int
    """That of the sector which needs most."""
    needed: int
    available: int


class Need(NamedTuple):
    """So many vectors of H, further bytes, and perhaps a state in the basis of `source`."""

    H: Operator
    dtype: np.dtype
    vectors: int
    extra: int = 0
    source: Operator | None = None

    @property
    def size(self) -> int:
        """Beside what the products with H need."""
        size = self.vectors * vector_bytes(self.H, self.dtype) + self.extra
        if (source := self.source) is not None:
            size += vector_bytes(source) + source.workspace_bytes() + source.held_bytes()
        return size

    def require(self, room: Room, job: str) -> None:
        room.require(self.H, self.size, job)


def estimate(
    needs: Iterable[Need], method: str, room: Room, count: int | None, ranks: Communicator | None
) -> Plan:
    """That of the largest need, in one process or on each of `count` ranks."""

    def spread(H: Operator) -> Operator:
        if count is None or not isinstance(H, SpinOperator):
            return H
        return Forecast(H.strings, H.basis, H.dtype, count, ranks)

    plans = []
    for need in needs:
        H = spread(need.H)
        size = need._replace(H=H, source=need.source and spread(need.source)).size
        problem = room.problem(H)
        plans.append(Plan(method, problem.dimension, problem.bytes_for(0) + size, problem.budget))
    return max(plans, key=lambda each: each.needed)
