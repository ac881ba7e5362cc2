import json

import numpy as np
import pytest
from numpy.testing import assert_allclose

import fastqm as fq
from fastqm.cli import main
from fastqm.core._tables import MAX_BYTES

BONDS = [(0, 1, 1), (1, 2, 0.5), (2, 3, -1.25), (3, 0, 2), (0, 2, 1)]
PLAIN = "0 1 1\n1 2 0.5\n2 3 -1.25\n3 0 2\n0 2 1\n"
GERMAN = "Gitter für Probe A\r\nVon;Nach;Stärke\r\n\r\n" + PLAIN.translate({32: ";", 46: ","})
LEVELS = np.linalg.eigvalsh(fq.heisenberg(4, bonds=BONDS).to_dense())[:3]


@pytest.fixture
def run(capsys, tmp_path):
    def call(content, options="", command="chain heisenberg --levels 3"):
        file = tmp_path / "my bonds.csv"
        file.write_bytes(content if isinstance(content, bytes) else content.encode())
        code = main([*command.split(), "--json", "--bonds", str(file), *options.split()])
        out, err = capsys.readouterr()
        return (json.loads(out) if code == 0 else code), err

    return call


@pytest.mark.parametrize(
    ("content", "options"),
    [
        (PLAIN, ""),
        (PLAIN, "--sites 4"),
        (PLAIN.replace(" ", "\t").encode("utf-16"), ""),
        (("I,J,WEIGHT\n" + PLAIN.replace(" ", ",")).encode("utf-8-sig"), ""),
        (GERMAN.encode("cp1252"), ""),
        ("0 1  # default weight\n1 2 0.5\n2 3 -1.25\n3 0 2\n0 2\n", ""),
        ("".join(f"{i + 1} {k + 1} {w}\n" for i, k, w in BONDS), "--one-based"),
        ("Weight i j\n" + "".join(f"{w} {i}.0 {k}\n" for i, k, w in BONDS), ""),
    ],
)
def test_the_same_lattice_however_it_is_saved(run, content, options):
    record, err = run(content, options)
    assert (record["sites"], err) == (4, "")
    assert_allclose(record["energies"], LEVELS, atol=1e-9)


def test_sites_without_bonds(run):
    record, _ = run("1 2\n", "--sites 4")
    assert record["sites"] == 4
    assert_allclose(record["energies"], -0.75)


def test_repeated_bonds_add_up_with_a_note(run):
    record, err = run("0 1\n1 0 2\n")
    assert record["energies"][0] == pytest.approx(-2.25)
    assert "line 2 repeats a bond" in err


def test_decimal_comma_settles_a_thousand(run):
    assert "--decimal-comma" in run("0;1;1,500\n")[1]
    assert run("0;1;1,500\n", "--decimal-comma")[0]["energies"][0] == pytest.approx(-1.125)


def test_sweep(run):
    record, _ = run(PLAIN, "--fields 0 1 --points 2", "sweep heisenberg")
    assert record["energies"][0] == pytest.approx(LEVELS[0])


@pytest.mark.parametrize(
    ("content", "options", "words"),
    [
        ("0 1\n\n2\n", "", "line 3: expected 2 or 3"),
        ("0 1\n1 2.5\n", "", "line 2: site 2.5 is not a whole"),
        ("0 1\n1 -2\n", "", "line 2: site -2 is outside"),
        ("0 1\n1 1e18\n", "", "line 2: site 1e+18 is outside"),
        ("0 1\n1 7\n", "--sites 4", "line 2: site 7 is outside 0 to 3"),
        ("1 2\n2 3\n", "--sites 3", "line 2: site 3 is outside 0 to 2; pass --one-based"),
        ("2 3\n1 2\n", "", "line 2: no site is 0; pass --one-based"),
        ("1 2\n0 1\n", "--one-based", "line 2: site 0 is outside 1 to 63; drop --one-based"),
        ("1 2\n2 2\n", "--one-based", "line 2: site 2 is joined to itself"),
        (PLAIN, "--boundary open", "--boundary conflicts"),
        (PLAIN, "--momentum 0", "breaks the symmetry"),
        ("", "", "no rows"),
        pytest.param("0 1\n" * (MAX_BYTES // 4 + 1), "", "over the limit", id="too large"),
    ],
)
def test_refusals(run, content, options, words):
    code, err = run(content, options)
    assert code == 2 and words in err and err.count("\n") == 1


@pytest.mark.parametrize(
    ("options", "words"),
    [("", "--sites"), ("--sites 4 --one-based", "--bonds"), ("--bonds no-such-file", "no-such")],
)
def test_without_a_file(capsys, options, words):
    assert main(["chain", "xy", *options.split()]) == 2
    assert words in capsys.readouterr().err
