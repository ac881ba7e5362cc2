"""Split a space by a group that need not be abelian, with one-dimensional characters alone.

Take a subgroup K and a character of it. An element g that keeps both maps their sector to itself,
and so splits it into sectors of the larger group that K and g generate. Repeating this until no
such element is left gives orthogonal sectors that together are the whole space. A representation
of dimension d then shows in d of them, which have the same levels. They are recognised by the
characters that they induce in the whole group.
"""

from collections.abc import Iterator
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastqm.sectors._permutations import Perm, compose


class Character(NamedTuple):
    values: NDArray
    """For each element of the group, its eigenvalue in units of 1/order of a turn; -1 outside K."""
    generators: tuple[int, ...]

    @property
    def members(self) -> NDArray:
        return np.flatnonzero(self.values >= 0)


class GroupTable:
    """A group's multiplication table. Elements are numbered as `generated` lists them."""

    def __init__(self, generators: list[Perm], elements: list[Perm]) -> None:
        self.elements, self.order = elements, len(elements)
        self.numbers = {perm: number for number, perm in enumerate(elements)}
        shifts = [np.array([self.numbers[compose(g, h)] for h in elements]) for g in generators]
        self._table = np.empty((self.order, self.order), np.int16)
        self._table[0], filled = np.arange(self.order), {0}
        for number in range(self.order):
            for shift in shifts:
                if (product := int(shift[number])) not in filled:
                    filled.add(product)
                    self._table[product] = shift[self._table[number]]
        self._inverses, self._all = self._table.argmin(axis=1), np.arange(self.order)
        self._classes, self.class_count = np.full(self.order, -1), 0
        for number in range(self.order):
            if self._classes[number] < 0:
                self._classes[self._conjugates(number, self._all)] = self.class_count
                self.class_count += 1

    def character(self, eigenvalues: list[tuple[Perm, Fraction]]) -> Character | None:
        """That with these values, if there is one. Each element must keep those before it."""
        character = Character(np.where(self._all == 0, 0, -1), ())
        for perm, turn in eigenvalues:
            g = self.numbers[perm]
            options = (
                c for c in self._extensions(character, g) if c.values[g] == turn * self.order
            )
            if (match := next(options, None)) is None:
                return None
            character = match
        return character

    def turns(self, character: Character) -> dict[Perm, Fraction]:
        values = character.values.tolist()
        turns = {value: Fraction(value, self.order) for value in set(values)}
        return {self.elements[g]: turns[values[g]] for g in character.members.tolist()}

    def split(self, character: Character) -> Iterator[Character]:
        """Sectors that are together this one, and that no element splits further."""
        if not (steps := self._best_steps(character)):
            yield character
            return
        parts = [character]
        for g in steps:
            parts = [larger for part in parts for larger in self._extensions(part, g)]
        for part in parts:
            yield from self.split(part)

    def induced(self, character: Character, is_real: bool) -> tuple[float, ...]:
        """Equal for sectors with equal levels. A real operator has those of the conjugate too."""
        members = character.members
        phases = np.exp(2j * np.pi / self.order * character.values[members]) / members.size
        real, imaginary = (
            np.bincount(self._classes[members], part, self.class_count).round(9)
            for part in (phases.real, phases.imag)
        )
        return max((*real, *sign * imaginary) for sign in (1, -1)[: 1 + is_real])

    def _conjugates(self, g: int, by: NDArray) -> NDArray:
        return self._table[self._table[by, g], self._inverses[by]]

    def _extensions(self, character: Character, g: int) -> Iterator[Character]:
        """The characters of the group that K and g generate that agree with this one on K."""
        members, powers, power = character.members, [0], g
        while character.values[power] < 0:
            powers.append(power)
            power = self._table[g, power]
        if len(powers) == 1:
            yield character
            return
        cosets, exponents = (
            self._table[np.ix_(np.array(powers), members)],
            np.arange(len(powers))[:, None],
        )
        for branch in range(len(powers)):
            root = (character.values[power] + branch * self.order) // len(powers)
            values = character.values.copy()
            values[cosets] = (exponents * root + character.values[members]) % self.order
            yield Character(values, (*character.generators, g))

    def _best_steps(self, character: Character) -> list[int]:
        """The elements to split by next, or none.

        Best is a whole class whose members commute in the sector, such as the translations of a
        torus, because all the other elements can still be used after it.
        """
        keeping, members = self._all, character.members
        for g in character.generators:
            keeping = keeping[character.values[self._conjugates(g, keeping)] == character.values[g]]
        seen, best, best_merit = character.values >= 0, [], (False, 0, 0)
        for g in keeping.tolist():
            if seen[g]:
                continue
            alike = np.unique(self._conjugates(g, keeping))
            seen[self._table[np.ix_(alike, members)]] = True
            commutators = self._table[self._table[g, alike], self._inverses[self._table[alike, g]]]
            commute = not character.values[commutators].any()
            larger = character
            for step in alike.tolist() if commute else [g]:
                larger = next(self._extensions(larger, step))
            steps = list(larger.generators[len(character.generators) :])
            # Of two equally large groups, that with more generators has more real characters.
            if (merit := (commute, larger.members.size, len(steps))) > best_merit:
                best, best_merit = steps, merit
        return best
