"""Whole families of coupling coefficients."""

from functools import partial
from typing import Any

import numpy as np

import fastqm as fq
from fastqm.bench._case import Case, Job, Rival


def _one_by_one(symbol: str, spins: range, *others: int) -> Job:
    import pywigxjpf

    largest = 2 * max(spins[-1], *others)
    pywigxjpf.wig_table_init(largest, 6)
    pywigxjpf.wig_temp_init(largest)
    function, doubled = getattr(pywigxjpf, symbol), [2 * entry for entry in others]
    return lambda: [function(2 * j, *doubled) for j in spins]


def _rival(target: float | None, *args: Any) -> tuple[Rival]:
    return (Rival("pywigxjpf", partial(_one_by_one, *args), target, "pywigxjpf", 1e-13),)


CASES = [
    Case(
        "3j family, j=100",
        lambda: lambda: fq.wigner_3j_family(100, 103, 12, -7)[1],
        _rival(1, "wig3jj", range(5, 204), 100, 103, -5, 12, -7),
        quick=True,
    ),
    Case(
        "3j family by broadcasting, j=100",
        lambda: partial(fq.wigner_3j, np.arange(5, 204), 100, 103, -5, 12, -7),
        _rival(1, "wig3jj", range(5, 204), 100, 103, -5, 12, -7),
    ),
    Case(
        "6j family, j=100",
        lambda: lambda: fq.wigner_6j_family(100, 103, 90, 98, 105)[1],
        _rival(None, "wig6jj", range(7, 204), 100, 103, 90, 98, 105),
    ),
]
