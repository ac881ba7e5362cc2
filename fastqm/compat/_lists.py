"""QuSpin's operator lists as sums of spin terms."""

import functools
import math
import numbers
from collections import defaultdict
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from fastqm.compat._blocks import Block
from fastqm.core import _checks
from fastqm.terms._terms import Terms, as_terms, sm, sp, sx, sy, sz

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
