"""Hamiltonians of the form H0 + f1(t) H1 + f2(t) H2 + ..."""

import contextlib
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastqm._operator import Operator
from fastqm.solvers._matrices import as_operator, require_hermitian
from fastqm.spins._terms import Terms


class Drive:
    """One term f(t) H1."""

    def __init__(self, name: str, operator: Operator, function: Callable[..., Any]) -> None:
        self.operator = operator
        self._name, self._function = f"the function of {name}", function
        self._takes_arrays = True

    def sample(self, times: NDArray) -> NDArray:
        """f at each of `times`, in a single call if f can do that."""
        flat = times.ravel()
        values = self._at_once(flat) if self._takes_arrays else None
        if values is None:
            self._takes_arrays = False
            values = np.array(list(map(self._function, flat.tolist())))
        if values.shape != flat.shape or values.dtype.kind not in "biufc":
            raise TypeError(f"{self._name} must return one real number, got {values[0]!r}")
        if not (finite := np.isfinite(values)).all():
            raise ValueError(f"{self._name} is NaN or infinite at t={flat[finite.argmin()]}")
        if values.dtype.kind == "c" and values.imag.any():
            raise ValueError(
                f"{self._name} is complex, so the term is not Hermitian; "
                "write f A + conj(f) A^dagger as Re(f) (A + A^dagger) + Im(f) i (A - A^dagger)"
            )
        return values.real.reshape(times.shape)

    def _at_once(self, times: NDArray) -> NDArray | None:
        # Any failure here only means that f wants single numbers; those calls report real faults.
        with contextlib.suppress(Exception):
            values = np.asarray(self._function(times.copy()))
            probes = (0, times.size // 2, -1)
            gap = max(abs(values[i] - self._function(float(times[i]))) for i in probes)
            if values.shape == times.shape and gap <= 1e-9 * np.abs(values).max():
                return values
        return None


class Sum(Operator):
    """A real linear combination of Hermitian operators. `weights` may be changed at any time."""

    def __init__(self, parts: Sequence[Operator]) -> None:
        super().__init__(parts[0].shape[0], np.result_type(*(part.dtype for part in parts)))
        self.parts, self.weights = parts, [1.0] * len(parts)
        self._ranks, self._offset = parts[0]._ranks, parts[0]._offset

    def to_dense(self) -> NDArray:
        terms = zip(self.weights, self.parts, strict=True)
        return np.asarray(sum(weight * part.to_dense() for weight, part in terms))

    def _reduce(self, value: Any) -> Any:
        return self.parts[0]._reduce(value)

    def _apply(self, x: NDArray, y: NDArray, a: float, c: float, shift: float) -> float:
        terms = sorted(zip(self.weights, self.parts, strict=True), key=lambda term: -abs(term[0]))
        weight, part = terms[0]
        overlap = part._apply(x, y, a * weight, c, shift / weight if weight else 0.0)
        for weight, part in terms[1:]:
            if weight:
                overlap = part._apply(x, y, a * weight, 1.0, 0.0)
        return overlap


def total(parts: Sequence[Operator]) -> Operator:
    return parts[0] if len(parts) == 1 else Sum(parts)


def parse(H: Any) -> tuple[list[Operator], list[Drive]]:
    """The static and the driven terms of what the user passed as H."""
    listed = isinstance(H, list | tuple) and any(is_matrix(term) or _is_pair(term) for term in H)
    if listed and _is_pair(H) and _is_function(H[1]):
        H = [H]
    static, drives = [], []
    first: Operator | None = None
    for index, term in enumerate(H if listed else [H]):
        name = f"H[{index}]" if listed else "H"
        driven = listed and _is_pair(term)
        if driven and not _is_function(term[1]):
            raise TypeError(f"{name} must pair an operator with a function f(t), got {term[1]!r}")
        operator = operator_beside(first, name, term[0] if driven else term)
        require_hermitian(name, operator)
        first = first or operator
        if driven:
            drives.append(Drive(name, operator, term[1]))
        else:
            static.append(operator)
    return static, drives


def operator_beside(H: Any, name: str, value: Any) -> Operator:
    """`value` as an operator on the same space as H, which may be None."""
    if isinstance(value, Terms):
        if not hasattr(H, "_like"):
            raise TypeError(f"{name} needs a lattice: pass SpinOperator(terms, n)")
        return H._like(value, H.basis)
    operator = as_operator(name, value)
    if H is not None and _division(operator) != _division(H):
        raise ValueError(f"{name} must be split over MPI ranks as H is; use sector=H.basis")
    if H is not None and operator.shape != H.shape:
        raise ValueError(f"{name} must have the size of H, {H.shape}, got {operator.shape}")
    return operator


def _division(operator: Operator) -> tuple | None:
    return (operator._ranks, operator._offset) if operator._ranks.distributed else None


def is_matrix(value: Any) -> bool:
    return len(getattr(value, "shape", ())) == 2


def _is_function(value: Any) -> bool:
    return callable(value) and not is_matrix(value)


def _is_pair(term: Any) -> bool:
    pair = isinstance(term, list | tuple) and len(term) == 2
    return pair and (is_matrix(term[0]) or _is_function(term[1]))
