"""Other systems, by simulating their answers: containers, batch jobs, macOS and Windows."""

import importlib.util
import os
import subprocess
import sys
import tomllib
from pathlib import Path
from types import SimpleNamespace

import psutil
import pytest
from packaging.requirements import Requirement

import fastqm as fq
from fastqm.cli import main
from fastqm.core import _files, _memory
from fastqm_kernels import cpus

ROOT = Path(__file__).parent.parent
GIB = 2**30
THREAD_VARIABLES = "NUMBA_NUM_THREADS", *cpus._FOR_EACH_PROCESS, *cpus._FOR_THE_JOB


@pytest.fixture
def container(tmp_path, monkeypatch):
    """Start without limits; a call puts this process in control groups that have these files."""
    for name in (*THREAD_VARIABLES, "FASTQM_MAX_MEMORY"):
        monkeypatch.delenv(name, raising=False)
    for module, prefix in ((cpus, ""), (_memory, "_")):
        monkeypatch.setattr(module, f"{prefix}CGROUPS", tmp_path)
        monkeypatch.setattr(module, f"{prefix}MEMBERSHIP", tmp_path / "cgroup")

    def enter(membership, files):
        for name, content in {**files, "cgroup": membership}.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(f"{content}\n")

    return enter


def version_1(folder, quota):
    return {f"{folder}/cpu.cfs_quota_us": quota, f"{folder}/cpu.cfs_period_us": 100_000}


@pytest.mark.parametrize(
    ("membership", "files", "threads"),
    [
        ("0::/", {"cpu.max": "200000 100000"}, 2),
        ("0::/", {"cpu.max": "max 100000"}, 64),
        ("0::/", {"cpu.max": "10000 100000"}, 1),
        ("0::/pod/app", {"pod/cpu.max": "125000 50000", "pod/app/cpu.max": "max 100000"}, 3),
        ("3:cpu,cpuacct:/job\n2:cpuset:/", version_1("cpu,cpuacct/job", 400_000), 4),
        ("3:cpuacct,cpu:/docker/unmounted", version_1("cpu", 500_000), 5),
        ("3:cpu:/", version_1("cpu", -1), 64),
    ],
)
def test_cpu_quotas(container, membership, files, threads):
    container(membership, files)
    assert cpus.granted(64) == threads


def test_ranks_share_a_quota_but_each_has_its_own_grant(container, monkeypatch):
    container("0::/", {"cpu.max": "1200000 100000"})
    monkeypatch.setenv("SLURM_CPUS_PER_TASK", "4")
    assert [cpus.granted(64, ranks) for ranks in (1, 3, 4, 24)] == [4, 4, 3, 1]


@pytest.mark.parametrize(
    ("variables", "threads"),
    [
        ({"OMP_NUM_THREADS": "4,2"}, 4),
        ({"OMP_NUM_THREADS": "128"}, 64),
        ({"OMP_NUM_THREADS": "", "NSLOTS": "0", "PBS_NUM_PPN": "many"}, 64),
        ({"OMP_NUM_THREADS": "8", "SLURM_CPUS_PER_TASK": "2", "SLURM_CPUS_ON_NODE": "6"}, 2),
        ({"LSB_DJOB_NUMPROC": "3", "OPENBLAS_NUM_THREADS": "1"}, 3),
    ],
)
def test_thread_variables(container, monkeypatch, variables, threads):
    for name, value in variables.items():
        monkeypatch.setenv(name, value)
    assert cpus.granted(64) == threads


@pytest.mark.parametrize(("variables", "threads"), [({}, "1"), ({"NUMBA_NUM_THREADS": "3"}, "3")])
def test_numbas_variable_comes_before_the_others(container, variables, threads):
    command = [sys.executable, "-c", "import fastqm; print(fastqm.get_threads())"]
    environment = os.environ | variables | {"OMP_NUM_THREADS": "1"}
    assert subprocess.check_output(command, env=environment, text=True).strip() == threads


@pytest.mark.parametrize(
    ("membership", "files"),
    [
        (
            "0::/job/step",
            {
                "job/memory.max": 5000,
                "job/memory.current": 3000,
                "job/memory.stat": "active_anon 2500\ninactive_file 200\nactive_file 300",
            },
        ),
        (
            "4:memory:/job",
            {
                "memory/job/memory.limit_in_bytes": 5000,
                "memory/job/memory.usage_in_bytes": 3000,
                "memory/job/memory.stat": "active_file 7\n"
                "total_inactive_file 200\ntotal_active_file 300",
            },
        ),
    ],
)
def test_container_limits_count(container, membership, files):
    container(membership, files)
    assert [_memory.budget(limit) for limit in (None, 4000, "1GiB")] == [2500, 4000, 5000]
    with pytest.raises(MemoryError, match="2,500 bytes"):
        fq.eigensolve(fq.ising(22, 1))


