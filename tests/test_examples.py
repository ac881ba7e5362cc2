"""Each example runs small and shows the physics that it describes.

Published numbers are from R. Schmied, Using Mathematica for Quantum Mechanics, arXiv:1403.7050.
"""

import runpy
from pathlib import Path

import numpy as np
import pytest

import fastqm as fq

pyplot = pytest.importorskip("matplotlib.pyplot")

ROOT = Path(__file__).parent.parent


@pytest.fixture
def main(request, tmp_path, monkeypatch, capsys):
    """The `main` of the example that the test is named after. It must print and save a picture."""
    name = request.node.name.removeprefix("test_")
    monkeypatch.chdir(tmp_path)
    pyplot.switch_backend("agg")

    def run(**sizes):
        result = runpy.run_path(str(ROOT / "examples" / f"{name}.py"))["main"](**sizes)
        assert capsys.readouterr().out
        assert Path(f"{name}.png").exists()
        return result

    yield run
    pyplot.close("all")


def test_every_example_is_tested_and_listed():
    manual = (ROOT / "docs" / "plots.md").read_text(encoding="utf-8")
    for script in ROOT.glob("examples/*.py"):
        assert f"test_{script.stem}" in globals()
        assert script.name in manual


def test_tower_of_states(main):
    tower = main(size=[[4, 2], [-2, 2]])
    for spin in range(3):
        assert min(level[1:] for level in tower if level[0] == spin)[1] != "other"
    assert min(energy for _, energy, _ in tower) / 12 == pytest.approx(-0.6103, abs=1e-4)


def test_ising_transition(main):
    result, weights = main(n=8, points=3)
    assert result.gaps[[0, -1]] == pytest.approx([0, (2.5 - 1) / 2], abs=1e-3)
    assert result.entropies[0] == pytest.approx(1, abs=1e-3)
    assert weights[0, 0] > 0.99 > 0.1 > weights[-1, 0]
    assert weights[-1, 1] > 0.9 > 0.1 > weights[0, 1]


def test_spin_models(main):
    sweeps, levels = main(n=6, points=3)  # b = 0.05, 2.25, 4.45
    assert sweeps["XY"].magnetization[:, 0, 2] == pytest.approx([0, 0.5, 0.5], abs=1e-8)
    assert sweeps["Heisenberg"].magnetization[:, 0, 2] == pytest.approx([0, 1 / 6, 0.5], abs=1e-8)
    assert sweeps["Ising, spin 1"].correlations[0, 0, 2] == pytest.approx(1, abs=1e-2)
    assert levels.energies[0] == pytest.approx(-1 - np.sqrt(13) / 2)


def test_localisation(main):
    assert main(sizes=(10,), samples=12, points=2) == pytest.approx([0.53, 0.39], abs=0.04)


def test_two_spinons(main):
    s = main(n=12)
    for q, poles, weights in list(zip(s.q, s.poles, s.weights, strict=True))[1:]:
        lower, upper = np.pi / 2 * abs(np.sin(q)), np.pi * np.sin(q / 2)
        assert weights[(lower - 0.05 < poles) & (poles < upper + 0.15)].sum() > 0.99 * weights.sum()


def test_haldane_gap(main):
    gaps = main(n=10, warm=4)
    assert gaps[10] == pytest.approx(14.09412995 - 13.569322, abs=1e-6)  # wztzjhn/quantum_basis


def test_porting_quspin(main):
    pytest.importorskip("quspin")
    versions = main(n=10, count=2)
    assert versions["from_quspin"] == pytest.approx(versions["QuSpin"], abs=1e-9)
    assert versions["fastqm"] == pytest.approx(versions["QuSpin"], abs=1e-9)


def test_rubidium(main):
    magic, times, population = main(duration=5)
    assert magic == pytest.approx(3.22896, abs=1e-5)
    np.testing.assert_allclose(population, np.sin(np.pi * times / 8.23899) ** 2, atol=1e-3)


def test_phase_estimation(main):
    by_gates, direct = main()
    np.testing.assert_allclose(by_gates, direct, atol=1e-12)
    assert direct[1:6].round(2).tolist() == [0.01, 0.02, 0.88, 0.06, 0.01]


def test_gravity_well(main):
    energies, height = main(points=127, count=2)
    assert (energies[0], height) == pytest.approx((1.85576, 9.147654), rel=1e-5)


def test_bouncing_packet(main):
    runs = main(points=191, steps=5000)
    H = fq.particle(runs["plain"].box, lambda x: x)
    assert fq.expect(H, runs["plain"].state) == pytest.approx(15 + 1 / 8, abs=1e-2)
    assert fq.expect(H, runs["pumped"].state) > 18
    compactness = {name: np.sum(abs(run.states) ** 4) for name, run in runs.items()}
    assert compactness["attractive"] / 2 > compactness["plain"] > compactness["repulsive"]


def test_double_well(main):
    shares = main(points=31, steps=40_000)
    across = shares[0].argmax()
    assert shares[0][across] > 0.99 > 0.01 > shares[0][across:].min()
    assert shares[0.5].max() < 0.15


def test_condensate(main):
    mu, widths = main(points=(39, 27, 27))
    assert [mu, *widths] == pytest.approx([1310.0986, 1.58565, 0.42087, 0.42087], rel=1e-4)


def test_optical_lattice(main):
    deep = 4 / np.sqrt(np.pi) * 30**0.75 * np.exp(-2 * np.sqrt(30))  # the limit of a deep lattice
    assert main(depths=(0, 30)) == pytest.approx({0: 1 / 4, 30: deep}, rel=0.1)


def test_vortex_lattice(main):
    count, spacing = main(points=79, kappa=250, rotation=0.7)
    assert count == 7 and spacing == pytest.approx(1, abs=0.1)


def test_phase_separation(main):
    (mixed, apart), ramp = main(points=128, steps=4000)
    assert mixed > 0.9 > 0.3 > apart
    assert ramp[:25].min() > 0.999 and ramp.min() < 0.8


def test_two_particles(main):
    energies = main()
    assert energies["repelling bosons"] == pytest.approx([15.2691, 32.3863, 45.4849], abs=1e-4)
    assert energies["fermions"] == pytest.approx(np.pi**2 / 2 * np.array([5, 10, 13]))
    assert np.all(np.diff(list(energies.values()), axis=0) > 0)


def test_spin_dependent_force(main):
    numbers = main()
    found = [numbers[name] for name in ("<Sx>", "rms x", "<x Sz>")]
    assert found == pytest.approx([-0.233037, 0.226209, 0.0954168], abs=1e-6)


def test_rashba_texture(main):
    energies, spread = main(points=30)
    assert (energies[0], spread) == pytest.approx((-45.9076, 0.0358875), rel=1e-3)


def test_jaynes_cummings(main):
    excited, (before, after) = main(points=32)
    photons, t = np.arange(12), np.linspace(0, 100, excited.size)[:, None]
    poisson = np.exp(-1) / np.cumprod(np.maximum(photons, 1))
    np.testing.assert_allclose(
        excited, np.sin(0.1 * np.sqrt(photons) * t) ** 2 @ poisson, atol=5e-3
    )
    assert before > -1e-3 > -0.04 > after
