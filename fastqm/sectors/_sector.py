"""Quantum numbers."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, fields
from typing import Any

from fastqm.core import _checks


@dataclass(frozen=True, repr=False)
class Sector:
    """The states with these quantum numbers; a label left at None is not used.

    sz: total M.
    momentum: q, with T psi = exp(2 pi i q/n) psi, where T takes site i to site i + 1.
    reflection: +1 or -1, under i -> n - 1 - i.
    flip: +1 or -1, under M -> -M on every site.
    permutations: pairs (perm, q). perm takes site i to site perm[i]; if its order is r, the
        eigenvalue is exp(2 pi i q/r).
    sz_parity: +1 or -1, the value of (-1)^(nS - M): for spin 1/2, the parity of the down spins.

    >>> Sector(sz=0, momentum=0, flip=1)
    Sector(sz=0, momentum=0, flip=1)
    """

    sz: float | None = None
    momentum: int | None = None
    reflection: int | None = None
    flip: int | None = None
    permutations: Sequence[tuple[Sequence[int], int]] = ()
    sz_parity: int | None = None

    def __post_init__(self) -> None:
        checked: dict[str, object] = {"permutations": _pairs(self.permutations)}
        if self.sz is not None:
            twice = _checks.doubled("sz", self.sz)
            checked["sz"] = twice / 2 if twice % 2 else twice // 2
        if self.momentum is not None:
            checked["momentum"] = _checks.integer("momentum", self.momentum)
        for name in ("reflection", "flip", "sz_parity"):
            if (sign := getattr(self, name)) is not None:
                checked[name] = int(_checks.choice(name, sign, (1, -1)))
        for name, value in checked.items():
            object.__setattr__(self, name, value)

    def labels(self) -> dict[str, Any]:
        """The labels in use, such that `Sector(**labels)` is this sector."""
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        return {name: value for name, value in values.items() if value not in (None, ())}

    def __repr__(self) -> str:
        return f"Sector({', '.join(f'{name}={value}' for name, value in self.labels().items())})"


def _pairs(permutations: object) -> tuple[tuple[tuple[int, ...], int], ...]:
    if not isinstance(permutations, Iterable):
        raise TypeError(f"permutations must be a list of (perm, q) pairs, got {permutations!r}")
    pairs = []
    for number, pair in enumerate(permutations):
        name = f"permutations[{number}]"
        if not (isinstance(pair, Sequence) and len(pair) == 2 and isinstance(pair[0], Iterable)):
            raise TypeError(f"{name} must be a pair (perm, q), got {pair!r}")
        perm = tuple(_checks.integer(f"a site of {name}", site) for site in pair[0])
        if sorted(perm) != list(range(len(perm))):
            raise ValueError(f"{name} must hold each of 0 to {len(perm) - 1} once, got {perm}")
        pairs.append((perm, _checks.integer(f"the label q of {name}", pair[1])))
    return tuple(pairs)
