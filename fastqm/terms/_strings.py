"""The normal form of a spin operator: a sum of linearly independent Hermitian strings.

On one site, B(q, p) takes M to M + q with the matrix element of (S+)^q, or (S-)^-q, times
(M + q/2)^p. A string has at most one factor (site, q, p) per site, standing for

    q = 0:  Sz^p       q > 0:  (B(q, p) + B(-q, p)) / 2       q < 0:  (B(-q, p) - B(q, p)) / 2i

so (1, 0) is Sx and (-1, 0) is Sy, and for spin 1/2 these are the Pauli strings. Equal operators
have equal coefficients: Hermiticity and symmetries are read off without building a matrix.
"""

import cmath
import functools
import itertools
import math
from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import TypeVar

import numpy as np
from numpy.polynomial import Polynomial
from numpy.typing import NDArray

from fastqm.terms._terms import Terms

String = tuple[tuple[int, int, int], ...]
Strings = dict[String, complex]
_Options = list[tuple[String, complex]]
_Key = TypeVar("_Key")

MOST_STRINGS = 1 << 20
_ROUNDING = 1e-14
_PARTS: dict[str, dict[int, complex]] = {
    "sz": {0: 1},
    "sp": {1: 1},
    "sm": {-1: 1},
    "sx": {1: 0.5, -1: 0.5},
    "sy": {1: -0.5j, -1: 0.5j},
}


def normal_form(terms: Terms, n: int, levels: int) -> Strings:
    """The strings of `terms` on n sites with `levels` = 2S + 1 states each."""
    pieces: list[tuple[String, complex]] = []
    for product, coefficient in terms.products.items():
        if product and product[-1][1] >= n:
            raise ValueError(
                f"terms act on site {product[-1][1]}, but n={n} has sites 0 to {n - 1}"
            )
        if not cmath.isfinite(coefficient):
            raise ValueError(f"terms must have finite coefficients, got {coefficient}")
        options: list[_Options] = []
        for site, factors in itertools.groupby(product, key=lambda factor: factor[1]):
            local = _on_one_site(tuple(name for name, _ in factors), levels)
            options.append([(((site, q, p),) if q or p else (), v) for (q, p), v in local.items()])
        pieces += _multiply_out(options, coefficient)
    return collect(pieces)


def as_ladders(strings: Strings) -> Strings:
    """The same operator with each factor (site, q, p) standing for B(q, p) itself."""

    def options(site: int, q: int, p: int) -> _Options:
        if q == 0:
            return [(((site, 0, p),), 1)]
        up, down = _PARTS["sx" if q > 0 else "sy"].values()
        return [(((site, abs(q), p),), up), (((site, -abs(q), p),), down)]

    return collect(
        piece
        for string, value in strings.items()
        for piece in _multiply_out([options(*factor) for factor in string], value)
    )


@functools.lru_cache(maxsize=256)
def row_elements(q: int, p: int, levels: int) -> NDArray:
    """The element of B(q, p) in each row d, which has M = S - d. It lies in column d + q."""
    spin = (levels - 1) / 2
    middle = spin - np.arange(levels) - q / 2
    elements = middle**p
    for step in range(abs(q)):
        lower = middle - abs(q) / 2 + step
        elements = elements * np.sqrt(np.maximum(spin * (spin + 1) - lower * (lower + 1), 0))
    return elements


def magnitude(strings: Strings, levels: int) -> float:
    """The size of the largest term's matrix elements."""
    return max((size_of(*item, levels) for item in strings.items()), default=0.0)


def size_of(string: String, value: complex, levels: int) -> float:
    return abs(value) * ((levels - 1) / 2) ** sum(abs(q) + p for _, q, p in string)


def divided(strings: Strings, unit: float) -> Strings:
    return strings if unit == 1 else {string: value / unit for string, value in strings.items()}


def is_real(strings: Strings) -> bool:
    """Whether the matrix is real: each Sy-like factor brings one i."""
    return all(
        (value.real if sum(q < 0 for _, q, _ in string) % 2 else value.imag) == 0
        for string, value in strings.items()
    )


def collect(pieces: Iterable[tuple[_Key, complex]]) -> dict[_Key, complex]:
    """Add up equal strings, dropping real and imaginary parts that cancel to rounding."""
    sums: dict[_Key, complex] = defaultdict(complex)
    sizes: dict[_Key, float] = defaultdict(float)
    for string, value in pieces:
        sums[string] += value
        sizes[string] += abs(value)
    result = {}
    for string, value in sums.items():
        noise = _ROUNDING * sizes[string]
        parts = [part if abs(part) > noise else 0.0 for part in (value.real, value.imag)]
        if any(parts):
            result[string] = complex(*parts)
    return result


def describe(string: String) -> str:
    """A string as users would write it; factors that have no such name are put in words."""

    def name(site: int, q: int, p: int) -> str:
        if q == 0:
            return f"sz({site})" + (f"**{p}" if p > 1 else "")
        if abs(q) == 1 and p == 0:
            return f"{'sx' if q > 0 else 'sy'}({site})"
        return f"[a product on site {site} that changes M by {abs(q)}]"

    return "*".join(name(*factor) for factor in string) or "1"


def _multiply_out(options: list[_Options], scale: complex) -> Iterator[tuple[String, complex]]:
    if (count := math.prod(map(len, options))) > MOST_STRINGS:
        raise ValueError(
            f"terms has a product on {len(options)} sites that expands into {count:,} strings, "
            f"more than {MOST_STRINGS:,}; apply it as several shorter operators in turn"
        )
    for choice in itertools.product(*options):
        yield sum((part for part, _ in choice), ()), scale * math.prod(v for _, v in choice)


@functools.lru_cache(maxsize=1024)
def _on_one_site(names: tuple[str, ...], levels: int) -> dict[tuple[int, int], complex]:
    """A product on one site in the factors (q, p), by exact polynomial arithmetic in M."""
    spin, m = (levels - 1) / 2, Polynomial([0, 1])
    shifts = {0: Polynomial([1 + 0j])}  # the product so far is sum_q B(q, 0) shifts[q](M)
    for name in reversed(names):
        following: dict[int, Polynomial] = defaultdict(lambda: Polynomial([0j]))
        for (q, polynomial), (step, weight) in itertools.product(
            shifts.items(), _PARTS[name].items()
        ):
            if step == 0:
                polynomial = polynomial * (m + q)
            elif step * q < 0:  # a step back squares the last ladder element
                polynomial = polynomial * (spin * (spin + 1) - (m + q) * (m + q + step))
            if abs(q + step) < levels:
                following[q + step] += weight * polynomial
        shifts = following
    result: dict[tuple[int, int], complex] = defaultdict(complex)
    for q, polynomial in shifts.items():
        centered, count = polynomial(m - q / 2), levels - abs(q)
        if centered.degree() >= count:
            centered %= math.prod(m - node for node in np.arange(count) - (count - 1) / 2)
        for p, value in enumerate(centered.coef.tolist()):
            result[abs(q), p] += value
            result[-abs(q), p] += 1j * np.sign(q) * value
    return {factor: complex(value) for factor, value in result.items() if value != 0}
