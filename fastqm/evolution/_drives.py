"""The terms f(t) A of a Hamiltonian, rewritten as real functions times Hermitian operators.

Any A is R + i I with Hermitian R and I. If the sum of all terms is Hermitian, which is checked at
every time that is sampled, each contributes Re(f) R - Im(f) I and the rest cancels.
"""

import contextlib
import math
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fastqm.core import _vectors
from fastqm.core._bounds import fill_noise
from fastqm.core._operator import Operator
from fastqm.evolution._sums import HermitianPart


class Drive:
    """One term f(t) A, as the user gave it."""

    def __init__(self, name: str, operator: Operator, function: Callable[..., ArrayLike]) -> None:
        self.name, self.operator, self._function = name, operator, function
        self._takes_arrays = True

    def sample(self, times: NDArray) -> NDArray:
        """f at each of `times`, or right beside one at which it divides by zero."""
        values = self.sample_with_poles(times)
        if (poles := ~np.isfinite(values)).any():
            beside = self._call(np.nextafter(times[poles], math.inf))
            if not (finite := np.isfinite(beside)).all():
                time = times[poles][finite.argmin()]
                raise ValueError(f"the function of {self.name} is NaN or infinite at t={time}")
            values = values.astype(np.result_type(values, beside))
            values[poles] = beside
        return values

    def _call(self, times: NDArray) -> NDArray:
        """f at each of `times`, in a single call if f can do that."""
        values = self._at_once(times) if self._takes_arrays else None
        if values is None:
            self._takes_arrays = False
            values = np.array(list(map(self._function, times.tolist())))
        if values.shape != times.shape or values.dtype.kind not in "biufc":
            raise TypeError(
                f"the function of {self.name} must return one real number or one complex number, "
                f"got {values[0]!r}"
            )
        return values

    def sample_with_poles(self, times: NDArray) -> NDArray:
        """f at each of `times`; infinite wherever it divides by zero."""

        def guarded(time: float) -> ArrayLike:
            with contextlib.suppress(ZeroDivisionError, ValueError):
                return self._function(time)
            return math.inf

        with np.errstate(all="ignore"):
            with contextlib.suppress(ZeroDivisionError, ValueError):
                return self._call(times)
            return np.array(list(map(guarded, times.tolist())))

    def _at_once(self, times: NDArray) -> NDArray | None:
        # Any failure here only means that f wants single numbers; those calls report real faults.
        with contextlib.suppress(Exception):
            values = np.asarray(self._function(times.copy()))
            probes = (0, times.size // 2, -1)
            singles = np.array([self._function(float(times[i])) for i in probes], complex)
            gap = np.abs(values[list(probes)] - singles).max()
            if values.shape == times.shape and gap <= 1e-9 * np.abs(values).max():
                return values
        return None


class Drives:
    """All driven terms: the sum over k of `sample(t)[k] * operators[k]`."""

    def __init__(self, terms: list[Drive]) -> None:
        self.terms = terms
        self.rounding = float(np.finfo(float).eps)
        """The relative rounding in the values of the functions."""
        self.operators: list[Operator] = []
        self._elements: NDArray | None = None
        self._largest = 0.0
        unit, rows = np.eye(len(terms)), []
        waiting = list(range(len(terms)))
        while waiting:
            operator = terms[k := waiting.pop(0)].operator
            if operator.hermitian:
                self.operators.append(operator)
                rows.append(unit[k])
                continue
            adjoint, partner = None, np.zeros(len(terms))
            if (j := self._adjoint_among(waiting, k)) is not None:  # it shares R and I
                waiting.remove(j)
                adjoint, partner = terms[j].operator, unit[j]
            self.operators += [HermitianPart(operator, adjoint, odd) for odd in (False, True)]
            rows += [unit[k] + partner, 1j * (unit[k] - partner)]
        self._mixing = np.array(rows)
        self._all_hermitian = len(rows) == len(terms) and self._mixing.dtype.kind != "c"

    def sample(self, times: NDArray) -> NDArray:
        """The real factor of each operator at `times`, which make the last axes."""
        flat = times.ravel()
        columns = [term.sample(flat) for term in self.terms]
        if any(column.dtype.char in "fF" for column in columns):
            self.rounding = float(np.finfo(np.float32).eps)
        values = np.array(columns)
        if not self._all_hermitian or (values.dtype.kind == "c" and values.imag.any()):
            self._require_hermitian(flat, values)
            values = self._mixing @ values
        return np.ascontiguousarray(values.real, float).reshape(-1, *times.shape)

    def _require_hermitian(self, times: NDArray, values: NDArray) -> None:
        forth, back = self._probe()
        self._largest = max(self._largest, ((abs(forth) + abs(back)) @ abs(values)).max())
        rounding = max(self.rounding, *(np.finfo(t.operator.dtype).eps for t in self.terms))
        gaps = abs(forth @ values - (back @ values).conj())
        if (wrong := gaps > max(1e-10, 100 * float(rounding)) * self._largest).any():
            at = wrong.argmax()
            causes = [
                f"{term.name} is not Hermitian"
                if not term.operator.hermitian
                else f"the function of {term.name} is complex"
                for term, value in zip(self.terms, values[:, at], strict=True)
                if value.imag or (value and not term.operator.hermitian)
            ]
            raise ValueError(
                f"H is not Hermitian at t={times[at]:.6g}: {', '.join(causes)}; "
                "each term f A needs conj(f) A^dagger beside it"
            )

    def _adjoint_among(self, others: list[int], k: int) -> int | None:
        forth, back = self._probe()
        for j in others:
            gap = abs(forth[j] - back[k].conj()) + abs(back[j] - forth[k].conj())
            if gap < 1e-13 * (abs(forth[k]) + abs(back[k])):
                return j
        return None

    def _probe(self) -> NDArray:
        """<u|A|v> and <v|A|u> for each term, between two fixed random vectors."""
        if self._elements is None:
            first = self.terms[0].operator
            dtype = np.result_type(np.complex64, *(term.operator.dtype for term in self.terms))
            u, v, product = first.vector_space.allocate(3, dtype)
            fill_noise(first, u, 1)
            fill_noise(first, v, 2)
            elements = np.empty((2, len(self.terms)), complex)
            for k, term in enumerate(self.terms):
                for row, (bra, ket) in enumerate([(u, v), (v, u)]):
                    term.operator.apply_fused(ket, product, 1.0, 0.0, 0.0)
                    elements[row, k] = _vectors.dot(bra, product)
                    product *= -1j
                    elements[row, k] += 1j * _vectors.dot(bra, product)
            self._elements = first.vector_space.total(elements)
        return self._elements
