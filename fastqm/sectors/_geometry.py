"""Between the labels of a lattice and the permutations that they stand for."""

import dataclasses
from collections.abc import Callable, Iterable, Iterator, Mapping
from fractions import Fraction
from typing import Protocol

from numpy.typing import NDArray

from fastqm.sectors._permutations import Perm, generated, order_of, reflection, translation
from fastqm.sectors._sector import Sector

Eigenvalues = list[tuple[Perm, Fraction]]
"""Permutations, each with its eigenvalue as a fraction of a turn."""


class Geometry(Protocol):
    """What sectors need of a `Lattice`, where these members are documented."""

    name: str

    def __hash__(self) -> int: ...

    @property
    def steps(self) -> list[Perm]: ...

    @property
    def fractions(self) -> list[tuple[float, ...]]: ...

    @property
    def point_group(self) -> list[tuple[Perm, NDArray]]: ...

    def allowed(self, momentum: str | int | Iterable[float]) -> tuple[float, ...]: ...

    def irreps(
        self, momentum: str | int | Iterable[float], keeps: Callable[[Perm], bool] | None = None
    ) -> dict[str, Eigenvalues]: ...


def resolved(sector: Sector, lattice: Geometry, keeps: Callable[[Perm], bool]) -> Sector:
    """The sector with the permutations behind its momentum and irrep filled in."""
    if not isinstance(sector.momentum, int):
        if sector.is_resolved:
            return sector
    elif not sector.irrep and _is_ring(lattice, keeps):
        return sector
    momentum = None if sector.momentum is None else lattice.allowed(sector.momentum)
    name, eigenvalues = sector.irrep, []
    if name is not None:
        known = lattice.irreps(momentum or "G") | lattice.irreps(momentum or "G", keeps)
        name = f"{name}+" if f"{name}+" in known else name
        if name not in known:
            there = f"are {', '.join(known)}" if known else "is none; drop the label"
            raise ValueError(
                f"the {lattice} has no irrep={sector.irrep!r} at this momentum: there {there}"
            )
        eigenvalues = known[name]
    if (found := _on_lattice(sector, lattice, momentum, name, eigenvalues)) is None:
        raise ValueError(f"{sector} is empty: the {lattice} is too small to have this irrep")
    return found


def lattice_sectors(lattice: Geometry, keeps: Callable[[Perm], bool]) -> Iterator[Sector]:
    """Sectors of each momentum and irrep. On a tiny cluster, some may contradict themselves."""
    for momentum in lattice.fractions:
        named = lattice.irreps(momentum, keeps)
        for name in named or [None]:
            eigenvalues = named[name] if name else []
            if (sector := _on_lattice(Sector(), lattice, momentum, name, eigenvalues)) is not None:
                yield sector


def completed(sector: Sector, used: list[Perm], turns: Mapping[Perm, Fraction]) -> Sector:
    """The sector, whose labels stand for `used`, with labels for all the other `turns` too."""
    n, used, others = len(next(iter(turns))), list(used), []
    ring = [] if sector.space_group else [translation(n), reflection(n)]
    reached = set(generated(used, n))
    for perm in [*ring, *turns]:
        if len(reached) == len(turns):
            break
        if perm in reached or perm not in turns:
            continue
        used.append(perm)
        reached, q = set(generated(used, n)), int(turns[perm] * order_of(perm))
        if perm not in ring:
            others.append((perm, q))
        elif perm == ring[0]:
            sector = dataclasses.replace(sector, momentum=q)
        else:
            sector = dataclasses.replace(sector, reflection=(-1) ** q)
    return dataclasses.replace(sector, permutations=others)


def _is_ring(lattice: Geometry, keeps: Callable[[Perm], bool]) -> bool:
    """Whether the operator's momenta are those of a ring, and not the lattice's."""
    if lattice.name == "chain":
        return True
    return not all(map(keeps, lattice.steps)) and keeps(translation(len(lattice.steps[0])))


def _on_lattice(
    sector: Sector,
    lattice: Geometry,
    momentum: tuple[float, ...] | None,
    irrep: str | None,
    eigenvalues: Eigenvalues,
) -> Sector | None:
    sector = dataclasses.replace(sector, momentum=momentum or None, irrep=irrep)
    entries = [
        (sector.text("momentum"), step, round(turn * order_of(step)))
        for step, turn in zip(lattice.steps, momentum or (), strict=False)
    ]
    for perm, turn in eigenvalues:
        if (q := turn * order_of(perm)).denominator > 1:
            return None
        entries.append((sector.text("irrep"), perm, int(q)))
    return dataclasses.replace(sector, space_group=entries)
