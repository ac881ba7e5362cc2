"""QuSpin's `quantum_operator`, matrix-free where it can be and on fastqm's solvers."""

import functools
from collections.abc import Hashable
from typing import TYPE_CHECKING, Any

import numpy as np
import scipy.sparse
from numpy.typing import NDArray
from quspin.operators import hamiltonian_core, quantum_operator_core
from quspin.operators._functions import function
from quspin.operators._make_hamiltonian import test_function as check_function
from scipy.sparse.linalg import LinearOperator

from fastqm.compat import _calls, _deferred, _hamiltonian
from fastqm.compat._calls import Declined
from fastqm.compat._lazy_basis import StandsFor

if TYPE_CHECKING:
    from fastqm.compat._parts import Parts

_Peer: Any = quantum_operator_core.quantum_operator
_DEFAULTS: dict[str, Any] = {}  # QuSpin's default: every parameter is 1


def _plan(given: dict[str, Any]) -> tuple["Parts", object]:
    _deferred.require_spins(given["basis"])
    lists = given["input_dict"]
    if not (
        lists and all(v and all(map(hamiltonian_core._check_static, v)) for v in lists.values())
    ):
        raise Declined("given as matrices")
    from fastqm.compat._parts import Parts

    return Parts.from_lists(given["basis"], lists, given["dtype"]), dict(given["matrix_formats"])


def _eigsh(H: "quantum_operator", pars: dict[str, Any] = _DEFAULTS, **options: Any) -> Any:
    return H._levels(pars, options)


class quantum_operator(_deferred.DeferredMatrix, _Peer, metaclass=StandsFor):
    """`quspin.operators.quantum_operator`, with its arguments, methods, dtypes, checks and errors.

    On a large spin basis it stores no matrix until something needs one. On any large basis `eigsh`
    runs on fastqm's solver. A small one is QuSpin's throughout.
    """

    _peer = _Peer
    _STORED = "_quantum_operator", "_matvec_functions"

    __init__ = _deferred.constructor(_Peer, lambda: quantum_operator, _plan)
    eigsh = _calls.stand_in("quantum_operator.eigsh", "QuSpin", _eigsh, _Peer.eigsh)

    def dot(
        self,
        V: Any,
        pars: dict[str, Any] = _DEFAULTS,
        check: bool = True,
        out: NDArray | None = None,
        overwrite_out: bool = True,
        a: complex = 1.0,
    ) -> Any:
        dense = isinstance(V, np.ndarray | list | tuple)
        return _Peer.dot(self._twin() if dense else self, V, pars, check, out, overwrite_out, a)

    def aslinearoperator(self, pars: dict[str, Any] = _DEFAULTS) -> LinearOperator:
        if self.Ns < _calls.least(_calls.SMALL):
            return super().aslinearoperator(pars)
        pars = self._twin()._check_scalar_pars(pars)
        return _deferred.Linear(self, functools.partial(self._at, pars), pars=pars)

    def tohamiltonian(self, pars: dict[str, Any] = _DEFAULTS, copy: bool = True) -> Any:
        values = self._twin()._check_hamiltonian_pars(pars)
        constants = [value for value in values.values() if type(value) is not tuple]
        fits = np.can_cast(np.result_type(float, *constants), self._dtype, "same_kind")
        if (parts := self._parts) is None or not (fits and np.isfinite(constants).all()):
            H = super().tohamiltonian(pars, copy)
            H.__class__ = _hamiltonian.hamiltonian
            return H
        weights = {}
        for name, value in values.items():
            if type(value) is tuple:
                check_function(*value, self._dtype)
                weights[name] = function(value[0], tuple(value[1])), 1
            else:
                weights[name] = None, value
        return _hamiltonian.deferred(parts.regrouped(weights), None, self._dtype)

    def __repr__(self) -> str:
        return _Peer.__repr__(self._twin())

    def _twin(self) -> Any:
        if (parts := self._parts) is None:
            return self
        from fastqm.compat._parts import multiply

        operators = parts.operators
        products = dict.fromkeys(operators, multiply)
        return self._with_products(_quantum_operator=operators, _matvec_functions=products)

    def _weights(self, parts: "Parts", pars: dict[str, Any]) -> dict[Hashable, complex]:
        return self._twin()._check_scalar_pars(pars)

    def _adopt(self, matrices: dict[Any, scipy.sparse.spmatrix]) -> None:
        self._quantum_operator = matrices
        self.update_matrix_formats(self._formats)
