"""Signs and flips on every kind of bit: in a chunk, a block, a tile and beyond."""

import numpy as np
import pytest

from fastqm.bases import _tiling
from fastqm.terms._pauli import signs


@pytest.mark.parametrize("dtype", [np.float32, np.float64, np.complex128])
@pytest.mark.parametrize("n", [3, 6, 9, 10, 11, 16])
def test_random_strings(n, dtype, monkeypatch):
    sizes = {"_RESIDENT": 0, "_CACHED": 12, "_SHARED": 13, "_TILE": 15, "_GRAIN": 14}
    for name, value in sizes.items():
        monkeypatch.setattr(_tiling, name, value)
    rng, rows, dtype = np.random.default_rng(n), np.arange(2**n), np.dtype(dtype)

    def draw(*shape):
        parts = rng.normal(size=(2, *shape))
        return parts[0] + 1j * parts[1] if dtype.kind == "c" else parts[0]

    def bits(count):
        return int(np.bitwise_or.reduce(1 << rng.integers(n, size=count)))

    masks = {(1 << bit, 0): draw() for bit in range(1, n)}
    for flip in [0, 0, 0, *(bits(2) for _ in range(12))]:
        masks |= {(flip, bits(count)): draw() for count in (0, 1, 2, 3)}
    for bit in range(n - 1):  # exchanges, which vanish on half the states
        masks |= {(3 << bit, 0): 0.5, (3 << bit, 3 << bit): -0.5}
    x, y = draw(2, 2**n).astype(dtype)
    terms = (value * signs(rows, sign) * x[rows ^ flip] for (flip, sign), value in masks.items())
    expected = 0.5 * (sum(terms) - 3 * x)

    product, error = _tiling.TiledProduct(masks, n, dtype), 500 * float(np.finfo(dtype).eps)
    alone = product(x, y[:0], 0.5, 0.0, 3.0)
    assert alone == pytest.approx(np.vdot(x, expected).real, abs=error * 2**n)
    expected, before = expected - 2 * y, y.copy()
    overlap = product(x, y, 0.5, -2.0, 3.0)
    np.testing.assert_allclose(y, expected, rtol=0, atol=error)
    assert overlap == pytest.approx(np.vdot(x, expected).real, abs=error * 2**n)

    if n == 16:  # large enough for a gathered pass
        assert product.can_update
        y, updated = before, x - 0.25 * before
        sums = product.updating(updated, y, 0.25, 0.5, -2.0, 3.0)
        np.testing.assert_allclose(updated, x, rtol=0, atol=error)
        np.testing.assert_allclose(y, expected, rtol=0, atol=error)
        wanted = np.vdot(x, expected).real, np.vdot(expected, expected).real
        assert sums == pytest.approx(wanted, abs=error * 2**n)
