"""Compute a dynamical structure factor: which ground states, which q, and in which sectors."""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fastqm.analysis._expect import strings_of
from fastqm.analysis._forecast import Need, Plan, estimate
from fastqm.analysis._ground_states import GroundStates
from fastqm.analysis._limits import largest_sectors
from fastqm.analysis._probing import Prober, split
from fastqm.analysis._response import (
    MOST_STEPS,
    TOL,
    goal_for,
    joined,
    require_converged,
)
from fastqm.analysis._side_by_side import each_of, has_room_for_all
from fastqm.analysis._structure import StructureFactor
from fastqm.bases._parts import Part
from fastqm.bases._sector import SectorBasis
from fastqm.bases._transfer import transfer_bytes
from fastqm.core import _checks, _progress
from fastqm.core._matrices import require_hermitian
from fastqm.distributed._mpi import Communicator
from fastqm.lattices._lattice import Lattice
from fastqm.sectors._sector import Sector
from fastqm.solvers._poles import Poles, Resolution
from fastqm.solvers._problem import Options
from fastqm.solvers._quadrature import Room, vector_bytes
from fastqm.spins._operator import SpinOperator
from fastqm.terms._terms import Terms, sm, sp, sx, sy, sz

PROBES: dict[str, Callable[[int], Terms]] = {
    "z": sz,
    "x": sx,
    "y": sy,
    "+-": sm,  # the correlation <S+(t) S-(0)>
    "-+": sp,
    "-": sm,
    "+": sp,
}
_EXACT = 512  # states


def structure_factor(
    H: SpinOperator,
    component: str = "z",
    *,
    lattice: Lattice | None = None,
    q: ArrayLike | None = None,
    width: float | None = None,
    tol: float = TOL,
    symmetries: bool = True,
    seed: int = 0,
    max_memory: int | str | None = None,
    progress: bool | None = None,
    max_steps: int = MOST_STEPS,
) -> StructureFactor:
    """The `response` of the ground state to sum_j exp(-i q r_j) S_j / sqrt(n), at each q.

    The elastic part is included, and a degenerate ground state is averaged over. If H is in a
    sector, its lowest level there is taken; otherwise, with `symmetries`, its sectors are found.

    component: "z", "x", "y", "+-" (which probes with S-) or "-+" (with S+).
    lattice: where the sites are; by default that of H's bonds. Without one, site j is at j, and
        q = 2 pi m / n for m = 0..n-1.
    q: other wave vectors than the allowed momenta, such as a path through several zones.

    >>> import fastqm as fq
    >>> s = fq.structure_factor(fq.heisenberg(4))
    >>> s.sum_rule.round(6), s.poles[2].round(6)
    (array([0.      , 0.166667, 0.666667, 0.166667]), array([1.]))
    """
    options = Options(seed=seed, max_memory=max_memory, progress=progress)
    require_spins(H)
    goal = goal_for(H, width, tol, max_steps)
    return Scattering(H, component, lattice, q, goal, symmetries, options).run()


def require_spins(H: object) -> None:
    if not isinstance(H, SpinOperator):
        raise TypeError(f"H must be a spin operator, got {type(H).__name__}; use response")
    require_hermitian("H", H)


