"""Apply a probe to states, and find the poles of the results, sector by sector."""

import math
from collections.abc import Callable, Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from fastqm.bases._parts import Part, parts_of
from fastqm.bases._sector import SectorBasis
from fastqm.bases._transfer import ROWS, amplitudes_of, transfer, transfer_bytes
from fastqm.core import _progress, _vectors
from fastqm.core._operator import Operator
from fastqm.distributed._orbits import SplitOrbits
from fastqm.distributed._transfer import fetched_amplitudes
from fastqm.solvers._poles import Poles, Resolution, exact_poles, lanczos_poles
from fastqm.solvers._quadrature import Quadrature, Room, dense_bytes, vector_bytes, working
from fastqm.spins._operator import SpinOperator
from fastqm.terms._strings import Strings
from fastqm.terms._terms import Terms

_NEGLIGIBLE = 1e-10  # of the weight that the probe's largest term alone would give
_ROUNDING = 1e-14

Fill = Callable[[NDArray, NDArray], None]
"""fill(state, out) writes the probed state."""


class Prober:
    """Finds the poles of probed states, whose entries are of moderate size.

    Spaces of up to `exact` states are diagonalised.
    """

    def __init__(self, goal: Resolution, room: Room, bar: _progress.Bar, exact: int) -> None:
        self.goal, self.room, self._bar, self._exact = goal, room, bar, exact

    def with_terms(
        self, H: SpinOperator, states: Sequence[NDArray], terms: Terms, parts: list[Part] | None
    ) -> Iterator[Poles]:
        """For each state and each sector that the probe leads to. `parts` is `split`'s answer."""
        if parts is None:
            yield from self.with_operator(H, states, H.like(terms, H.basis))
            return
        for part in parts:
            yield from self._with_part(H, states, part)

    def with_operator(self, H: Operator, states: Sequence[NDArray], probe: Operator) -> list[Poles]:
        size = probe.entry_size() or 1.0

        def fill(state: NDArray, out: NDArray) -> None:
            probe.apply_fused(state.astype(dtype, copy=False), out, 1 / size, 0.0, 0.0)

        dtype = np.result_type(H.dtype, probe.dtype, states[0].dtype)
        extra = probe.workspace_bytes() + (
            0 if dtype == states[0].dtype else vector_bytes(H, dtype)
        )
        return self._poles(H, dtype, states, fill, size, extra)

    def _with_part(self, H: SpinOperator, states: Sequence[NDArray], part: Part) -> list[Poles]:
        there = H.within(H.basis.spread_alike(SectorBasis(part.target)))
        source, target = H.basis, there.basis
        assert isinstance(source, SectorBasis) and isinstance(target, SectorBasis)
        largest = max(part.ladders.values(), key=abs)  # its phase is of no account
        ladders = {string: value / largest for string, value in part.ladders.items()}
        is_real = all(abs(value.imag) <= _ROUNDING for value in ladders.values())
        dtype = np.result_type(there.dtype, H.dtype, states[0].dtype, 1.0 if is_real else 1j)

        def fill(state: NDArray, out: NDArray) -> None:
            if isinstance(source.orbits, SplitOrbits):
                rounds = math.ceil(target.vector_space.largest_part / ROWS)
                psi = fetched_amplitudes(state, source.orbits)
            else:
                rounds, psi = 0, amplitudes_of(state, source.orbits)
            transfer(ladders, psi, target.orbits, out, rounds)

        extra = transfer_bytes(target.vector_space.largest_part) + source.workspace_bytes()
        return self._poles(there, dtype, states, fill, abs(largest), extra)

    def _poles(
        self,
        H: Operator,
        dtype: np.dtype,
        states: Sequence[NDArray],
        fill: Fill,
        size: float,
        extra: int,
    ) -> list[Poles]:
        """The probe is `size` times what `fill` applies, which takes `extra` bytes."""
        space, found = H.vector_space, []
        small = space.dimension <= self._exact and not space.is_split
        if small and self.room.fits(H, dense_bytes(H) + extra):
            probed = space.allocate(len(states), dtype)
            for state, out in zip(states, probed, strict=True):
                fill(state, out)
            found = exact_poles(H, probed)
        else:
            with working(H, 2 * vector_bytes(H, dtype) + extra, self.room, "a spectrum"):
                quadrature = Quadrature(H, dtype)
                for state in states:
                    fill(state, quadrature.current)
                    floor = _NEGLIGIBLE * space.total(_vectors.dot(state, state))
                    goal = self.goal._replace(negligible=floor)
                    found.append(lanczos_poles(quadrature, goal, self._bar.update))
        return [poles._replace(weights=poles.weights * size * size) for poles in found]


def split(strings: Strings, H: SpinOperator) -> list[Part] | None:
    """The parts of a probe for states of H's sector; None in the full space."""
    basis = H.basis
    return list(parts_of(strings, basis.symmetry)) if isinstance(basis, SectorBasis) else None


def default_width(H: Operator) -> float:
    """A twentieth of the energy of one bond or site; without terms, of the size of H's entries."""
    if not isinstance(H, SpinOperator):
        return H.entry_size() / 20 or 1.0
    couplings = [abs(value) for string, value in H.strings.items() if string]
    return max(couplings, default=20.0) * max(H.basis.spin, 1) / 20
