"""The ground state of a Bose-Einstein condensate."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fastqm.box import _mixture, _starts
from fastqm.box._explore import FINALISTS, best_start
from fastqm.box._grid import Box
from fastqm.box._inputs import Field, on_grid, sample
from fastqm.box._kinetic_term import kinetic_bytes
from fastqm.box._mean_field import Gas, MeanField, densities, overlap
from fastqm.box._motion import Motion
from fastqm.box._search import RELATIVE, Search
from fastqm.core import _checks, _memory, _progress
from fastqm.core._errors import ConvergenceError


@dataclass(frozen=True, eq=False)
class Condensate:
    """The result of `condensate`. Energies and the angular momentum are per atom."""

    box: Box
    state: NDArray
    """Normalised and shaped like the grid, with any components last. Real unless it flows."""
    kinetic_energy: float
    potential_energy: float
    interaction_energy: float
    residual: float
    """|H[v] v - mu v|, which is zero for the true ground state."""
    steps: int
    angular_momentum: float = 0.0
    """<Lz> about the middle of the box; NaN for a complex state without walls in x and y."""
    rotation: float = 0.0
    may_be_local: bool = False
    """Whether the energy can have several minima, so that a lower one may have been missed."""
    gas: Gas | None = None
    """The problem that was solved, for `bogoliubov`."""
    _mus: NDArray | None = None

    @property
    def energy(self) -> float:
        """In the rotating frame: the three energies, less rotation * angular_momentum."""
        turning = self.rotation * self.angular_momentum if self.rotation else 0
        return self.kinetic_energy + self.potential_energy + self.interaction_energy - turning

    @property
    def chemical_potential(self) -> float | NDArray:
        """For a mixture, that of each component."""
        return self.energy + self.interaction_energy if self._mus is None else self._mus

    def __repr__(self) -> str:
        mus = ", ".join(f"{mu:.10g}" for mu in np.atleast_1d(self.chemical_potential))
        words = [repr(self.box), f"energy={self.energy:.10g}"]
        words.append(f"chemical_potential={mus if self._mus is None else f'[{mus}]'}")
        if self.rotation:
            words.append(f"angular_momentum={self.angular_momentum:.6g}")
        words += [f"residual={self.residual:.1e}", f"steps={self.steps}"]
        if self.may_be_local:
            words.append("the minimum may be local")
        return f"Condensate({', '.join(words)})"


def condensate(
    box: Box,
    potential: Field | None,
    kappa: ArrayLike,
    *,
    rotation: float = 0,
    fractions: ArrayLike | None = None,
    bloch: ArrayLike = 0,
    mass: ArrayLike = 1,
    hbar: float = 1,
    tol: float | None = None,
    dbeta: float | None = None,
    guess: ArrayLike | None = None,
    max_steps: int = 20_000,
    progress: bool | None = None,
) -> Condensate:
    """The lowest solution of (p^2 / (2 mass) + V + kappa |psi|^2 - rotation Lz) psi = mu psi.

    With rotation, attraction or components that do not mix, the energy has several minima. Starts
    with and without vortices, or with the components apart, are then raced against each other. The
    minimum that wins may still be a local one, as the result's `may_be_local` says.

    Args:
        potential: An array on the grid or a function V(x, ...). A mixture may list one for each
            component, and likewise for `mass`.
        kappa: The strength of the mean field for psi of norm 1; negative for attraction. A
            symmetric matrix makes a mixture: component i feels sum_j kappa[i, j] |psi_j|^2.
        rotation, bloch: As for `particle`.
        fractions: The norms of a mixture's components, which add up to 1. By default, equal.
        tol: The residual |H[v] v - mu v| to reach. The default is 1e-11 of the cloud's energy above
            the bottom of the potential, or what rounding allows on a very fine grid. A pattern
            that is all but free to turn, such as a vortex lattice, may stop at 1e-7, or on a coarse
            grid at up to 1e-5.
        dbeta: Take plain imaginary-time steps of this size (an inverse energy) instead, until
            |dv| / dbeta is below `tol`. The result then depends on dbeta, as its residual shows.
        guess: The only start to try. Its phase counts with rotation or a periodic axis; otherwise
            only its modulus does.

    Raises `CollapseError` if attraction wins, and `ConvergenceError` after `max_steps`.

    >>> import fastqm as fq
    >>> r = fq.condensate(fq.Box(255, 80, centered=True), None, -2)  # a soliton: mu = -kappa^2 / 8
    >>> round(r.chemical_potential, 7)
    -0.5
    """
    tol = None if tol is None else _checks.positive("tol", tol)
    dbeta = None if dbeta is None else _checks.positive("dbeta", dbeta)
    max_steps = _checks.integer("max_steps", max_steps, minimum=1)
    couplings = _mixture.couplings(kappa)
    mixed, matrix = np.ndim(couplings) > 0, np.atleast_2d(couplings)
    motion = Motion.checked(box, _mixture.masses(mass, len(matrix)), hbar, bloch, rotation)
    shares = _mixture.shares(fractions, len(matrix))
    _require_memory(motion, motion.twisted or (any(box.periodic) and guess is not None))
    if mixed:
        potentials = _mixture.sample_each("potential", potential, box, len(matrix))
    else:
        potentials = [sample("potential", potential, box)]
    for values, own_mass in zip(potentials, motion.masses, strict=True):
        motion.require_confined(values, own_mass)
    gas = Gas(motion, np.array(potentials).reshape(len(matrix), -1), matrix, shares)
    del potentials
    given = None if guess is None else _checked_guess(guess, gas)
    real = not motion.twisted and (given is None or np.isrealobj(given))
    problem = MeanField(gas, float if real else complex)

    with _progress.bar(progress, "condensate") as bar:
        search = Search(problem, bar)
        state = (
            best_start(search, tol)
            if given is None
            else problem.normalise(given.astype(problem.dtype))
        )
        converged = search.run(state, max_steps, tol, dbeta)
        if converged and given is None and not gas.convex and not motion.rotation:
            # Interactions can break a symmetry of the trap: the symmetric state is then a saddle.
            tilted = _starts.tilted(problem, state)
            search.run(tilted, min(2 * search.steps + 50, 500), tol, dbeta)
            if search.energy(tilted) < search.energy(state) - RELATIVE * search.scale(state):
                state, converged = tilted, search.run(tilted, max_steps, tol, dbeta)
    flows = given is not None and any(box.periodic)
    result = _result(search, state, mixed, flows or not gas.convex)
    if not converged:
        raise ConvergenceError(
            f"the condensate stopped at a residual of {result.residual:.1e} after {result.steps} "
            "steps; raise tol or max_steps, or continue with guess=error.result.state",
            result,
        )
    search.high_modes[0].warn_if_crowded(search.crowding(state), "the condensate")
    return result


def _require_memory(motion: Motion, is_complex: bool) -> None:
    count, box = len(motion.masses), motion.box
    states = 14 + (FINALISTS + 4 if motion.rotation or count > 1 else 0)
    per_point = count * (states * (16 if is_complex else 8) + 10 * 8)
    needed = per_point * box.size + count * kinetic_bytes(motion.of_level(0))
    _memory.require(needed, f"a condensate in {box!r}", "use fewer points")


def _checked_guess(guess: ArrayLike, gas: Gas) -> NDArray:
    box, count = gas.motion.box, len(gas.fractions)
    rows = on_grid("guess", guess, box, count).reshape(-1, count).T
    if not (gas.motion.rotation or any(box.periodic)):
        rows = abs(rows)
    rows = np.array(rows, np.result_type(rows, float), order="C")
    for i, row in enumerate(rows):
        if not row.any() and gas.fractions[i]:
            part = f" in component {i}" if count > 1 else ""
            raise ValueError(
                f"guess is zero{part} and cannot be normalised; pass a non-zero state or None"
            )
        row[:] = row / abs(row).max() if row.any() else 1
    return rows


def _result(search: Search, v: NDArray, mixed: bool, may_be_local: bool) -> Condensate:
    problem, gas, motion = search.problem, search.problem.gas, search.problem.gas.motion
    kinetic, potential, interaction = problem.energies(problem.normalise(v))
    potential += problem.bottoms @ problem.norms
    momentum, (mus, residual) = problem.angular_momentum(v), problem.measure(v)
    if motion.rotation:  # take the centrifugal and Coriolis terms out of the two
        bare = overlap(densities(v), gas.potentials)
        kinetic, potential = kinetic + potential - bare + motion.rotation * momentum, bare
    peaks = v.sum(axis=1) if v.dtype.kind != "c" else v[range(len(v)), abs(v).argmax(axis=1)]
    factors = np.exp(-1j * np.angle(peaks)) if v.dtype.kind == "c" else np.copysign(1, peaks)
    state = np.multiply(v.T, factors * (gas.fractions > 0), order="C")
    return Condensate(
        problem.box,
        state.reshape((*problem.box.shape, -1) if mixed else problem.box.shape),
        float(kinetic),
        float(potential),
        interaction,
        residual,
        search.steps,
        momentum,
        motion.rotation,
        may_be_local,
        gas,
        mus + problem.bottoms if mixed else None,
    )
