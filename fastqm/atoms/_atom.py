"""An atom with one s electron: H = A I.S - muB B.(gI I + gS S)."""

from dataclasses import KW_ONLY, dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.constants import physical_constants

from fastqm.angular._matrices import levels as count_levels
from fastqm.angular._matrices import spin_matrices
from fastqm.atoms._drive import DrivenAtom
from fastqm.atoms._levels import Label, Levels, find
from fastqm.core import _checks, _memory

BOHR_MAGNETON = physical_constants["Bohr magneton in Hz/T"][0] * 1e-10  # MHz per gauss
_FLAT = 1e-13  # MHz per gauss: a slope that is zero but for rounding


@dataclass(frozen=True)
class Atom:
    """A nucleus of spin I and an electron, in that Kronecker order.

    H = A I.S - muB B.(gI I + gS S), with energies in MHz and fields in gauss. With this sign gS is
    negative; tables that make it positive also list gI with the opposite sign.

    >>> import fastqm as fq
    >>> hydrogen = fq.Atom(0.5, 1420.405751768, 0.00304206)
    >>> hydrogen.labels
    ((0, 0), (1, 1), (1, 0), (1, -1))
    """

    nuclear_spin: float
    """I."""
    hyperfine: float = 0.0
    """A, in MHz."""
    g_i: float = 0.0
    _: KW_ONLY
    g_s: float = -2.0023193043622
    name: str = "atom"

    def __post_init__(self) -> None:
        size = 2 * count_levels("nuclear_spin", self.nuclear_spin)
        _memory.require(200 * size**2, "this atom", "use a smaller nuclear_spin")
        for name in ("nuclear_spin", "hyperfine", "g_i", "g_s"):
            object.__setattr__(self, name, _checks.real(name, getattr(self, name)))
        if self.nuclear_spin and not self.hyperfine:
            raise ValueError("hyperfine must not be 0: without it the levels have no F")

    @cached_property
    def labels(self) -> tuple[Label, ...]:
        """Every (F, M): the lower F first, and M from +F down."""
        size = round(2 * self.nuclear_spin) + 1
        twice = [(f, m) for f in (size - 2, size) for m in range(f, -f - 1, -2)]
        return tuple((f / 2, m / 2) if f % 2 else (f // 2, m // 2) for f, m in twice)

    def hamiltonian(self, field: ArrayLike = 0.0) -> NDArray:
        """H in the basis |M_I, M_S>, for a field along z or a vector (Bx, By, Bz)."""
        b = _fields(field)
        if b.ndim == 0:
            return self._contact - b * self._moment[2].real
        return self._contact - np.tensordot(_checks.vector("field", b, 3), self._moment, 1)

    def levels(self, field: ArrayLike = 0.0) -> Levels:
        """The labelled levels at a field along z, or at an array of such fields.

        >>> import fastqm as fq
        >>> fq.atom("Rb87").levels([0, 100])[2, 2].round(3)
        array([2563.006, 2702.922])
        """
        b, size = _fields(field), len(self.labels)
        _memory.require(8 * b.size * (size + 4) ** 2, "these levels", "use fewer fields at a time")
        moment = self._moment[2].real.diagonal()
        energies, states = np.empty((*b.shape, size)), np.zeros((*b.shape, size, size))
        # Fz is conserved, and the one or two levels of a given M never cross.
        for m in {m for _, m in self.labels}:
            rows = np.flatnonzero(self._projections == m)
            columns = [index for index, label in enumerate(self.labels) if label[1] == m]
            block = self._contact[np.ix_(rows, rows)] - b[..., None, None] * np.diag(moment[rows])
            values, vectors = np.linalg.eigh(block)
            if self.hyperfine < 0:
                values, vectors = values[..., ::-1], vectors[..., ::-1]
            # As in Clebsch-Gordan coefficients, the term of the highest M_I is positive.
            vectors = vectors * np.copysign(1, vectors[..., :1, :])
            energies[..., columns], states[..., rows[:, None], columns] = values, vectors
        slopes = -np.einsum("i,...ik,...ik->...k", moment, states, states)
        return Levels(b, self.labels, energies, slopes, states)

    def g_factor(self, f: float) -> float:
        """The low-field g of the manifold F = `f`, with E = -muB M g B."""
        f = _checks.real("f", f)
        slope = self.levels().slopes[find(self.labels, "(f, f)", (f, f))]
        return float(-slope / (BOHR_MAGNETON * f)) if f else 0.0

    def magic_field(
        self, first: Label, second: Label, within: tuple[float, float] = (0.0, 10_000.0)
    ) -> float:
        """The weakest field `within` a range, in gauss, at which two levels' gap is stationary.

        >>> import fastqm as fq
        >>> round(fq.atom("Rb87").magic_field((1, -1), (2, 1)), 5)
        3.22896
        """
        if not (found := self.magic_fields(first, second, within)):
            raise ValueError(
                f"{first} and {second} have no magic field from {within[0]:g} to {within[1]:g} G; "
                "try other levels, or another range as within=(low, high)"
            )
        return min(found, key=abs)

    def magic_fields(
        self, first: Label, second: Label, within: tuple[float, float] = (0.0, 10_000.0)
    ) -> list[float]:
        """All magic fields of two levels `within` a range, ascending."""
        from scipy.optimize import brentq

        i, k = find(self.labels, "first", first), find(self.labels, "second", second)
        if i == k:
            raise ValueError(f"first and second must be different levels, got {first} twice")
        low, high = (_checks.real("within", end) for end in _checks.vector("within", within, 2))
        if low >= high:
            raise ValueError(f"within must be (low, high) with low < high, got {within}")

        def slope(field: ArrayLike) -> NDArray:
            slopes = self.levels(field).slopes
            return slopes[..., i] - slopes[..., k]

        # The slopes change on the scale of the hyperfine field, and ever more slowly above it.
        scale = abs(self.hyperfine) / BOHR_MAGNETON or 1.0
        grid = scale * np.sinh(np.linspace(np.arcsinh(low / scale), np.arcsinh(high / scale), 400))
        grid = np.unique([low, *grid[1:-1], high, np.clip(0.0, low, high)])
        slopes = slope(grid)
        signs = np.sign(slopes) * (np.abs(slopes) > _FLAT)
        brackets = np.flatnonzero(signs[:-1] * signs[1:] < 0)
        roots = [brentq(slope, grid[n], grid[n + 1], xtol=1e-13) for n in brackets]
        # Where two slopes merely approach each other, they stay flat over many points.
        flat = np.concatenate(([False], signs == 0, [False]))
        return sorted([*roots, *grid[flat[1:-1] & ~flat[:-2] & ~flat[2:]].tolist()])

    def transition_matrix(self, field: float, ac: ArrayLike) -> NDArray:
        """T = -muB ac.(gI I + gS S) between the levels at `field`, in MHz and label order.

        `ac` is a vector in gauss; a complex one stands for the field Re(ac exp(-i w t)).
        """
        states = self.levels(_checks.real("field", field)).states
        return -states.T @ np.tensordot(_checks.vector("ac", ac, 3), self._moment, 1) @ states

    def drive(self, field: float, ac: ArrayLike, frequency: float) -> DrivenAtom:
        """The atom in `field` along z plus Re(ac exp(-2 pi i frequency t)), `frequency` in MHz.

        >>> import fastqm as fq
        >>> driven = fq.atom("Rb87").drive(3.22895, (0.1, 0, 0), 6827.9)
        >>> round(driven.transition((2, -2), (1, -1)).period, 3)
        8.239
        """
        coupling = self.transition_matrix(field, ac)
        return DrivenAtom(self.levels(field), coupling, _checks.positive("frequency", frequency))

    @cached_property
    def _spins(self) -> tuple[NDArray, NDArray]:
        """The three components of I and of S."""
        nucleus, electron = (
            np.array([matrix.toarray() for matrix in spin_matrices(s)])
            for s in (self.nuclear_spin, 0.5)
        )
        return np.kron(nucleus, np.eye(2)), np.kron(np.eye(nucleus.shape[1]), electron)

    @cached_property
    def _contact(self) -> NDArray:
        nucleus, electron = self._spins
        return self.hyperfine * (nucleus @ electron).sum(axis=0).real

    @cached_property
    def _moment(self) -> NDArray:
        nucleus, electron = self._spins
        return BOHR_MAGNETON * (self.g_i * nucleus + self.g_s * electron)

    @cached_property
    def _projections(self) -> NDArray:
        nucleus, electron = self._spins
        return (nucleus[2] + electron[2]).diagonal().real


# Constants as in R. Schmied, Using Mathematica for Quantum Mechanics, arXiv:1403.7050.
_KNOWN = (
    Atom(1.5, 3417.341305452145, 0.0009951414, name="Rb87"),
    Atom(2.5, 1011.9108130, 0.00029364000, name="Rb85"),
    Atom(1.5, 885.81306440, 0.00080461080, name="Na23"),
    Atom(3.5, 2298.1579425, 0.00039885395, name="Cs133"),
    # As in pylcp/atom.py of github.com/JQIamo/pylcp (commit 207eaf5), where gI has the other sign.
    Atom(1.0, 152.1368407, 0.0004476540, name="Li6"),
    Atom(1.5, 401.7520433, 0.0011822130, name="Li7"),
    Atom(1.5, 230.8598601, 0.00014193489, name="K39"),
    Atom(4.0, -285.7308, -0.000176490, name="K40"),
    Atom(1.5, 127.0069352, 0.00007790600, name="K41"),
    Atom(0, name="electron"),
)


def atom(name: str) -> Atom:
    """An alkali atom's ground state, or a bare "electron".

    The atoms are "Li6", "Li7", "Na23", "K39", "K40", "K41", "Rb85", "Rb87" and "Cs133".

    >>> import fastqm as fq
    >>> fq.atom("Cs133").nuclear_spin
    3.5
    """
    if not isinstance(name, str):
        raise TypeError(f"name must be text such as 'Rb87', got {name!r}")
    for known in _KNOWN:
        if known.name.lower() == name.lower():
            return known
    raise ValueError(
        f"name must be one of {', '.join(known.name for known in _KNOWN)}, got {name!r}; "
        "for another atom give its constants"
    )


def _fields(field: ArrayLike) -> NDArray:
    values = _checks.array("field", field)
    if values.dtype.kind == "c":
        raise TypeError(f"field must be real, in gauss, got {field!r}")
    return values.astype(float)
