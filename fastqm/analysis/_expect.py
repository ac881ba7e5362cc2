"""Expectation values, in the full space and in sectors."""

import functools
import itertools
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fastqm.analysis._states import part_in, squared_norm
from fastqm.bases._basis import Basis
from fastqm.core import _checks
from fastqm.core._matrices import Matrix, as_operator
from fastqm.core._scaled import unit_for
from fastqm.spins._operator import SpinOperator
from fastqm.terms._strings import Strings, divided, is_real, magnitude, normal_form
from fastqm.terms._terms import Terms, sx, sy, sz


def expect(op: Terms | Matrix, psi: ArrayLike, basis: Basis | None = None) -> Any:
    """<psi|op|psi>, or trace(op rho) for a density matrix: a float if op is Hermitian.

    op is any operator or matrix. With `basis`, the basis of psi, it may be a sum of spin terms or
    a full-space spin operator, and need not have the symmetries of that basis.

    >>> import fastqm as fq
    >>> H = fq.heisenberg(4, sector="ground")
    >>> psi = fq.eigensolve(H).states[:, 0]
    >>> round(fq.expect(fq.sz(0) * fq.sz(1), psi, H.basis), 6)
    -0.166667
    """
    if isinstance(op, Terms) or basis is not None:
        if basis is None:
            raise TypeError(
                "op is a sum of terms, so pass the state's basis: expect(op, psi, H.basis)"
            )
        vector = part_in(psi, basis)
        strings = strings_of(op, basis)
        basis.vector_space.require_same("op", sorted(strings.items()))
        return _average(strings, vector, basis)
    if isinstance(op, SpinOperator) and op.vector_space.is_split:
        return _average(op.strings, part_in(psi, op.basis), op.basis)
    operator, state = as_operator("op", op), _checks.array("psi", psi, finite=True)
    size = operator.shape[0]
    if state.shape == (size, size) and size > 1:
        value = np.trace(operator @ state)
    elif isinstance(op, SpinOperator):
        return _average(op.strings, part_in(state, op.basis), op.basis)
    else:
        vector = _checks.vector("psi", state, size, finite=False)
        value = np.vdot(vector, operator.apply(vector))
    return float(value.real) if operator.hermitian else complex(value)


def magnetization(psi: ArrayLike, basis: Basis) -> NDArray:
    """<Sx_i>, <Sy_i>, <Sz_i> for each site, shape (n, 3). psi need not be normalised."""
    vector = part_in(psi, basis)

    @functools.cache
    def on(sites: tuple[int, ...]) -> list[float]:
        return [_average(strings_of(s(*sites), basis), vector, basis) for s in (sx, sy, sz)]

    norm = squared_norm(vector, basis)
    return np.array([on(basis.equivalent((i,))) for i in range(basis.n)]) / norm


def correlations(psi: ArrayLike, basis: Basis) -> NDArray:
    """C[i, k] = <S_i . S_k> - <S_i> . <S_k>, shape (n, n). psi need not be normalised."""
    vector = part_in(psi, basis)
    norm = squared_norm(vector, basis)

    @functools.cache
    def between(i: int, k: int) -> float:
        terms = sum(s(i) * s(k) for s in (sx, sy, sz))
        return _average(strings_of(terms, basis), vector, basis) / norm

    products = np.full((basis.n, basis.n), basis.spin * (basis.spin + 1))
    for i, k in itertools.combinations(range(basis.n), 2):
        products[i, k] = products[k, i] = between(*basis.equivalent((i, k)))
    means = magnetization(vector, basis)
    return products - means @ means.T


def correlations_bytes(basis: Basis, dtype: np.dtype) -> int:
    """The peak of `correlations` and `magnetization`: the tables of one pair of sites."""
    ends = {(0, 1 % basis.n), (0, basis.n - 1), (max(basis.n - 2, 0), basis.n - 1)}
    pairs = (strings_of(sum(s(i) * s(k) for s in (sx, sy, sz)), basis) for i, k in ends)
    return max(basis.needs(basis.symmetric_part(pair), dtype).tables for pair in pairs)


def strings_of(op: object, basis: Basis, name: str = "op") -> Strings:
    """The normal form of spin terms, or of a spin operator on the sites of `basis`."""
    if isinstance(op, Terms):
        try:
            return normal_form(op, basis.n, basis.levels)
        except ValueError as error:
            raise ValueError(f"{name}: {error}") from None
    if not isinstance(op, SpinOperator):
        raise TypeError(
            f"with a basis, {name} must be spin terms or a SpinOperator, got {type(op).__name__}"
        )
    if op.basis.dims != basis.dims:
        raise ValueError(
            f"{name} acts in {op.basis}, but basis is {basis}; use the same n and spin"
        )
    return op.strings


def effective_part(strings: Strings, basis: Basis, dtype: np.dtype) -> Strings:
    """What can count towards the mean of a Hermitian operator, in states of this dtype."""
    if dtype.kind != "c":  # an imaginary Hermitian matrix averages to 0 in a real state
        strings = {string: value for string, value in strings.items() if is_real({string: value})}
    return basis.symmetric_part({string: value for string, value in strings.items() if value})


def _average(strings: Strings, vector: NDArray, basis: Basis) -> Any:
    """The Hermitian and anti-Hermitian parts each take one pass over the state, and no buffer."""

    def hermitian(part: Strings) -> float:
        if not (part := effective_part(part, basis, vector.dtype)):
            return 0.0
        unit = unit_for(magnitude(part, basis.levels), vector.dtype)
        product = basis.product(divided(part, unit), vector.dtype)
        return unit * basis.vector_space.total(product(vector, vector[:0].copy(), 1.0, 0.0, 0.0))

    real = hermitian({string: value.real for string, value in strings.items()})
    if not any(value.imag for value in strings.values()):
        return real
    return complex(real, hermitian({string: value.imag for string, value in strings.items()}))
