"""The ground state of a Bose-Einstein condensate."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fastqm.box._grid import Box, check_box
from fastqm.box._inputs import Field, on_grid, sample
from fastqm.box._mean_field import MeanField, normalise
from fastqm.box._modes import buffer_bytes
from fastqm.box._resolution import CROWDED, HighModes
from fastqm.core import _checks, _memory, _progress
from fastqm.core._errors import ConvergenceError

_RELATIVE = 1e-11  # the default residual, in units of the cloud's energy
_ROUNDING = 10 * np.finfo(float).eps


class CollapseError(ConvergenceError, ValueError):
    """An attractive condensate shrinks to the grid spacing: it has no ground state to return."""


@dataclass(frozen=True, eq=False)
class Condensate:
    """The result of `condensate`. Energies are per atom."""

    box: Box
    state: NDArray
    """Real, normalised and shaped like the grid."""
    kinetic_energy: float
    potential_energy: float
    interaction_energy: float
    residual: float
    """|H[v] v - mu v|, which is zero for the true ground state."""
    steps: int

    @property
    def energy(self) -> float:
        return self.kinetic_energy + self.potential_energy + self.interaction_energy

    @property
    def chemical_potential(self) -> float:
        return self.energy + self.interaction_energy

    def __repr__(self) -> str:
        return (
            f"Condensate({self.box!r}, energy={self.energy:.10g}, chemical_potential="
            f"{self.chemical_potential:.10g}, residual={self.residual:.1e}, steps={self.steps})"
        )


def condensate(
    box: Box,
    potential: Field | None,
    kappa: float,
    *,
    mass: float = 1,
    hbar: float = 1,
    tol: float | None = None,
    dbeta: float | None = None,
    guess: ArrayLike | None = None,
    max_steps: int = 20_000,
    progress: bool | None = None,
) -> Condensate:
    """The lowest solution of (p^2 / (2 mass) + V + kappa |psi|^2) psi = mu psi with norm 1.

    Args:
        potential: An array on the grid or a function V(x, ...).
        kappa: The strength of the mean field; negative for attraction.
        tol: The residual |H[v] v - mu v| to reach. The default is 1e-11 of the cloud's energy above
            the bottom of the potential, or what rounding allows on a very fine grid.
        dbeta: Take plain imaginary-time steps of this size (an inverse energy) instead, until
            |dv| / dbeta is below `tol`. The result then depends on dbeta, as its residual shows.
        guess: Where to start. Only its modulus counts.

    Raises `CollapseError` if attraction wins, and `ConvergenceError` after `max_steps`.

    >>> import fastqm as fq
    >>> r = fq.condensate(fq.Box(255, 80, centered=True), None, -2)  # a soliton: mu = -kappa^2 / 8
    >>> round(r.chemical_potential, 7)
    -0.5
    """
    check_box(box)
    kappa = _checks.real("kappa", kappa)
    tol = None if tol is None else _checks.positive("tol", tol)
    dbeta = None if dbeta is None else _checks.positive("dbeta", dbeta)
    max_steps = _checks.integer("max_steps", max_steps, minimum=1)
    _memory.require(
        24 * 8 * box.size + buffer_bytes(box.shape), f"a condensate in {box!r}", "use fewer points"
    )
    kinetic = [box.kinetic_energies(axis, mass=mass, hbar=hbar) for axis in range(box.ndim)]
    values = sample("potential", potential, box)
    bottom = float(values.min())
    problem = MeanField(box, kinetic, (values - bottom).ravel(), kappa / box.cell)
    state = problem.first_guess() if guess is None else _modulus(guess, box)

    with _progress.bar(progress, "condensate") as bar:
        search = _Search(problem, bottom, tol, dbeta, bar)
        converged = search.run(state, max_steps)
        if kappa < 0 and guess is None and converged:
            # Attraction can break a symmetry of the trap: the symmetric state is then a saddle.
            tilted, parts = _tilt(state, box), problem.energies(state)
            search.run(tilted, 2 * search.steps + 50)
            if sum(problem.energies(tilted)) < sum(parts) - _RELATIVE * sum(map(abs, parts)):
                state, converged = tilted, search.run(tilted, max_steps)
    result = search.result(state)
    if not converged:
        raise ConvergenceError(
            f"the condensate stopped at a residual of {result.residual:.1e} after {result.steps} "
            "steps; raise tol or max_steps, or continue with guess=error.result.state",
            result,
        )
    search.high_modes.warn_if_crowded(search.crowding(state), "the condensate")
    return result


class _Search:
    """Decides when a way down has arrived, or has ended in collapse."""

    def __init__(
        self, problem: MeanField, bottom: float, tol: float | None, dbeta: float | None, bar: Any
    ) -> None:
        self.steps, self.high_modes = 0, HighModes(problem.box, problem.modes)
        self._problem, self._bottom, self._tol, self._dbeta = problem, bottom, tol, dbeta
        self._bar = bar

    def run(self, v: NDArray, max_steps: int) -> bool:
        """Improve v in place; return whether it has converged."""
        problem, goal = self._problem, self._tol or self._attainable(v)
        way = problem.relax(v, self._dbeta) if self._dbeta else problem.descend(v)
        converged, earlier = False, math.inf
        for step, distance in enumerate(way):
            if distance <= goal or step % 50 == 49:
                attainable = self._attainable(v)
                goal = self._tol or attainable
                error = distance if self._dbeta else problem.error(v)
                converged = error <= goal
                if converged or earlier <= error <= attainable:  # the latter: stalled by rounding
                    break
                earlier = error
            if step == max_steps:
                break
            self.steps += 1
            self._bar.set_postfix_str(f"{distance:.1e}", refresh=False)
            self._bar.update()
        if problem.coupling < 0 and problem.box.ndim > 1 and self.crowding(v) > CROWDED:
            raise CollapseError(
                f"the condensate collapses to the grid spacing at kappa="
                f"{problem.coupling * problem.box.cell:g}; weaken the attraction, or refine the "
                "grid if the cloud is only narrow"
            )
        return converged

    def crowding(self, v: NDArray) -> float:
        return self.high_modes.share(v, np.empty_like(v))

    def result(self, v: NDArray) -> Condensate:
        box = self._problem.box
        kinetic, potential, interaction = self._problem.energies(normalise(v))
        state = math.copysign(1, v.sum()) * v.reshape(box.shape)
        parts = kinetic, potential + self._bottom, interaction
        return Condensate(box, state, *parts, self._problem.error(v), self.steps)

    def _attainable(self, v: NDArray) -> float:
        stiffness = 1 / self._dbeta if self._dbeta else sum(t[-1] for t in self._problem.kinetic)
        return max(_RELATIVE * sum(map(abs, self._problem.energies(v))), _ROUNDING * stiffness)


def _modulus(guess: ArrayLike, box: Box) -> NDArray:
    state = np.abs(on_grid("guess", guess, box, 1)).astype(float).ravel()
    if not state.any():
        raise ValueError("guess is zero and cannot be normalised; pass a non-zero state or None")
    return normalise(state / state.max())


def _tilt(state: NDArray, box: Box) -> NDArray:
    """The state with a little more weight on one side, along no axis or diagonal."""
    middles, widths = box.moments(state)
    ramp = sum(
        slope * np.tanh((x - middle) / max(width, d))
        for slope, x, middle, width, d in zip(
            (0.03, 0.02, 0.013), box.coordinates, middles, widths, box.spacing, strict=False
        )
    )
    return normalise(state * np.ravel(1 + ramp))
