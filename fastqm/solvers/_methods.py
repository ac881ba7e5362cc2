"""Choose an eigen-method."""

from fastqm.solvers._dense import Dense
from fastqm.solvers._interior import Interior
from fastqm.solvers._lanczos import Lanczos
from fastqm.solvers._on_disk import OnDisk
from fastqm.solvers._preconditioned import Preconditioned
from fastqm.solvers._problem import Method, Problem
from fastqm.solvers._restarted import Restarted

METHODS: list[type[Method]] = [Dense, Interior, Preconditioned, Restarted, Lanczos, OnDisk]
"""The fastest first."""


def choose(problem: Problem) -> Method:
    """The first method that applies and fits; if none fits, the one that needs least memory."""
    too_large = []
    for kind in METHODS:
        if (problem.near is None or kind.finds_interior) and (method := kind.offer(problem)):
            if method.fits():
                return method
            too_large.append(method)
    return min(too_large, key=lambda method: method.needed)
