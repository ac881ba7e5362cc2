"""Quantum numbers."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, fields
from fractions import Fraction
from typing import Any

from fastqm.core import _checks


@dataclass(frozen=True, repr=False)
class Sector:
    """The states with these quantum numbers; a label left at None is not used.

    sz: total M.
    momentum: q, with T psi = exp(2 pi i q/n) psi, where T takes site i to site i + 1. On a
        lattice: fractions of its reciprocal vectors, such as (1/2, 0), or a name such as "K".
    reflection: +1 or -1, under i -> n - 1 - i.
    flip: +1 or -1, under M -> -M on every site.
    permutations: pairs (perm, q). perm takes site i to site perm[i]; if its order is r, the
        eigenvalue is exp(2 pi i q/r).
    sz_parity: +1 or -1, the value of (-1)^(nS - M): for spin 1/2, the parity of the down spins.
    irrep: on a lattice, a representation of the point group at that momentum, such as "A1".
    space_group: filled in from the lattice: (label, perm, q) for each permutation that `momentum`
        and `irrep` stand for there. With it, the sector no longer needs the lattice.

    >>> Sector(sz=0, momentum=0, flip=1)
    Sector(sz=0, momentum=0, flip=1)
    """

    sz: float | None = None
    momentum: int | str | Sequence[float] | None = None
    reflection: int | None = None
    flip: int | None = None
    permutations: Sequence[tuple[Sequence[int], int]] = ()
    sz_parity: int | None = None
    irrep: str | None = None
    space_group: Sequence[tuple[str, Sequence[int], int]] = field(default=(), compare=False)

    def __post_init__(self) -> None:
        checked: dict[str, object] = {"permutations": _pairs("permutations", self.permutations)}
        if self.sz is not None:
            twice = _checks.doubled("sz", self.sz)
            checked["sz"] = twice / 2 if twice % 2 else twice // 2
        if self.momentum is not None:
            checked["momentum"] = _momentum(self.momentum)
        if not isinstance(self.irrep, str | None):
            raise TypeError(f"irrep must be a name such as 'A1', got {self.irrep!r}")
        pairs = _pairs("space_group", [entry[1:] for entry in self.space_group])
        entries = zip(self.space_group, pairs, strict=True)
        checked["space_group"] = tuple((entry[0], *pair) for entry, pair in entries)
        for name in ("reflection", "flip", "sz_parity"):
            if (sign := getattr(self, name)) is not None:
                checked[name] = int(_checks.choice(name, sign, (1, -1)))
        for name, value in checked.items():
            object.__setattr__(self, name, value)

    def labels(self) -> dict[str, Any]:
        """The labels in use, such that `Sector(**labels)` is this sector."""
        values = {label.name: getattr(self, label.name) for label in fields(self)}
        return {name: value for name, value in values.items() if value not in (None, ())}

    def text(self, name: str) -> str:
        """One label, as it would be typed."""
        value = getattr(self, name)
        if name == "momentum" and isinstance(value, tuple):
            fractions = ", ".join(str(Fraction(turn).limit_denominator(10**5)) for turn in value)
            return f"momentum=({fractions}{',' if len(value) == 1 else ''})"
        return f"{name}={value!r}"

    @property
    def is_resolved(self) -> bool:
        """Whether `space_group` says what the labels of a lattice stand for, if there are any."""
        names = [n for n in ("momentum", "irrep") if isinstance(getattr(self, n), str | tuple)]
        return {self.text(name) for name in names} == {entry[0] for entry in self.space_group}

    def __repr__(self) -> str:
        return f"Sector({', '.join(self._texts().values())})"

    def __str__(self) -> str:
        """Short enough for a table: of the permutations, only their labels q."""
        texts = self._texts()
        if self.permutations:
            texts["permutations"] = f"permutations with q={[q for _, q in self.permutations]}"
        return f"Sector({', '.join(texts.values())})"

    def _texts(self) -> dict[str, str]:
        return {name: self.text(name) for name in self.labels() if name != "space_group"}


@dataclass(frozen=True, eq=False, repr=False)
class Family:
    """Sectors that have the same levels, of which one is enough to solve.

    It can be passed as an operator's `sector`, and then stands for its first member.
    """

    members: tuple[Sector, ...]
    dimension: int
    """That of each member."""

    @property
    def sector(self) -> Sector:
        return self.members[0]

    @property
    def multiplicity(self) -> int:
        """How often each level of `sector` counts in the whole spectrum."""
        return len(self.members)

    def __repr__(self) -> str:
        return f"<{self.sector}, dimension {self.dimension:,}, multiplicity {self.multiplicity}>"


def format_version(sectors: Iterable[Sector]) -> int:
    """That of a file with these sectors: version 1 knows nothing of a lattice's labels."""
    return 2 if any(sector.space_group for sector in sectors) else 1


def _momentum(momentum: object) -> int | str | tuple[float, ...]:
    if isinstance(momentum, str) and momentum.isalpha():
        return momentum
    if isinstance(momentum, Iterable) and not isinstance(momentum, str):
        return tuple(_checks.real("each fraction of momentum", turn) for turn in momentum)
    return _checks.integer("momentum", momentum)


def _pairs(label: str, permutations: object) -> tuple[tuple[tuple[int, ...], int], ...]:
    if not isinstance(permutations, Iterable):
        raise TypeError(f"{label} must be a list of (perm, q) pairs, got {permutations!r}")
    pairs = []
    for number, pair in enumerate(permutations):
        name = f"{label}[{number}]"
        if not (isinstance(pair, Sequence) and len(pair) == 2 and isinstance(pair[0], Iterable)):
            raise TypeError(f"{name} must be a pair (perm, q), got {pair!r}")
        perm = tuple(pair[0])
        if set(map(type, perm)) != {int}:  # checking each site would take most of a detection
            perm = tuple(_checks.integer(f"a site of {name}", site) for site in perm)
        if sorted(perm) != list(range(len(perm))):
            raise ValueError(f"{name} must hold each of 0 to {len(perm) - 1} once, got {perm}")
        pairs.append((perm, _checks.integer(f"the label q of {name}", pair[1])))
    return tuple(pairs)
