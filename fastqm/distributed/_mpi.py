"""The ranks of an MPI communicator."""

import contextlib
import functools
import gc
import hashlib
import pickle
import time
import weakref
from collections.abc import Iterable, Iterator
from types import ModuleType
from typing import TYPE_CHECKING, TypeAlias, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fastqm.core import _progress
from fastqm.distributed import _node
from fastqm.distributed._abort import abort_on_uncaught_errors

if TYPE_CHECKING:
    from mpi4py import MPI

T = TypeVar("T")

_SPIN, _NAP = 2e-3, 2e-5  # seconds
_ERRORS = ValueError, TypeError, MemoryError, OSError
_NONE = pickle.dumps(None)  # which travels as no bytes at all
_COLLECT_EVERY = 128  # duplicates; MPICH has room for about 2,000 communicators

_duplicates: "list[tuple[weakref.ref[Communicator], MPI.Intracomm]]" = []


@functools.cache
def start_mpi() -> ModuleType:
    """The module `mpi4py.MPI`, whose import joins this process to the job."""
    try:
        from mpi4py import MPI
    except (ImportError, RuntimeError) as error:  # the latter if it finds no MPI library
        raise ImportError(
            f"MPI needs mpi4py and an MPI library ({str(error).splitlines()[0]}): run "
            "pip install mpi4py, then load your cluster's MPI or run pip install mpich"
        ) from None
    return MPI


@functools.cache
def _key() -> int:
    """Under which a user's communicator remembers its `Communicator`."""
    return start_mpi().Comm.Create_keyval()


def _duplicate(comm: "MPI.Intracomm", owner: "Communicator") -> "MPI.Intracomm":
    """A duplicate of `comm` that lasts while the user's communicator or an operator holds `owner`.

    Abandoned ones are freed here, because the garbage collector may run on any thread.
    """
    if _duplicates and len(_duplicates) % _COLLECT_EVERY == 0:
        gc.collect()
    for reference, duplicate in _duplicates:
        if reference() is None:
            duplicate.Free()
    _duplicates[:] = [entry for entry in _duplicates if entry[1]]  # a freed one is false
    _duplicates.append((weakref.ref(owner), duplicate := comm.Dup()))
    return duplicate


class Communicator:
    """Works on a duplicate of the user's communicator, so that their messages never meet."""

    def __init__(self, comm: "MPI.Intracomm") -> None:
        world = start_mpi().COMM_WORLD
        abort_on_uncaught_errors(world)
        _progress.muted = world.rank > 0
        self._comm = _duplicate(comm, self)
        self.rank, self.size, self._spin = comm.rank, comm.size, 0.0
        host = start_mpi().Get_processor_name()
        node = [cores for name, cores in self.gather((host, _node.cores())) if name == host]
        self.neighbours, cores = _node.share(_node.cores(), node)
        _node.limit_threads(cores, self.neighbours, warn=world.rank == 0)
        self._spin = _SPIN if cores >= 1 else 0.0

    def wait(self, requests: "list[MPI.Request]") -> None:
        """MPI's own wait spins, which starves the awaited rank if the two share a core."""
        patience = time.perf_counter() + self._spin
        while not start_mpi().Request.Testall(requests):
            if time.perf_counter() > patience:
                time.sleep(_NAP)

    def send(self, message: NDArray, rank: int, tag: int) -> "MPI.Request":
        return self._comm.Isend(message, rank, tag)

    def receive(self, message: NDArray, rank: int, tag: int) -> "MPI.Request":
        return self._comm.Irecv(message, rank, tag)

    def transpose(self, outgoing: NDArray, incoming: NDArray) -> "MPI.Request":
        """Start sending element r of `outgoing` to rank r."""
        return self._comm.Ialltoall(outgoing, incoming)

    def every(self, value: ArrayLike) -> NDArray:
        """A small array from each rank, stacked."""
        own = np.array(value)
        stacked = np.empty((self.size, *own.shape), own.dtype)
        self.wait([self._comm.Iallgather(own.ravel(), stacked)])
        return stacked

    def gather(self, value: T) -> list[T]:
        """A small object from each rank."""
        own = b"" if value is None else pickle.dumps(value)
        sizes = self.every(len(own))
        joined = np.empty(sizes.sum(), np.uint8)
        if joined.size:
            self.wait([self._comm.Iallgatherv(np.frombuffer(own, np.uint8), [joined, sizes])])
        parts = np.split(joined, sizes.cumsum()[:-1])
        return [pickle.loads(part.tobytes() or _NONE) for part in parts]

    def add_counts(self, counts: NDArray) -> None:
        """Replace a long array of integers by its sum over the ranks."""
        self.wait([self._comm.Iallreduce(start_mpi().IN_PLACE, counts)])

    @contextlib.contextmanager
    def together(self) -> Iterator[None]:
        """A block without communication. If it fails on one rank, it fails on all."""
        try:
            yield
        except Exception as error:
            kind = next((kind for kind in _ERRORS if isinstance(error, kind)), RuntimeError)
            self.gather((kind, str(error)))
            raise
        for rank, failure in enumerate(self.gather(None)):
            if failure:
                raise failure[0](f"on rank {rank}: {failure[1]}")

    def require_same(self, what: str, value: object) -> None:
        digests = self.every(np.frombuffer(hashlib.sha256(repr(value).encode()).digest(), np.int64))
        if (others := np.flatnonzero((digests != digests[0]).any(axis=1))).size:
            raise ValueError(
                f"{what} must be the same on all ranks, but rank {others[0]} differs from rank 0; "
                "seed any random numbers alike, or broadcast the values"
            )


Comm: TypeAlias = "MPI.Intracomm | Communicator | None"
"""What the argument `comm` may be."""


def ranks_of(comm: Comm) -> Communicator | None:
    """The ranks that `comm` stands for. From here on, an error on one of them ends the others."""
    if comm is None or isinstance(comm, Communicator):
        return comm
    mpi = start_mpi()
    if not isinstance(comm, mpi.Intracomm) or comm == mpi.COMM_NULL:
        raise TypeError(f"comm must be an mpi4py communicator such as COMM_WORLD, got {comm!r}")
    if (ranks := comm.Get_attr(_key())) is None:
        comm.Set_attr(_key(), ranks := Communicator(comm))
    return ranks


def overlap(jobs: Iterable[Iterator[None]]) -> None:
    """Run jobs as a pipeline. Each yields after starting messages, which travel while others work.

    The order of all stages is fixed, so it is the same on every rank.
    """
    running: list[Iterator[None]] = []

    def advance() -> None:
        running[:] = [job for job in running if next(job, "done") is None]

    for job in jobs:
        running.insert(0, job)
        advance()
    while running:
        advance()
