import numpy as np
import pytest
import scipy.special
from numpy.testing import assert_allclose

from fastqm.compat import wigner

X, Y = np.linspace(-5, 4, 13), np.array([3.0, -2.5, 0.0, 0.4, 7.0])


@pytest.mark.parametrize("levels", [2, 3, 9, 40])
@pytest.mark.parametrize("options", [{}, {"g": 2}, {"g": -0.7, "method": "iterative"}], ids=str)
def test_against_qutip(levels, options):
    qutip = pytest.importorskip("qutip")
    ket = qutip.rand_ket(levels, seed=levels)
    for state in (ket, ket.dag(), qutip.rand_dm(levels, seed=levels)):
        expected = qutip.wigner(state, X, Y, g=options.get("g", 2**0.5))
        assert_allclose(wigner(state, X, Y, **options), expected, atol=1e-13)


def test_offset_and_fft():
    qutip = pytest.importorskip("qutip")
    rho = qutip.rand_dm(4, seed=0)
    padded = qutip.Qobj(np.pad(rho.full(), (3, 0)))
    assert_allclose(wigner(rho, X, Y, offset=3), qutip.wigner(padded, X, Y), atol=1e-13)
    assert_allclose(wigner(rho, X, method="fft")[0], qutip.wigner(rho, X, method="fft")[0])


@pytest.mark.parametrize("n", [0, 1, 2, 5, 63, 199])
def test_the_highest_level_exactly(n):
    x = np.linspace(-22, 22, 45) * (n + 5) ** 0.5 / 14
    r2 = np.add.outer(x**2, x**2)
    exact = (-1) ** n / np.pi * np.exp(-r2) * scipy.special.eval_laguerre(n, 2 * r2)
    assert_allclose(wigner(np.eye(n + 1, dtype=int)[n], x), exact, atol=2e-13)


@pytest.mark.parametrize(("levels", "alpha"), [(200, 7 - 6j), (600, -12 + 15j)])
def test_a_distant_coherent_state(levels, alpha):
    n = np.arange(levels)
    psi = np.exp(n * np.log(alpha) - scipy.special.gammaln(n + 1) / 2 - abs(alpha) ** 2 / 2)
    x, y = np.append(np.linspace(-25, 25, 90), 1e200), np.linspace(-25, 25, 70)
    across = np.exp(-((x.clip(max=99) - 2**0.5 * alpha.real) ** 2))
    exact = np.outer(np.exp(-((y - 2**0.5 * alpha.imag) ** 2)), across) / np.pi
    assert_allclose(wigner(psi[:, None], x, y), exact, atol=1e-11)


@pytest.mark.parametrize(
    ("arguments", "error", "words"),
    [
        (([], X), ValueError, "psi"),
        ((np.ones((2, 3)), X), ValueError, "square"),
        (([[0, 1], [0, 0]], X), ValueError, "Hermitian"),
        (([1, np.nan], X), ValueError, "NaN"),
        (([1, 0], 1j * X), TypeError, "xvec"),
        (([1, 0], X, Y, "quick"), TypeError, "method"),
        ((np.ones(10**6), X), MemoryError, "fewer levels"),
    ],
)
def test_bad_input(arguments, error, words):
    with pytest.raises(error, match=words):
        wigner(*arguments)
