import itertools

import numpy as np
import pytest

import fastqm as fq


def lowest(operator):
    return np.linalg.eigvalsh(operator.to_dense())[0]


def holds_a_ground_state(full):
    """None if no sector is offered."""
    try:
        operator = fq.SpinOperator(full.terms, full.basis.n, spin=full.basis.spin, sector="ground")
    except ValueError as error:
        assert "fq.spectrum" in str(error)
        return None
    return abs(lowest(operator) - lowest(full)) < 1e-11


@pytest.mark.parametrize(
    ("spin", "n"), [(0.5, n) for n in range(1, 8)] + [(1, 3), (1, 4), (1.5, 2), (1.5, 3)]
)
def test_the_sector_holds_a_ground_state_of_every_model(spin, n):
    verdicts = []
    for j, b, periodic in itertools.product((1, -1), (0, 0.7, -1.3), (True, False)):
        options = {"j": j, "spin": spin, "periodic": periodic}
        assert holds_a_ground_state(fq.ising(n, b, **options))
        for delta in (-2, -1, -0.5, 0, 1, 2):
            verdicts.append(holds_a_ground_state(fq.heisenberg(n, b, delta=delta, **options)))
    assert False not in verdicts
    assert verdicts.count(True) > len(verdicts) / 3


def test_random_graphs():
    rng, verdicts = np.random.default_rng(0), []
    for _ in range(200):
        spin, n = [(0.5, 6), (0.5, 5), (1, 4)][rng.integers(3)]
        signs = [(1,), (-1,), (1, -1)][rng.integers(3)]
        bonds = [
            (*rng.choice(n, 2, replace=False), rng.choice(signs)) for _ in range(rng.integers(7))
        ]
        full = fq.heisenberg(n, delta=rng.choice([-3, -0.5, 0.5, 1, 3]), spin=spin, bonds=bonds)
        verdicts.append(holds_a_ground_state(full))
    assert False not in verdicts
    assert verdicts.count(True) > 100


@pytest.mark.parametrize(
    ("operator", "sector"),
    [
        (fq.ising(8, 1, sector="ground"), fq.Sector(momentum=0, reflection=1, flip=1)),
        (fq.ising(7, -1, sector="ground"), fq.Sector(momentum=0, reflection=1, flip=-1)),
        (fq.heisenberg(8, sector="ground"), fq.Sector(0, 0, 1, 1)),
        (fq.heisenberg(10, sector="ground"), fq.Sector(0, 5, -1, -1)),
        (fq.heisenberg(7, sector="ground"), fq.Sector(sz=0.5)),
        (fq.xy(7, sector="ground"), fq.Sector(0.5, 0, 1)),
        (fq.heisenberg(6, -1, j=-1, sector="ground"), fq.Sector(-3, 0, 1)),
    ],
)
def test_labels(operator, sector):
    assert operator.basis.sector == sector


def test_no_proof_points_to_spectrum():
    with pytest.raises(ValueError, match=r"fq\.spectrum"):
        fq.heisenberg(8, 1.0, sector="ground")
