"""Thermodynamics at all temperatures from one run."""

import math
from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fastqm.analysis._averages import QUANTITIES, Averages
from fastqm.analysis._canonical import Canonical, Effort
from fastqm.analysis._measured import Measured
from fastqm.core import _checks, _progress, _text
from fastqm.core._errors import ConvergenceError
from fastqm.core._history import as_given
from fastqm.core._matrices import Matrix, as_operator, require_hermitian
from fastqm.solvers._problem import Options
from fastqm.spins._operator import SpinOperator

LEVELS = 32
_SAMPLES, _MOST_SAMPLES = 16, 10_000  # in each sector, without a target error and with one
_FEWEST, _FEWEST_IN_ALL = 4, 32  # before the errors are trusted to say when to stop
_HOPELESS = 100  # times the samples allowed
_SPIN = "magnetization", "susceptibility"


@dataclass(frozen=True, eq=False, repr=False)
class Thermal:
    """Totals, not per site, with k_B = 1. Each has one entry for each of the `temperatures`."""

    temperatures: NDArray
    energy: NDArray
    specific_heat: NDArray
    free_energy: NDArray
    entropy: NDArray
    """(E - F) / T, which tends to the natural logarithm of the dimension."""
    magnetization: Any
    """The mean of total Sz; None unless H is a spin operator."""
    susceptibility: Any
    """The variance of total Sz over T; None unless H is a spin operator."""
    expect: Any
    """`expect[o]` is observable `o`, an index or a dictionary key."""
    errors: dict[str, Any]
    """One standard error, under the name of each attribute above. It is 0 for exact results."""
    samples: int
    """The random vectors of all sectors together."""
    levels: int
    """The levels that were treated exactly, with their multiplicity."""
    matvecs: int

    def __repr__(self) -> str:
        names = [name for name in QUANTITIES if name in self.errors]
        columns = [map(_with_error, getattr(self, name), self.errors[name]) for name in names]
        rows = zip((f"{t:.6g}" for t in self.temperatures), *columns, strict=True)
        table = _text.table(("T", *(name.replace("_", " ") for name in names)), rows)
        if not self.samples:
            return f"{table}\nexact, from all {self.levels:,} levels"
        return f"{table}\n{self.levels:,} exact levels and {self.samples:,} random vectors"


def thermal(
    H: Matrix,
    temperatures: ArrayLike,
    observables: object = (),
    *,
    samples: int | None = None,
    error: float | Mapping[Hashable, float] | None = None,
    levels: int = LEVELS,
    exact: int | None = None,
    symmetries: bool = True,
    seed: int = 0,
    max_memory: int | str | None = None,
    progress: bool | None = None,
) -> Thermal:
    """Averages in the state exp(-H/T) / Z, with standard errors.

    A spin operator is split into its sectors, unless `symmetries` is False; one that is in a sector
    stays there. Small sectors are diagonalised, and large ones sampled with random vectors.

    observables: a list or dictionary of spin terms, which may break the symmetries, or operators.
    samples: random vectors in each sector, by default 16. With `error`, the most: 10,000.
    error: sample until the specific heat's standard error is at most this, at every temperature;
        or a dictionary of such targets, by the name of a quantity or the key of an observable.
    levels: up to so many of the lowest levels are solved for, if the lowest temperature needs it.
    exact: sectors of up to this dimension are diagonalised: by default 256, or all up to 1024.
    seed: fixes the random vectors, and with them the result.

    >>> import fastqm as fq
    >>> t = fq.thermal(fq.heisenberg(2, periodic=False), [0.01, 1.0])
    >>> t.energy.round(4), t.errors["energy"]
    (array([-0.75  , -0.2254]), array([0., 0.]))
    """
    effort = Effort(levels, exact, symmetries)
    options = Options(seed=seed, max_memory=max_memory, progress=progress)
    return Thermodynamics(H, temperatures, observables, samples, error, effort, options).run()


