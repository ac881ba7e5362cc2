"""Work on several small sectors at once. One of them alone does not keep the cores busy."""

from collections.abc import Callable, Sequence
from typing import TypeVar

import threadpoolctl

from fastqm.analysis._forecast import Need
from fastqm.solvers._quadrature import Room
from fastqm_kernels.threads import get_threads, parallel

T = TypeVar("T")
R = TypeVar("R")

_SMALL = 1 << 17  # states for each thread, beyond which the kernels share the work well themselves


def has_room_for_all(needs: Sequence[Need], further: int, room: Room) -> bool:
    """Whether each thread can take a sector, store its matrix and spend `further` bytes on it."""
    for need in needs:
        problem, space = room.problem(need.H), need.H.vector_space
        if space.is_split or get_threads() == 1 or space.dimension > _SMALL * get_threads():
            return False
        each = problem.bytes_for(0) + need.size + need.H.storable_bytes() + further
        if get_threads() * each > problem.budget // 2:
            return False
    return True


def each_of(work: Callable[[T], R], items: Sequence[T], side_by_side: bool) -> list[R]:
    """The results in order. While all threads have an item, their kernels get no helpers."""
    if not side_by_side or len(items) < 2:
        return [work(item) for item in items]

    def piece(start: int, stop: int) -> list[R]:
        return [work(item) for item in items[start:stop]]

    with threadpoolctl.threadpool_limits(1, "blas"):
        return [result for part in parallel(piece, len(items), split=len(items)) for result in part]
