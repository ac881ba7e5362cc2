"""Imaginary time, kept safe from its own rounding.

exp(-H t) magnifies the lowest levels, also those that only rounding has put into the state. A
result is returned on one of two grounds: the state has decayed so little faster than the lowest
level that no rounding can have caught up, or a second run with other rounding agrees with it.
"""

import contextlib
import math
import warnings
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from fastqm.core import _vectors
from fastqm.core._bounds import fill_noise
from fastqm.core._errors import ConvergenceError
from fastqm.core._operator import Operator
from fastqm.evolution import _symmetry
from fastqm.evolution._recorder import Magnified, Recorder
from fastqm.evolution._result import Evolution

_FACTOR = 0.7  # by which the second start is scaled, so that every operation rounds differently

Propagate = Callable[[list[Operator], NDArray, Recorder], None]
"""Evolves a state under the given terms of H."""


def propagate_imaginary(
    propagate: Propagate, parts: list[Operator], psi: NDArray, blank: Recorder
) -> Evolution:
    """Try the cheapest grounds first, each with a fresh copy of the recorder `blank`."""

    def bounded(terms: list[Operator]) -> Evolution:
        propagate(terms, psi, recorder := blank.again())
        return recorder.result()

    def repeated(terms: list[Operator]) -> Evolution:
        return _run_twice(propagate, terms, psi, blank)

    with contextlib.suppress(Magnified):
        return bounded(parts)
    attempts = [(repeated, parts)]
    room = psi.size * _symmetry.BYTES_PER_STATE
    searchable = not parts[0].vector_space.is_split and blank.has_room(8, room)
    if searchable and (subspace := _symmetry.invariant_subspace(parts, psi)):
        blank.reserved += room
        confined: list[Operator] = [_symmetry.Confined(H, subspace, psi) for H in parts]
        # Tiny amplitudes that break the symmetry may be meant, so they get their chance.
        meant = not np.allclose(subspace.project(psi), psi, 100 * np.finfo(psi.dtype).eps, 0)
        attempts = [*(attempts if meant else []), (bounded, confined), (repeated, confined)]
    doubted = None
    for attempt, terms in attempts:
        del doubted  # its states are not counted in the memory of the next attempt
        try:
            return attempt(terms)
        except Magnified as error:
            doubted = error.result
    raise ConvergenceError(
        "psi has almost no part in the lowest levels of H, so imaginary time may magnify rounding "
        "into the result; restrict H to the symmetry sector of psi, start from a state that "
        "overlaps the ground state, or stop earlier",
        doubted,
    )


def _run_twice(
    propagate: Propagate, parts: list[Operator], psi: NDArray, blank: Recorder
) -> Evolution:
    """Evolve psi, and psi changed in its last digits; raise `Magnified` if the two part ways."""
    task, rounding = blank.task, float(np.finfo(psi.dtype).eps)
    twin = blank.again(compared=True, tol=task.tol / 4, silent=True)
    twin.reserved += psi.nbytes
    shaken = parts[0].vector_space.allocate(1, psi.dtype)[0]
    fill_noise(parts[0], shaken, 3)
    shaken *= 8 * rounding
    _vectors.reals(shaken)[:] *= _vectors.reals(psi)
    _vectors.combine(_FACTOR, psi, 1.0, shaken)
    propagate(parts, shaken, twin)
    marks, logs = twin.marks, twin.log_norms - math.log(_FACTOR)
    del shaken, twin
    propagate(parts, psi, recorder := blank.again(compared=True, tol=task.tol / 40))
    # Levels that rounding alone has filled differ in weight by order 1, which the norms show.
    gaps = np.abs(recorder.log_norms - logs) - 100 * task.rounding * np.abs(logs)
    error = max(gaps.max(), np.abs(recorder.marks - marks).max())
    if not error <= max(task.tol, 1e-3):
        raise Magnified("the runs disagree", recorder.result())
    if error > max(task.tol, math.sqrt(rounding)):
        warnings.warn(
            "psi has little part in the lowest levels of H, so imaginary time magnifies rounding: "
            f"log_norms, and states on the way, may be off by {error:.0e}",
            RuntimeWarning,
            stacklevel=5,
        )
    return recorder.result()
