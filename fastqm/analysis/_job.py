"""From "the k lowest levels of this model" to a sector, a method and the memory they take."""

import contextlib
import re
import zipfile
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastqm.analysis._limits import largest_sectors, require_few_levels
from fastqm.analysis._sectors import families_of, needs_search, proven_sector, with_sz_of
from fastqm.analysis._spectrum import Spectrum, lowest_levels
from fastqm.analysis._survey import Survey
from fastqm.core._disk import scratch_folder
from fastqm.distributed._mpi import Communicator
from fastqm.sectors._ground import ground_sector
from fastqm.sectors._sector import Family, Sector
from fastqm.sectors._symmetry import Symmetry
from fastqm.solvers._eigensolve import eigensolve
from fastqm.solvers._goal import checked_goal
from fastqm.solvers._methods import choose
from fastqm.solvers._problem import LevelOptions, Problem
from fastqm.solvers._result import EigenResult
from fastqm.spins._operator import SpinOperator


class Estimate(NamedTuple):
    """What a dry run says. With several ranks, memory is that of each."""

    method: str
    needed: int
    available: int
    disk: int
    """The bytes of scratch files."""
    seconds: float
    """A rough guess at one solve."""
    exchanged: int | None
    """The bytes that all ranks together send in one product."""


class Solution(NamedTuple):
    levels: Spectrum
    method: str
    states: list[NDArray]
    """Each level's state in the basis of its own sector, if they were asked for."""
    result: EigenResult | None
    """The solver's own result, if there was only one solve."""


class Job:
    """The k lowest levels of H, with as much of its symmetry as `symmetries` and the rest allow.

    One level is sought in the sector that provably holds it. Otherwise all sectors are searched
    that the proof leaves, unless there is a checkpoint, which belongs to one solve and so takes
    them as one space. `resumed` is the `saved_dimension` of that checkpoint.
    """

    def __init__(
        self,
        H: SpinOperator,
        k: int,
        options: LevelOptions,
        *,
        vectors: bool,
        symmetries: bool,
        checkpoint: Path | None,
        resumed: int | None = None,
    ) -> None:
        self.H, self.k, self.every_sector = H, k, False
        self._options, self._vectors, self._checkpoint = options, vectors, checkpoint
        self._families: Iterable[Family] | None = None
        if symmetries and H.basis.sector is None:
            proven = _proven_for(H, resumed) if k == 1 else None
            if proven and (checkpoint or not needs_search(H, proven)):
                self.H = H.like(H.terms, proven)
            elif checkpoint is None:
                self.every_sector = bool(next(families_of(H)).sector.labels())
                if proven and proven.sz is not None:
                    self._families = with_sz_of(proven, families_of(H))
        self._largest = largest_sectors(H, self._families) if self.every_sector else [self.H]

    @property
    def dimension(self) -> int:
        """That of the space to be solved, or of the largest sector."""
        return self._largest[0].basis.dimension

    def estimate(self, count: int | None = None, ranks: Communicator | None = None) -> Estimate:
        """Plan for one process, or for `count` ranks, and allocate nothing large."""
        each = (self._estimate(H, count, ranks) for H in self._largest)
        return max(each, key=lambda estimate: estimate.needed)

    def run(self, ranks: Communicator | None = None, name: str = "k") -> Solution:
        """Solve. `name` is what an error calls the number of levels."""
        H, k = self.H, self.k
        require_few_levels(name, k, H, self.every_sector)
        if ranks:
            n, spin, lattice = H.basis.n, H.basis.spin, H.lattice
            H = SpinOperator(
                H.terms, n, spin=spin, sector=H.basis, dtype=H.dtype, comm=ranks, lattice=lattice
            )
        if self.every_sector:
            survey = Survey(**self._options)
            levels = lowest_levels(survey, H, k, self._families)
            states = _states(survey, H, levels.sectors) if self._vectors else []
            return Solution(levels, "sector by sector", states, None)
        found = eigensolve(
            H, k, vectors=self._vectors, checkpoint=self._checkpoint, **self._options
        )
        sectors = [H.basis.sector or Sector()] * k
        levels = Spectrum(found.energies, sectors, found.residuals, found.matvecs)
        return Solution(levels, found.method, list(found.states.T) if self._vectors else [], found)

    def _estimate(self, H: SpinOperator, count: int | None, ranks: Communicator | None) -> Estimate:
        forecast = None
        if count is not None:
            from fastqm.distributed._forecast import Forecast  # here, so that others start sooner

            forecast = Forecast(H.strings, H.basis, H.dtype, count, ranks)
        k, max_memory = min(self.k, H.shape[0]), self._options.get("max_memory")
        problem = Problem(forecast or H, k, self._vectors, max_memory, self._checkpoint)
        problem.goal = checked_goal(H, self._options.get("tol"), self._options.get("energy_tol"))
        if (scratch := self._options.get("scratch")) is not None:
            problem.scratch = scratch_folder("scratch", scratch)
        method = choose(problem)
        needed = method.needed
        if self._vectors and self.every_sector:  # all states are collected beside the solver's
            needed += self.k * problem.vector_bytes
        costs = needed, problem.budget, method.disk, method.seconds()
        return Estimate(method.name, *costs, forecast.exchanged if forecast else None)


def saved_dimension(checkpoint: Path) -> int | None:
    """That of the solve in a checkpoint. What is wrong with the file is for the solver to say."""
    unreadable = OSError, ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile
    with contextlib.suppress(*unreadable), checkpoint.open("rb") as file, np.load(file) as saved:
        if match := re.match(r"dimension (\d+)", str(saved["settings"])):
            return int(match[1])
    return None


def _proven_for(H: SpinOperator, resumed: int | None) -> Sector | None:
    """The ground state's sector. A checkpoint may have been begun with a ring's symmetries only."""
    if resumed is not None and H.lattice is None:
        n, levels = H.basis.n, H.basis.levels
        on_ring = ground_sector(H.strings, n, levels)
        if resumed == Symmetry(on_ring or Sector(), n, levels).dimension:
            return on_ring
    return proven_sector(H)


def _states(survey: Survey, H: SpinOperator, sectors: list[Sector]) -> list[NDArray]:
    """The state of each level, in the basis of its own sector."""
    columns = {}
    for sector in dict.fromkeys(sectors):
        operator, count = survey.restrict(H, sector), sectors.count(sector)
        survey.reserved += count * operator.vector_space.largest_part * operator.dtype.itemsize
        # Copies, because the states lie among the solver's other vectors.
        columns[sector] = [psi.copy() for psi in survey.solve(operator, count, True).states.T]
    return [columns[sector].pop(0) for sector in sectors]
