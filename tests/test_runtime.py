"""The compiled code in the places users run it: pools, read-only installs, other processors."""

import multiprocessing
import os
import shutil
import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import fastqm as fq
import fastqm_kernels
from fastqm.core import _memory
from fastqm_kernels.threads import parallel

ROOT = Path(__file__).parent.parent


def python(*arguments, cwd=ROOT, **environment):
    command = [sys.executable, *arguments]
    done = subprocess.run(
        command, cwd=cwd, env=os.environ | environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
@pytest.mark.parametrize("method", ["threads", *multiprocessing.get_all_start_methods()[:2]])
def test_pools(method):
    operators = [fq.ising(17, b) for b in (0.5, 1.5)] + [fq.heisenberg(22, sector="ground")] * 2
    expected = [fq.eigensolve(operator).energies for operator in operators]  # threads start here
    if method == "threads":
        pool = ThreadPoolExecutor(4)
    else:
        pool = ProcessPoolExecutor(2, multiprocessing.get_context(method))
    with pool:
        assert_allclose(
            [result.energies for result in pool.map(fq.eigensolve, operators)], expected
        )


def test_results_do_not_depend_on_the_thread_count():
    operators = fq.heisenberg(19, 0.3), fq.xy(11, spin=1), fq.heisenberg(22, sector="ground")
    vectors = [np.random.default_rng(0).normal(size=operator.shape[0]) for operator in operators]
    before, results = fq.get_threads(), []
    try:
        for count in (1, 3, 8):
            fq.set_threads(count)
            results.append(np.concatenate([h @ x for h, x in zip(operators, vectors, strict=True)]))
    finally:
        fq.set_threads(before)
    assert_allclose(results[1:], [results[0]] * 2, atol=1e-13)


def test_an_error_in_a_worker_reaches_the_caller():
    def failing(start, stop):
        raise IndexError(stop)

    with pytest.raises(IndexError):
        parallel(failing, 100, split=4)


@pytest.mark.parametrize(
    "setting", [{"NUMBA_CPU_NAME": "generic"}, {"NUMBA_BOUNDSCHECK": "1"}], ids=str
)
def test_kernels_without_simd_extensions_and_with_bounds_checks(setting):
    tests = [
        "tests/spins/test_operator.py::test_random_operators_match_kronecker_products",
        "tests/spins/test_operator.py::test_tiled_and_threaded_passes",
        "tests/sectors/test_sectors.py::test_any_share_of_the_matrix_may_be_stored",
        "tests/sectors/test_sectors.py::test_a_torus_with_its_own_permutations",
        "tests/sectors/test_sectors.py::test_complex_momentum_in_64_bit_words",
    ]
    assert " passed" in python("-m", "pytest", "-q", "-p", "no:cacheprovider", *tests, **setting)


PROBE = """
from fastqm_kernels.jit import kernel
from fastqm_kernels.helper import VALUE

@kernel
def value():
    return VALUE
"""
REPORT = "from fastqm_kernels.probe import value; print(value(), len(value.stats.cache_hits))"


@pytest.fixture
def package(tmp_path):
    """A copy of the kernel package, with a kernel whose result comes from another file."""
    copy = tmp_path / "fastqm_kernels"
    shutil.copytree(
        Path(fastqm_kernels.__file__).parent, copy, ignore=shutil.ignore_patterns("__pycache__")
    )
    (copy / "probe.py").write_text(PROBE)
    (copy / "helper.py").write_text("VALUE = 1")
    return copy


def test_the_cache_is_used_and_never_stale(package):
    def report(**environment):
        return python(
            "-B", "-c", REPORT, cwd=package.parent, NUMBA_CACHE_DIR="", **environment
        ).split()

    assert (report(), report()) == (["1", "0"], ["1", "1"])
    (package / "helper.py").write_text("VALUE = 2")
    assert report() == ["2", "0"]
    assert report(NUMBA_BOUNDSCHECK="0") == ["2", "0"]
    for file in package.glob("__pycache__/*.nb?"):
        file.write_bytes(b"damaged")
    assert (report(), report()) == (["2", "0"], ["2", "1"])


def test_no_writable_folder(package):
    blocked = package / "__pycache__"
    blocked.write_text("")  # a file in the way stops even the superuser
    homes = dict.fromkeys(("HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"), str(blocked / "cache"))
    assert python("-B", "-c", REPORT, cwd=package.parent, **homes).split() == ["1", "0"]


def test_help_and_import_load_nothing_heavy():
    code = """
import contextlib, sys
from fastqm.cli import main
with contextlib.suppress(SystemExit):
    main(["--help"])
print(sorted({"numba", "numpy", "scipy"} & set(sys.modules)))
"""
    assert python("-c", code).endswith("[]\n")


@pytest.mark.parametrize(
    ("text", "size"),
    [("4GiB", 2**32), ("4G", 2**32), ("1.5 MB", 1_500_000), ("2e3", 2000), (1e9, 10**9)],
)
def test_sizes(text, size):
    assert _memory.parse_size("max_memory", text) == size
