"""`fastqm levels` and `fastqm condensate`."""

import json

import numpy as np
import pytest

from fastqm.cli import main

RUBIDIUM = "condensate", "--atoms", "1000", "--trap", "115", "540", "540"


@pytest.fixture
def run(capsys):
    def run(*arguments):
        status = main([str(argument) for argument in arguments])
        return status, *capsys.readouterr()

    return run


@pytest.mark.parametrize("interpolation", ["monotone", "akima", "cubic"])
def test_oscillator_from_a_spreadsheet(run, tmp_path, interpolation):
    rows = "".join(f"{2 * (x - 3) ** 2};{x}\r\n" for x in np.arange(9, -3.5, -0.5))
    table, out = tmp_path / "well.csv", tmp_path / "levels.npz"
    table.write_bytes(f"V;x\r\n{rows.replace('.', ',')}".encode("utf-16"))
    options = "-k", 3, "--mass", 4, "--interpolation", interpolation, "--output", out, "--json"
    status, text, errors = run("levels", table, *options)
    assert (status, errors) == (0, "")
    assert json.loads(text)["energies"] == pytest.approx([0.5, 1.5, 2.5], abs=1e-8)
    with np.load(out) as saved:
        assert (saved["format"], saved["version"]) == ("fastqm levels", 1)
        assert saved["x"] @ saved["states"] ** 2 == pytest.approx(3)


def test_electron_in_a_nanometre(run, tmp_path):
    (tmp_path / "flat").write_text("0 0\n1 0\n")
    status, text, _ = run("levels", tmp_path / "flat", "--units", "nm", "eV", "electron")
    assert status == 0 and "energy/eV" in text and "0.37603016" in text  # h^2 / (8 m a^2)


def test_levels_that_depend_on_the_grid(run, tmp_path):
    (tmp_path / "vee").write_text("-50 500\n0 0\n50 500\n")
    status, _, errors = run("levels", tmp_path / "vee", "--points", 20, "--interpolation", "linear")
    assert status == 0 and "raise --points" in errors


@pytest.mark.parametrize(
    "text, options, message",
    [
        ("0 1\n1 2\n1 3\n", [], "line 3: x=1 has another value in line 2"),
        ("0 1\n1 2 3\n", [], "line 2: expected 2 numbers"),
        ("0 1\n0 1\n", [], "at least two different x"),
        ("0 1\n1 2\n", ["--units", "nm", "K", "u"], "--units V must be one of"),
        ("0 1\n1 2\n", ["-k", 0], "--levels must be at least 1"),
        ("0 1\n1 2\n", ["-k", 10**9], "--levels must be at most 10000"),
        ("0 1\n1 2\n", ["--points", 10**30], "--points must be at most 10000000"),
        ("0 1\n1 2\n", ["--points", 10**7, "-k", 10**4], "ask for fewer"),
        ("0 1\n1 2\n", ["--output", "levels.txt"], "must end in .npz"),
        (None, [], "No such file"),
    ],
)
def test_bad_tables(run, tmp_path, text, options, message):
    if text:
        (tmp_path / "table").write_text(text)
    status, out, errors = run("levels", tmp_path / "table", *options)
    assert (status, out, errors.count("\n")) == (2, "", 1) and message in errors


def test_rubidium(run, tmp_path):
    out = tmp_path / "cloud.npz"
    status, text, _ = run(*RUBIDIUM, "--points", 50, "--length", 10, "--json", "--output", out)
    report = json.loads(text)
    assert status == 0
    assert report["chemical_potential_hz"] == pytest.approx(1310.098644, abs=1e-5)
    assert report["rms_widths_um"] == pytest.approx([1.585648, 0.420870, 0.420870], abs=1e-6)
    with np.load(out) as saved:
        assert saved["state"].shape == (50, 50, 50)


def test_default_box_is_roomy_and_a_tight_one_is_reported(run):
    status, text, errors = run("condensate", "--atoms", 1, "--trap", 100, "--points", 31)
    assert (status, errors) == (0, "") and text.splitlines()[1].split()[-2:] == ["150", "Hz"]
    assert "raise --length" in run(*RUBIDIUM, "--points", 23, "--length", 4)[2]


def test_collapse_and_bad_options(run):
    status, _, errors = run(*RUBIDIUM, "--points", 31, "--scattering-length", -100)
    assert status == 2 and "collapses" in errors
    assert "--length takes one number, or three" in run(*RUBIDIUM, "--length", 1, 2)[2]
    assert "--points must be at most 1000000000" in run(*RUBIDIUM, "--points", 10**8)[2]
