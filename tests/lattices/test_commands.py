import json
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import fastqm as fq
from fastqm.cli import main


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def call(line):
        try:
            code = main([*line.split(), "--json"])
        except SystemExit as stop:
            code = stop.code
        out, err = capsys.readouterr()
        return (code, err) if code else json.loads(out)

    return call


def test_published_energies(run):
    """From VarBench, divided by 4, and from wztzjhn/quantum_basis."""
    square = run("chain heisenberg --lattice square 4 4")
    assert square["energies"] == pytest.approx([-11.2284832], abs=1e-7)
    assert (square["sector"]["momentum"], square["sector"]["irrep"]) == ([0, 0], "A1")
    kagome = run("chain heisenberg --lattice kagome 2 2 --energy-tol 1e-10 --scratch .")
    assert kagome["energies"] == pytest.approx([-5.444875217], abs=1e-9)
    assert kagome["sector"] == "all" and kagome["energy_errors"][0] < 1e-8
    assert run("chain heisenberg --lattice square 6 6 --dry-run")["dimension"] == 15_804_956


@pytest.mark.parametrize(
    ("options", "lattice", "sector"),
    [
        ("--lattice square 3 1 -1 3", fq.lattice("square", [[3, 1], [-1, 3]]), None),
        ("--sites 8", fq.lattice("chain", 8), None),
        ("--sites 8 --momentum 3", fq.lattice("chain", 8), fq.Sector(momentum=3)),
        ("--lattice ladder 4 --momentum 1", fq.lattice("ladder", 4), fq.Sector(momentum=[0.25])),
        ("--lattice square 2 4 --boundary cylinder", fq.lattice("square", (2, 4), (0, 1)), None),
        ("--lattice kagome 2 1 --boundary open", fq.lattice("kagome", (2, 1), False), None),
        (
            "--lattice triangular 3 3 --momentum -1/3,-1/3 --irrep E",
            fq.lattice("triangular", (3, 3)),
            fq.Sector(momentum=(2 / 3, 2 / 3), irrep="E+"),
        ),
        ("--lattice square 3 3 --sector symmetric", fq.lattice("square", (3, 3)), "symmetric"),
    ],
)
def test_options(run, options, lattice, sector):
    H = fq.heisenberg(lattice.n, j=2, bonds=lattice.bonds() + lattice.bonds(2, 0.3), sector=sector)
    result = run(f"chain heisenberg {options} --coupling 2 --j2 0.3 --levels 4")
    assert_allclose(result["energies"], np.linalg.eigvalsh(H.to_dense())[:4])


def test_saved_states_open_without_the_lattice(run):
    run("chain heisenberg --lattice triangular 3 3 --levels 5 --output levels.npz")
    bonds = list(fq.lattice("triangular", (3, 3)).bonds())
    with np.load("levels.npz") as saved:
        assert saved["version"] == 2
        for i, labels in enumerate(json.loads(str(saved["sectors"]))):
            H = fq.heisenberg(9, bonds=bonds, sector=fq.Sector(**labels))
            psi = saved[f"state_{i}"]
            assert_allclose(H @ psi, saved["energies"][i] * psi, atol=1e-9)


def test_sweep(run):
    result = run("sweep ising --lattice square 3 3 --fields 1 3 --points 2 --output sweep.json")
    H = fq.ising(9, 3, bonds=fq.lattice("square", (3, 3)))
    assert_allclose(result["gaps"][1], np.ptp(np.linalg.eigvalsh(H.to_dense())[:2]))
    assert json.loads(Path("sweep.json").read_text())["version"] == 2


@pytest.mark.parametrize(("model", "sector"), [("heisenberg", "ground"), ("xy --field 1", "none")])
def test_a_checkpoint_begun_with_fewer_symmetries_resumes(run, model, sector):
    new = np.random.default_rng(1).permutation(14)
    np.savetxt("bonds.txt", new[np.array(fq.lattice("ladder", 7, False).bonds())], "%d")
    command = f"chain {model} --bonds bonds.txt --checkpoint"
    before, today = run(f"{command} old.ckpt --sector {sector}"), run(f"{command} new.ckpt")
    assert today["dimension"] < before["dimension"] / 3
    assert today["energies"] == pytest.approx(before["energies"])
    for name, first in ("old", before), ("new", today):
        again = run(f"{command} {name}.ckpt")
        assert (again["sector"], again["energies"]) == (first["sector"], first["energies"])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--lattice square 2 1 4 2", "singular"),
        ("--lattice square", "a name and its size"),
        ("--lattice square 4x4", "a name and its size"),
        ("--lattice cubic 2 2", "'kagome'"),
        ("--lattice square 3 3 --momentum M", "lacks the momentum"),
        ("--lattice square 3 3 --momentum 1/0,0", "fractions such as"),
        ("--lattice square 3 3 --reflection 1 --momentum 1/3,0", "contradicts"),
        ("--lattice square 3 3 --sites 8", "--sites 8 conflicts"),
        ("--lattice square 3 3 --j2 nan", "--j2 must be finite"),
        ("--lattice square 3 3 --bonds file", "--lattice conflicts"),
        ("--lattice square 9 9", "at most 63|n=81"),
        ("--lattice ladder 3 --boundary cylinder", "two dimensions"),
        ("--sites 8 --irrep A1", "need --lattice"),
        ("--sites 8 --boundary cylinder", "needs --lattice"),
    ],
)
def test_bad_input(run, options, message):
    code, error = run(f"chain heisenberg {options}")
    assert code == 2 and error.count("\n") == 1
    assert any(part in error for part in message.split("|"))
