"""Mulliken's names for the representations of a point group in the plane.

The group has m rotations, and perhaps m mirrors. A is even under the smallest rotation and B odd;
1 is even under the first mirror and 2 odd. Ej+ and Ej- have the eigenvalue exp(+-2 pi i j/m) under
that rotation, and are the two halves of Ej if there are mirrors. A lone mirror has A and B.
"""

import math
from fractions import Fraction

from fastqm.lattices._point_group import Operation

Eigenvalues = list[tuple[tuple[int, ...], Fraction]]
"""Site permutations, each with its eigenvalue as a fraction of a turn."""

_HALF = Fraction(1, 2)


def irreps(operations: list[Operation]) -> tuple[str, dict[str, Eigenvalues]]:
    """The group's name, and one-dimensional sectors that together are the whole space."""
    ascending = sorted(operations, key=_angle)
    rotations = [operation[0] for operation in ascending if not _is_mirror(operation)]
    mirrors = [operation[0] for operation in ascending if _is_mirror(operation)]
    m = len(rotations)
    if m == 1:
        if not mirrors:
            return "C1", {}
        return "Cs", {"A": [(mirrors[0], Fraction(0))], "B": [(mirrors[0], _HALF)]}
    named = {}
    for j in sorted(range(m), key=lambda j: (2 * j % m > 0, min(j, m - j))):
        turned, letter = [(rotations[1], Fraction(j, m))], "B" if j else "A"
        if 2 * j % m:
            number = min(j, m - j) if m > 4 else ""
            named[f"E{number}{'+' if 2 * j < m else '-'}"] = turned
        elif mirrors:
            named[f"{letter}1"] = [*turned, (mirrors[0], Fraction(0))]
            named[f"{letter}2"] = [*turned, (mirrors[0], _HALF)]
        else:
            named[letter] = turned
    return f"C{m}v" if mirrors else f"C{m}", named


def _is_mirror(operation: Operation) -> bool:
    matrix = operation[1]
    if len(matrix) == 2:
        return matrix[0, 0] * matrix[1, 1] < matrix[0, 1] * matrix[1, 0]
    return matrix[0, 0] < 0


def _angle(operation: Operation) -> float:
    """That of a rotation, or twice that between the x axis and a mirror's line."""
    matrix = operation[1]
    return (math.atan2(matrix[1, 0], matrix[0, 0]) + 1e-3) % math.tau if len(matrix) == 2 else 0
