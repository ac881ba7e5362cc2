"""Share a machine's cores between the ranks that run on it."""

import os
import warnings
from collections import Counter
from fractions import Fraction

from fastqm_kernels.cpus import granted
from fastqm_kernels.threads import lower_default

_LOCAL_SIZES = "MPI_LOCALNRANKS", "OMPI_COMM_WORLD_LOCAL_SIZE"


def cores() -> list[int]:
    """The cores that this process may run on."""
    if hasattr(os, "sched_getaffinity"):
        return sorted(os.sched_getaffinity(0))
    return list(range(os.cpu_count() or 1))


def share(own: list[int], node: list[list[int]]) -> tuple[int, Fraction]:
    """The number of ranks on this machine, and how many cores fall to this one.

    `node` lists the cores of each rank of the communicator here. The launcher may know of more.
    """
    launched = [int(size) for name in _LOCAL_SIZES if (size := os.getenv(name, "")).isdigit()]
    neighbours = max([len(node), *launched])
    users = Counter(core for allowed in node for core in allowed)
    due = sum((Fraction(1, users[core]) for core in own), Fraction())
    if neighbours > len(node):
        due = min(due, Fraction(os.cpu_count() or 1, neighbours))
    return neighbours, due


def limit_threads(due: Fraction, neighbours: int, *, warn: bool) -> None:
    """Use only the cores that are due, unless the user has chosen a number of threads."""
    if not lower_default(granted(int(due), neighbours)):
        return
    bound = len(cores())
    possible = granted((os.cpu_count() or 1) // neighbours, neighbours)
    one_core = bound <= 2  # of up to two hardware threads
    if warn and one_core and possible >= 2 * bound and "OMPI_COMM_WORLD_SIZE" in os.environ:
        warnings.warn(
            f"Open MPI has bound each rank to one core, where it could run {possible} threads: "
            "pass --bind-to none to mpiexec, or set OMP_NUM_THREADS=1 if this is meant",
            RuntimeWarning,
            stacklevel=2,
        )
