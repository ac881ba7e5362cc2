"""Shared by the tests, the doctests and the manual's code."""

import os
import sys

import pytest

os.environ["MPLBACKEND"] = "Agg"
collect_ignore = ["fastqm/compat/_qutip_data.py"]  # it needs QuTiP to import, and has no doctest


@pytest.fixture(autouse=True)
def no_figures_left_open():
    yield
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")
