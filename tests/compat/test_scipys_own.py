"""SciPy's own tests of `eigsh` and `expm_multiply`, under `install` with no size threshold."""

import importlib.util
import re
import subprocess
import sys

import pytest

MODULES = [
    "scipy.sparse.linalg._eigen.arpack.tests.test_arpack",
    "scipy.sparse.linalg.tests.test_expm_multiply",
]
PROGRAM = """
import sys, pytest
from fastqm import compat
compat.install(threshold=0)
status = pytest.main(sys.argv[1:])
print(compat.report())
sys.exit(status)
"""


@pytest.mark.parametrize("module", MODULES, ids=["eigsh", "expm_multiply"])
def test_scipys_tests_pass(module, tmp_path):
    if importlib.util.find_spec(module.rpartition(".")[0]) is None:
        pytest.skip("this SciPy was installed without its tests")
    options = (
        "-q",
        "-p",
        "no:cacheprovider",
        "--tb=short",
        "-k",
        "not nonsymmetric",
    )  # those are of eigs
    command = [sys.executable, "-c", PROGRAM, *options, "--pyargs", module]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout[-5000:]
    assert re.search(r"(eigsh|expm_multiply) .* fastqm", done.stdout)
