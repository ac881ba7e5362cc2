"""To and from QuTiP's objects."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.sparse.linalg import LinearOperator

from fastqm.bases._basis import Basis
from fastqm.core import _checks
from fastqm.core._matrices import as_operator, is_qobj
from fastqm.core._operator import Operator
from fastqm.core._scaled import Scaled
from fastqm.evolution._terms import is_matrix


def to_qutip(H: Any, dims: Any = None) -> Any:
    """An operator as a matrix-free Qobj; a vector as a ket; `[H0, (H1, f)]` as QuTiP's list.

    The Qobj serves `sesolve`, `expect`, `eigenstates(eigvals=k)`, sums and products. An operation
    that needs the elements raises MemoryError above dimension 4096.

    dims: the dimension of each subsystem, the `basis` of a spin operator, or an operator whose
        dims to take. By default what came from QuTiP has the dims it had there, a spin operator in
        the full space has a factor for each site, and anything else a single one.
    """
    import qutip

    from fastqm.compat._qutip_data import MatrixFree, MatrixFreeQobj

    if isinstance(H, list | tuple) and any(is_matrix(t) or isinstance(t, tuple) for t in H):
        terms = [H] if len(H) == 2 and callable(H[1]) and not is_matrix(H[1]) else H
        if dims is None:
            dims = next(_spaces([t if is_matrix(t) else t[0] for t in terms]), None)
        return [
            to_qutip(term, dims) if is_matrix(term) else [to_qutip(term[0], dims), term[1]]
            for term in terms
        ]
    if not is_matrix(H) or H.shape[0] > H.shape[1] == 1:
        values = _checks.array("H", H)
        if values.ndim == 1 or values.shape[1:] == (1,):
            if is_qobj(H) and dims is None:
                return H.copy()
            space = _space(dims, len(values))
            return qutip.Qobj(values.reshape(-1, 1), dims=[space, [1] * len(space.as_list())])
    operator = as_operator("H", H)
    if operator.vector_space.is_split:
        raise ValueError("H is spread over MPI processes, which QuTiP cannot use; build it on one")
    space = _space(H if dims is None else dims, operator.shape[0])
    return MatrixFreeQobj(MatrixFree(operator), [space, space], isherm=operator.hermitian)


def from_qutip(value: Any, args: dict[str, Any] | None = None, **options: Any) -> Any:
    """A Qobj operator as a fastqm operator, which stays sparse; a ket or bra as the ket's vector.

    A QobjEvo, or a list such as `[H0, [H1, f]]` with its `args`, becomes the list that `evolve`
    takes. The options are those of `qutip.QobjEvo`: coefficients that are arrays need `tlist`, and
    `order` sets their interpolation.
    """
    import qutip

    if isinstance(value, qutip.Qobj):
        if value.isket or value.isbra or value.isoperket:
            return np.ravel((value.dag() if value.isbra else value).full())
        operator, space = as_operator("value", value), _space(value, value.shape[0])
        return operator if _space(operator, value.shape[0]) == space else InSpace(operator, space)
    if not isinstance(value, list | qutip.QobjEvo):
        raise TypeError(f"value must be a Qobj, a QobjEvo or a list of terms, got {value!r}")
    terms = []
    for term in qutip.QobjEvo(value, args=args, **options).to_list():
        if is_qobj(term):
            terms.append(from_qutip(term))
        elif is_qobj(term[0]):
            terms.append((from_qutip(term[0]), term[1]))
        else:
            raise TypeError("value has a function that returns a Qobj; write it as [H1, f] terms")
    return terms


class InSpace(Scaled):
    """An operator that remembers the QuTiP space, such as a tensor product, that it acts on."""

    def __init__(self, operator: Operator, space: Any) -> None:
        super().__init__(operator, 1.0)
        self.space = space

    @property
    def hermitian(self) -> bool:  # type: ignore[override]
        return self._operator.hermitian

    def _adjoint(self) -> Operator:
        return self if self.hermitian else InSpace(self._operator.H, self.space)


def _spaces(operators: Any) -> Iterator[Any]:
    """The QuTiP spaces that these operators, or the operands of their sums and products, have."""
    for operator in operators:
        if isinstance(operator, InSpace):
            yield operator.space
        elif is_qobj(operator):
            yield operator._dims[0]
        elif isinstance(operator, LinearOperator):
            yield from _spaces(getattr(operator, "args", ()))


def _space(dims: Any, size: int) -> Any:
    """QuTiP's space for the `dims` of `to_qutip`."""
    from qutip.core.dimensions import Space

    if is_matrix(dims):
        basis = getattr(dims, "basis", None)
        dims = next(_spaces([dims]), basis if isinstance(basis, Basis) else [dims.shape[0]])
    if not isinstance(dims, Space):
        return Space(_factors(dims, size))
    if dims.size != size:
        raise ValueError(f"dims must multiply to the dimension, {size}, got {dims.as_list()}")
    return dims


def _factors(dims: Any, size: int) -> list[int]:
    if isinstance(dims, Basis):
        dims = dims.dims if dims.sector is None else [dims.dimension]
    listed = [size] if dims is None else dims if np.iterable(dims) else [dims]
    factors = [_checks.integer("each entry of dims", factor, 1) for factor in listed]
    if math.prod(factors) != size:
        raise ValueError(f"dims must multiply to the dimension, {size}, got {factors}")
    return factors
