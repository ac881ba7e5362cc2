import json

import numpy as np
import pytest
from numpy.testing import assert_allclose

import fastqm as fq
from dense_spins import heisenberg_ring_energy, ising_ring_energy
from fastqm.cli import main


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def call(line):
        try:
            code = main(line.split())
        except SystemExit as stop:
            code = stop.code
        return code, *capsys.readouterr()

    return call


def record(run, line):
    code, out, err = run(f"{line} --json")
    assert (code, err) == (0, "")
    return json.loads(out)


def test_the_default_takes_the_ground_sector_and_says_so(run):
    result = record(run, "chain ising --sites 14 --field 1")
    assert result["energies"] == pytest.approx([ising_ring_energy(14, 1)])
    assert result["sector"] == {"momentum": 0, "reflection": 1, "flip": 1}
    assert result["dimension"] == 362
    assert result["residuals"][0] < 1e-9 < result["seconds"]
    _, out, _ = run("chain heisenberg --sites 12")
    assert "Sector(sz=0, momentum=0, reflection=1, flip=1)" in out
    assert f"{heisenberg_ring_energy(12):.10f}"[:-1] in out


@pytest.mark.parametrize(
    ("line", "operator", "k"),
    [
        ("ising --sites 9 --field -0.5 --sector none --levels 2", fq.ising(9, -0.5), 2),
        ("heisenberg --sites 8 --levels 5", fq.heisenberg(8), 5),
        ("heisenberg --sites 8 --field 2 --delta 0.5", fq.heisenberg(8, 2, delta=0.5), 1),
        (
            "xy --sites 4 --spin 3/2 --boundary open --coupling 2",
            fq.xy(4, j=2, spin=1.5, periodic=False),
            1,
        ),
        ("xy --sites 8 --sz 1 --momentum 3", fq.xy(8, sector=fq.Sector(1, 3)), 1),
        ("xy --sites 8 --sector ground --levels 2", fq.xy(8, sector="ground"), 2),
        ("ising --sites 9 --field 1 --precision single --sector none", fq.ising(9, 1), 1),
    ],
)
def test_options(run, line, operator, k):
    energies = record(run, f"chain {line}")["energies"]
    assert_allclose(energies, np.linalg.eigvalsh(operator.to_dense())[:k], atol=1e-5)


@pytest.mark.parametrize("options", ["", "--levels 4", "--levels 2 --sector none"])
def test_saved_results(run, tmp_path, options):
    printed = record(run, f"chain heisenberg --sites 10 {options} --output a.json")
    saved = json.loads((tmp_path / "a.json").read_text())
    assert saved == {"format": "fastqm chain", "version": 1, **printed}
    record(run, f"chain heisenberg --sites 10 {options} --output a.npz")
    with np.load(tmp_path / "a.npz") as archive:
        assert archive["version"] == 1
        for i, labels in enumerate(json.loads(str(archive["sectors"]))):
            operator, psi = fq.heisenberg(10, sector=fq.Sector(**labels)), archive[f"state_{i}"]
            assert_allclose(operator @ psi, archive["energies"][i] * psi, atol=1e-8)


def test_dry_run(run, tmp_path):
    result = record(run, "chain ising --sites 45 --field 1 --sector none --dry-run --output a.json")
    assert (result["dimension"], result["memory_needed"], result["fits"]) == (2**45, 2**49, False)
    assert not list(tmp_path.iterdir())
    assert record(run, "chain heisenberg --sites 40 --dry-run")["dimension"] == 861725794
    assert "it fits" in run("chain heisenberg --sites 12 --levels 3 --dry-run")[1]


def test_sweep(run, tmp_path):
    result = record(run, "sweep ising --sites 8 --fields 0.5 1.5 --points 3 --output a.csv")
    assert_allclose(result["energies"], [ising_ring_energy(8, b) for b in (0.5, 1, 1.5)])
    assert len((tmp_path / "a.csv").read_text().splitlines()) == 4
    assert "entropy" in run("sweep xy --sites 6 --fields 0 3 --no-gap")[1]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("chain ising --sites 45 --field 1", "TiB"),
        ("chain ising --sites 100 --field 1", "bytes"),
        ("chain ising --sites 20 --field 1 --sector none --max-memory 1MB", "memory limit"),
        ("chain ising --sites 8", "--field"),
        ("chain ising --sites 0 --field 1", "--sites"),
        ("chain ising --sites 8 --field nan", "finite"),
        ("chain potts --sites 8", "potts"),
        ("chain xy --sites eight", "--sites"),
        ("chain xy --sites 8 --spin 1/3", "--spin"),
        ("chain xy --sites 8 --levels 0", "--levels"),
        ("chain xy --sites 8 --delta 2", "--delta"),
        ("chain xy --sites 8 --sz 0 --sector none", "conflicts"),
        ("chain ising --sites 8 --field 1 --sz 0", "breaks"),
        ("chain xy --sites 8 --output missing/a.json", "--output"),
        ("chain xy --sites 8 --output a.txt", ".npz"),
        ("chain xy --sites 8 --output a.npz --checkpoint a.npz", "overwrite"),
        ("sweep xy --sites 8 --fields 0 1 --points 0", "--points"),
        ("", "COMMAND"),
    ],
)
def test_errors_are_one_line(run, line, message):
    code, out, err = run(line)
    assert (code, out, err.count("\n")) == (2, "", 1)
    assert message in err
