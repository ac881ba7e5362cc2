"""The Wigner function, against its defining sum and closed forms."""

import numpy as np
import pytest

import fastqm as fq


def definition(rho, d, k):
    n = len(rho)
    values = np.zeros((k.size, n + 2))
    waves = np.exp(2j * d * np.outer(k, np.arange(-n, n)))
    for j in range(n):
        m = np.arange(-min(j, n - 1 - j), min(j, n - 1 - j) + 1)
        values[:, j + 1] = np.einsum("km,m", waves[:, n + m], rho[j - m, j + m]).real
    return values * np.sinc(k * d / np.pi)[:, None] / np.pi


@pytest.mark.filterwarnings("ignore:.*refine")
@pytest.mark.parametrize("n", [1, 2, 3, 4, 9, 16, 100, 401])
def test_against_the_definition(n):
    box, rng = fq.Box(n, 2.7), np.random.default_rng(n)
    vectors = (rng.normal(size=(3, n)) + 1j * rng.normal(size=(3, n))) / np.sqrt(n)
    pure, mixed = np.outer(vectors[0], vectors[0].conj()), vectors.T @ vectors.conj()
    for k in None, rng.uniform(-3 * n, 3 * n, 21):
        for state, rho in (vectors[0], pure), (np.asfortranarray(mixed), mixed):
            w = fq.wigner(state, box, k=k)
            np.testing.assert_allclose(w.values, definition(rho, *box.spacing, w.k), atol=1e-12)
        frames = fq.wigner(vectors, box, k=k, frames=True).values
        np.testing.assert_allclose(frames.sum(0), w.values, atol=1e-12)
    np.testing.assert_allclose(w.x, np.linspace(0, 2.7, n + 2))
    np.testing.assert_allclose(
        fq.wigner(pure, box).k, np.pi / 2.7 * np.arange(-(n // 2), n // 2 + 1)
    )


@pytest.mark.parametrize("n", [127, 1500])
def test_moving_gaussian(n):
    box = fq.Box(n, 24, centered=True)
    psi = box.gaussian(-1, 0.8, k=2)
    w = fq.wigner(psi, box, cell_factor=False)
    exact = np.exp(-((w.x + 1) ** 2) / (2 * 0.64) - 2 * 0.64 * (w.k[:, None] - 2) ** 2) / np.pi
    assert abs(w.values - exact).max() < 1e-12
    np.testing.assert_allclose(w.values.sum(0)[1:-1] * np.pi / 24, box.density(psi), atol=1e-12)


@pytest.mark.filterwarnings("ignore:.*refine")
def test_arrays_as_users_have_them():
    box, expected = fq.Box(4, 1), definition(np.outer(*[[1, 2, 0, 3]] * 2), 0.2, np.array([1.5]))
    frozen = np.broadcast_to(np.array([1, 9, 2, 9, 0, 9, 3], complex)[::2], 4)
    for state in [1, 2, 0, 3], np.float32([[1], [2], [0], [3]]), frozen:
        np.testing.assert_allclose(fq.wigner(state, box, k=1.5).values, expected)


@pytest.mark.parametrize(
    "state, options, message",
    [
        (np.ones(5), {}, r"state must have shape \(4,\) or \(4, 4\)"),
        (np.ones((2, 4)), {}, "frames=True"),
        (np.triu(np.ones((4, 4))), {}, "not Hermitian"),
        (np.zeros(4), {}, "state is zero"),
        (np.full(4, np.nan), {}, "state contains NaN"),
        (np.ones(4), {"k": []}, "k must be a list of real numbers"),
        (np.ones(4), {"box": fq.Box((2, 2), 1)}, "box must be 1-dimensional"),
    ],
)
def test_bad_input(state, options, message):
    with pytest.raises(ValueError, match=message):
        fq.wigner(state, **{"box": fq.Box(4, 1)} | options)


def test_too_large():
    with pytest.raises(MemoryError, match="fewer wavenumbers"):
        fq.wigner(np.ones(10**6), fq.Box(10**6, 1))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("n", [127, 500])
def test_a_folded_picture_earns_a_warning(n):
    box = fq.Box(n, 20, centered=True)
    limit = np.pi / (2 * box.spacing[0])
    slow, fast = (box.gaussian(0, 1, k=part * limit) for part in (0.8, -1.3))
    mixed = 0.9 * np.outer(slow, slow.conj()) + 0.1 * np.outer(fast, fast.conj())
    fq.wigner(slow, box), fq.wigner(np.outer(slow, slow.conj()), box)
    for state, options, message in [
        (fast, {}, "100.0% of its norm"),
        (mixed, {}, "10.0% of its norm"),
        ([slow, fast], {"frames": True, "k": [0, 1]}, "folded back"),
        (slow, {"k": [0, 1.1 * limit]}, "only repeats itself"),
    ]:
        with pytest.warns(RuntimeWarning, match=message) as caught:
            fq.wigner(state, box, **options)
        assert [warning.filename for warning in caught] == [__file__]
