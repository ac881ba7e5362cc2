"""Angular momentum: spin matrices, rotations and coupling coefficients."""

from fastqm.angular._matrices import spin_matrices

__all__ = ["spin_matrices"]
