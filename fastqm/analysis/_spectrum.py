"""The lowest levels of a spin operator over all its symmetry sectors."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from fastqm.analysis._limits import require_few_levels
from fastqm.analysis._sectors import agree, families_of, proven_sector
from fastqm.analysis._survey import Survey
from fastqm.core import _checks, _progress, _text
from fastqm.core._files import PathLike
from fastqm.core._matrices import require_hermitian
from fastqm.sectors._ground import xxz_couplings
from fastqm.sectors._sector import Family, Sector
from fastqm.spins._operator import SpinOperator

_TINY = 256  # such a sector is solved densely, so more levels come for free
_Level = tuple[float, float, Sector]  # energy, residual, sector


@dataclass(frozen=True, eq=False, repr=False)
class Spectrum:
    """Levels in ascending order, each as often as it is degenerate, with their quantum numbers."""

    energies: NDArray
    sectors: list[Sector]
    residuals: NDArray
    matvecs: int

    def __repr__(self) -> str:
        levels = enumerate(zip(self.energies, self.residuals, self.sectors, strict=True))
        rows = [
            (i, f"{energy:.13g}", f"{error:.1e}", sector) for i, (energy, error, sector) in levels
        ]
        return _text.table(("level", "energy", "residual", "sector"), rows)


def spectrum(
    H: SpinOperator,
    k: int = 1,
    *,
    tol: float | None = None,
    seed: int = 0,
    max_memory: int | str | None = None,
    progress: bool | None = None,
    energy_tol: float | None = None,
    scratch: PathLike | None = None,
) -> Spectrum:
    """The k lowest levels of a spin operator, found sector by sector.

    It detects total Sz or its parity, the spin flip and all permutations of the sites. An operator
    that is already in a sector is solved there. The keywords are those of `eigensolve`.

    >>> import fastqm as fq
    >>> fq.spectrum(fq.ising(8, 2), 2).sectors
    [Sector(momentum=0, reflection=1, flip=1), Sector(momentum=0, reflection=1, flip=-1)]
    """
    survey = Survey(
        tol=tol,
        energy_tol=energy_tol,
        seed=seed,
        max_memory=max_memory,
        scratch=scratch,
        progress=progress,
    )
    return lowest_levels(survey, H, k)


def lowest_levels(
    survey: Survey, H: SpinOperator, k: int, sectors: Iterable[Family] | None = None
) -> Spectrum:
    """The k lowest levels. `sectors` may be those of a less symmetric operator."""
    if not isinstance(H, SpinOperator):
        raise TypeError(f"H must be a spin operator, got {type(H).__name__}; use eigensolve")
    require_hermitian("H", H)
    k, before = _checks.integer("k", k, 1, H.basis.dimension), survey.matvecs
    require_few_levels("k", k, H, by_sector=True)
    found: dict[Family, tuple[NDArray, NDArray]] = {}

    def solve(family: Family, count: int) -> None:
        operator = survey.restrict(H, family.sector)
        size = family.dimension
        result = survey.solve(operator, min(k if size <= _TINY else count, size), survey.remember)
        found[family] = result.energies, result.residuals

    def merged() -> list[_Level]:
        levels = [
            (energy, residual, sector)
            for family, (energies, residuals) in found.items()
            for energy, residual in zip(energies, residuals, strict=True)
            for sector in family.members
        ]
        return sorted(levels, key=lambda level: level[0])

    def ceiling() -> float:
        return levels[k - 1][0] if len(levels := merged()) >= k else math.inf

    nested = _is_isotropic(H)  # then the levels of |sz| + 1 are among those of |sz|
    with _progress.bar(survey.progress, "sectors", unit="sector") as bar:
        for family in sectors or families_of(H):
            if nested and (sz := abs(family.sector.sz or 0)):
                inner = [e[0] for f, (e, _) in found.items() if abs(f.sector.sz or 0) == sz - 1]
                if inner and min(inner) > ceiling():
                    break
            solve(family, 1)
            bar.update()
        # A sector may hold more of the k levels if its highest so far is below the k-th.
        while unfinished := [f for f in found if found[f][0].size < min(f.dimension, k)]:
            family = min(unfinished, key=lambda f: found[f][0][-1])
            if found[family][0][-1] >= ceiling():
                break
            solve(family, min(3 * found[family][0].size, k))
            bar.update()
    levels = merged()
    energies, residuals = np.array([level[:2] for level in levels[:k]]).T
    return Spectrum(energies, _ground_first(H, levels)[:k], residuals, survey.matvecs - before)


def _is_isotropic(H: SpinOperator) -> bool:
    couplings = xxz_couplings(H.strings, H.basis.n)
    return bool(couplings and not couplings[1] and all(xy == z for xy, z in couplings[0].values()))


def _ground_first(H: SpinOperator, levels: list[_Level]) -> list[Sector]:
    """The levels' sectors. Where rounding decides which is lowest, the proven one leads."""
    sectors = [sector for _, _, sector in levels]
    if H.basis.sector is None and (proven := proven_sector(H)):
        lowest, error, _ = levels[0]
        error += 100 * np.finfo(H.dtype).eps * abs(lowest)
        for i, (energy, residual, sector) in enumerate(levels):
            tied = energy - lowest <= residual + error
            if tied and agree(proven, sector, H.basis.n, H.basis.levels):
                sectors[0], sectors[i] = sector, sectors[0]
                break
    return sectors
