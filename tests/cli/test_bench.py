import json
import subprocess
import sys

import numba
import pytest

from fastqm.bench import _instructions, _machine, _run
from fastqm.bench._case import Case, Rival, best_time
from fastqm.cli import main
from fastqm.core import _memory


@pytest.mark.parametrize(("compiles", "expected"), [(False, 1), (True, 2)])
def test_a_long_first_call_counts_unless_it_compiled(compiles, expected):
    calls, one = [], numba.njit(lambda: 1) if compiles else lambda: 1
    best_time(lambda: calls.append(one()) or sum(range(10_000)), seconds=1e-9)
    assert len(calls) == expected


def test_a_run_reports_machine_results_and_capacity(tmp_path, capsys):
    assert (
        main(["bench", "--only", "ising ground state, n=4", "--output", str(tmp_path / "a.json")])
        == 0
    )
    assert "NumPy eigh" in capsys.readouterr().out
    record = json.loads((tmp_path / "a.json").read_text())
    assert record["version"] == 1
    assert "numba" in record["machine"]["versions"]
    (result,) = record["results"]
    assert result["speedup"] == result["rival_seconds"] / result["seconds"]
    assert main(["bench", "--only", "no such case"]) == 2


@pytest.mark.skipif(_instructions.native() not in ("AVX2", "AVX-512"), reason="needs AVX2")
def test_a_run_can_be_limited_to_avx2():
    options = "bench", "--instructions", "avx2", "--only", "ising ground state, n=4", "--json"
    output = subprocess.check_output([sys.executable, "-m", "fastqm", *options])
    machine = json.loads(output)["machine"]
    assert machine["instructions"] == "AVX2"
    assert machine["native_instructions"] == _instructions.native()
    assert not any("SkylakeX" in library for library in machine["blas"])


@pytest.mark.parametrize(("native", "reason"), [("NEON", "has NEON"), ("AVX-512", "fresh process")])
def test_a_limit_that_cannot_hold_is_refused(native, reason, monkeypatch, capsys):
    monkeypatch.setattr(_instructions, "native", lambda: native)
    monkeypatch.delenv("NUMBA_CPU_NAME", raising=False)
    assert main(["bench", "--instructions", "avx2"]) == 2
    assert reason in capsys.readouterr().err


def test_largest_chains_follow_the_free_memory(monkeypatch):
    monkeypatch.setattr(_memory, "available", lambda: 20 * 2**30)
    largest = {row["chain"]: (row["energy"], row["state"]) for row in _machine.largest_chains()}
    assert largest["spin 1/2, full space"] == (30, 29)
    assert largest["Heisenberg, all symmetries"] == (40, 38)


def test_a_wrong_answer_is_never_timed_against():
    case = Case("sum", lambda: lambda: 1.0, (Rival("other", lambda: lambda: 1.001),))
    with pytest.raises(ValueError, match="other differs"):
        _run.compare(case, 1e-6)


def test_losses_and_missing_peers_are_shown():
    absent = Rival("absent", None, needs="not_a_module")
    (row,) = _run.cells(_run.compare(Case("sum", lambda: lambda: 1.0, (absent,)), 1e-6))
    assert "not installed" in row
    (row,) = _run.cells([_run.Comparison("sum", 2.0, "other", 1.0, False, 3)])
    assert row[-2:] == ("2.0x slower", "3x, missed")
