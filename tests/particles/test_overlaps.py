import math
from fractions import Fraction

import numpy as np
import pytest
import scipy.fft
import scipy.special

import fastqm as fq


def by_integration(n, length, basis):
    x, weights = np.polynomial.legendre.leggauss(8 * n + 20)
    f = np.sqrt(2 / length) * np.sin(np.outer(np.arange(1, n + 1), np.pi * (x + 1) / 2))
    if basis == "position":
        f = scipy.fft.dst(f, 1, axis=0, norm="ortho")
    return four(f, weights * length / 2)


def four(f, weights):
    pairs = f[:, None] * f
    return np.tensordot(pairs * weights, pairs, (2, 2))


def exact_oscillator(*orders):
    """From H_a H_b = sum_k 2^k k! C(a, k) C(b, k) H_(a+b-2k), in whole numbers."""

    def product(a, b):
        return {
            a + b - 2 * k: 2**k * math.factorial(k) * math.comb(a, k) * math.comb(b, k)
            for k in range(min(a, b) + 1)
        }

    # The integral of H_m H_n exp(-2 x^2) is (-1)^((m-n)/2) (m+n-1)!! sqrt(pi/2).
    odd_factorials = [1]
    for m in range(1, sum(orders), 2):
        odd_factorials.append(odd_factorials[-1] * m)
    left, right, totals = product(*orders[:2]), product(*orders[2:]), {}
    for m, u in left.items():
        for n, v in right.items():
            totals[m + n] = totals.get(m + n, 0) + (-u * v if (m - n) % 4 else u * v)
    total = sum(value * odd_factorials[degree // 2] for degree, value in totals.items())
    square = Fraction(total**2, math.prod(2**n * math.factorial(n) for n in orders))
    return (1 if total > 0 else -1) * math.sqrt(square / 2 / Fraction(math.pi))


TENSORS = {
    "position": lambda n, **index: fq.quartic_overlap(n, 1.7, **index),
    "momentum": lambda n, **index: fq.quartic_overlap(n, 1.7, basis="momentum", **index),
    "oscillator": lambda n, **index: fq.oscillator_overlap(n, **index),
}


@pytest.mark.parametrize("basis", ["position", "momentum"])
@pytest.mark.parametrize("n", [1, 2, 7, 30])
def test_quartic_against_integration(n, basis):
    np.testing.assert_allclose(TENSORS[basis](n), by_integration(n, 1.7, basis), atol=2e-11)


@pytest.mark.parametrize("n", [1, 2, 5, 48])
def test_oscillator_against_gauss_hermite(n):
    y, weights = scipy.special.roots_hermite(2 * n)
    norms = np.sqrt([np.sqrt(np.pi) * 2.0**m * math.factorial(m) for m in range(n)])
    f = scipy.special.eval_hermite(np.arange(n)[:, None], y / np.sqrt(2)) / norms[:, None]
    tensor = fq.oscillator_overlap(n)
    assert np.abs(tensor - four(f, weights / np.sqrt(2))).max() < 1e-13
    assert not tensor[1::2, ::2, ::2, ::2].any()


@pytest.mark.parametrize(
    "orders",
    [(500, 500, 0, 0), (500, 60, 499, 61), (500, 3, 480, 1), (500, 0, 0, 0), (1500, 9, 1490, 3)],
)
def test_oscillator_at_high_order(orders):
    element = fq.oscillator_overlap(2000, index=orders)
    assert element == pytest.approx(exact_oscillator(*orders), abs=1e-14)


@pytest.mark.parametrize("order", [500, 1200])
def test_oscillator_past_the_underflow_of_the_gaussian(order):
    """psi_n^4 integrates to sum_k c_k^2 c_(n-k) / sqrt(2 pi), with c_k = C(2k, k) / 4^k."""
    c = np.array([math.comb(2 * k, k) / 4**k for k in range(order + 1)])
    expected = c**2 @ c[::-1] / np.sqrt(2 * np.pi)
    assert fq.oscillator_overlap(order + 1, index=(-1,) * 4) == pytest.approx(expected, abs=1e-13)


@pytest.mark.parametrize("kind", TENSORS)
def test_index_is_numpy_indexing(kind):
    rng, whole = np.random.default_rng(1), TENSORS[kind](9)

    def entry():
        if rng.random() < 0.4:
            return rng.integers(-9, 9)
        ends = (rng.choice([None, None, int(rng.integers(-11, 11))]) for _ in range(2))
        return slice(*ends, rng.choice([None, 2, 3, -1, -2]))

    for index in [4, (2, 2, 2, 2), *(tuple(entry() for _ in range(1 + i % 4)) for i in range(200))]:
        part = TENSORS[kind](9, index=index)
        assert np.shape(part) == np.shape(whole[index])
        np.testing.assert_allclose(part, whole[index], atol=1e-13)


def test_parts_of_a_tensor_that_cannot_fit():
    n = 100_000
    assert fq.quartic_overlap(n, basis="momentum", index=(n - 1,) * 4) == 1.5
    assert fq.quartic_overlap(n, index=(n // 2,) * 4) == pytest.approx(2 * (n + 1) / 3, rel=1e-9)
    for tensor in TENSORS.values():
        with pytest.raises(MemoryError, match="two_particles"):
            tensor(n)


@pytest.mark.parametrize(
    ("arguments", "error", "name"),
    [
        ({"n": 0}, ValueError, "n must"),
        ({"n": 2.5}, TypeError, "n must"),
        ({"n": 3, "length": -1}, ValueError, "length"),
        ({"n": 3, "basis": "fock"}, ValueError, "basis"),
        ({"n": 3, "index": (0, 3)}, ValueError, "index"),
        ({"n": 3, "index": (0,) * 5}, ValueError, "index"),
        ({"n": 3, "index": [0, 1]}, TypeError, "index"),
    ],
)
def test_bad_input(arguments, error, name):
    with pytest.raises(error, match=name):
        fq.quartic_overlap(**arguments)
