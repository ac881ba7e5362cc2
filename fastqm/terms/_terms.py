"""Sums of products of spin operators, written as on paper."""

import cmath
import numbers
from collections.abc import Iterable

from fastqm.core import _checks
from fastqm.core._operator import Symbolic

Product = tuple[tuple[str, int], ...]
"""Factors (name, site), sorted by site; those on one site keep the order they were written in."""

_ADJOINT = {"sp": "sm", "sm": "sp"}


class Terms(Symbolic):
    """A sum of products of `sx`, `sy`, `sz`, `sp` and `sm`, for any spin length.

    Terms add, subtract and multiply with each other and with numbers; a number stands for that
    multiple of the identity.

    >>> hop = 0.5 * sp(0) * sm(3)
    >>> hop + hop.adjoint() - sz(1)
    0.5*sp(0)*sm(3) + 0.5*sm(0)*sp(3) - sz(1)
    """

    lacks = "a lattice: pass SpinOperator(terms, n)"
    __array_ufunc__ = None  # a NumPy scalar on the left leaves the arithmetic to us

    def __init__(self, _products: Iterable[tuple[Product, complex]] = ()) -> None:
        merged: dict[Product, complex] = {}
        for product, coefficient in _products:
            merged[product] = merged.get(product, 0) + coefficient
        self.products = {product: value for product, value in merged.items() if value != 0}

    def adjoint(self) -> "Terms":
        """The Hermitian conjugate."""
        return Terms(
            (_ordered((_ADJOINT.get(f, f), site) for f, site in product[::-1]), value.conjugate())
            for product, value in self.products.items()
        )

    def __add__(self, other: "Terms | complex") -> "Terms":
        if (terms := _coerce(other)) is None:
            return NotImplemented
        result = Terms()
        result.products = self.products.copy()  # copying is what keeps a long sum() quick
        for product, value in terms.products.items():
            result.products[product] = result.products.get(product, 0) + value
            if result.products[product] == 0:
                del result.products[product]
        return result

    def __mul__(self, other: "Terms | complex") -> "Terms":
        if (terms := _coerce(other)) is None:
            return NotImplemented
        return Terms(
            (_ordered(left + right), u * v)
            for left, u in self.products.items()
            for right, v in terms.products.items()
        )

    __radd__ = __add__
    __rmul__ = __mul__  # reached only with a number on the left

    def __neg__(self) -> "Terms":
        return -1 * self

    def __pos__(self) -> "Terms":
        return self

    def __sub__(self, other: "Terms | complex") -> "Terms":
        return self + -other

    def __rsub__(self, other: complex) -> "Terms":
        return -self + other

    def __truediv__(self, number: complex) -> "Terms":
        return self * (1 / number) if isinstance(number, numbers.Complex) else NotImplemented

    def __pow__(self, exponent: int) -> "Terms":
        result = Terms([((), 1)])
        for _ in range(_checks.integer("exponent", exponent, 0)):
            result = result * self
        return result

    def __repr__(self) -> str:
        text = " + ".join(_format(*item) for item in self.products.items())
        return text.replace("+ -", "- ") or "0"


def sx(site: int) -> Terms:
    """Sx on `site`: half the Pauli matrix for spin 1/2."""
    return _single("sx", site)


def sy(site: int) -> Terms:
    """Sy on `site`."""
    return _single("sy", site)


def sz(site: int) -> Terms:
    """Sz on `site`."""
    return _single("sz", site)


def sp(site: int) -> Terms:
    """The raising operator Sx + i Sy on `site`."""
    return _single("sp", site)


def sm(site: int) -> Terms:
    """The lowering operator Sx - i Sy on `site`."""
    return _single("sm", site)


def as_terms(name: str, value: object) -> Terms:
    """`value` as Terms. A number is allowed because an empty `sum()` gives 0."""
    if (terms := _coerce(value)) is None:
        raise TypeError(f"{name} must be a sum such as fq.sz(0) * fq.sz(1), got {value!r}")
    return terms


def _single(name: str, site: int) -> Terms:
    return Terms([(((name, _checks.integer("site", site, 0)),), 1)])


def _ordered(factors: Iterable[tuple[str, int]]) -> Product:
    return tuple(sorted(factors, key=lambda factor: factor[1]))


def _coerce(value: object) -> Terms | None:
    if isinstance(value, Terms):
        return value
    if not isinstance(value, numbers.Complex):
        return None
    if not cmath.isfinite(value):
        raise ValueError(f"a coefficient must be finite, got {value}")
    return Terms([((), complex(value))])


def _format(product: Product, value: complex) -> str:
    number = f"{value.real:.12g}" if value.imag == 0 else f"({value:.12g})"
    factors = "*".join(f"{name}({site})" for name, site in product)
    if not factors:
        return number
    return {"1": "", "-1": "-"}.get(number, f"{number}*") + factors
