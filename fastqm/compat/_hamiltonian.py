"""QuSpin's `hamiltonian`, matrix-free where it can be and on fastqm's solvers where that pays."""

import cmath
import functools
import numbers
from collections import defaultdict
from collections.abc import Callable, Hashable
from typing import TYPE_CHECKING, Any

import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike, DTypeLike, NDArray
from quspin.operators import hamiltonian_core
from quspin.operators._functions import function
from scipy.sparse.linalg import LinearOperator

from fastqm.compat import _calls, _costs, _deferred
from fastqm.compat._calls import Declined
from fastqm.compat._lazy_basis import StandsFor

if TYPE_CHECKING:
    from fastqm.compat._parts import Parts

_Peer: Any = hamiltonian_core.hamiltonian


def _plan(given: dict[str, Any]) -> tuple["Parts", object]:
    _deferred.require_spins(given["basis"])
    static, dynamic = given["static_list"], given["dynamic_list"]
    strings = all(map(hamiltonian_core._check_static, static))
    if not (strings and all(map(hamiltonian_core._check_dynamic, dynamic)) and (static or dynamic)):
        raise Declined("given as matrices")
    if given["static_fmt"] == "dense" or given["dynamic_fmt"]:
        raise Declined("a format that asks for the stored matrix")
    lists: dict[Hashable, list] = defaultdict(list, {None: list(static)})
    for string, couplings, f, arguments in dynamic:
        lists[function(f, tuple(arguments))].append([string, couplings])
    from fastqm.compat._parts import Parts

    return Parts.from_lists(given["basis"], lists, given["dtype"]), given["static_fmt"]


def _eigsh(H: "hamiltonian", time: float = 0.0, **options: Any) -> Any:
    return H._levels(time, options)


def _evolve(
    H: "hamiltonian", v0: ArrayLike, t0: float, times: ArrayLike, *args: Any, **options: Any
) -> Any:
    _calls.require_large(H.Ns)
    if H._parts is None:
        matrices, duration = [H.static, *H.dynamic.values()], np.ptp(np.append(times, t0))
        if H.is_dense or not all(map(scipy.sparse.issparse, matrices)):
            raise Declined("a dense matrix")
        _calls.require_worthwhile(sum(_costs.evolution(A, duration) for A in matrices))
    from fastqm.compat._quspin_evolve import evolve

    return evolve(H, functools.partial(_Peer.evolve, H), v0, t0, times, *args, **options)


def _adopting(method: Callable[..., Any]) -> Callable[..., Any]:
    """A method of QuSpin's whose result is again of our class. Its arithmetic begins with these."""

    @functools.wraps(method)
    def adopted(self: Any, *args: Any, **kwargs: Any) -> Any:
        result = method(self, *args, **kwargs)
        result.__class__ = hamiltonian
        return result

    return adopted


