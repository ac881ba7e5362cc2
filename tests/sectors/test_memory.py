"""Measured peaks against what was planned. tracemalloc sees NumPy's arrays and Python's objects."""

import itertools
import json
import tracemalloc

import numpy as np
import pytest

import fastqm as fq
from fastqm.bases._ranking import ranking
from fastqm.cli import main
from fastqm.core import _memory

MiB = 1 << 20
UNCOUNTED = MiB // 2  # Python's objects and the kernels' scratch
RING = {"momentum": 0, "reflection": 1}


def peak(job):
    ranking.cache_clear()
    tracemalloc.start()
    try:
        job()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def all_pairs(n):
    return list(itertools.combinations(range(n), 2))


@pytest.fixture
def command(capsys):
    def run(line, code=0):
        assert main(line.split()) == code
        printed = capsys.readouterr()
        return printed.err if code else json.loads(printed.out)

    return run


@pytest.mark.parametrize(
    "model",
    [
        lambda: fq.heisenberg(20, sector=fq.Sector(sz=0)),
        lambda: fq.heisenberg(19, bonds=all_pairs(19), sector=fq.Sector(sz=0.5)),
        lambda: fq.heisenberg(24, sector="ground"),
        lambda: fq.heisenberg(62, sector=fq.Sector(sz=26, **RING)),
        lambda: fq.heisenberg(3, spin=15, sector=fq.Sector(sz=0, **RING)),
        lambda: fq.heisenberg(8, spin=1),
        lambda: fq.ising(1, 1, spin=20_000),
    ],
    ids=["fixed sz", "all pairs", "ring", "few down", "long spin", "spin 1", "one spin"],
)
def test_the_first_product_keeps_to_its_workspace(model):
    H = model()
    x, y = np.ones((2, H.shape[0]))
    H.apply(x, y)  # compile
    H = model()
    planned = H.workspace_bytes()
    measured = peak(lambda: H.apply(x, y))
    assert measured <= planned + UNCOUNTED
    assert planned <= 3 * measured + 2 * MiB
    assert H.workspace_bytes() < MiB // 8
    assert H.held_bytes() <= planned


@pytest.mark.parametrize("sector", [None, fq.Sector(sz=0), fq.Sector(sz=1, momentum=1)], ids=repr)
def test_to_sparse_keeps_to_its_estimate(sector):
    H = fq.heisenberg(13 + (sector is not None), sector=sector)
    H.to_sparse()
    assert peak(H.to_sparse) <= H.sparse_bytes() + H._needs().tables + UNCOUNTED


@pytest.mark.parametrize(
    "line",
    [
        "heisenberg --bonds {torus}",
        "heisenberg --bonds {torus} --sz 0 --ranks 1000",
        "heisenberg --bonds {torus} --field 1 --levels 2",
        "heisenberg --sites 44 --boundary open --sz 1",
        "heisenberg --sites 4 --spin 200",
        "xy --sites 3 --spin 150 --field 1 --levels 2",
        "ising --sites 60 --field 1 --sector none",
        "ising --sites 2 --spin 1e7 --field 1 --sector none",
    ],
)
def test_planning_allocates_nothing_large(command, tmp_path, line):
    torus = tmp_path / "torus.txt"
    steps = itertools.product(range(6), range(6), [(1, 0), (0, 1), (1, 1)])
    np.savetxt(torus, [(6 * x + y, (x + a) % 6 * 6 + (y + b) % 6) for x, y, (a, b) in steps])
    line = f"chain {line.format(torus=torus)} --dry-run --json --max-memory 1GiB"
    assert command(line)["memory_needed"] > 64 * MiB
    assert peak(lambda: command(line)) < (24 if "--bonds" in line else 3) * MiB


