"""An atom in an oscillating field: H = H0 + (T exp(-i w t) + T^dagger exp(i w t)) / 2."""

import itertools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fastqm.atoms._levels import Label, Levels, find, label_text
from fastqm.core import _checks, _memory, _text

HBAR = 1 / (2 * math.pi)  # MHz microseconds
_SHOWN = 6  # transitions in the summary of a drive


@dataclass(frozen=True)
class Transition:
    """Two driven levels in the rotating-wave approximation. Pairs are ordered (upper, lower)."""

    labels: tuple[Label, Label]
    energies: tuple[float, float]
    """In MHz."""
    element: complex
    """<upper|T|lower>, in MHz."""
    frequency: float
    """Of the drive, in MHz."""

    @property
    def detuning(self) -> float:
        """D = w - (E_upper - E_lower) / hbar, in radians per microsecond."""
        return (self.frequency - (self.energies[0] - self.energies[1])) / HBAR

    @property
    def rabi_frequency(self) -> float:
        """sqrt(|T|^2 / hbar^2 + D^2), in radians per microsecond."""
        return math.hypot(abs(self.element) / HBAR, self.detuning)

    @property
    def period(self) -> float:
        """Of the populations, in microseconds."""
        return 2 * math.pi / self.rabi_frequency if self.rabi_frequency else math.inf

    @property
    def dressed_energies(self) -> NDArray:
        """E_upper + hbar (D -+ Rabi) / 2, ascending, in MHz."""
        return self.energies[0] + self._dressed()[0]

    @property
    def dressed_states(self) -> NDArray:
        """Columns that match `dressed_energies`, in the frame that turns with the drive."""
        return self._dressed()[1]

    @property
    def shifts(self) -> NDArray:
        """-+|T|^2 / (4 hbar D): how a far-detuned drive moves the two levels, in MHz."""
        if not self.detuning:
            raise ValueError("shifts need a detuned drive; on resonance use dressed_energies")
        return abs(self.element) ** 2 / (4 * HBAR * self.detuning) * np.array([-1, 1])

    def evolve(self, start: ArrayLike, times: ArrayLike) -> NDArray:
        """The amplitudes `[time, (upper, lower)]` in the laboratory frame.

        `start` is the state at time 0: the label of either level, or a list of two amplitudes.
        """
        from fastqm.evolution._evolve import ascending

        psi, t = _state(self.labels, start), ascending(times)[:, None]
        offsets, modes = self._dressed()
        turning = (modes.conj().T @ psi * np.exp(-1j * offsets * t / HBAR)) @ modes.T
        return turning * np.exp(-1j * (self.energies[0] - np.array([0, self.frequency])) * t / HBAR)

    def __repr__(self) -> str:
        upper, lower = map(label_text, self.labels)
        return (
            f"Transition {lower} to {upper} driven at {self.frequency:.10g} MHz: detuning "
            f"{self.detuning:.6g} rad/us, Rabi frequency {self.rabi_frequency:.6g} rad/us, "
            f"period {self.period:.6g} us"
        )

    def _dressed(self) -> tuple[NDArray, NDArray]:
        half = self.element / 2
        return np.linalg.eigh([[0, half], [half.conjugate(), HBAR * self.detuning]])


