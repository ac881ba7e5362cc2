"""Two interacting particles in a one-dimensional box."""

import copy
import functools
from collections.abc import Callable

import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike, NDArray

from fastqm.box._functions import evaluate
from fastqm.box._grid import Box, check_box
from fastqm.box._inputs import Field, sample
from fastqm.box._kinetic import Preconditioner, kinetic_preconditioner
from fastqm.core import _checks, _memory
from fastqm.particles._contact import Contact
from fastqm.particles._pair_basis import SIGNS, PairBasis
from fastqm.particles._rows import RowOperator, in_batches
from fastqm.particles._states import normalised
from fastqm.particles._transform import SineTransform


def two_particles(
    box: Box,
    potential: Field | None = None,
    *,
    contact: float = 0,
    interaction: Field | None = None,
    statistics: str | None = None,
    mass: float = 1,
    hbar: float = 1,
) -> "TwoParticles":
    """H = T1 + T2 + V(x1) + V(x2) + contact delta(x1 - x2) + U(x1, x2), in the position basis.

    `potential` is V and `interaction` is U, each as a function or as values on the grid. The
    contact term is exact between the sine modes and needs no tensor. With `statistics` "bosons" or
    "fermions" the dimension is n (n + 1) / 2 or n (n - 1) / 2 in place of n^2.

    >>> import fastqm as fq
    >>> H = fq.two_particles(fq.Box(50, 1.0), contact=5, statistics="bosons")
    >>> ground = fq.eigensolve(H)
    >>> print(ground.energies.round(4), H.basis.expand(ground.states[:, 0]).shape)
    [15.2691] (50, 50)
    """
    (n,) = check_box(box, 1, walls_for="two_particles").shape
    contact = _checks.real("contact", contact)
    statistics = _checks.choice("statistics", statistics, SIGNS)
    if statistics == "fermions" and n < 2:
        raise ValueError(f"box must have at least 2 points to hold two fermions, got {box!r}")
    kinetic = box.kinetic_energies(mass=mass, hbar=hbar)
    _memory.require(80 * n**2, f"a pair of particles on {n} points", "use fewer points")
    single = sample("potential", potential, box)
    energy = single[:, None] + single + _pair_energy(interaction, box, statistics)
    return TwoParticles(box, statistics, kinetic, energy, contact, float(hbar))


def coulomb(box: Box, strength: float = 1) -> NDArray:
    """The (n, n) interaction strength / max(|x1 - x2|, d), cut off at the grid spacing d.

    >>> coulomb(Box(3, 2.0))[0].tolist()
    [2.0, 2.0, 1.0]
    """
    (n,) = check_box(box, 1, walls_for="coulomb").shape
    strength = _checks.real("strength", strength)
    _memory.require(24 * n**2, f"an interaction on {n} points", "use fewer points")
    steps = np.abs(np.subtract.outer(np.arange(n), np.arange(n)))
    return strength / box.spacing[0] / np.maximum(steps, 1)