@pytest.mark.parametrize(
    "line",
    [
        "heisenberg --sites 20 --sz 0",
        "heisenberg --sites 24",
        "heisenberg --sites 3 --spin 10",
        "ising --sites 17 --field 2 --sector none",
        "heisenberg --sites 17 --boundary open --levels 2 --output {folder}/a.npz",
    ],
)
def test_a_run_keeps_to_its_dry_run(command, tmp_path, line):
    line = f"chain {line.format(folder=tmp_path)} --json --tol 1e-4 --max-memory"
    least = command(f"{line} 0 --dry-run")["memory_needed"]
    assert command(f"{line} {least} --dry-run")["fits"]
    assert "memory limit" in command(f"{line} {least // 2}", 2)
    command(f"{line} {least}")
    for limit in (least, 3 * least):
        assert peak(lambda limit=limit: command(f"{line} {limit}")) <= limit + UNCOUNTED


@pytest.mark.parametrize(
    ("model", "options", "limit"),
    [
        (lambda b: fq.ising(18, b), {"gap": False}, 4),
        (lambda b: fq.ising(15, b), {"symmetries": False}, 3),
        (lambda b: fq.ising(12, b), {}, 2),
        (lambda b: fq.heisenberg(18, b, sector=fq.Sector(sz=0, momentum=1)), {}, 3),
    ],
    ids=["ground", "full space", "all sectors", "complex"],
)
def test_a_sweep_keeps_to_max_memory(model, options, limit):
    def run(max_memory):
        return fq.sweep(model, [2, 3], tol=1e-6, max_memory=max_memory, **options)

    free, results = run(None), []
    run(limit * MiB)  # compile
    assert peak(lambda: results.append(run(limit * MiB))) <= limit * MiB + UNCOUNTED
    np.testing.assert_allclose(results[0].entropies, free.entropies, atol=1e-3)


def test_max_memory_is_believed_for_tables_and_observables(monkeypatch):
    monkeypatch.setattr(_memory, "_ALWAYS_FITS", 0)
    monkeypatch.setattr(_memory, "available", lambda: 1000)
    result = fq.sweep(lambda b: fq.ising(16, b), [3], gap=False, max_memory="1GiB")
    assert 0 < result.entropies[0] < 1


@pytest.mark.parametrize(
    ("n", "fields", "gap", "message"),
    [(22, [1], False, "entropy"), (22, [1], True, "entropy"), (8, range(9000), True, "fields")],
)
def test_a_sweep_is_refused_before_it_allocates(n, fields, gap, message):
    def refused():
        with pytest.raises(MemoryError, match=message):
            fq.sweep(lambda b: fq.ising(n, b), fields, gap=gap, max_memory="4MiB")

    assert peak(refused) < MiB


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("chain heisenberg --sites 2 --spin 1e308", "10,000,000"),
        ("chain heisenberg --sites 2 --spin 1e6", "32,767"),
        ("chain heisenberg --sites 2 --spin 1e6 --levels 2", "32,767"),
        ("chain heisenberg --sites 3 --spin 5000 --field 1 --dry-run", "4,194,304"),
        ("chain heisenberg --sites 3 --spin 5000", "4,194,304"),
        ("chain heisenberg --sites 1000000000000", r"2^63"),
        ("chain heisenberg --sites 24 --levels 1000000", "--levels must be at most"),
        ("chain ising --sites 20 --field 1 --sector none --levels 100000", "at most 4,367"),
        ("sweep ising --sites 4 --fields 0 1 --points 1000000000000", "100000"),
        ("sweep heisenberg --sites 3 --spin 5000 --fields 0 1", "4,194,304"),
    ],
)
def test_absurd_options_are_refused_against_a_limit(command, line, message):
    assert message in command(line, 2)


def test_absurd_arguments_are_refused_against_a_limit():
    with pytest.raises(ValueError, match="k must be at most"):
        fq.spectrum(fq.heisenberg(24), 10**6)
    with pytest.raises(ValueError, match="at most 100,000"):
        fq.sweep(lambda b: fq.ising(4, b), range(10**15))
    with pytest.raises(ValueError, match="32,767"):
        fq.ising(1, 1, spin=1e6, sector="ground")
