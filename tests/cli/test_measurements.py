"""`fastqm structure` and `fastqm thermal`, and their pictures."""

import json

import numpy as np
import pytest
from numpy.testing import assert_allclose

import fastqm as fq
from fastqm.cli import main

STRUCTURE = "structure heisenberg --sites 8"
THERMAL = "thermal heisenberg --sites 8 --temperatures 0.1 2 --points 4"


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return lambda line: (main(line.split()), *capsys.readouterr())


def test_structure_files_hold_the_poles(run, tmp_path):
    options = f"{STRUCTURE} --field 1.5 --component +- --width 0.2 --omega -1 3 --points 5"
    code, out, _ = run(f"{options} --json --output s.json")
    assert (code, run(f"{options} --output s.npz")[0]) == (0, 0)
    s = fq.structure_factor(fq.heisenberg(8, 1.5), "+-")
    saved = json.loads((tmp_path / "s.json").read_text())
    assert saved == {"format": "fastqm structure", "version": 1} | json.loads(out)
    with np.load("s.npz") as archive:
        for record in saved, archive:
            assert_allclose(record["values"], s(np.arange(-1, 4), 0.2), atol=1e-12)
            poles = np.split(record["poles"], np.cumsum(record["pole_counts"]))
            assert_allclose(poles[3], s.poles[3])
        assert [fq.Sector(**labels) for labels in json.loads(str(archive["sectors"]))] == s.sectors


def test_thermal_files_hold_values_and_errors(run, tmp_path):
    options = f"{THERMAL} --log --exact 4 --levels 2 --samples 3 --seed 7"
    code, out, _ = run(f"{options} --output t.json")
    assert (code, run(f"{options} --output t.npz")[0]) == (0, 0)
    t = fq.thermal(fq.heisenberg(8), np.geomspace(0.1, 2, 4), exact=4, levels=2, samples=3, seed=7)
    assert str(t) in out
    with np.load("t.npz") as archive:
        for record in json.loads((tmp_path / "t.json").read_text()), archive:
            assert (record["format"], record["version"]) == ("fastqm thermal", 1)
            assert_allclose(record["entropy"], t.entropy)
            assert_allclose(record["specific_heat_error"], t.errors["specific_heat"])


@pytest.mark.parametrize("command", ["structure", "thermal --temperatures 1 2"])
def test_dry_run_states_the_limit_at_which_a_run_is_refused(run, command):
    line = f"{command} heisenberg --sites 36 --max-memory 1GiB"
    plan = json.loads(run(f"{line} --dry-run --json")[1])
    assert plan["memory_needed"] > 32 * plan["dimension"] > 1 << 30
    assert not plan["fits"]
    assert json.loads(run(f"{line} --dry-run --json --ranks 64")[1])["fits"]
    code, _, err = run(line)
    assert (code, err.count("\n")) == (2, 1)
    assert "is the memory limit" in err


@pytest.mark.parametrize(
    ("line", "message"),
    [
        (f"{STRUCTURE} --width 0", "--width must be positive"),
        (f"{STRUCTURE} --omega 2 1", "--omega must ascend"),
        (f"{STRUCTURE} --output s.csv", "--output must end in"),
        (f"{THERMAL} --temperatures 0 1", "--temperatures must be positive"),
        (f"{THERMAL} --ranks 2", "--ranks goes with --dry-run"),
        ("structure ising --sites 4", "ising needs --field"),
    ],
)
def test_refusals(run, line, message):
    code, out, err = run(line)
    assert (code, out) == (2, "")
    assert message in err


@pytest.mark.parametrize("line", ["structure xy --lattice square 2 3", f"{THERMAL} --progress"])
def test_pictures(run, line, tmp_path):
    pytest.importorskip("matplotlib")
    code, _, err = run(f"{line} --plot picture.png")
    assert code == 0
    assert (tmp_path / "picture.png").read_bytes().startswith(b"\x89PNG")
    assert ("sectors" in err) == ("--progress" in line)


def test_plots_draw_the_result():
    figure = pytest.importorskip("matplotlib.figure").Figure()
    s, omega = fq.structure_factor(fq.heisenberg(6)), np.linspace(0, 3, 7)
    ax = fq.plot.response(s, omega, 0.3, ax=figure.add_subplot())
    assert_allclose(ax.collections[0].get_array(), s(omega, 0.3).T)
    curve = fq.plot.response(s.responses[3], ax=figure.add_subplot()).lines[0]
    assert_allclose(curve.get_ydata(), s(curve.get_xdata())[3])
    t = fq.thermal(fq.heisenberg(6), [2, 1], {"zz": fq.sz(0) * fq.sz(1)}, exact=0, levels=0)
    ax = fq.plot.thermal(t, "zz", ax=figure.add_subplot())
    assert_allclose(ax.lines[0].get_ydata(), t.expect["zz"][::-1])
    top = ax.collections[0].get_paths()[0].vertices[:, 1].max()
    assert top == pytest.approx((t.expect["zz"] + t.errors["expect"]["zz"]).max())
    with pytest.raises(ValueError, match="quantity must be one of"):
        fq.plot.thermal(t, "heat")
