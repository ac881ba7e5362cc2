"""Racing many starts against each other, where the energy has many minima."""

import contextlib
import dataclasses
import itertools
import math
from collections.abc import Iterable

from numpy.typing import NDArray

from fastqm.box import _coarse, _starts
from fastqm.box._mean_field import MeanField
from fastqm.box._search import CollapseError, Search

FINALISTS = 4
"""The states that a race keeps at a time."""

_HEAT, _ROUND, _POLISH = 50, 70, 300  # steps for every start, in each round, and on each grid
_ROUGH = 1e-6  # the residual, in units of the cloud's energy, that is enough to compare minima
_CLOSE = 1e-8  # and that which is enough on a grid that is not the last
_FILLINGS = 0.6, 0.7, 0.8, 0.9, 1.0  # numbers of vortices to try, over that of rigid rotation


class _Race:
    """Keeps the lowest few of the starts that have entered, each after a short way down."""

    def __init__(self, search: Search) -> None:
        self.search = search
        self._collapse: CollapseError | None = None
        self._leaders: list[tuple[float, NDArray]] = []

    def enter(self, v: NDArray, steps: int = _HEAT) -> float:
        """Return the energy that the start has reached."""
        try:
            self.search.run(v, steps, _ROUGH * self.search.scale(v))
        except CollapseError as error:
            self._collapse = error
            return math.inf
        energy = self.search.energy(v)
        self._leaders.append((energy, v))
        self._leaders.sort(key=lambda entry: entry[0])
        del self._leaders[FINALISTS:]
        return energy

    def finalists(self) -> list[NDArray]:
        """The better half of the leaders after two more rounds, the lowest first."""
        for kept in FINALISTS, FINALISTS // 2:
            leaders, self._leaders = self._leaders[:kept], []
            for _, v in leaders:
                self.enter(v, _ROUND)
        if self._collapse and not self._leaders:
            raise self._collapse
        return [v for _, v in self._leaders]


def best_start(search: Search, tol: float | None = None) -> NDArray:
    """A state close to the lowest minimum that a short search finds; no closer than `tol`."""
    problem = search.problem
    if problem.gas.motion.rotation:
        return _rotating(search, tol)
    cloud = _starts.smooth_cloud(problem)
    if len(cloud) == 1 or problem.gas.convex:
        return cloud
    race = _Race(search)
    for start in _starts.separated(problem, cloud):
        race.enter(start)
    race.enter(cloud)
    return race.finalists()[0]


def _rotating(search: Search, tol: float | None) -> NDArray:
    """Find the pattern of vortices on a coarse grid, and carry it to ever finer ones."""
    problem = search.problem
    boxes = _coarse.coarser_boxes(problem, *_at_rest(search, problem.potentials))
    ladder = [
        Search(MeanField(_coarse.coarsened(problem.gas, box), complex), search.bar) for box in boxes
    ]
    states = _vortex_race(ladder[0] if ladder else search)
    for rung, above in itertools.pairwise([*ladder, search]):
        # The grid has its own say in small differences, so the next one ranks the states anew.
        finer = (_coarse.refined(v, rung.problem.box, above.problem.box) for v in states)
        states = [min(map(above.problem.normalise, finer), key=above.energy)]
        if above is not search:
            above.run(states[0], _POLISH, max(tol or 0, _CLOSE * above.scale(states[0])))
    search.steps += sum(rung.steps for rung in ladder)
    return states[0]


def _vortex_race(trials: Search) -> list[NDArray]:
    """Try numbers and patterns of vortices, and then the numbers next to the best."""
    swollen, mus = _at_rest(trials, trials.problem.potentials)
    race, lattices = _Race(trials), _starts.VortexLattices(trials.problem, swollen, mus)

    with contextlib.suppress(CollapseError):  # vortices may yet hold it up
        race.enter(_at_rest(trials, trials.problem.gas.potentials)[0])
    reached: dict[tuple[int, int], float] = {}

    def attempt(candidates: Iterable[tuple[int, int]]) -> int:
        for count, pattern in candidates:
            if count > 0 and (count, pattern) not in reached:
                reached[count, pattern] = race.enter(lattices.start(count, pattern))
        return min(reached, key=reached.__getitem__)[0]

    counts = sorted({1, *(round(filling * lattices.rigid) for filling in _FILLINGS)})
    best, earlier = attempt((count, 0) for count in counts), None
    while best != earlier:
        step = 1 + best // 30
        around = ((best + shift, pattern) for shift in (0, -step, step) for pattern in range(3))
        best, earlier = attempt(around), best
    return race.finalists()


def _at_rest(search: Search, potentials: NDArray) -> tuple[NDArray, list[float]]:
    """Roughly the ground state in these potentials without rotation, and its mu."""
    gas = search.problem.gas
    motion = dataclasses.replace(gas.motion, rotation=0.0)
    still = dataclasses.replace(gas, motion=motion, potentials=potentials)
    inner = Search(MeanField(still, complex if motion.twisted else float), search.bar)
    v = best_start(inner)
    inner.run(v, _HEAT, 1e-3 * inner.scale(v))
    search.steps += inner.steps
    return v.astype(complex), inner.problem.measure(v)[0]
