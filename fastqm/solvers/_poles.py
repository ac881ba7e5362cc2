"""The energies that a vector is made of, and their weights, as finely as a given width shows."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastqm.core._operator import Operator
from fastqm.solvers._quadrature import Quadrature, Rule, dense_matrix

_FIRST_CHECK = 24  # steps
_POINTS = 256  # frequencies evaluated at once
_NOISE = 1e-22  # a smaller share of the weight is rounding


class Resolution(NamedTuple):
    """Broadened to `width`, a spectrum may be off by `tol` times its peak."""

    width: float
    tol: float
    most_steps: int
    negligible: float = 0.0
    """A spectrum with less weight than this is held to the accuracy of one that has so much."""


class Poles(NamedTuple):
    energies: NDArray
    weights: NDArray
    error: float
    """A bound on the error at the goal's width, relative to the peak. It is 0 for exact poles."""
    matvecs: int


def exact_poles(operator: Operator, rows: NDArray) -> list[Poles]:
    """Those of each row, from the whole matrix."""
    matrix, unit = dense_matrix(operator)
    energies, states = np.linalg.eigh(matrix)
    resolution = 64 * np.finfo(operator.dtype).eps * abs(energies).max()
    weights = abs(rows.conj() @ states) ** 2
    return [Poles(*merged(unit * energies, row, unit * resolution), 0.0, 0) for row in weights]


def lanczos_poles(
    quadrature: Quadrature, goal: Resolution, after_step: Callable[[], None]
) -> Poles:
    """The poles of the vector in `quadrature.current`, after at most `goal.most_steps` steps."""
    quadrature.begin()
    if (weight := quadrature.betas[0] ** 2) == 0:
        return Poles(np.empty(0), np.empty(0), 0.0, 0)
    check, last = _FIRST_CHECK, (0, 1.0)
    while True:
        while quadrature.steps < min(check, goal.most_steps) and not quadrature.exhausted:
            quadrature.advance()
            after_step()
        rule, steps = quadrature.rule(), quadrature.steps
        error = 0.0 if quadrature.exhausted else _error(rule, goal.width, goal.negligible / weight)
        if error <= goal.tol or steps >= goal.most_steps:
            poles = merged(rule.nodes, weight * rule.weights, quadrature.resolution)
            return Poles(*poles, error, steps)
        # The error falls about exponentially. Go as far as that suggests, within reason.
        rate = math.log(last[1] / error) / (steps - last[0])
        more = math.log(error / goal.tol) / rate if rate > 0 else math.inf
        check, last = steps + math.ceil(min(max(more, steps / 16), steps * 0.6)), (steps, error)


def merged(energies: NDArray, weights: NDArray, resolution: float) -> tuple[NDArray, NDArray]:
    """Ascending poles. Those within rounding of each other are joined, and empty ones dropped."""
    order = np.flatnonzero(weights > _NOISE * weights.sum())
    if not order.size:
        return energies[:0], weights[:0]
    order = order[energies[order].argsort()]
    energies, weights = energies[order], weights[order]
    starts = np.append(True, np.diff(energies) > resolution)
    firsts, group = energies[starts], starts.cumsum() - 1
    totals = np.bincount(group, weights)
    return firsts + np.bincount(group, weights / totals[group] * (energies - firsts[group])), totals


def _error(rule: Rule, width: float, least_peak: float) -> float:
    """How far any further steps could move the broadened spectrum, relative to its peak.

    With G = 1 / (z - T) for the m steps so far, every continuation of the continued fraction puts
    its value in a disk (Weyl's) of diameter |G[0, m-1]|^2 / |Im G[m-1, m-1]|. The disk is largest
    at the nodes, or between them where they lie closer than the width.
    """
    first, last = rule.vectors[0], rule.vectors[-1]
    points = np.concatenate([rule.nodes, (rule.nodes[1:] + rule.nodes[:-1]) / 2])
    error, peak = 0.0, least_peak
    for start in range(0, points.size, _POINTS):
        distances = np.clip(
            (points[start : start + _POINTS, None] - rule.nodes) / width, -1e99, 1e99
        )
        lines = 1 / (1 + distances**2)
        corner = (lines @ (first * last)) ** 2 + ((lines * distances) @ (first * last)) ** 2
        error = max(error, (corner / (lines @ last**2)).max())
        peak = max(peak, (lines @ first**2).max())
    return max(float(error / peak), 1e-300)
