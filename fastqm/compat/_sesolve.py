"""QuTiP's `sesolve` with fastqm's propagators. Options, checks and the result stay QuTiP's own."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
import qutip
from numpy.typing import ArrayLike

from fastqm.compat import _calls, _film
from fastqm.compat._calls import Declined
from fastqm.compat._pauli import matrix_free
from fastqm.spins._operator import SpinOperator

_OFTEN = 20  # output times; from so many on, it pays to recognise the observables too
_ON_ANY_PRODUCT = "adams", "bdf", "dop853", "lsoda"


def solve(
    terms: list[Any],
    psi: qutip.Qobj,
    tlist: ArrayLike,
    e_ops: object,
    options: dict[str, Any] | None,
) -> qutip.Result:
    """`terms` is H, as `QobjEvo.to_list` gives it."""
    pairs = [(term, None) if isinstance(term, qutip.Qobj) else term for term in terms]
    # The solver needs only the space of H, and would copy its elements twice.
    solver = qutip.SESolver(qutip.qzero_like(pairs[0][0]), options=options)
    H = [(_film.fastest(_elements(matrix)), f) for matrix, f in pairs]
    times = np.asarray(tlist, float)
    try:
        _film.require_suitable(H, psi.full().ravel(), times)
        if times.size > _OFTEN and any(f is not None for _, f in H):
            raise Declined("a drive, and many times")  # an ODE solver interpolates between steps
        solver._integrator = _Propagator(H, solver.options)
    except Declined as reason:
        if solver.options["method"] not in _ON_ANY_PRODUCT:
            raise
        _calls.note(f"QuTiP's integrator on fastqm's products: {reason}")
        solver._integrator.system = _Derivative(H)
    own: dict[Any, Any] = {}

    def result_with_fast_observables(*args: Any, **kwargs: Any) -> qutip.Result:
        result = qutip.Result(*args, **kwargs)
        for observable in result.e_ops.values() if times.size > _OFTEN else ():
            if (measure := _measurement(observable.op, psi)) is not None:
                own[observable], observable._f = observable._f, measure
        return result

    solver._resultclass = result_with_fast_observables
    result = solver.run(psi, tlist, e_ops=e_ops)
    for observable, measure in own.items():  # so that a saved result opens without fastqm
        observable._f = measure
    return result


class _Derivative:
    """What QuTiP's integrators ask of their system: -i H(t) psi."""

    def __init__(self, H: list[_film.Term]) -> None:
        self._H = H

    def matmul_data(self, t: float, state: qutip.data.Dense, *_: object) -> qutip.data.Dense:
        psi = state.as_ndarray().ravel()
        total = np.empty_like(psi)
        for index, (operator, f) in enumerate(self._H):
            weight = 1.0 if f is None else complex(f(t))
            x, a = (weight * psi, 1.0) if weight.imag else (psi, weight.real)
            operator.apply(x, total, a=a, c=float(index > 0))
        total *= -1j
        return qutip.data.Dense(total.reshape(-1, 1), copy=False)


class _Propagator:
    """What `Solver.run` asks of an integrator."""

    name = "fastqm"

    def __init__(self, H: list[_film.Term], options: dict[str, Any]) -> None:
        self._H, self._max_step = H, options.get("max_step") or None
        # QuTiP's tolerances hold for each step and amplitude, and its errors add up to far more.
        self._tol = min(max(min(options["rtol"], 100 * options["atol"]) / 10, 1e-13), 1e-6)

    def set_state(self, t: float, state: qutip.data.Data) -> None:
        self._start, self._psi = t, state.to_array().ravel()

    def get_state(self, copy: bool = True) -> tuple[float, qutip.data.Dense]:
        return self._start, qutip.data.Dense(self._psi)

    def run(self, tlist: Sequence[float]) -> Iterator[tuple[float, qutip.data.Dense]]:
        times, limits = np.asarray(tlist[1:], float), {"tol": self._tol, "max_step": self._max_step}
        states = _film.one_by_one(self._H, self._psi, float(self._start), times, **limits)
        for t, state in zip(times, states, strict=True):
            yield t, qutip.data.Dense(state)


def _elements(matrix: qutip.Qobj) -> Any:
    return matrix.data.as_scipy() if hasattr(matrix.data, "as_scipy") else matrix


def _measurement(op: object, psi: qutip.Qobj) -> Callable[[float, qutip.Qobj], complex] | None:
    """<op> on the matrix-free kernel, of the type that `qutip.expect` gives."""
    if not (isinstance(op, qutip.Qobj) and op.isoper and op._dims[1] == psi._dims[0]):
        return None
    operator = matrix_free(_elements(op))
    if not isinstance(operator, SpinOperator):
        return None
    real = qutip.settings.core["auto_real_casting"] and op.isherm

    def measure(t: float, state: qutip.Qobj) -> complex:
        x = state.data.as_ndarray().ravel()
        if operator.hermitian:  # the fused product needs no buffer for this
            value = complex(operator.apply_fused(x, x[:0].copy(), 1.0, 0.0, 0.0))
        else:
            value = complex(np.vdot(x, operator.apply(x)))
        return value.real if real else value

    return measure
