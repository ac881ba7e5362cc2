"""--plot, and life without matplotlib."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import fastqm as fq
from fastqm.cli import main

TABLE = "well $_^$.txt"  # not valid as mathtext
COMMANDS = {
    "atom": ["atom", "Rb87"],
    "chain": ["chain", "heisenberg", "--sites", "6", "--levels", "9"],
    "condensate": ["condensate", "--atoms", "1e3", "--trap", "100", "200", "300", "--points", "31"],
    "levels": ["levels", TABLE, "-k", "2", "--points", "99"],
    "sweep": ["sweep", "ising", "--sites", "4", "--fields", "1", "2", "--points", "3"],
}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path(TABLE).write_text("2 0\n5 0\n")


@pytest.fixture
def draw(monkeypatch, capsys, pyplot):
    """Run a command; return its JSON and the figure that it saved."""
    figures, savefig = [], pyplot.Figure.savefig

    def spy(figure, *args, **options):
        figures.append(figure)
        savefig(figure, *args, **options)

    def draw(*arguments):
        assert main([*arguments, "--json", "--plot", "out.png"]) == 0
        assert Path("out.png").read_bytes().startswith(b"\x89PNG")
        assert not pyplot.get_fignums()
        return json.loads(capsys.readouterr().out), figures[-1]

    monkeypatch.setattr(pyplot.Figure, "savefig", spy)
    return draw


@pytest.mark.parametrize(("options", "first"), [([], "gaps"), (["--no-gap"], "energies")])
def test_sweep(draw, options, first):
    report, figure = draw(*COMMANDS["sweep"], *options)
    np.testing.assert_allclose(figure.axes[0].lines[0].get_ydata(), report[first])
    np.testing.assert_allclose(figure.axes[3].lines[0].get_ydata(), report["entropies"])


def test_chain(draw):
    report, figure = draw(*COMMANDS["chain"])
    singlets = figure.axes[0].lines[0].get_xydata()
    assert singlets[0] == pytest.approx([np.pi, report["energies"][0]])


def test_atom(draw):
    name = r"$\unknown{$"
    _, figure = draw("atom", name, "--constants", "1", "152", "0", "--max-field", "50")
    assert figure.get_suptitle() == name
    assert figure.axes[0].get_xlim() == (0, 50)
    assert figure.axes[0].texts[0].get_text() == "(1/2, 1/2)"
    _, figure = draw("atom", "electron", "--field", "-300")
    assert figure.axes[0].get_xlim() == (-300, 100)


def test_levels(draw):
    report, figure = draw(*COMMANDS["levels"])
    x, y = figure.axes[0].lines[2].get_data()
    assert (x[49], y[49]) == pytest.approx((3.5, report["energies"][1]))  # the node
    assert figure.get_suptitle() == TABLE


def test_condensate(draw):
    report, figure = draw(*COMMANDS["condensate"])
    image, cuts = figure.axes
    assert (image.get_xlabel(), image.get_ylabel()) == ("$x$ / µm", "$z$ / µm")
    assert cuts.lines[0].get_ydata().max() * 1e15 == pytest.approx(report["peak_density_per_cm3"])


@pytest.mark.parametrize(("name", "start"), [("a.PDF", b"%PDF"), ("a.svg", b"<?xml")])
def test_formats(name, start):
    assert main([*COMMANDS["atom"], "--plot", name]) == 0
    assert Path(name).read_bytes().startswith(start)


@pytest.mark.parametrize("command", COMMANDS.values(), ids=COMMANDS)
def test_problems_are_found_before_the_work(command, capsys, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    problems = {"": "end in", "a.txt": "end in", "no/a.png": "folder", "a.png": "plot extra"}
    for name, message in problems.items():
        assert main([*command, "--plot", name]) == 2
        out, errors = capsys.readouterr()
        assert (out, errors.count("\n")) == ("", 1)
        assert message in errors


def test_the_input_is_not_overwritten(capsys):
    table = Path(TABLE).rename("table.svg")
    assert main(["levels", "table.svg", "--plot", "./table.svg"]) == 2
    assert "overwrite" in capsys.readouterr().err
    assert table.read_text() == "2 0\n5 0\n"


def test_a_failed_picture_loses_nothing(monkeypatch, pyplot):
    def fail(figure, stream, **options):
        stream.write(b"half")
        raise OSError("the disk is full")

    Path("a.png").write_bytes(b"old")
    monkeypatch.setattr(pyplot.Figure, "savefig", fail)
    assert main([*COMMANDS["sweep"], "--plot", "a.png", "--output", "a.csv"]) == 2
    assert Path("a.png").read_bytes() == b"old"
    assert {file.name for file in Path().iterdir()} == {TABLE, "a.png", "a.csv"}


def test_a_missing_matplotlib_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    with pytest.raises(ImportError, match="plot extra"):
        fq.plot.breit_rabi(fq.atom("Rb87").levels([0, 1]))


def test_matplotlib_loads_only_to_draw():
    program = """
import sys
from fastqm.plot import *
from fastqm.cli import main
assert "matplotlib" not in sys.modules
assert main(["atom", "Rb87", "--plot", "a.png"]) == 0
assert "matplotlib.pyplot" not in sys.modules
"""
    assert subprocess.run([sys.executable, "-c", program]).returncode == 0
