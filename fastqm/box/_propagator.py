"""The split-step propagator: alternate *kicks* by the potential with kinetic *drifts*."""

import math
from collections.abc import Callable, Iterator

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from fastqm.angular import _matrices
from fastqm.box import _mixture
from fastqm.box._grid import Box, check_box
from fastqm.box._inputs import Field, VectorField, on_grid
from fastqm.box._kicks import Kappa, Kicks
from fastqm.box._kinetic_term import KineticTerm, kinetic_bytes
from fastqm.box._motion import Motion
from fastqm.box._resolution import HighModes
from fastqm.box._stage import Kick, Stage
from fastqm.box._trajectory import Log, Trajectory
from fastqm.box._warn import warn
from fastqm.core import _checks, _memory, _progress
from fastqm.core._vectors import dot, reals
from fastqm_kernels.threads import parallel

# The fractions of a step that second-order steps take. Suzuki's five never leave the step's span
# of time, and are far more accurate for their cost than the usual three.
_P = 1 / (4 - 4 ** (1 / 3))
_FRACTIONS = {2: (1.0,), 4: (_P, _P, 1 - 4 * _P, _P, _P)}
_STRONGEST_ABSORBER = 10  # |Im V| dt / hbar that the backward fraction of order 4 can bear
_NORM_SLACK = 0.1  # how far sum |psi|^2 may be from 1 before a mean field earns a warning

Schedule = Callable[[float, float], Kick]


