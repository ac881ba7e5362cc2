"""The Hamiltonian of one particle, with or without spin."""

from numpy.typing import ArrayLike

from fastqm.angular import _matrices
from fastqm.box._grid import Box, check_box
from fastqm.box._hamiltonian import Particle
from fastqm.box._inputs import Field, VectorField, sample, sample_vector
from fastqm.box._momentum import MomentumParticle
from fastqm.box._motion import Motion
from fastqm.core import _checks, _memory
from fastqm.core._operator import Operator


def particle(
    box: Box,
    potential: Field | None = None,
    *,
    spin: float = 0,
    field: VectorField | None = None,
    bloch: ArrayLike = 0,
    rotation: float = 0,
    mass: float = 1,
    hbar: float = 1,
    basis: str = "position",
) -> Operator:
    """H = p^2 / (2 mass) + V(r) + field(r) . S - rotation Lz, on states (x, ..., spin).

    Args:
        potential: An array on the grid, or a function of the coordinates: V(x), V(x, y), ...
        field: Three components, each a number or like `potential`; or a function that returns
            all three. S is the dimensionless spin, so the field is an energy.
        bloch: A wavenumber, or one per axis: psi(x + a) = exp(i bloch a) psi(x) on a periodic axis
            of length a. The states are psi itself, and not its periodic part.
        rotation: The angular velocity of the frame, about z through the middle of the box. It must
            stay below the frequency of a trap.
        basis: "position" is matrix-free, with the potential diagonal on the grid. "momentum", in
            one dimension, is a dense matrix with the exact elements of functions between the modes;
            `box.transform` takes its states to the grid, where the other calls expect them.

    >>> import fastqm as fq
    >>> H = fq.particle(fq.Box(100, 16, centered=True), lambda x: x**2 / 2)
    >>> fq.eigensolve(H, 3).energies.round(9)
    array([0.5, 1.5, 2.5])
    """
    motion = Motion.checked(box, [mass] * _matrices.levels("spin", spin), hbar, bloch, rotation)
    if _checks.choice("basis", basis, ("position", "momentum")) == "momentum":
        check_box(box, 1, walls_for='basis="momentum"')
        return MomentumParticle(motion, potential, field)
    needed = 8 * box.size * (3 if field is None else 9)
    _memory.require(needed, f"a particle in {box!r}", "use fewer points")
    values = sample("potential", potential, box)
    motion.require_confined(values, motion.masses[0])
    return Particle(motion, values, sample_vector(field, box, len(motion.masses)))
