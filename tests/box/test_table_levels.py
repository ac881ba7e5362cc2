"""Tables with steps: the curve through them, the errors of their levels, and the warnings."""

import tracemalloc

import numpy as np
import pytest
from scipy.optimize import brentq

from fastqm.box import _table
from fastqm.box._table_levels import table_levels
from fastqm.core import _memory

GAAS = 0.067 / 0.0761996  # the electron's mass there, for nm and eV
WELL = [-10, -5.01, -5, 5, 5.01, 10], [0.3, 0.3, 0, 0, 0.3, 0.3]


def level_of_steps(edges, heights, near):
    """By shooting from the left wall through stretches of constant potential."""

    def at_the_right_wall(energy):
        psi, slope = 0, 1
        for width, height in zip(np.diff(edges), heights, strict=True):
            k = np.sqrt(2 * (energy - height) + 0j)
            cos, sin = (
                (1, 1j) if abs(k.imag) * width > 30 else (np.cos(k * width), np.sin(k * width))
            )
            psi, slope = cos * psi + sin / k * slope, cos * slope - k * sin * psi
        return psi.real

    return brentq(at_the_right_wall, 0.9 * near, 1.1 * near, xtol=1e-14)


@pytest.mark.parametrize("seed", range(30))
def test_the_default_curve_stays_between_its_rows(seed):
    rng = np.random.default_rng(seed)
    x = np.cumsum(10 ** rng.uniform(-4, 1, 2 + seed))
    values = rng.integers(-2, 3, x.size) * 10 ** rng.uniform(-1, 1, x.size)
    curve = _table.through(x, values, "monotone")
    inside = curve(x[:-1] + np.linspace(0, 1, 50)[:, None] * np.diff(x))
    assert (inside >= np.minimum(values[:-1], values[1:]) - 1e-8).all()
    assert (inside <= np.maximum(values[:-1], values[1:]) + 1e-8).all()
    np.testing.assert_allclose(curve(x), values, atol=1e-8)


def test_a_tilted_well_keeps_its_straight_floor():
    x = np.array(WELL[0])
    values, fine = WELL[1] + 0.01 * x, np.linspace(-10, 10, 500)
    np.testing.assert_allclose(
        _table.through(x, values, "monotone")(fine), np.interp(fine, x, values)
    )


def test_a_square_well_and_the_levels_that_leave_it():
    found = table_levels(*WELL, 5, 2047, GAAS, "monotone")
    assert found.result.energies[0] == pytest.approx(0.0342, abs=1e-4)
    assert [" to 4" in doubt and "wall" in doubt for doubt in found.doubts] == [True, True]
    assert not table_levels(*WELL, 1, 2047, GAAS, "monotone").doubts
    assert "swings" in table_levels(*WELL, 1, 255, GAAS, "akima").doubts[0]


@pytest.mark.parametrize("kind", [5, 300, 1e5, "thin barrier"])
def test_the_error_covers_steps_between_points(kind):
    rng = np.random.default_rng(1)
    for _ in range(4):
        a, b, heights = rng.uniform(1, 4), rng.uniform(6, 9), [kind, 0, kind]
        if kind == "thin barrier":
            b = a + 10 ** rng.uniform(-4, -2)
            heights = [0, 1 / (b - a), 0]
        x = [0, a - 1e-10, a + 1e-10, b - 1e-10, b + 1e-10, 10]
        found = table_levels(
            x, np.repeat(heights, 2), 1, int(rng.integers(100, 250)), 1, "monotone"
        )
        (energy,), (error,) = found.result.energies, found.grid_errors
        true_error = abs(energy - level_of_steps([0, a, b, 10], heights, energy))
        assert true_error < error
        if kind == 5:  # a resolved step: errors go like spacing^2, and 2 (3.6^2 - 1) is 24
            assert error < 30 * true_error


@pytest.mark.parametrize("points, k", [(6000, 1), (4095, 12)])
def test_memory_is_counted_first(points, k, monkeypatch):
    table_levels([-1, 0, 1], [1, 0, 1], k, 1500, 1, "monotone")
    asked = []
    monkeypatch.setattr(_memory, "require", lambda needed, *_, **__: asked.append(needed))
    tracemalloc.start()
    table_levels([-1, 0, 1], [1, 0, 1], k, points, 1, "monotone")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert asked[0] / 4 < peak < asked[0]
