"""The calls of QuTiP that `install` takes over. Solvers are imported when a call needs them."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import qutip
from numpy.typing import ArrayLike, NDArray

from fastqm.compat import _calls, _costs
from fastqm.compat._calls import Declined
from fastqm.compat._types import Matrix

_SMALL_IF_DENSE = 512  # QuTiP diagonalises the dense matrix unless it is told otherwise
_FEW = 20  # at most one level in so many


def patches() -> list[tuple[object, str, Callable[..., Any]]]:
    served: list[tuple[object, str, Callable[..., Any]]] = [
        (qutip, "sesolve", _sesolve),
        (qutip, "wigner", _wigner),
        (qutip.Qobj, "eigenstates", _eigenstates),
        (qutip.Qobj, "eigenenergies", _eigenenergies),
    ]
    return [
        (owner, name, _calls.stand_in(name, "QuTiP", fast, getattr(owner, name)))
        for owner, name, fast in served
    ]


def _sesolve(
    H: qutip.Qobj | qutip.QobjEvo | list,
    psi0: qutip.Qobj,
    tlist: ArrayLike,
    *,
    e_ops: object = None,
    args: dict[str, Any] | None = None,
    options: dict[str, Any] | None = None,
) -> qutip.Result:
    _calls.require_large(psi0.shape[0])
    if not psi0.isket:
        raise Declined("the state is not a ket")
    if (method := (options or {}).get("method")) in ("diag", "krylov"):
        raise Declined(f"method={method!r} is no ODE solver")
    if isinstance(H, qutip.Qobj):
        terms = [H]
    else:
        H = qutip.QobjEvo(H, args=args, tlist=tlist)
        if H._feedback_functions or H._solver_only_feedback:
            raise Declined("H depends on the state")
        terms = H.to_list()
    matrices = [term if isinstance(term, qutip.Qobj) else term[0] for term in terms]
    if not all(isinstance(matrix, qutip.Qobj) for matrix in matrices):
        raise Declined("H is a function that returns a Qobj")
    duration = float(np.ptp(tlist))
    _calls.require_worthwhile(sum(_costs.evolution(_elements(A), duration) for A in matrices))
    from fastqm.compat._sesolve import solve

    return solve(terms, psi0, tlist, e_ops, options)


def _elements(H: qutip.Qobj) -> Matrix:
    if hasattr(H.data, "linear_operator"):
        return H.data.linear_operator
    if isinstance(H.data, qutip.data.CSR | qutip.data.Dia):
        return H.data.as_scipy()
    if isinstance(H.data, qutip.data.Dense):
        return H.data.as_ndarray()
    raise Declined(f"the data is of type {H.dtype.__name__}")


def _eigenenergies(
    self: qutip.Qobj,
    sparse: bool = False,
    sort: str = "low",
    eigvals: int = 0,
    tol: float = 0,
    maxiter: int = 100000,
) -> NDArray:
    return _levels(self, sparse, sort, eigvals, tol, vectors=False)[0]


def _eigenstates(
    self: qutip.Qobj,
    sparse: bool = False,
    sort: str = "low",
    eigvals: int = 0,
    tol: float = 0,
    maxiter: int = 100000,
    phase_fix: int | None = None,
    output_type: str = "kets",
) -> tuple[NDArray, Any]:
    if output_type not in ("kets", "oper"):
        raise Declined("bad arguments")
    levels, states = _levels(self, sparse, sort, eigvals, tol, vectors=True)
    states = np.asarray(states, complex)
    if phase_fix is not None:
        states = states * np.exp(-1j * np.angle(states[phase_fix]))
    space = self._dims[0]
    if output_type == "oper":
        return levels, qutip.Qobj(states, dims=[space, [eigvals]])
    ket = [space, space.scalar_like()] if hasattr(space, "scalar_like") else [self.dims[0], [1]]
    kets = np.empty(eigvals, object)
    kets[:] = [qutip.Qobj(state, dims=ket) for state in states.T]
    return levels, kets


def _levels(
    H: qutip.Qobj, sparse: bool, sort: str, count: int, tol: float, vectors: bool
) -> tuple[NDArray, Any]:
    size, sparse = H.shape[0], sparse and isinstance(H.data, qutip.data.CSR)
    _calls.require_large(size, _calls.SMALL if sparse else _SMALL_IF_DENSE)
    if not 0 < count <= max(size // _FEW, 2) or sort not in ("low", "high"):
        raise Declined("more than a few levels")
    if H._isherm is not None and not H._isherm:
        raise Declined("not Hermitian")
    matrix = _elements(H)
    if not sparse and isinstance(matrix, np.ndarray) and count > 2:
        raise Declined("several levels of a dense matrix")
    _calls.require_worthwhile(_costs.levels(matrix, count) if sparse else 1e-10 * size**3)
    from fastqm.compat._eigsh import ordered_levels

    levels, states = ordered_levels(matrix, count, sort == "low", vectors, tol if sparse else 0)
    # QuTiP's sparse solver takes a matrix for a general one until it has been asked about it.
    return levels.astype(complex if sparse and H._isherm is None else float), states


def _wigner(
    psi: qutip.Qobj,
    xvec: ArrayLike,
    yvec: ArrayLike | None = None,
    method: str = "clenshaw",
    g: float = math.sqrt(2),
    sparse: bool = False,
    parfor: bool = False,
    offset: int = 0,
) -> NDArray:
    if method == "fft":
        raise Declined("method='fft' chooses its own grid")
    if not isinstance(psi, qutip.Qobj) or yvec is None:
        raise Declined("bad arguments")
    levels = max(psi.shape)
    _calls.require_large(levels, 4)
    _calls.require_worthwhile(levels**2 * (4e-9 * np.size(xvec) * np.size(yvec) + 5e-6))
    from fastqm.compat._wigner import wigner

    return wigner(psi, xvec, yvec, method, g, sparse, parfor, offset)
