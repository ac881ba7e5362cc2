"""Run serial, GIL-free kernels on all cores.

Numba's own threading layers abort either in a forked child (GNU OpenMP) or under two Python
threads (workqueue). A pool of Python threads survives both, compiles faster, and does not spin
against BLAS while it is idle.
"""

import os
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from typing import Any

import numba

from fastqm_kernels.cpus import granted

_chosen = "NUMBA_NUM_THREADS" in os.environ
_cores: int = numba.config.NUMBA_NUM_THREADS  # that variable, or else the cores in reach
_count = _cores if _chosen else granted(_cores)
_pool: ThreadPoolExecutor


def get_threads() -> int:
    """The number of threads that kernels run on."""
    return _count


def set_threads(count: int) -> None:
    """Run kernels on `count` threads.

    The default is `NUMBA_NUM_THREADS`. Without it, it is the smallest of the number of cores,
    `OMP_NUM_THREADS`, a container's quota and a batch job's grant.
    """
    global _count, _chosen
    if isinstance(count, bool) or not hasattr(count, "__index__"):
        raise TypeError(f"count must be a whole number of threads, got {count!r}")
    if count < 1:
        raise ValueError(f"count must be at least 1 thread, got {count}")
    _count, _chosen = int(count), True
    _new_pool()


def lower_default(count: int) -> bool:
    """Use at most `count` threads. Do nothing, and return False, if the user chose a number."""
    global _count
    if not _chosen:
        _count = min(_count, count)
    return not _chosen


def parallel(
    kernel: Callable[..., Any], count: int, *args: Any, grain: int = 1, split: int = 1
) -> list[Any]:
    """Call `kernel(start, stop, *args)` on pieces of `range(count)`; return the results in order.

    A piece has at least `grain` items, which should be about 50 microseconds of work. Uneven work
    is balanced by cutting `split` pieces per thread. The pieces depend only on the arguments and
    the thread count, so sums over the results are reproducible.
    """
    pieces = min(_count * split, count // max(grain, 1))
    if pieces <= 1 or _count == 1:
        return [kernel(0, count, *args)]
    results: list[Any] = [None] * pieces
    todo = list(reversed(range(pieces)))

    def work() -> None:
        while True:
            try:
                piece = todo.pop()
            except IndexError:
                return
            results[piece] = kernel(count * piece // pieces, count * (piece + 1) // pieces, *args)

    helpers: list[Future[None]] = []
    try:
        try:
            helpers.extend(_pool.submit(work) for _ in range(min(_count, pieces) - 1))
        except RuntimeError:  # the interpreter is shutting down and starts no more threads
            work()
        work()
    finally:
        todo.clear()
        started = [helper for helper in helpers if not helper.cancel()]
        wait(started)
    for helper in started:
        helper.result()
    return results


def _new_pool() -> None:
    global _pool
    _pool = ThreadPoolExecutor(max(_count - 1, 1), thread_name_prefix="fastqm")


_new_pool()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_new_pool)
