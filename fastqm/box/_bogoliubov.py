"""The small oscillations of a condensate, from products with the curvature of its energy.

A small change d of the state obeys i hbar d' = A d, where A, half the second derivative of the
energy, is linear over the real numbers only. In a mode, d = a cos(w t) + b sin(w t), so that

    A a = i hbar w b,    A b = -i hbar w a.

About a minimum A is positive, and the lowest w obey a variational principle. They are found by a
Davidson iteration: within a real span of states, 1 / (hbar w) are the eigenvalues of the form
i Im <s|s'> with respect to the form Re <s|A s'>, and preconditioned residuals extend the span.
"""

import itertools
from dataclasses import dataclass

import numpy as np
import scipy.linalg
from numpy.typing import NDArray

from fastqm.box._condensate import Condensate
from fastqm.box._curvature import Curvature
from fastqm.core import _checks, _memory, _progress
from fastqm.core._errors import ConvergenceError
from fastqm.core._vectors import reals

_SPANS = 4  # the size of the span, in blocks, at which it shrinks to the last two


@dataclass(frozen=True, eq=False)
class Bogoliubov:
    """The result of `bogoliubov`. A mode adds u exp(-i w t) + conj(v) exp(i w t) to the state."""

    energies: NDArray
    """hbar w, ascending."""
    frequencies: NDArray
    """w."""
    u: NDArray
    """`u[mode]` is shaped like the state. With `v`, sum |u|^2 - |v|^2 = 1."""
    v: NDArray
    residuals: NDArray
    """How well each mode solves its equations: an energy, for a mode with sum |u|^2 + |v|^2 = 1."""

    def __repr__(self) -> str:
        return f"Bogoliubov(frequencies={np.array2string(self.frequencies, precision=6)})"


