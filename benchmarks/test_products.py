"""The products with H that ten digits of a ground-state energy take, from the fitted start."""

import pytest

import fastqm as fq


@pytest.mark.parametrize(
    ("model", "n", "b", "most"),
    [(fq.heisenberg, 28, 0, 20), (fq.xy, 26, 0, 22), (fq.ising, 24, 1, 33)],
)
def test_products_for_ten_digits(model, n, b, most):
    H = model(n, b, sector="ground")
    result = fq.eigensolve(H, energy_tol=1e-10, vectors=False)
    exact = fq.eigensolve(H, 2, tol=1e-8).energies[0]  # two levels are found from noise
    print(f"\n{result.matvecs} products")
    assert abs(result.energies[0] - exact) <= result.energy_errors[0] <= 1e-10 * abs(exact)
    assert result.matvecs <= most
