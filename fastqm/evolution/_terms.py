"""Hamiltonians of the form H0 + f1(t) H1 + f2(t) H2 + ..."""

import numpy as np

from fastqm.core._matrices import as_operator, require_hermitian
from fastqm.core._operator import Operator, Symbolic
from fastqm.evolution._drives import Drive


def parse(H: object) -> tuple[list[Operator], list[Drive]]:
    """The static and the driven terms of what the user passed as H."""
    terms = list(H) if isinstance(H, list | tuple) else []
    listed = any(is_matrix(term) or _is_pair(term) for term in terms)
    if not listed or (_is_pair(H) and _is_function(terms[1])):
        terms = [H]
    static: dict[str, Operator] = {}
    drives = []
    first: Operator | None = None
    for index, term in enumerate(terms):
        name = f"H[{index}]" if listed else "H"
        driven = listed and _is_pair(term)
        if driven and not _is_function(term[1]):
            raise TypeError(f"{name} must pair an operator with a function f(t), got {term[1]!r}")
        operator = operator_beside(first, name, term[0] if driven else term)
        first = first or operator
        if driven:
            drives.append(Drive(name, operator, term[1]))
        else:
            static[name] = operator
    for name, operator in list(static.items()):
        if not drives:
            require_hermitian(name, operator)
        elif not operator.hermitian:  # a driven term may complete it
            drives.append(Drive(name, static.pop(name), np.ones_like))
    return list(static.values()), drives


def operator_beside(H: Operator | None, name: str, value: object) -> Operator:
    """`value` as an operator on the same space as H, which may be None."""
    if isinstance(value, Symbolic):
        if H is None or (operator := H.beside(value)) is None:
            raise TypeError(f"{name} needs {value.lacks}")
        return operator
    operator = as_operator(name, value)
    if H is not None:
        H.vector_space.require_alike(name, operator.vector_space)
    return operator


def is_matrix(value: object) -> bool:
    return len(getattr(value, "shape", ())) == 2


def _is_function(value: object) -> bool:
    return callable(value) and not is_matrix(value)


def _is_pair(term: object) -> bool:
    if not isinstance(term, list | tuple) or len(term) != 2:
        return False
    return is_matrix(term[0]) or _is_function(term[1])
