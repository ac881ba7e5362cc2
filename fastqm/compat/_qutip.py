"""To and from QuTiP's objects."""

import math
from typing import Any

import numpy as np

from fastqm import _checks
from fastqm.evolution._terms import is_matrix
from fastqm.solvers._matrices import as_operator, is_qobj
from fastqm.spins._basis import Basis


def to_qutip(H: Any, dims: Any = None) -> Any:
    """An operator as a matrix-free Qobj; a vector as a ket; `[H0, (H1, f)]` as QuTiP's list.

    The Qobj serves `sesolve`, `expect`, `eigenstates(eigvals=k)`, sums and products. An operation
    that needs the elements raises MemoryError above dimension 4096.

    dims: the dimension of each subsystem, or the `basis` of a spin operator. The default is a
        factor for each site of a spin operator in the full space, and otherwise a single one.
    """
    import qutip

    from fastqm.compat._qutip_data import MatrixFree, MatrixFreeQobj

    if isinstance(H, list | tuple) and any(is_matrix(t) or isinstance(t, tuple) for t in H):
        return [
            to_qutip(term, dims) if is_matrix(term) else [to_qutip(term[0], dims), term[1]]
            for term in H
        ]
    if not is_matrix(H) or H.shape[0] > H.shape[1] == 1:
        values = _checks.array("H", H)
        if values.ndim == 1 or values.shape[1:] == (1,):
            factors = _factors(dims, len(values))
            return qutip.Qobj(values.reshape(-1, 1), dims=[factors, [1] * len(factors)])
    operator = as_operator("H", H)
    if operator._distributed:
        raise ValueError("H is spread over MPI processes, which QuTiP cannot use; build it on one")
    if dims is None:
        dims = H.dims[0] if is_qobj(H) else getattr(operator, "basis", None)
        dims = dims if isinstance(dims, list | Basis) else None
    factors = _factors(dims, operator.shape[0])
    return MatrixFreeQobj(MatrixFree(operator), [factors, factors], isherm=operator.hermitian)


def from_qutip(value: Any, args: dict[str, Any] | None = None) -> Any:
    """A Qobj operator as a fastqm operator, which stays sparse; a ket or bra as the ket's vector.

    A QobjEvo, or a list such as `[H0, [H1, f]]` with its `args`, becomes the list that `evolve`
    takes.
    """
    import qutip

    if isinstance(value, qutip.Qobj):
        if value.isket or value.isbra or value.isoperket:
            return np.ravel((value.dag() if value.isbra else value).full())
        return as_operator("value", value)
    if not isinstance(value, list | qutip.QobjEvo):
        raise TypeError(f"value must be a Qobj, a QobjEvo or a list of terms, got {value!r}")
    terms = []
    for term in qutip.QobjEvo(value, args=args).to_list():
        if is_qobj(term):
            terms.append(from_qutip(term))
        elif is_qobj(term[0]):
            terms.append((from_qutip(term[0]), term[1]))
        else:
            raise TypeError("value has a function that returns a Qobj; write it as [H1, f] terms")
    return terms


def _factors(dims: Any, size: int) -> list[int]:
    if isinstance(dims, Basis):
        dims = dims.dims if dims.sector is None else [dims.dimension]
    listed = [size] if dims is None else dims if np.iterable(dims) else [dims]
    factors = [_checks.integer("each entry of dims", factor, 1) for factor in listed]
    if math.prod(factors) != size:
        raise ValueError(f"dims must multiply to the dimension, {size}, got {factors}")
    return factors
