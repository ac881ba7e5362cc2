"""Thermal averages and their standard errors, from the levels and samples of all sectors."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastqm.solvers._runs import Levels

QUANTITIES = (
    "energy",
    "specific_heat",
    "free_energy",
    "entropy",
    "magnetization",
    "susceptibility",
)
_LEAKED = 1e-3  # of a level's mean weight: less is a trace of the exact levels' states
_COLD = 1e4  # (E - E0) / T, beyond which a level's weight is 0 anyway


@dataclass
class Tally:
    """What is known of the trace over one sector. The first two observables are Sz and Sz^2."""

    copies: int
    """The number of sectors that it stands for."""
    rest: int
    """The dimension of the space that the exact levels leave."""
    exact: Levels | None = None
    samples: list[Levels] = field(default_factory=list)
    is_real: bool = True
    """Whether the random vectors are."""

    @property
    def known(self) -> list[Levels]:
        return self.samples if self.exact is None else [self.exact, *self.samples]


class Averages(NamedTuple):
    """A row for each of `QUANTITIES`, then for each further observable; a column for each T."""

    values: NDArray
    errors: NDArray


class Ensemble:
    """The sectors together. Energies are counted from the lowest, so that no weight overflows."""

    def __init__(self, tallies: Sequence[Tally], rounding: float) -> None:
        self._tallies, self._rounding = tallies, rounding
        energies = np.concatenate([each.energies for tally in tallies for each in tally.known])
        self._ground = energies.min()
        self._resolution = 16 * rounding * abs(energies).max()

    def averages(self, temperatures: NDArray) -> Averages:
        """The errors come from a jackknife within each sector; sectors are independent."""
        totals, sampled = np.zeros(()), []
        for tally in self._tallies:
            if tally.exact is not None:
                totals = totals + tally.copies * self._sums(tally.exact, temperatures)
            if tally.samples:
                sums = np.array([self._sums(sample, temperatures) for sample in tally.samples])
                totals = totals + tally.copies * tally.rest * sums.mean(axis=0)
                sampled.append((tally, sums))
        values = _quantities(totals, temperatures)
        errors = np.zeros_like(values)
        for tally, sums in sampled:
            count, mean = len(sums), sums.mean(axis=0)
            shifts = tally.copies * tally.rest / count * (mean - sums)
            scatter = np.hypot.reduce(_quantities(totals + shifts, temperatures) - values, axis=0)
            least = _quantities(totals + self._one_level(tally, mean, temperatures), temperatures)
            error = np.maximum(scatter * np.sqrt(count / (count - 1)), abs(least - values))
            errors = np.hypot(errors, error)  # with no squares that could overflow
        values[[0, 2]] += self._ground
        if sampled:
            errors = np.hypot(errors, 100 * self._rounding * values)
        return Averages(values, errors)

    def spreads(self, temperature: float) -> NDArray:
        """The relative size of one sample's error in each sector, as theory gives it.

        The variance of <r|f(H)|r> is about the trace of f(H)^2. Unlike the scatter of a few
        samples, that is hardly ever underestimated, so it decides where more of them go.
        """
        half, spreads = np.array([temperature / 2]), np.zeros(len(self._tallies))
        for i, tally in enumerate(self._tallies):
            if tally.samples:
                mean = np.mean([self._sums(sample, half)[0, 0] for sample in tally.samples])
                spreads[i] = tally.copies * np.sqrt(tally.rest * mean)
        return spreads

    def _one_level(self, tally: Tally, mean: NDArray, temperatures: NDArray) -> NDArray:
        """The standard error of the sums that the lowest sampled level alone is known to cause.

        Samples that all happen to hold little of it scatter little, which would hide that error.
        """
        lowest = min(s.energies[tally.rest * s.weights[0] > _LEAKED][0] for s in tally.samples)
        moments = self._sums(Levels(np.array([lowest]), np.ones((1, 1))), temperatures)
        observables = np.divide(mean[3:], mean[0], out=np.zeros_like(mean[3:]), where=mean[0] > 0)
        level = np.vstack([moments, moments[0] * observables])
        variance = (2 if tally.is_real else 1) / len(tally.samples)
        return tally.copies * np.sqrt(variance) * (level - mean)

    def _sums(self, levels: Levels, temperatures: NDArray) -> NDArray:
        """Rows: the traces of exp(-x) times 1, x, x^2 and each observable, for x = (H - E0) / T."""
        gaps = levels.energies - self._ground
        gaps[gaps <= self._resolution] = 0
        with np.errstate(over="ignore"):
            x = np.minimum(gaps[:, None] / temperatures, _COLD)
        boltzmann, ones = np.exp(-x), levels.weights[0]
        moments = [ones @ boltzmann, ones @ (boltzmann * x), ones @ (boltzmann * x * x)]
        return np.vstack([moments, levels.weights[1:] @ boltzmann])


def _quantities(sums: NDArray, temperatures: NDArray) -> NDArray:
    """From the rows of `_sums`, which may have a further axis in front, to those of `Averages`."""
    z, *others = np.moveaxis(sums, -2, 0)
    x, x2, m, m2, *observables = (other / z for other in others)
    heat, fluctuation = np.maximum(x2 - x * x, 0), np.maximum(m2 - m * m, 0)
    energies = temperatures * x, -temperatures * np.log(z)
    rows = energies[0], heat, energies[1], np.log(z) + x, m, fluctuation / temperatures
    return np.stack([*rows, *observables], axis=-2)
