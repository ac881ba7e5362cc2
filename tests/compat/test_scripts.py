"""Unchanged scripts give the same results, of the same types, plainly and under fastqm."""

import functools
import re
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose

from fastqm import compat

SCRIPTS = Path(__file__).parent / "scripts"
SERVED = {
    "quspin_methods": ["spin_basis_1d", "hamiltonian", "hamiltonian.eigsh", "hamiltonian.evolve"],
    "quspin_tools": ["spin_basis_general", "quantum_operator.eigsh", "expm_multiply"],
    "quspin_other_bases": ["hamiltonian.eigsh", "hamiltonian.evolve", "quantum_operator.eigsh"],
    "scipy_kron": ["eigsh", "expm_multiply"],
    "qutip_chain": ["sesolve", "eigenstates", "eigenenergies", "wigner"],
}
pytestmark = pytest.mark.filterwarnings("ignore")


def run(name, edit=str):
    pytest.importorskip(name.partition("_")[0])
    path = SCRIPTS / f"{name}.py"
    names = {"__name__": name}
    exec(compile(edit(path.read_text()), str(path), "exec"), names)
    return plain_data(names["results"])


def plain_data(value):
    """Nested lists of arrays and text, which no longer depend on who is patched."""
    if isinstance(value, dict):
        return {key: plain_data(item) for key, item in value.items()}
    if isinstance(value, list | tuple) or getattr(value, "dtype", None) == np.dtype(object):
        return [type(value).__name__, *map(plain_data, value)]
    if hasattr(value, "Ns"):
        return [value.dtype, value.toarray(0.7)]
    if hasattr(value, "dims"):
        return [str(value.dims), value.full()]
    return [type(value).__name__, value.toarray()] if sp.issparse(value) else value


@functools.cache
def plainly(name):
    return run(name)


def assert_same(ours, theirs, place):
    if isinstance(theirs, list):
        for pair in zip(ours, theirs, strict=True):
            assert_same(*pair, place)
    elif isinstance(theirs, str | bool | None):
        assert ours == theirs, place
    else:
        ours, theirs = np.asarray(ours), np.asarray(theirs)
        assert (ours.shape, ours.dtype) == (theirs.shape, theirs.dtype), place
        single = "float32" in place or theirs.dtype.char in "fF"
        assert_allclose(ours, theirs, rtol=0, atol=2e-5 if single else 1e-7, err_msg=place)


def compare(found, expected):
    assert list(found) == list(expected)
    for place, value in expected.items():
        assert_same(found[place], value, place)


@pytest.mark.parametrize("name", SERVED)
def test_under_install(name):
    expected = plainly(name)
    compat.install(threshold=0)
    compare(run(name), expected)
    for call in SERVED[name]:
        assert re.search(rf" {call} .* fastqm\b", compat.report()), compat.report()
    assert set(re.findall(r"\w+Error", compat.report())) <= {"ValueError"}  # a refusal, no fault


@pytest.mark.parametrize("name", ["quspin_methods", "quspin_tools"])
def test_with_changed_imports(name, monkeypatch):
    def edit(text):
        names = "hamiltonian, quantum_operator, spin_basis_1d, spin_basis_general"
        return text.replace("\nL = ", f"\nfrom fastqm.compat import {names}\nL = ", 1)

    expected = plainly(name)
    monkeypatch.setattr("fastqm.compat._calls.state.threshold", 0)
    compare(run(name, edit), expected)
