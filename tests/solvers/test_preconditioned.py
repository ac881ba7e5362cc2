import tracemalloc

import numpy as np
import pytest
import scipy.fft

from fastqm.box._kinetic import kinetic_preconditioner
from fastqm.core._operator import Operator
from fastqm.solvers._preconditioned import lowest_levels, vectors_needed


class Well(Operator):
    """T + V in the unit box, for `copies` identical components, behind a local phase."""

    def __init__(self, potential, shape, copies=1, twist=0.0):
        self.grid = (copies, *shape)
        self.axes = tuple(range(-len(shape), 0))
        modes = np.ix_(*(np.arange(1, n + 1) for n in shape))
        points = [m / (n + 1) for m, n in zip(modes, shape, strict=True)]
        flat = np.zeros(self.grid)
        self.kinetic = (flat + sum((np.pi * m) ** 2 / 2 for m in modes)).ravel()
        self.potential = (flat + potential(*points)).ravel()
        self.phase = np.exp(flat + 1j * twist * points[0] ** 2).ravel() if twist else 1.0
        super().__init__(int(np.prod(self.grid)), complex if twist else float)

    def transform(self, rows):
        modes = scipy.fft.dstn(rows.reshape(-1, *self.grid), 1, axes=self.axes, norm="ortho")
        return modes.reshape(rows.shape)

    def _matmat(self, columns):
        rows = columns.T * self.phase
        rows = self.transform(self.kinetic * self.transform(rows)) + self.potential * rows
        return (rows / self.phase).T

    def precondition(self, residuals, energies):
        plain = kinetic_preconditioner(self.kinetic, self.potential, self.transform)
        return plain(residuals * self.phase, energies) / self.phase


class Matrix(Operator):
    def __init__(self, matrix):
        super().__init__(len(matrix), matrix.dtype)
        self.matrix = matrix

    def _matmat(self, columns):
        return self.matrix @ columns


def unchanged(residuals, energies):
    return residuals


def check(operator, precondition, k, **options):
    energies, states, residuals, matvecs, converged, *_ = lowest_levels(
        operator, precondition, k, **options
    )
    exact = np.linalg.eigvalsh(operator.matmat(np.eye(operator.shape[0])))
    rounding = 1e-14 * np.abs(exact).max()
    assert converged
    assert np.all(np.diff(energies) >= 0)
    np.testing.assert_allclose(energies, exact[:k], rtol=1e-12, atol=rounding)
    np.testing.assert_allclose(states.conj().T @ states, np.eye(k), atol=1e-12)
    true = np.linalg.norm(operator.matmat(states) - states * energies, axis=0)
    np.testing.assert_allclose(residuals, true, rtol=1e-3, atol=rounding / 10)
    assert residuals.max() <= 1e-9 * np.ptp(exact[: 2 * k + 2]) + 2 * rounding
    return matvecs


WELLS = {
    "empty": (Well(lambda x: 0, (511,)), 5),
    "a level at zero": (Well(lambda x: -(np.pi**2) / 2, (511,)), 1),
    "a block of zeros": (Well(lambda x: -(np.pi**2) / 2, (63,), copies=5), 1),
    "large offset": (Well(lambda x: 1e9 + 100 * x, (299,)), 3),
    "steep trap": (Well(lambda x: 1e8 * (x - 0.5) ** 2, (511,)), 6),
    "deep narrow well": (Well(lambda x: -1e6 * (abs(x - 0.3) < 0.004), (511,)), 8),
    "hard wall": (Well(lambda x: 1e10 * (x > 0.6), (299,)), 4),
    "split by a wall": (Well(lambda x: 1e8 * (abs(x - 0.5) < 0.1), (299,)), 3),
    "close pairs": (Well(lambda x: 3000 * (16 * (x - 0.5) ** 2 - 1) ** 2, (299,)), 3),
    "narrow band": (Well(lambda x: 2e4 * np.cos(12 * np.pi * x) ** 2, (383,)), 1),
    "square, dozens of levels": (Well(lambda x, y: 0, (23, 23)), 40),
    "cube": (Well(lambda x, y, z: 0, (7, 7, 7)), 9),
    "round wall": (Well(lambda x, y: 1e7 * (np.hypot(x - 0.5, y - 0.5) > 0.4), (23, 23)), 6),
    "more copies than the block": (Well(lambda x: 50 * x, (47,), copies=9), 2),
    "complex, degenerate": (Well(lambda x: 50 * x, (99,), copies=3, twist=4.0), 7),
}


