"""The processes that share an operator's vectors: by default, this one alone."""

from contextlib import AbstractContextManager, nullcontext
from typing import Any

from numpy.typing import NDArray

from fastqm import _checks, _memory


class Ranks:
    """What solvers need from the processes as a whole. All of them must make the same calls."""

    rank, size = 0, 1
    distributed = False

    def sum(self, value: Any) -> Any:
        """The sum of a number or array, identical on all ranks."""
        return value

    def most(self, value: Any) -> Any:
        """The maximum of a number, or of each element of an array."""
        return value

    def together(self) -> AbstractContextManager[None]:
        """A block without communication. If it fails on one rank, it fails on all."""
        return nullcontext()

    def require_same(self, what: str, value: Any) -> None:
        """Raise unless `value` has the same repr on all ranks."""

    def require_whole(self, job: str) -> None:
        """Raise if the vectors are split, because `job` would see only a part."""
        if self.distributed:
            raise ValueError(
                f"{job} does not work on states that are split over MPI ranks; build the "
                "operator without comm, and join a state with "
                "np.concatenate(mpi4py.util.pkl5.Intracomm(comm).allgather(psi))"
            )

    def vector(self, name: str, value: Any, size: int, *, finite: bool = True) -> NDArray:
        """This rank's part of a vector, checked, in a dtype that all ranks share."""
        return _checks.vector(name, value, size, finite=finite)

    def budget(self, max_memory: Any) -> int:
        """The bytes that each rank may use."""
        return _memory.budget(max_memory)

    def require(self, needed: int, job: str, way_out: str, max_memory: Any = None) -> None:
        """Raise MemoryError unless every rank has room for the bytes it needs."""
        _memory.require(needed, job, way_out, max_memory)


ALONE = Ranks()


def ranks_of(comm: Any) -> Ranks:
    """The ranks that a `comm` argument stands for."""
    if comm is None or isinstance(comm, Ranks):
        return comm or ALONE
    from fastqm.distributed._mpi import Communicator  # which extends Ranks

    return Communicator.of(comm)