class Thermodynamics:
    """The job behind `thermal`."""

    def __init__(
        self,
        H: Matrix,
        temperatures: ArrayLike,
        observables: object,
        samples: int | None,
        error: float | Mapping[Hashable, float] | None,
        effort: Effort,
        options: Options,
    ) -> None:
        require_hermitian("H", operator := as_operator("H", H))
        self._temperatures, self._given = _temperatures(temperatures), observables
        self._measured, self._progress = Measured(operator, observables), options.get("progress")
        self._names = [q for q in QUANTITIES if isinstance(H, SpinOperator) or q not in _SPIN]
        self._targets = _targets(error, [*self._names, *self._measured.keys])
        default = _MOST_SAMPLES if self._targets else _SAMPLES
        self._samples = _checks.integer("samples", default if samples is None else samples, 2)
        _checks.integer("levels", effort.levels, 0)
        _checks.integer("exact", 0 if effort.exact is None else effort.exact, 0)
        seed = _checks.integer("seed", options.get("seed", 0), 0)
        settings = self._temperatures.tolist(), self._samples, self._targets, effort, seed
        operator.vector_space.require_same("the arguments of thermal", settings)
        self.ensemble = Canonical(operator, self._temperatures, self._measured, effort, options)

    def run(self) -> Thermal:
        ensemble, first = self.ensemble, self._samples
        large = ensemble.prepare(self._progress)
        if self._targets and large:
            first = min(max(_FEWEST, math.ceil(_FEWEST_IN_ALL / len(large))), first)
        counts = np.array([first if block in large else 0 for block in ensemble.blocks])
        total = None if self._targets else counts.sum()
        with _progress.bar(self._progress if large else False, "sampling", total, "vector") as bar:
            while True:
                ensemble.sample(counts, bar)
                result = self._result(ensemble.averages())
                excess, name, temperature = self._worst(result)
                if excess <= 1:
                    return result
                bar.set_postfix_str(f"error {excess:.2g} times the target", refresh=False)
                more = np.minimum(ensemble.counts_for(excess, temperature), self._samples)
                hopeless = counts.max() * excess * excess > _HOPELESS * self._samples
                if hopeless or (more <= counts).all():
                    raise ConvergenceError(
                        f"after {result.samples:,} random vectors, the error of {name} at "
                        f"T={temperature:g} is {excess:.3g} times its target, which "
                        f"samples={self._samples} cannot reach; raise error, samples or levels",
                        result,
                    )
                counts = more

    def _worst(self, result: Thermal) -> tuple[float, Hashable, float]:
        """The largest ratio of an error to its target, with its quantity and temperature."""
        worst: tuple[float, Hashable, float] = 0.0, "", 0.0
        for name, target in self._targets.items():
            errors = (
                result.errors[str(name)] if name in self._names else result.errors["expect"][name]
            )
            if (excess := float(errors.max()) / target) > worst[0]:
                worst = excess, name, self._temperatures[errors.argmax()]
        return worst

    def _result(self, averages: Averages) -> Thermal:
        values, errors = (dict(zip(QUANTITIES, rows, strict=False)) for rows in averages)
        further, blocks = slice(len(QUANTITIES), None), self.ensemble.blocks
        expect = as_given(self._measured.values(averages.values[further]), self._given)
        spread = as_given(self._measured.errors(averages.errors[further]), self._given)
        magnetic = [values[name] if name in self._names else None for name in _SPIN]
        return Thermal(
            self._temperatures,
            energy=values["energy"],
            specific_heat=values["specific_heat"],
            free_energy=values["free_energy"],
            entropy=values["entropy"],
            magnetization=magnetic[0],
            susceptibility=magnetic[1],
            expect=expect,
            errors={name: errors[name] for name in self._names} | {"expect": spread},
            samples=sum(len(block.tally.samples) for block in blocks),
            levels=sum(b.tally.copies * (b.dimension - b.tally.rest) for b in blocks),
            matvecs=self.ensemble.matvecs,
        )


def _temperatures(given: ArrayLike) -> NDArray:
    values = np.atleast_1d(_checks.array("temperatures", given))
    if values.ndim > 1 or not values.size or values.dtype.kind == "c":
        raise ValueError(f"temperatures must be one real number or a list of them, got {given!r}")
    if values.min() <= 0:
        raise ValueError(
            f"temperatures must be positive, got {values.min():g}; for T=0 use fq.spectrum"
        )
    return values.astype(float)


def _targets(error: object, names: list[Hashable]) -> dict[Hashable, float]:
    if not isinstance(error, Mapping):
        return {} if error is None else {"specific_heat": _checks.positive("error", error)}
    return {
        _checks.choice("each key of error", name, names): _checks.positive(f"error[{name!r}]", size)
        for name, size in error.items()
    }


def _with_error(value: float, error: float) -> str:
    """Such as -1.234(56), where the error is that of the last two digits."""
    if error <= 1e-8 * abs(value) or error == 0:
        return f"{value:.8g}"
    places = 1 - math.floor(math.log10(error))
    if not 0 <= places <= 10:
        return f"{value:.4g} +- {error:.1g}"
    return f"{value:.{places}f}({round(error * 10**places)})"
