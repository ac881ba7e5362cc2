"""What fastqm's subclasses of QuSpin's classes share: they put off QuSpin's expensive work.

An object begins without its list of states, or without its matrix. When any code asks for one of
the missing attributes, the object builds it, and from then on it is what QuSpin would have made.
"""

import inspect
import sys
from collections.abc import Callable, Hashable
from typing import TYPE_CHECKING, Any, SupportsIndex

import numpy as np
import scipy.sparse
from numpy.typing import DTypeLike, NDArray
from quspin.basis.base import basis as Basis
from scipy.sparse.linalg import LinearOperator

from fastqm.compat import _calls, _costs, _for_scipy
from fastqm.compat._calls import Declined
from fastqm.compat._lazy_basis import catching_up, spin_basis_1d
from fastqm.compat._types import Matrix

if TYPE_CHECKING:
    from fastqm.compat._parts import Parts
    from fastqm.core._operator import Operator


class DeferredMatrix:
    """An operator that is matrix-free until its stored matrix is asked for.

    Whoever gets hold of that matrix may change it, so the matrix-free form is dropped then.
    """

    _peer: Any
    _STORED: tuple[str, ...]
    """QuSpin's attributes that hold matrices."""
    _parts: "Parts | None" = None
    _dtype: DTypeLike
    _Ns: int

    def __getattr__(self, name: str) -> Any:
        if name in self._STORED:
            self._store(sys._getframe(1).f_code.co_name)
        return object.__getattribute__(self, name)

    def __reduce_ex__(self, protocol: SupportsIndex) -> Any:
        """Pickles and copies are QuSpin's own objects, which open without fastqm."""
        self._store("a pickle or copy")
        if "_peer" not in vars(type(self)):
            return super().__reduce_ex__(protocol)
        return object.__new__, (self._peer,), vars(self)

    def _store(self, reason: str) -> None:
        with catching_up:
            if (parts := self._parts) is not None:
                with _calls.Call("store the matrix", "QuSpin") as call:
                    call.served, call.remarks = True, [f"needed by {reason}"]
                    self._adopt({key: parts.matrix(key, self._dtype) for key in parts.terms})
                del vars(self)["_parts"], vars(self)["_formats"]

    def _adopt(self, matrices: dict[Any, scipy.sparse.spmatrix]) -> None:
        raise NotImplementedError

    def _defer(self, parts: "Parts", basis: Basis | None, formats: object = None) -> None:
        """Turn an operator that was built on a `Checker` into the real one."""
        for name in self._STORED:
            vars(self).pop(name, None)
        size = parts.block.basis.dimension
        vars(self).update(_parts=parts, _formats=formats, _basis=basis)
        vars(self).update(_Ns=size, _shape=(size, size))

    def _with_products(self, **products: object) -> Any:
        """A twin on which QuSpin's `dot`, with all its checks and options, runs matrix-free."""
        twin: Any = object.__new__(self._peer)
        vars(twin).update(vars(self), **products)
        return twin

    def _weights(self, parts: "Parts", where: Any) -> dict[Hashable, complex]:
        """The factor of each part, at a time or for a dictionary of parameters."""
        raise NotImplementedError

    def _at(self, where: Any) -> "Operator | scipy.sparse.csr_matrix":
        """The operator there, matrix-free if it still is."""
        if (parts := self._parts) is None:
            return self._peer.tocsr(self, where)
        return parts.total(self._weights(parts, where))

    def _levels(self, where: Any, options: dict[str, Any]) -> Any:
        """`eigsh`, unless it is declined."""
        _calls.require_large(self._Ns)
        _for_scipy.require_suitable(options)
        parts, A = self._parts, self._at(where)
        if parts is None:
            _calls.require_worthwhile(_costs.levels(A, options.get("k", 6)))
            dtype = A.dtype
        else:  # a complex or a more precise factor raises the dtype of QuSpin's matrix
            dtype = np.result_type(self._dtype, *self._weights(parts, where).values())
        from fastqm.compat._eigsh import sooner_levels

        _calls.note("QuSpin's matrix" if parts is None else "matrix-free")
        return sooner_levels(A, **options, dtype=dtype)


