"""The job behind `thermal`: which sectors are exact, which levels, and where the samples go."""

import functools
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastqm.analysis._averages import Averages, Ensemble
from fastqm.analysis._forecast import Need, Plan, estimate
from fastqm.analysis._measured import Measured
from fastqm.analysis._sampling import Block, Common
from fastqm.analysis._sectors import sectors_of
from fastqm.analysis._side_by_side import each_of, has_room_for_all
from fastqm.core import _progress
from fastqm.core._operator import Operator
from fastqm.distributed._mpi import Communicator
from fastqm.sectors._sector import Sector
from fastqm.solvers._problem import Options
from fastqm.solvers._quadrature import Room, Rule
from fastqm.spins._operator import SpinOperator

_ALL_EXACT, _SOME_EXACT = 1024, 256  # states of a sector, if that covers all sectors or if not
_WORTH_SOLVING = 0.05  # the share of the variance that must come from the lowest levels
_MOST_GROWTH = 16  # of the number of samples, in one round
_MARGIN = 1.2  # on that number, so that another round is seldom needed


class Effort(NamedTuple):
    """The checked arguments of `thermal` that say how hard it works."""

    levels: int
    exact: int | None
    symmetries: bool


class Canonical:
    """The canonical ensemble of H, sampled sector by sector."""

    def __init__(
        self,
        H: Operator,
        temperatures: NDArray,
        measured: Measured,
        effort: Effort,
        options: Options,
    ) -> None:
        self._H, self._temperatures, self._measured = H, temperatures, measured
        self._effort, self._options = effort, options
        room = Room(options.get("max_memory"))
        self._common = Common(H, temperatures, measured, room, options.get("tol"))
        self.blocks, self._side_by_side = self._blocks(), False
        largest, exact = max(block.dimension for block in self.blocks), effort.exact
        if exact is None:
            exact = _ALL_EXACT if largest <= _ALL_EXACT else _SOME_EXACT
        can_gather = measured.are_terms or not H.vector_space.is_split
        self._exact = exact if can_gather else 0

    @property
    def matvecs(self) -> int:
        return sum(block.matvecs for block in self.blocks)

    def estimate(self, count: int | None = None, ranks: Communicator | None = None) -> Plan:
        """Plan for one process or `count` ranks. Exact levels take what memory is left."""
        exact = all(block.dimension <= self._exact for block in self.blocks)
        method = "all levels" if exact else "finite-temperature Lanczos"
        return estimate(self._needs, method, self._common.room, count, ranks)

    def prepare(self, progress: bool | None) -> list[Block]:
        """Solve the small sectors, choose the exact levels of the others, and return those."""
        common = self._common
        if not self._H.vector_space.is_split:  # ranks check each sector as they come to it
            for need in self._needs:
                need.require(common.room, "a thermal average")
            common.allow_keeping(self.estimate().needed)
            self._side_by_side = has_room_for_all(self._needs, self._most_spent(), common.room)

        def survey(block: Block) -> Rule | None:
            is_large = block.dimension > self._exact or not block.diagonalise()
            rule = block.scout() if is_large and self._effort.levels else None
            bar.update()
            return rule

        with _progress.bar(progress, "sectors", len(self.blocks), "sector") as bar:
            rules = [rule for rule in each_of(survey, self.blocks, self._side_by_side) if rule]
        common.ground = min(block.lowest for block in self.blocks)
        large = [block for block in self.blocks if block.tally.rest]
        if rules:
            self._share_levels(large, rules)
        return large

    def sample(self, counts: NDArray, bar: _progress.Bar) -> None:
        """Bring each sector's samples up to its count."""
        pairs = list(zip(self.blocks, counts, strict=True))
        each_of(lambda pair: pair[0].sample(int(pair[1]), bar), pairs, self._side_by_side)

    def averages(self) -> Averages:
        found = self._ensemble().averages(self._temperatures)
        # Each rank has solved the small sectors for itself, perhaps with other rounding.
        return Averages(*map(self._H.vector_space.most, found))

    def counts_for(self, excess: float, temperature: float) -> NDArray:
        """The samples of each sector that make errors at this temperature `excess` times smaller.

        For the least work, they go as the error of one sample over the root of its cost.
        """
        spreads = self._H.vector_space.most(self._ensemble().spreads(temperature))
        counts = np.array([len(block.tally.samples) for block in self.blocks])
        costs = np.sqrt([float(block.dimension) for block in self.blocks])
        if not spreads.any():
            return counts
        spreads = spreads / spreads.max()
        variance = np.sum(spreads**2 / np.maximum(counts, 1))
        variance /= min(_MARGIN * excess * excess, _MOST_GROWTH)
        return np.maximum(counts, np.ceil(spreads / costs * (spreads @ costs) / variance))

    def _ensemble(self) -> Ensemble:
        return Ensemble([block.tally for block in self.blocks], self._H.product_rounding())

    def _blocks(self) -> list[Block]:
        H, measured = self._H, self._measured
        sizes: dict[tuple[Sector, ...], int] = {(Sector(),): H.vector_space.dimension}
        if isinstance(H, SpinOperator) and H.basis.sector is not None:
            sizes = {(H.basis.sector,): H.basis.dimension}
        elif isinstance(H, SpinOperator) and self._effort.symmetries and measured.are_terms:
            sizes = {family.members: family.dimension for family in sectors_of(H)}
            if measured.keys:  # these need not have the symmetries that make sectors equivalent
                sizes = {(sector,): size for family, size in sizes.items() for sector in family}
        seeds = np.random.SeedSequence(self._options.get("seed", 0)).generate_state(len(sizes))
        return [
            Block(self._common, members, size, int(seed))
            for (members, size), seed in zip(sizes.items(), seeds, strict=True)
        ]

    @functools.cached_property
    def _needs(self) -> list[Need]:
        """Those of the largest sector, and of the largest complex one if that may need more."""
        first, *others = sorted(self.blocks, key=lambda block: -block.dimension)
        needs = [first.need(first.restricted())]
        for block in others if needs[0].dtype.kind != "c" else []:
            if 2 * block.dimension < first.dimension:
                break
            if (H := block.restricted()).dtype.kind == "c":
                return [*needs, block.need(H)]
        return needs

    def _most_spent(self) -> int:
        """The bytes that a sector could put into exact levels and blocks, or into its matrix."""
        largest, vectors = max(block.dimension for block in self.blocks), self._needs[-1].vectors
        return max(
            64 * largest * (self._effort.levels + vectors + 8), 128 * min(largest, self._exact) ** 2
        )

    def _share_levels(self, blocks: list[Block], rules: list[Rule]) -> None:
        """Give each sector as many exact levels as it has among the lowest nodes of all."""
        nodes = np.sort(np.concatenate([rule.nodes for rule in rules]))[: self._effort.levels]

        def variance(energies: NDArray) -> NDArray:
            with np.errstate(over="ignore"):
                return np.exp(-2 * (energies - nodes[0]) / self._temperatures.min())

        pairs = list(zip(blocks, rules, strict=True))
        total = sum(block.dimension * rule.weights @ variance(rule.nodes) for block, rule in pairs)
        if variance(nodes).sum() > _WORTH_SOLVING * total:
            for block, rule in pairs:
                block.levels = min(int(np.sum(rule.nodes <= nodes[-1])), block.dimension)
