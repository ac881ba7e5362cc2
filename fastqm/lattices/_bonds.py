"""Lists of bonds, and other libraries' graphs as such lists."""

from collections.abc import Iterable


class Bonds(list):
    """A list of bonds that remembers its lattice, so that a model's levels get its labels."""

    def __init__(self, bonds: Iterable[tuple] = (), lattice: object = None) -> None:
        super().__init__(bonds)
        self.lattice = lattice

    def __add__(self, other: list) -> "Bonds":
        return Bonds(list(self) + other, self.lattice)

    def __radd__(self, other: list) -> "Bonds":
        return Bonds(other + list(self), self.lattice)
