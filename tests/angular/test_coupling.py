"""Coupling coefficients against Racah's sums in exact arithmetic."""

import itertools
import math
from fractions import Fraction

import numpy as np
import pytest
from numpy.testing import assert_allclose

import fastqm as fq


def factorials(*numbers):
    return math.prod(math.factorial(round(n)) for n in numbers)


def couples(a, b, c):
    return abs(a - b) <= c <= a + b and (a + b + c) % 1 == 0


def triangle(a, b, c):
    return Fraction(factorials(a + b - c, a - b + c, b + c - a), factorials(a + b + c + 1))


def times_root(total, square):
    square *= total**2
    shift = square.denominator.bit_length() - square.numerator.bit_length() >> 1
    return math.ldexp(math.sqrt(square * Fraction(4) ** shift), -shift) * (1 if total > 0 else -1)


def racah_3j(a, b, c, x, y, z):
    pairs = (a, x), (b, y), (c, z)
    if x + y + z or not couples(a, b, c) or any(abs(m) > j or (j + m) % 1 for j, m in pairs):
        return 0.0
    lows, highs = (0, b - c - x, a - c + y), (a + b - c, a - x, b + y)
    total = sum(
        Fraction((-1) ** k, factorials(*(k - n for n in lows), *(n - k for n in highs)))
        for k in range(round(max(lows)), round(min(highs)) + 1)
    )
    square = triangle(a, b, c) * math.prod(factorials(j + m, j - m) for j, m in pairs)
    return (-1) ** round(a - b - z) * times_root(total, square)


def racah_6j(a, b, c, d, e, f):
    triads = (a, b, c), (a, e, f), (d, b, f), (d, e, c)
    if not all(couples(*triad) for triad in triads):
        return 0.0
    lows, highs = [sum(triad) for triad in triads], (a + b + d + e, b + c + e + f, a + c + d + f)
    total = sum(
        Fraction(
            (-1) ** k * factorials(k + 1),
            factorials(*(k - n for n in lows), *(n - k for n in highs)),
        )
        for k in range(round(max(lows)), round(min(highs)) + 1)
    )
    return times_root(total, math.prod(triangle(*triad) for triad in triads))


def test_published_coefficient():
    # R. Schmied, Using Mathematica for Quantum Mechanics, arXiv:1403.7050
    assert fq.clebsch_gordan(100, 10, 200, -12, 110, -2) == pytest.approx(0.0949317, abs=5e-8)


@pytest.mark.parametrize("fastest", range(6))
def test_every_small_symbol(fastest):
    j, m = np.arange(5) / 2, np.arange(-3, 4) / 2
    for symbol, exact, axes in (
        (fq.wigner_3j, racah_3j, [j] * 3 + [m] * 3),
        (
            fq.wigner_6j,
            racah_6j,
            [j] * 6,
        ),
    ):
        grids = [np.moveaxis(grid, fastest, -1) for grid in np.meshgrid(*axes, indexing="ij")]
        assert_allclose(symbol(*grids), np.vectorize(exact)(*grids), rtol=1e-14, atol=1e-16)


@pytest.mark.parametrize("top", [8, 60, 1000])
def test_random_3j(top):
    rng = np.random.default_rng(top)
    for _ in range(8 if top > 100 else 100):
        b, c = rng.integers(0, 2 * top, 2, endpoint=True) / 2
        y, z = (rng.integers(0, 2 * j + 1) - j for j in (b, c))
        spins, values = fq.wigner_3j_family(b, c, y, z)
        assert (spins[0], spins[-1]) == (max(abs(b - c), abs(y + z)), b + c)
        assert_allclose(fq.wigner_3j(spins, b, c, -y - z, y, z), values, atol=1e-15)
        for i in 0, -1, rng.integers(spins.size):
            entries = spins[i], b, c, -y - z, y, z
            floor = 1e-300 if i in (0, -1) else 1e-15
            expected = pytest.approx(racah_3j(*entries), rel=1e-11, abs=floor)
            assert values[i] == expected
            assert fq.wigner_3j(*entries) == expected


