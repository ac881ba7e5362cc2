"""Collocation steps for i dy/dt = exp(i E t) (sum_k f_k(t) V_k) exp(-i E t) y.

A table holds a state at all the stages of a step: one row per real part, then one per imaginary
part, with the stages side by side in one SIMD vector.
"""

import math

import numpy as np
from numpy.typing import NDArray

from fastqm_kernels.jit import inline, kernel
from fastqm_kernels.simd import load_lanes, store, total

STAGES = 32
_ITERATIONS = 40
_STRONGEST = 4.0  # |V| h beyond which the iteration loses digits


@inline
def _row(table: NDArray, row: int):  # type: ignore[no-untyped-def]
    return load_lanes(table, row * STAGES, STAGES)


@inline
def _multiply(left: NDArray, right: NDArray, out: NDArray) -> None:
    """out = left @ right, for an even number of rows and `STAGES` columns."""
    for i in range(0, left.shape[0], 2):
        a, b = left[i], left[i + 1]
        upper, lower = a[0] * _row(right, 0), b[0] * _row(right, 0)
        for k in range(1, a.size):
            row = _row(right, k)
            upper += a[k] * row
            lower += b[k] * row
        store(out, i * STAGES, upper)
        store(out, (i + 1) * STAGES, lower)


@kernel
def _solve(
    couplings: NDArray,
    drives: NDArray,
    phases: NDArray,
    integrals: NDArray,
    state: NDArray,
    enough: float,
    work: NDArray,
    out: NDArray,
) -> bool:
    """One step by fixed-point iteration, each pass of which adds an order of the Dyson series.

    `drives` holds h f_k and `phases` exp(-i E t) at the stages. Return whether it converged.
    """
    n = state.size
    change, rotated, product, slopes = work[0], work[1], work[2], work[3]
    change[:] = 0.0
    weights = _row(integrals, STAGES)
    for _ in range(_ITERATIONS):
        for i in range(n):
            cos, sin = _row(phases, i), _row(phases, n + i)
            re, im = _row(change, i) + state[i].real, _row(change, n + i) + state[i].imag
            store(rotated, i * STAGES, cos * re - sin * im)
            store(rotated, (n + i) * STAGES, cos * im + sin * re)
        for k in range(couplings.shape[0]):
            _multiply(couplings[k], rotated, product)
            drive = _row(drives, k)
            for i in range(n):
                cos, sin = _row(phases, i), _row(phases, n + i)
                re, im = drive * _row(product, i), drive * _row(product, n + i)
                slope_re, slope_im = cos * im - sin * re, 0.0 - cos * re - sin * im
                if k:
                    slope_re += _row(slopes, i)
                    slope_im += _row(slopes, n + i)
                store(slopes, i * STAGES, slope_re)
                store(slopes, (n + i) * STAGES, slope_im)
        _multiply(slopes, integrals, product)
        moved = 0.0 * weights
        for i in range(2 * n):
            difference = _row(product, i) - _row(change, i)
            moved += difference * difference
        change, product = product, change
        if total(moved * weights) <= enough * enough:
            for i in range(n):
                re, im = weights * _row(slopes, i), weights * _row(slopes, n + i)
                out[i] = state[i] + complex(total(re), total(im))
            return True
    return False


@kernel
def take_steps(
    energies: NDArray,
    couplings: NDArray,
    strengths: NDArray,
    points: NDArray,
    places: NDArray,
    integrals: NDArray,
    widths: NDArray,
    values: NDArray,
    allowed: NDArray,
    state: NDArray,
    states: NDArray,
    errors: NDArray,
) -> int:
    """Advance the unit vector `state` while two rules agree; return the number of steps taken.

    `values[step, k, places[rule]]` is f_k at `points[rule]`. The state after each step goes to
    `states`, in the Schroedinger picture, and the distance between the rules to `errors`.
    """
    n, terms = state.size, couplings.shape[0]
    work, drives = np.empty((4, 2 * n, STAGES)), np.empty((terms, STAGES))
    phases, turn = np.empty((2, 2 * n, STAGES)), np.empty(n, np.complex128)
    results = np.empty((2, n), np.complex128)
    for step in range(widths.size):
        h = widths[step]
        if step == 0 or h != widths[step - 1]:
            for i in range(n):
                turn[i] = complex(math.cos(energies[i] * h), -math.sin(energies[i] * h))
                for rule in range(2):
                    for j in range(STAGES):
                        # Only differences of energies matter here; small angles round least.
                        angle = (energies[n // 2] - energies[i]) * h * points[rule, j]
                        phases[rule, i, j] = math.cos(angle)
                        phases[rule, n + i, j] = math.sin(angle)
        for rule in range(2):
            strength = 1e-300
            for k in range(terms):
                largest = 0.0
                for j in range(STAGES):
                    drives[k, j] = h * values[step, k, places[rule, j]]
                    largest = max(largest, abs(drives[k, j]))
                strength += largest * strengths[k]
            if strength > _STRONGEST:
                return step
            # What a further pass would add is at most `strength` times the last correction.
            enough = max(0.01 * allowed[step] / strength, 1e-15 * strength)
            table, out = integrals[rule], results[rule]
            if not _solve(couplings, drives, phases[rule], table, state, enough, work, out):
                return step
        distance = 0.0
        for i in range(n):
            gap = results[0, i] - results[1, i]
            distance += gap.real**2 + gap.imag**2
        errors[step] = math.sqrt(distance)
        if not errors[step] <= allowed[step]:
            return step
        for i in range(n):
            states[step, i] = state[i] = turn[i] * results[0, i]
    return widths.size