def laptop(monkeypatch, available):
    memory = SimpleNamespace(total=8 * GIB, available=available, wired=3 * GIB // 2)
    monkeypatch.setattr(psutil, "virtual_memory", lambda: memory)


def test_an_explicit_limit_is_believed_up_to_the_physical_memory(container, monkeypatch):
    laptop(monkeypatch, available=1000)
    assert fq.eigensolve(fq.ising(10, 0), max_memory="6GiB").energies[0] < 0
    _memory.require(6 * GIB, "this", "do less", "6GiB")
    with pytest.raises(MemoryError, match=r"is free; do less.*set max_memory"):
        _memory.require(6 * GIB, "this", "do less")
    with pytest.raises(MemoryError, match=r"8 GiB .* is all that this machine"):
        _memory.require(9 * GIB, "this", "do less", "1TiB")
    for stated, believed in [("7GiB", 7 * GIB), ("1TiB", 8 * GIB)]:
        monkeypatch.setenv("FASTQM_MAX_MEMORY", stated)
        assert (_memory.budget(None), _memory.budget(GIB)) == (believed, GIB)
    monkeypatch.setenv("FASTQM_MAX_MEMORY", "plenty")
    with pytest.raises(ValueError, match="FASTQM_MAX_MEMORY must be"):
        _memory.available()


def test_macos_counts_memory_that_it_would_compress(container, monkeypatch):
    laptop(monkeypatch, available=2 * GIB)
    process = SimpleNamespace(memory_info=lambda: SimpleNamespace(rss=GIB // 4))
    monkeypatch.setattr(psutil, "Process", lambda: process)
    for platform, free in [("linux", 2 * GIB), ("darwin", 4.625 * GIB)]:
        monkeypatch.setattr(_memory, "sys", SimpleNamespace(platform=platform))
        assert _memory.available() == free


def test_an_output_folder_is_tried_and_left_clean(tmp_path, monkeypatch):
    def denied(path):
        raise PermissionError(13, "Access is denied")

    assert _files.writable("output", tmp_path / "a.npz") == tmp_path / "a.npz"
    assert not list(tmp_path.iterdir())
    with pytest.raises(ValueError, match="cannot be written"):  # no room for the draft's suffix
        _files.writable("output", tmp_path / ("a" * 250))
    monkeypatch.setattr(Path, "touch", denied)
    with pytest.raises(ValueError, match=r"cannot be written.*Access is denied"):
        _files.writable("output", tmp_path / "a.npz")


@pytest.mark.parametrize(
    ("line", "exponent", "plain"),
    [
        ("atom K40 --constants 4 -285.7308 {} --json", "-1.7649e-4", "-0.00017649"),
        ("chain ising --sites 4 --field {} --dry-run --max-memory 1GiB", "-5.E-1", "-0.5"),
        ("chain ising --sites 4 --field {} --dry-run --max-memory 1GiB", "-.1e+2", "-10"),
    ],
)
def test_negative_numbers_in_any_notation(capsys, line, exponent, plain):
    printed = []
    for number in (exponent, plain):
        assert main(line.format(number).split()) == 0
        printed.append(capsys.readouterr().out)
    assert printed[0] == printed[1]


def macos(darwin):
    return f"Darwin Kernel Version {darwin}.6.0: Mon Jul 29 21:13:00 PDT 2024"


@pytest.mark.parametrize(
    ("system", "machine", "version", "python", "fftw"),
    [
        ("linux", "x86_64", "#1 SMP", "3.11", True),
        ("linux", "aarch64", "#1 SMP", "3.14", True),
        ("linux", "x86_64", "#1 SMP", "3.15", False),
        ("win32", "AMD64", "10.0.22631", "3.13", True),
        ("win32", "ARM64", "10.0.22631", "3.13", False),
        ("darwin", "arm64", macos(25), "3.13", True),
        ("darwin", "arm64", macos(23), "3.15", False),
        ("darwin", "arm64", macos(22), "3.13", False),
        ("darwin", "x86_64", macos(22), "3.13", True),
        ("darwin", "x86_64", macos(21), "3.12", True),
        ("darwin", "x86_64", macos(19), "3.11", False),
    ],
)
def test_only_packages_with_wheels_are_required(system, machine, version, python, fftw):
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    names = "sys_platform", "platform_machine", "platform_version", "python_version"
    there = dict(zip(names, (system, machine, version, python), strict=True))
    listed = map(Requirement, project["dependencies"])
    needed = [r for r in listed if r.marker is None or r.marker.evaluate(there)]
    assert sum(r.name == "pyfftw" for r in needed) == fftw
    numba = [r.specifier for r in needed if r.name == "numba"]
    assert all("0.62.1" in allowed for allowed in numba)
    assert all("0.63" in allowed for allowed in numba) != (system + machine == "darwinx86_64")


@pytest.fixture
def launcher():
    spec = importlib.util.spec_from_file_location("launcher", ROOT / "run.py")
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def test_a_clone_under_any_name_is_linked_in_ascii(launcher, tmp_path):
    launcher.ROOT = clone = tmp_path / "Schrödinger 量子"
    launcher.ENVIRONMENT = clone / ".venv"
    link = clone / ".venv/Lib/site-packages/_editable_impl_fastqm.pth"
    link.parent.mkdir(parents=True)
    link.write_text(str(clone), encoding="utf-8")
    launcher.link_relatively()
    lines = link.read_text(encoding="ascii").splitlines()
    found = [(link.parent / line).resolve() for line in lines]
    assert found == [clone.resolve(), clone.resolve() / "kernels"]


def test_free_threaded_python_gets_all_but_pyfftw(launcher):
    names = {Requirement(line).name for line in launcher.free_threaded_requirements("plot")}
    assert {"numba", "matplotlib", "pyfftw", "pytest"} & names == {"numba", "matplotlib"}
