"""A finite cluster of a crystal."""

import contextlib
import functools
from collections.abc import Callable, Iterable
from fractions import Fraction

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fastqm.core import _checks
from fastqm.lattices._bonds import Bonds
from fastqm.lattices._cell import Cell, ladder_cell, unit_cell
from fastqm.lattices._irreps import Eigenvalues, irreps
from fastqm.lattices._point_group import Operation, point_group
from fastqm.lattices._supercell import Supercell

_MOST_SHELLS = 1000


def lattice(
    cell: str | ArrayLike,
    size: ArrayLike,
    periodic: bool | Iterable[bool] = True,
    *,
    basis: ArrayLike | None = None,
) -> "Lattice":
    """A cluster of unit cells.

    cell: "chain", "ladder", "square", "triangular", "honeycomb" or "kagome", in which nearest
        neighbours are 1 apart; or the vectors of your own cell, as rows. `basis` then holds the
        Cartesian positions of its sites, by default one at the origin.
    size: the number of cells along each vector, or a supercell matrix, whose rows are the cluster's
        edges in units of the vectors. A ladder takes its length, or (length, legs).
    periodic: one flag, or one for each edge: (True, False) is a cylinder.

    >>> kagome = lattice("kagome", (2, 3))
    >>> kagome.n, len(kagome.bonds())
    (18, 36)
    >>> lattice("square", [[3, 1], [-1, 3]]).n
    10
    """
    unit = unit_cell(cell, basis)
    if unit.name == "ladder" and np.shape(size) == (2,):
        size, legs = np.asarray(size).tolist()
        unit = ladder_cell(_checks.integer("a ladder's number of legs", legs, 1, 1000))
    return Lattice(unit, Supercell(size, periodic, len(unit.vectors)))


