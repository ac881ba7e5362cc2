"""The standard lattice models. Spin operators are S, never Pauli matrices."""

from collections.abc import Callable, Iterable, Sequence
from typing import Protocol, TypeAlias

import numpy as np
from numpy.typing import DTypeLike

from fastqm.core import _checks
from fastqm.distributed._mpi import Comm, ranks_of
from fastqm.lattices._bonds import edges_of
from fastqm.lattices._lattice import Lattice
from fastqm.sectors._sizes import lattice_size
from fastqm.spins._operator import Space, SpinOperator
from fastqm.terms._terms import Terms, sx, sy, sz


class Graph(Protocol):
    """A graph of networkx or NetKet."""

    def edges(self) -> Iterable[Sequence[object]]: ...


Bonds: TypeAlias = Iterable[Sequence[float]] | Lattice | Graph | None


def ising(
    n: int,
    b: float,
    *,
    j: float = -1,
    spin: float = 0.5,
    periodic: bool = True,
    bonds: Bonds = None,
    sector: Space = None,
    dtype: DTypeLike = np.float64,
    comm: Comm = None,
) -> SpinOperator:
    """The transverse Ising model, H = j sum Sz_i Sz_k - (b/2) sum Sx_i.

    The sum runs over a ring, an open chain if not `periodic`, or `bonds`: pairs (i, k) or triples
    (i, k, weight), a `lattice` or its bonds, or a networkx or NetKet graph. `sector`, `dtype`
    and `comm` are those of `SpinOperator`.

    >>> ising(20, 1.0).shape
    (1048576, 1048576)
    """
    return _model((0, 0, 1), sx, n, b, j, spin, periodic, bonds, sector, dtype, comm)


def xy(
    n: int,
    b: float = 0,
    *,
    j: float = -1,
    spin: float = 0.5,
    periodic: bool = True,
    bonds: Bonds = None,
    sector: Space = None,
    dtype: DTypeLike = np.float64,
    comm: Comm = None,
) -> SpinOperator:
    """The XY model, H = j sum (Sx_i Sx_k + Sy_i Sy_k) - (b/2) sum Sz_i. See `ising`."""
    return _model((1, 1, 0), sz, n, b, j, spin, periodic, bonds, sector, dtype, comm)


def heisenberg(
    n: int,
    b: float = 0,
    *,
    j: float = 1,
    delta: float = 1,
    spin: float = 0.5,
    periodic: bool = True,
    bonds: Bonds = None,
    sector: Space = None,
    dtype: DTypeLike = np.float64,
    comm: Comm = None,
) -> SpinOperator:
    """The XXZ model, H = j sum (Sx_i Sx_k + Sy_i Sy_k + delta Sz_i Sz_k) - (b/2) sum Sz_i.

    See `ising` for the keywords.
    """
    couplings = 1, 1, _checks.real("delta", delta)
    return _model(couplings, sz, n, b, j, spin, periodic, bonds, sector, dtype, comm)


def _model(
    couplings: tuple[float, float, float],
    field: Callable[[int], Terms],
    n: int,
    b: float,
    j: float,
    spin: float,
    periodic: bool,
    bonds: Bonds,
    sector: Space,
    dtype: DTypeLike,
    comm: Comm,
) -> SpinOperator:
    ranks_of(comm)  # from here on, an error on one rank ends the others
    n, _ = lattice_size(n, spin, sector is not None)
    b, j = _checks.real("b", b), _checks.real("j", j)
    lattice = bonds if isinstance(bonds, Lattice) else getattr(bonds, "lattice", None)
    if isinstance(bonds, Lattice):
        if bonds.n != n:
            raise ValueError(f"n is {n}, but bonds is the {bonds}; pass n={bonds.n}")
        bonds = bonds.bonds()
    elif (edges := edges_of(bonds, n)) is not None:
        bonds = edges
    if not isinstance(lattice, Lattice) or lattice.n != n:  # as with sites added to a lattice
        lattice = None
    if bonds is None:
        # Site i couples to i + 1 literally: a ring of two has its bond twice, and a ring of one
        # couples the spin to itself. Closed forms for rings then hold at every n.
        count = n if _checks.choice("periodic", periodic, (True, False)) else n - 1
        weighted = [(i, (i + 1) % n, 1.0) for i in range(count)]
    elif isinstance(bonds, Iterable) and not isinstance(bonds, str):
        weighted = [_bond(f"bonds[{number}]", bond, n) for number, bond in enumerate(bonds)]
    else:
        raise TypeError(
            f"bonds must be a list of (i, k) or (i, k, weight), a lattice or a graph, got {bonds!r}"
        )
    terms = sum(
        (j * weight * coupling) * s(i) * s(k)
        for i, k, weight in weighted
        for coupling, s in zip(couplings, (sx, sy, sz), strict=True)
        if coupling
    ) - b / 2 * sum(field(i) for i in range(n))
    return SpinOperator(terms, n, spin=spin, sector=sector, dtype=dtype, comm=comm, lattice=lattice)


def _bond(name: str, bond: object, n: int) -> tuple[int, int, float]:
    if not isinstance(bond, Sequence | np.ndarray) or len(bond) not in (2, 3):
        raise ValueError(f"{name} must be (i, k) or (i, k, weight), got {bond!r}")
    # Rows of a float array carry their sites as whole floats.
    whole = [int(s) if isinstance(s, float | np.floating) and s % 1 == 0 else s for s in bond[:2]]
    i, k = (_checks.integer(f"a site of {name}", site, 0, n - 1) for site in whole)
    if i == k:
        raise ValueError(f"{name} joins site {i} to itself; write on-site terms with SpinOperator")
    return i, k, _checks.real(f"the weight of {name}", bond[2]) if len(bond) == 3 else 1.0