class TwoParticles(RowOperator):
    """The operator that `two_particles` returns. Its observables normalise the state."""

    def __init__(
        self,
        box: Box,
        statistics: str | None,
        kinetic: NDArray,
        energy: NDArray,
        contact: float,
        hbar: float,
    ) -> None:
        self.box, self.statistics, self.hbar = box, statistics, hbar
        self.basis = PairBasis(box.size, statistics)
        super().__init__(self.basis.size)
        first, second = self.basis._pairs()
        self._single = kinetic
        self._kinetic = kinetic[first] + kinetic[second]
        self._potential = energy[first, second]
        self._sine: SineTransform | None = SineTransform(box.size)
        self._contact = None
        if contact and statistics != "fermions":
            self._contact = Contact(contact, box.size, box.lengths[0], SIGNS[statistics])

    def exchange_symmetry(self, psi: ArrayLike) -> float:
        """The mean of the exchange of x1 and x2: +1 for a symmetric state, -1 for an odd one."""
        grid = self._grid(psi)
        return float(np.vdot(grid, grid.T).real)

    def distance_moment(self, psi: ArrayLike, power: float = 1) -> float:
        """<|x1 - x2|^power> on the grid, for a positive power."""
        power = _checks.positive("power", power)
        (x,) = self.box.axes
        return float(np.sum(np.abs(self._grid(psi)) ** 2 * np.abs(x[:, None] - x) ** power))

    def one_body_density_matrix(self, psi: ArrayLike, particle: int = 0) -> NDArray:
        """The (n, n) density matrix of particle 0 or 1 in the position basis, with trace 1."""
        grid = self._grid(psi)
        grid = grid.T if _checks.integer("particle", particle, 0, 1) else grid
        return grid @ grid.conj().T

    def to_sparse(self) -> scipy.sparse.csr_array:
        """The matrix, in compressed sparse rows. A contact term leaves it no zeros."""
        n, size = self.box.size, self.shape[0]
        needed = 40 * size**2 if self._contact else 120 * n**3
        _memory.require(needed, "this sparse matrix", "use the operator as it is")
        if self._contact:
            return scipy.sparse.csr_array(self.to_dense())
        single = scipy.sparse.csr_array(self.box.transform_operator(np.diag(self._single)))
        embedding = self.basis._embedding()
        kinetic = embedding.T @ scipy.sparse.kronsum(single, single, "csr") @ embedding
        return scipy.sparse.csr_array(kinetic + scipy.sparse.diags_array(self._potential))

    def _grid(self, psi: ArrayLike) -> NDArray:
        return normalised(self.basis.expand(psi))

    def _transform(self, rows: NDArray) -> NDArray:
        if self._sine is None:
            return rows.copy()
        return self.basis._pack(self._sine(self._sine(self.basis._unpack(rows), 1), 2))

    def _rows(self, rows: NDArray) -> NDArray:
        modes = self._transform(rows)
        result = self._kinetic * modes
        if self._contact:
            self._contact.add(modes, result)
        result = self._transform(result)
        result += self._potential * rows
        return result

    def in_cheaper_basis(self) -> tuple["TwoParticles", Callable[[NDArray], NDArray]] | None:
        """A uniform potential is diagonal in the sine modes too, so a solver can stay there."""
        if self._sine is None or np.ptp(self._potential):
            return None
        twin = copy.copy(self)
        twin._sine = None
        return twin, functools.partial(in_batches, self._transform)

    def _preconditioner(self) -> Preconditioner:
        make = self._contact.preconditioner if self._contact else kinetic_preconditioner
        return make(self._kinetic, self._potential, functools.partial(in_batches, self._transform))


def _pair_energy(interaction: Field | None, box: Box, statistics: str | None) -> NDArray:
    """The interaction on the (n, n) grid, checked."""
    plane = Box(box.shape * 2, box.lengths * 2, centered=box.centered)
    if callable(interaction):
        with np.errstate(divide="ignore", invalid="ignore"):
            interaction = evaluate("interaction", interaction, plane.coordinates)
    if interaction is None:
        return np.zeros(())
    if not np.isfinite(_checks.array("interaction", interaction, finite=False)).all():
        raise ValueError(
            "interaction is singular: it has NaN or infinity on the grid, which includes x1 = x2; "
            "cut it off, as fastqm.coulomb(box) does"
        )
    energy = sample("interaction", interaction, plane)
    if statistics is None:
        return energy
    rounding = 1e-10 * np.abs(energy) + 1e-14 * np.abs(energy).max()
    if np.any(np.abs(energy - energy.T) > rounding):
        raise ValueError(
            f"interaction must be symmetric, U(x1, x2) = U(x2, x1), for {statistics}; "
            "use statistics=None for particles that differ"
        )
    return (energy + energy.T) / 2
