"""States one after another, as the peers' integrators hand them out."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastqm.compat._calls import Declined
from fastqm.compat._multiples import probe
from fastqm.compat._pauli import matrix_free
from fastqm.compat._types import Matrix
from fastqm.core._matrices import as_operator, real_if_possible
from fastqm.core._operator import Operator
from fastqm.evolution._evolve import evolve

Term = tuple[Operator, Callable[[float], complex] | None]
"""An operator with its function of time, if it has one."""

_BATCH_BYTES = 1 << 27
_POWERS = 5
_IDLE = 20  # how far the norm of H may exceed the energies that the state has


def fastest(matrix: Matrix) -> Operator:
    """A stored matrix as an operator: matrix-free if it can be, and else real if it can be."""
    return as_operator("H", real_if_possible(matrix_free(matrix)))


def require_suitable(terms: list[Term], psi: NDArray, times: NDArray) -> None:
    """Decline what an ODE solver does better.

    Its steps follow the energies that the state has, but a Chebyshev series spans all those of H,
    and a generous cutoff of an oscillator puts the two far apart.
    """
    if all(f is None for _, f in terms) and not all(H.hermitian for H, _ in terms):
        raise Declined("not Hermitian")
    if all(hasattr(H, "terms") for H, _ in terms):  # spins have no such cutoff
        return
    moments = np.linspace(times.min(), times.max(), 7).tolist()
    weights = [1.0 if f is None else max(abs(f(t)) for t in moments) for _, f in terms]

    def rate(x: NDArray) -> float:
        for _ in range(_POWERS):
            x = x / (np.linalg.norm(x) or 1.0)
            x = np.sum([w * H.apply(x) for w, (H, _) in zip(weights, terms, strict=True)], axis=0)
        return float(np.linalg.norm(x))

    if rate(probe(len(psi))) > _IDLE * rate(psi):
        raise Declined("the state stays far below the highest levels of H")


def at_once(
    terms: list[Term], psi: NDArray, start: float, times: NDArray, **options: Any
) -> NDArray:
    """A row for each of `times`, in any order; the options are those of `evolve`."""
    if (np.diff(times) < 0).any():
        return np.array(list(one_by_one(terms, psi, start, times, **options)))
    H = [operator if f is None else (operator, f) for operator, f in terms]
    return evolve(H, psi, times, start=start, hbar=1, progress=False, **options).states


def one_by_one(
    terms: list[Term], psi: NDArray, start: float, times: NDArray, **options: Any
) -> Iterator[NDArray]:
    """The same rows, in batches that grow, so that a loop which ends early wastes little."""
    ascending = not (np.diff(times) < 0).any()
    most = max(_BATCH_BYTES // (16 * psi.size), 1) if ascending else 1
    count = 1
    while times.size:
        batch, times = times[:count], times[count:]
        states = at_once(terms, psi, start, batch, **options)
        psi, start, count = states[-1].copy(), float(batch[-1]), min(4 * count, most)
        yield from states