class hamiltonian(_deferred.DeferredMatrix, _Peer, metaclass=StandsFor):
    """`quspin.operators.hamiltonian`, with its arguments, methods, dtypes, checks and errors.

    On a large spin basis it stores no matrix until something needs one. On any large basis `eigsh`
    and `evolve` run on fastqm's solvers. A small one is QuSpin's throughout.
    """

    _peer = _Peer
    _STORED = "_static", "_dynamic", "_static_matvec", "_dynamic_matvec"

    __init__ = _deferred.constructor(_Peer, lambda: hamiltonian, _plan)
    eigsh = _calls.stand_in("hamiltonian.eigsh", "QuSpin", _eigsh, _Peer.eigsh)
    evolve = _calls.stand_in("hamiltonian.evolve", "QuSpin", _evolve, _Peer.evolve)
    astype, transpose = _adopting(_Peer.astype), _adopting(_Peer.transpose)
    conjugate = _adopting(_Peer.conjugate)

    def dot(
        self,
        V: Any,
        time: ArrayLike = 0,
        check: bool = True,
        out: NDArray | None = None,
        overwrite_out: bool = True,
        a: complex = 1.0,
    ) -> Any:
        H, parts = self, self._parts
        if parts is not None and isinstance(V, np.ndarray | list | tuple):
            from fastqm.compat._parts import multiply

            dynamic = dict(parts.operators)
            static, products = dynamic.pop(None), dict.fromkeys(dynamic, multiply)
            H = self._with_products(
                _static=static, _dynamic=dynamic, _static_matvec=multiply, _dynamic_matvec=products
            )
        return _Peer.dot(H, V, time, check, out, overwrite_out, a)

    def aslinearoperator(self, time: float = 0.0) -> LinearOperator:
        if np.ndim(time) or self.Ns < _calls.least(_calls.SMALL):
            return super().aslinearoperator(time)
        return _deferred.Linear(self, functools.partial(self._at, time), time=time)

    def copy(self) -> "hamiltonian":
        if (parts := self._parts) is None:
            return _adopting(_Peer.copy)(self)
        return self._from_parts(parts, self._dtype)

    def getH(self, copy: bool = False) -> "hamiltonian":
        if (parts := self._parts) is None or len(parts.terms) > 1:
            return super().getH(copy)
        return self._from_parts(parts.adjoint(), self._dtype)

    def __neg__(self) -> "hamiltonian":
        return _adopting(_Peer.__neg__)(self) if self._parts is None else self._mul_scalar(-1)

    def _mul_scalar(self, other: complex) -> "hamiltonian":
        if (parts := self._scaled(other)) is None:
            return super()._mul_scalar(other)
        return self._from_parts(parts, np.result_type(self._dtype, other))

    def _imul_scalar(self, other: complex) -> "hamiltonian":
        if (parts := self._scaled(other)) is None or not isinstance(other, numbers.Real):
            return super()._imul_scalar(other)
        self._parts = parts
        return self

    def _add_hamiltonian(self, other: hamiltonian_core.hamiltonian) -> "hamiltonian":
        return self._summed(other, 1, False) or super()._add_hamiltonian(other)

    def _sub_hamiltonian(self, other: hamiltonian_core.hamiltonian) -> "hamiltonian":
        return self._summed(other, -1, False) or super()._sub_hamiltonian(other)

    def _iadd_hamiltonian(self, other: hamiltonian_core.hamiltonian) -> "hamiltonian":
        return self._summed(other, 1, True) or super()._iadd_hamiltonian(other)

    def _isub_hamiltonian(self, other: hamiltonian_core.hamiltonian) -> "hamiltonian":
        return self._summed(other, -1, True) or super()._isub_hamiltonian(other)

    def _scaled(self, factor: complex) -> "Parts | None":
        usable = isinstance(factor, numbers.Complex) and cmath.isfinite(factor)
        if (parts := self._parts) is None or not usable:
            return None
        supported = np.result_type(self._dtype, factor) in hamiltonian_core.supported_dtypes
        return parts.times(factor) if supported else None

    def _summed(
        self, other: hamiltonian_core.hamiltonian, sign: int, in_place: bool
    ) -> "hamiltonian | None":
        mine, theirs = self._parts, vars(other).get("_parts")
        if mine is None or theirs is None or mine.block != theirs.block:
            return None
        parts = mine.plus(theirs.times(sign))
        if not in_place:
            return self._from_parts(parts, np.result_type(self._dtype, other.dtype))
        self._parts = parts
        return self

    def _from_parts(self, parts: "Parts", dtype: DTypeLike) -> "hamiltonian":
        return deferred(parts, self._basis, dtype)

    def _weights(self, parts: "Parts", time: float) -> dict[Hashable, complex]:
        if np.ndim(time):
            raise Declined("several times")
        return {f: f(time) for f in parts.terms if callable(f)}

    def _adopt(self, matrices: dict[Any, scipy.sparse.spmatrix]) -> None:
        self._static, self._dynamic = matrices.pop(None), matrices
        self.update_matrix_formats(self._formats, None)


def deferred(parts: "Parts", basis: object, dtype: DTypeLike) -> hamiltonian:
    """The `hamiltonian` of these parts, whose keys are None and QuSpin's functions of time."""
    H = object.__new__(hamiltonian)
    vars(H).update(_is_dense=False, _ndim=2, _dtype=dtype)
    vars(H).update(_static_opstr_list=[], _dynamic_opstr_list=[])
    H._defer(parts, basis)
    return H
