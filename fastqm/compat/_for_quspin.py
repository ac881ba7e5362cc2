"""The calls of QuSpin that `install` takes over.

Only constructors are replaced. A large object then changes to fastqm's subclass, and a small one
stays QuSpin's own, at no cost to its later calls.
"""

from collections.abc import Callable
from typing import Any

from fastqm.compat._hamiltonian import hamiltonian
from fastqm.compat._lazy_basis import spin_basis_1d, spin_basis_general
from fastqm.compat._quantum_operator import quantum_operator


def patches() -> list[tuple[object, str, Callable[..., Any]]]:
    classes = hamiltonian, quantum_operator, spin_basis_1d, spin_basis_general
    return [(own._peer, "__init__", vars(own)["__init__"]) for own in classes]
