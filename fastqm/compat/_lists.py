"""QuSpin's operator lists as sums of spin terms."""

import functools
import math
import numbers
from collections import defaultdict
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from fastqm import _checks
from fastqm.compat._blocks import Block
from fastqm.spins._strings import normal_form
from fastqm.spins._terms import Terms, as_terms, sm, sp, sx, sy, sz

Driven = list[tuple[Terms, Callable[[float], Any]]]

_FACTORS = {"x": sx, "y": sy, "z": sz, "+": sp, "-": sm}
_DOUBLED = {1: "xyz+-", -1: "xyz", 0: ""}  # by the pauli flag


def pauli_factor(string: str, pauli: int) -> int:
    """QuSpin's operator string, in units of the same product of spin operators."""
    return 2 ** sum(letter in _DOUBLED[pauli] for letter in string)


def static_terms(static: Any, block: Block) -> Terms:
    """The sum of entries [string, couplings]."""
    entries = _entries("static", static, ("string", "couplings"))
    return sum(
        (_terms(name, string, couplings, block) for name, (string, couplings) in entries), Terms()
    )


def dynamic_terms(dynamic: Any, block: Block) -> Driven:
    """Pairs (terms, f(t)) for entries [string, couplings, f, arguments], one for each function."""
    merged: dict[tuple, Terms] = defaultdict(Terms)
    for name, entry in _entries("dynamic", dynamic, ("string", "couplings", "f", "arguments")):
        string, couplings, function, arguments = entry
        if not callable(function) or not np.iterable(arguments):
            raise TypeError(f"{name} must end in a function f(t, ...) and a list of its arguments")
        merged[function, tuple(arguments)] += _terms(name, string, couplings, block)
    return [(terms, functools.partial(_call, *key)) for key, terms in merged.items()]


def hermitian_form(static: Terms, driven: Driven, block: Block) -> tuple[Terms, Driven]:
    """The same Hamiltonian with Hermitian terms and real functions.

    With A = P + i Q, the Hermitian part of f A is Re(f) P - Im(f) Q. That the rest cancels in the
    sum is checked whenever a function is called.
    """
    parts = [static, *(terms for terms, _ in driven)]
    forms = [normal_form(terms, block.n, block.levels) for terms in parts]
    strings = list(dict.fromkeys(string for form in forms for string in form))
    table = np.array([[form.get(string, 0) for string in strings] for form in forms], complex)
    if not table.imag.any():
        return static, driven
    amplitudes = _Amplitudes([function for _, function in driven], table)
    result: Driven = []
    for j, (terms, _) in enumerate(driven, 1):
        if table[j].real.any():
            result.append(((terms + terms.adjoint()) / 2, functools.partial(amplitudes.real, j)))
        if table[j].imag.any():
            result.append((0.5j * (terms - terms.adjoint()), functools.partial(amplitudes.imag, j)))
    return (static + static.adjoint()) / 2 if result else static, result


class _Amplitudes:
    """The functions of all terms, the first of which is static."""

    def __init__(self, functions: list[Callable[[float], Any]], table: np.ndarray) -> None:
        self._functions, self._table = functions, table

    def real(self, j: int, t: float) -> float:
        return self._at(t)[j].real

    def imag(self, j: int, t: float) -> float:
        return self._at(t)[j].imag

    def _at(self, t: float) -> np.ndarray:
        values = np.array([1, *(complex(function(float(t))) for function in self._functions)])
        if (
            abs((values @ self._table).imag) > 1e-12 * (abs(values) @ abs(self._table)).max()
        ).any():
            raise ValueError(f"H is not Hermitian at t={t}; add the adjoint of each dynamic term")
        return values


def _call(function: Callable[..., Any], arguments: tuple, t: float) -> Any:
    return function(t, *arguments)


def _entries(name: str, entries: Any, fields: tuple[str, ...]) -> list[tuple[str, Any]]:
    form = f"[{', '.join(fields)}]"
    if not isinstance(entries, Iterable) or isinstance(entries, str):
        raise TypeError(f"{name} must be a list of entries {form}, got {entries!r}")
    named = [(f"{name}[{number}]", entry) for number, entry in enumerate(entries)]
    for place, entry in named:
        fits = isinstance(entry, list | tuple) and len(entry) == len(fields)
        if not (fits and isinstance(entry[0], str) and np.iterable(entry[1])):
            raise TypeError(f"{place} must be {form}; matrices stay with QuSpin. Got {entry!r:.80}")
    return named


def _terms(name: str, string: str, couplings: Any, block: Block) -> Terms:
    if unknown := set(string) - {"I", *_FACTORS}:
        raise ValueError(
            f"{name} has the operator {min(unknown)!r}; spins have x, y, z, +, - and I"
        )
    scale = pauli_factor(string, block.pauli)
    total = Terms()
    for coupling in couplings:
        fits = isinstance(coupling, list | tuple | np.ndarray) and len(coupling) == 1 + len(string)
        if not (fits and isinstance(np.asarray(coupling[0])[()], numbers.Complex)):
            raise ValueError(
                f"{name} needs a strength and {len(string)} sites for {string!r}, got {coupling!r}"
            )
        sites = [_site(f"a site of {name}", site, block.n) for site in coupling[1:]]
        factors = (_FACTORS[f](site) for f, site in zip(string, sites, strict=True) if f != "I")
        total += math.prod(factors, start=as_terms(name, scale * complex(coupling[0])))
    return total


def _site(name: str, site: Any, n: int) -> int:
    # The rows of an array of couplings carry their sites as whole floats.
    whole = isinstance(site, float | complex | np.inexact) and site == np.round(site.real)
    return _checks.integer(name, int(site.real) if whole and np.isfinite(site) else site, 0, n - 1)
