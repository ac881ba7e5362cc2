"""Operators on a basis with several values of Nup, from QuSpin's matrix elements.

Such a basis, a few magnons on a long chain for example, can be tiny beside every sector that holds
it, so its matrix is stored.
"""

import itertools
import math
from collections.abc import Iterator

import numpy as np
import scipy.sparse

from fastqm.compat._blocks import Block
from fastqm.compat._lists import pauli_factor
from fastqm.sectors._commute import flip_sign
from fastqm.terms._strings import Strings, as_ladders
from fastqm.terms._terms import Terms

_ROUNDING = 1e-13  # in the user's coefficients, relative to the largest
_LETTERS: dict[str, dict[str, complex]] = {
    "sz": {"z": 1},
    "sp": {"+": 1},
    "sm": {"-": 1},
    "sx": {"+": 0.5, "-": 0.5},
    "sy": {"+": -0.5j, "-": 0.5j},
}


def stored_matrix(terms: Terms, block: Block) -> scipy.sparse.csr_array:
    size = block.peer.Ns
    pieces = [(np.empty(0, complex), np.empty(0, int), np.empty(0, int))]
    for string, sites, strength in operator_strings(terms, block.pauli):
        values, rows, columns = block.peer.Op(string, sites, 1.0, np.complex128)
        values = strength * values
        pieces.append((values, rows.astype(int), columns.astype(int)))
    values, rows, columns = map(np.concatenate, zip(*pieces, strict=True))
    matrix = scipy.sparse.csr_array((values, (rows, columns)), (size, size))
    matrix.eliminate_zeros()
    real = abs(matrix.data.imag).max(initial=0) <= 1e-15 * abs(values).max(initial=0)
    return matrix.real.copy() if real else matrix


def require_invariant(strings: Strings, block: Block) -> None:
    """Raise unless the operator maps the block into itself."""
    noise = _ROUNDING * max((abs(value) for string, value in strings.items() if string), default=0)
    ladders = as_ladders(strings).items()
    steps = {sum(q for _, q, _ in string) for string, value in ladders if abs(value) > noise}
    reached = {ups + step for ups in block.fillings for step in steps}
    if missing := reached.intersection(range(block.n * (block.levels - 1) + 1)) - {*block.fillings}:
        raise ValueError(
            f"the operator breaks a symmetry of the basis: it leads to Nup={min(missing)}; "
            "add that to the list"
        )
    for (sites, _), (string, value) in itertools.product(block.maps, strings.items()):
        image = tuple(sorted((max(sites[i], -1 - sites[i]), q, p) for i, q, p in string))
        sign = flip_sign(tuple(factor for factor in string if sites[factor[0]] < 0))
        if abs(sign * value - strings.get(image, 0)) > noise:
            raise ValueError("the operator breaks a symmetry of the basis; drop that block label")


def operator_strings(terms: Terms, pauli: int) -> Iterator[tuple[str, list[int], complex]]:
    """The terms in z, + and -, which QuSpin has for every spin."""
    for product, coefficient in terms.products.items():
        sites = [site for _, site in product] or [0]
        for choice in itertools.product(*(_LETTERS[name].items() for name, _ in product)):
            string = "".join(letter for letter, _ in choice) or "I"
            strength = coefficient * math.prod(weight for _, weight in choice)
            yield string, sites, strength / pauli_factor(string, pauli)