@pytest.mark.parametrize("name", WELLS)
def test_wells(name):
    well, k = WELLS[name]
    assert check(well, well.precondition, k) < 2500


@pytest.mark.parametrize("height", [1e15, 1e30, 1e100])
def test_walls_beyond_rounding_give_no_wrong_level(height):
    well = Well(lambda x: height * (x > 0.6), (127,))
    inside = well.potential == 0
    exact = np.linalg.eigvalsh(well.matmat(np.eye(127))[np.ix_(inside, inside)])
    found = lowest_levels(well, well.precondition, 3)
    energies, converged = found.energies, found.finished
    assert converged or height > 1e16
    assert np.allclose(energies, exact[:3], rtol=1e-8) or not converged


@pytest.mark.parametrize("seed", range(10))
def test_random_landscapes(seed):
    """Wells and barriers of all heights, which leave states with no overlap at all."""
    rng = np.random.default_rng(seed)
    steps = rng.choice([-1, 0, 1, 1], 12) * 10 ** rng.uniform(0, 6, 12)
    steps[rng.random(12) < 0.2] = 1e9
    well = Well(lambda x: steps[(12 * x).astype(int)], (127,), copies=1 + seed % 2)
    check(well, well.precondition, int(rng.integers(1, 20)), seed=seed)


def test_work_does_not_grow_with_the_grid():
    wells = [Well(lambda x: 300 * x, (n,)) for n in (255, 16383)]
    coarse, fine = (lowest_levels(well, well.precondition, 3) for well in wells)
    assert fine[4]
    assert fine[3] < 2 * coarse[3] < 400
    np.testing.assert_allclose(fine[0], coarse[0], rtol=1e-7)


@pytest.mark.parametrize("factor", [1e-30, 1e30])
def test_units_do_not_matter(factor):
    check(Matrix(np.diag(factor * np.arange(60.0))), unchanged, 3)


@pytest.mark.parametrize("value", [0.0, -2.5])
def test_multiple_of_the_identity(value):
    check(Matrix(value * np.eye(40)), unchanged, 4)


@pytest.mark.parametrize("seed", range(12))
def test_random_matrices_of_any_size(seed):
    rng = np.random.default_rng(seed)
    size = [1, 2, 3, 7, 20, 50][seed // 2]
    matrix = rng.normal(size=(size, size))
    if seed % 2:
        matrix = matrix + 1j * rng.normal(size=(size, size))
    for k in {1, (size + 1) // 2, size}:
        check(Matrix(matrix + matrix.conj().T), unchanged, k, seed=seed)


def test_useless_preconditioners_cost_only_time():
    levels = np.arange(1.0, 61)
    check(Matrix(np.diag(levels)), lambda rows, _: 0 * rows, 3)
    check(Matrix(np.diag(levels)), lambda rows, _: np.ones_like(rows), 3)


def test_seed_and_tolerance():
    well = WELLS["close pairs"][0]
    first, again = (lowest_levels(well, well.precondition, 2, seed=3) for _ in range(2))
    np.testing.assert_array_equal(first[1], again[1])
    assert lowest_levels(well, well.precondition, 2, seed=3, tol=1e-4)[3] < first[3]
    assert lowest_levels(well, well.precondition, 2, tol=1e-30)[4]


def test_failure_is_reported():
    found = lowest_levels(WELLS["empty"][0], unchanged, 1, max_matvecs=20)
    assert not found.finished
    assert found.residuals[0] > 1e-3


@pytest.mark.parametrize("k", [1, 10])
def test_memory_estimate(k):
    levels = np.arange(1.0, 20001) ** 2

    class Diagonal(Operator):
        def _matmat(self, columns):
            return (columns.T * levels).T

    tracemalloc.start()
    lowest_levels(Diagonal(levels.size, complex), lambda rows, _: rows / levels, k)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert 0.7 < peak / (16 * levels.size * vectors_needed(k)) <= 1
