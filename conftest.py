"""Shared by the tests, the doctests and the manual's code."""

import os
import sys

import pytest

os.environ["MPLBACKEND"] = "Agg"
# These need QuSpin or QuTiP to import, and have no doctest.
_QUTIP = "qutip_data", "for_qutip", "sesolve"
_QUSPIN = "for_quspin", "deferred", "lazy_basis", "parts", "hamiltonian", "quantum_operator"
collect_ignore = [f"fastqm/compat/_{name}.py" for name in (*_QUTIP, *_QUSPIN)]


_SLOW_FILES = "tests/test_runtime.py", "tests/distributed/"


def pytest_collection_modifyitems(items):
    """Start the files with a few long tests first, so that no worker is left alone with them."""
    items.sort(key=lambda item: not item.nodeid.startswith(_SLOW_FILES))


@pytest.fixture(autouse=True)
def no_figures_left_open():
    yield
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")