@dataclass(frozen=True, eq=False)
class DrivenAtom:
    """What `Atom.drive` returns. States and matrices are in the basis of `levels.labels`."""

    levels: Levels
    coupling: NDArray
    """T, in MHz."""
    frequency: float
    """In MHz."""

    @property
    def hamiltonian(self) -> list[Any]:
        """H(t) / hbar as `evolve` takes it, for times in microseconds."""
        w, t = self.frequency / HBAR, self.coupling / HBAR
        in_phase, quadrature = (t + t.conj().T) / 2, (t - t.conj().T) / 2j
        terms = [np.diag(self.levels.energies / HBAR), (in_phase, lambda time: np.cos(w * time))]
        if np.abs(quadrature).max() > 1e-14 * np.abs(t).max():
            terms.append((quadrature, lambda time: np.sin(w * time)))
        return terms

    @property
    def shifts(self) -> NDArray:
        """The shift of each level in MHz, to second order in a drive far from every resonance.

        The sum runs over all other levels, and includes the counter-rotating terms.
        """
        gaps = np.subtract.outer(self.levels.energies, self.levels.energies)
        strengths = np.abs(self.coupling) ** 2 / 4
        detunings = np.where(strengths > 0, self.frequency - gaps, np.inf)
        if not detunings.all():
            raise ValueError("shifts need a detuned drive; on resonance use dressed_energies")
        absorption = strengths / detunings
        return absorption.sum(axis=0) - absorption.sum(axis=1)

    def transition(self, first: Label, second: Label) -> Transition:
        """Two levels, named in either order, on their own."""
        labels, energies = self.levels.labels, self.levels.energies
        pair = find(labels, "first", first), find(labels, "second", second)
        if pair[0] == pair[1]:
            raise ValueError(f"first and second must be different levels, got {first} twice")
        upper, lower = sorted(pair, key=lambda level: -energies[level])
        return Transition(
            (labels[upper], labels[lower]),
            (float(energies[upper]), float(energies[lower])),
            complex(self.coupling[upper, lower]),
            self.frequency,
        )

    def evolve(self, start: ArrayLike, times: ArrayLike, *, tol: float = 1e-10) -> NDArray:
        """The amplitudes `[time, level]` of all levels, with no rotating-wave approximation.

        `start` is the state at time 0: a label (F, M), or a list of amplitudes. The drive repeats,
        so one period is solved and raised to a power: long times cost no more than short ones.
        """
        from scipy.linalg import schur

        from fastqm.evolution._evolve import ascending, evolve

        psi, times = _state(self.levels.labels, start), ascending(times)
        tol, period = _checks.positive("tol", tol), 1 / self.frequency
        cycles, rests = np.divmod(times, period)
        most = np.abs(cycles).max()
        if most < 4 * psi.size * (times.size + 20):
            return evolve(self.hamiltonian, psi, times, tol=tol).states
        _memory.require(48 * times.size * psi.size, "this evolution", "ask for fewer times")
        rests, places = np.unique(rests, return_inverse=True)

        def column(level: int, times: ArrayLike, tol: float) -> NDArray:
            unit = np.eye(psi.size)[level]
            return evolve(self.hamiltonian, unit, times, tol=tol, max_step=period).states

        cycle = np.vstack([column(level, period, tol / most) for level in range(psi.size)]).T
        triangle, modes = schur(cycle, output="complex")
        turns = np.exp(1j * np.outer(cycles, np.angle(triangle.diagonal())))
        whole = (turns * (modes.conj().T @ psi)) @ modes.T
        parts = (whole[:, [level]] * column(level, rests, tol)[places] for level in range(psi.size))
        return np.asarray(sum(parts))

    def __repr__(self) -> str:
        labels, faint = self.levels.labels, 1e-12 * abs(self.coupling).max()
        title = (
            f"{len(labels)} levels at {self.levels.fields:g} G, driven at {self.frequency:.10g} MHz"
        )
        pairs = (self.transition(*pair) for pair in itertools.combinations(labels, 2))
        coupled = [pair for pair in pairs if abs(pair.element) > faint]
        if not coupled:
            return f"{title}; no two of them are coupled"
        rows = [
            (
                *map(label_text, pair.labels[::-1]),
                f"{pair.detuning:.6g}",
                f"{pair.rabi_frequency:.6g}",
            )
            for pair in sorted(coupled, key=lambda pair: abs(pair.detuning))[:_SHOWN]
        ]
        header = "lower", "upper", "detuning/(rad/us)", "Rabi/(rad/us)"
        return f"{title}; the transitions nearest to resonance:\n{_text.table(header, rows)}"


def _state(labels: tuple[Label, ...], start: ArrayLike) -> NDArray:
    """A tuple of two numbers is a label; anything else holds amplitudes."""
    if isinstance(start, tuple) and len(start) == 2:
        return np.eye(len(labels))[find(labels, "start", start)]
    return _checks.vector("start", start, len(labels))