def bogoliubov(
    result: Condensate,
    k: int = 6,
    *,
    tol: float = 1e-6,
    max_steps: int = 2000,
    progress: bool | None = None,
) -> Bogoliubov:
    """The k lowest collective modes of the result of `condensate`, in the rotating frame.

    The change of each component's overall phase is left out. A pattern that can turn or slide, such
    as a vortex lattice or a soliton, has a mode of nearly zero frequency. `tol` is the residual to
    reach, relative to the highest of the energies; their errors go like its square.

    >>> import fastqm as fq
    >>> cloud = fq.condensate(fq.Box(63, 16, centered=True), lambda x: x**2 / 2, 10)
    >>> fq.bogoliubov(cloud, 1).frequencies.round(6)  # Kohn's mode, at the trap's frequency
    array([1.])
    """
    if not isinstance(result, Condensate) or result.gas is None:
        raise TypeError(f"result must come from fastqm.condensate, got {type(result).__name__}")
    most = int(np.count_nonzero(result.gas.fractions)) * (result.box.size - 1)
    k, tol = _checks.integer("k", k, 1, most), _checks.positive("tol", tol)
    max_steps = _checks.integer("max_steps", max_steps, minimum=1)
    block = min(k + max(2, k // 3), most)
    states = 2 * block * (2 * _SPANS + 8) + 20
    _memory.require(16 * states * result.state.size, f"finding {k} modes", "ask for fewer")
    curvature = Curvature(result.gas, result.state)
    span = _Span(curvature, 2 * block * _SPANS)
    noise = np.random.default_rng(0).uniform(-1, 1, (2 * block, 2 * curvature.size))
    span.extend(curvature.smooth(curvature.smooth(noise.view(complex))))

    previous = np.zeros((0, 0))
    with _progress.bar(progress, "Bogoliubov modes") as bar:
        for step in itertools.count():
            energies, mix = span.modes(block)
            pairs, moved = span.combine(mix)
            residuals = moved.reshape(block, 2, -1)
            pairs = pairs.reshape(block, 2, -1)
            residuals -= 1j * (energies[:, None] * [1, -1])[..., None] * pairs[:, ::-1]
            errors = _norms(residuals) / _norms(pairs)
            goal = max(tol * energies[k - 1], curvature.floor)
            if errors[:k].max() <= goal or step == max_steps:
                break
            active = errors > goal
            if span.count + 2 * active.sum() > span.capacity:
                mix = span.shrink(mix, previous)
            previous = mix
            if not span.extend(curvature.smooth(residuals[active].reshape(-1, curvature.size))):
                break
            bar.update()
    energies, u, v = curvature.amplitudes(energies[:k], pairs[:k])
    order, shape = np.argsort(energies), (k, *result.state.shape)
    frequencies = energies[order] / result.gas.motion.hbar
    found = Bogoliubov(
        energies[order],
        frequencies,
        u[order].reshape(shape),
        v[order].reshape(shape),
        errors[order],
    )
    if errors[:k].max() > goal:
        raise ConvergenceError(
            f"bogoliubov stopped at a residual of {errors[:k].max():.1e} after {step} steps; raise "
            "tol or max_steps",
            found,
        )
    return found


class _Span:
    """States that are orthonormal over the reals, with A times each and the two small forms."""

    def __init__(self, curvature: Curvature, capacity: int) -> None:
        self._curvature, self.capacity, self.count = curvature, capacity, 0
        self._basis, self._moved = np.empty((2, capacity, 2 * curvature.size))
        self._energy, self._twist = np.zeros((2, capacity, capacity))

    def extend(self, states: NDArray) -> int:
        """Add what is new in `states`; return how many that is."""
        old, rows = self._basis[: self.count], reals(states)
        for _ in range(2):
            rows = rows / np.maximum(np.linalg.norm(rows, axis=1), 1e-300)[:, None]
            rows -= (rows @ old.T) @ old
            self._curvature.project(rows.view(complex))
            weights, mix = np.linalg.eigh(rows @ rows.T)
            kept = weights > 1e-13
            rows = (mix[:, kept] / np.sqrt(weights[kept])).T @ rows
        new = slice(self.count, self.count + len(rows))
        self._basis[new], self.count = rows, new.stop
        self._curvature.apply(rows.view(complex), self._moved[new].view(complex))
        basis = self._basis[: self.count]
        energy, twist = self._moved[new] @ basis.T, reals(1j * rows.view(complex)) @ basis.T
        self._energy[new, : self.count], self._energy[: self.count, new] = energy, energy.T
        self._twist[new, : self.count], self._twist[: self.count, new] = twist, -twist.T
        return len(rows)

    def modes(self, count: int) -> tuple[NDArray, NDArray]:
        """The lowest hbar w, and the coefficients of a and b for each in turn, as rows."""
        energy, twist = (form[: self.count, : self.count] for form in (self._energy, self._twist))
        while np.linalg.eigvalsh(energy)[0] <= self._curvature.floor / 2:
            more = self._curvature.raise_shift()
            energy += more * np.eye(self.count)
            self._moved[: self.count] += more * self._basis[: self.count]
        inverses, vectors = scipy.linalg.eigh(1j * twist, energy)
        vectors = vectors[:, ::-1][:, :count].T
        mix = np.stack([vectors.real, vectors.imag], axis=1).reshape(2 * count, -1)
        return 1 / np.maximum(inverses[::-1][:count], 1e-16 * inverses[-1]), mix

    def combine(self, mix: NDArray) -> tuple[NDArray, NDArray]:
        """The states with these coefficients, and A times them."""
        states, moved = (mix @ rows[: self.count] for rows in (self._basis, self._moved))
        return states.view(complex), moved.view(complex)

    def shrink(self, mix: NDArray, previous: NDArray) -> NDArray:
        """Keep only the span of the present and the previous modes; return `mix` within it."""
        previous = np.pad(previous, ((0, 0), (0, self.count - previous.shape[1])))
        kept = np.linalg.qr(np.vstack([mix, previous]).T)[0].T
        size = len(kept)
        for rows in self._basis, self._moved:
            rows[:size] = kept @ rows[: self.count]
        for form in self._energy, self._twist:
            form[:size, :size] = kept @ form[: self.count, : self.count] @ kept.T
        self.count = size
        return mix @ kept.T


def _norms(pairs: NDArray) -> NDArray:
    return np.linalg.norm(reals(pairs).reshape(len(pairs), -1), axis=1)
