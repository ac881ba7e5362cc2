import csv
import json

import numpy as np
import pytest
from numpy.testing import assert_allclose

import fastqm as fq
from dense_spins import ising_ring_energy
from fastqm.bases import _index


def test_the_ising_transition():
    fields = [0.02, 1, 3]
    result = fq.sweep(lambda b: fq.ising(12, b), fields, sites=[0])
    assert_allclose(result.energies, [ising_ring_energy(12, b) for b in fields])
    assert_allclose(result.gaps, [0, np.tan(np.pi / 48) / 2, 1], atol=1e-5)
    assert [sector.flip for sector in result.sectors] == [1, 1, 1]
    assert result.entropies[0] == pytest.approx(1, abs=1e-3)
    assert_allclose(result.magnetization[1, :, 0], 1 / (24 * np.sin(np.pi / 24)))


@pytest.mark.parametrize("gap", [True, False])
def test_an_extra_symmetry_at_one_field_leaves_no_spike(gap):
    result = fq.sweep(lambda b: fq.ising(8, b), [0, 0.01], gap=gap)
    assert_allclose(result.entropies, 1, atol=1e-3)


@pytest.mark.parametrize("options", [{}, {"gap": False}, {"symmetries": False}])
def test_level_crossings_are_followed(options):
    fields = np.linspace(0.1, 4.5, 6)
    result = fq.sweep(lambda b: fq.heisenberg(10, b), fields, **options)
    exact = np.array([np.linalg.eigvalsh(fq.heisenberg(10, b).to_dense())[:2] for b in fields])
    assert_allclose(result.energies, exact[:, 0])
    assert result.gaps is None or np.allclose(result.gaps, np.diff(exact)[:, 0])
    assert_allclose(result.magnetization[[0, -1], :, 2].mean(axis=1), [0, 0.5], atol=1e-9)


def test_the_basis_is_built_once_and_points_start_from_the_last(monkeypatch):
    def model(b):
        return fq.ising(16, b, sector="ground")

    fields, built = np.linspace(1.5, 1.52, 4), []
    cold = sum(fq.eigensolve(model(b)).matvecs for b in fields)
    build = _index.build_index
    monkeypatch.setattr(_index, "build_index", lambda *a: built.append(a) or build(*a))
    assert fq.sweep(model, fields, gap=False).matvecs < cold
    assert len(built) == 1


def test_saved_files(tmp_path):
    result = fq.sweep(lambda b: fq.ising(6, b), [0.5, 1.5])
    result.save(tmp_path / "a.json")
    result.save(tmp_path / "a.csv")
    record = json.loads((tmp_path / "a.json").read_text())
    assert (record["format"], record["version"]) == ("fastqm sweep", 1)
    assert record["correlations"] == result.correlations.tolist()
    rows = list(csv.DictReader((tmp_path / "a.csv").read_text().splitlines()))
    assert [float(row["gap"]) for row in rows] == result.gaps.tolist()
    assert float(rows[1]["correlation_0_2"]) == result.correlations[1, 0, 2]
    assert rows[0]["format_version"] == "1"
    with pytest.raises(ValueError, match=r"\.csv or \.json"):
        result.save(tmp_path / "a.txt")


def test_bad_input():
    with pytest.raises(TypeError, match="model"):
        fq.sweep(fq.ising(4, 1).terms, [1])
    with pytest.raises(ValueError, match="fields"):
        fq.sweep(lambda b: fq.ising(4, b), [])
    with pytest.raises(ValueError, match="keep its n"):
        fq.sweep(lambda b: fq.ising(int(b), b), [3, 4])