class Linear(LinearOperator):
    """`aslinearoperator`, through which `eigsh` can still reach the matrix-free operator."""

    def __init__(self, H: Any, operator: Callable[[], Matrix], **where: object) -> None:
        super().__init__(H.dtype, H.shape)
        self._H, self._where, self.as_fastqm = H, where, operator

    def _matmat(self, x: NDArray) -> NDArray:
        return self._H.dot(np.asarray(x), check=False, **self._where)

    _matvec = _matmat

    def _rmatvec(self, x: NDArray) -> NDArray:
        A = self.as_fastqm()
        if not isinstance(A, LinearOperator):
            return (A.T @ x.conj()).conj()
        dtype = np.result_type(self.dtype, x.dtype, "F" if A.dtype.kind == "c" else "f")
        return (A.H @ x).astype(dtype, copy=False)


class Checker(Basis):
    """A basis of one state with the checks of a real one, so that QuSpin's constructors run whole
    and cost nothing."""

    def __init__(self, basis: Basis) -> None:
        super().__init__()
        self._Ns = 1
        self.check_hermitian = basis.check_hermitian
        self.check_symm, self.check_pcon = basis.check_symm, basis.check_pcon

    def _make_matrix(self, op_list: list, dtype: DTypeLike) -> scipy.sparse.csr_matrix:
        return scipy.sparse.csr_matrix(np.ones((1, 1), dtype))


def constructor(
    peer: type, own: Callable[[], type], plan: Callable[[dict[str, Any]], tuple["Parts", object]]
) -> Callable[..., None]:
    """An `__init__` for QuSpin's class `peer` and for our subclass `own()` alike.

    `plan` takes the arguments by name, and returns the matrix-free form and the formats in which
    to store it; or it declines. Large operators become our class either way, for the solvers.
    """
    original = _calls.unpatched(peer.__init__)  # type: ignore[misc]
    signature = inspect.signature(original)

    def named(*args: Any, **kwargs: Any) -> tuple[dict[str, Any], "Parts", object]:
        given = signature.bind(None, *args, **kwargs)
        given.apply_defaults()
        *pairs, (_, labels) = list(given.arguments.items())[1:]
        arguments = dict(pairs)
        if arguments["basis"] is None and type(arguments["N"]) is int:
            arguments["basis"], labels = spin_basis_1d(arguments["N"], **labels), {}
        if labels or not isinstance(arguments["basis"], Basis):
            raise Declined("no basis")
        _calls.require_large(arguments["basis"].Ns)
        return arguments, *plan(arguments)

    def __init__(self: Any, *args: Any, **kwargs: Any) -> None:
        exact = type(self) in (peer, own())
        with _calls.Call(peer.__name__, "QuSpin") as call:
            found = call.attempt(named, *args, **kwargs) if exact else None
            try:
                if found is None:
                    original(self, *args, **kwargs)
                else:
                    arguments, parts, formats = found
                    original(self, **{**arguments, "basis": Checker(arguments["basis"])})
            except BaseException as error:
                error.__traceback__ = _calls.below(error)
                raise
            if exact and (found or self._Ns >= _calls.least(_calls.SMALL)):
                self.__class__ = own()
            if found is not None:
                call.remarks = ["matrix-free"]
                self._defer(parts, arguments["basis"], formats)

    __init__.__doc__, __init__.__signature__ = original.__doc__, signature  # type: ignore[attr-defined]
    return __init__


def require_spins(basis: Basis) -> None:
    kind = type(basis)
    spins = kind.__name__ in ("spin_basis_1d", "spin_basis_general")
    if not (spins and kind.__module__.startswith(("quspin.", "fastqm."))):
        raise Declined(f"no matrix-free form for a {kind.__name__}")
