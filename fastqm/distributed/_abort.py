"""End all ranks with one message, when the others may be waiting for the one that failed."""

import os
import sys
import time
from collections.abc import Callable
from types import TracebackType
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from mpi4py.MPI import Intracomm

_NOTICE = 32767  # the highest tag that every MPI allows
_PAUSE = 0.5  # seconds
_LONGEST = 30  # seconds to wait for a lower rank to end the job
_installed = False


def abort(world: "Intracomm", report: Callable[[], object], code: int) -> None:
    """Let the lowest rank that has failed call `report`, then end the job with status `code`."""
    if world.size == 1:
        report()
        return
    try:
        sys.stdout.flush()
        if world.rank and _lower_rank_failed(world):
            time.sleep(_LONGEST)
        report()
        sys.stderr.flush()
        time.sleep(_PAUSE / 2)  # the launcher drops output that it has not yet forwarded
        os.dup2(os.open(os.devnull, os.O_WRONLY), 2)  # MPI would add a message of its own
    finally:
        world.Abort(code)


def abort_on_uncaught_errors(world: "Intracomm") -> None:
    global _installed
    previous = sys.excepthook

    def hook(
        kind: type[BaseException], error: BaseException, traceback: TracebackType | None
    ) -> None:
        if sys.modules["mpi4py.MPI"].Is_finalized():
            previous(kind, error, traceback)
        else:
            error.add_note(f"This happened on MPI rank {world.rank}, and ends all ranks.")
            abort(world, lambda: previous(kind, error, traceback), 1)

    if world.size > 1 and not _installed:
        sys.excepthook, _installed = hook, True


def _lower_rank_failed(world: "Intracomm") -> bool:
    time.sleep(2 * _PAUSE)  # most errors strike all ranks, and then rank 0 ends this one meanwhile
    notices = [world.Isend(b"", rank, _NOTICE) for rank in range(world.rank + 1, world.size)]
    deadline, heard = time.monotonic() + _PAUSE, False
    while time.monotonic() < deadline:
        heard |= world.Iprobe(tag=_NOTICE)
        notices = [notice for notice in notices if not notice.Test()]
        time.sleep(_PAUSE / 50)
    return heard
