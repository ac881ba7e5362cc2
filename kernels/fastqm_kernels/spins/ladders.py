"""Operators on any spin length in the full space, as sums of products of ladder operators.

The vector is a matrix: the last few sites number its columns and the others its rows. A product
moves the index by a fixed step, and its matrix element is a number for the row times a vector over
the columns, so the inner loop is a plain SIMD update.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastqm_kernels.jit import kernel


class Ladders(NamedTuple):
    """Product h adds `coefficient * factors * profile[column] * x[index + step]` to y[index]."""

    steps: NDArray
    coefficients: NDArray
    first_factor: NDArray
    """Product h owns the factors from `first_factor[h]` up to `first_factor[h + 1]`."""
    places: NDArray
    """The digit of the row number that each factor looks at, 0 being the fastest."""
    factors: NDArray
    """Each factor's value for each digit."""
    profile_of: NDArray
    """Each product's row in `profiles`, or -1 if it leaves the columns alone."""
    profiles: NDArray
    row_sites: int


@kernel
def apply_rows(
    start: int, stop: int, terms: Ladders, x: NDArray, y: NDArray, a: float, c: float, shift: float
) -> float:
    """Set y = a (H - shift) x + c y on rows `start:stop` and return Re <x, y> over them.

    With c = 0, y may be empty; then only that number is computed.
    """
    steps, coefficients, first_factor, places, factors, profile_of, profiles, row_sites = terms
    levels, columns = factors.shape[1], profiles.shape[1]
    digits = np.empty(row_sites, np.intp)
    result = np.empty(columns, x.dtype)
    overlap = 0.0
    for row in range(start, stop):
        rest = row
        for place in range(row_sites):
            rest, digits[place] = divmod(rest, levels)
        origin = row * columns
        result[:] = 0
        diagonal = 0 * coefficients[:1].sum() - shift
        for h in range(steps.size):
            value = coefficients[h]
            for f in range(first_factor[h], first_factor[h + 1]):
                value *= factors[f, digits[places[f]]]
            if value == 0:
                continue
            source, profile = origin + steps[h], profile_of[h]
            if profile >= 0:
                # Where a step would leave the vector, the profile is zero.
                first, last = max(0, -source), min(columns, x.size - source)
                sums, weights, column = result[first:], profiles[profile, first:], source + first
                for i in range(last - first):
                    sums[i] += value * weights[i] * x[np.uintp(column + i)]
            elif steps[h] == 0:
                diagonal += value
            else:
                for i in range(columns):
                    result[i] += value * x[np.uintp(source + i)]
        own, out = x[origin : origin + columns], y[origin : origin + columns]
        for i in range(columns):
            element = a * (result[i] + diagonal * own[i])
            if c != 0:
                element += c * out[i]
            if y.size:
                out[i] = element
            overlap += (np.conj(own[i]) * element).real
    return overlap
