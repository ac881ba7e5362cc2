"""Levels and magic fields.

Published numbers are from R. Schmied, Using Mathematica for Quantum Mechanics, arXiv:1403.7050.
Magic fields to ten digits are roots of the derivative of the Breit-Rabi formula.
"""

import json

import numpy as np
import pytest
from numpy.testing import assert_allclose

import fastqm as fq
from fastqm.atoms._atom import BOHR_MAGNETON
from fastqm.cli import main

RB87 = fq.atom("Rb87")
INVERTED = fq.Atom(4, -285.7308, -0.000176490, name="K40")
ATOMS = [RB87, fq.atom("Rb85"), fq.atom("Na23"), fq.atom("Cs133"), INVERTED]


def breit_rabi(atom, f, m, field):
    i, zeeman = atom.nuclear_spin, BOHR_MAGNETON * field
    splitting = atom.hyperfine * (i + 0.5)
    x = (atom.g_i - atom.g_s) * zeeman / splitting
    stretched = abs(m) == i + 0.5
    root = 1 + np.sign(m) * x if stretched else np.sqrt(1 + 2 * m * x / (i + 0.5) + x**2)
    return -atom.hyperfine / 4 - atom.g_i * m * zeeman + (f - i) * splitting * root


@pytest.mark.parametrize("atom", ATOMS, ids=lambda atom: atom.name)
def test_levels_follow_breit_rabi(atom):
    fields = np.array([[0, 1e-9, 3, -50], [800, 5000, -2e4, 1e6]])
    levels = atom.levels(fields)
    for label in atom.labels:
        assert_allclose(levels[label], breit_rabi(atom, *label, fields), rtol=1e-13, atol=1e-10)
        slope = breit_rabi(atom, *label, fields + 1e-20j).imag / 1e-20
        assert_allclose(levels.slopes[..., levels.index(label)], slope, atol=1e-12)
    states = levels.states[1, 0]
    assert_allclose(atom.hamiltonian(800) @ states, states * levels.energies[1, 0], atol=1e-10)


@pytest.mark.parametrize("atom", [RB87, INVERTED], ids=lambda atom: atom.name)
def test_zero_field_states_are_clebsch_gordan(atom):
    i = atom.nuclear_spin
    nucleus, electron = np.repeat(np.arange(i, -i - 1, -1), 2), np.tile([0.5, -0.5], int(2 * i + 1))
    table = fq.clebsch_gordan(i, nucleus[:, None], 0.5, electron[:, None], *np.array(atom.labels).T)
    assert_allclose(atom.levels().states, table, atol=1e-14)


def test_only_the_size_of_the_field_matters():
    tilted = np.linalg.eigvalsh(RB87.hamiltonian((200, -300, 600)))
    assert_allclose(tilted, np.sort(RB87.levels(700).energies))


def test_electron_in_one_tesla():
    assert_allclose(fq.atom("electron").levels(1e4).energies, [14012.476, -14012.476], atol=5e-4)


def test_g_factors():
    assert_allclose([RB87.g_factor(1), RB87.g_factor(2)], [0.501824, -0.499833], atol=5e-7)
    assert fq.Atom(0.5, 1420).g_factor(0) == 0


@pytest.mark.parametrize(
    ("name", "f", "m", "field"),
    [
        ("Rb87", 1, 1, 3.2289550843),
        ("Na23", 1, 1, 0.6768609186),
        ("Rb85", 2, 1, 0.3573186331),
        ("Rb85", 2, 2, 1.1434188194),
        ("Cs133", 3, 1, 1.3933534683),
        ("Cs133", 3, 2, 3.4833829634),
        ("Cs133", 3, 3, 8.9572111856),
    ],
)
def test_magic_fields(name, f, m, field):
    assert fq.atom(name).magic_field((f, -m), (f + 1, m)) == pytest.approx(field, rel=5e-9)


def test_frequency_at_the_magic_field():
    levels = RB87.levels(RB87.magic_field((1, -1), (2, 1)))
    assert levels[2, 1] - levels[1, -1] - 2 * RB87.hyperfine == pytest.approx(-0.00449737, abs=5e-9)


def test_magic_fields_at_zero_negative_and_high_field():
    assert RB87.magic_fields((1, 0), (2, 0)) == [0]
    assert RB87.magic_fields((1, 0), (2, 0), (-7, 11)) == [0]
    assert RB87.magic_field((1, 1), (2, -1), (-10, 10)) == pytest.approx(-3.2289550843)
    half_way = RB87.hyperfine / (BOHR_MAGNETON * (RB87.g_i - RB87.g_s))
    assert RB87.magic_field((1, -1), (2, -1)) == pytest.approx(half_way, rel=1e-12)


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: fq.atom("Xx1"), ValueError, "name must be one of Rb87"),
        (lambda: fq.Atom(0.7, 1), ValueError, "nuclear_spin"),
        (lambda: fq.Atom(1.5), ValueError, "hyperfine"),
        (lambda: RB87.levels(np.nan), ValueError, "field"),
        (lambda: RB87.levels()[1, 2], ValueError, "F = 1 or 2"),
        (lambda: RB87.g_factor(3), ValueError, "F = 1 or 2"),
        (lambda: RB87.magic_field((3, 0), (2, 1)), ValueError, "first must be a level"),
        (lambda: RB87.magic_field((1, 0), 2), TypeError, "second must be a pair"),
        (lambda: RB87.magic_field((1, 0), (1, 0)), ValueError, "different levels"),
        (lambda: RB87.magic_field((2, 2), (2, -2)), ValueError, "no magic field"),
        (lambda: RB87.magic_field((1, -1), (2, 1), (4, 9)), ValueError, "no magic field"),
        (lambda: RB87.magic_field((1, -1), (2, 1), (9, 4)), ValueError, "within"),
    ],
)
def test_bad_input(call, error, message):
    with pytest.raises(error, match=message):
        call()


def test_command_prints_tables(capsys):
    assert main(["atom", "rb87", "--field", "100"]) == 0
    text = capsys.readouterr().out
    assert f"{breit_rabi(RB87, 2, 1, 100):.6f}" in text
    assert "3.228955" in text


def test_command_prints_json(capsys):
    assert main(["atom", "mine", "--constants", "1.5", "885.8130644", "8.046108e-4", "--json"]) == 0
    report = json.loads(capsys.readouterr().out)
    assert_allclose(report["energies"], fq.atom("Na23").levels().energies)
    assert_allclose([entry["field"] for entry in report["magic_fields"]], [0, 0.6768609186])


def test_command_reports_bad_input(capsys):
    assert main(["atom", "Xx1"]) == 2
    assert capsys.readouterr().err.count("\n") == 1


@pytest.mark.parametrize(
    "name, lower, upper, splitting, nuclear_moment",
    [
        ("Li6", 0.5, 1.5, 228.2053, 0.822),
        ("Li7", 1, 2, 803.5041, 3.256),
        ("K39", 1, 2, 461.7197, 0.391),
        ("K40", 4.5, 3.5, 1285.7886, -1.296),
        ("K41", 1, 2, 254.0139, 0.215),
    ],
)
def test_lithium_and_potassium(name, lower, upper, splitting, nuclear_moment):
    """The moment, in nuclear magnetons, checks the sign of gI. K40's manifolds are inverted."""
    atom = fq.atom(name)
    levels = atom.levels()
    assert levels[upper, upper] - levels[lower, lower] == pytest.approx(splitting, abs=1e-4)
    assert atom.g_i * atom.nuclear_spin * 1836.153 == pytest.approx(nuclear_moment, abs=1e-3)