class Lattice:
    """What `lattice` returns. Sites count through a cell, then along the last vector, and so on."""

    def __init__(self, cell: Cell, supercell: Supercell) -> None:
        self._cell, self._supercell = cell, supercell
        self.name = cell.name
        self.vectors = _frozen(cell.vectors)
        """The unit cell's vectors, as rows."""
        self.supercell = _frozen(supercell.matrix)
        """The cluster's edges, as rows, in units of `vectors`."""
        self.periodic: tuple[bool, ...] = tuple(supercell.periodic.tolist())
        corners = supercell.cells @ cell.vectors
        self.positions = _frozen((corners[:, None] + cell.basis).reshape(-1, corners.shape[1]))
        """Cartesian, one row for each site."""
        self.n = len(self.positions)

    def bonds(self, shell: int = 1, weight: float | None = None) -> Bonds:
        """Pairs (i, k) of nearest neighbours, of second neighbours for shell=2, and so on.

        With `weight` they are triples (i, k, weight), and `+` joins shells. Each bond of the
        infinite lattice counts: a pair that a small cluster joins in two ways is listed twice.

        >>> lattice("chain", 3, periodic=False).bonds(2, 0.5)
        [(0, 2, 0.5)]
        """
        extra = () if weight is None else (_checks.real("weight", weight),)
        links = self._links(shell)
        for i, k, _ in links:
            if i == k:
                raise ValueError(
                    f"shell {shell} joins site {i} to itself around the {self}; use a larger "
                    "cluster, or make that direction open"
                )
        return Bonds(((min(i, k), max(i, k), *extra) for i, k, _ in links), self)

    def segments(self, shell: int = 1) -> tuple[NDArray, NDArray]:
        """Each bond's two sites and two ends. Across the boundary, the second end is outside."""
        links = self._links(shell)
        ends = [(self.positions[i], self.positions[i] + step) for i, _, step in links]
        pairs = np.array([link[:2] for link in links], int).reshape(-1, 2)
        return pairs, np.reshape(ends, (-1, 2, self.positions.shape[1]))

    def structure_factor(self, correlations: ArrayLike, q: ArrayLike | None = None) -> NDArray:
        """S(q) = sum_ik exp(-i q (r_i - r_k)) C[i, k] / n, at `momenta` or the Cartesian rows q."""
        pairs = _checks.array("correlations", correlations)
        if pairs.shape != (self.n, self.n):
            raise ValueError(f"correlations must be {self.n} x {self.n}, got shape {pairs.shape}")
        rows, space = self.momenta if q is None else _checks.array("q", q), self.positions.shape[1]
        if rows.shape[-1:] != (space,):
            raise ValueError(f"q must be rows of {space} coordinates, got shape {rows.shape}")
        waves = np.exp(1j * rows @ self.positions.T)
        return np.einsum("...k,...k", waves.conj() @ pairs, waves).real / self.n

    @functools.cached_property
    def steps(self) -> list[tuple[int, ...]]:
        """The translation by one cell in each periodic direction, as a site permutation."""
        return [tuple(self._shifted(step).tolist()) for step in self._supercell.steps]

    @functools.cached_property
    def translations(self) -> NDArray:
        """All translations, from the identity on: number t takes site i to site [t, i]."""
        return _frozen(np.array([self._shifted(shift) for shift in self._supercell.shifts()]))

    @functools.cached_property
    def reciprocal(self) -> NDArray:
        """The reciprocal vector of each periodic direction, as rows."""
        return _frozen(2 * np.pi * np.linalg.pinv(self._supercell.steps @ self.vectors).T)

    @functools.cached_property
    def fractions(self) -> list[tuple[float, ...]]:
        """The allowed momenta in units of `reciprocal`, from 0 up to 1: the labels of sectors."""
        return [tuple(map(float, turns)) for turns in self._supercell.momenta()]

    @functools.cached_property
    def momenta(self) -> NDArray:
        """The same momenta as Cartesian rows, in the first Brillouin zone."""
        momenta = np.array(self.fractions) @ self.reciprocal
        if not any(self.periodic):
            return _frozen(momenta)
        zone = self._cell._replace(vectors=self.reciprocal)
        hops = zone.vectors_within(2 * np.linalg.norm(self.reciprocal, axis=1).sum())
        images = momenta[:, None] + hops[::-1] @ self.reciprocal
        lengths = np.linalg.norm(images, axis=2)
        nearest = (lengths <= lengths.min(axis=1, keepdims=True) + zone.tolerance).argmax(axis=1)
        return _frozen(images[np.arange(len(images)), nearest])

    @property
    def center(self) -> NDArray:
        """The point of highest symmetry that is nearest to site 0."""
        return self._point_group[0]

    @property
    def point_group(self) -> list[Operation]:
        """The rotations and mirrors about `center`, each as a site permutation and a matrix."""
        return self._point_group[1]

    def allowed(self, momentum: str | int | Iterable[float]) -> tuple[float, ...]:
        """The entry of `fractions` for a momentum given as such, or by a name such as "K".

        With one periodic direction, a whole number q is 2 pi q over its length, as on a ring.
        """
        turns = self._turns(momentum)
        for fractions in self.fractions:
            if (abs((turns - fractions + 0.5) % 1 - 0.5) < 1e-4).all():
                return fractions
        known = [", ".join(map(str, turns)) for turns in self._supercell.momenta()]
        listed = "), (".join(known[:12]) + (")" if len(known) <= 12 else "), ...")
        raise ValueError(
            f"the {self} lacks the momentum {momentum!r}; in fractions of the reciprocal vectors "
            f"it has ({listed}"
        )

    def irreps(
        self,
        momentum: str | int | Iterable[float] = "G",
        keeps: Callable[[tuple[int, ...]], bool] | None = None,
    ) -> dict[str, Eigenvalues]:
        """The labels that the point group gives at a momentum, and the eigenvalues behind them.

        If `keeps` accepts only some of its permutations, the name of their group leads each label.

        >>> list(lattice("square", (4, 4)).irreps("M"))
        ['A1', 'A2', 'B1', 'B2', 'E+', 'E-']
        """
        k, to_fractions = self.allowed(momentum) @ self.reciprocal, np.linalg.pinv(self.reciprocal)
        little = [
            (perm, matrix)
            for perm, matrix in self.point_group
            if (abs(((matrix @ k - k) @ to_fractions + 0.5) % 1 - 0.5) < 1e-3).all()
        ]
        kept = [operation for operation in little if keeps is None or keeps(operation[0])]
        group, named = irreps(kept)
        prefix = "" if len(kept) == len(little) else f"{group}."
        return {prefix + name: eigenvalues for name, eigenvalues in named.items()}

    def __repr__(self) -> str:
        size = self.supercell.tolist()
        if (self.supercell == np.diag(self.supercell.diagonal())).all():
            size = "x".join(map(str, self.supercell.diagonal()))
        boundary = {0: "open", len(self.periodic): "periodic"}.get(sum(self.periodic), "cylinder")
        return f"{self.name} lattice {size} ({boundary}, {self.n} sites)"

    @functools.cached_property
    def _point_group(self) -> tuple[NDArray, list[Operation]]:
        return point_group(self._cell, self._supercell, self.positions)

    def _turns(self, momentum: str | int | Iterable[float]) -> NDArray:
        count = sum(self.periodic)
        if isinstance(momentum, str):
            points = {"G": (0.0,) * count} | (self._cell.points if all(self.periodic) else {})
            name = "G" if momentum in ("Gamma", "Γ") else momentum
            return np.array(points[_checks.choice("momentum", name, points)])
        if isinstance(momentum, int) and (count == 1 or momentum == 0):
            return np.full(count, momentum / len(self.fractions))
        with contextlib.suppress(TypeError, ValueError, OverflowError, ZeroDivisionError):
            parts = momentum if isinstance(momentum, Iterable) else [momentum]
            turns = np.array([float(Fraction(str(turn))) for turn in parts])
            if turns.shape == (count,) and (abs(turns) < 1).all():
                return turns
        raise ValueError(
            f"momentum on the {self} must be a name, or for each of its {count} periodic "
            f"directions a fraction of the reciprocal vector between -1 and 1, got {momentum!r}"
        )

    def _shifted(self, hop: NDArray) -> NDArray:
        size, cells = len(self._cell.basis), self._supercell.numbers(self._supercell.cells + hop)
        return (size * cells[:, None] + np.arange(size)).ravel()

    def _links(self, shell: int) -> list[tuple[int, int, NDArray]]:
        """Each bond as two sites and the step from the first to the second."""
        basis, size, links = self._cell.basis, len(self._cell.basis), []
        for a, b, hop in self._cell.shell(_checks.integer("shell", shell, 1, _MOST_SHELLS)):
            step = hop @ self.vectors + basis[b] - basis[a]
            ends = enumerate(self._supercell.numbers(self._supercell.cells + hop).tolist())
            links += [(size * start + a, size * end + b, step) for start, end in ends if end >= 0]
        return sorted(links, key=lambda link: link[:2])


def _frozen(values: NDArray) -> NDArray:
    values.setflags(write=False)
    return values
