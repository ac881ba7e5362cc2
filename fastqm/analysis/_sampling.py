"""One sector's part in a thermal average: all its levels, or its lowest ones and random vectors."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from fastqm.analysis._averages import Tally
from fastqm.analysis._forecast import Need
from fastqm.analysis._measured import Measured
from fastqm.bases._sector import SectorBasis
from fastqm.core import _blocks, _progress
from fastqm.core._operator import Operator
from fastqm.sectors._sector import Sector
from fastqm.sectors._symmetry import Symmetry
from fastqm.solvers._eigensolve import eigensolve
from fastqm.solvers._quadrature import Quadrature, Room, Rule, dense_bytes, vector_bytes, working
from fastqm.solvers._runs import BlockRuns, Levels
from fastqm.solvers._traces import Sampler, all_levels
from fastqm.spins._operator import SpinOperator

_JOB = "a thermal average"
_SCOUTING = 24  # Lanczos steps that show where a sector's lowest levels are
_FOR_ENERGIES = 1e-7  # a residual; energies are far more accurate, but other observables are not


@dataclass
class Common:
    """What the sectors share."""

    H: Operator
    temperatures: NDArray
    measured: Measured
    room: Room
    tol: float | None
    """That of the exact levels, if the user has set one."""
    ground: float = math.inf
    """An energy that the ground state does not exceed."""
    _keepable: int = 0

    def allow_keeping(self, needed: int) -> None:
        """Let bases and states stay between rounds, in a tenth of what is not `needed`."""
        self._keepable = (self.H.vector_space.budget(self.room.max_memory) - needed) // 10

    def keep(self, size: int) -> bool:
        """Whether so many more bytes may stay. If so, they count from now on."""
        if self.room.held + size >= self._keepable:
            return False
        self.room = self.room.holding(size)
        return True


class Block:
    """The first of `members`, which stands for all of them."""

    def __init__(
        self, common: Common, members: tuple[Sector, ...], dimension: int, seed: int
    ) -> None:
        self._common, self._members, self._seed = common, members, seed
        self.dimension, self.tally, self.matvecs = dimension, Tally(len(members), dimension), 0
        self.lowest = math.inf
        """An energy that its lowest level does not exceed."""
        self.levels = 0
        """How many of the lowest are exact, if there is room for their states."""
        self._kept: Operator | None = None
        self._states: NDArray | None = None

    def restricted(self) -> Operator:
        H, sector = self._common.H, self._members[0]
        if self._kept is not None:
            return self._kept
        if isinstance(H, SpinOperator) and H.basis.sector is None and sector.labels():
            symmetry = Symmetry(sector, H.basis.n, H.basis.levels)
            return H.within(H.basis.spread_alike(SectorBasis(symmetry)))
        return H

    def need(self, H: Operator, observables: list[Operator] | None = None) -> Need:
        measured = self._common.measured
        observables = measured.within(H) if observables is None else observables
        tables = sum(observable.workspace_bytes() for observable in observables)
        return Need(H, measured.dtype(H), 2 + len(observables), tables)

    def diagonalise(self) -> bool:
        """Find all levels, if there is room. Ranks each do so on their own."""
        common = self._common
        H, space = common.H, common.H.vector_space
        if isinstance(H, SpinOperator) and space.is_split:
            n, spin = H.basis.n, H.basis.spin
            H = SpinOperator(H.terms, n, spin=spin, sector=self._members[0], dtype=H.dtype)
        else:
            H = self.restricted()
        if space.most(not common.room.fits(H, dense_bytes(H))):
            return False
        levels = all_levels(H, common.measured.within(H))
        self.tally.exact, self.tally.rest = self._with_spin(levels), 0
        self.lowest = space.most(float(levels.energies[0]))
        return True

    def scout(self) -> Rule:
        """A short run from a vector that is no sample, so that what it decides brings no bias."""
        common, H = self._common, self.restricted()
        with working(H, 2 * vector_bytes(H), common.room, _JOB):
            quadrature = Quadrature(H, H.dtype, self._seed + 1)
            quadrature.space.randomize(quadrature.current)
            quadrature.begin()
            while quadrature.steps < min(_SCOUTING, self.dimension) and not quadrature.exhausted:
                quadrature.advance()
        rule = quadrature.rule()
        self.matvecs += quadrature.steps
        self.lowest = rule.nodes[0]
        if common.keep(H.held_bytes()):
            self._kept = H
        return rule

    def sample(self, count: int, bar: _progress.Bar) -> None:
        """Bring the samples up to `count`."""
        common, tally = self._common, self.tally
        if len(tally.samples) >= count or not tally.rest:
            return
        H = self.restricted()
        observables = common.measured.within(H)
        need = self.need(H, observables)
        tally.is_real = need.dtype.kind != "c"
        energies, states = None, self._states
        if states is None:
            energies, states = self._lowest(H, need, bool(observables))
        size = len(states) * vector_bytes(H, need.dtype)
        numbers = range(len(tally.samples), count if tally.rest else 0)
        blocks = self._block_bytes(H, need.dtype, len(observables), len(numbers), need.size + size)
        with working(H, need.size + size + blocks, common.room, _JOB):
            quadrature = Quadrature(H, need.dtype, self._seed)
            sampler = Sampler(quadrature, states, observables, common.temperatures, common.ground)
            if energies is not None:
                tally.exact = self._with_spin(sampler.exact(energies))
            for sample in sampler.samples(numbers, blocks > 0):
                tally.samples.append(self._with_spin(sample))
                bar.update()
        self.matvecs += quadrature.space.matvecs
        if self._states is None and common.keep(size):
            self._states = states

    def _block_bytes(
        self, H: Operator, dtype: np.dtype, observables: int, count: int, size: int
    ) -> int:
        """What it takes to run the vectors in blocks, beside `size`; 0 if that does not pay."""
        problem, blocks = self._common.room.problem(H), BlockRuns.needed(H, dtype, observables)
        fits = blocks <= problem.spare(problem.bytes_for(0) + size)
        return blocks if fits and 2 * count >= _blocks.lanes(dtype) and H.prefers_blocks() else 0

    def _lowest(self, H: Operator, need: Need, measures: bool) -> tuple[NDArray | None, NDArray]:
        """The exact levels, and their states as rows."""
        common = self._common
        each = vector_bytes(H) + vector_bytes(H, need.dtype)  # in the solver, and their copies
        while self.levels and not self.tally.samples:
            if common.room.fits(H, need.size + (self.levels + 1) * each):
                break
            self.levels -= 1
        if not self.levels:
            return None, H.vector_space.allocate(0, need.dtype)
        tol = common.tol
        if tol is None and not measures and H.product_rounding() < 1e-10:
            tol = _FOR_ENERGIES
        seed, limit = self._seed + 2, common.room.left
        found = eigensolve(H, self.levels, tol=tol, seed=seed, max_memory=limit, progress=False)
        self.matvecs += found.matvecs
        self.tally.rest = self.dimension - self.levels
        return found.energies, np.array(found.states.T, need.dtype, order="C")

    def _with_spin(self, levels: Levels) -> Levels:
        """Add the rows of Sz and its square, where they were not measured."""
        if isinstance(self._common.H, SpinOperator) and self._members[0].sz is None:
            return levels
        m = np.array([sector.sz or 0 for sector in self._members], float)
        rows = np.outer([1, m.mean(), np.mean(m * m)], levels.weights[0])
        return Levels(levels.energies, np.vstack([rows, levels.weights[1:]]))
