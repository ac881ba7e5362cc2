"""The split-step propagator: alternate *kicks* by the potential with kinetic *drifts*."""

import itertools
import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from fastqm.angular import _matrices
from fastqm.box import _kicks
from fastqm.box._grid import Box, check_box
from fastqm.box._inputs import Field, on_grid, sample, sample_vector
from fastqm.box._kicks import Landscape
from fastqm.box._modes import Modes
from fastqm.box._resolution import HighModes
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

Stage = tuple[float, Landscape, float]
"""A drift for this time over hbar (none if zero), then a kick by this potential for that one."""


class Propagator:
    """`split_step` with a fixed step `dt`, set up once and run on any number of states.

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
        drive: Callable[..., Any] | None = None,
        kappa: float = 0,
        order: int = 2,
        spin: float = 0,
        field: Any = None,
        mass: float = 1,
        hbar: float = 1,
        dtype: DTypeLike = complex,
    ) -> None:
        self._box, self._dt = check_box(box), _checks.real("dt", dt)
        self._levels = levels = _matrices.levels("spin", spin)
        self._dtype = np.result_type(_checks.precision(dtype), np.complex64)
        self._fractions = _FRACTIONS[_checks.choice("order", order, _FRACTIONS)]
        self._unit = self._dt / _checks.positive("hbar", hbar)
        coupling = _checks.real("kappa", kappa) / box.cell
        if drive is not None and not callable(drive):
            raise TypeError(
                f"drive must be a function drive(x, ..., t), got {type(drive).__name__}"
            )
        self._drive = drive
        energies = [box.kinetic_energies(axis, mass=mass, hbar=hbar) for axis in range(box.ndim)]
        per_point = 2 * levels * self._dtype.itemsize + 24 + (0 if field is None else 160)
        needed = box.size * per_point + 300 * levels * max(box.shape)
        _memory.require(needed, f"split steps in {box!r}", "use fewer points or dtype=complex64")

        self._static = _kicks.landscape(sample("potential", potential, box, complex_ok=True))
        self._check_absorber(self._static)
        self._taus = taus = [fraction * self._unit for fraction in self._fractions]
        self._merged = [(a + b) / 2 for a, b in zip(taus, taus[1:] + taus[:1], strict=True)]
        kicks = {taus[0] / 2, *self._merged} if drive is None else {tau / 2 for tau in taus}
        self._kicks = _kicks.Kicks(levels, coupling, sample_vector(field, box, levels), kicks)
        self._modes = Modes(box.shape, levels, self._dtype)
        self._drifts = {
            tau: self._modes.weights([np.exp(-1j * tau * axis) for axis in energies])
            for tau in set(taus)
        }
        self._high_modes = HighModes(box, self._modes)

    def run(
        self,
        psi: ArrayLike,
        steps: int,
        *,
        start: float = 0,
        every: int | None = None,
        observables: Any = (),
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
        if self._kicks.coupling and abs((norm := dot(state, state)) - 1) > _NORM_SLACK:
            warn(
                f"psi has the norm sum |psi|^2 = {norm:.4g}, not 1, so kappa acts {norm:.4g} times "
                "as strongly; divide psi by numpy.linalg.norm(psi), and count the atoms in kappa"
            )
        log = Log(self._box, state.reshape(given.shape), len(early) + 1, observables, keep_states)
        stops = [*early, steps]
        potential_at = None
        if self._drive is not None:
            potential_at = _kicks.driven(self._box, self._static, self._drive)

        leg = max(100, 1_000_000 // state.size)  # steps between looks at the state's health
        done, next_look, warned = 0, min(leg, steps), False
        with _progress.bar(progress, "split step", steps) as bar:
            for stop in stops:
                while done < stop:
                    reach = min(stop, next_look)
                    if potential_at:
                        stages = self._driven_stages(potential_at, start, range(done, reach), bar)
                    else:
                        stages = self._static_stages(reach - done, bar)
                    self._advance(state, stages)
                    if (done := reach) == next_look:
                        warned = self._look(state, scratch, start + done * self._dt, warned)
                        next_look = min(done + leg, steps)
                log.record()
        return log.result(start + self._dt * np.array(stops))

    def _static_stages(self, steps: int, bar: Any) -> Iterator[Stage]:
        """The half kicks on either side of a boundary between steps are taken as one."""
        step = list(zip(self._taus, itertools.repeat(self._static), self._merged))
        yield 0.0, self._static, self._taus[0] / 2
        for _ in range(steps - 1):
            yield from step
            bar.update()
        yield from step[:-1]
        yield self._taus[-1], self._static, self._taus[-1] / 2
        bar.update()

    def _driven_stages(
        self, potential_at: Callable[[float], Landscape], start: float, steps: range, bar: Any
    ) -> Iterator[Stage]:
        for step in steps:
            elapsed = float(step)
            for fraction, tau in zip(self._fractions, self._taus, strict=True):
                for drift, part in (0.0, 0.25), (tau, 0.75):
                    potential = potential_at(start + (elapsed + part * fraction) * self._dt)
                    if potential[1] is not self._static[1]:
                        self._check_absorber(potential)
                    yield drift, potential, tau / 2
                elapsed += fraction
            bar.update()

    def _advance(self, state: NDArray, stages: Iterator[Stage]) -> None:
        if self._modes.line is not None:
            self._modes.line.split_steps(reals(state), stages, self._drifts, self._kicks.coupling)
            return
        for drift, potential, tau in stages:
            kick = self._kicks.on(state, potential, tau)
            if drift:
                self._modes.multiply(state, self._drifts[drift], kick)
            else:
                parallel(kick, self._box.size, grain=1 << 16)

    def _look(self, state: NDArray, scratch: NDArray, time: float, warned: bool) -> bool:
        share = self._high_modes.share(state, scratch)
        if math.isnan(share):
            raise ValueError(
                f"the state became NaN or infinite before t={time:g}; drive must stay finite, and "
                "a potential absorbs where its imaginary part is negative"
            )
        return warned or self._high_modes.warn_if_crowded(share, f"at t={time:g} the state")

    def _check_absorber(self, potential: Landscape) -> None:
        if len(self._fractions) > 1 and potential[1] is not None:
            strength = np.abs(potential[1]).max() * abs(self._unit)
            if strength > _STRONGEST_ABSORBER:
                raise ValueError(
                    f"order=4 steps partly backwards, which needs |Im potential| dt / hbar below "
                    f"{_STRONGEST_ABSORBER}, got {strength:.3g}; use more steps or order=2"
                )