@pytest.mark.parametrize("top", [8, 60, 1000])
def test_random_6j(top):
    rng = np.random.default_rng(top)
    for _ in range(4 if top > 100 else 100):
        b, c, d = rng.integers(0, 2 * top, 3, endpoint=True) / 2
        e, f = (rng.choice(np.arange(abs(d - j), d + j + 1)) for j in (c, b))
        spins, values = fq.wigner_6j_family(b, c, d, e, f)
        for i in 0, -1, rng.integers(spins.size):
            floor = 1e-300 if i in (0, -1) else 1e-16
            expected = pytest.approx(racah_6j(spins[i], b, c, d, e, f), rel=1e-11, abs=floor)
            assert values[i] == expected
            assert fq.wigner_6j(spins[i], b, c, d, e, f) == expected


def test_extreme_symbols():
    for entries in (1000, 1000, 1000, 0, 0, 0), (1000, 500, 500, 0, 500, -500):
        assert fq.wigner_3j(*entries) == pytest.approx(racah_3j(*entries), rel=1e-12, abs=0)
    assert not fq.wigner_3j_family(1000, 1000, 0, 0)[1][1::2].any()
    spins, values = fq.wigner_3j_family(1000, 1000, 1000, -1000)  # the far end underflows
    assert values[0] == pytest.approx(2001**-0.5, rel=1e-12)
    spins, values = fq.wigner_6j_family(1000, 1000, 0, 1000, 1000)
    assert_allclose(values, (-1) ** spins / 2001, rtol=1e-10)


def test_clebsch_gordan_diagonalises_total_spin():
    a, b = 2, 1.5
    coupled = np.array([(j, m) for j in np.arange(0.5, 4) for m in np.arange(-j, j + 1)])
    m1, m2 = np.array(list(itertools.product(np.arange(a, -3, -1), np.arange(b, -2, -1)))).T
    table = fq.clebsch_gordan(a, m1[:, None], b, m2[:, None], *coupled.T)
    total = [
        fq.embed(first, (5, 4), 0) + fq.embed(second, (5, 4), 1)
        for first, second in zip(fq.spin_matrices(a), fq.spin_matrices(b), strict=True)
    ]
    j, m = coupled.T
    assert_allclose(table.T @ sum(s @ s for s in total) @ table, np.diag(j * (j + 1)), atol=1e-13)
    raising = table.T @ (total[0] + 1j * total[1]) @ table
    assert_allclose(raising.diagonal(-1), np.sqrt(j * (j + 1) - m * (m + 1))[:-1], atol=1e-13)
    assert (fq.clebsch_gordan(a, a, b, np.arange(0.5, 4) - a, *[np.arange(0.5, 4)] * 2) > 0).all()


def test_kinds_of_argument():
    assert isinstance(fq.wigner_3j(1, 1, 0, 0, 0, 0), float)
    assert fq.clebsch_gordan(Fraction(1, 2), 0.5, np.float32(0.5), 0.5, np.int8(1), 1) == 1
    assert fq.wigner_6j([], 1, 1, 1, 1, 1).shape == (0,)
    assert fq.wigner_3j_family(1, 1, 2, 0)[0].size == 0
    assert fq.wigner_6j_family(1, 1, 5, 1, 1)[0].size == 0


@pytest.mark.parametrize(
    ("entries", "error", "message"),
    [
        ((-1, 1, 1, 0, 0, 0), ValueError, "j1"),
        ((1, [1, 0.3], 1, 0, 0, 0), ValueError, "j2 .* 0.3"),
        ((1, 1, 1e300, 0, 0, 0), ValueError, "j3"),
        ((1, 1, 1, math.nan, 0, 0), ValueError, "m1"),
        ((1, 1, 1, 0, 1j, 0), TypeError, "m2"),
        ((1, 1, 1, 0, 0, "0"), TypeError, "m3"),
        (([1, 2], [1, 2, 3], 1, 0, 0, 0), ValueError, "broadcast"),
    ],
)
def test_bad_input(entries, error, message):
    with pytest.raises(error, match=message):
        fq.wigner_3j(*entries)
