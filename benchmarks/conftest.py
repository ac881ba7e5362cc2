"""`pytest benchmarks --instructions avx2` checks the targets as a laptop would meet them."""

import pytest

from fastqm.bench import _instructions


def pytest_addoption(parser):
    parser.addoption(
        "--instructions",
        choices=("native", "avx2"),
        default="native",
        help="avx2 holds Numba and OpenBLAS to AVX2",
    )


def pytest_configure(config):
    if config.getoption("--instructions", "native") == "avx2":
        try:
            _instructions.limit_to_avx2()
        except ValueError as error:
            raise pytest.UsageError(str(error)) from None


def pytest_report_header():
    return f"instructions: {_instructions.in_use()}"