class Propagator:
    """`split_step` with a fixed step `dt`, set up once and run on any number of states.

    A `kappa` that is a function is called at t = 0 to count the `components`, if not given.

    >>> import fastqm as fq
    >>> box = fq.Box(127, 20, centered=True)
    >>> propagator = fq.Propagator(box, np.pi / 500, potential=lambda x: x**2 / 2)
    >>> r = propagator.run(box.gaussian(2, 0.7), 500)
    >>> box.moments(r.state)[0].round(6)
    array([-2.])
    """

    def __init__(
        self,
        box: Box,
        dt: float,
        *,
        potential: Field | None = None,
        drive: Field | None = None,
        kappa: Kappa = 0,
        order: int = 2,
        spin: float = 0,
        field: VectorField | None = None,
        bloch: ArrayLike = 0,
        rotation: float = 0,
        mass: ArrayLike = 1,
        hbar: float = 1,
        dtype: DTypeLike = complex,
        components: int | None = None,
    ) -> None:
        self._box, self._dt = check_box(box), _checks.real("dt", dt)
        self._dtype = np.result_type(_checks.precision(dtype), np.complex64)
        self._fractions = _FRACTIONS[_checks.choice("order", order, _FRACTIONS)]
        if components is None:
            components = count_components(kappa, 0.0)
        mixed = _checks.integer("components", components, minimum=1) > 1
        self._levels = levels = _levels(spin, components)
        masses = _mixture.masses(mass, components) * (levels // components)
        motion = Motion.checked(box, masses, hbar, bloch, rotation)
        self._unit = self._dt / motion.hbar
        if not (drive is None or callable(drive) or (mixed and isinstance(drive, list | tuple))):
            raise TypeError(
                f"drive must be a function drive(x, ..., t), got {type(drive).__name__}"
            )
        per_point = 2 * levels * self._dtype.itemsize + (32 if drive is None else 72) * components
        needed = box.size * (per_point + (0 if field is None else 160)) + kinetic_bytes(motion)
        _memory.require(needed, f"split steps in {box!r}", "use fewer points or dtype=complex64")

        self._kicks = Kicks(motion, mixed, potential, drive, kappa, field)
        self._check_absorber(self._kicks.static[1])
        self._taus = taus = [fraction * self._unit for fraction in self._fractions]
        self._merged = [(a + b) / 2 for a, b in zip(taus, taus[1:] + taus[:1], strict=True)]
        halves = {tau / 2 for tau in taus}
        self._kicks.prepare({taus[0] / 2, *self._merged} if self._kicks.mergeable else halves)
        self._kinetic = KineticTerm(motion, self._dtype)
        self._drifts = {tau: self._kinetic.exponential(-1j * tau) for tau in set(taus)}
        self._high_modes = HighModes(self._kinetic)

    def run(
        self,
        psi: ArrayLike,
        steps: int,
        *,
        start: float = 0,
        every: int | None = None,
        observables: object = (),
        keep_states: bool | None = None,
        progress: bool | None = None,
    ) -> Trajectory:
        """Take `steps` steps from `psi` at the time `start`. See `split_step` for the rest."""
        steps, start = _checks.integer("steps", steps, minimum=1), _checks.real("start", start)
        early = range(0)
        if every is not None:
            early = range(0, steps, _checks.integer("every", every, minimum=1))
        given = _checks.array("psi", psi, finite=False)
        state, scratch = (_memory.empty(self._box.size * self._levels, self._dtype) for _ in "ab")
        state.reshape(*self._box.shape, -1)[...] = on_grid("psi", given, self._box, self._levels)
        if not state.any():
            raise ValueError("psi is zero; start from a state such as box.gaussian(center, width)")
        if self._kicks.interacting and abs((norm := dot(state, state)) - 1) > _NORM_SLACK:
            warn(
                f"psi has the norm sum |psi|^2 = {norm:.4g}, not 1, so kappa acts {norm:.4g} times "
                "as strongly; divide psi by numpy.linalg.norm(psi), and count the atoms in kappa"
            )
        log = Log(self._box, state.reshape(given.shape), len(early) + 1, observables, keep_states)
        stops = [*early, steps]
        kick_at = self._kicks.schedule()

        leg = max(100, 1_000_000 // state.size)  # steps between looks at the state's health
        done, next_look, warned = 0, min(leg, steps), False
        with _progress.bar(progress, "split step", steps) as bar:
            for stop in stops:
                while done < stop:
                    reach = min(stop, next_look)
                    if self._kicks.mergeable:
                        stages = self._merged_stages(kick_at, reach - done, bar)
                    else:
                        stages = self._timed_stages(kick_at, start, range(done, reach), bar)
                    self._advance(state, stages)
                    if (done := reach) == next_look:
                        warned = self._look(state, scratch, start + done * self._dt, warned)
                        next_look = min(done + leg, steps)
                log.record()
        return log.result(start + self._dt * np.array(stops))

    def _merged_stages(self, kick_at: Schedule, steps: int, bar: _progress.Bar) -> Iterator[Stage]:
        """The half kicks on either side of a boundary between steps are taken as one."""
        step = [(tau, kick_at(0, kick)) for tau, kick in zip(self._taus, self._merged, strict=True)]
        half = kick_at(0, self._taus[0] / 2)
        yield 0.0, half
        for _ in range(steps - 1):
            yield from step
            bar.update()
        yield from step[:-1]
        yield self._taus[-1], half
        bar.update()

    def _timed_stages(
        self, kick_at: Schedule, start: float, steps: range, bar: _progress.Bar
    ) -> Iterator[Stage]:
        for step in steps:
            elapsed = float(step)
            for fraction, tau in zip(self._fractions, self._taus, strict=True):
                for drift, part in (0.0, 0.25), (tau, 0.75):
                    kick = kick_at(start + (elapsed + part * fraction) * self._dt, tau / 2)
                    if kick.gain is not self._kicks.static[1]:
                        self._check_absorber(kick.gain)
                    yield drift, kick
                elapsed += fraction
            bar.update()

    def _advance(self, state: NDArray, stages: Iterator[Stage]) -> None:
        if self._kinetic.together and (line := self._kinetic.modes.line):
            drifts = {tau: passes[0].weights[0] for tau, passes in self._drifts.items()}
            line.split_steps(reals(state), stages, drifts)
            return
        for drift, kick in stages:
            apply = self._kicks.on(state, kick)
            if drift:
                self._kinetic.multiply(state, self._drifts[drift], apply)
            else:
                parallel(apply, self._box.size, grain=1 << 16)

    def _look(self, state: NDArray, scratch: NDArray, time: float, warned: bool) -> bool:
        share = self._high_modes.share(state, scratch)
        if math.isnan(share):
            raise ValueError(
                f"the state became NaN or infinite before t={time:g}; drive must stay finite, and "
                "a potential absorbs where its imaginary part is negative"
            )
        return warned or self._high_modes.warn_if_crowded(share, f"at t={time:g} the state")

    def _check_absorber(self, gain: NDArray | None) -> None:
        if len(self._fractions) > 1 and gain is not None:
            strength = np.abs(gain).max() * abs(self._unit)
            if strength > _STRONGEST_ABSORBER:
                raise ValueError(
                    f"order=4 steps partly backwards, which needs |Im potential| dt / hbar below "
                    f"{_STRONGEST_ABSORBER}, got {strength:.3g}; use more steps or order=2"
                )


def count_components(kappa: Kappa, time: float) -> int:
    return len(np.atleast_2d(_mixture.couplings(kappa(time) if callable(kappa) else kappa)))


def _levels(spin: float, components: int) -> int:
    """The length of a state's last axis. The levels of a spin may be the components."""
    levels = _matrices.levels("spin", spin)
    if levels > 1 and components not in (1, levels):
        raise ValueError(
            f"kappa must be a number or a {levels} x {levels} matrix for spin={spin}, got "
            f"{components} components"
        )
    return max(levels, components)