class Scattering:
    """The job behind `structure_factor`."""

    def __init__(
        self,
        H: SpinOperator,
        component: str,
        lattice: Lattice | None,
        q: ArrayLike | None,
        goal: Resolution,
        symmetries: bool,
        options: Options,
    ) -> None:
        self._H, self._goal, self._options = H, goal, options
        self._component = _checks.choice("component", component, PROBES)
        self.q, self._waves = _plane_waves(H.basis.n, H.lattice if lattice is None else lattice, q)
        self._room = Room(options.get("max_memory"))
        self._grounds = GroundStates(H, symmetries, self._room, options)
        self._known_parts: dict[tuple[Sector | None, int], list[Part] | None] = {}
        settings = component, self.q.tolist(), goal, symmetries, options.get("seed")
        H.vector_space.require_same("the arguments of structure_factor", settings)

    def estimate(self, count: int | None = None, ranks: Communicator | None = None) -> Plan:
        """Plan for one process or `count` ranks, and one ground state in a sector."""
        return estimate(self._needs(), "Lanczos in each sector", self._room, count, ranks)

    def run(self) -> StructureFactor:
        needs = [] if self._H.vector_space.is_split else self._needs()
        for need in needs:  # ranks check each sector as they come to it
            need.require(self._room, "the structure factor")
        found: list[list[Poles]] = [[] for _ in self.q]
        sectors, energies, matvecs = [], [], 0
        with _progress.bar(self._options.get("progress"), "structure factor") as bar:
            for H, energy, states in self._grounds:
                for equivalent, poles in self._scatter(H, states, needs, bar):
                    matvecs += sum(each.matvecs for each in poles)
                    for i in equivalent:
                        found[i] += poles
                sectors += [H.basis.sector or Sector()] * len(states)
                energies.append(float(energy))
                del H, states  # before the next sector is solved
        common = min(energies), 1 / len(sectors), self._goal, self._H.product_rounding()
        responses = [joined(poles, *common) for poles in found]
        matvecs += self._grounds.matvecs
        result = StructureFactor(
            self.q, responses, self._component, min(energies), sectors, self._goal.width, matvecs
        )
        require_converged(result, result.error, self._goal)
        return result

    def _scatter(
        self, H: SpinOperator, states: list[NDArray], needs: list[Need], bar: _progress.Bar
    ) -> list[tuple[list[int], list[Poles]]]:
        """For each class of equivalent q, its members and the poles of all the states."""
        room = self._room.holding(H.held_bytes() + len(states) * vector_bytes(H))
        prober, classes = Prober(self._goal, room, bar, _EXACT), self._classes(H)
        side_by_side = bool(needs) and H.basis.sector is not None
        side_by_side = side_by_side and has_room_for_all(needs, 128 * _EXACT**2, room)

        def scatter(i: int) -> tuple[list[int], list[Poles]]:
            bar.set_postfix_str(f"q {i + 1} of {len(self.q)}", refresh=False)
            return classes[i], list(
                prober.with_terms(H, states, self._probe(H, i), self._parts(H, i))
            )

        return each_of(scatter, list(classes), side_by_side)

    def _probe(self, H: SpinOperator, i: int) -> Terms:
        spin, waves, sector = PROBES[self._component], self._waves[i], H.basis.sector
        if spin in (sx, sy) and sector and sector.sz == 0 and sector.flip:
            spin, waves = sm, waves / math.sqrt(2)  # raising and lowering give the same spectrum
        return sum((complex(wave) * spin(site) for site, wave in enumerate(waves)), Terms())

    def _parts(self, H: SpinOperator, i: int) -> list[Part] | None:
        if (key := (H.basis.sector, i)) not in self._known_parts:
            self._known_parts[key] = split(strings_of(self._probe(H, i), H.basis), H)
        return self._known_parts[key]

    def _classes(self, H: SpinOperator) -> dict[int, list[int]]:
        """The q that a symmetry of H's sector, or conjugation, maps onto each of some."""
        perms = np.arange(H.basis.n)[None]
        if isinstance(H.basis, SectorBasis):
            perms = np.array(list(H.basis.symmetry.turns))
        classes, waves, left = {}, self._waves, np.arange(len(self._waves))
        while left.size:
            images = waves[left[0]][perms]
            if H.dtype.kind != "c":
                images = np.concatenate([images, images.conj()])
            overlaps = waves[left] @ images.conj().T
            nearest = abs(overlaps).argmax(axis=1)
            phases = overlaps[np.arange(left.size), nearest, None]
            same = abs(waves[left] - phases * images[nearest]).max(axis=1) < 1e-12
            classes[int(left[0])], left = left[same].tolist(), left[~same]
        return classes

    def _needs(self) -> list[Need]:
        """The solve for a ground state, and the largest sector that it is taken to."""
        known, needs = self._grounds.known, []
        for H in [known] if known else largest_sectors(self._H):
            needs.append(Need(H, H.dtype, 3 if self._grounds.is_unique else 4))
            parts = [part for i in self._classes(H) for part in self._parts(H, i) or ()]
            if H.basis.sector is None:
                needs.append(Need(H, np.result_type(H.dtype, 1j), 3, source=H))
            elif parts:
                sizes = {t.dimension * (2 - t.is_real): t for _, t in parts}
                there = H.within(SectorBasis(sizes[max(sizes)]))
                dtype = np.result_type(there.dtype, H.dtype)
                needs.append(Need(there, dtype, 2, transfer_bytes(there.basis.dimension), H))
        return needs


def _plane_waves(n: int, lattice: Lattice | None, q: ArrayLike | None) -> tuple[NDArray, NDArray]:
    """The wave vectors, and exp(-i q r_j) / sqrt(n) in a row for each."""
    if lattice is None:
        positions, momenta = np.arange(n)[:, None], 2 * np.pi * np.arange(n) / n
    elif not isinstance(lattice, Lattice):
        raise TypeError(f"lattice must come from fq.lattice, got {type(lattice).__name__}")
    elif lattice.n != n:
        raise ValueError(f"lattice has {lattice.n} sites, but H has {n}; pass the lattice of H")
    else:
        positions, momenta = lattice.positions, lattice.momenta
    axes = positions.shape[1]
    if q is not None:
        given = _checks.array("q", q)
        momenta = np.atleast_1d(given) if axes == 1 else np.atleast_2d(given)
        fits = momenta.size and momenta.ndim <= 2 and momenta[0].size == axes
        if not fits or momenta.dtype.kind == "c":
            wanted = "numbers" if axes == 1 else f"vectors of {axes} components"
            raise ValueError(f"q must be one or more real {wanted}, got {q!r}")
    momenta = momenta.astype(float)
    return momenta, np.exp(-1j * momenta.reshape(-1, axes) @ positions.T) / math.sqrt(n)
